"""The search of one step for simulated means, which are costly and need not be smooth."""

from dataclasses import replace

import numpy as np

from pygmm._covariance import Covariance
from pygmm._derivatives.simulated import SimulatedMean
from pygmm._estimators import Estimate
from pygmm._models.simulated import means_at, simulated_behind, simulated_mean
from pygmm._optimizers import Minimum
from pygmm._optimizers.bounds import limits
from pygmm._search.cache import CachedModel
from pygmm._search.search import Search
from pygmm._search.step import search_step, searched_again_if_needed
from pygmm._typing import Array
from pygmm._weight import Weight

# A trust region on slopes over windows stops within half a standard error; nearer, jumps block it.
_COARSE_TOLERANCE = 0.25
# A tangent that misses by fewer standard errors, as with the small kinks of |x|, finds the minimum.
_MISLEADING = 0.25


def simulated_step(
    cache: CachedModel,
    covariance: Covariance,
    search: Search,
    weight: Weight,
    earlier: Array | None = None,
    is_preliminary: bool = False,
) -> Estimate:
    """`search_step`, which a mean with jumps would give no slope to follow."""
    start = search.start
    if start is not None and search.further is not None:
        return _from_each_start(cache, covariance, search, weight, [start, *search.further])
    if start is None or not (start.size and search.optimizer.is_least_squares):
        return search_step(cache, covariance, search, weight, earlier, is_preliminary)
    start = np.clip(start, *limits(cache.bounds, start.size))
    cache.objective(weight).value_at_start(start)
    around = simulated_mean(cache.model, start, cache.bounds)
    if _has_no_tangent(around, start):
        found = _by_windows(cache, covariance, search.starting_at(start), weight, around)
    else:
        found = search_step(cache, covariance, search, weight, earlier, is_preliminary)
    best = found.minima[0]
    if best.code or best.shortfall < np.inf or found.point.derivative.jumps:
        return found
    # Windows may have led to a stretch between kinks, where the tangent can finish the search.
    return search_step(cache, covariance, search.starting_at(found.theta), weight)


def _by_windows(
    cache: CachedModel,
    covariance: Covariance,
    search: Search,
    weight: Weight,
    around: SimulatedMean,
) -> Estimate:
    """A trust region on slopes over windows, and then the search among the jumps."""
    assert search.start is not None
    scaled = cache.scaling_weight(search.start) if cache.model.is_just_identified else weight
    windowed = cache.objective(scaled)._replace(
        residual_jacobian=lambda theta: scaled.root @ around.over_windows(theta), is_rough=False
    )
    coarse = search.optimizer.with_settings(reltol=_COARSE_TOLERANCE, strides=(0.4,))
    best, objective = coarse.minimize(windowed, search.start), cache.objective(weight)
    if not _has_no_tangent(around, best.point):  # it only seemed rough, from afar
        return search_step(cache, covariance, search.starting_at(best.point), weight)
    best = replace(best, value=objective.value(best.point))
    point = cache.point(covariance, best.point)
    found = Estimate(point, weight, "efficient", best.value, minima=(best,))
    return searched_again_if_needed(cache, found, search, objective)


def _has_no_tangent(around: SimulatedMean, theta: Array) -> bool:
    probe = around.probe(theta)
    return bool(probe.rough) and probe.miss > _MISLEADING


def _from_each_start(
    cache: CachedModel, covariance: Covariance, search: Search, weight: Weight, starts: list[Array]
) -> Estimate:
    """No search learns from another, so that any number of workers finds the same."""
    model = cache.model

    def from_start(start: Array) -> Minimum:
        alone = replace(search, start=start, further=None)
        with np.errstate(all="ignore"):
            return simulated_step(CachedModel(model, alone), covariance, alone, weight).minima[0]

    means = means_at(model, starts)
    usable = [start for start, mean in zip(starts, means, strict=True) if np.isfinite(mean).all()]
    written = simulated_behind(model, starts[0])
    assert written is not None
    found = written.run_searches(from_start, usable or starts[:1])
    minima = tuple(sorted(found, key=lambda minimum: minimum.value))
    point = cache.point(covariance, minima[0].point)
    return Estimate(point, weight, "efficient", minima[0].value, minima=minima)
