"""The operators and subscripts of compiled code.

Each tries the case that fills a loop over rows, plain real numbers, and leaves all else to the
general code. So none of them decides what R means.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._rlang.interpreter.runtime import truth
from pygmm._rlang.objects.values import (
    FLOAT,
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
    ARITHMETIC,
    COMPARISONS,
    as_vector,
    binary,
    matrix_product,
    unary,
)

# An empty subscript. A range of positions is a slice too, from 0.
ALL = slice(None)


def _arithmetic(symbol: str, on_floats: Callable[[float, float], float]) -> Callable[..., Any]:
    on_arrays = ARITHMETIC[symbol]

    def apply(a: Any, b: Any) -> Any:
        left, right = type(a), type(b)
        x = a if left is float else a.value if left is NamedNumber else None
        y = b if right is float else b.value if right is NamedNumber else None
        if x is not None and y is not None:
            try:
                value = on_floats(x, y)
            except (ArithmeticError, ValueError):
                value = float(on_arrays(np.float64(x), np.float64(y)))
            if left is right is float:
                return value
            return NamedNumber(value, (b if left is float else a).name)
        if left is Numbers and (u := a.array).dtype is FLOAT and u.shape != (1,):
            if y is not None:
                return Numbers(on_arrays(u, y), "double", a.names, a.rownames)
            if right is Numbers and (v := b.array).dtype is FLOAT:
                if u.shape == v.shape:
                    named = a if a.names or a.rownames else b
                    return Numbers(on_arrays(u, v), "double", named.names, named.rownames)
                if u.shape[:1] == v.shape:
                    return Numbers(on_arrays(u, v[:, None]), "double", a.names, a.rownames)
                if u.shape == v.shape[:1]:
                    return Numbers(on_arrays(u[:, None], v), "double", b.names, b.rownames)
        elif x is not None and right is Numbers and (v := b.array).dtype is FLOAT and v.size > 1:
            return Numbers(on_arrays(x, v), "double", b.names, b.rownames)
        if _is_indicator(a) or _is_indicator(b):
            return apply(*(v.holding(v.floats) if _is_indicator(v) else v for v in (a, b)))
        return operate(symbol, a, b)

    return apply


def _is_indicator(x: Any) -> bool:
    return type(x) is Numbers and x.array.dtype.kind == "b"


def operate(symbol: str, a: Any, b: Any) -> Any:
    return unboxed(binary(symbol, boxed(a), boxed(b), strict=False))


def _comparison(symbol: str, compare: np.ufunc) -> Callable[..., Any]:
    def apply(a: Any, b: Any) -> Any:
        limit = b.value if type(b) is NamedNumber else b
        is_plain = type(a) is Numbers and a.kind == "double" and type(limit) is float
        if is_plain and a.array.size > 1 and not math.isnan(a.array.sum() + limit):
            return Numbers(compare(a.array, limit), "logical", a.names, a.rownames)
        return operate(symbol, a, b)

    return apply


def _product(a: Any, b: Any) -> Any:
    if type(a) is type(b) is Numbers:
        return matrix_product(a, b)
    return operate("%*%", a, b)


BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": _arithmetic("+", operator.add),
    "-": _arithmetic("-", operator.sub),
    "*": _arithmetic("*", operator.mul),
    "/": _arithmetic("/", operator.truediv),
    "^": _arithmetic("^", math.pow),
    "%%": _arithmetic("%%", operator.mod),
    "%*%": _product,
    **{symbol: _comparison(symbol, compare) for symbol, compare in COMPARISONS.items()},
}


def prefix(symbol: str, x: Any) -> Any:
    if symbol == "!" and type(x) is bool:
        return not x
    if symbol == "-" and type(x) in (float, NamedNumber):
        return -x if type(x) is float else NamedNumber(-x.value, x.name)
    return unboxed(unary(symbol, boxed(x)))


def span(first: Any, last: Any) -> Any:
    """first:last as a subscript, or for a loop to run over."""
    if type(first) is type(last) is float and 1 <= first <= last < 1e15 and first.is_integer():
        return slice(int(first) - 1, int(last + 1e-10))
    return operate(":", first, last)


def after(last: Any) -> Any:
    """-(1:last) as a subscript."""
    if type(last) is float and 1 <= last < 1e15:
        return slice(int(last + 1e-10), None)
    return prefix("-", operate(":", 1.0, last))


def _key(selector: Any, size: int, names: Any) -> Any:
    """NumPy's subscript for one place or a run of them, all inside; else None."""
    kind = type(selector)
    if kind is float:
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
    found = indexing.subscript(boxed(x), _selectors(selectors), truth(drop), {}, strict=False)
    if type(x) is Numbers and x.owned:  # Its cells may yet change in place.
        found = Numbers(found.array.copy(), found.kind, found.names, found.rownames)
    return unboxed(found)


def of_vector(x: Any, i: Any) -> Any:
    """x[i]."""
    if type(x) is Numbers and x.kind == "double":
        array, names = x.array, x.rownames
        if array.ndim == 1 or (array.shape[1] == 1 and names is None):
            if type(i) is float and 1 <= i <= len(array):
                if names is None:
                    return array.item(int(i) - 1)
                return NamedNumber(array.item(int(i) - 1), names[int(i) - 1])
            if array.ndim == 1 and (key := _key(i, len(array), names)) is not None:
                if type(key) is int:
                    return NamedNumber(array.item(key), names[key])  # type: ignore[index]
                return _part(x, array[key], names and names[key])
    return subscript(x, True, i)


def of_matrix(x: Any, i: Any, j: Any) -> Any:
    """x[i, j]."""
    if type(x) is Numbers and x.kind == "double" and x.array.ndim == 2 and x.rownames is None:
        array, names = x.array, x.names
        height, width = array.shape
        row = int(i) - 1 if type(i) is float and 1 <= i <= height else _key(i, height, None)
        column = j if j is ALL else _key(j, width, names)
        if type(row) is int and column is not None:
            if type(column) is not int:
                return _part(x, array[row, column], names and names[column])
            value = array.item(row, column)
            return value if names is None else NamedNumber(value, names[column])
        if row is not None and column is not None and 1 not in (part := array[row, column]).shape:
            names = names[column] or None if names and part.ndim == 2 else None
            return Numbers(part.copy() if x.owned else part, "double", names)
    elif i is ALL and type(x) is List and x.is_frame and type(k := _key(j, len(x), x.names)) is int:
        return unboxed(x.items[k])
    return subscript(x, True, i, j)


def _part(whole: Numbers, array: Any, names: Any) -> Any:
    part = Numbers(array.copy() if whole.owned else array, "double", None, names or None)
    return part if len(array) > 1 else unboxed(part)


def element(x: Any, *selectors: Any) -> Any:
    """x[[...]]."""
    if len(selectors) == 1 and type(i := selectors[0]) is float:
        if type(x) is List and 1 <= i <= len(x):
            return unboxed(x.items[int(i) - 1])
        if type(x) is Numbers and x.kind == "double" and 1 <= i <= len(x.array) == x.array.size:
            return x.array.item(int(i) - 1)
    return unboxed(indexing.element(boxed(x), _selectors(selectors), {}, strict=False))


def member(x: Any, name: str) -> Any:
    return unboxed(indexing.member(x, name))


def assigned(x: Any, value: Any, *selectors: Any) -> Any:
    return assignment.assigned(boxed(x), _selectors(selectors), boxed(value))


def in_vector(x: Any, value: Any, i: Any) -> Any:
    """x[i] <- value."""
    if type(x) is Numbers and x.owned and x.kind == "double" and x.array.ndim == 1:
        number = value.value if type(value) is NamedNumber else value
        if type(number) is Numbers and number.kind == "double" and number.array.size == 1:
            number = number.array.item()
        if type(i) is type(number) is float and 1 <= i <= len(x.array):
            x.array[int(i) - 1] = number
            return x
    return assigned(x, value, i)


def in_matrix(x: Any, value: Any, i: Any, j: Any) -> Any:
    """x[i, j] <- value."""
    if type(x) is Numbers and x.owned and x.kind == "double" and x.array.ndim == 2:
        array, kind = x.array, type(value)
        height, width = array.shape
        row = int(i) - 1 if type(i) is float and 1 <= i <= height else _key(i, height, None)
        column = j if j is ALL else _key(j, width, None)
        if row is not None and column is not None:
            if kind is float or kind is NamedNumber:
                array[row, column] = value if kind is float else value.value
                return x
            if kind is Numbers and value.kind == "double":
                place, given = array[row, column, ...], value.array
                if place.size == given.size and (place.ndim < 2 or place.shape == given.shape):
                    place[...] = (
                        given
                        if given.shape == place.shape
                        else given.ravel("F").reshape(place.shape)
                    )
                    return x
    return assigned(x, value, i, j)


def with_element(x: Any, value: Any, *selectors: Any) -> Any:
    return assignment.with_element(boxed(x), _selectors(selectors), shared(boxed(value)))


def with_member(x: Any, value: Any, name: str) -> Any:
    return with_element(assignment.as_list(boxed(x)), value, text([name]))
