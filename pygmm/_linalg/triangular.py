"""Cholesky and QR factors, and what is read off a triangular matrix."""

import math
from operator import mul, truediv

import numpy as np
import scipy

from pygmm._typing import Array, Rows

# Cross-products lose twice the digits of the condition number. Up to here that costs nothing.
WELL_CONDITIONED = 300.0
# LAPACK works on blocks of columns, at several times the speed, if it is given room for them.
BLOCK = 64
_UPPER = np.tri(BLOCK).T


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
    return _upper_part(householder(matrix)[0][: matrix.shape[1]])


def householder(matrix: Array) -> tuple[Array, Array]:
    """LAPACK's packed QR. At small sizes NumPy's wrappers cost several times the arithmetic."""
    packed, reflectors, *_ = scipy.linalg.lapack.dgeqrf(matrix, BLOCK * max(matrix.shape[1], 1))
    return packed, reflectors


def upper_inverse(matrix: Array) -> Array:
    """The inverse of a matrix's upper triangle, which must have no zero on its diagonal.

    We multiply by this where one would expect a triangular solve. That wakes the threads of SciPy's
    BLAS at any size, and their spinning halves the speed of NumPy's, which is a separate copy.
    """
    return _upper_part(scipy.linalg.lapack.dtrtri(matrix)[0])


def _upper_part(matrix: Array) -> Array:
    """np.triu, which for a small matrix takes longer than its decomposition."""
    rows, columns = matrix.shape
    return np.triu(matrix) if columns > BLOCK else matrix * _UPPER[:rows, :columns]


def independence(matrix: Array) -> Array:
    """The length of each column outside the span of those before it. A must not be wide."""
    return np.abs(householder(matrix)[0].diagonal())


def condition_number(upper: Array) -> float:
    """That of a triangular matrix with columns of length one, to within the root of its size."""
    inverse, singular = scipy.linalg.lapack.dtrtri(upper / unit_scale(column_lengths(upper)))
    return np.inf if singular else math.sqrt(np.vdot(inverse, inverse))


def column_lengths(matrix: Array) -> Array:
    lengths: Array = np.sqrt(np.vecdot(matrix.T, matrix.T))
    return lengths


def unit_scale(lengths: Array) -> Array:
    """Divisors that bring these lengths to one, and leave a zero as it is."""
    return np.where(lengths > 0, lengths, 1.0)


def is_finite(values: Array) -> bool:
    """np.isfinite(values).all(), in half the time for a small array."""
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)
