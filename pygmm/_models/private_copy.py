"""A fit's own copy of x, in which a call's additions last and what it overwrites is put back."""

import zlib
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._rlang.userdata.copies import (
    SCALARS,
    copied,
    copy_of,
    is_container,
    is_polars,
    is_sparse,
    kind_of,
    mapped,
    tables_of,
    with_attributes,
)

# To compare or copy this many numbers takes a few microseconds, less than any use of them.
_FEW_NUMBERS = 8192


class _Part:
    """An item of x. This one is left to itself."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def restore(self) -> bool:
        """Make `value` ready for the next call, and say whether the last one added to it."""
        return False

    def allow_writing(self, *, is_spoilt: bool) -> None:
        """Stop sharing memory between calls. If that memory `is_spoilt`, copy the source again."""


class PrivateCopy:
    """`value` is for the next call, and `restore` must follow that.

    Small arrays and frames are compared or copied at every call. Large ones are shared between
    calls, and after the first are read-only, unless the function `writes`; if it is known not to,
    that is False. Compiled code can write even then, so `check_views` looks at their checksums.
    """

    def __init__(self, data: Any, writes: bool | None = None) -> None:
        self.source, self.writes = data, writes
        self._parts: list[_Part] = []
        self._found: dict[int, tuple[Any, _Part | None]] = {}
        self._views: list[Any] = []
        layout = copied(data) if writes is False else mapped(data, lambda _, item: item)
        self._root = (None if writes is False else self._part(layout)) or _Part(layout)
        self._checksums, self._calls = _checksums(self._views), 0
        self.has_views = bool(self._views)
        self.restore()

    def restore(self) -> bool:
        """Put back what the last call overwrote, and say whether it added anything."""
        has_grown = False
        for part in self._parts:
            has_grown |= part.restore()
        self.value = self._root.value
        return has_grown

    def check_views(self) -> bool:
        """To follow each call. True if earlier calls may have seen data that had been written to.

        A checksum costs about as much as a call, so it is taken after calls 1, 2, 4, 8 and so on.
        """
        self._calls += 1
        if self._calls.bit_count() > 1:
            return False
        if _checksums(self._views) != self._checksums:
            self.allow_writing()
            return self._calls > 2
        for array in self._views:
            array.flags.writeable = False
        return False

    def allow_writing(self) -> None:
        is_spoilt = _checksums(self._views) != self._checksums
        for part in self._parts:
            part.allow_writing(is_spoilt=is_spoilt)
        self.writes, self.has_views = True, False
        self.restore()

    def _part(self, item: Any) -> _Part | None:
        """None for what needs no care. A container's items are restored before it is."""
        if type(item) in SCALARS:
            return None
        if id(item) not in self._found:
            self._found[id(item)] = item, None  # lest it hold itself
            if part := self._new_part(item):
                self._found[id(item)] = item, part
                self._parts.append(part)
        return self._found[id(item)][1]

    def _new_part(self, item: Any) -> _Part | None:
        if isinstance(item, (np.ndarray, pd.Series, pd.DataFrame)):
            is_shared = item.size > _FEW_NUMBERS and not self.writes
            if not isinstance(item, np.ndarray):
                return _Pandas(item, self._views if is_shared and _copies_on_write() else None)
            if isinstance(item, np.ma.MaskedArray):
                return _Renewed(item)
            return _View(item, self._views) if is_shared else _Compared(item)
        if isinstance(item, pd.api.extensions.ExtensionArray) or is_sparse(item) or is_polars(item):
            return _Renewed(item)
        if not is_container(item):
            return None
        if isinstance(item, (list, tuple)):
            return _Sequence(item, self._part) if item else None
        self._parts += [_Table(table, self._part) for table in tables_of(item)]
        return None

    def __getstate__(self) -> bytes:
        return bytes(cloudpickle.dumps((self.value, self.writes)))

    def __setstate__(self, state: bytes) -> None:
        PrivateCopy.__init__(self, *cloudpickle.loads(state))


class _Renewed(_Part):
    def __init__(self, item: Any) -> None:
        self._kept = copy_of(item)
        self.restore()

    def restore(self) -> bool:
        self.value = copy_of(self._kept)
        return False


class _Compared(_Part):
    """An array that is replaced once it has been written to, for the result may be a view of it."""

    def __init__(self, array: Any) -> None:
        self._kept, self.value = copy_of(array), copy_of(array)
        self._bytes = self.value.tobytes("A")

    def restore(self) -> bool:
        if self.value.tobytes("A") != self._bytes or self.value.shape != self._kept.shape:
            self.value = copy_of(self._kept)
        return False


class _View(_Part):
    def __init__(self, array: Any, watched: list[Any]) -> None:
        self._source, self._kept, self.value = array, None, copy_of(array)
        if self.value is not array:
            watched.append(self.value)

    def restore(self) -> bool:
        if self._kept is not None:
            self.value = self._kept.copy(order="K")
        return False

    def allow_writing(self, *, is_spoilt: bool) -> None:
        self._kept = copy_of(self._source) if is_spoilt else self.value


class _Pandas(_Part):
    """A new object for each call. If it is `watched`, pandas copies a column only to change it."""

    def __init__(self, data: Any, watched: list[Any] | None) -> None:
        self._source, self._is_deep = data, watched is None
        self._given = self._kept = copy_of(data)
        if watched is not None:
            columns = [self._given] if data.ndim == 1 else [c for _, c in self._given.items()]
            watched += [c.to_numpy() for c in columns if isinstance(c.dtype, np.dtype)]
        self._renew()

    def restore(self) -> bool:
        used, kept = self.value, self._kept
        has_grown = bool(
            len(vars(used)) > self._attributes
            or len(used.attrs) > len(kept.attrs)
            or (used.ndim == 2 and not used.columns.equals(kept.columns))
        )
        if has_grown or kept is not self._given:
            self._kept = self._with_additions(self._given, used)
        self._renew()
        return has_grown

    def allow_writing(self, *, is_spoilt: bool) -> None:
        self._is_deep = True
        if is_spoilt:
            self._given = copy_of(self._source)
            self._kept = self._with_additions(self._given, self._kept)
        self._renew()

    def _renew(self) -> None:
        self.value = with_attributes(self._kept.copy(self._is_deep), self._kept)
        self._attributes = len(vars(self.value))

    def _with_additions(self, given: Any, used: Any) -> Any:
        result = with_attributes(with_attributes(given.copy(deep=False), given), used)
        result.attrs = used.attrs | given.attrs
        if used.ndim == 2 and used.index.equals(given.index) and used.columns.is_unique:
            for label in used.columns:
                if label not in given.columns:
                    result[label] = used[label]
        return result


class _Table(_Part):
    """A dict's items or a record's attributes. To fill one that was None is to add it."""

    def __init__(self, table: dict[Any, Any], part_of: Callable[[Any], _Part | None]) -> None:
        self.value, self._kind = table, kind_of(table)
        self._keys = list(self._kind.keys(table))
        self._blank = dict.fromkeys(self._keys)
        self._given = {key: item for key, item in self._kind.items(table) if item is not None}
        self._parts = [(key, part) for key, item in self._given.items() if (part := part_of(item))]

    def restore(self) -> bool:
        table, kind, given = self.value, self._kind, self._given
        for key, part in self._parts:
            given[key] = part.value
        if kind is dict and list(dict.keys(table)) == self._keys:
            dict.update(table, given)
            return False
        items = self._blank | dict(kind.items(table)) | given
        has_grown, self._keys = len(items) > len(self._keys), list(items)
        kind.clear(table)
        for key, item in items.items():
            kind.__setitem__(table, key, item)
        return has_grown


class _Sequence(_Part):
    def __init__(self, items: Any, part_of: Callable[[Any], _Part | None]) -> None:
        self.value, self._given = items, list(items)
        self._blank = [j for j, item in enumerate(items) if item is None]
        self._parts = [(j, part) for j, item in enumerate(items) if (part := part_of(item))]

    def restore(self) -> bool:
        given = self._given
        for place, part in self._parts:
            given[place] = part.value
        if isinstance(self.value, tuple):
            self.value = tuple.__new__(type(self.value), given)
            return False
        for place in self._blank if len(self.value) == len(given) else ():
            given[place] = self.value[place]
        self.value[:] = given
        return False


def _copies_on_write() -> bool:
    return not pd.__version__.startswith("2.") or pd.get_option("mode.copy_on_write") is True


def _checksums(arrays: list[Any]) -> list[int]:
    """Of an array of objects, that of their addresses."""
    flat = (np.asarray(array).ravel("K") for array in arrays)
    return [zlib.crc32(a.tobytes() if a.dtype.hasobject else a.view(np.uint8).data) for a in flat]
