"""Covariances of the estimates that allow for what the usual formula leaves out.

Both come of differentiating a step's first-order condition G′Wḡ = 0 without taking ḡ for zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._covariance import Mds, Moments
from pygmm._derivatives import hessian_with_increments, jacobian_with_increments
from pygmm._diagnostics import sentences
from pygmm._errors import ConvergenceWarning, GmmError, warn
from pygmm._estimators import Estimate, Point
from pygmm._linalg import congruent
from pygmm._models import Restricted
from pygmm._problem import Iterated, OneStep, Problem, TwoStep
from pygmm._problem.restricted import error_scale
from pygmm._typing import Array
from pygmm._vcov.weight_shares import efficient_shares, first_shares
from pygmm._weight import Weight

# The increments of first and second differences, in standard errors. What is differenced may not
# vary at all, which defeats any rule that sets them by the function itself.
_FIRST_INCREMENT, _SECOND_INCREMENT = 1e-3, 1e-2


@dataclass(frozen=True, eq=False)
class _Step:
    """One minimisation of ḡ′Wḡ, and the derivatives of its solution."""

    point: Point
    weight: Weight

    @cached_property
    def weighted_mean(self) -> Array:
        """Wḡ."""
        return self.weight.root.T @ (self.weight.root @ self.point.mean)

    @cached_property
    def _bread(self) -> Array:
        return self.point.efficient_vcov(self.weight) * self.point.model.n

    @cached_property
    def _second_order(self) -> Array:
        """The Hessian of the criterion relative to G'WG, which is all of it in a linear model."""
        model, theta = self.point.model, self.point.theta
        if model.linear_form is not None:
            return np.eye(theta.size)
        increments = _SECOND_INCREMENT * error_scale(theta, self.point.sandwich(self.weight))
        second = hessian_with_increments(
            lambda at: model.mean(at).dot(self.weighted_mean), theta, increments
        )
        return np.eye(theta.size) + self._bread @ second

    @cached_property
    def response(self) -> Array:
        """∂θ̂ / ∂ḡ′, which in a linear model is −(G′WG)⁻¹G′W."""
        influence = self.point.influence(self.weight)
        if influence is None:
            raise GmmError("The covariance cannot be corrected: a step is not identified.")
        return -np.linalg.solve(self._second_order, influence).astype(np.float64)

    def feedback(self, earlier: Point) -> Array:
        """Windmeijer's D = ∂θ̂ / ∂θ₁′, where W is the inverse of Ŝ(θ₁) at the `earlier` point."""
        if earlier.covariance.name == "MDS" and not earlier.covariance.centered:
            slopes = earlier.model.long_run_derivative(earlier.theta, self.weighted_mean)
            if slopes is not None:
                return -self.response @ slopes
        fixed = earlier.covariance.with_bandwidth(earlier.long_run.bandwidth)

        def product(theta: Array) -> Array:
            return Point(earlier.model, fixed, theta).long_run.matrix @ self.weighted_mean

        theta = earlier.theta
        increments = _FIRST_INCREMENT * error_scale(theta, earlier.sandwich(self.weight))
        return -self.response @ jacobian_with_increments(product, theta, increments)

    def influence_rows(self, weight_shares: Array | float) -> Array:
        """Each row's effect on the solution, through the moments, G, and the inverse of W."""
        model, theta = self.point.model, self.point.theta
        through_moments = (self.point.rows[0 : model.n] - weight_shares) @ self.response.T
        slopes = np.array(
            [derivative @ self.weighted_mean for derivative in model.derivatives(theta)]
        )
        through_slopes = np.linalg.solve(self._second_order, self._bread) @ slopes
        rows: Array = through_moments - through_slopes.T
        rows -= rows.mean(axis=0)
        return rows


def windmeijer(problem: Problem, estimate: Estimate) -> Array:
    """V₂ + D V₂ + V₂ D′ + D V₁ D′ (Windmeijer 2005), for the two steps' covariances V₁ and V₂.

    It allows for the weight's dependence on the first step's estimates, through D.
    """
    _require_steps("windmeijer", problem, estimate)
    if isinstance(problem.estimator, OneStep):
        raise GmmError(
            "type='windmeijer' corrects for a weight computed from earlier estimates, but this "
            "fit took a single step. type='misspecification' covers it."
        )
    if not (estimate.df and estimate.theta.size):
        return estimate.vcov
    last = _Step(estimate.point, estimate.weight)
    if isinstance(problem.estimator, Iterated):
        weighted_at, response = last.point, _accumulated(last) @ last.response
    else:
        first = _first_step(problem, estimate)
        weighted_at = Point(first.point.model, last.point.covariance, first.point.theta)
        response = last.response + last.feedback(first.point) @ first.response
    # For two linear steps this multiplies out to the paper's formula.
    return congruent(response, weighted_at.long_run.matrix) / last.point.model.n


def misspecification(problem: Problem, estimate: Estimate) -> Array:
    """Hall and Inoue (2003), in the form of Hwang, Kang and Lee (2022): ḡ need not tend to zero."""
    _require_steps("misspecification", problem, estimate)
    point = estimate.point
    if not (estimate.df and estimate.theta.size):
        robust = Mds() if point.covariance.dependence.homoskedastic else point.covariance
        return Point(point.model, robust, point.theta).sandwich(estimate.weight)
    rows = _influence_rows(problem, estimate)
    fixed = point.covariance.with_bandwidth(point.long_run.bandwidth)
    return fixed.estimate(Moments(rows, point.model.parameter_names)).matrix / point.model.n


def _influence_rows(problem: Problem, estimate: Estimate) -> Array:
    point, estimator = estimate.point, problem.estimator
    last = _Step(point, estimate.weight)
    if isinstance(estimator, OneStep):
        given = estimator.weight is not None
        return last.influence_rows(0.0 if given else first_shares(point, last.weighted_mean))
    if point.covariance.dependence.serial:
        raise GmmError(
            "type='misspecification' does not exist for a weight from vcov='HAC': if the model is "
            "false, the estimates then converge more slowly than at the rate √n (Hall and Inoue "
            "2003). Use vcov='MDS', cluster=, or a fixed weight such as that of tsls()."
        )
    if isinstance(estimator, Iterated):
        return (
            last.influence_rows(efficient_shares(point, last.weighted_mean)) @ _accumulated(last).T
        )
    first = _first_step(problem, estimate)
    direct = last.influence_rows(efficient_shares(first.point, last.weighted_mean))
    inherited = first.influence_rows(first_shares(first.point, first.weighted_mean))
    return direct + inherited @ last.feedback(first.point).T


def _first_step(problem: Problem, estimate: Estimate) -> _Step:
    """Its point has the covariance from which the second step's weight came."""
    model, estimator = estimate.point.model, problem.estimator
    assert isinstance(estimator, TwoStep)
    covariance = estimator.assumed(estimate.point.covariance)
    if estimator.starts_unrestricted and isinstance(model, Restricted):
        model = model.base
    theta = estimate.initial
    if theta is None:
        theta = OneStep().estimate(model, covariance, problem.search).theta
    return _Step(Point(model, covariance, theta), model.first_weight())


def _accumulated(last: _Step) -> Array:
    """I + D + D² + ...: at a fixed point, each change feeds back through the weight for ever."""
    feedback = last.feedback(last.point)
    return np.linalg.inv(np.eye(len(feedback)) - feedback).astype(np.float64)


def _require_steps(name: str, problem: Problem, estimate: Estimate) -> None:
    if not problem.estimator.is_stepwise:
        raise GmmError(
            f"type='{name}' is derived for GMM in steps, as with type='twoStep' or 'iterative', "
            "not for continuous updating or any other estimator."
        )
    if not estimate.converged:
        warn(
            f"type='{name}' takes every step to have reached its minimum, which is in doubt. "
            + sentences(estimate.findings),
            ConvergenceWarning,
        )


CORRECTIONS: dict[str, Callable[[Problem, Estimate], Array]] = {
    "windmeijer": windmeijer,
    "misspecification": misspecification,
}
