"""The numerical search of one step: the least ḡ(θ)′ W ḡ(θ) under a given weight."""

import math
from dataclasses import replace

import numpy as np
import scipy

from pygmm._covariance import Covariance
from pygmm._derivatives.jumps import Neighbourhood
from pygmm._estimators import Estimate, Point
from pygmm._models.simulated import simulated_mean
from pygmm._optimizers import GaussNewton, Minimum, Objective
from pygmm._optimizers.contract import STALLED
from pygmm._optimizers.evaluator import length
from pygmm._optimizers.nonsmooth import nonsmooth_search
from pygmm._search.cache import CachedModel, SearchedPoint
from pygmm._search.search import ROUGH_TOLERANCE, Search
from pygmm._typing import Array
from pygmm._weight import Weight

# A distance in standard errors below this changes no conclusion.
MATERIAL = 0.1
MOST_ITERATIONS = 100  # of a search that the user did not ask for
_MOST_NONSMOOTH_SEARCHES = 5
# A J with a p-value below this suggests that a lower minimum lies elsewhere.
_BAD_FIT = 0.01
# At a root, each mean is within this many of its standard errors of zero, beyond rounding, which
# is this share of the size of its terms.
_AT_ROOT, _ROUNDING = 1e-2, 1e-13


def search_step(
    cache: CachedModel,
    covariance: Covariance,
    search: Search,
    weight: Weight,
    earlier: Array | None = None,
    is_preliminary: bool = False,
) -> Estimate:
    """`earlier` is an estimate under another weight.

    A preliminary estimate need only be consistent: if it converged, its derivative is not verified.
    """
    objective, is_least_squares = cache.objective(weight), search.optimizer.is_least_squares
    if is_least_squares and cache.model.is_just_identified:
        minima = _roots(cache, search, objective)
    elif is_least_squares and earlier is not None and search.further is None:
        minima = (_from_earlier(earlier, cache, search, weight),)
    else:
        minima = (search.for_first_step() if is_preliminary else search).minimize(objective)
    point = cache.point(covariance, minima[0].point)
    found = Estimate(point, weight, "efficient", minima[0].value, minima=minima)
    if is_preliminary and found.df and minima[0].shortfall < math.inf:
        return found
    return searched_again_if_needed(cache, found, search, objective)


def _from_earlier(earlier: Array, cache: CachedModel, search: Search, weight: Weight) -> Minimum:
    """A search from the earlier estimate, which is usually next to the minimum.

    R starts again from t0. That search is made as well wherever it could find a lower minimum: if
    J is large, or if the moments curve so much that the first iterate was far from the last.
    """
    objective, afresh = cache.objective(weight), cache.objective(weight)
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
        """The distance from the minimum, in standard errors."""
        return math.sqrt(cache.model.n) * length(jacobian(earlier).dot(theta - near.point))

    is_nearly_linear = apart(near.path[:2][-1]) <= MATERIAL * apart(earlier) + ROUGH_TOLERANCE
    df, j = len(cache.model.moment_names) - len(earlier), cache.model.n * near.value
    if is_nearly_linear and not near.at_bound and scipy.special.chdtrc(df, j) > _BAD_FIT:
        return near_from_start
    reltol = max(optimizer.reltol, ROUGH_TOLERANCE)
    far = replace(optimizer, reltol=reltol, strides=optimizer.strides[:1]).minimize(afresh, start)
    if apart(far.point) > MATERIAL and cache.model.n * far.value < j + MATERIAL:
        far = _joined(far, optimizer.minimize(afresh, far.point))
    return far if far.is_better_than(near) else near_from_start


def searched_again_if_needed(
    cache: CachedModel, estimate: Estimate, search: Search, objective: Objective
) -> Estimate:
    """The estimate after a further search, if the derivatives that led to it prove wrong.

    Rounding may have spoilt the forward differences, or the moments may be step functions.
    """
    point, best = estimate.point, estimate.minima[0]
    if not search.optimizer.is_least_squares:
        return estimate
    if (
        isinstance(point, SearchedPoint)
        and point.had_wrong_jacobian
        and not (_hit_limit(best) or point.derivative.jumps)
    ):
        careful = search.optimizer.with_settings(is_careful=True)
        best = _joined(best, careful.minimize(objective, best.point))
        point = cache.point(point.covariance, best.point)
    # Each search takes its slopes over other windows, and may find a lower minimum than the last.
    for _ in range(_MOST_NONSMOOTH_SEARCHES):
        if not (point.derivative.jumps and np.isfinite(point.jacobian).all()):
            break
        weight = estimate.weight if estimate.df else cache.scaling_weight(point.theta)
        found = _over_jumps(objective if estimate.df else cache.objective(weight), point, weight)
        message = best.message and "relative convergence"
        best = replace(_joined(best, found), value=objective.value(found.point), message=message)
        if (found.point == point.theta).all():
            break
        point = cache.point(point.covariance, found.point)
    if best is estimate.minima[0]:
        return estimate
    return replace(estimate, point=point, objective=best.value, minima=(best, *estimate.minima[1:]))


def search_further(estimate: Estimate, objective: Objective, reltol: float = 1e-4) -> Minimum:
    """A search from the estimate, to check it: by default to a hundredth of a standard error."""
    point = estimate.point
    if point.derivative.jumps:
        return _over_jumps(objective, point, estimate.weight)
    optimizer = GaussNewton(point.bounds, maxit=MOST_ITERATIONS, reltol=reltol, strides=(0.4,))
    return optimizer.minimize(objective, point.theta)


def _over_jumps(objective: Objective, point: Point, weight: Weight) -> Minimum:
    """A search on step functions, led by their slopes over windows under a fixed weight."""
    model, slopes = point.model, point.jacobian
    windows = None if model.has_rows else simulated_mean(model, point.theta, point.bounds)

    def jacobian(theta: Array) -> Array:
        nonlocal slopes
        if windows and (theta != point.theta).any():
            slopes = windows.over_windows(theta)
        elif (theta != point.theta).any():
            around = Neighbourhood(model.moments, theta, model.rows_array(theta), point.bounds)
            slopes = around.slopes_over_windows(slopes, list(range(len(slopes))))
        weighted: Array = weight.root.dot(slopes)
        return weighted

    tolerance = MATERIAL if windows else 0.0  # simulations are too costly to spend on less
    windowed = objective._replace(residual_jacobian=jacobian)
    return nonsmooth_search(windowed, point.theta, point.bounds, tolerance)


def _roots(cache: CachedModel, search: Search, objective: Objective) -> tuple[Minimum, ...]:
    """Solve ḡ(θ) = 0. Any weight has the same roots, so use one that takes out the units.

    Only where no root is found, as at a bound, does the caller's weight decide.
    """
    optimizer, start = search.optimizer, search.start
    if start is None or optimizer.has_absolute_tolerance:
        return search.minimize(objective)
    if optimizer.bounds is not None:
        start = np.clip(start, *optimizer.bounds)
    objective.value_at_start(start)
    best, *others = search.minimize(cache.objective(cache.scaling_weight(start)))
    if not (_is_root(cache, best) or _hit_limit(best)):
        again = cache.objective(cache.scaling_weight(best.point))
        best = _joined(best, optimizer.minimize(again, best.point))
    if not (_is_root(cache, best) or _hit_limit(best)):
        best = _joined(best, optimizer.minimize(objective, best.point))
        afresh = replace(search, start=start).minimize(objective)
        if afresh[0].is_better_than(best):
            best, *others = afresh
    return tuple(replace(m, value=objective.value(m.point)) for m in (best, *others))


def _is_root(cache: CachedModel, minimum: Minimum) -> bool:
    if minimum.code or minimum.at_bound:
        return False
    mean, variance = cache.mean(minimum.point), cache.variance(minimum.point)
    rounding = _ROUNDING * np.abs(cache.jacobian_near(minimum.point)).dot(np.abs(minimum.point))
    return bool((np.abs(mean) <= _AT_ROOT * np.sqrt(variance.diagonal()) + rounding).all())


def _hit_limit(minimum: Minimum) -> bool:
    return bool(minimum.code) and minimum.failure != STALLED


def _joined(first: Minimum, second: Minimum) -> Minimum:
    """The second search, with the counts and the path of both."""
    assert first.path is not None and second.path is not None
    return replace(
        second,
        evaluations=(first.evaluations or 0) + (second.evaluations or 0),
        gradient_evaluations=(first.gradient_evaluations or 0) + (second.gradient_evaluations or 0),
        path=np.vstack([first.path, second.path[1:]]),
    )
