"""Copies of the user's data for the user's code, whatever containers hold them."""

import dataclasses
import sys
from collections import OrderedDict, UserDict, defaultdict
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._rlang.userdata.inspection import refers_to

Convert = Callable[[str, Any], Any]
SCALARS = frozenset({float, int, bool, str, type(None)})


def copied(data: Any) -> Any:
    """A copy of the arrays and tables in `data`, and of the containers that hold them."""
    return mapped(data, lambda _, item: copy_of(item))


def mapped(data: Any, convert: Convert, name: str = "x") -> Any:
    """`data` in new containers, with `convert(name, item)` in the place of every other item."""
    made: dict[int, Any] = {}  # what is held twice, or holds itself, does so in the copy too

    def visit(item: Any, name: str) -> Any:
        if type(item) in SCALARS:
            return item
        if id(item) in made:
            return made[id(item)]
        if not is_container(item):
            made[id(item)] = convert(name, item)
        elif isinstance(item, tuple):
            parts = [visit(part, f"{name}[{j}]") for j, part in enumerate(item)]
            made[id(item)] = tuple.__new__(type(item), parts)
        elif isinstance(item, list):
            new = made[id(item)] = list(item)
            if not SCALARS.issuperset(map(type, item)):
                new[:] = [visit(part, f"{name}[{j}]") for j, part in enumerate(item)]
        else:
            new = made[id(item)] = _empty_like(item)
            for table, own in zip(tables_of(item), tables_of(new), strict=True):
                for key, part in kind_of(table).items(table):
                    place = f"{name}[{key!r}]" if table is item else f"{name}.{key}"
                    kind_of(own).__setitem__(own, key, visit(part, place))
        return made[id(item)]

    return visit(data, name)


def is_container(data: Any) -> bool:
    """Whether it is a list, tuple, dict or record that can be rebuilt without a change of meaning.

    One that holds a function which reads it cannot: the function would not see the new one.
    """
    if isinstance(data, (list, tuple)):
        return type(data) in (list, tuple) or hasattr(type(data), "_make")
    kind = type(data)
    if kind.__module__.partition(".")[0] == "pygmm" or vars(kind).get("__slots__"):
        return False
    if not isinstance(data, (dict, UserDict, SimpleNamespace)) and not (
        dataclasses.is_dataclass(kind) and kind.__new__ is object.__new__
    ):
        return False
    return not any(type(part) not in SCALARS and refers_to(part, data) for part in _items(data))


def parts_of(data: Any) -> list[Any] | None:
    """The items of a container."""
    if not is_container(data):
        return None
    return list(data) if isinstance(data, (list, tuple)) else _items(data)


def tables_of(record: Any) -> list[dict[Any, Any]]:
    """Where a dict or a record keeps its items and its attributes."""
    tables = [record] if isinstance(record, dict) else []
    if type(record).__dictoffset__ and vars(record) is not record:
        tables.append(vars(record))
    return tables


def kind_of(table: dict[Any, Any]) -> Any:
    """The built-in class whose methods reach the items, whatever a subclass has overridden."""
    return OrderedDict if isinstance(table, OrderedDict) else dict


def _items(record: Any) -> list[Any]:
    return [item for table in tables_of(record) for item in kind_of(table).values(table)]


def _empty_like(record: Any) -> Any:
    """Made without the class's own code, which may need arguments or refuse to be copied."""
    base: Any = next(kind for kind in type(record).__mro__ if kind in _BASES)
    new = base.__new__(type(record))
    if isinstance(record, defaultdict):
        object.__setattr__(new, "default_factory", record.default_factory)
    if type(record).__dictoffset__ and vars(record) is record:
        object.__setattr__(new, "__dict__", new)
    return new


_BASES = OrderedDict, defaultdict, dict, SimpleNamespace, object


def copy_of(item: Any) -> Any:
    """A copy of an array or a table. Any other object is returned as it is."""
    if isinstance(item, np.ndarray):
        # A file's pages, or one row seen many times, may be more than the memory holds.
        is_virtual = isinstance(item, np.memmap) or 0 in item.strides
        return item if is_virtual and not item.flags.writeable else item.copy(order="K")
    if isinstance(item, (pd.Series, pd.DataFrame)):
        return with_attributes(item.copy(), item)
    if isinstance(item, pd.api.extensions.ExtensionArray) or is_sparse(item):
        return item.copy()
    return item.clone() if is_polars(item) else item


def with_attributes(new: Any, old: Any) -> Any:
    """`new` with the class of the pandas object `old`, and the attributes that a user gave it."""
    if type(new) is not type(old):
        object.__setattr__(new, "__class__", type(old))
    for name in vars(old).keys() - vars(new).keys():
        if not hasattr(pd.DataFrame if old.ndim == 2 else pd.Series, name):
            vars(new)[name] = vars(old)[name]
    return new


def is_polars(data: Any) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, (polars.DataFrame, polars.Series))


def is_sparse(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))
