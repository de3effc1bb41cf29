"""One step or two, with the covariance and the J that are usual for dynamic panels."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._diagnostics import diagnosed
from pygmm._errors import count
from pygmm._estimators import Estimate, Point, gmm
from pygmm._linalg import Spectrum, null_space
from pygmm._models import Model
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._search import Search, Solver
from pygmm._typing import Array
from pygmm._vcov.corrections import windmeijer
from pygmm._weight import Weight

# Of a moment's homoskedastic variance: enough for an inverse, too little to move an estimate.
_TINY_SHARE = 1e-12


def independent_groups(point: Point) -> tuple[int, str]:
    """How many units or clusters S sums over, and which of the two they are."""
    clusters = point.covariance.dependence.clusters
    return (point.model.n, "unit") if clusters is None else (clusters.counts[0], "cluster")


@dataclass(frozen=True, eq=False)
class Steps:
    """The first step, S = Σ Z'u u'Z / n at its residuals u, and the second step with W = S⁻¹."""

    first: Estimate
    search: Search

    @cached_property
    def covariance(self) -> Array:
        """S. A moment that is zero in every unit, as for a period with one unit, has no variance.

        It is given a tiny one, so that S has an inverse and the second step keeps it at zero.
        """
        point = self.first.point
        matrix = point.long_run.matrix
        solved = matrix.diagonal() <= point.model.rounding() ** 2
        if solved.any() and (usual := point.model.own_long_run(point.theta)) is not None:
            return matrix * np.outer(~solved, ~solved) + np.diag(
                _TINY_SHARE * usual.diagonal() * solved
            )
        return matrix

    @cached_property
    def rank(self) -> int:
        size, groups = len(self.covariance), independent_groups(self.first.point)[0]
        if size > groups:
            return min(int(self._spectrum.positive.sum()), groups)
        return size - int(null_space(self.covariance).shape[1])

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.covariance)

    @property
    def singular(self) -> bool:
        return self.rank < len(self.first.point.mean)

    @cached_property
    def weight(self) -> Weight:
        if self.singular:
            return Weight(self._spectrum.generalised_inverse_root(self.rank))
        return Weight.inverse_of(self.covariance, self.first.point.model.moment_names)

    @cached_property
    def second(self) -> Estimate:
        point = self.first.point
        if self.rank < point.theta.size:
            raise DegenerateMoments(
                f"With {count(*independent_groups(point))}, the moments' covariance has rank "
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
    def reestimated_weight(self) -> Weight:
        """S is not estimated again at the final estimates."""
        return self.steps.weight

    @cached_property
    def j_statistic(self) -> float:
        if not self.df:
            return 0.0
        if self.least_j:
            return self.steps.second.distance
        return self.point.model.n * self.point.objective(self.reestimated_weight)

    @cached_property
    def vcov(self) -> Array:
        if self.uses_sandwich:
            return self.steps.first.vcov
        problem = Problem(self.point.model, self.point.covariance, TwoStep(), self.steps.search)
        return windmeijer(problem, self.steps.second)

    def recipe(self) -> str:
        how = "robust" if self.uses_sandwich else "robust, with Windmeijer's correction"
        clusters = self.point.covariance.dependence.clusters
        way = "unit" if clusters is None else clusters.ways[0]
        return f"standard errors {how}, clustered by {way}, no small-sample factor"


@dataclass(frozen=True)
class DynamicGmm(TwoStep):
    """Arellano and Bond's (1991) one or two steps. A singular S gets a generalised inverse."""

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
