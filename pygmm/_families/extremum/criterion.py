"""The mean loss of a score model, as seen through the restrictions and shifts that wrap it."""

from dataclasses import dataclass, replace

import numpy as np

from pygmm._derivatives.second_order import with_second_order_term
from pygmm._errors import GmmError
from pygmm._families.extremum.nls_model import LeastSquares
from pygmm._models.base import Model
from pygmm._models.derived import Restricted, Shifted
from pygmm._models.parametrisation import Affine, Parametrisation
from pygmm._models.score import ScoreModel
from pygmm._optimizers import Objective
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class Criterion:
    """`layers` lead in turn from the free parameters to those of `scores`.

    Taking `shift` from the scores adds shift'theta to the loss.
    """

    scores: ScoreModel
    shift: Array
    layers: tuple[Parametrisation, ...] = ()

    @classmethod
    def of(cls, model: Model) -> "Criterion":
        match model:
            case ScoreModel():
                return cls(model, np.zeros(len(model.moment_names)))
            case Restricted():
                inner = cls.of(model.base)
                return replace(inner, layers=(model.parametrisation, *inner.layers))
            case Shifted():
                inner = cls.of(model.base)
                return replace(inner, shift=inner.shift + model.shift)
        raise GmmError(
            "The moments of this fit are the scores of one objective, so they cannot be selected "
            "or changed one by one."
        )

    def expand(self, free: Array) -> Array:
        for layer in self.layers:
            free = layer.expand(free)
        return free

    def directions(self, free: Array) -> Array:
        """The derivative of `expand`."""
        derivative = np.eye(len(free))
        for layer in self.layers:
            derivative, free = layer.jacobian(free) @ derivative, layer.expand(free)
        return derivative

    def value(self, free: Array) -> float:
        theta = self.expand(free)
        return self.scores.mean_loss(theta) + float(self.shift @ theta)

    def gradient(self, free: Array) -> Array:
        return self._slope(free) @ self.directions(free)

    def hessian(self, free: Array) -> Array:
        directions = self.directions(free)
        hessian = directions.T @ self.scores.hessian(self.expand(free)) @ directions
        if all(isinstance(layer, Affine) for layer in self.layers):
            return hessian
        slope = self._slope(free)
        return with_second_order_term(hessian, lambda moved: slope @ self.directions(moved), free)

    def information(self, free: Array) -> Array:
        directions = self.directions(free)
        return directions.T @ self.scores.information(self.expand(free)) @ directions

    def objective(self) -> Objective:
        """With the residuals too, where the criterion is their sum of squares."""
        objective, scores = Objective(self.value, self.gradient, self.hessian), self.scores
        if not isinstance(scores, LeastSquares) or self.shift.any():
            return objective
        scale = np.sqrt(2 * scores.n)
        return objective._replace(
            residuals=lambda free: scores.residuals(self.expand(free))[:, 0] / scale,
            residual_jacobian=lambda free: (
                scores.slopes(self.expand(free)) @ (self.directions(free) / -scale)
            ),
        )

    def _slope(self, free: Array) -> Array:
        return self.shift - self.scores.mean(self.expand(free))
