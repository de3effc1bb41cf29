"""Nonlinear least squares as an M-estimator, whose loss is half the squared residual."""

import copy

import numpy as np

from pygmm._derivatives.second_order import with_second_order_term
from pygmm._linalg import Axes
from pygmm._models.base import EPSILON
from pygmm._models.residual import Reparametrised, Residual
from pygmm._models.score import ScoreModel
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Indices


class LeastSquares(ScoreModel):
    """With `weights`, the residuals and their slopes are scaled."""

    def __init__(self, residual: Residual, weights: RowWeights | None = None) -> None:
        self.residual = residual.take(weights.counted) if weights else residual
        super().__init__(self.residual.n, residual.parameter_names)
        self.row_weights = weights

    def residuals(self, theta: Array) -> Array:
        """A column."""
        return self._scaled(self.residual.values(theta))

    def slopes(self, theta: Array) -> Array:
        """The n × k derivative of the fitted values."""
        return self._scaled(-self.residual.derivative(theta)[:, 0])

    def losses(self, theta: Array) -> Array:
        return self.residuals(theta)[:, 0] ** 2 / 2

    def moments(self, theta: Array) -> Array:
        return self.slopes(theta) * self.residuals(theta)

    def information(self, theta: Array) -> Array:
        slopes = self.slopes(theta)
        return slopes.T @ slopes / self.n

    def hessian(self, theta: Array) -> Array:
        shares = -self.residuals(theta)[:, 0] / self.n
        return with_second_order_term(
            self.information(theta), lambda at: shares @ self.slopes(at), theta
        )

    def dispersion(self, theta: Array, estimated: int) -> float:
        """The residual variance, kept above zero so that an exact fit still has a weight."""
        variance = 2 * self.mean_loss(theta) * self.n / (self.n - estimated)
        return max(variance, self._rounding(theta) ** 2) or EPSILON**2

    def fits_exactly(self, theta: Array) -> bool:
        return bool(np.sqrt(2 * self.mean_loss(theta)) <= 1e3 * self._rounding(theta))

    def axes(self, theta: Array | None) -> Axes | None:
        return None if theta is None else Axes.for_data(self.slopes(theta))

    def along(self, axes: Axes) -> "LeastSquares":
        changed = copy.copy(self)
        changed.residual = Reparametrised(self.residual, axes.matrix)
        return changed

    def take(self, rows: Indices) -> "LeastSquares":
        weights = self.row_weights and self.row_weights.take(rows)
        return LeastSquares(self.residual.take(rows), weights)

    def _scaled(self, rows: Array) -> Array:
        return rows * self.row_weights.roots if self.row_weights else rows

    def _rounding(self, theta: Array) -> float:
        """How far rounding the parameters moves a fitted value."""
        return EPSILON * float((np.abs(self.slopes(theta)) @ np.abs(theta)).mean())
