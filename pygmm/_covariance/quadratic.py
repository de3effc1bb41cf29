"""Ŝ for moments that are linear in θ, at a cost that does not grow with n.

Such moments are g_t = Σ_i b_i h_it, with b = (1, θ − θ₀). Any sum of products of them is then a
quadratic form in b, whose coefficients are the same sum for the stacked rows [h_0t, h_1t, ...].
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pygmm._covariance.base import Covariance, Moments
from pygmm._covariance.clustered import Clustered
from pygmm._covariance.hac import Hac
from pygmm._covariance.lag_sums import LagWindow
from pygmm._covariance.rows import Centered, gram, sum_blocks, whole
from pygmm._covariance.uncorrelated import Mds
from pygmm._linalg import WELL_CONDITIONED, Cholesky
from pygmm._typing import Array

# It takes b, and gives Ŝ, or None where only the covariance itself can be trusted to.
LongRunAt = Callable[[Array], Array | None]


def long_run_function(
    covariance: Covariance, stacked: Moments, means: Array, q: int
) -> LongRunAt | None:
    """What `covariance.estimate` gives, as a function of b. None if no short way is known.

    `means` are those of the stacked rows, which spare a pass over them.
    """
    if covariance.centered:
        stacked = replace(stacked, rows=Centered(stacked.rows, means, None))
    if type(covariance) is Hac and not callable(covariance.bandwidth):
        if covariance.prewhite == 1 and covariance.ar_method == "ols":
            weights = covariance.lag_weights(covariance.bandwidth, stacked.rows.shape[0])
            return _Prewhitened(whole(stacked.rows), LagWindow(weights), q)
        if covariance.prewhite:
            return None
    elif type(covariance) not in (Mds, Clustered):
        return None
    return _QuadraticForm(covariance.with_centring(False).estimate(stacked).matrix, q)


class _QuadraticForm:
    """b ↦ Σ_ij b_i b_j M_ij, for the blocks M_ij of this size in a matrix."""

    def __init__(self, matrix: Array, size: int) -> None:
        parts = len(matrix) // size
        blocks = np.asarray(matrix).reshape(parts, size, parts, size).transpose(0, 2, 1, 3)
        self._blocks, self._shape = blocks.reshape(parts**2, size**2), (size, size)

    def __call__(self, b: Array) -> Array:
        matrix: Array = (b[:, np.newaxis] * b).ravel().dot(self._blocks).reshape(self._shape)
        return matrix


class _Prewhitened:
    """The VAR(1) and the kernel's sum of its residuals both follow from sums for [g_t, g_(t−1)]."""

    def __init__(self, rows: Array, window: LagWindow, q: int) -> None:
        n, self._q, self._identity = len(rows), q, np.eye(q)
        lines = rows.T.reshape(-1, q, n)
        pairs = np.concatenate([lines[..., 1:], lines[..., :-1]], axis=1).reshape(-1, n - 1).T
        self._products = _QuadraticForm(sum_blocks(pairs, gram), 2 * q)
        self._weighted = _QuadraticForm(window.weighted_sum(pairs) / n, 2 * q)

    def __call__(self, b: Array) -> Array | None:
        q, products = self._q, self._products(b)
        past = Cholesky(products[q:, q:])
        if not past.condition() < WELL_CONDITIONED:
            return None
        var = products[:q, q:].dot(past.inverse).dot(past.inverse.T)
        try:  # (I − A)⁻¹ [I, −A] takes the pair to its recoloured residual
            recoloured = np.linalg.solve(self._identity - var, np.hstack([self._identity, -var]))
        except np.linalg.LinAlgError:
            return None
        matrix: Array = recoloured.dot(self._weighted(b)).dot(recoloured.T)
        return (matrix + matrix.T) / 2
