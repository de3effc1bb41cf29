"""Moments written by the user as g(theta, x), and the checks on what such a function returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing, warn
from pygmm._linalg import is_finite
from pygmm._models.base import Model
from pygmm._models.porting_hints import advice_on_missing
from pygmm._models.user_function import UserFunction
from pygmm._typing import Array, Names

_FEWEST_ROWS = 10  # of one moment, for its variance to mean anything

_MEANS = (
    "which looks like the column means; return the rows themselves. To match statistics of the "
    "whole sample, use minimum_distance() or smm()"
)


class FunctionModel(Model):
    """`g` is tried once at `start`, to learn the moments' shape and to catch the usual mistakes."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        g: Callable[..., Any],
        data: Any,
        start: Array,
        parameter_names: Names,
        gradv: Callable[..., Any] | None = None,
        may_be_one_row: bool = False,
    ) -> None:
        self._g = UserFunction("g", g, data, parameter_names)
        self.has_exact_jacobian = gradv is not None
        self.parameter_names = parameter_names
        first = self._g(start)
        self._gradv = None if gradv is None else self._g.beside("gradv", gradv)
        if may_be_one_row and first.size and first.shape in ((), (1,), (1, first.size)):
            first = first.reshape(1, -1)
        else:
            _check_for_means(first, start.size, observations_in(data))
            require_row_per_observation("g", first, data)
        self.n, self.row_index = len(first), index_of(data)
        first = first.reshape(self.n, -1)
        given = self._g.column_names or ("",) * first.shape[1]
        self.moment_names = tuple(name or f"m{j}" for j, name in enumerate(given, 1))
        require_finite_at_start("g", first, self.moment_names, data)
        # What a search would otherwise call g again for: the mean, and its variance about zero.
        self.at_start = start.tobytes(), self._average.dot(first), first.T.dot(first) / self.n**2

    def moments(self, theta: Array) -> Array:
        values = self._g.at(theta)
        return values if values.ndim == 2 else values.reshape(-1, 1)

    def mean(self, theta: Array) -> Array:
        # Every step of a search comes through here, so it skips `moments`.
        mean: Array = self._average.dot(self._g.at(theta))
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


def _check_for_means(values: Array, k: int, observations: int | None) -> None:
    """A few values may be the column means, or one moment for each of a few groups."""
    advice = "It must return a row per observation, not the column means."
    if values.ndim and len(values) == k and values.size < (observations or 0) / 5:
        raise GmmError(
            f"g returned {count(k, 'row')}, as many as theta has values. It takes (theta, x) in "
            f"that order. {advice}"
        )
    if values.ndim == 1 and 1 < len(values) <= min(30, (observations or 50) / 5):
        if k > 1 or len(values) < _FEWEST_ROWS:
            raise GmmError(f"g returned only {len(values)} values. {advice}")
        warn(f"g returned only {len(values)} values, taken as the rows of one moment. {advice}")


def require_row_per_observation(label: str, values: Array, data: Any) -> None:
    """Refuse a result that has been averaged or transposed. Fewer rows than `data` are legal."""
    observations = observations_in(data)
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
            _MEANS
            if len(values) == 1 and values.shape[1] < (observations or np.inf) / 2
            else "with more moments than rows. If it is transposed, use np.column_stack or cbind"
        )
    elif values.size == 1:
        problem = _MEANS
    if problem:
        raise GmmError(
            f"{label} must return n × q values, a row per observation, but it returned shape "
            f"{values.shape}, {problem}."
        )


def require_finite_at_start(label: str, values: Array, names: Names, data: Any) -> None:
    if not is_finite(values):
        spoilt = ~np.isfinite(values)
        rows = np.flatnonzero(spoilt.any(axis=1))
        columns = [names[j] for j in np.flatnonzero(spoilt.any(axis=0))]
        raise GmmError(
            f"{label} is NaN or infinite at t0, in {listing(columns)}, for "
            f"{count(len(rows), 'row')}: {listing(rows.tolist())} (counting from 0). "
            + advice_on_missing(spoilt.any(axis=1), data)
        )


def index_of(data: Any) -> "pd.Index[Any] | None":
    return data.index if isinstance(data, (pd.Series, pd.DataFrame)) else None


def observations_in(data: Any, depth: int = 4) -> int | None:
    """The number of observations in the user's data, where its form tells."""
    if isinstance(data, dict):
        data = tuple(data.values())
    if isinstance(data, (tuple, list)) and data and not np.isscalar(data[0]):
        return max(
            [len(data), *(observations_in(part, depth - 1) or 0 for part in data[:20] if depth)]
        )
    shape = (len(data),) if isinstance(data, (tuple, list)) else getattr(data, "shape", ())
    return int(shape[0]) if isinstance(shape, tuple) and shape else None
