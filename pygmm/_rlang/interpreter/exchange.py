"""Python's values as R's, for the arguments of an R function, and R's as Python's again."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site, call
from pygmm._rlang.objects.values import (
    FLOAT,
    Factor,
    List,
    Numbers,
    boxed,
    is_frame,
    matrix_of,
    numbers,
    unboxed,
)
from pygmm._rlang.userdata.data import Table, read, to_python

_last_labels: tuple[Any, list[Any]] = (None, [])


class _Items(Sequence[Any]):
    """The columns of a table, each read when it is first used."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._read: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self._table.names)

    def __getitem__(self, place: Any) -> Any:
        if place not in self._read:
            table, name = self._table, self._table.names[place]
            if isinstance(table.source, pd.DataFrame):
                self._read[place] = _computable(table.column(place, {}))
            else:
                self._read[place] = boxed(to_r(table.raw(place), name))
        return self._read[place]


def is_named_vector(value: Any) -> bool:
    """Whether a dict holds single numbers alone, as a named t0 does."""
    return isinstance(value, Mapping) and all(isinstance(v, Number) for v in value.values())


def to_r(value: Any, name: str) -> Any:
    """Arrays are not copied: R code never writes to what it is given."""
    if isinstance(value, np.ndarray) and value.dtype is FLOAT and 1 <= value.ndim <= 2:
        if type(value) is np.ndarray:
            return unboxed(Numbers(value.view()))
        if (names := getattr(value, "names", None)) is not None:  # theta, under a named t0
            return unboxed(Numbers(np.asarray(value), "double", None, names or None))
    if value is None or type(value) is float:
        return value
    if callable(value):
        return getattr(value, "as_closure", lambda: PythonFunction(name, value))()
    if (table := _table(value, name)) is not None:
        if isinstance(value, Mapping):
            return List(_Items(table), table.names or None)
        return List(_Items(table), table.column_names or _numbered(len(table.names)), True)
    if isinstance(value, (list, tuple)) and not _is_array(value):
        items = [boxed(to_r(item, f"{name}[[{k}]]")) for k, item in enumerate(value, 1)]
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
    """All numbers are doubles here, so that no product of integers overflows."""
    if not isinstance(vector, Numbers):
        return vector
    if vector.kind == "logical":
        return Numbers(vector.array.view(), "logical")
    return Numbers(vector.floats.view())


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

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.function = name, function

    def __call__(self, site: Site, *values: Any) -> Any:
        given = list(zip(site.tags, map(self._argument, values), strict=True))
        keywords = {tag.replace(".", "_"): value for tag, value in given if tag}
        try:
            result = self.function(*(value for tag, value in given if not tag), **keywords)
        except Exception as error:
            raise GmmError(f"{self.name}() raised {type(error).__name__}: {error}") from error
        return to_r(result, f"{self.name}()")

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
