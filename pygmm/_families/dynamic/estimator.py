"""One step or two, with the covariance and the J that are usual for dynamic panels."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._diagnostics import diagnosed
from pygmm._errors import count
from pygmm._estimators import Estimate, gmm
from pygmm._linalg import Spectrum, null_space
from pygmm._models import Model
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._search import Search, Solver
from pygmm._typing import Array
from pygmm._vcov.corrections import windmeijer
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class Steps:
    """The first step, and what follows from its residuals."""

    first: Estimate
    search: Search

    @cached_property
    def covariance(self) -> Array:
        """S. A moment that the first step solved, as a lone unit's time dummy may, has no variance.

        A slight one takes the place of its rounding error, so the second step solves it too.
        """
        point = self.first.point
        matrix = point.long_run.matrix
        solved = matrix.diagonal() <= point.model.rounding() ** 2
        if solved.any() and (usual := point.model.own_long_run(point.theta)) is not None:
            return matrix * np.outer(~solved, ~solved) + np.diag(1e-12 * usual.diagonal() * solved)
        return matrix

    @cached_property
    def rank(self) -> int:
        size, units = len(self.covariance), self.first.point.model.n
        return min(size - null_space(self.covariance).shape[1], units)

    @property
    def singular(self) -> bool:
        return self.rank < len(self.first.point.mean)

    @cached_property
    def weight(self) -> Weight:
        if self.singular:
            return Weight(Spectrum.of(self.covariance).generalised_inverse_root(self.rank))
        return Weight.inverse_of(self.covariance, self.first.point.model.moment_names)

    @cached_property
    def second(self) -> Estimate:
        point = self.first.point
        if self.rank < point.theta.size:
            raise DegenerateMoments(
                f"With {count(point.model.n, 'unit')}, the moments' covariance has rank "
                f"{self.rank}: too little to weight {count(point.theta.size, 'coefficient')}."
            )
        solver = _Reweighting(self)
        second = gmm.second_step(solver, solver.minimize, gmm.Step(point.theta, self.first.weight))
        solver.run([second])
        return diagnosed(solver.record("second step", with_first=True))


class _Reweighting(Solver):
    """The solver after the first step, whose weight may be a generalised inverse."""

    def __init__(self, steps: Steps) -> None:
        super().__init__(steps.first.point.model, steps.first.point.covariance, steps.search)
        self.steps.append(steps.first)
        self._weight = steps.weight

    def efficient_weight(self, theta: Array) -> Weight:
        return self._weight


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicEstimate(Estimate):
    """With `least_j`, J is the second step's even if the estimates are the first's."""

    refit_caveat = (
        "this test takes the second step's weight as known, and so rejects too\n"
        "often with many instruments. wald_test() uses the fit's own covariance."
    )

    steps: Steps
    least_j: bool

    @classmethod
    def of(cls, step: Estimate, steps: Steps, least_j: bool) -> Self:
        values = {field.name: getattr(step, field.name) for field in fields(step)}
        return cls(**values, steps=steps, least_j=least_j)

    @property
    def final_weight(self) -> Weight:
        """S is not estimated again at the final estimates."""
        return self.steps.weight

    @cached_property
    def j_statistic(self) -> float:
        if not self.df:
            return 0.0
        if self.least_j:
            return self.steps.second.distance
        return self.point.model.n * self.point.objective(self.final_weight)

    @cached_property
    def vcov(self) -> Array:
        if self.uses_sandwich:
            return self.steps.first.vcov
        problem = Problem(self.point.model, self.point.covariance, TwoStep(), self.steps.search)
        return windmeijer(problem, self.steps.second)

    def recipe(self) -> str:
        how = "robust" if self.uses_sandwich else "robust, with Windmeijer's correction"
        return f"standard errors {how}, clustered by unit, no small-sample factor"


@dataclass(frozen=True)
class DynamicGmm(TwoStep):
    """The second step is taken only if asked for, and survives a singular S."""

    two_steps: bool = True
    least_j: bool = False

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> DynamicEstimate:
        steps = Steps(OneStep().estimate(model, covariance, search), search)
        last = steps.second if self.two_steps and steps.first.df else steps.first
        return DynamicEstimate.of(last, steps, self.least_j)

    def with_fixed_weight(self, estimate: Estimate) -> OneStep:
        assert isinstance(estimate, DynamicEstimate)
        if estimate.steps.singular:
            raise DegenerateMoments(
                "This test needs the inverse of the moments' covariance, which is singular. Use "
                "fewer instruments, by collapse=True or shorter lags."
            )
        return OneStep(estimate.steps.weight, "known")
