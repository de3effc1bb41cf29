"""Linear algebra in which units do not matter: columns are scaled before they are judged."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from pygmm._errors import listing
from pygmm._typing import Array, Mask

# A column is redundant when less than this share of its length lies outside the span of the
# columns before it. R's lm draws the line at the same place.
RANK_TOLERANCE = 1e-7
_ROUNDING = 1e-12


def dependent_columns(gram: Array, names: Sequence[str]) -> str | None:
    """A sentence naming the redundant columns of A, given A'A; None if there are none."""
    scale = _unit_scale(np.sqrt(np.abs(np.diag(gram))))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    # Eigenvalues at rounding level are zeros; their square roots would pass for signal.
    values[values < 4 * np.finfo(float).eps * values[-1]] = 0.0
    return redundant_columns(np.sqrt(values)[:, None] * vectors.T, names)


def redundant_columns(
    matrix: Array, names: Sequence[str], tolerance: float = RANK_TOLERANCE
) -> str | None:
    """A sentence naming the columns that add nothing to those before them; None if none does."""
    rows, columns = matrix.shape
    if rows >= columns > 0 and condition_number(matrix) < 1 / tolerance:
        return None
    clauses = [
        f"'{names[column]}' is {_made_of([names[part] for part in parts])}"
        for column, parts in dependencies(matrix, tolerance)
    ]
    more = [f"and {len(clauses) - 5} more are redundant"] if len(clauses) > 5 else []
    return "; ".join(clauses[:5] + more) or None


def dependencies(
    matrix: Array, tolerance: float = RANK_TOLERANCE
) -> Iterator[tuple[int, list[int]]]:
    """Each redundant column, with the earlier columns that make it up."""
    unit = matrix / _unit_scale(np.linalg.norm(matrix, axis=0))
    basis = np.empty((len(unit), 0))
    kept: list[int] = []
    for position, column in enumerate(unit.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # Gram-Schmidt needs a second pass to stay orthogonal
        length = np.linalg.norm(rest)
        if length > tolerance:
            basis = np.column_stack([basis, rest / length])
            kept.append(position)
        else:
            shares = np.abs(np.linalg.lstsq(unit[:, kept], column)[0])
            yield position, [kept[i] for i in np.flatnonzero(shares > 10 * tolerance)]


def _made_of(parts: list[str]) -> str:
    if not parts:
        return "zero throughout"
    return f"a {'multiple' if len(parts) == 1 else 'linear combination'} of {listing(parts)}"


def _unit_scale(lengths: Array) -> Array:
    return np.where(lengths > 0, lengths, 1.0)


def left_inverse(matrix: Array) -> Array | None:
    """(A'A)⁻¹A', which solves least squares in A; None if A's columns are dependent."""
    if matrix.shape[1] == 0:
        return matrix.T
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    if not (np.isfinite(lengths).all() and lengths.all()):
        return None
    unit = matrix / lengths
    # Householder's QR copes with rows of very different size if the largest come first.
    order = np.argsort(-np.abs(unit).max(axis=1))
    orthonormal, upper = np.linalg.qr(unit[order])
    if np.abs(upper.diagonal()).min() < _ROUNDING and any(dependencies(_level_rows(unit))):
        return None
    inverse = np.empty(matrix.shape[::-1])
    try:
        inverse[:, order] = np.linalg.solve(upper, orthonormal.T)
    except np.linalg.LinAlgError:
        return None
    inverse *= _linked(matrix != 0) / lengths[:, None]
    return inverse


def _linked(nonzero: Mask) -> Mask | bool:
    """Which rows bear on which columns. Rounding must not carry one block's units into another."""
    if nonzero.all(axis=1).any():
        return True
    pattern = nonzero.astype(np.float64)
    reach = pattern.T @ pattern > 0
    while not np.array_equal(wider := reach @ reach.astype(np.float64) > 0, reach):
        reach = wider
    return reach @ pattern.T > 0


def _level_rows(matrix: Array) -> Array:
    return matrix / _unit_scale(np.abs(matrix).max(axis=1))[:, None]


def condition_number(matrix: Array) -> float:
    """The ratio of the extreme singular values, once every column has length one."""
    values = np.linalg.svd(matrix / _unit_scale(np.linalg.norm(matrix, axis=0)), compute_uv=False)
    return float(values[0] / values[-1]) if values[-1] > 0 else np.inf


def triangular_factor(*parts: Array) -> Array:
    """R of the QR decomposition of these n-row matrices side by side, a block of rows at a time."""
    width = sum(part.shape[1] for part in parts)
    upper = np.zeros((width, width))
    step = max(4096, 4 * width)
    for start in range(0, len(parts[0]), step):
        block = np.hstack([part[start : start + step] for part in parts])
        upper = upper_factor(np.vstack([block, upper]))
    return upper


def upper_factor(matrix: Array) -> Array:
    """R of the QR decomposition of a matrix with no more columns than rows."""
    return np.triu(scipy.linalg.lapack.dgeqrf(matrix)[0][: matrix.shape[1]])
