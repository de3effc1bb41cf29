"""R's operators and recycling, in NumPy."""

import ast
from typing import Any

import numpy as np

from pygmm._rlang.objects.values import is_matrix, length
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Untranslatable,
    always,
    extents,
    offset,
    plus,
    widest,
)

_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**", "%%": "%", "%/%": "//"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")


def broadcast(*operands: Code, shape_of: Code | None = None) -> list[str]:
    """The operands in shapes in which NumPy's broadcasting is R's recycling."""
    sized = [code for code in operands if code.ndim]
    if not sized:
        return [f"{code}" for code in operands]
    whole = shape_of or max(sized, key=lambda code: (code.ndim, _cells(code.last)))
    return [_recycled(code, whole) for code in operands]


def _cells(value: object) -> int:
    rows, columns = extents(value)
    return rows * columns


def _recycled(code: Code, whole: Code) -> str:
    if code is whole or not code.ndim or code.ndim == whole.ndim == 2:
        return f"{code}"
    if not whole.ndim:
        return f"{code.flat}[0]"
    if whole.ndim == 1:
        fits = always(
            lambda part, all_: _cells(part) in (1, _cells(all_)) or _cells(all_) == 1, code, whole
        )
        return f"{code.flat}" if fits else f"np.resize({code.flat}, len({whole}))"
    if always(lambda part, all_: _cells(part) == extents(all_)[0], code, whole):
        return f"{code}[:, None]"
    if always(lambda part, all_: _cells(part) == _cells(all_), code, whole):
        match ast.parse(code.text, mode="eval").body:
            # R's rep(v, each = nrow(m)) is NumPy's own broadcasting.
            case ast.Call(ast.Attribute(ast.Name("np"), "repeat"), [row, _]) if always(
                _is_by_column, code, whole
            ):
                return f"({ast.unparse(row)})"
        return f'{code}.reshape({whole}.shape, order="F")'
    return f"np.resize({code}, {whole}.shape[::-1]).T"


def _is_by_column(cells: Any, matrix: Any) -> bool:
    """Whether `cells` have one value for each column of `matrix`."""
    columns = cells.array.reshape(-1, extents(matrix)[0])
    return np.array_equal(columns, columns[:, :1].repeat(columns.shape[1], 1), equal_nan=True)


def unary(symbol: str, x: Code) -> Draft:
    if symbol == "!":
        return Draft(f"~{x.mask}" if x.ndim else f"not {x}", dtype="bool")
    return Draft(f"-{x.number}" if symbol == "-" else x.number.text, None, x.number.dtype, x.views)


def binary(symbol: str, a: Code, b: Code) -> str | Draft:
    if symbol in _ARITHMETIC:
        return _arithmetic(symbol, a.array, b.array)
    if symbol in _COMPARISONS:
        if a.dtype == b.dtype == "int" and not a.ndim and isinstance(b.literal, int):
            rest, number = offset(a.text)
            return f"{rest or 0} {symbol} {b.literal - number}"
        sides = [side if side.dtype == "factor" else side.array for side in (a, b)]
        return f" {symbol} ".join(broadcast(*sides))
    if symbol in ("&&", "||") or (symbol in "&|" and not a.ndim + b.ndim):
        return f"{a.mask} {'and' if symbol[0] == '&' else 'or'} {b.mask}"
    if symbol in ("&", "|"):
        return f" {symbol} ".join(broadcast(a.mask, b.mask))
    if symbol == ":":
        return sequence(a, b)
    if symbol == "%in%":
        return f"np.isin({a if a.dtype == 'factor' else a.flat}, {b})"
    return product(a, b)


def _arithmetic(symbol: str, a: Code, b: Code) -> Draft:
    if a.dtype == "int" and isinstance(b.literal, int) and symbol in "+-" and not a.ndim:
        return Draft(plus(a.text, b.literal if symbol == "+" else -b.literal), dtype="int")
    if a.dtype == b.dtype == "bool" and symbol != "*":  # NumPy's True + True is True.
        a = a.number
    if symbol == "^":
        is_small = isinstance(b.literal, int) and b.literal >= 0 and not a.ndim
        if a.dtype in ("bool", "int") and b.dtype in ("bool", "int") and not is_small:
            a = (
                a.cast("float")
                if a.literal is None
                else a.becoming(f"{a.literal}.0", dtype="float")
            )
    dtype = widest([a, b])
    text = f" {_ARITHMETIC[symbol]} ".join(broadcast(a, b))
    return Draft(text, dtype="float" if symbol == "/" and dtype != "complex" else dtype)


def direction(first: Code, last: Code) -> int:
    """Which way first:last runs: up, down, or 0 for either, as it may if data give an end."""
    if not (first.is_steady and last.is_steady):
        return 0
    if always(lambda a, b: a.floats[0] <= b.floats[0], first, last):
        return 1
    return -1 if always(lambda a, b: a.floats[0] >= b.floats[0], first, last) else 0


def is_whole(code: Code) -> bool:
    return always(lambda value: not (value.floats % 1).any(), code)


def range_arguments(first: Code, last: Code, shift: int = 0) -> str:
    """For Python's range: first:last, with `shift` added to each."""
    start, end = plus(first.integer.text, shift), plus(last.integer.text, shift)
    way = direction(first, last)
    if way == 1:
        return plus(end, 1) if start == "0" else f"{start}, {plus(end, 1)}"
    step = "-1" if way else f"(1 if {first} <= {last} else -1)"
    return f"{start}, {plus(end, -1) if way else f'{end} + {step}'}, {step}"


def sequence(first: Code, last: Code, shift: int = 0) -> Draft:
    if is_whole(first):
        return Draft(f"np.arange({range_arguments(first, last, shift)})", 1, "int")
    steps = f"np.arange(int(abs({last} - {first}) + 1e-10) + 1)"
    return Draft(f"{plus(first.text, shift)} + np.sign({last} - {first}) * {steps}", 1)


def _inner(a: object, b: object) -> int:
    if is_matrix(a):
        return extents(a)[1]
    return extents(b)[0] if length(a) == extents(b)[0] else 1


def product(a: Code, b: Code) -> Draft:
    """%*%, in which a vector is a row or a column, whichever fits."""
    a, b = a.array, b.array
    a = a.number if b.dtype == "bool" else a
    if a.may_be_null or b.may_be_null:
        raise Untranslatable("A product with NULL")
    if not always(lambda x, y: _inner(x, y) == 1, a, b):
        return Draft(f"{a} @ {b}", dtype=widest([a, b]))
    return Draft(f"np.outer({a}, {b})" if a.ndim and b.ndim else f"{a} * {b}", dtype=widest([a, b]))
