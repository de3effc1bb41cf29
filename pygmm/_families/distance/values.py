"""What the user's functions take and return: θ with its names, and statistics with theirs."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing
from pygmm._models.named import Named
from pygmm._typing import Array, Names

_FLOAT = np.dtype(np.float64)


class Portable:
    """Pickles by value, so that lambdas and a notebook's functions can go to other processes."""

    def __getstate__(self) -> bytes:
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


class Parameters:
    """Hands θ to a function. Names cost time, so it gets them once it fails for want of them."""

    def __init__(self, function: object, names: Names) -> None:
        self.names, self._has_names = names, names[0] != "Theta[1]"
        self._is_named = self._has_names and getattr(function, "wants_names", False) is True

    def given_to(self, call: Callable[[Array], Any], theta: Array) -> Any:
        if not self._is_named:
            try:
                return call(theta.copy())
            except IndexError as error:
                if not (self._has_names and "only integers" in str(error)):
                    raise
                self._is_named = True
        return call(Named.of(theta, self.names))


def require_function(label: str, function: object, *arguments: str) -> None:
    """One whose signature cannot be read is given the benefit of the doubt."""
    wanted = f"{label} must be a function of ({', '.join(arguments)})"
    if not callable(function):
        raise GmmError(f"{wanted}, not {function!r:.80}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise GmmError(f"{wanted}, but it takes {signature}.") from None


def is_fit(value: object) -> bool:
    """Whether it has estimates in `params`, as fits of statsmodels and linearmodels do too."""
    is_data = isinstance(value, (np.ndarray, pd.Series, pd.DataFrame))
    return not is_data and hasattr(value, "params")


def numbers_in(label: str, result: Any) -> Array:
    """A vector of statistics, or a matrix with a column for each."""
    if (
        type(result) is np.ndarray
        and result.dtype is _FLOAT
        and result.size
        and 0 < result.ndim < 3
    ):
        return result
    if result is None:
        raise GmmError(f"{label} returned None. Is its return statement missing?")
    try:
        if is_fit(result):
            result = result.params
        if isinstance(result, Mapping):
            columns = [np.asarray(item) for item in result.values()]
            result = np.array([each.item() if each.size == 1 else each for each in columns]).T
        values = np.ma.filled(result, np.nan) if np.ma.isMA(result) else np.asarray(result)
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError):
        values = np.asarray("")
    if values.dtype.kind not in "biuf" or not values.size or values.ndim > 2:
        raise GmmError(f"{label} must give real numbers in a vector, not {result!r:.80}.")
    return np.atleast_1d(values.astype(np.float64, copy=False))


def labels_in(result: Any, function: object = None) -> Names | None:
    """The distinct labels of those numbers. An R function keeps the names of its last result."""
    labels: Any
    if isinstance(result, np.ndarray):
        kept = "column_names" if result.ndim == 2 else "element_names"
        labels = getattr(function, kept, None)
    elif is_fit(result):
        return labels_in(result.params)
    elif isinstance(result, pd.Series):
        labels = result.index
    else:
        labels = result if isinstance(result, Mapping) else getattr(result, "columns", None)
    if labels is None:
        return None
    names = tuple(map(_text, labels))
    return names if len({*names, ""}) > len(names) else None


def _text(label: object) -> str:
    if isinstance(label, tuple):
        return ":".join(map(_text, label))
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def given_names(labels: Names | None) -> Names | None:
    """None for the 0, 1, 2, ... that pandas puts where there are no labels."""
    return None if labels == tuple(map(str, range(len(labels or ())))) else labels


def numbered(size: int) -> Names:
    return tuple(f"m{j + 1}" for j in range(size))


def in_order(
    label: str, values: Array, labels: Names | None, names: Names | None, size: int, other: str
) -> Array:
    """The values in the order of the `size` that `other` has: by name, if both have names."""
    if labels and names and labels != names:
        if absent := [name for name in names if name not in labels]:
            raise GmmError(f"{label} gives no value for {listing(absent)} of {other}.")
        if extra := [name for name in labels if name not in names]:
            raise GmmError(f"{label} gives a value for {listing(extra)}, unlike {other}.")
        return values[..., [labels.index(name) for name in names]]
    if values.shape[-1] != size:
        raise GmmError(f"{label} gives {count(values.shape[-1], 'value')}, but {other} {size}.")
    return values


def as_vector(label: str, values: Array) -> Array:
    if values.size != max(values.shape):
        raise GmmError(f"{label} must give a vector, but its shape is {values.shape}.")
    return values.ravel()


def require_finite(what: str, values: Array, names: Names, advice: str) -> None:
    if (spoilt := ~np.isfinite(np.atleast_2d(values)).all(axis=0)).any():
        where = listing(names[j] for j in np.flatnonzero(spoilt))
        raise GmmError(f"{what} NaN or infinite in {where}. {advice}")
