"""The user's numbers in wider types, column by column, in any kind of array or table."""

import sys
from collections.abc import Container
from operator import is_
from typing import Any, Literal

import numpy as np
import pandas as pd

from pygmm._rlang.userdata.copies import Convert, is_polars, mapped, with_attributes

# integers: narrow ones to 64 bits, where they do not wrap around
# floats:   narrow ones to 64 bits
# decimals: likewise, but the float32 nearest to 0.2 becomes the double nearest to 0.2
# doubles:  integers to floats, unless they are so long as to lose digits
# objects:  integers to Python's, which are exact and still integers
Goal = Literal["integers", "floats", "decimals", "doubles", "objects"]
_INT64, _FLOAT64 = np.dtype(np.int64), np.dtype(np.float64)


def widened(data: Any, goal: Goal, only: Container[str] | None = None) -> Any:
    """With the columns named in `only`, or all, converted; `data` itself if there are none."""
    changed = []

    def convert(name: str, column: Any) -> Any:
        if (only is not None and name not in only) or (wide := _wider(column, goal)) is None:
            return column
        changed.append(name)
        return _decimals(column) if goal == "decimals" else _cast(column, wide)

    result = mapped(data, lambda name, item: _by_column(item, name, convert))
    return result if changed else data


def narrow_columns(data: Any, goal: Goal) -> list[str]:
    """Those that `widened` would convert, each named as code would reach it from x."""
    names = []

    def note(name: str, column: Any) -> Any:
        if _wider(column, goal) is not None:
            names.append(name)
        return column

    mapped(data, lambda name, item: _by_column(item, name, note))
    return names


def _by_column(item: Any, name: str, convert: Convert) -> Any:
    if isinstance(item, pd.DataFrame):
        if set(item.dtypes) <= {_FLOAT64}:
            return item
        labels, columns = list(item.columns), [column for _, column in item.items()]
    elif isinstance(item, np.ndarray) and item.dtype.names:
        labels, columns = list(item.dtype.names), [item[label] for label in item.dtype.names]
    elif is_polars(item) and hasattr(item, "columns"):
        labels, columns = item.columns, item.get_columns()
    elif _is_arrow(item) and hasattr(item, "column_names"):
        labels, columns = item.column_names, item.columns
    else:
        return convert(name, item)
    new = [convert(f"{name}[{key!r}]", old) for key, old in zip(labels, columns, strict=True)]
    return item if all(map(is_, columns, new)) else _table_like(item, labels, new)


def _table_like(table: Any, labels: list[Any], columns: list[Any]) -> Any:
    if isinstance(table, np.ndarray):
        fields = list(zip(labels, columns, strict=True))
        result = table.astype([(key, c.dtype, c.shape[table.ndim :]) for key, c in fields])
        for label, column in fields:
            result[label] = column
        return result
    if is_polars(table):
        return type(table)(columns)
    if _is_arrow(table):
        return type(table).from_arrays(columns, labels)
    # Built anew, as replacing the columns one by one is quadratic in their number.
    frame = pd.DataFrame(dict(enumerate(columns)), table.index)
    frame.columns, frame.attrs = table.columns, table.attrs
    return with_attributes(frame, table)


def _is_arrow(item: Any) -> bool:
    return type(item).__module__.startswith("pyarrow") and hasattr(item, "cast")


def _numpy_type(column: Any) -> Any:
    if isinstance(column, (np.ndarray, np.generic, pd.Series)):
        dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        return dtype if isinstance(dtype, np.dtype) else None
    if is_polars(column) and column.dtype.is_numeric():
        name = str(column.dtype).lower()
        return np.dtype(name) if name in np.sctypeDict else None
    if _is_arrow(column):
        types = sys.modules["pyarrow"].types
        if types.is_integer(column.type) or types.is_floating(column.type):
            return np.dtype(column.type.to_pandas_dtype())
    return None


def _wider(column: Any, goal: Goal) -> np.dtype[Any] | None:
    """The type to give to the column, or None to leave it."""
    if (dtype := _numpy_type(column)) is None:
        return None
    if goal in ("floats", "decimals"):
        return _FLOAT64 if dtype.kind == "f" and dtype.itemsize < 8 else None
    if dtype.kind == "O" and goal == "doubles" and isinstance(column, np.ndarray):
        # As to_numpy() makes of nullable columns.
        is_real = pd.api.types.infer_dtype(column.ravel()) in ("floating", "mixed-integer-float")
        return _FLOAT64 if is_real else None
    if dtype.kind not in "iu" or (dtype == _INT64 and goal == "integers"):
        return None
    if goal == "objects":
        return np.dtype(object)
    wide, bound = (_FLOAT64, 2.0**53) if goal == "doubles" else (_INT64, 2.0**63)
    return None if dtype.itemsize == 8 and (abs(_floats(column)) >= bound).any() else wide


def _cast(column: Any, wide: np.dtype[Any]) -> Any:
    if isinstance(column, pd.Series):
        if wide.kind == "O" or isinstance(column.dtype, np.dtype):
            return with_attributes(column.astype(wide), column)
        is_arrow = isinstance(column.dtype, pd.ArrowDtype)
        return column.astype(f"{wide}[pyarrow]" if is_arrow else str(wide).capitalize())  # type: ignore[call-overload]
    if is_polars(column):
        return column.cast(getattr(sys.modules["polars"], str(wide).capitalize()))
    if _is_arrow(column):
        return column.cast(sys.modules["pyarrow"].from_numpy_dtype(wide))
    if column.dtype == object:
        column = np.where(pd.isna(column), np.nan, column)
    return column.astype(wide)


@np.errstate(all="ignore")
def _decimals(column: Any) -> Any:
    if is_polars(column):
        return column.cast(str).cast(float)
    if _is_arrow(column):
        return column.cast("string").cast("float64")
    values, narrow = _floats(column), _numpy_type(column)
    scale = 10 ** (np.finfo(narrow).precision - 1 - np.floor(np.log10(abs(values))))
    rounded = np.round(values * scale) / scale
    return _cast(column, _FLOAT64) + np.where(
        rounded.astype(narrow) == values, rounded - values, 0.0
    )


def _floats(column: Any) -> Any:
    if isinstance(column, pd.Series):
        return column.to_numpy(float, na_value=np.nan)
    return np.asarray(column, float)
