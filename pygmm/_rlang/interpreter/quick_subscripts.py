"""The subscripts of compiled code, read and assigned.

Each tries the case of plain real numbers, and leaves all else to the general code.
"""

from typing import Any

import numpy as np

from pygmm._rlang.interpreter.runtime import truth
from pygmm._rlang.objects.values import (
    EXACT_INTEGERS,
    FLOAT,
    REAL,
    Factor,
    List,
    NamedNumber,
    Numbers,
    boxed,
    shared,
    text,
    unboxed,
)
from pygmm._rlang.operations import assignment, indexing
from pygmm._rlang.operations.operators import (
    as_vector,
)

# An empty subscript. A range of positions is a slice too, from 0.
ALL = slice(None)
_PLAIN = ("double", "integer")
# The kind of a vector, and a number that can go into it without changing that.
_FITTING = {("double", float), ("double", int), ("integer", int)}


def _key(selector: Any, size: int, names: Any) -> Any:
    """NumPy's subscript for one place or a run of them, all inside; else None."""
    kind = type(selector)
    if kind in REAL:
        if 1 <= selector <= size:
            return int(selector) - 1
        return (
            slice(1, size) if selector == -1 else slice(size - 1) if selector == -size < 0 else None
        )
    if kind is slice:
        return selector if (selector.stop or 0) <= size else None
    if names and indexing.is_text(selector) and len(selector.codes) == len(selector.levels) == 1:
        (name,) = selector.levels
        return names.index(name) if name and name in names and not selector.codes[0] else None
    return None


def _selectors(selectors: tuple[Any, ...]) -> list[indexing.Selector]:
    def general(selector: Any) -> indexing.Selector:
        if type(selector) is not slice:
            return as_vector(boxed(selector))
        if selector.stop is None:
            return None if selector is ALL else Numbers(-np.arange(selector.start) - 1.0)
        return Numbers(np.arange(selector.start, selector.stop) + 1.0)

    return [general(selector) for selector in selectors]


def subscript(x: Any, drop: Any, *selectors: Any) -> Any:
    return unboxed(
        indexing.subscript(boxed(x), _selectors(selectors), truth(drop), {}, strict=False)
    )


def with_drop(x: Any, drop: Any, *selectors: Any) -> Any:
    """x[..., drop = drop], under which a factor loses the levels that it does not use."""
    found = subscript(x, drop, *selectors)
    return found.without_unused() if type(x) is Factor and truth(drop) else found


def of_vector(x: Any, i: Any) -> Any:
    """x[i]."""
    if type(x) is Numbers and x.kind in _PLAIN:
        array, names = x.array, x.rownames
        if array.ndim == 1 or (array.shape[1] == 1 and names is None):
            is_inside = type(i) in REAL and 1 <= i <= len(array)
            key = int(i) - 1 if is_inside else _key(i, len(array), names)
            if type(key) is int:
                value = array.item(key)
                if x.kind == "double":
                    return value if names is None else NamedNumber(value, names[key])
                if names is None and abs(value) < EXACT_INTEGERS:
                    return int(value)
            elif key is not None and array.ndim == 1 and not x.attributes:
                return _part(x, array[key], names and names[key])
            elif names is None and array.ndim == 1 and _are_inside(i, len(array)):
                return _part(x, array[i.array.astype(np.intp) - 1], None)
    return subscript(x, True, i)


def _are_inside(i: Any, size: int) -> bool:
    is_plain = type(i) is Numbers and i.kind in _PLAIN and i.array.ndim == 1 and len(i) > 0
    return is_plain and bool(1 <= i.array.min() <= i.array.max() <= size)


def of_matrix(x: Any, i: Any, j: Any) -> Any:
    """x[i, j]."""
    if type(x) is Numbers and x.kind in _PLAIN and x.array.ndim == 2:
        array, names, rownames = x.array, x.names, x.rownames
        height, width = array.shape
        row = int(i) - 1 if type(i) in REAL and 1 <= i <= height else _key(i, height, None)
        column = j if j is ALL else _key(j, width, names)
        if type(row) is type(column) is int and x.kind == "double" and rownames is None:
            value = array.item(row, column)
            return value if names is None else NamedNumber(value, names[column])
        if row is not None and column is not None and not x.attributes:
            part = array[row, column]
            if part.ndim == 1 and (len(part) != 1 or rownames is None is names):
                own = (names and names[column]) if type(row) is int else rownames and rownames[row]
                return _part(x, part, own)
            if part.ndim == 2 and 1 not in part.shape:
                both: Any = (names and names[column]) or None, (rownames and rownames[row]) or None
                return Numbers(part.copy() if x.owned else part, x.kind, *both)
    elif type(x) is List and x.is_frame and type(k := _key(j, len(x), x.names)) is int:
        if i is ALL:
            return unboxed(shared(x.items[k]))
        if type(i) in REAL and type(column := x.items[k]) is Numbers and column.array.ndim == 1:
            return of_vector(column, i)
    return subscript(x, True, i, j)


def _part(whole: Numbers, array: Any, names: Any) -> Any:
    part = Numbers(array.copy() if whole.owned else array, whole.kind, None, names or None)
    return part if len(array) > 1 else unboxed(part)


def element(x: Any, *selectors: Any) -> Any:
    """x[[...]]."""
    if len(selectors) == 1 and type(i := selectors[0]) in REAL:
        if type(x) is List and 1 <= i <= len(x):
            return unboxed(x.items[int(i) - 1])
        if type(x) is Numbers and x.kind == "double" and 1 <= i <= len(x.array) == x.array.size:
            return x.array.item(int(i) - 1)
    return unboxed(indexing.element(boxed(x), _selectors(selectors), {}, strict=False))


def member(x: Any, name: str) -> Any:
    return unboxed(indexing.member(x, name))


def assigned(x: Any, value: Any, *selectors: Any) -> Any:
    return assignment.assigned(boxed(x), _selectors(selectors), boxed(value))


def _owned(x: Any) -> Any:
    """Doubles as a copy that may be changed in place, unless they are that already."""
    if type(x) is Numbers and not x.owned and x.kind == "double":
        x = Numbers(x.array.astype(FLOAT, "F"), "double", x.names, x.rownames, x.attributes)
        x.owned = True
    return x


def in_vector(x: Any, value: Any, i: Any) -> Any:
    """x[i] <- value."""
    x = _owned(x)
    if type(x) is Numbers and x.owned and type(i) in REAL and (array := x.array).ndim == 1:
        number = value.value if type(value) is NamedNumber else value
        if type(number) is Numbers and number.kind == "double" and number.array.size == 1:
            number = number.array.item()
        if (x.kind, type(number)) in _FITTING:
            if i == len(array) + 1 and x.rownames is None:
                array = assignment.lengthened(x, len(array) + 1, None).array
            if 1 <= i <= len(array):
                array[int(i) - 1] = number
                return x
    return assigned(x, value, i)


def in_matrix(x: Any, value: Any, i: Any, j: Any) -> Any:
    """x[i, j] <- value."""
    x = _owned(x)
    if type(x) is Numbers and x.owned and x.kind == "double" and x.array.ndim == 2:
        array, kind = x.array, type(value)
        height, width = array.shape
        row = int(i) - 1 if type(i) in REAL and 1 <= i <= height else _key(i, height, None)
        column = j if j is ALL else _key(j, width, x.names)
        if row is not None and column is not None:
            if kind in REAL or kind is NamedNumber:
                array[row, column] = value.value if kind is NamedNumber else value
                return x
            if kind is Numbers and value.kind == "double":
                place, given = array[row, column, ...], value.array
                if place.size == given.size and (place.ndim < 2 or place.shape == given.shape):
                    is_alike = given.shape == place.shape
                    place[...] = given if is_alike else given.ravel("F").reshape(place.shape)
                    return x
    return assigned(x, value, i, j)


def with_element(x: Any, value: Any, *selectors: Any) -> Any:
    """x[[...]] <- value. An owned `value` stays so in an owned list: it has just left it."""
    if type(x) is List and x.owned and value is not None and len(selectors) == 1:
        items: Any = x.items
        key = _key(selectors[0], len(items), x.names)
        if type(key) is int and (not x.is_frame or _is_column(value, x.height)):
            items[key] = boxed(value)
            return x
        if type(i := selectors[0]) in REAL and i == len(items) + 1 and x.names is None:
            items.append(boxed(value))
            return x
    return assignment.with_element(boxed(x), _selectors(selectors), shared(boxed(value)))


def _is_column(value: Any, height: int) -> bool:
    return type(value) in (Numbers, Factor) and len(value) == height and not value.rownames


def with_member(x: Any, value: Any, name: str) -> Any:
    """x$name <- value."""
    if type(x) is List and x.names and name in x.names:
        return with_element(x, value, x.names.index(name) + 1)
    return with_element(
        assignment.as_list(shared(boxed(x)) if type(x) is not List else x), value, text([name])
    )
