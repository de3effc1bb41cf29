"""A simple time-series model for each moment, to stand in for its unknown spectrum."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pygmm._covariance.arma import fit_arma11
from pygmm._covariance.base import DegenerateMoments, named, require_finite
from pygmm._covariance.rows import centered, sum_blocks, whole
from pygmm._errors import count
from pygmm._typing import Array, Names, Rows

ADVICE = "Give bw as a number instead."
_FEWEST_ROWS = 4
_ROUNDING = 1e-13


class Arma(NamedTuple):
    """x(t) = ar x(t-1) + e(t) + ma e(t-1) for each column; the variances share a free factor."""

    ar: Array
    ma: Array | float
    variance: Array


def spectrum_at_zero(series: Rows, names: Names, approx: str, order: int) -> tuple[Array, Array]:
    """Each column's sums over j of γ(j) and of |j|^order γ(j), up to one common factor."""
    if series.shape[0] < _FEWEST_ROWS:
        raise DegenerateMoments(
            f"An automatic bandwidth needs {_FEWEST_ROWS} rows after prewhitening, but the moments "
            f"leave {count(series.shape[0], 'row')}. {ADVICE}"
        )
    ar, ma, variance = APPROXIMATIONS[approx](series, names)
    gap = 1 - ar
    usable = np.abs(gap) > 1e-10
    if not usable.all():
        raise DegenerateMoments(
            f"No bandwidth can be chosen: the {approx} approximation has a unit root in "
            f"{named(names, ~usable)}. {ADVICE}"
        )
    # Rules square these sums, which would overflow in large units.
    level = variance / (variance.max() * gap * gap)
    first_lag = 2 * level * (1 + ar * ma) * (ar + ma)
    return level * (1 + ma) ** 2, first_lag / (gap * (1 + ar if order == 1 else gap))


def _fit_ar1(series: Rows, names: Names) -> Arma:
    """Least squares with an intercept, in closed form."""
    products = _ar1_products(series, least_share=0.01)
    if products is None:
        # Centring changes nothing but the rounding, which a large mean would magnify.
        series = centered(series)
        products = _ar1_products(series, _ROUNDING)
    if products is None:
        raise _without_variation(series, names)
    past, cross, present = products
    ar = cross / past
    return Arma(ar, 0.0, np.maximum(present - ar * cross, 1e-16 * past))


def _ar1_products(series: Rows, least_share: float) -> tuple[Array, Array, Array] | None:
    """Centred squares and products of x(t-1) and x(t); None if centring leaves too little."""

    def sums(block: Array) -> Array:
        past, present = block[:-1].T, block[1:].T
        return np.array([past.sum(axis=1), np.vecdot(past, past), np.vecdot(past, present)])

    total, squares, cross = sum_blocks(series, sums, 1)
    pairs = series.shape[0] - 1
    mean = total / pairs
    past = squares - total * mean
    if not (past > least_share * squares).all():
        return None
    first, last = series[:1][0], series[pairs:][0]
    shift = last - first
    present = past + shift * (last + first - 2 * mean - shift / pairs)
    return past, cross - mean * (total + shift), present


def _without_variation(series: Rows, names: Names) -> DegenerateMoments:
    past = whole(series)[:-1]
    variance = require_finite(past.var(axis=0), names)
    constant = variance <= 2 * _ROUNDING * (past * past).mean(axis=0)
    return DegenerateMoments(
        f"No bandwidth can be chosen: there is no variation in {named(names, constant)}. {ADVICE}"
    )


def _fit_arma11(series: Rows, names: Names) -> Arma:
    _fit_ar1(series, names)  # for its checks: what has no AR(1) has no ARMA(1, 1)
    return Arma(*np.transpose([fit_arma11(column) for column in whole(series).T]))


APPROXIMATIONS: Mapping[str, Callable[[Rows, Names], Arma]] = {
    "AR(1)": _fit_ar1,
    "ARMA(1,1)": _fit_arma11,
}
