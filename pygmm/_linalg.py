"""Linear algebra in which units do not matter: columns are scaled before they are judged."""

import math
from collections.abc import Iterator, Sequence
from operator import mul, truediv

import numpy as np
import scipy

from pygmm._errors import listing
from pygmm._typing import Array, Mask, Rows

# A column is redundant when less than this share of its length lies outside the span of the
# columns before it. R's lm draws the line at the same place.
RANK_TOLERANCE = 1e-7
_ROUNDING = 1e-12
# Cross-products lose twice the digits of the condition number. Up to here that costs nothing.
WELL_CONDITIONED = 300.0
_HARMLESS = 30.0  # even to a result that is itself wanted to the last digits
# LAPACK works on blocks of columns, at several times the speed, if it is given room for them.
_BLOCK = 64
_UPPER = np.tri(_BLOCK).T


class Cholesky:
    """gram = upper' upper. For well-conditioned columns it does a QR's work, and much sooner."""

    def __init__(self, gram: Array) -> None:
        lapack = scipy.linalg.lapack
        self.upper: Array
        self.upper, failed = lapack.dpotrf(gram)
        self.inverse: Array = lapack.dtrtri(self.upper)[0]
        self._squares = gram.diagonal().tolist()
        self._exists = not failed and math.isfinite(sum(self._squares))

    def independence(self) -> float:
        """The least share of a column's length that lies outside the span of those before it."""
        if not self._exists:
            return 0.0
        pivots = self.upper.diagonal().tolist()
        return min(map(truediv, pivots, map(math.sqrt, self._squares)), default=1.0)

    def condition(self) -> float:
        """The `condition_number` of the columns."""
        if not self._exists:
            return math.inf
        inflations = map(mul, self._squares, np.vecdot(self.inverse, self.inverse).tolist())
        return math.sqrt(sum(inflations))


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
    return _described(list(dependencies(matrix, tolerance)), names) or None


def _described(found: list[tuple[int, list[int]]], names: Sequence[str]) -> str:
    clauses = [
        f"'{names[column]}' is {_made_of([names[part] for part in parts])}"
        for column, parts in found[:5]
    ]
    more = [f"and {len(found) - 5} more are redundant"] if len(found) > 5 else []
    return "; ".join(clauses + more)


def collinear_variables(
    matrix: Array, names: Sequence[str], tolerance: float = RANK_TOLERANCE
) -> str | None:
    """`redundant_columns` for data, with the remedy if some are only very nearly so."""
    found = list(dependencies(matrix, tolerance))
    if not found:
        return None
    cause, leading = _described(found, names), matrix[:, : found[0][0] + 1]
    left = independence(leading)[-1] if len(leading) >= leading.shape[1] else 0.0
    # Rounding is in proportion to the terms of the combination, which may far exceed their sum.
    earlier = leading[:, :-1] / _unit_scale(column_lengths(leading[:, :-1]))
    terms = np.abs(np.linalg.lstsq(earlier, leading[:, -1])[0]).sum()
    if left > 2e-14 * terms:
        digits = "seven" if tolerance == RANK_TOLERANCE else round(-math.log10(tolerance))
        return f"{cause} (to {digits} digits; if a variable lies far from zero, centre it)"
    return cause


def is_rounding(left: Array, columns: Array) -> Mask:
    """Whether these sums of squares, left of the columns by some fit, are only rounding error.

    That is a negligible share of a column's variation, or the last digits of its level.
    """
    squares = np.vecdot(columns.T, columns.T)
    variation = squares - columns.sum(axis=0) ** 2 / len(columns)
    return np.asarray(left <= RANK_TOLERANCE**2 * variation + 1e-22 * squares)


def dependencies(
    matrix: Array, tolerance: float = RANK_TOLERANCE
) -> Iterator[tuple[int, list[int]]]:
    """Each redundant column, with the earlier columns that make it up."""
    redundant = aliased(matrix, tolerance)
    if not redundant.any():
        return
    kept, others = np.flatnonzero(~redundant), np.flatnonzero(redundant)
    shares = np.empty((0, others.size))
    if kept.size:
        unit = _without_zero_rows(matrix) / _unit_scale(column_lengths(matrix))
        upper = upper_factor(unit[:, np.r_[kept, others]])[: kept.size]
        earlier = upper[:, kept.size :] * (kept[:, np.newaxis] < others)
        shares = np.abs(upper_inverse(upper[:, : kept.size]) @ earlier)
    for column, own in zip(others.tolist(), shares.T, strict=True):
        yield column, kept[own > 10 * tolerance].tolist()


def aliased(matrix: Array, tolerance: float = RANK_TOLERANCE) -> Mask:
    """The columns that add nothing to those before them, and that R's lm would drop."""
    rows, columns = matrix.shape
    if rows >= columns > 0 and safe_cholesky(matrix) is not None:
        return np.zeros(columns, dtype=bool)
    if rows > 2 * columns > 0:
        matrix = triangular_factor(matrix)
    matrix, lengths = _without_zero_rows(matrix), column_lengths(matrix)
    if len(matrix) >= columns > 0 and (independence(matrix) > tolerance * lengths).all():
        return np.zeros(columns, dtype=bool)
    return _gram_schmidt(matrix / _unit_scale(lengths), tolerance)


def _without_zero_rows(matrix: Array) -> Array:
    """The triangular factor of a wide matrix has many."""
    return matrix if (used := matrix.any(axis=1)).all() else matrix[used]


def _gram_schmidt(unit: Array, tolerance: float) -> Mask:
    """Which columns leave nothing. Unlike LAPACK's QR, it does not let those disturb the rest."""
    basis = np.empty((min(unit.shape), len(unit)))
    skipped, rank = np.ones(unit.shape[1], dtype=bool), 0
    for start in range(0, len(skipped), _BLOCK):
        block, before = _outside(unit[:, start : start + _BLOCK].T, basis[:rank]), rank
        for position, column in enumerate(block, start):
            rest = _outside(column, basis[before:rank])
            length = math.sqrt(rest @ rest)
            if length > tolerance and rank < len(basis):
                # Scaling up a short remainder scales up its rounding along earlier blocks too.
                rest = _outside(rest, basis[:before]) if length < 1e-3 else rest
                basis[rank], skipped[position] = rest / length, False
                rank += 1
    return skipped


def _outside(vectors: Array, basis: Array) -> Array:
    """Rows less their projection on orthonormal rows. It takes a second pass to be orthogonal."""
    for _ in range(2):
        vectors = vectors - (vectors @ basis.T) @ basis
    return vectors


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
    normal = Cholesky(matrix.T.dot(matrix))
    if normal.condition() < _HARMLESS:
        solved: Array = normal.inverse.dot(normal.inverse.T).dot(matrix.T)
        return solved
    lengths = column_lengths(matrix)
    if rows < columns or not 0 < lengths.min() <= lengths.max() < np.inf:
        return None
    unit = matrix / lengths
    # Householder's QR copes with rows of very different size if the largest come first.
    order = np.vecdot(unit, unit).argsort()[::-1]
    packed, reflectors = _householder(unit[order])
    if np.abs(packed.diagonal()).min() < _ROUNDING and any(dependencies(_level_rows(unit))):
        return None
    if not packed.diagonal().all():
        return None
    inverse = np.empty((columns, rows))
    basis = scipy.linalg.lapack.dorgqr(packed, reflectors, _BLOCK * columns)[0]
    inverse[:, order] = upper_inverse(packed[:columns]) @ basis.T
    inverse *= _linked(matrix != 0) / lengths[:, None]
    return inverse


def upper_inverse(matrix: Array) -> Array:
    """The inverse of a matrix's upper triangle, which must have no zero on its diagonal.

    We multiply by this where one would expect a triangular solve. That wakes the threads of SciPy's
    BLAS at any size, and their spinning halves the speed of NumPy's, which is a separate copy.
    """
    return _upper_part(scipy.linalg.lapack.dtrtri(matrix)[0])


def _upper_part(matrix: Array) -> Array:
    """np.triu, which for a small matrix takes longer than its decomposition."""
    rows, columns = matrix.shape
    return np.triu(matrix) if columns > _BLOCK else matrix * _UPPER[:rows, :columns]


def is_finite(values: Array) -> bool:
    """np.isfinite(values).all(), in half the time for a small array."""
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def column_lengths(matrix: Array) -> Array:
    lengths: Array = np.sqrt(np.vecdot(matrix.T, matrix.T))
    return lengths


def independence(matrix: Array) -> Array:
    """The length of each column outside the span of those before it. A must not be wide."""
    return np.abs(_householder(matrix)[0].diagonal())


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


@np.errstate(all="ignore")
def safe_cholesky(matrix: Array) -> Array | None:
    """R of the QR decomposition by way of A'A, which is quicker; None if that would cost digits."""
    normal = Cholesky(matrix.T.dot(matrix))
    return normal.upper if normal.condition() <= WELL_CONDITIONED else None


def triangular_factor(*parts: Rows) -> Array:
    """R of the QR decomposition of these n-row matrices side by side, a block of rows at a time."""
    width = sum(part.shape[1] for part in parts)
    upper = np.zeros((0, width))
    step = max(4096, 4 * width)
    for start in range(0, parts[0].shape[0], step):
        block = np.hstack([part[start : start + step] for part in parts])
        upper = upper_factor(np.vstack([block, upper]) if start else block)
    square = np.zeros((width, width))
    square[: len(upper)] = upper
    return square


def upper_factor(matrix: Array) -> Array:
    """R of the QR decomposition. It has as many rows as the matrix, if that is wide."""
    return _upper_part(_householder(matrix)[0][: matrix.shape[1]])


def _householder(matrix: Array) -> tuple[Array, Array]:
    """LAPACK's packed QR. At small sizes NumPy's wrappers cost several times the arithmetic."""
    packed, reflectors, *_ = scipy.linalg.lapack.dgeqrf(matrix, _BLOCK * max(matrix.shape[1], 1))
    return packed, reflectors
