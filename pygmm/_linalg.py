"""Linear algebra in which units do not matter: columns are scaled before they are judged."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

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
    if rows >= columns > 0 and (independence(matrix) > tolerance * column_lengths(matrix)).all():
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
    unit = matrix / _unit_scale(column_lengths(matrix))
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
    rows, columns = matrix.shape
    if columns == 0:
        return matrix.T
    lengths = column_lengths(matrix)
    if rows < columns or not 0 < lengths.min() <= lengths.max() < np.inf:
        return None
    unit = matrix / lengths
    # Householder's QR copes with rows of very different size if the largest come first.
    order = np.vecdot(unit, unit).argsort()[::-1]
    # LAPACK directly: at these sizes NumPy's wrappers cost several times the arithmetic.
    lapack = scipy.linalg.lapack
    packed, reflectors, *_ = lapack.dgeqrf(unit[order])
    if np.abs(packed.diagonal()).min() < _ROUNDING and any(dependencies(_level_rows(unit))):
        return None
    if not packed.diagonal().all():
        return None
    inverse = np.empty((columns, rows))
    inverse[:, order] = upper_inverse(packed[:columns]) @ lapack.dorgqr(packed, reflectors)[0].T
    inverse *= _linked(matrix != 0) / lengths[:, None]
    return inverse


def upper_inverse(matrix: Array) -> Array:
    """The inverse of a matrix's upper triangle, which must have no zero on its diagonal.

    We multiply by this where one would expect a triangular solve. That wakes the threads of SciPy's
    BLAS at any size, and their spinning halves the speed of NumPy's, which is a separate copy.
    """
    inverse: Array = scipy.linalg.lapack.dtrtri(matrix)[0]
    inverse *= _upper_triangle(len(matrix))
    return inverse


@lru_cache(maxsize=8)
def _upper_triangle(size: int) -> Array:
    return np.tri(size).T


def column_lengths(matrix: Array) -> Array:
    lengths: Array = np.sqrt(np.vecdot(matrix.T, matrix.T))
    return lengths


def independence(matrix: Array) -> Array:
    """The length of each column outside the span of those before it. A must not be wide."""
    packed: Array = scipy.linalg.lapack.dgeqrf(matrix)[0]
    return np.abs(packed.diagonal())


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


def condition_number(upper: Array) -> float:
    """That of a triangular matrix with columns of length one, to within the root of its size."""
    inverse, singular = scipy.linalg.lapack.dtrtri(upper / _unit_scale(column_lengths(upper)))
    return np.inf if singular else math.sqrt(np.vdot(inverse, inverse))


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
    packed: Array = scipy.linalg.lapack.dgeqrf(matrix)[0]
    return packed[: matrix.shape[1]] * _upper_triangle(matrix.shape[1])
