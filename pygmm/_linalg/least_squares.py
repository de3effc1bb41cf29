"""The solution of least squares, accurate whatever the units of the rows and columns."""

import math

import numpy as np
import scipy

from pygmm._linalg.rank import dependencies
from pygmm._linalg.triangular import (
    BLOCK,
    Cholesky,
    column_lengths,
    householder,
    unit_scale,
    upper_inverse,
)
from pygmm._typing import Array, Mask

# Below this condition number the normal equations keep all but the last three digits.
_NORMAL_EQUATIONS_CONDITION = 30.0
# A pivot of columns of length one that is below this may be rounding alone.
_ROUNDING = 1e-12


def left_inverse(matrix: Array) -> Array | None:
    """(A'A)⁻¹A', which solves least squares in A; None if A's columns are dependent."""
    rows, columns = matrix.shape
    if columns == 0:
        return matrix.T
    normal = Cholesky(matrix.T.dot(matrix))
    # This measure is √columns even for orthogonal columns, so the limit must grow with it.
    if normal.condition() < max(_NORMAL_EQUATIONS_CONDITION, 2 * math.sqrt(columns)):
        solved: Array = normal.inverse.dot(normal.inverse.T).dot(matrix.T)
        return solved
    lengths = column_lengths(matrix)
    if rows < columns or not 0 < lengths.min() <= lengths.max() < np.inf:
        return None
    unit = matrix / lengths
    # Householder's QR copes with rows of very different size if the largest come first.
    order = np.vecdot(unit, unit).argsort()[::-1]
    packed, reflectors = householder(unit[order])
    if np.abs(packed.diagonal()).min() < _ROUNDING and any(dependencies(_level_rows(unit))):
        return None
    if not packed.diagonal().all():
        return None
    inverse = np.empty((columns, rows))
    basis = scipy.linalg.lapack.dorgqr(packed, reflectors, BLOCK * columns)[0]
    inverse[:, order] = upper_inverse(packed[:columns]) @ basis.T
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
    return matrix / unit_scale(np.abs(matrix).max(axis=1))[:, None]
