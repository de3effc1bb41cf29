"""Python's values as R's, for the arguments of an R function, and R's as Python's again."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import EMPTY, Site, call
from pygmm._rlang.objects.values import (
    FLOAT,
    Factor,
    List,
    Numbers,
    boxed,
    is_frame,
    is_matrix,
    matrix_of,
    names_of,
    numbers,
    unboxed,
)
from pygmm._rlang.userdata.data import Table, read, to_python
from pygmm._typing import Names

# pandas has no matrix with names, so one is a DataFrame with this among its `attrs`.
MATRIX = {"R class": "matrix"}
_last_labels: tuple[Any, list[Any]] = (None, [])
_last_rows: tuple[Any, Names | None] = (None, None)


class _Items(Sequence[Any]):
    """The columns of a table, each read when it is first used."""

    def __init__(self, table: Table, needs_frame: Any = None) -> None:
        self._table, self._needs_frame = table, needs_frame
        self._read: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self._table.names)

    def __getitem__(self, place: Any) -> Any:
        if place not in self._read:
            table, name = self._table, self._table.names[place]
            if isinstance(table.source, pd.DataFrame):
                self._read[place] = _computable(table.column(place, {}))
            else:
                self._read[place] = boxed(to_r(table.raw(place), name, self._needs_frame))
        return self._read[place]


def is_named_vector(value: Any) -> bool:
    """Whether a dict holds single numbers alone, as a named t0 does."""
    return isinstance(value, Mapping) and all(isinstance(v, Number) for v in value.values())


def to_r(value: Any, name: str, needs_frame: Callable[[str, Names], bool] | None = None) -> Any:
    """Arrays are not copied: R code never writes to what it is given.

    A matrix with names stays a data frame if the code `needs_frame` of its name and columns.
    """
    if isinstance(value, np.ndarray) and value.dtype is FLOAT and 1 <= value.ndim <= 2:
        if type(value) is np.ndarray:
            return unboxed(Numbers(value.view()))
        if (names := getattr(value, "names", None)) is not None:  # theta, under a named t0
            return unboxed(Numbers(np.asarray(value), "double", None, names or None))
    if value is None or type(value) is float:
        return value
    if callable(value):
        return getattr(value, "as_closure", lambda: PythonFunction(name, value, needs_frame))()
    if (table := _table(value, name)) is not None:
        is_plain = is_named_matrix(value) and not (needs_frame and needs_frame(name, table.names))
        if is_plain and (matrix := _named_matrix(value)) is not None:
            return matrix
        if isinstance(value, Mapping):
            return List(_Items(table, needs_frame), table.names or None)
        names = table.column_names or _numbered(len(table.names))
        return List(_Items(table), names, True, rownames=_row_names(value))
    if isinstance(value, (list, tuple)) and not _is_array(value):
        items = [
            boxed(to_r(item, f"{name}[[{k}]]", needs_frame)) for k, item in enumerate(value, 1)
        ]
        return List(items, getattr(value, "_fields", None))
    is_complex = np.iscomplexobj(value)
    vector = (
        numbers(np.asarray(value, complex)) if is_complex else _computable(read(value, name, {}))
    )
    if isinstance(value, pd.Series) and len(value) and isinstance(value.index[0], str):
        vector.rownames = tuple(value.index.tolist())
    return unboxed(vector)


def _table(value: Any, name: str) -> Table | None:
    """A fit passes one frame again and again, and listing its labels would cost more than g."""
    global _last_labels
    if not isinstance(value, pd.DataFrame):
        return Table.of(value, name)
    columns, labels = _last_labels
    if columns is not value.columns:  # An Index never changes.
        columns, labels = _last_labels = value.columns, value.columns.tolist()
    return Table(value, labels, name)


def _row_names(table: Any) -> Names | None:
    """An index of distinct strings. The last is remembered, as the labels of the columns are."""
    global _last_rows
    if not isinstance(table, pd.DataFrame) or isinstance(table.index, pd.RangeIndex):
        return None
    index, names = _last_rows
    if index is not table.index:
        index = table.index
        is_named = index.inferred_type == "string" and index.is_unique and not index.hasnans
        _last_rows = index, (names := tuple(index.tolist()) or None if is_named else None)
    return names


def is_named_matrix(value: Any) -> bool:
    """Whether a DataFrame stands for a matrix, as those that `r.cbind` makes of vectors do."""
    return isinstance(value, pd.DataFrame) and value.attrs.get("R class") == "matrix"


def _named_matrix(frame: pd.DataFrame) -> Numbers | None:
    array, names = frame.to_numpy(), tuple(map(str, frame.columns))
    if array.dtype.kind not in "fiu" or not all(isinstance(own, np.dtype) for own in frame.dtypes):
        return None
    is_numbered = isinstance(frame.columns, pd.RangeIndex)
    return Numbers(
        array.astype(FLOAT, copy=False).view(),
        "double",
        None if is_numbered else names,
        _row_names(frame),
    )


def _numbered(columns: int) -> tuple[str, ...]:
    return tuple(f"V{place + 1}" for place in range(columns))


def _is_array(items: Sequence[Any]) -> bool:
    """Whether a list spells out one vector or matrix."""
    if hasattr(items, "_fields"):
        return False
    if items and all(isinstance(row, list) and len(row) == len(items[0]) for row in items):
        items = [item for row in items for item in row]
    single = (Number, np.bool_, type(None))
    return all(isinstance(item, single) for item in items) or all(
        isinstance(item, str) for item in items
    )


def _computable(vector: Any) -> Any:
    """Integers are held as floats, so that no product of them overflows."""
    if not isinstance(vector, Numbers):
        return vector
    if vector.kind == "logical":
        return Numbers(vector.array.view(), "logical")
    return Numbers(vector.floats.view(), vector.kind)


def with_labels(value: Any, wrap: Callable[[Any], Any]) -> Any:
    """As `from_r`, except that a data frame stays one, and a vector with names is a Series."""
    value = boxed(value)
    if is_frame(value) and not any(map(is_matrix, value.items)):
        columns = [from_r(item, wrap) for item in value.items]
        frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(value.height))
        return frame.set_axis(list(value.names), axis=1)
    if isinstance(value, List) and value.names and len({*value.names, ""}) > len(value):
        return {
            name: with_labels(x, wrap) for name, x in zip(value.names, value.items, strict=True)
        }
    names = names_of(value) if isinstance(value, Numbers) else None
    is_labelled = names and len({*names, ""}) > len(names)
    return pd.Series(from_r(value, wrap), names) if is_labelled else from_r(value, wrap)


def from_r(value: Any, wrap: Callable[[Any], Any]) -> Any:
    """A result: an array, or for a list a dict or list. A function is handed to `wrap`."""
    value = boxed(value)
    if is_frame(value) and all(isinstance(column, Numbers) for column in value.items):
        value = matrix_of(value)
    if isinstance(value, Numbers):
        array = value.array
        if value.kind == "logical" and not np.isnan(array).any():
            return array.astype(bool)
        # A view may be of the caller's data, and a single value may be a constant of the code.
        is_new = array.base is None and array.size > 1
        return value.floats if is_new else value.floats.copy("K")
    if isinstance(value, List):
        items = [from_r(item, wrap) for item in value.items]
        if value.names is None or len({*value.names, ""}) <= len(value):
            return items
        named = dict(zip(value.names, items, strict=True))
        return pd.DataFrame(named) if value.is_frame else named
    return wrap(value) if callable(value) else to_python(value)


class PythonFunction:
    """A Python function called from R code. As in a formula, a single value comes as a number."""

    def __init__(self, name: str, function: Callable[..., Any], needs_frame: Any = None) -> None:
        self.name, self.function, self._needs_frame = name, function, needs_frame

    def __call__(self, site: Site, *values: Any) -> Any:
        given = list(zip(site.tags, map(self._argument, values), strict=True))
        keywords = {tag.replace(".", "_"): value for tag, value in given if tag}
        if EMPTY in site.tags:
            given = self._with_defaults([(tag, value) for tag, value in given if not tag])
        try:
            result = self.function(*(value for tag, value in given if not tag), **keywords)
        except Exception as error:
            raise GmmError(f"{self.name}() raised {type(error).__name__}: {error}") from error
        return to_r(result, f"{self.name}()", self._needs_frame)

    def _with_defaults(self, given: list[tuple[str | None, Any]]) -> list[tuple[str | None, Any]]:
        """Each empty place, as in rnorm(3, , 2), filled with its parameter's default."""
        defaults = dict(
            enumerate(p.default for p in inspect.signature(self.function).parameters.values())
        )
        filled = [
            defaults.get(k, inspect.Parameter.empty) if tag == EMPTY else value
            for k, (tag, value) in enumerate(given)
        ]
        if any(value is inspect.Parameter.empty for value in filled):
            raise GmmError(f"An argument of {self.name}() is empty.")
        return [(None, value) for value in filled]

    def _argument(self, value: Any) -> Any:
        value = boxed(value)
        if isinstance(value, Factor) or (isinstance(value, Numbers) and value.kind != "complex"):
            return to_python(value)
        if is_frame(value):
            columns = {
                name: from_r(item, _as_python)
                for name, item in zip(value.names, value.items, strict=True)
            }
            return pd.DataFrame(columns)
        return from_r(value, _as_python)


def _as_python(function: Any) -> Callable[..., Any]:
    def called(*arguments: Any) -> Any:
        result = from_r(
            call(function, *(to_r(item, "an argument") for item in arguments)), _as_python
        )
        return result.item() if np.shape(result) == (1,) else result

    return called
