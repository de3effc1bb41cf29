"""A simple time-series model for each moment, to stand in for its unknown spectrum."""

import math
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
    """x(t) = ar x(t-1) + e(t) + ma e(t-1). The columns' variances share a free factor."""

    ar: float
    ma: float
    variance: float

    def sums(self, order: int, unit: float) -> tuple[float, float]:
        ar, ma, variance = self
        gap = 1 - ar
        level = variance / unit / gap / gap
        decay = gap * (1 + ar if order == 1 else gap)
        first_lag = 2 * level * (1 + ar * ma) * (ar + ma)
        return level * (1 + ma) ** 2, first_lag / decay if decay else math.inf


def spectrum_at_zero(series: Rows, names: Names, approx: str, order: int) -> tuple[Array, Array]:
    """Each column's sums over j of γ(j) and of |j|^order γ(j), up to one common factor."""
    if series.shape[0] < _FEWEST_ROWS:
        raise DegenerateMoments(
            f"An automatic bandwidth needs {_FEWEST_ROWS} rows after prewhitening, but the moments "
            f"leave {count(series.shape[0], 'row')}. {ADVICE}"
        )
    models = APPROXIMATIONS[approx](series, names)
    has_unit_root = [not abs(1 - model.ar) > 1e-10 for model in models]
    if any(has_unit_root):
        raise DegenerateMoments(
            f"No bandwidth can be chosen: the {approx} approximation has a unit root in "
            f"{named(names, np.array(has_unit_root))}. {ADVICE}"
        )
    # Rules square these sums, which would overflow in large units.
    unit = max([model.variance for model in models]) or 1.0
    sums = np.array([model.sums(order, unit) for model in models])
    return sums[:, 0], sums[:, 1]


def _fit_ar1(series: Rows, names: Names) -> list[Arma]:
    # Centring changes nothing but the rounding, which a large mean would magnify.
    models = _least_squares(series, 0.01) or _least_squares(series := centered(series), _ROUNDING)
    if models is None:
        raise _without_variation(series, names)
    return models


def _least_squares(series: Rows, least_share: float) -> list[Arma] | None:
    """With an intercept, in closed form. None if that leaves too little of some column."""

    def sums(block: Array) -> Array:
        past, present = block[:-1].T, block[1:].T
        return np.array([past.sum(axis=1), np.vecdot(past, past), np.vecdot(past, present)])

    pairs, models = series.shape[0] - 1, []
    columns = sum_blocks(series, sums, 1).tolist() + series[:1].tolist() + series[pairs:].tolist()
    for total, squares, products, first, last in zip(*columns, strict=True):
        mean, shift = total / pairs, last - first
        past, cross = squares - total * mean, products - mean * (total + shift)
        if not past > least_share * squares:
            return None
        present = past + shift * (last + first - 2 * mean - shift / pairs)
        ar = cross / past
        models.append(Arma(ar, 0.0, max(present - ar * cross, 1e-16 * past)))
    return models


def _without_variation(series: Rows, names: Names) -> DegenerateMoments:
    past = whole(series)[:-1]
    variance = require_finite(past.var(axis=0), names)
    constant = variance <= 2 * _ROUNDING * (past * past).mean(axis=0)
    return DegenerateMoments(
        f"No bandwidth can be chosen: there is no variation in {named(names, constant)}. {ADVICE}"
    )


def _fit_arma11(series: Rows, names: Names) -> list[Arma]:
    _fit_ar1(series, names)  # for its checks: what has no AR(1) has no ARMA(1, 1)
    return [Arma(*fit_arma11(column)) for column in whole(series).T]


APPROXIMATIONS: Mapping[str, Callable[[Rows, Names], list[Arma]]] = {
    "AR(1)": _fit_ar1,
    "ARMA(1,1)": _fit_arma11,
}
