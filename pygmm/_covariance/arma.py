"""The ARMA(1, 1) model without a mean, x(t) = ar x(t-1) + e(t) + ma e(t-1), by exact likelihood.

Prewhitened moments are close to white noise, where the likelihood is a nearly flat ridge along
ar = -ma with several local maxima. Which one is found, and so the bandwidth, depends on the path
of the search. This is the search that R's `arima` documents: conditional least squares from zero,
then the likelihood with ar = tanh(u), both by Nash's variable metric method.
"""

from collections.abc import Callable

import numpy as np
import scipy

from pygmm._derivatives import jacobian_with_increments
from pygmm._typing import Array

# The defaults of R's optim.
_INCREMENT = 1e-3  # that of R's optim
_RELATIVE_TOLERANCE = 2.0**-26
_MOST_GRADIENTS = 100


def fit_arma11(series: Array) -> tuple[float, float, float]:
    """ar, ma and the variance of e."""
    start, converged = _minimize(lambda p: _conditional_loss(series, p[0], p[1]), np.zeros(2))
    if not converged or abs(start[0]) >= 1:
        start = np.zeros(2)
    start = np.array([np.arctanh(start[0]), _invertible(start[1])])
    best, _ = _minimize(lambda p: _exact_loss(series, np.tanh(p[0]), p[1])[0], start)
    ar, ma = float(np.tanh(best[0])), _invertible(best[1])
    return ar, float(ma), float(_exact_loss(series, ar, ma)[1])


def _invertible(ma: float) -> float:
    """ma and its reciprocal give the same autocorrelations."""
    return 1 / ma if abs(ma) > 1 else ma


def _conditional_loss(series: Array, ar: float, ma: float) -> float:
    """Half the log of the mean squared error, given x(1) and e(1) = 0."""
    band = np.full((2, len(series) - 1), ma, order="F")
    errors, _ = scipy.linalg.lapack.dtbtrs(band, series[1:] - ar * series[:-1], uplo="L", diag="U")
    return float(np.log(errors @ errors / len(errors)) / 2)


def _exact_loss(series: Array, ar: float, ma: float) -> tuple[float, float]:
    """The negative log-likelihood per row, with the variance of e concentrated out; that variance.

    x(1) and the later x(t) - ar x(t-1) have a tridiagonal covariance (Ansley 1979).
    """
    n = len(series)
    filtered = np.concatenate([series[:1], series[1:] - ar * series[:-1]])
    diagonal = np.full(n, 1 + ma * ma)
    diagonal[0] = 1 + np.divide((ar + ma) ** 2, 1 - ar * ar)
    pivots, _, solution, failed = scipy.linalg.lapack.dptsv(diagonal, np.full(n - 1, ma), filtered)
    variance = np.nan if failed else filtered @ solution / n
    return float(np.log(variance) + np.log(pivots).sum() / n) / 2, float(variance)


def _minimize(loss: Callable[[Array], float], point: Array) -> tuple[Array, bool]:
    """Algorithm 21 of Nash, Compact Numerical Methods (1990); the point, and whether it settled."""
    identity = np.eye(len(point))
    value, slope = loss(point), _gradient(loss, point)
    metric, updates, gradients = identity, 0, 1
    while gradients < _MOST_GRADIENTS:
        direction = -metric @ slope
        moved, lower = _backtrack(loss, point, value, direction, float(slope @ direction))
        step, gain = moved - point, value - lower
        stalled = gain <= _RELATIVE_TOLERANCE * (abs(value) + _RELATIVE_TOLERANCE)
        point, value = moved, lower
        if stalled and updates == 0:
            return point, True
        if stalled:
            metric, updates = identity, 0  # steepest descent gets the last word
            continue
        change = _gradient(loss, point) - slope
        slope, gradients, updates = slope + change, gradients + 1, updates + 1
        if step @ change > 0 and updates <= 2 * len(point):
            projection = identity - np.outer(step, change) / (step @ change)
            metric = projection @ metric @ projection.T + np.outer(step, step) / (step @ change)
        else:
            metric, updates = identity, 0
    return point, False


def _backtrack(
    loss: Callable[[Array], float], point: Array, value: float, direction: Array, descent: float
) -> tuple[Array, float]:
    """The first of ever shorter steps that lowers the loss enough, or no step."""
    length = 1.0
    while -np.inf < descent < 0 and (10 + point + length * direction != 10 + point).any():
        trial = point + length * direction
        lower = loss(trial)
        if -np.inf < lower <= value + 1e-4 * length * descent:
            return trial, lower
        length /= 5
    return point, value


def _gradient(loss: Callable[[Array], float], point: Array) -> Array:
    return jacobian_with_increments(loss, point, np.full(len(point), _INCREMENT))
