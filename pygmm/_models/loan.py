"""Data lent to a function call after call, without copying, so that no call can change them."""

from collections.abc import Callable
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np
import pandas as pd

from pygmm._rlang.userdata.copies import is_polars, parts_of, with_parts

_DEEPEST = 8
# Where pandas' extension arrays keep their values.
_BUFFERS = "_ndarray", "_data", "_mask"


def lender(data: Any) -> Callable[[], Any]:
    """What gives each call its argument. A write to that raises, or is gone by the next call."""
    lend = _lender(data, _DEEPEST)
    return lend if callable(lend) else repeat(lend[0]).__next__


def _lender(data: Any, depth: int) -> Callable[[], Any] | tuple[Any]:
    """A function that makes the argument, or in a tuple one object that serves every call."""
    if isinstance(data, (np.ma.MaskedArray, pd.api.extensions.ExtensionArray)):
        return data.copy
    if isinstance(data, np.ndarray):
        return (_locked(data),)
    if isinstance(data, (pd.Series, pd.DataFrame)):
        return _PandasLoan(data).lend
    if is_polars(data):
        return data.clone  # type: ignore[no-any-return]
    if not depth or (parts := parts_of(data)) is None:
        return (data,)
    lenders = [(part,) if np.isscalar(part) else _lender(part, depth - 1) for part in parts]
    if not any(map(callable, lenders)):
        locked = with_parts(data, (lend[0] for lend in lenders if not callable(lend)))
        if isinstance(locked, tuple):
            return (locked,)
        if type(locked) in (dict, list):
            return locked.copy  # type: ignore[no-any-return]
    template = with_parts(data, parts)
    return lambda: with_parts(template, [lend() if callable(lend) else lend[0] for lend in lenders])


def _locked(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


class _PandasLoan:
    """One locked frame, replaced when a call has given it other columns, rows or arrays.

    Even a shallow copy for each call would cost as much as a small moment function, so this looks
    at the blocks, which pandas keeps private.
    """

    def __init__(self, data: Any) -> None:
        self._original = data.copy(deep=False)
        for block in self._original._mgr.blocks:
            block.values = _locked_block(block.values)
        self._renew()

    def lend(self) -> Any:
        parts = self._parts()
        if len(parts) != len(self._as_lent) or not all(map(is_, parts, self._as_lent)):
            self._renew()
        return self._lent

    def _renew(self) -> None:
        self._lent = self._original.copy(deep=False)
        for block in self._lent._mgr.blocks:
            if hasattr(block.values, "_pa_array"):  # cannot be locked, but is copied for nothing
                block.values = block.values.copy()
        self._as_lent = self._parts()

    def _parts(self) -> list[Any]:
        manager = self._lent._mgr
        parts = [manager, *manager.axes]
        for block in manager.blocks:
            parts.append(getattr(block.values, "_pa_array", block.values))
        return parts


def _locked_block(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return _locked(values)
    values = values.copy()
    for name in _BUFFERS if not hasattr(values, "_pa_array") else ():
        if isinstance(buffer := getattr(values, name, None), np.ndarray):
            buffer.flags.writeable = False
    return values
