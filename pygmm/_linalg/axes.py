"""Changes of variables that make nearly collinear columns nearly orthogonal.

With a calendar year and its square, the regressors' condition number is 1e7, and that of their
cross-products 1e14. Along better axes the same model keeps its digits.
"""

from typing import NamedTuple

import numpy as np
import scipy

from pygmm._linalg.rank import aliased
from pygmm._linalg.triangular import (
    WELL_CONDITIONED,
    column_lengths,
    condition_number,
    safe_cholesky,
    triangular_factor,
    upper_factor,
    upper_inverse,
)
from pygmm._typing import Array, Mask

# Only a column with less than this share of its length outside the span of those before it is
# replaced. The others keep their zeros, so that messages about them name the right variable.
_NEARLY_COLLINEAR = 0.1
# With less than this share, what is left of a column is rounding, and must not be scaled up.
_COLLINEAR = 1e-9


class Axes(NamedTuple):
    """A change of variables, `columns @ matrix`, and the way back."""

    matrix: Array
    inverse: Array

    @classmethod
    def identity(cls, size: int) -> "Axes":
        return cls(np.eye(size), np.eye(size))

    @classmethod
    def if_needed(cls, columns: Array) -> "Axes | None":
        """None if they are well-conditioned as they are, or dependent beyond any remedy."""
        if not len(columns) >= columns.shape[1] > 1:
            return None
        upper = upper_factor(columns)
        needed = condition_number(upper) > WELL_CONDITIONED and not aliased(upper, _COLLINEAR).any()
        return cls.orthogonalising(upper) if needed else None

    @classmethod
    def for_data(cls, columns: Array) -> "Axes | None":
        """The same for a row per observation. The new columns have a mean square of one."""
        if safe_cholesky(columns) is not None or not np.isfinite(columns).all():
            return None
        return cls.if_needed(triangular_factor(columns) / np.sqrt(len(columns)))

    @classmethod
    def orthogonalising(cls, upper: Array) -> "Axes":
        """For independent columns with this R: axes along which they are of length one, and apart.

        The new column j stands for the old one, net of those before it.
        """
        lengths = column_lengths(upper)
        replaced = np.abs(upper.diagonal()) < _NEARLY_COLLINEAR * lengths
        orthonormal = upper_inverse(upper) * np.sign(upper.diagonal())
        matrix = np.where(replaced, orthonormal, np.diag(1 / lengths))
        if condition_number(upper @ matrix) > WELL_CONDITIONED:
            matrix = orthonormal
        return cls(matrix, upper_inverse(matrix))

    @classmethod
    def side_by_side(cls, parts: "list[Axes]") -> "Axes":
        return cls(*(scipy.linalg.block_diag(*blocks) for blocks in zip(*parts, strict=True)))

    @classmethod
    def keeping(cls, columns: Array, held: Mask) -> "Axes":
        """The `held` coefficients stay as they are, and the other columns become orthonormal."""
        order, loose = np.argsort(held, kind="stable"), int((~held).sum())
        upper = upper_factor(columns[:, order])
        upper[loose:] = np.eye(len(held))[loose:]
        back = np.ix_(*[order.argsort()] * 2)
        return cls(upper_inverse(upper)[back], upper[back])

    def repeated(self, times: int) -> "Axes":
        """For columns of which each stands for several in a row, as with several responses."""
        return Axes(*(np.kron(matrix, np.eye(times)).astype(np.float64) for matrix in self))

    def applied(self, columns: Array) -> Array:
        return (self.matrix.T @ columns.T).T  # column-major, like all data here

    def reversed(self) -> "Axes":
        return Axes(self.inverse, self.matrix)
