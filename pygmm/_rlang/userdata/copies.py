"""The user's data for the user's code, as R would pass them: a copy, and in R's wide types."""

import copy
import dataclasses
import sys
from collections import UserDict
from collections.abc import Callable, Iterable
from operator import is_
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
import pandas as pd

Goal = Literal["integers", "numbers", "doubles"]
_DEEPEST = 8
_INT64, _FLOAT64 = np.dtype(np.int64), np.dtype(np.float64)


def parts_of(data: Any) -> list[Any] | None:
    """The items of a dict, list, tuple or record. Any other object is no container of ours."""
    if isinstance(data, (dict, UserDict)):
        return list(data.values())
    if type(data) in (list, tuple) or (isinstance(data, tuple) and hasattr(data, "_make")):
        return list(data)
    is_record = isinstance(data, SimpleNamespace) or dataclasses.is_dataclass(type(data))
    return list(vars(data).values()) if is_record and hasattr(data, "__dict__") else None


def with_parts(container: Any, parts: Iterable[Any]) -> Any:
    """A new container of the same kind, with other items."""
    if isinstance(container, (list, tuple)):
        return getattr(container, "_make", type(container))(parts)
    new = copy.copy(container)
    items = new if isinstance(new, (dict, UserDict)) else vars(new)
    items.update(zip(list(items), parts, strict=True))
    return new


def copied(data: Any, depth: int = _DEEPEST) -> Any:
    """A copy of all that holds data and can be changed in place."""
    if isinstance(data, np.ndarray):
        return data.copy(order="K")
    if isinstance(data, (pd.Series, pd.DataFrame, pd.api.extensions.ExtensionArray)):
        return data.copy()
    if is_polars(data):
        return data.clone()
    if depth and (parts := parts_of(data)) is not None:
        return with_parts(data, (copied(part, depth - 1) for part in parts))
    return data


def widened(data: Any, goal: Goal = "numbers", depth: int = _DEEPEST) -> Any:
    """With narrow numbers in 64 bits, where they do not wrap around; `data` itself if it has none.

    "integers" leaves floats alone. "doubles" turns integers into floats, unless they are so long
    as to lose digits.
    """
    if isinstance(data, (np.ndarray, np.generic)):
        return _widened_array(data, goal)
    if isinstance(data, pd.Series):
        wide = _pandas_type(data, goal)
        return data if wide is None else data.astype(wide)
    if isinstance(data, pd.DataFrame):
        return _widened_frame(data, goal)
    if is_polars(data):
        return _widened_polars(data, goal)
    if hasattr(data, "cast") and type(data).__module__.startswith("pyarrow"):
        return _widened_arrow(data, goal)
    if not depth or (parts := parts_of(data)) is None:
        return data
    wider = [
        part if type(part) in (float, int) else widened(part, goal, depth - 1) for part in parts
    ]
    return data if all(map(is_, parts, wider)) else with_parts(data, wider)


def is_polars(data: Any) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, (polars.DataFrame, polars.Series))


def _wider(dtype: Any, values: Callable[[], Any], goal: Goal) -> np.dtype[Any] | None:
    """The type to give to numbers of a NumPy type, or None to leave them."""
    if dtype.kind == "f":
        return _FLOAT64 if dtype.itemsize < 8 and goal != "integers" else None
    if dtype.kind not in "iu" or (dtype == _INT64 and goal != "doubles"):
        return None
    wide, bound = (_FLOAT64, 2.0**53) if goal == "doubles" else (_INT64, 2.0**63)
    is_too_long = dtype.itemsize == 8 and (abs(np.asarray(values(), float)) >= bound).any()
    return None if is_too_long else wide


def _widened_array(array: Any, goal: Goal) -> Any:
    if array.dtype == object and goal == "doubles":  # as to_numpy() makes of nullable columns
        is_real = pd.api.types.infer_dtype(array.ravel()) in ("floating", "mixed-integer-float")
        return np.where(pd.isna(array), np.nan, array).astype(_FLOAT64) if is_real else array
    if array.dtype.names is None:
        wide = _wider(array.dtype, lambda: array, goal)
        return array if wide is None else array.astype(wide)
    fields = [(name, widened(array[name], goal)) for name in array.dtype.names]
    if all(field.dtype == array[name].dtype for name, field in fields):
        return array
    return array.astype([(name, field.dtype, field.shape[array.ndim :]) for name, field in fields])


def _pandas_type(column: "pd.Series[Any]", goal: Goal) -> Any:
    dtype = column.dtype
    plain = getattr(dtype, "numpy_dtype", dtype)
    if not isinstance(plain, np.dtype) or (wide := _wider(plain, column.dropna, goal)) is None:
        return None
    if isinstance(dtype, pd.ArrowDtype):
        return f"{wide}[pyarrow]"
    return wide if plain is dtype else str(wide).capitalize()


def _widened_frame(frame: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    wide = (_FLOAT64,) if goal == "doubles" else (_FLOAT64, _INT64)
    if all(dtype.kind not in "iuf" or dtype in wide for dtype in set(frame.dtypes)):
        return frame
    # Plain numbers go as arrays, which are much the quicker; other arrays would have types guessed.
    columns = [
        column.values if isinstance(column.dtype, np.dtype) and column.dtype != object else column
        for _, column in frame.items()
    ]
    wider = [widened(column, goal) for column in columns]
    if all(map(is_, columns, wider)):
        return frame
    # Built anew, as replacing the columns one by one is quadratic in their number.
    result = pd.DataFrame(dict(enumerate(wider)), frame.index)
    result.columns, result.attrs = frame.columns, frame.attrs
    return result


def _widened_polars(data: Any, goal: Goal) -> Any:
    polars = sys.modules["polars"]
    if isinstance(data, polars.DataFrame):
        columns = data.get_columns()
        wider = [_widened_polars(column, goal) for column in columns]
        return data if all(map(is_, columns, wider)) else polars.DataFrame(wider)
    name = str(data.dtype).lower()
    if not data.dtype.is_numeric() or name not in np.sctypeDict:
        return data
    wide = _wider(np.dtype(name), data.drop_nulls, goal)
    return data if wide is None else data.cast(getattr(polars, str(wide).capitalize()))


def _widened_arrow(data: Any, goal: Goal) -> Any:
    arrow = sys.modules["pyarrow"]
    if hasattr(data, "column_names"):
        columns = data.columns
        wider = [_widened_arrow(column, goal) for column in columns]
        same = all(map(is_, columns, wider))
        return data if same else type(data).from_arrays(wider, data.column_names)
    if not (arrow.types.is_integer(data.type) or arrow.types.is_floating(data.type)):
        return data
    wide = _wider(np.dtype(data.type.to_pandas_dtype()), lambda: data, goal)
    return data if wide is None else data.cast(arrow.from_numpy_dtype(wide))
