"""When a model is estimated through its well-conditioned twin, and what its search then becomes.

A linear model knows from its data whether it needs one. Any other is first estimated as written,
because only the estimates tell which way its criterion is narrow, and then again from there.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pygmm._estimators.estimate import Estimate
from pygmm._estimators.gmm import Iterated, OneStep, TwoStep
from pygmm._estimators.search import Search
from pygmm._linalg import Axes, condition_number, upper_factor
from pygmm._models import Affine, Basis, Model, Restricted, Twin
from pygmm._models.rebased import bounded, is_crowded, rebased
from pygmm._optimizers import AdaptiveBarrier, Brent, NelderMead
from pygmm._optimizers.contract import STALLED
from pygmm._typing import Array, Mask

AnyEstimator = TypeVar("AnyEstimator")

# R's digits depend on the path of its simplex, so it keeps the written axes while they are usable.
_SIMPLEX_CONDITION = 1e4


def twin_before(model: Model, estimator: Any, search: Search) -> Twin | None:
    """The twin to estimate in place of the model, if its data call for one."""
    if not _may_turn(model, estimator):
        return None
    in_steps, start = isinstance(estimator, (OneStep, TwoStep, Iterated)), search.start
    if twin := model.twin(None):
        return twin if model.linear_form and in_steps else _for_search(twin, search)
    if model.linear_form or in_steps or start is None or isinstance(search.optimizer, NelderMead):
        return None
    # A criterion that inverts S at every step would be too noisy to search.
    return twin_at(model, start, search) if is_crowded(model, start) else None


def twin_after(estimate: Estimate, estimator: Any, search: Search) -> Twin | None:
    """The twin in which to finish this estimate, if it has lost digits."""
    model, theta = estimate.point.model, estimate.theta
    if model.linear_form or not _may_turn(model, estimator):
        return None
    if search.chosen and estimate.minima and estimate.minima[0].failure not in (None, STALLED):
        return None  # the user's limit on the steps stands
    if is_by_simplex(estimate, search) and (estimate.doubts or type(estimate) is not Estimate):
        return None
    if not estimate.inner.point.has_lost_digits:
        return None
    return twin_at(model, theta, search)


def twin_at(model: Model, theta: Array, search: Search) -> Twin | None:
    """For a search near theta."""
    if twin := model.twin(theta):
        return _for_search(twin, search)
    if model.linear_form or isinstance(search.optimizer, (AdaptiveBarrier, Brent)):
        return None
    return rebased(model, theta, search.optimizer.bounds)


def is_by_simplex(estimate: Estimate, search: Search) -> bool:
    return bool(estimate.minima) and isinstance(search.optimizer, NelderMead)


def continued(first: Estimate, second: Estimate, search: Search) -> Estimate:
    """The second estimate, with the history of the search that led up to it."""
    if not first.minima:
        return second
    (before, *others), after = first.minima, second.minima[0]
    paths = [path for path in (before.path, after.path) if path is not None]
    whole = replace(
        after,
        evaluations=before.evaluations and before.evaluations + (after.evaluations or 0),
        gradient_evaluations=before.gradient_evaluations
        and before.gradient_evaluations + (after.gradient_evaluations or 0),
        path=np.vstack([paths[0], paths[1][1:]]) if len(paths) == 2 else None,
    )
    initial, start = first.initial, search.start
    if initial is None or start is None or not np.allclose(initial, start, atol=0):
        initial = second.initial  # it is a first step's estimate, and not where the search began
    return replace(second, minima=(whole, *others), initial=initial, trace=first.trace)


def moved_estimator(estimator: AnyEstimator, basis: Basis) -> AnyEstimator:
    """An estimator that holds a weight or a theta of its own has a method `moved`."""
    if isinstance(estimator, OneStep) and estimator.weight is not None:
        return replace(estimator, weight=basis.weight(estimator.weight))
    return estimator.moved(basis) if hasattr(estimator, "moved") else estimator


def moved_search(search: Search, basis: Basis) -> Search:
    start, further = (s if s is None else basis.theta(s) for s in (search.start, search.further))
    return replace(search, start=start, further=further)


def _may_turn(model: Model, estimator: Any) -> bool:
    return model.basis is None and not getattr(estimator, "depends_on_basis", False)


def _for_search(twin: Twin, search: Search) -> Twin:
    coordinates = twin.basis.parameters.inverse
    held, size = _held(search, twin.basis.parameters), len(coordinates)
    if not held.any():
        return twin
    axes = Axes.keeping(coordinates, held)
    view = Affine(coordinates @ axes.matrix, np.zeros(size), np.arange(size))
    return Twin.of(Restricted(twin.model, view), Basis(twin.basis.moments, axes))


def _held(search: Search, axes: Axes) -> Mask:
    """The parameters that the optimiser must see as written, since its settings speak of them."""
    optimizer, size = search.optimizer, len(axes.matrix)
    if isinstance(optimizer, NelderMead):
        usable = not size or condition_number(upper_factor(axes.inverse)) < _SIMPLEX_CONDITION
        return np.full(size, usable or optimizer.parscale is not None)
    return bounded(optimizer.bounds, size) | isinstance(optimizer, (AdaptiveBarrier, Brent))
