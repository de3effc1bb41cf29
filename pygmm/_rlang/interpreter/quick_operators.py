"""The operators of compiled code, and the ranges that its loops run over.

Each tries the case of plain real numbers, and leaves all else to the general code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import (
    EXACT_INTEGERS,
    FLOAT,
    REAL,
    NamedNumber,
    Numbers,
    boxed,
    unboxed,
)
from pygmm._rlang.operations.operators import (
    ARITHMETIC,
    COMPARISONS,
    binary,
    matrix_product,
    unary,
)


def _arithmetic(symbol: str, on_floats: Callable[[float, float], float]) -> Callable[..., Any]:
    on_arrays, keeps_integers = ARITHMETIC[symbol], symbol not in "/^"

    def apply(a: Any, b: Any) -> Any:
        left, right = type(a), type(b)
        x = a if left in REAL else a.value if left is NamedNumber else None
        y = b if right in REAL else b.value if right is NamedNumber else None
        if x is not None and y is not None:
            try:
                value = on_floats(x, y)
            except (ArithmeticError, ValueError):
                value = float(on_arrays(np.float64(x), np.float64(y)))
            if type(value) is int and abs(value) >= EXACT_INTEGERS:
                value = float(value)
            if left is NamedNumber:
                return NamedNumber(value, a.name)
            return NamedNumber(value, b.name) if right is NamedNumber else value
        u = a.array if left is Numbers and a.array.dtype is FLOAT else None
        v = b.array if right is Numbers and b.array.dtype is FLOAT else None
        if u is not None and y is not None and u.shape != (1,):
            array, like = on_arrays(u, float(y)), a
        elif v is not None and x is not None and v.shape != (1,):
            array, like = on_arrays(float(x), v), b
        elif u is None or v is None or u.shape == (1,) or a.attributes or b.attributes:
            if _is_indicator(a) or _is_indicator(b):
                return apply(*(_as_floats(x) if _is_indicator(x) else x for x in (a, b)))
            return operate(symbol, a, b)
        elif u.shape == v.shape:
            array, like = on_arrays(u, v), a if a.names or a.rownames else b
        elif u.shape[:1] == v.shape:
            array, like = on_arrays(u, v[:, None]), a
        elif u.shape == v.shape[:1]:
            array, like = on_arrays(u[:, None], v), b
        else:
            return operate(symbol, a, b)
        is_whole = like.kind != "double" and keeps_integers and _is_whole(a) and _is_whole(b)
        kind: Any = "integer" if is_whole else "double"
        return Numbers(array, kind, like.names, like.rownames, like.attributes)

    return apply


def _is_whole(x: Any) -> bool:
    return x.kind != "double" if type(x) is Numbers else type(getattr(x, "value", x)) is int


def _as_floats(x: Numbers) -> Numbers:
    return Numbers(x.floats, x.kind, x.names, x.rownames, x.attributes)


def _is_indicator(x: Any) -> bool:
    return type(x) is Numbers and x.array.dtype.kind == "b"


def operate(symbol: str, a: Any, b: Any) -> Any:
    return unboxed(binary(symbol, boxed(a), boxed(b), strict=False))


def _comparison(symbol: str, on_floats: Callable[[float, float], bool]) -> Callable[..., Any]:
    on_arrays = COMPARISONS[symbol]

    def apply(a: Any, b: Any) -> Any:
        x = a.value if type(a) is NamedNumber else a
        limit = b.value if type(b) is NamedNumber else b
        if type(limit) in REAL and limit == limit:
            if type(x) in REAL and x == x:
                if x is a and limit is b:
                    return on_floats(x, limit)
                name = (b if x is a else a).name
                return Numbers(np.array([on_floats(x, limit)]), "logical", None, (name,))
            is_plain = type(a) is Numbers and a.kind in ("double", "integer") and not a.attributes
            if is_plain and a.array.size > 1 and not math.isnan(a.array.sum()):
                return Numbers(on_arrays(a.array, limit), "logical", a.names, a.rownames)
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
    "==": _comparison("==", operator.eq),
    "!=": _comparison("!=", operator.ne),
    "<": _comparison("<", operator.lt),
    ">": _comparison(">", operator.gt),
    "<=": _comparison("<=", operator.le),
    ">=": _comparison(">=", operator.ge),
}


def prefix(symbol: str, x: Any) -> Any:
    if symbol == "!" and type(x) is bool:
        return not x
    if symbol == "-" and type(x) in (float, int, NamedNumber):
        return -x if type(x) in REAL else NamedNumber(-x.value, x.name)
    return unboxed(unary(symbol, boxed(x)))


def span(first: Any, last: Any) -> Any:
    """first:last as a subscript."""
    if type(first) in REAL and type(last) in REAL and 1 <= first <= last < 1e15 and not first % 1:
        return slice(int(first) - 1, int(last + 1e-10))
    return operate(":", first, last)


def counted(first: Any, last: Any) -> Any:
    """first:last for a loop to run over, which need not be held in memory."""
    a, b = (end.value if type(end) is NamedNumber else end for end in (first, last))
    if type(a) in REAL and type(b) in REAL and abs(a) + abs(b) < 1e15 and not a % 1:
        step = 1 if b >= a else -1
        return range(int(a), int(a) + step * (int(abs(b - a) + 1e-10) + 1), step)
    return operate(":", first, last)


def sequence(site: Site, *ends: Any) -> Any:
    """seq(first, last) or seq_len(last), for a loop to run over."""
    if all(type(end) in REAL for end in ends) and (len(ends) == 2 or ends[0] >= 1):
        return counted(*(1, *ends)[-2:])
    return BUILTINS[site.call.function](site, *ends)


def after(last: Any) -> Any:
    """-(1:last) as a subscript."""
    if type(last) in REAL and 1 <= last < 1e15:
        return slice(int(last + 1e-10), None)
    return prefix("-", operate(":", 1.0, last))
