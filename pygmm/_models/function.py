"""Moments written by the user as g(theta, x), and the checks on what such a function returns."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing
from pygmm._models.base import Model
from pygmm._typing import Array, Names

_FLOAT = np.dtype(np.float64)


class UserFunction:
    """f(theta, x) with x bound, giving real numbers in a shape that never changes.

    It pickles by value, so that a fit of a lambda or a notebook's function can be sent to
    another process.
    """

    def __init__(self, label: str, function: Callable[..., Any], data: Any) -> None:
        if not callable(function):
            raise GmmError(f"{label} must be a function of (theta, x), not {function!r:.80}.")
        self.label, self.function, self.data = label, function, data
        self.shape: tuple[int, ...] | None = None
        self.column_names: Names | None = None

    def __call__(self, theta: Array) -> Array:
        result = self.function(theta.copy(), self.data)
        if type(result) is np.ndarray and result.shape == self.shape and result.dtype is _FLOAT:
            return result
        return self._checked(result, theta)

    def first(self, theta: Array) -> Array:
        """The first call, at which a slip in porting from R shows."""
        try:
            return self(theta)
        except IndexError as error:
            error.add_note(f"In Python theta runs from theta[0] to theta[{theta.size - 1}].")
            raise

    def _checked(self, result: Any, theta: Array) -> Array:
        values = self._as_floats(result)
        if self.shape is None:
            self.shape = values.shape
            if isinstance(result, pd.DataFrame):
                self.column_names = tuple(c if isinstance(c, str) else "" for c in result.columns)
        elif values.shape != self.shape:
            raise GmmError(
                f"{self.label} changed the shape of its result, from {self.shape} at first to "
                f"{values.shape} at theta = {theta.tolist()}. It must not depend on theta."
            )
        return values

    def _as_floats(self, result: Any) -> Array:
        if result is None:
            raise GmmError(f"{self.label} returned None. Is its return statement missing?")
        if isinstance(result, pd.DataFrame) and _was_aligned_by_column(result):
            raise GmmError(
                f"{self.label} returned a column of NaN for each row. pandas does that to a "
                "DataFrame times a Series: write z * np.asarray(u)[:, None]."
            )
        if isinstance(result, np.ma.MaskedArray):
            result = np.where(np.ma.getmaskarray(result), np.nan, result.data)
        try:
            values = np.asarray(result)
            if values.dtype.kind == "O":
                values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
        except (TypeError, ValueError):
            values = np.asarray("")
        if values.dtype.kind == "c":
            raise GmmError(
                f"{self.label} returned complex values. Return the real and imaginary parts as "
                "separate columns: np.column_stack([m.real, m.imag])."
            )
        if values.dtype.kind not in "biuf":
            raise GmmError(f"{self.label} must return an array of numbers, not {result!r:.80}.")
        return values.astype(np.float64, copy=False)

    def __getstate__(self) -> bytes:
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


class FunctionModel(Model):
    """`g` is tried once at `start`, to learn the moments' shape and to catch the usual slips."""

    def __init__(
        self,
        g: Callable[..., Any],
        data: Any,
        start: Array,
        parameter_names: Names,
        gradv: Callable[..., Any] | None = None,
    ) -> None:
        self._g = UserFunction("g", g, data)
        self._gradv = None if gradv is None else UserFunction("gradv", gradv, data)
        self.has_exact_jacobian = gradv is not None
        self.parameter_names = parameter_names
        with np.errstate(all="ignore"):
            first = self._g.first(start)
        require_row_per_observation("g", first, data)
        self.n, self.row_index = len(first), index_of(data)
        first = first.reshape(self.n, -1)
        given = self._g.column_names or ("",) * first.shape[1]
        self.moment_names = tuple(name or f"m{j}" for j, name in enumerate(given, 1))
        require_finite_at_start("g", first, self.moment_names)

    def moments(self, theta: Array) -> Array:
        values = self._g(theta)
        return values if values.ndim == 2 else values[:, None]

    def mean(self, theta: Array) -> Array:
        # Every step of a search comes through here, so it skips `moments`.
        mean: Array = self._average.dot(self._g(theta))
        return mean if mean.ndim else mean.reshape(1)

    def jacobian(self, theta: Array) -> Array:
        if self._gradv is None:
            return self.numerical_jacobian(theta)
        values = self._gradv(theta)
        shape = len(self.moment_names), len(self.parameter_names)
        if values.shape != shape and not (
            values.ndim < 2 and values.size == np.prod(shape) and 1 in shape
        ):
            raise GmmError(
                f"gradv must return the {shape[0]} × {shape[1]} derivative of the mean moments, "
                f"a row per moment and a column per parameter, but its shape is {values.shape}."
            )
        return values.reshape(shape).copy()


def require_row_per_observation(label: str, values: Array, data: Any) -> None:
    """Refuse a result that has been averaged or transposed. Fewer rows than `data` are legal."""
    observations = _length(data)
    problem = None
    if values.ndim > 2 or values.size == 0:
        problem = "which is no such matrix"
    elif values.ndim == 2 and len(values) < values.shape[1]:
        if len(values) == observations:
            raise GmmError(
                f"There are more moments than rows: {label} returns "
                f"{count(values.shape[1], 'moment')} for {count(len(values), 'row')}."
            )
        problem = (
            "which looks like the column means; return the rows themselves"
            if len(values) == 1 and values.shape[1] < (observations or np.inf) / 2
            else "with more moments than rows. If it is transposed, use np.column_stack or cbind"
        )
    elif values.size == 1 or (
        values.ndim == 1 and len(values) <= min(30, (observations or 50) / 5)
    ):
        problem = "which looks like the column means; return the rows themselves"
    if problem:
        raise GmmError(
            f"{label} must return n × q values, a row per observation, but it returned shape "
            f"{values.shape}, {problem}."
        )


def require_finite_at_start(label: str, values: Array, names: Names) -> None:
    spoilt = ~np.isfinite(values)
    if spoilt.any():
        rows = np.flatnonzero(spoilt.any(axis=1))
        columns = [names[j] for j in np.flatnonzero(spoilt.any(axis=0))]
        raise GmmError(
            f"{label} is NaN or infinite at t0, in {listing(columns)}, for "
            f"{count(len(rows), 'row')}: {listing(rows.tolist())} (counting from 0). Drop missing "
            "values from x, or start where the function is defined."
        )


def _was_aligned_by_column(frame: pd.DataFrame) -> bool:
    is_wide = frame.shape[1] >= len(frame) > 1
    return is_wide and bool(frame.isna().all().sum() >= len(frame) / 2)


def index_of(data: Any) -> "pd.Index[Any] | None":
    return data.index if isinstance(data, (pd.Series, pd.DataFrame)) else None


def _length(data: Any) -> int | None:
    """The number of observations in the user's data, where its form tells."""
    if isinstance(data, dict):
        data = tuple(data.values())
    if isinstance(data, (tuple, list)) and data and not np.isscalar(data[0]):
        return max(len(data), *(_length(part) or 0 for part in data[:20]))
    shape = getattr(data, "shape", (len(data),) if isinstance(data, (tuple, list)) else ())
    return int(shape[0]) if shape else None
