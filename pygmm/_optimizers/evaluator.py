"""The residuals r(x) of a least-squares search and their Jacobian J, with counts of both."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pygmm._derivatives import central_jacobian, jacobian_with_increments
from pygmm._derivatives.forward import ForwardDifferences
from pygmm._optimizers.bounds import limits
from pygmm._optimizers.contract import Objective
from pygmm._typing import Array, Bounds, Mask

_NO_EFFECT = 1e-8  # √ε: a relative change of r that the sum of squares cannot show
_SAME_RESIDUALS = 1e-9  # relative: equal but for rounding in the user's function
_LOWER = 1 - 1e-6  # a smaller fall of the objective is no reason to leave the path
# Increments of central differences. A thousandth of a standard error keeps r linear; the limits
# are shares of |x| that guard against a vast standard error and against rounding.
_OF_ERROR, _LONGEST, _SHORTEST = 1e-3, 1e-5, 1e-9


class OutOfEvaluations(Exception):
    pass


class Trial(NamedTuple):
    x: Array
    residuals: Array
    value: float


class Linearisation(NamedTuple):
    """r(x + s) ≈ r + J s. `lengths` are those of J's columns, and `covariance` is r's."""

    at: Trial
    jacobian: Array
    lengths: list[float]
    covariance: Array | None

    @classmethod
    def of(cls, at: Trial, jacobian: Array, covariance: Array | None) -> "Linearisation":
        squares = jacobian.T.dot(jacobian).diagonal().tolist()
        return cls(at, jacobian, list(map(math.sqrt, squares)), covariance)

    @property
    def gradient(self) -> Array:
        """J′r, the gradient of half the objective."""
        gradient: Array = self.at.residuals.dot(self.jacobian)
        return gradient

    def flat(self) -> Mask:
        """The parameters that have next to no effect here."""
        return np.maximum(np.abs(self.at.x), 1) * self.lengths < _NO_EFFECT * math.sqrt(
            self.at.value
        )


class Evaluator:
    """`increments` are the user's. Once `is_careful` is set, all differences are central."""

    def __init__(
        self,
        objective: Objective,
        residuals: Callable[[Array], Array],
        start: Array,
        bounds: Bounds | None,
        increments: Array | None,
        limit: int | None,
    ) -> None:
        self._objective, self._residuals, self._increments = objective, residuals, increments
        self._bounds, self._limit = bounds, limit
        self._slopes = ForwardDifferences(bounds, len(start))
        self._signs = np.sign(start).tolist()  # zero once a parameter's sign is known to matter
        self.evaluations = self.jacobians = 0
        self.is_careful = False

    def evaluate(self, x: Array) -> Trial:
        if self.evaluations == self._limit:
            raise OutOfEvaluations
        self.evaluations += 1
        residuals = np.array(self._residuals(x.copy()))
        return Trial(x, residuals, float(residuals.dot(residuals)))

    def within(self, x: Array) -> Array:
        return x if self._bounds is None else np.clip(x, *self._bounds)

    def linearise(self, at: Trial, errors: Array | None = None) -> Linearisation:
        """By forward differences, or by central ones if given the standard `errors` of x."""
        objective, f, (x, residuals, _) = self._objective, self._residuals, at
        given = objective.residual_jacobian
        covariance = objective.covariance and objective.covariance(x)
        self.jacobians += 1
        if given is not None and not objective.is_rough:
            jacobian = given(x.copy())
        elif self._increments is not None:
            jacobian = jacobian_with_increments(f, x, self._increments, self._bounds)
        elif self.is_careful:
            jacobian = central_jacobian(f, x, self._bounds, residuals)
        elif errors is not None:
            increments = np.fmin(_OF_ERROR * errors, _LONGEST * np.maximum(np.abs(x), 1))
            jacobian = jacobian_with_increments(
                f, x, np.maximum(increments, _SHORTEST * np.abs(x)), self._bounds
            )
        elif given is not None:
            jacobian = given(x.copy())
        else:
            # A mean of about a thousand terms is computed from ones thirty times its error.
            spread = 0.0 if covariance is None else 30 * np.sqrt(covariance.diagonal())
            jacobian = self._slopes.at(f, x, residuals, (np.abs(residuals) + spread).tolist())
        return Linearisation.of(at, jacobian, covariance)

    def with_signs_of_start(self, trial: Trial) -> Trial:
        """Undo the changes of sign that leave r as it is, as that of a standard deviation."""
        for axis, coordinate in enumerate(trial.x.tolist()):
            if not coordinate * self._signs[axis] < 0:
                continue
            x = trial.x.copy()
            x[axis] *= -1
            image = self.evaluate(x) if (self.within(x) == x).all() else None
            tolerance = _SAME_RESIDUALS * math.sqrt(trial.value)
            if image and length(image.residuals - trial.residuals) <= tolerance:
                trial = image
            else:
                self._signs[axis] = 0
        return trial

    def off_plateau(self, here: Trial) -> Trial | None:
        """A lower point with one parameter nearer zero, for when exp() has underflowed, say."""
        for share in (0.5, 0.2, 0.05, 0.0):
            points = np.where(np.eye(len(here.x)), share * here.x, here.x)
            points = np.clip(points, *limits(self._bounds, len(here.x)))
            trials = [self.evaluate(x) for x in points if (x != here.x).any()]
            if lower := [trial for trial in trials if trial.value < _LOWER * here.value]:
                return min(lower, key=lambda trial: trial.value)
        return None


def length(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))
