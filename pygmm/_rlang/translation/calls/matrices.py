"""Building matrices, and linear algebra."""

import ast
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pygmm._rlang.functions.calling import Builtin
from pygmm._rlang.objects.values import Numbers, length, shape_of
from pygmm._rlang.operations.operators import OPERATORS
from pygmm._rlang.translation import operators
from pygmm._rlang.translation.calls.context import Context, Rules, flag, keeping
from pygmm._rlang.translation.calls.vectors import combine, filled
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Untranslatable,
    Written,
    always,
    extents,
    finished,
    listed,
    widest,
)


def _bind(name: str) -> Callable[..., Written]:
    along = int(name == "rbind")  # the axis that all the parts have in common

    def fits(part: object, whole: object) -> bool:
        return (extents(part)[along] if shape_of(part) else length(part)) == extents(whole)[along]

    def rule(context: Context, *parts: Code, deparse_level: Code | None = None) -> Written:
        result = context.result
        if along and any(part.dtype == "frame" for part in parts):
            return Draft(f"pd.concat({listed(parts)}, ignore_index=True)", dtype="frame")
        given = [part.array for part in parts if any(map(length, part.values))]
        if len(given) == 1:
            return given[0]
        if not (result.has_columns if along else result.has_rows):
            return combine(context, *given)
        if any(part.may_be_null and part.given != name for part in given):
            return Draft(
                f"pygmm.r.{name}({listed(given)[1:-1]})", 2, "float" if along else widest(given)
            )
        is_full = [bool(part.ndim) and always(fits, part, result) for part in given]
        if not any(is_full):
            raise Untranslatable(f"{name}() of these lengths")
        plainest = min(itertools.compress(given, is_full), key=lambda part: len(part.text))
        size = plainest.width if along and plainest.ndim == 2 else f"len({plainest})"
        blocks = [
            p if full else _stretched(p, size) for p, full in zip(given, is_full, strict=True)
        ]
        return Draft(
            f"np.{'vstack' if along else 'column_stack'}({listed(blocks)})", 2, widest(blocks)
        )

    return rule


def _stretched(part: Code, size: str) -> Code:
    draft = keeping(part, f"np.resize({part}, {size})") if part.ndim else filled(size, part, 1)
    return finished(draft, part.seen) if part.ndim else Code(draft.text, [], draft.dtype or "float")


def matrix(
    context: Context,
    data: Code | None = None,
    nrow: Code | None = None,
    ncol: Code | None = None,
    byrow: Code | None = None,
    dimnames: Code | None = None,
) -> Written:
    result, by_row = context.result, flag(byrow)
    data = (
        Code("np.nan", [Numbers(np.full(1, np.nan))] * len(result.seen)) if data is None else data
    )
    rows, columns = (
        size.integer.text if size else "-1" if data.ndim else "1" for size in (nrow, ncol)
    )
    if not data.ndim:
        sizes = [
            size
            for size, exists in [(rows, result.has_rows), (columns, result.has_columns)]
            if exists
        ]
        return filled(f"({', '.join(sizes)})", data, len(sizes)) if sizes else data
    cells = data.flat
    whole = (
        data.given if isinstance(data.given, Code) and data.given.flat.text == data.text else data
    )
    if (
        whole.ndim == 2
        and not by_row
        and always(lambda a, b: extents(a) == extents(b), whole, result)
    ):
        return whole.array
    if always(lambda a, b: length(a) == length(b), cells, result):
        if result.ndim < 2:
            return cells
        if (items := _items(cells)) and len({extents(value) for value in result.values}) == 1:
            height, width = extents(result.last)
            lines = [
                items[i * width : (i + 1) * width] if by_row else items[i::height]
                for i in range(height)
            ]
            return keeping(data, f"np.array({listed(map(listed, lines))})", 2)
        order = "" if by_row else ', order="F"'
        return keeping(data, f"{cells}.reshape({rows}, {columns}{order})", 2, is_view=True)
    if not (nrow and ncol):
        raise Untranslatable("A matrix that its values do not fill evenly")
    if always(lambda a, b: length(a) == extents(b)[by_row], cells, result):
        text = (
            f"np.tile({cells}, ({rows}, 1))" if by_row else f"np.tile({cells}[:, None], {columns})"
        )
        return keeping(data, text, 2)
    return keeping(
        data,
        f"np.resize({cells}, ({rows}, {columns}))"
        if by_row
        else f"np.resize({cells}, ({columns}, {rows})).T",
        2,
    )


def _items(code: Code) -> list[str] | None:
    """The elements of a vector that is written out."""
    match ast.parse(code.text, mode="eval").body:
        case ast.Call(ast.Attribute(ast.Name("np"), "array"), [ast.List(items)], []):
            return [ast.unparse(item) for item in items]
    return None


def array(context: Context, data: Code, dim: Code) -> Written:
    sizes = [Code(item, [], dim.dtype) for item in _items(dim) or (f"{dim}[0]", f"{dim}[1]")]
    return (
        matrix(context, data, *sizes)
        if dim.ndim
        else matrix(context, data, dim, Code("1", [], "int"))
    )


def diag(
    context: Context, x: Code | None = None, nrow: Code | None = None, ncol: Code | None = None
) -> Written:
    if x is not None and x.is_table:
        return keeping(
            x,
            f"np.diag({x.matrix}).copy()" if x.ndim < 2 else f"np.diag({x.array})",
            1,
            is_view=True,
        )
    if x is not None and nrow is None:
        return keeping(x, f"np.diag({x})", 2) if x.ndim else Draft(f"np.eye({x.integer})", 2)
    eye = f"np.eye({', '.join(size.integer.text for size in (nrow, ncol) if size)})"
    if x is not None and x.ndim:
        return Draft(f"{eye} * np.resize({x}, {ncol or nrow})", 2)
    return Draft(eye if x is None or x.literal == 1 else f"{x} * {eye}", 2)


def _triangle(below: bool) -> Callable[..., Written]:
    def rule(context: Context, x: Code, diag: Code | None = None) -> Written:
        k = -1 if flag(diag) != below else 0
        return Draft(f"{'' if below else '~'}np.tri(*{x.matrix}.shape, k={k}, dtype=bool)", 2)

    return rule


def crossprod(context: Context, x: Code, y: Code | None = None) -> Written:
    return operators.product(x.transposed, y or x)


def tcrossprod(context: Context, x: Code, y: Code | None = None) -> Written:
    y = y or x
    if not x.is_table and not y.has_columns:
        x = x.transposed.transposed
    return operators.product(x, y.transposed if y.is_table or not x.has_columns else y)


def outer(context: Context, X: Code, Y: Code, FUN: Code | None = None) -> Written:
    if FUN is None or FUN.text == "*":
        return Draft(
            f"np.outer({X.number}, {Y})" if X.ndim and Y.ndim else f"{X.number} * {Y}",
            dtype=widest([X.number, Y]),
        )
    if isinstance(FUN.given, Builtin) and FUN.text in OPERATORS and X.ndim and Y.ndim:
        # An operator broadcasts, so the two need not be repeated to the result's size.
        sides = [
            replace(x, text=text, seen=context.seen)
            for x, text in [(X, f"{X}[:, None]"), (Y, Y.text)]
        ]
        return operators.binary(FUN.text, *sides)
    cells = [Numbers(np.zeros(length(value))) for value in context.seen]
    down = replace(X, text=f"np.tile({X}, {Y.size})", seen=cells)
    across = replace(Y, text=f"np.repeat({Y}, {X.size})", seen=cells)
    found = context.writer.applied(FUN, [(None, down), (None, across)])
    return keeping(found, f'{found}.reshape({X.size}, {Y.size}, order="F")', 2)


def kronecker(context: Context, X: Code, Y: Code) -> Written:
    X = X.number
    if context.result.ndim < 2:
        return Draft(
            f"np.kron({X}, {Y.array})" if X.ndim and Y.ndim else f"{X} * {Y.array}",
            dtype=widest([X, Y]),
        )
    return Draft(f"np.kron({X.matrix}, {Y.matrix})", 2, widest([X, Y]))


def sweep(context: Context, x: Code, MARGIN: Code, STATS: Code, FUN: Code | None = None) -> Written:
    symbol, x, by_row = FUN.text if FUN else "-", x.array, MARGIN.fixed == [1]
    if symbol not in OPERATORS:
        raise Untranslatable("sweep() with a function")
    # Along the columns NumPy's own broadcasting is what is wanted, so none is added.
    stats = STATS.flat if by_row or not STATS.ndim else replace(STATS.flat, seen=x.seen)
    return operators.binary(symbol, x, stats)


def solve(context: Context, a: Code, b: Code | None = None, tol: Code | None = None) -> Written:
    if not a.ndim:
        return f"{b or 1} / {a}"
    return f"np.linalg.inv({a.array})" if b is None else f"np.linalg.solve({a.array}, {b.array})"


def rowsum(context: Context, x: Code, group: Code) -> Written:
    return Draft(
        f"pd.DataFrame({x.number}).groupby({group}, observed=True).sum().to_numpy(float)", 2
    )


RULES: Rules = {
    "cbind": _bind("cbind"),
    "rbind": _bind("rbind"),
    "matrix": matrix,
    "array": array,
    "diag": diag,
    "t": lambda _, x: x.transposed,
    "row": lambda _, x: Draft(f"np.indices({x.matrix}.shape)[0] + 1", 2, "int"),
    "col": lambda _, x: Draft(f"np.indices({x.matrix}.shape)[1] + 1", 2, "int"),
    "lower.tri": _triangle(below=True),
    "upper.tri": _triangle(below=False),
    "toeplitz": lambda _, x: keeping(x, f"linalg.toeplitz({x.vector})", 2),
    "crossprod": crossprod,
    "tcrossprod": tcrossprod,
    **dict.fromkeys(["outer", "%o%"], outer),
    **dict.fromkeys(["kronecker", "%x%"], kronecker),
    "sweep": sweep,
    "solve": solve,
    "det": lambda _, x: f"np.linalg.det({x.matrix})",
    "chol": lambda _, x: Draft(f"np.linalg.cholesky({x.matrix}).T", 2),
    "chol2inv": lambda _, x: Draft(f"linalg.cho_solve(({x.matrix}, False), np.eye({x.height}))", 2),
    "ginv": lambda _, X: Draft(f"np.linalg.pinv({X.matrix}, 2**-26)", 2),
    "rowsum": rowsum,
}
