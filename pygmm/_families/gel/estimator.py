"""Generalized empirical likelihood (Smith 1997; Newey and Smith 2004), for any model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments, Hac, Mds
from pygmm._diagnostics import diagnosed
from pygmm._diagnostics.findings import MultipliersNotFound, OutsideHull
from pygmm._errors import GmmError
from pygmm._estimators import Estimate, Finding, Point
from pygmm._families.gel.multipliers import (
    Multipliers,
    MultiplierSolver,
    Outcome,
    separated_from_zero,
)
from pygmm._families.gel.tilted import Divergence, GelEstimate, TiltedPoint, implied_probabilities
from pygmm._models import Model
from pygmm._optimizers import Bounds, Minimum, Objective
from pygmm._problem import OneStep, TwoStep
from pygmm._search import Estimator, Record, Search
from pygmm._search.updating import retried_from_two_step
from pygmm._typing import Array

# Above any value that the objective takes where it exists.
_CEILING = 1e6


def pilot_estimate(model: Model, search: Search) -> Estimate:
    """R's preliminary fit: for a linear model the default of gmm(), else a single step."""
    if model.linear_form is not None:
        try:
            return TwoStep().estimate(model, Hac(), search)
        except DegenerateMoments:
            pass  # 2SLS is as good a start, and GEL names the cause if it meets it too
    return OneStep().estimate(model, Mds(), search)


@dataclass(frozen=True)
class Gel(Estimator):
    """Minimise over theta what the multipliers maximise."""

    divergence: Divergence
    solver: MultiplierSolver

    @property
    def is_invariant(self) -> bool:
        """Not with regularised multipliers, whose length depends on the basis."""
        return self.solver.alpha is None

    def with_fixed_weight(self, estimate: Estimate) -> "Gel":
        """The criterion has no weight to hold."""
        return self

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> GelEstimate:
        start = pilot_estimate(model, search).theta if search.start is None else search.start
        profile, search = _Profile(self, model), search.starting_at(start)
        minima, two_step = retried_from_two_step(
            model, covariance, search, profile.objective(), profile.minimize(search)
        )
        found = self.at(model, covariance, minima[0].point, search.optimizer.bounds)
        found = replace(found, minima=minima, initial=start)
        if not found.converged:
            return found
        objective = profile.objective(self.divergence.scale / found.span)
        return replace(
            found, findings=diagnosed(Record(found, objective, two_step=two_step)).findings
        )

    @np.errstate(all="ignore")
    def at(
        self, model: Model, covariance: Covariance, theta: Array, bounds: Bounds | None = None
    ) -> GelEstimate:
        """The multipliers at a given theta, and all that follows from them."""
        moments = model.rows_array(theta)
        found = self.solver.solve(moments)
        point, weight = Point(model, covariance, theta, bounds=bounds), None
        if found.outcome is Outcome.SOLVED:
            mass = self.divergence.carrier.terms(moments @ found.values).mass
            tilted = TiltedPoint(
                model, covariance, theta, implied_probabilities(mass), bounds=bounds
            )
            try:
                weight, point = tilted.efficient_weight, tilted
            except DegenerateMoments:  # the probabilities rest on a face of the hull
                found = Multipliers.failed(len(found.values), Outcome.OUTSIDE_HULL)
        return GelEstimate(
            point,
            weight or point.efficient_weight,
            "efficient",
            self.objective(moments, found),
            findings=self.findings(moments, found),
            divergence=self.divergence,
            multipliers=found,
        )

    def objective(self, moments: Array, found: Multipliers) -> float:
        outer = self.divergence.outer
        if outer is None or found.outcome is not Outcome.SOLVED:
            return found.objective
        return outer(moments @ found.values)

    def findings(self, moments: Array, found: Multipliers) -> tuple[Finding, ...]:
        # Signed masses can meet the moment conditions anywhere, so they prove nothing.
        unproven = found.outcome is Outcome.UNFINISHED or self.divergence.carrier.signed
        if found.outcome is Outcome.OUTSIDE_HULL or (unproven and separated_from_zero(moments)):
            return (OutsideHull(),)
        if found.outcome is Outcome.UNFINISHED:
            return (MultipliersNotFound(self.solver.limit),)
        return ()


@dataclass(frozen=True)
class GelAtStart(Estimator):
    """No search: the estimate is the starting value."""

    gel: Gel

    @property
    def is_invariant(self) -> bool:
        return self.gel.is_invariant

    def with_fixed_weight(self, estimate: Estimate) -> Gel:
        return self.gel

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> GelEstimate:
        if search.start is None:
            raise GmmError("The coefficients to evaluate must be given in tet0.")
        return replace(self.gel.at(model, covariance, search.start), given=True)


class _Profile:
    """The objective as a function of theta. Each inner problem starts where the last ended."""

    def __init__(self, gel: Gel, model: Model) -> None:
        self._gel, self._model = gel, model
        self._guess: Array | None = None

    def objective(self, scale: float = 1.0) -> Objective:
        variance = np.eye(len(self._model.moment_names)) / self._model.n
        return Objective(
            lambda theta: scale * self.value(theta),
            residuals=lambda theta: math.sqrt(scale) * self.residuals(theta),
            covariance=lambda _: variance,
        )

    def minimize(self, search: Search) -> tuple[Minimum, ...]:
        objective = self.objective()
        start = search.start
        if start is None or search.optimizer.ignores_start or self.value(start) < _CEILING:
            return search.minimize(objective)
        Point(self._model, Mds(), start).invert_long_run()  # it names redundant moments
        minima = search.minimize(objective)
        if search.further is not None:
            return minima
        # The start lay outside the hull. A tolerance relative to its enormous value was no test.
        return search.starting_at(minima[0].point).minimize(objective)

    def value(self, theta: Array) -> float:
        moments = self._model.moments(theta)
        found = self._gel.solver.solve(moments, self._guess)
        if found.outcome is not Outcome.SOLVED:
            # A slope towards the hull, since no optimiser finds its way off a plateau.
            return _CEILING * (1 + math.log1p(float((self._standardized_mean(theta) ** 2).sum())))
        self._guess = found.values
        return self._gel.objective(moments, found)

    def residuals(self, theta: Array) -> Array:
        """The standardised mean, stretched until its squares sum to the objective.

        The stretch varies slowly with theta, so Gauss-Newton steps work as well as for GMM.
        """
        direction = self._standardized_mean(theta)
        length = float(np.linalg.norm(direction))
        return direction * (math.sqrt(max(self.value(theta), 0.0)) / length if length else 0.0)

    def _standardized_mean(self, theta: Array) -> Array:
        point = Point(self._model, Mds(), theta)
        try:
            return point.efficient_weight.root @ point.mean
        except DegenerateMoments:
            return np.full(len(self._model.moment_names), np.nan)
