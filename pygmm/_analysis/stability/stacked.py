"""Decompositions of one small matrix for each of many dates, which are on the first axis.

LAPACK takes microseconds for each matrix, however small. These work on all of them at once.
"""

import numpy as np

from pygmm._typing import Array


def gram_schmidt(matrices: Array) -> tuple[Array, Array]:
    """Q and R⁻¹ of A = QR. Where a column depends on those before it, R⁻¹ is huge or not finite."""
    size, height, width = matrices.shape
    columns = np.zeros((width, height + width, size))  # those of A, over those of the identity
    columns[:, :height] = matrices.T
    columns[range(width), range(height, height + width)] = 1.0
    with np.errstate(all="ignore"):
        for j, column in enumerate(columns):
            for _ in range(2 * bool(j)):  # the second time removes the rounding of the first
                shares = np.einsum("cim,im->cm", columns[:j, :height], column[:height])
                column -= np.einsum("cim,cm->im", columns[:j], shares)
            column /= np.sqrt(np.einsum("im,im->m", column[:height], column[:height]))
    result = np.ascontiguousarray(columns.T)
    return result[:, :height], result[:, height:]


def whitened(covariances: Array, columns: Array) -> Array:
    """L⁻¹ columns, where LL′ is a covariance: one for all dates, or one for each."""
    lower = np.linalg.cholesky(covariances).astype(float, copy=False)
    if lower.ndim == 2:
        return np.asarray(np.linalg.inv(lower) @ columns)
    lower, rows = (np.moveaxis(each, 0, -1).copy() for each in (lower, columns))
    for i, row in enumerate(rows):
        row -= np.einsum("jm,jcm->cm", lower[i, :i], rows[:i])
        row /= lower[i, i]
    return np.moveaxis(rows, -1, 0)
