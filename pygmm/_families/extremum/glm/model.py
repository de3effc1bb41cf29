"""A generalised linear model as an M-estimator (Nelder and Wedderburn 1972).

With η = x′θ + offset, a row's score is w x (y − μ) μ′(η) / V(μ).
"""

import copy

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._families.extremum.glm.variances import Binomial, QuasiLikelihood
from pygmm._families.extremum.separation import describe_separation
from pygmm._linalg import Axes
from pygmm._models.base import EPSILON
from pygmm._models.score import ScoreModel
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Indices, Names

# Under separation some direction moves only rows whose outcome is certain, and so has next to
# none of the information that it would have if all rows counted alike.
_SUSPECT_INFORMATION = 1e-5
_CERTAINTY = 1e-16


class Glm(ScoreModel):
    """Only the rows of positive weight are kept. The dispersion is one, unless it is `free`."""

    def __init__(
        self,
        response: QuasiLikelihood,
        regressors: Array,
        offset: Array,
        names: Names,
        weights: RowWeights | None = None,
        free: bool = False,
    ) -> None:
        if weights:
            response = response.take(weights.counted)
            regressors, offset = regressors[weights.counted], offset[weights.counted]
        super().__init__(len(offset), names)
        self.response, self.regressors, self.offset = response, regressors, offset
        self.row_weights, self.has_dispersion = weights, free

    def predictor(self, theta: Array) -> Array:
        return self.regressors @ theta + self.offset

    def losses(self, theta: Array) -> Array:
        return self.weighted(self.response.losses(self.predictor(theta)))

    def moments(self, theta: Array) -> Array:
        return self.regressors * self._generalised_residuals(theta)[:, np.newaxis]

    def mean(self, theta: Array) -> Array:
        residuals = self._generalised_residuals(theta)
        if isinstance(self.response, Binomial) and np.abs(residuals).max() < _CERTAINTY:
            return np.zeros(len(theta))  # a search has nothing more to gain
        return residuals @ self.regressors / self.n

    def hessian(self, theta: Array) -> Array:
        return self.gram(self.weighted(self.response.curvature(self.predictor(theta))))

    def information(self, theta: Array) -> Array:
        """The expectation of the Hessian, given the regressors."""
        return self.gram(self.working_weights(theta))

    def working_weights(self, theta: Array) -> Array:
        """Those of the regression that a step of Fisher scoring is."""
        return self.weighted(self.response.information(self.predictor(theta)))

    def fisher_scoring(self, theta: Array) -> tuple[Array, Array]:
        """The roots of its step's weights, and Pearson's residuals up to the sign of μ′."""
        roots = np.maximum(np.sqrt(self.working_weights(theta)), np.finfo(float).tiny)
        return roots, self._generalised_residuals(theta) / roots

    def dispersion(self, theta: Array, estimated: int) -> float:
        """Pearson's, kept above zero so that an exact fit still has a weight."""
        if not self.has_dispersion:
            return 1.0
        residuals = self.fisher_scoring(theta)[1]
        variance = float(residuals @ residuals) / (self.n - estimated)
        return max(variance, self._rounding(theta)) or EPSILON**2

    def fits_exactly(self, theta: Array) -> bool:
        return self.has_dispersion and self.dispersion(theta, 0) <= 1e6 * self._rounding(theta)

    def require_optimum(self, theta: Array, directions: Array, names: Names) -> None:
        signs = self.response.signs
        if not signs.any():
            return
        unweighted = directions.T @ (self.regressors.T @ self.regressors) @ directions / self.n
        surplus = directions.T @ self.hessian(theta) @ directions
        surplus -= _SUSPECT_INFORMATION * self._usual_weight(theta) * unweighted
        if not scipy.linalg.lapack.dpotrf(surplus)[1]:
            return
        if self.basis and directions.shape[1] == len(theta):
            directions = self.basis.parameters.inverse  # to blame the regressors as written
        regressors, index = self.regressors @ directions, signs * self.predictor(theta)
        if cause := describe_separation(signs, regressors, names, index):
            raise GmmError(cause)

    def axes(self, theta: Array | None) -> Axes | None:
        return Axes.for_data(self.regressors)

    def along(self, axes: Axes) -> "Glm":
        changed = copy.copy(self)
        changed.regressors = axes.applied(self.regressors)
        return changed

    def take(self, rows: Indices) -> "Glm":
        return Glm(
            self.response.take(rows),
            self.regressors.T.take(rows, axis=1).T,
            self.offset[rows],
            self.parameter_names,
            self.row_weights and self.row_weights.take(rows),
            self.has_dispersion,
        )

    def with_fixed(self, fixed: Indices, values: Array) -> "Glm":
        """The model of the other coefficients."""
        return Glm(
            self.response,
            np.delete(self.regressors, fixed, axis=1),
            self.offset + self.regressors[:, fixed] @ values,
            tuple(name for j, name in enumerate(self.parameter_names) if j not in fixed),
            self.row_weights and RowWeights(self.row_weights.values),
            self.has_dispersion,
        )

    def constant_predictor(self) -> Array:
        """The η, in every row, of the response's mean."""
        mean = np.average(self.response.y, weights=self.weighted(np.ones(self.n)))
        return np.full(self.n, self.response.link.predictor(np.array(mean)))

    def weighted(self, values: Array) -> Array:
        return values * self.row_weights.values if self.row_weights else values

    def gram(self, weights: Array) -> Array:
        return (self.regressors.T * weights) @ self.regressors / self.n

    def _generalised_residuals(self, theta: Array) -> Array:
        return self.weighted(self.response.scores(self.predictor(theta)))

    def _usual_weight(self, theta: Array) -> float:
        """A probability has no units, but under separation it may leave no row any weight."""
        if isinstance(self.response, Binomial):
            return float(self.weighted(np.ones(self.n)).mean())
        return float(self.working_weights(theta).mean())

    def _rounding(self, theta: Array) -> float:
        """The dispersion that rounding η would give to an exact fit."""
        sizes = np.abs(self.regressors) @ np.abs(theta) + np.abs(self.offset)
        return EPSILON**2 * float(self.working_weights(theta) @ sizes**2) / self.n
