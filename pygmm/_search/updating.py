"""The search for a criterion whose weight moves with θ, as that of CUE and of GEL does.

Such a criterion levels off as θ goes to infinity, where the standard errors grow so fast that no
local check can tell it from a minimum. So its result is compared with the two-step estimate.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments, Moments
from pygmm._covariance.quadratic import long_run_function
from pygmm._estimators import Estimate, Point, gmm
from pygmm._linalg import is_finite
from pygmm._models import Model
from pygmm._models.stacked import with_derivatives
from pygmm._optimizers import GaussNewton, Minimum, Objective
from pygmm._search.record import FirstStep, Record
from pygmm._search.search import ROUGH_TOLERANCE, Search
from pygmm._search.solver import Solver
from pygmm._search.step import MOST_ITERATIONS, searched_again_if_needed
from pygmm._typing import Array

# Up to these sizes, q (k + 1) and n times that, forming Ŝ's pieces costs less than a search saves.
_MOST_STACKED_COLUMNS, _MOST_STACKED_NUMBERS = 200, 10**8


class _Moments(gmm.SampleMoments):
    """A linear model's Ŝ is a function of sums that are formed once, around its 2SLS estimates."""

    def __init__(self, model: Model, covariance: Covariance) -> None:
        self.model, self._covariance, self._from_sums = model, covariance, None
        form, q, k = model.linear_form, len(model.moment_names), len(model.parameter_names)
        width = q * (k + 1)
        if form and k and width <= min(_MOST_STACKED_COLUMNS, _MOST_STACKED_NUMBERS / model.n):
            theta = gmm.closed_form(form, form.instrument_weight)
            stacked = Moments(with_derivatives(model, theta), model.moment_names * (k + 1))
            means = np.append(form.mean(theta), form.jacobian.T)
            self._origin = np.append(-1.0, theta)
            self._from_sums = long_run_function(covariance, stacked, means, q)

    def long_run(self, theta: Array) -> Array:
        if self._from_sums is not None:
            coefficients = -self._origin
            coefficients[1:] += theta
            if (matrix := self._from_sums(coefficients)) is not None and is_finite(matrix):
                return matrix
        return Point(self.model, self._covariance, theta).long_run.matrix


def search_updated(model: Model, covariance: Covariance, search: Search) -> Record:
    """Continuous updating. A kernel's bandwidth is chosen once, before the search, as in R."""
    solver, first = Solver(model, covariance, search, has_two_steps=True), None
    # That is at a first step's estimates, or for a linear model at its t0.
    if search.start is None or (model.linear_form is None and covariance.dependence.serial):
        first = solver.run([gmm.first_step(solver, solver.minimize)])
        pilot = first.point
    else:
        pilot = Point(model, covariance, search.start)
    if search.start is None:
        search = search.starting_at(pilot.theta)
    pilot.invert_long_run()  # the search would take a singular Ŝ for a bad θ

    def objective_after(pilot: Point) -> Objective:
        fixed = covariance.with_bandwidth(pilot.long_run.bandwidth)
        return _sum_of_squares(
            model, partial(gmm.continuously_updated_mean, _Moments(model, fixed))
        )

    bandwidth, objective = pilot.long_run.bandwidth, objective_after(pilot)
    fixed = covariance.with_bandwidth(bandwidth)
    minima, two_step = retried_from_two_step(
        model, fixed, search, objective, search.minimize(objective)
    )
    point = solver.cache.point(fixed, minima[0].point)
    weight, value = point.efficient_weight, minima[0].value
    last = Estimate(point, weight, "efficient", value, bandwidth, search.start, minima)
    last = searched_again_if_needed(solver.cache, last, search, objective)
    last = replace(last, weight=last.point.efficient_weight)
    first_step = FirstStep(first, solver.cache, objective_after) if first else None
    return Record(last, objective, first=first_step, two_step=two_step)


def retried_from_two_step(
    model: Model,
    covariance: Covariance,
    search: Search,
    objective: Objective,
    minima: tuple[Minimum, ...],
) -> tuple[tuple[Minimum, ...], Array | None]:
    """The minima, best first, and the two-step estimate.

    A least-squares search that failed, or ended above that estimate, starts again from there.
    """
    two_step, best = _rough_two_step(model, covariance, search), minima[0]
    if two_step is not None and search.optimizer.is_least_squares:
        value = objective.value(two_step)
        if value < best.value or (best.code and math.isfinite(value)):
            other = search.optimizer.minimize(objective, two_step)
            minima = (other, *minima) if other.is_better_than(best) else minima
    return minima, two_step


def _rough_two_step(model: Model, covariance: Covariance, search: Search) -> Array | None:
    if search.start is None or not 0 < search.start.size < len(model.moment_names):
        return None
    optimizer = GaussNewton(search.optimizer.bounds, maxit=MOST_ITERATIONS, reltol=ROUGH_TOLERANCE)
    rough = Search(optimizer, search.start)
    if search.optimizer.has_constraints:
        rough = replace(search, further=None)
    solver = Solver(model, covariance, rough, has_two_steps=True)
    try:
        return solver.run(gmm.two_step(solver, solver.minimize)).theta
    except DegenerateMoments:
        if model.linear_form is None:
            return None
        raise  # an exact fit, which the criterion itself does not reveal


def _sum_of_squares(model: Model, weighted_mean: Callable[[Array], Array]) -> Objective:
    """The squared length of the weighted mean, which is NaN where Ŝ has no inverse."""
    size = len(model.moment_names)

    @cache
    def at(key: bytes) -> Array:
        try:
            return weighted_mean(np.frombuffer(key).copy())
        except DegenerateMoments:
            return np.full(size, np.nan)

    def value(theta: Array) -> float:
        weighted = at(theta.tobytes())
        return float(weighted.dot(weighted))

    variance = np.eye(size) / model.n
    return Objective(
        value, residuals=lambda theta: at(theta.tobytes()), covariance=lambda _: variance
    )
