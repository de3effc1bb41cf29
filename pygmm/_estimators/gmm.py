"""The GMM estimators: one step, two steps, iterated and continuously updated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
import scipy

from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._estimators.doubts import (
    MATERIAL,
    doubts_about,
    influence_in_errors,
    moves_to,
    onward,
    tolerance_at,
)
from pygmm._estimators.estimate import Estimate, Point, Weighting
from pygmm._estimators.search import Search
from pygmm._estimators.step import resumed, take_step
from pygmm._estimators.surface import Surface
from pygmm._models import Model
from pygmm._optimizers import AdaptiveBarrier, GaussNewton, Minimum, Objective
from pygmm._typing import Array
from pygmm._weight import Weight


def minimize_distance(
    model: Model, covariance: Covariance, search: Search, weight: Weight
) -> Estimate:
    """One step under an efficient weight, unchecked."""
    return take_step(Surface(model, search), covariance, search, weight)


def _checked(step: str, estimate: Estimate, surface: Surface) -> Estimate:
    if not estimate.minima:
        return estimate
    doubts = doubts_about(step, estimate, surface.objective(estimate.weight))
    return replace(estimate, doubts=doubts) if doubts else estimate


def _first_step(surface: Surface, covariance: Covariance, search: Search) -> Estimate:
    """It is checked only if it is also the last."""
    first = take_step(surface, covariance, search, surface.model.first_weight(), is_pilot=True)
    return first if first.df else _checked("In the search", first, surface)


def _reweighted(surface: Surface, previous: Estimate, search: Search, first: Estimate) -> Estimate:
    point, earlier = previous.point, None if search.start is previous.theta else previous.theta
    try:
        weight = point.efficient_weight
    except DegenerateMoments as error:
        _blame_search(error, first, search)
        raise
    step = take_step(surface, point.covariance, search, weight, earlier=earlier)
    return replace(step, bandwidth=point.long_run.bandwidth, initial=first.theta)


def _blame_search(error: DegenerateMoments, first: Estimate, search: Search) -> None:
    """Moments that had a weight at the start are not to blame for lacking one further on."""
    if first.minima and search.start is not None:
        Point(first.point.model, first.point.covariance, search.start).efficient_weight  # noqa: B018
        raise DegenerateMoments(
            f"{error} That is so where the search led, but not at the starting values: if the fit "
            "is not exact, the search has strayed. Try other starting values, or bounds."
        ) from None


def _inherited_doubts(
    surface: Surface, first: Estimate, last: Estimate, objective_after: Callable[[Point], Objective]
) -> tuple[str, ...]:
    """Those about the first step, unless finishing it would change neither estimates nor J."""
    if not (first.minima and first.theta.size):
        return ()
    minimum = first.minima[0]
    if minimum.at_bound and not minimum.code:
        # That estimate is as good as any, unless the bounds shut out the truth, which J would show.
        rejects = scipy.special.chdtrc(last.df, last.distance) < 1e-3
        return doubts_about("In the first step", first, surface.objective(first.weight)) * int(
            rejects
        )
    if minimum.shortfall <= MATERIAL or (not minimum.code and _is_plainly_finished(surface, first)):
        return ()
    objective, point = surface.objective(first.weight), first.point
    doubts = doubts_about("In the first step", first, objective)
    if not doubts or last.doubts:
        return doubts
    # From the last estimate too, since the first may lie on a plateau.
    searches = (
        onward(replace(first, point=start), objective, 1e-8) for start in (point, last.point)
    )
    better = min(searches, key=lambda minimum: minimum.value)
    try:
        for theta in [better.point, last.theta] if better.code else [better.point]:
            other = onward(last, objective_after(Point(point.model, point.covariance, theta)))
            tolerance, j = tolerance_at(last.point), point.model.n * other.value
            keeps_j = abs(j - last.distance) <= tolerance * max(j, math.sqrt(2 * last.df))
            if other.code or not (keeps_j and moves_to(last, other.point).max() <= tolerance):
                return doubts
    except DegenerateMoments:
        return doubts
    return ()


def _is_plainly_finished(surface: Surface, first: Estimate) -> bool:
    """A first look, which takes few evaluations or none."""
    point = first.point
    found = influence_in_errors(point, surface.jacobian_near(first.theta), first.weight)
    return found is not None and np.abs(found[0].dot(point.mean)).max() <= MATERIAL


class _Gmm:
    def with_fixed_weight(self, estimate: Estimate) -> "OneStep":
        """Tests share one efficient weight: the last step's, if that was efficient."""
        if estimate.weighting == "known" or (estimate.weighting == "efficient" and estimate.df):
            return OneStep(estimate.weight, "known")
        return OneStep(estimate.point.efficient_weight, "known")


@dataclass(frozen=True, eq=False)
class OneStep(_Gmm):
    """A given weight; with None, the model's first weight (2SLS, or the identity)."""

    weight: Weight | None = None
    weighting: Weighting = "arbitrary"

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        weight, surface = self.weight or model.first_weight(), Surface(model, search)
        step = take_step(surface, covariance, search, weight, self.weighting)
        return _checked("In the search", step, surface)


@dataclass(frozen=True)
class TwoStep(_Gmm):
    """Hansen (1982). As in R, the second search starts where the first started."""

    starts_unrestricted: ClassVar[bool] = False

    def assumed(self, covariance: Covariance) -> Covariance:
        """The recipe behind the second step's weight, given that of the standard errors."""
        return covariance

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        surface = Surface(model, search)
        first = _first_step(surface, covariance, search)
        if first.df == 0:
            return first
        second = _checked("In the second step", _reweighted(surface, first, search, first), surface)
        inherited = _inherited_doubts(
            surface, first, second, lambda point: surface.objective(point.efficient_weight)
        )
        return replace(second, doubts=inherited + second.doubts) if inherited else second


@dataclass(frozen=True)
class Iterated(_Gmm):
    """Hansen, Heaton and Yaron (1996): the second step, then up to `limit` repetitions of it."""

    tolerance: float = 1e-6
    limit: int = 100

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        surface = Surface(model, search)
        first = current = _first_step(surface, covariance, search)
        if first.df == 0:
            return first
        trace: list[tuple[float, Array]] = []
        change = np.inf
        while change >= self.tolerance and len(trace) <= self.limit:
            previous = current
            current = _reweighted(surface, previous, search.starting_at(previous.theta), first)
            trace.append((current.objective, current.theta))
            change = _change(previous.theta, current.theta, model.linear_form is not None)
        # Where the iteration settles does not depend on how well the first step went.
        last = _checked("In the last step", replace(current, trace=tuple(trace)), surface)
        if change < self.tolerance:
            return last
        unsettled = (
            f"The iteration reached its limit of itermax={self.limit} while the estimates were "
            f"still changing by {change:.2g}, against crit={self.tolerance:g}."
        )
        return replace(last, doubts=(*last.doubts, unsettled))


def _change(old: Array, new: Array, linear: bool) -> float:
    if linear:
        return float(np.linalg.norm(np.where(new == old, 0.0, (new - old) / old)))
    return float(np.linalg.norm(new - old) / (1 + np.linalg.norm(old)))


@dataclass(frozen=True)
class ContinuouslyUpdated(_Gmm):
    """Hansen, Heaton and Yaron (1996). The bandwidth stays as chosen before the search."""

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        surface = Surface(model, search)
        if len(model.moment_names) == len(model.parameter_names):
            return _first_step(surface, covariance, search)
        # The bandwidth is chosen after a first step, or for a linear model at its t0.
        if search.start is None or (model.linear_form is None and covariance.dependence.serial):
            first = _first_step(surface, covariance, search)
            pilot = first.point
        else:
            first, pilot = None, Point(model, covariance, search.start)
        if search.start is None:
            search = search.starting_at(pilot.theta)
        pilot.efficient_weight  # noqa: B018 - names a singular S before the search can hide it

        def objective_after(pilot: Point) -> Objective:
            return _updated_form(model, covariance.with_bandwidth(pilot.long_run.bandwidth))

        bandwidth, objective = pilot.long_run.bandwidth, objective_after(pilot)
        minima = search.minimize(objective)
        rival = two_step_rival(model, covariance.with_bandwidth(bandwidth), search)
        if rival is not None and isinstance(search.optimizer, GaussNewton):
            minima = (*lower_from(rival, minima[0], search.optimizer, objective), *minima)
        point = surface.point(covariance.with_bandwidth(bandwidth), minima[0].point)
        found = Estimate(
            point,
            point.efficient_weight,
            "efficient",
            minima[0].value,
            bandwidth,
            search.start,
            minima,
        )
        found = resumed(surface, found, search, objective)
        found = replace(found, weight=found.point.efficient_weight)
        found = replace(found, doubts=doubts_about("In the search", found, objective))
        inherited = _inherited_doubts(surface, first, found, objective_after) if first else ()
        missed = lower_elsewhere(found, rival, objective)
        return replace(found, doubts=inherited + (found.doubts or missed))


def two_step_rival(model: Model, covariance: Covariance, search: Search) -> Array | None:
    """A consistent estimate, to set against that of a criterion with its own weights.

    Such a criterion levels off at infinity, where the standard errors grow so fast that no local
    check can tell it from a minimum.
    """
    if search.start is None or not 0 < search.start.size < len(model.moment_names):
        return None
    rough = Search(GaussNewton(search.optimizer.bounds, maxit=100, reltol=1e-3), search.start)
    if isinstance(search.optimizer, AdaptiveBarrier):
        rough = replace(search, further=None)
    surface = Surface(model, rough)
    try:
        first = _first_step(surface, covariance, rough)
        return _reweighted(surface, first, rough, first).theta
    except DegenerateMoments:
        if model.linear_form is None:
            return None
        raise  # an exact fit, to which such a criterion is blind


def lower_from(
    rival: Array, found: Minimum, optimizer: GaussNewton, objective: Objective
) -> tuple[Minimum, ...]:
    """A better minimum, sought from the rival if the search failed or ended higher than that."""
    value = objective.value(rival)
    if not (value < found.value or (found.code and math.isfinite(value))):
        return ()
    other = optimizer.minimize(objective, rival)
    return (other,) if other.is_better_than(found) else ()


def lower_elsewhere(
    estimate: Estimate, rival: Array | None, objective: Objective
) -> tuple[str, ...]:
    if rival is None:
        return ()
    if estimate.point.model.n * (objective.value(estimate.theta) - objective.value(rival)) > 1:
        return (
            "The search missed the minimum: the objective is lower at the two-step GMM estimates.",
        )
    return ()


def _updated_form(model: Model, covariance: Covariance) -> Objective:
    @cache
    def at(key: bytes) -> Array:
        point = Point(model, covariance, np.frombuffer(key).copy())
        try:
            root = Weight.inverse_of(point.long_run.matrix, model.moment_names).root
        except DegenerateMoments:
            return np.full(len(model.moment_names), np.nan)
        return root @ point.mean

    def value(theta: Array) -> float:
        weighted = at(theta.tobytes())
        return float(weighted.dot(weighted))

    variance = np.eye(len(model.moment_names)) / model.n
    return Objective(
        value, residuals=lambda theta: at(theta.tobytes()), covariance=lambda _: variance
    )
