"""The many short searches for the least n ḡ′Ŝ⁻¹ḡ that one confidence set needs."""

from dataclasses import replace
from functools import cache

import numpy as np

from pygmm._covariance.rows import gram, sum_blocks
from pygmm._estimators import Point
from pygmm._models.base import Derived, Model
from pygmm._models.stacked import with_derivatives
from pygmm._optimizers import GaussNewton, Minimum, Objective
from pygmm._problem import Problem
from pygmm._typing import Array
from pygmm._weight import Weight

# Steps from each start, and then from the best one if the verdict or a p-value depends on them.
_STEPS, _PATIENT_STEPS = 20, 200
_TOLERANCE = 1e-3  # of the first kind of search: about the error that it leaves in the statistic
# Evenly spread directions of the residual, as multiples of a step that doubles its variance.
_SCAN = np.tan(np.linspace(-1.55, 1.55, 17))
_MOST_COLUMNS = 3000  # q (k + 1), whose products then take 72 MB
_FAR = 1e3  # in standard errors: far enough for the criterion to have levelled off


class _FromSums(Derived):
    """A linear model whose uncentred Ŝ = Σ_ij b_i b_j M_ij, with b = (1, θ − θ₀), needs no rows.

    M_ij are the blocks of the mean product of the moments at θ₀ and their derivatives.
    """

    def __init__(self, base: Model, theta: Array) -> None:
        super().__init__(base)
        self.linear_form, self.has_rows, self._origin = base.linear_form, False, theta
        products = sum_blocks(with_derivatives(base, theta), gram) / base.n
        self._blocks = products.reshape(2 * (1 + theta.size, len(base.moment_names)))

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta)

    def own_long_run(self, theta: Array) -> Array:
        b, half = self._half(theta)
        return np.asarray(b @ half)

    def long_run_derivative(self, theta: Array, vector: Array) -> Array:
        half = self._half(theta)[1]
        return np.asarray(half @ vector + np.tensordot(vector, half, 1).T)[:, 1:]

    def _half(self, theta: Array) -> tuple[Array, Array]:
        """b, and Σ_i b_i M_ij with j as its middle axis."""
        b = np.append(1.0, theta - self._origin)
        return b, np.tensordot(b, self._blocks, 1)


def with_sums(free: Problem, theta: Array) -> Problem:
    """The same problem, in which Ŝ and its derivative cost nothing per row, if that can be had."""
    width = len(free.model.moment_names) * (1 + theta.size)
    if free.model.linear_form and width <= _MOST_COLUMNS and _has_gradient(free, theta):
        return replace(free, model=_FromSums(free.model, theta))
    return free


def local_minimum(free: Problem, start: Array, critical: float, patient: bool) -> Minimum:
    """The minimum near `start`, with the statistic as its value and code 0 if it is confirmed."""
    model, optimizer = free.model, free.search.optimizer
    has_gradient = bool(start.size) and _has_gradient(free, start)
    if start.size and optimizer.is_least_squares and (has_gradient or not model.linear_form):
        if patient or has_gradient:
            optimizer = optimizer.with_settings(maxit=_PATIENT_STEPS)
        else:
            optimizer = optimizer.with_settings(maxit=_STEPS, reltol=_TOLERANCE)
        found = optimizer.minimize(_objective(free, has_gradient), start)
        return replace(found, value=model.n * found.value)
    fit = replace(free, search=free.search.starting_at(start)).solve()
    if fit.converged:
        return Minimum(fit.theta, fit.distance)
    # It is no fault to end on a bound, or in a flat place far above the critical value.
    last = fit.minima[0]
    is_clear = not last.code and (bool(last.at_bound) or fit.distance > 2 * critical)
    return Minimum(fit.theta, fit.distance, code=int(not is_clear))


def criterion_at(free: Problem, theta: Array) -> float:
    """n ḡ′Ŝ⁻¹ḡ, or infinity outside the bounds and the model's domain."""
    bounds = free.search.optimizer.bounds
    if bounds is not None and not ((bounds[0] <= theta) & (theta <= bounds[1])).all():
        return np.inf
    weighted = _weighted_mean(Point(free.model, free.covariance, theta))
    return float(np.nan_to_num(free.model.n * weighted @ weighted, nan=np.inf))


def _weighted_mean(point: Point) -> Array:
    """R ḡ, where R′R = Ŝ⁻¹; NaN where that does not exist."""
    model = point.model
    try:
        root = point.efficient_weight.root
        # The rows are at hand for Ŝ, so a moment function need not be called again for ḡ.
        is_function = model.has_rows and not model.linear_form
        return root @ (point.rows[0 : model.n].mean(axis=0) if is_function else point.mean)
    except (ArithmeticError, ValueError):
        return np.full(len(model.moment_names), np.nan)


def _has_gradient(free: Problem, theta: Array) -> bool:
    covariance, model = free.covariance, free.model
    rows = covariance.dependence
    if covariance.centered or rows.homoskedastic or not rows.independent:
        return False
    return model.long_run_derivative(theta, np.zeros(len(model.moment_names))) is not None


def _objective(free: Problem, has_gradient: bool) -> Objective:
    model = free.model

    @cache
    def at(key: bytes) -> tuple[Array, Array | None]:
        point = Point(model, free.covariance, np.frombuffer(key).copy())
        weighted = _weighted_mean(point)
        is_needed = has_gradient and np.isfinite(weighted).all()
        return weighted, point.efficient_weight.root if is_needed else None

    def residuals(theta: Array) -> Array:
        return at(theta.tobytes())[0].copy()

    def jacobian(theta: Array) -> Array:
        """R D with D = G − ½ ∂(Ŝv)/∂θ′ at v = Ŝ⁻¹ḡ, so that 2 D′v is the exact gradient."""
        weighted, root = at(theta.tobytes())
        assert root is not None
        slopes = model.long_run_derivative(theta, root.T @ weighted)
        assert slopes is not None
        return root @ (model.jacobian(theta) - slopes / 2)

    variance = np.eye(len(model.moment_names)) / model.n
    return Objective(
        lambda theta: float(np.sum(residuals(theta) ** 2)),
        residuals=residuals,
        residual_jacobian=jacobian if has_gradient else None,
        covariance=lambda _: variance,
    )


def dips(free: Problem, theta: Array, known: Minimum, critical: float) -> list[Array]:
    """Starts that may beat a known minimum, from a scan of the flattest line through theta.

    Where the other coefficients are weakly identified too, the criterion levels off far out,
    and its least value may lie on the other side of a ridge, or of infinity.
    """
    point = Point(free.model, free.covariance, theta)
    covariance = point.efficient_vcov(point.efficient_weight)
    # Each line moves one coefficient by its error, and the rest as they covary with it.
    errors = np.sqrt(covariance.diagonal())
    lines = covariance / errors[:, np.newaxis]
    flattest = np.argmin([criterion_at(free, theta + _FAR * line) for line in lines])
    centre, width = _least_variance(point, lines[flattest])
    steps = centre + width * _SCAN
    starts = theta + np.outer(steps, lines[flattest])
    values = np.array([criterion_at(free, start) for start in starts])
    is_dip = values <= np.minimum(np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf])
    # A dip beside the known minimum is that minimum, unless it is lower.
    above = np.searchsorted(steps, ((known.point - theta) / errors)[flattest])
    ceiling = np.full(len(steps), min(known.value, 2 * critical) + critical)
    ceiling[max(above - 1, 0) : above + 1] = known.value
    return list(starts[is_dip & (values < ceiling)])


def _least_variance(point: Point, line: Array) -> tuple[float, float]:
    """Where along the line the moments' variance is least, and how far off it has doubled.

    The variance is taken to be quadratic, as it is for linear moments.
    """
    weight = point.efficient_weight.matrix
    before, here, after = (
        float(np.vdot(weight, replace(point, theta=point.theta + step * line).long_run.matrix))
        for step in (-1, 0, 1)
    )
    curvature = (before + after) / 2 - here
    if curvature > 0:
        centre = (before - after) / (4 * curvature)
        if (spread := here / curvature - centre**2) > 0:
            return centre, float(np.sqrt(spread))
    return 0.0, 3.0


def under_weight(free: Problem, start: Array, weight: Weight) -> Array:
    """The least ḡ′Wḡ near `start`. A neighbour's weight keeps it in that one's valley."""

    def residuals(theta: Array) -> Array:
        return weight.root @ free.model.mean(theta)

    objective = Objective(lambda theta: float(np.sum(residuals(theta) ** 2)), residuals=residuals)
    optimizer = GaussNewton(free.search.optimizer.bounds, maxit=_STEPS, reltol=_TOLERANCE)
    return optimizer.minimize(objective, start).point
