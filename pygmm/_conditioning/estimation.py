"""Runs an estimator on a preconditioned model, if the original would lose digits.

A linear model shows by its data whether it needs that. Any other is first estimated as it is,
because only the estimates show its condition, and then again from there.
"""

from dataclasses import replace

import numpy as np

from pygmm._conditioning.models import Preconditioned, precondition
from pygmm._conditioning.numerical import (
    bounded,
    has_collinear_moments,
    has_lost_digits,
    precondition_numerically,
)
from pygmm._conditioning.results import PreconditionedPoint, in_basis, preconditioned
from pygmm._covariance import Covariance
from pygmm._estimators import Estimate
from pygmm._linalg import Axes, condition_number, upper_factor
from pygmm._models import Affine, Basis, Model, Restricted
from pygmm._optimizers.contract import STALLED
from pygmm._search import Estimator, Search
from pygmm._typing import Array, Mask

# Nelder-Mead must follow R's path to give R's numbers, so up to this condition number it searches
# along the user's own axes.
_SIMPLEX_CONDITION = 1e4


def accurate_estimate(
    estimator: Estimator, model: Model, covariance: Covariance, search: Search
) -> Estimate:
    """For well-conditioned data, just `estimator.estimate(model, covariance, search)`."""

    def run(better: Preconditioned | None, search: Search) -> Estimate:
        if better is None:
            return estimator.estimate(model, covariance, search)
        changed, basis = in_basis(estimator, better.basis), better.basis
        found = changed.estimate(better.model, covariance, in_basis(search, basis))
        original: Estimate = in_basis(found, basis.back)
        return replace(original, point=PreconditionedPoint.around(model, found.point))

    if model.basis is not None or not estimator.is_invariant:
        return run(None, search)
    first = run(_chosen_from_data(model, estimator, search), search)
    if (better := _chosen_from_estimate(first, search)) is None:
        return first
    if _is_by_simplex(first, search):  # R's estimates stand, and only the errors are mended
        point = PreconditionedPoint(model, first.point.covariance, first.theta, better)
        return replace(first, point=point)
    return _joined(first, run(better, replace(search, start=first.theta, further=None)), search)


def for_search_near(model: Model, theta: Array, search: Search) -> Preconditioned | None:
    """The preconditioned model for this search near θ, if there is one."""
    if better := precondition(model, theta):
        return _for_optimizer(better, search)
    if model.linear_form or _keeps_every_axis(search):
        return None
    return precondition_numerically(model, theta, search.optimizer.bounds)


def _chosen_from_data(model: Model, estimator: Estimator, search: Search) -> Preconditioned | None:
    """The model to estimate from the start, if the data call for another."""
    if better := precondition(model, None):
        has_closed_form = model.linear_form and estimator.is_stepwise
        return better if has_closed_form else _for_optimizer(better, search)
    start = search.start
    if model.linear_form or estimator.is_stepwise or start is None or search.optimizer.is_simplex:
        return None
    # A criterion that inverts a nearly singular Ŝ at every θ would be too noisy to search.
    return for_search_near(model, start, search) if has_collinear_moments(model, start) else None


def _chosen_from_estimate(estimate: Estimate, search: Search) -> Preconditioned | None:
    """The model in which to finish this estimate, if it has lost digits."""
    model = estimate.point.model
    if model.linear_form:
        return None
    if search.chosen and estimate.minima and estimate.minima[0].failure not in (None, STALLED):
        return None  # the user's limit on the iterations stands
    if _is_by_simplex(estimate, search) and (estimate.findings or type(estimate) is not Estimate):
        return None
    if not has_lost_digits(preconditioned(estimate.point, estimate.weight)[0]):
        return None
    return for_search_near(model, estimate.theta, search)


def _is_by_simplex(estimate: Estimate, search: Search) -> bool:
    return bool(estimate.minima) and search.optimizer.is_simplex


def _joined(first: Estimate, second: Estimate, search: Search) -> Estimate:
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


def _for_optimizer(better: Preconditioned, search: Search) -> Preconditioned:
    """The same model, but with the original parameters that the optimiser's settings speak of."""
    coordinates = better.basis.parameters.inverse
    kept, size = _kept_axes(search, better.basis.parameters), len(coordinates)
    if not kept.any():
        return better
    axes = Axes.keeping(coordinates, kept)
    view = Affine(coordinates @ axes.matrix, np.zeros(size), np.arange(size))
    return Preconditioned.of(Restricted(better.model, view), Basis(better.basis.moments, axes))


def _kept_axes(search: Search, axes: Axes) -> Mask:
    optimizer, size = search.optimizer, len(axes.matrix)
    if optimizer.is_simplex:
        usable = not size or condition_number(upper_factor(axes.inverse)) < _SIMPLEX_CONDITION
        return np.full(size, usable or getattr(optimizer, "parscale", None) is not None)
    return bounded(optimizer.bounds, size) | _keeps_every_axis(search)


def _keeps_every_axis(search: Search) -> bool:
    return search.optimizer.has_constraints or search.optimizer.ignores_start
