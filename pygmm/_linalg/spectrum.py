"""The eigendecomposition of a symmetric matrix, taken after its units are divided out."""

from typing import NamedTuple

import numpy as np
import scipy

from pygmm._linalg.triangular import unit_scale
from pygmm._typing import Array, Mask

# An eigenvalue below this share of the largest is zero. It is some fifty times the rounding error
# of the decomposition, and the square of the tolerance by which columns are judged redundant.
ZERO_EIGENVALUE = 1e-14


def unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    """C and d such that the matrix is DCD, D = diag(d). For a covariance, C has correlations."""
    scale = unit_scale(np.sqrt(np.abs(matrix.diagonal())))
    return matrix / scale / scale[:, np.newaxis], scale


class Spectrum(NamedTuple):
    """A = D V Λ V' D, with Λ = diag(`values`) in rising order and D = diag(`scale`)."""

    values: Array
    vectors: Array
    scale: Array

    @classmethod
    def of(cls, matrix: Array) -> "Spectrum":
        scaled, scale = unit_diagonal(matrix)
        return cls(*np.linalg.eigh(scaled), scale)

    @property
    def cutoff(self) -> float:
        """The largest eigenvalue that counts as zero."""
        return ZERO_EIGENVALUE * float(self.values.max(initial=1.0))

    @property
    def positive(self) -> Mask:
        return self.values > self.cutoff

    @property
    def correlation_root(self) -> Array:
        """Λ^½ V'. Zero eigenvalues are made exact, for their roots would pass for signal."""
        return np.sqrt(np.where(self.positive, self.values, 0.0))[:, np.newaxis] * self.vectors.T

    @property
    def whitening(self) -> Array:
        """R with R'R = A⁻¹. Where A is singular, its zero eigenvalues are raised to the cutoff."""
        values = np.maximum(np.abs(self.values), self.cutoff)
        return np.asarray((self.vectors / np.sqrt(values)).T / self.scale)

    def generalised_inverse_root(self, rank: int) -> Array:
        """R with R'R = D⁻¹ C⁺ D⁻¹, where C⁺ is Moore and Penrose's inverse at this rank."""
        largest = slice(len(self.values) - rank, None)
        return np.asarray((self.vectors[:, largest] / np.sqrt(self.values[largest])).T / self.scale)


def null_space(gram: Array) -> Array:
    """The combinations of the scaled columns of A that vanish, given A'A."""
    scaled = unit_diagonal(gram)[0]
    # Full rank, the common case, is shown by a Cholesky factor at a tenth of the cost.
    margin = ZERO_EIGENVALUE * np.abs(scaled).sum(axis=0).max(initial=1.0)
    if not scipy.linalg.lapack.dpotrf(scaled - margin * np.eye(len(gram)))[1]:
        return np.empty((len(gram), 0))
    spectrum = Spectrum.of(gram)
    return spectrum.vectors[:, ~spectrum.positive]
