"""One step of any GMM estimator: the least mean' W mean."""

import math
from dataclasses import replace

import numpy as np
import scipy

from pygmm._covariance import Covariance
from pygmm._errors import GmmError
from pygmm._estimators.doubts import over_jumps
from pygmm._estimators.estimate import Estimate, Point, Weighting
from pygmm._estimators.search import Search
from pygmm._estimators.surface import Reached, Surface
from pygmm._optimizers import GaussNewton, Minimum, Objective
from pygmm._optimizers.contract import STALLED
from pygmm._optimizers.evaluator import length
from pygmm._typing import Array
from pygmm._weight import Weight

_MOST_WALKS = 5


def take_step(
    surface: Surface,
    covariance: Covariance,
    search: Search,
    weight: Weight,
    weighting: Weighting = "efficient",
    earlier: Array | None = None,
    is_pilot: bool = False,
) -> Estimate:
    """In closed form where there is one. `earlier` is an estimate under another weight.

    A pilot need only be consistent, so its slopes are not verified if they led somewhere.
    """
    model = surface.model
    if model.linear_form is not None:
        theta = model.linear_form.minimizer(weight)
        if theta is None:
            raise GmmError(
                "The weight matrix is so nearly singular that it identifies no estimate."
            )
        point = Point(model, covariance, theta)
        return Estimate(point, weight, weighting, weight.distance(point.mean))
    objective, follows_slopes = surface.objective(weight), isinstance(search.optimizer, GaussNewton)
    if follows_slopes and len(model.moment_names) == len(model.parameter_names):
        minima = _roots(surface, search, objective)
    elif follows_slopes and earlier is not None and search.further is None:
        minima = (_after(earlier, surface, search, weight),)
    else:
        minima = (search.for_pilot() if is_pilot else search).minimize(objective)
    point = surface.point(covariance, minima[0].point)
    found = Estimate(point, weight, weighting, minima[0].value, minima=minima)
    if is_pilot and found.df and minima[0].shortfall < math.inf:
        return found
    return resumed(surface, found, search, objective)


def _after(earlier: Array, surface: Surface, search: Search, weight: Weight) -> Minimum:
    """A search from the earlier estimate, which is usually next to the minimum.

    R goes back to the start. So do we as well, wherever that could find a lower minimum: if the
    moments fit badly, or if they curve so much that the first step did not land where the search
    ended.
    """
    objective, afresh = surface.objective(weight), surface.objective(weight)
    optimizer, start, jacobian = search.optimizer, search.start, objective.residual_jacobian
    assert isinstance(optimizer, GaussNewton) and start is not None and jacobian is not None
    if optimizer.bounds is not None:
        start = np.clip(start, *optimizer.bounds)
    near = optimizer.minimize(objective, earlier)
    assert near.path is not None
    near_from_start = replace(near, path=np.concatenate([start[np.newaxis], near.path]))
    if near.code:
        far = optimizer.minimize(afresh, start)
        return far if far.is_better_than(near) else near_from_start

    def apart(theta: Array) -> float:
        """From the minimum, in standard errors."""
        return math.sqrt(surface.model.n) * length(jacobian(earlier).dot(theta - near.point))

    is_straight = apart(near.path[:2][-1]) <= 0.1 * apart(earlier) + 1e-3
    df, j = len(surface.model.moment_names) - len(earlier), surface.model.n * near.value
    if is_straight and not near.at_bound and scipy.special.chdtrc(df, j) > 0.01:
        return near_from_start
    far = replace(
        optimizer, reltol=max(optimizer.reltol, 1e-3), strides=optimizer.strides[:1]
    ).minimize(afresh, start)
    if apart(far.point) > 0.1 and surface.model.n * far.value < j + 0.1:
        far = _joined(far, optimizer.minimize(afresh, far.point))
    return far if far.is_better_than(near) else near_from_start


def resumed(surface: Surface, estimate: Estimate, search: Search, objective: Objective) -> Estimate:
    """The search goes on from its end if the slopes that led it there prove wrong."""
    point, best = estimate.point, estimate.minima[0]
    if not isinstance(search.optimizer, GaussNewton):
        return estimate
    if (
        isinstance(point, Reached)
        and point.was_misread
        and not (_ran_out(best) or point.derivative.jumps)
    ):
        careful = replace(search.optimizer, is_careful=True)
        best = _joined(best, careful.minimize(objective, best.point))
        point = surface.point(point.covariance, best.point)
    # A fresh walk has other windows, and may find a lower dip than the last.
    for _ in range(_MOST_WALKS):
        if not (point.derivative.jumps and np.isfinite(point.jacobian).all()):
            break
        weight = estimate.weight if estimate.df else surface.natural_weight(point.theta)
        walk = over_jumps(objective if estimate.df else surface.objective(weight), point, weight)
        message = best.message and "relative convergence"
        best = replace(_joined(best, walk), value=objective.value(walk.point), message=message)
        if (walk.point == point.theta).all():
            break
        point = surface.point(point.covariance, walk.point)
    if best is estimate.minima[0]:
        return estimate
    return replace(estimate, point=point, objective=best.value, minima=(best, *estimate.minima[1:]))


def _roots(surface: Surface, search: Search, objective: Objective) -> tuple[Minimum, ...]:
    """Any weight has the same roots, so seek them under one that rids the moments of their units.

    Only where none is found, as at a bound, does the caller's weight decide.
    """
    optimizer, start = search.optimizer, search.start
    assert isinstance(optimizer, GaussNewton)
    if start is None or optimizer.abstol > -math.inf or optimizer.pgtol:
        return search.minimize(objective)
    if optimizer.bounds is not None:
        start = np.clip(start, *optimizer.bounds)
    objective.value_at_start(start)
    best, *others = search.minimize(surface.objective(surface.natural_weight(start)))
    if not (_is_root(surface, best) or _ran_out(best)):
        again = surface.objective(surface.natural_weight(best.point))
        best = _joined(best, optimizer.minimize(again, best.point))
    if not (_is_root(surface, best) or _ran_out(best)):
        best = _joined(best, optimizer.minimize(objective, best.point))
        afresh = replace(search, start=start).minimize(objective)
        if afresh[0].is_better_than(best):
            best, *others = afresh
    return tuple(replace(m, value=objective.value(m.point)) for m in (best, *others))


def _is_root(surface: Surface, minimum: Minimum) -> bool:
    if minimum.code or minimum.at_bound:
        return False
    mean, variance = surface.mean(minimum.point), surface.variance(minimum.point)
    rounding = 1e-13 * np.abs(surface.jacobian_near(minimum.point)).dot(np.abs(minimum.point))
    return bool((np.abs(mean) <= 1e-2 * np.sqrt(variance.diagonal()) + rounding).all())


def _ran_out(minimum: Minimum) -> bool:
    return bool(minimum.code) and minimum.failure != STALLED


def _joined(first: Minimum, second: Minimum) -> Minimum:
    """The second search, as the rest of the first."""
    assert first.path is not None and second.path is not None
    return replace(
        second,
        evaluations=(first.evaluations or 0) + (second.evaluations or 0),
        gradient_evaluations=(first.gradient_evaluations or 0) + (second.gradient_evaluations or 0),
        path=np.vstack([first.path, second.path[1:]]),
    )
