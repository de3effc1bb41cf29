"""The steps of simulated moments, between which the moments' covariance is estimated anew."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygmm._derivatives import Derivative
from pygmm._estimators import Estimate, Point
from pygmm._families.distance.arguments import Settings
from pygmm._families.distance.covariance import FromSimulations, Given
from pygmm._families.distance.simulations import SimulatedDistance
from pygmm._linalg import is_finite
from pygmm._models.simulated import simulated_mean
from pygmm._problem import Problem
from pygmm._search.step import MATERIAL
from pygmm._typing import Array, Names

_MOST_PILOTS = 3  # each leaves about a tenth of the last one's dependence on t0
_SETTLED_ON_STEPS = 0.5  # standard errors, by which the minimum of a step function is uncertain
# The slope of one data set's step function is off by some 15%, and that of this many by 2%.
_FOR_SLOPES = 40


def estimate_in_steps(
    model: SimulatedDistance, settings: Settings, source: Given | FromSimulations
) -> tuple[Problem, Estimate, Names]:
    """A first estimate, the covariance there, and the estimate under that covariance.

    A simulated covariance needs a θ, and at first there is only t0. So pilot steps are repeated
    until they settle, and the result depends neither on t0 nor on the moments' units.
    """

    def written(estimate: Estimate) -> Array:
        return estimate.point.model.underlying(estimate.theta)[1]

    model = model.with_covariance(source.pilot(settings.start))
    problem, lines = settings.pose(model)
    estimate = problem.solve()
    if source.depends_on_theta and settings.uses_covariance and estimate.df:
        for _ in range(_MOST_PILOTS):
            model, before = model.with_covariance(source.pilot(written(estimate))), estimate
            pilot = settings.again(problem, model, estimate.theta)
            estimate = replace(pilot, search=replace(pilot.search, further=None)).solve()
            if _has_settled(before, estimate):
                break
    final, used = source.final(written(estimate)), model.covariance
    if final.matrix is not used.matrix or final.factor != used.factor:
        model, first = model.with_covariance(final), estimate.theta
        problem = settings.again(problem, model, first)
        estimate = replace(problem.solve(), initial=first)
    # A quantile's tangent is noisy even where no kink is near, and rows have no quantiles.
    if estimate.theta.size and (source.depends_on_theta or estimate.point.derivative.jumps):
        estimate = _with_finer_slopes(problem, estimate, model, settings)
    return problem, estimate, lines


def _has_settled(before: Estimate, after: Estimate) -> bool:
    tolerance = _SETTLED_ON_STEPS if after.point.derivative.jumps else MATERIAL
    return bool(
        (np.abs(after.theta - before.theta) ** 2 <= tolerance**2 * after.vcov.diagonal()).all()
    )


def _with_finer_slopes(
    problem: Problem, estimate: Estimate, model: SimulatedDistance, settings: Settings
) -> Estimate:
    """G is the slope of the expected moments, so more data sets than nsim may serve to find it."""
    point = estimate.point
    if len(model.streams) >= _FOR_SLOPES:
        return estimate
    larger = copy.copy(model)
    larger.streams = range(_FOR_SLOPES)
    free = replace(problem, model=settings.free(larger)).reduced().model
    if not is_finite(free.mean(point.theta)):
        return estimate
    around, jumps = simulated_mean(free, point.theta, point.bounds), point.derivative.jumps
    found = Derivative((around.over_windows if jumps else around.tangent)(point.theta), jumps)
    finer = _PointWithSlopes(point.model, point.covariance, point.theta, found, bounds=point.bounds)
    return replace(estimate, point=finer)


@dataclass(frozen=True, eq=False)
class _PointWithSlopes(Point):
    slopes: Derivative

    @cached_property
    def derivative(self) -> Derivative:
        return self.slopes
