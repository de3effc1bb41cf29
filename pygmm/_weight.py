"""A weight matrix, held as its square root so that no product ever squares its condition."""

from dataclasses import dataclass

import numpy as np

from pygmm._covariance import DegenerateMoments
from pygmm._linalg import (
    RANK_TOLERANCE,
    Cholesky,
    congruent,
    dependent_columns,
    is_indefinite,
    upper_factor,
    upper_inverse,
)
from pygmm._typing import Array, Indices, Names


@dataclass(frozen=True, eq=False)
class Weight:
    """W = L′L, where L is `root`."""

    root: Array

    @property
    def matrix(self) -> Array:
        return congruent(self.root.T, np.eye(len(self.root)))

    @property
    def inverse_factor(self) -> Array:
        """F with F′F = W⁻¹."""
        # Most roots are lower triangles, whose transposes need no pivoting.
        return np.linalg.inv(self.root.T).astype(np.float64)

    def for_moments(self, kept: Indices) -> "Weight":
        """The inverse of a block of the matrix that this weight is the inverse of."""
        return Weight.inverse_of_gram(self.inverse_factor[:, kept])

    @classmethod
    def identity(cls, size: int) -> "Weight":
        return cls(np.eye(size))

    @classmethod
    def inverse_of_gram(cls, factor: Array) -> "Weight":
        """The inverse of factor' factor, where `factor` has independent columns."""
        return cls(upper_inverse(upper_factor(factor)).T)

    @classmethod
    def inverse_of(cls, covariance: Array, names: Names) -> "Weight":
        """The efficient weight for moments of this covariance."""
        outer, core = getattr(covariance, "factors", None) or (None, covariance)
        if outer is not None and outer.shape == core.shape:
            return cls(np.linalg.solve(outer.T, cls.inverse_of(core, names).root.T).T.astype(float))
        factor = Cholesky(covariance)
        if factor.independence() <= RANK_TOLERANCE:
            raise DegenerateMoments(_why_not_invertible(covariance, names))
        return cls(factor.inverse.T)


INDEFINITE = (
    "The estimated covariance of the moments is not positive definite, as can happen with two-way "
    "clusters, the Truncated and Tukey-Hanning kernels, or a large tol. One-way clusters and the "
    "Bartlett, Parzen and Quadratic Spectral kernels cannot fail in this way."
)


def _why_not_invertible(covariance: Array, names: Names) -> str:
    if is_indefinite(covariance):
        return INDEFINITE
    cause = dependent_columns(covariance, names) or "they are collinear to within rounding"
    return f"The covariance of the moments is singular: {cause}. Drop the redundant moments."
