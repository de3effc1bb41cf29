"""Decompositions of matrices, by the LAPACK routines that R uses, so that signs agree."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from pygmm import r
from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import List, Numbers, numbers
from pygmm._rtext.numbers import zapsmall
from pygmm._scripts.attributes import named_list, r_value, with_attributes
from pygmm._scripts.base.arguments import classed
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.cells import default_style
from pygmm._typing import Array

_SYMMETRY = 100 * 2.0**-52  # ?isSymmetric


def _finite(x: Numbers, *, square: bool = False) -> Array:
    matrix = Numbers(x.matrix).floats
    if not np.isfinite(matrix).all() or not matrix.size:
        raise GmmError("The matrix is empty, or has missing or infinite values.")
    if square and len(matrix) != x.width:
        raise GmmError(f"A square matrix is needed, not one of shape {matrix.shape}.")
    return matrix


def _is_symmetric(matrix: Array) -> bool:
    if matrix.shape != matrix.T.shape:
        return False
    return bool(np.abs(matrix - matrix.T).sum() <= _SYMMETRY * np.abs(matrix).sum())


def _symmetric_eigen(matrix: Array) -> tuple[Array, Array]:
    values, vectors = scipy.linalg.eigh(matrix, driver="evr")
    return values[::-1], vectors[:, ::-1]


def eigen(site: Site, x: Numbers, symmetric: bool | None = None, only_values: bool = False) -> List:
    matrix = _finite(x, square=True)
    if _is_symmetric(matrix) if symmetric is None else symmetric:
        values, vectors = _symmetric_eigen(matrix)
    else:
        values, vectors = np.linalg.eig(matrix)
        order = np.argsort(-np.abs(values), kind="stable")
        values, vectors = values[order], vectors[:, order]
    found = named_list(values=values, vectors=None if only_values else vectors)
    return (
        found
        if only_values
        else classed(found, "eigen", lambda: f"eigen() decomposition\n{printed(found)}")
    )


def svd(site: Site, x: Numbers) -> List:
    left, values, right = np.linalg.svd(_finite(x), full_matrices=False)
    return named_list(d=values, u=left, v=right.T)


def qr(site: Site, x: Numbers, tol: float = 1e-7) -> List:
    """Only the rank: a column counts if `tol` of its length is outside the span of those before."""
    basis = np.empty((len(x), 0))
    for column in _finite(x).T:
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > tol * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return named_list(rank=basis.shape[1])


def qr_solve(site: Site, a: Numbers, b: Numbers | None = None) -> Numbers:
    """The least-squares solution of a x = b; by default the inverse."""
    if qr(site, a).items[0].array[0] < a.width:
        raise GmmError("The columns of the matrix are collinear.")
    q, triangle = np.linalg.qr(_finite(a))
    solution = scipy.linalg.solve_triangular(triangle, q.T if b is None else q.T @ b.floats)
    return Numbers(solution, "double", None if b is None else b.names, a.names)


def backsolve(site: Site, r: Numbers, x: Numbers, *, transpose: bool = False) -> Numbers:
    upper = _finite(r, square=True)
    return Numbers(scipy.linalg.solve_triangular(upper, x.floats, "T" if transpose else "N"))


def norm(site: Site, x: Numbers, type: str = "O") -> Any:
    matrix, orders = (
        Numbers(x.matrix).floats,
        {"O": 1, "1": 1, "I": np.inf, "F": "fro", "E": "fro", "2": 2, "M": None},
    )
    order: Any = orders[choice("type", type[:1].upper(), tuple(orders))]
    return r_value(np.abs(matrix).max() if order is None else np.linalg.norm(matrix, order))


def determinant(site: Site, x: Numbers, logarithm: bool = True) -> List:
    sign, logged = np.linalg.slogdet(_finite(x, square=True))
    modulus = with_attributes(r_value(logged if logarithm else np.exp(logged)), logarithm=logarithm)
    return with_attributes(named_list(modulus=modulus, sign=int(sign) or 1), class_=("det",))  # type: ignore[no-any-return]


def is_symmetric(site: Site, object_: Numbers) -> bool:
    return object_.names == object_.rownames and _is_symmetric(Numbers(object_.matrix).floats)


def zapsmall_(site: Site, x: Numbers, digits: int | None = None) -> Numbers:
    zapped = zapsmall(x.floats.flat, default_style().digits if digits is None else digits)
    return x.with_array(np.reshape(zapped, x.array.shape))


def cov2cor(site: Site, V: Numbers) -> Numbers:
    inverse = np.sqrt(1 / np.diag(matrix := _finite(V, square=True)))
    correlations = inverse[:, None] * matrix * inverse
    np.fill_diagonal(correlations, 1)
    return replace(V, array=correlations, kind="double")


def mvrnorm(
    site: Site,
    n: int = 1,
    mu: Numbers | None = None,
    Sigma: Numbers | None = None,
    tol: float = 1e-6,
) -> Numbers:
    """mu + V sqrt(D) z for Sigma = V D V' (Ripley 1987, Stochastic Simulation, p. 98)."""
    if mu is None or Sigma is None or mu.array.size != len(Sigma):
        raise GmmError("mvrnorm() needs mu, and a Sigma with a row and a column for each mean.")
    values, vectors = _symmetric_eigen(_finite(Sigma, square=True))
    if values[-1] < -tol * abs(values[0]):
        raise GmmError(f"Sigma is not positive definite: it has the eigenvalue {values[-1]:.3g}.")
    normals = np.reshape(r.rnorm(n * len(values)), (len(values), n))
    draws = (mu.floats.reshape(-1, 1) + vectors * np.sqrt(np.maximum(values, 0)) @ normals).T
    names = mu.rownames or Sigma.rownames
    return numbers(draws[0], None, names) if n == 1 else numbers(draws, names)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "eigen": eigen,
    "svd": svd,
    "qr": qr,
    "qr.solve": qr_solve,
    "backsolve": backsolve,
    "norm": norm,
    "determinant": determinant,
    "zapsmall": zapsmall_,
    "isSymmetric": is_symmetric,
    "cov2cor": cov2cor,
    "mvrnorm": mvrnorm,
}
