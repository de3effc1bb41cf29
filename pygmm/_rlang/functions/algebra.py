"""Products of matrices, and linear algebra."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._rlang.functions.calling import Complex, Given, Site, call
from pygmm._rlang.functions.naming import set_dim
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import (
    Numbers,
    RFunction,
    boxed,
    is_matrix,
    length,
    numbers,
)
from pygmm._rlang.operations.indexing import transposed
from pygmm._rlang.operations.operators import as_complex, binary, matrix_product
from pygmm._rlang.parsing.source import warn_at_line


def crossprod(site: Site, x: Complex, y: Complex | None = None) -> Numbers:
    y = x if y is None else y
    as_row = x.array.ndim == 1 and len(x) != len(y) == 1
    return matrix_product(Numbers(x.matrix, x.kind) if as_row else transposed(x), y)


def tcrossprod(site: Site, x: Complex, y: Complex | None = None) -> Numbers:
    y = x if y is None else y
    y = y if is_matrix(y) else Numbers(y.array, y.kind)
    if x.array.ndim == 1 and y.width == 1:
        return matrix_product(Numbers(x.matrix, x.kind), transposed(y))
    return matrix_product(x, transposed(y) if is_matrix(y) else y)


def outer(
    site: Site, X: Complex, Y: Complex, FUN: RFunction | None = None, *more: Given
) -> Numbers:
    if is_matrix(X) or is_matrix(Y):
        raise GmmError("outer() of a matrix has more than two dimensions, which is not supported.")
    check_size("The matrix", len(X), len(Y))
    if FUN is None:
        return numbers(np.multiply.outer(X.floats, Y.floats), Y.rownames, X.rownames)
    down, across = (
        Numbers(np.tile(X.array, len(Y)), X.kind),
        Numbers(Y.array.repeat(len(X)), Y.kind),
    )
    cells = as_complex(boxed(call(FUN, down, across, more=more)))
    result = set_dim(site, cells, numbers([len(X), len(Y)]))
    return Numbers(result.array, result.kind, Y.rownames, X.rownames)


def kronecker(site: Site, X: Complex, Y: Complex) -> Numbers:
    check_size("The matrix", length(X), length(Y))
    if not (is_matrix(X) or is_matrix(Y)):
        return numbers(np.kron(X.floats, Y.floats))
    return numbers(np.kron(Numbers(X.matrix, X.kind).floats, Y.matrix))


def sweep(
    site: Site,
    x: Any,
    MARGIN: int,
    STATS: Complex,
    FUN: RFunction | None = None,
    check_margin: bool = True,
    *more: Given,
) -> Any:
    values = as_complex(x)
    if not is_matrix(values) or MARGIN not in (1, 2):
        raise GmmError("sweep() needs a matrix, and 1 or 2 as MARGIN.")
    shape = values.array.shape
    if check_margin and length(STATS) not in (1, shape[MARGIN - 1]):
        warn_at_line(f"STATS has {count(length(STATS), 'value')} for a matrix of shape {shape}.")
    stats = STATS.array.ravel("F")
    spread = np.resize(stats, shape[::-1]).T if MARGIN == 1 else np.resize(stats, shape)
    if FUN is None:
        return binary("-", x, Numbers(spread, STATS.kind), strict=False)
    return call(FUN, x, Numbers(spread, STATS.kind), more=more)


def _square(x: Numbers) -> Any:
    if x.matrix.shape != (len(x), len(x)) or not len(x):
        raise GmmError(f"A square matrix is needed, not one of shape {x.matrix.shape}.")
    return Numbers(x.matrix, x.kind).floats


def solve(site: Site, a: Complex, b: Complex | None = None, tol: float = 2.0**-52) -> Numbers:
    square = _square(a)
    if b is not None and len(b) != len(a):
        raise GmmError(f"a has {count(len(a), 'row')}, but b has {len(b):,}.")
    try:
        inverse = np.linalg.inv(square)
    except np.linalg.LinAlgError:
        inverse = np.full_like(square, np.nan)
    condition = abs(square).sum(axis=0).max() * abs(inverse).sum(axis=0).max()  # in the 1-norm
    if not 1 / condition > tol and np.isfinite(square).all():
        raise GmmError("The matrix is singular.")
    if b is None:
        return numbers(inverse, a.rownames, a.names)
    return numbers(np.linalg.solve(square, b.floats), b.names, a.names)


def det(site: Site, x: Numbers) -> Numbers:
    return numbers(np.linalg.det(_square(x)))


def chol(site: Site, x: Numbers) -> Numbers:
    try:
        return numbers(np.linalg.cholesky(_square(x).T).T, x.names, x.rownames)
    except np.linalg.LinAlgError:
        raise GmmError("The matrix is not positive definite.") from None


def chol2inv(site: Site, x: Numbers) -> Numbers:
    inverse = solve(site, Numbers(np.triu(_square(x))), tol=0).array
    return Numbers(inverse @ inverse.T)


def ginv(site: Site, X: Numbers, tol: float = 2.0**-26) -> Numbers:
    if not np.isfinite(X.floats).all():
        raise GmmError("ginv() needs finite numbers.")
    return Numbers(np.linalg.pinv(Numbers(X.matrix).floats, tol))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "crossprod": crossprod,
    "tcrossprod": tcrossprod,
    "outer": outer,
    "%o%": outer,
    "kronecker": kronecker,
    "%x%": kronecker,
    "sweep": sweep,
    "solve": solve,
    "det": det,
    "chol": chol,
    "chol2inv": chol2inv,
    "ginv": ginv,
}
