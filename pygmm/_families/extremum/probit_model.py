"""The probit likelihood, written so that it keeps its digits far into the tails."""

import copy

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._families.extremum.separation import describe_separation
from pygmm._linalg import Axes
from pygmm._models.score import ScoreModel
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Indices, Names

# Under separation some direction moves only rows whose outcome is certain, and so has next to
# none of the information that it would have if all rows counted alike.
_SUSPECT_INFORMATION = 1e-5
_CERTAINTY = 1e-16


class Probit(ScoreModel):
    """`signs` is 1 for a success and -1 for a failure."""

    def __init__(
        self,
        signs: Array,
        regressors: Array,
        offset: Array,
        names: Names,
        weights: RowWeights | None = None,
    ) -> None:
        if weights:
            signs, regressors, offset = (v[weights.counted] for v in (signs, regressors, offset))
        super().__init__(len(signs), names)
        self.signs, self.regressors, self.offset = signs, regressors, offset
        self.row_weights = weights

    def losses(self, theta: Array) -> Array:
        return self._weighted(-scipy.special.log_ndtr(self._index(theta)))

    def moments(self, theta: Array) -> Array:
        return self.regressors * self._generalised_residuals(theta)[:, np.newaxis]

    def mean(self, theta: Array) -> Array:
        residuals = self._generalised_residuals(theta)
        if np.abs(residuals).max() < _CERTAINTY:  # a search has nothing more to gain
            return np.zeros(len(theta))
        return residuals @ self.regressors / self.n

    def hessian(self, theta: Array) -> Array:
        index = self._index(theta)
        ratio = _inverse_mills(index)
        return self._weighted_gram(ratio * (ratio + index))

    def information(self, theta: Array) -> Array:
        """The expectation of the Hessian, given the regressors."""
        index = self._index(theta)
        return self._weighted_gram(_inverse_mills(index) * _inverse_mills(-index))

    def fisher_scoring(self, theta: Array) -> tuple[Array, Array]:
        """The roots of its step's weights, and Pearson's residuals."""
        index = self._index(theta)
        roots = np.sqrt(self._weighted(_inverse_mills(index) * _inverse_mills(-index)))
        roots = np.maximum(roots, np.finfo(float).tiny)
        return roots, self._generalised_residuals(theta) / roots

    def require_optimum(self, theta: Array, directions: Array, names: Names) -> None:
        unweighted = directions.T @ (self.regressors.T @ self.regressors) @ directions / self.n
        surplus = directions.T @ self.hessian(theta) @ directions
        surplus -= _SUSPECT_INFORMATION * unweighted
        if not scipy.linalg.lapack.dpotrf(surplus)[1]:
            return
        if self.basis and directions.shape[1] == len(theta):
            directions = self.basis.parameters.inverse  # to blame the regressors as written
        regressors = self.regressors @ directions
        if cause := describe_separation(self.signs, regressors, names, self._index(theta)):
            raise GmmError(cause)

    def axes(self, theta: Array | None) -> Axes | None:
        return Axes.for_data(self.regressors)

    def along(self, axes: Axes) -> "Probit":
        changed = copy.copy(self)
        changed.regressors = axes.applied(self.regressors)
        return changed

    def take(self, rows: Indices) -> "Probit":
        regressors = self.regressors.T.take(rows, axis=1).T
        weights = self.row_weights and self.row_weights.take(rows)
        names = self.parameter_names
        return Probit(self.signs[rows], regressors, self.offset[rows], names, weights)

    def _weighted(self, values: Array) -> Array:
        return values * self.row_weights.values if self.row_weights else values

    def _index(self, theta: Array) -> Array:
        """Its normal probability is that of the outcome observed."""
        return self.signs * (self.regressors @ theta + self.offset)

    def _generalised_residuals(self, theta: Array) -> Array:
        return self._weighted(self.signs * _inverse_mills(self._index(theta)))

    def _weighted_gram(self, weights: Array) -> Array:
        return (self.regressors.T * self._weighted(weights)) @ self.regressors / self.n


def _inverse_mills(index: Array) -> Array:
    """The normal density over the distribution function."""
    ratio: Array = np.sqrt(2 / np.pi) / scipy.special.erfcx(-index / np.sqrt(2))
    return ratio
