"""The statistics for a break at each date, and the estimates of S behind them.

With the estimates θ̂₁ and θ̂₂ from the two sides of a date, and their covariances V₁ and V₂,

    W = (θ̂₁ − θ̂₂)′ (V₁ + V₂)⁻¹ (θ̂₁ − θ̂₂)    (Andrews and Fair 1988; Andrews 1993),
    O = J₁ + J₂                              (Hall and Sen 1999).

W finds a change in the parameters. O finds over-identifying restrictions that fail on either side,
whatever the parameters are there. In large samples the two are independent.
"""

from typing import NamedTuple

import numpy as np

from pygmm._analysis.stability.sides import Side
from pygmm._covariance import Covariance
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._typing import Array

Sides = tuple[Side, Side]


def wald_statistics(sides: Sides, long_runs: list[Array], tested: Array) -> Array:
    """W for the combinations of δ in the rows of `tested`."""
    change = (sides[0].shifts - sides[1].shifts) @ tested.T
    vcov = tested @ (sides[0].vcov(long_runs[0]) + sides[1].vcov(long_runs[1])) @ tested.T
    statistics: Array = np.vecdot(change, np.linalg.solve(vcov, change[..., None])[..., 0])
    return statistics


def hall_sen_statistics(sides: Sides, long_runs: list[Array]) -> Array:
    """O."""
    return sides[0].j_statistics(long_runs[0]) + sides[1].j_statistics(long_runs[1])


class Comparison(NamedTuple):
    """The two sides, and Ŝ on each for W and for O: one matrix, or one for each date."""

    sides: Sides
    for_wald: list[Array]
    for_j: list[Array]


def compare(sides: Sides, covariance: Covariance, pooled: bool, is_efficient: bool) -> Comparison:
    """Estimate S by the fit's estimator. `is_efficient` if the fit's weight is its inverse."""
    model = sides[0].model
    equations = equations_at(model.point)[0]
    is_one_equation = [len(each.moments) for each in equations] == [len(model.whitening)]
    if covariance.dependence.homoskedastic and is_one_equation:
        found = _homoskedastic(sides, pooled)
    elif pooled:
        return _pooled(sides, covariance, is_efficient)
    elif covariance.dependence.independent:
        # Centring would leave W as it is, and make O reject too often.
        found = [side.products(model.terms) / side.sizes[:, None, None] for side in sides]
    else:
        found = [_at_each_date(side, covariance) for side in sides]
    return Comparison(sides, found, found)


def _homoskedastic(sides: Sides, pooled: bool) -> list[Array]:
    """s² Z′Z / n on each side. With s² pooled, W for least squares is k times Chow's F."""
    model = sides[0].model
    (equation,), coefficients = equations_at(model.point)
    slopes = equation.regressors @ coefficient_slopes(model.point) @ model.axes
    residuals = np.column_stack([equation.residuals(coefficients), -slopes])[model.order]
    squares = np.array([side.products(residuals[..., None]) for side in sides])
    spare = np.array([side.sizes - slopes.shape[1] for side in sides])[..., None, None]
    variances = [squares.sum(axis=0) / spare.sum(axis=0)] * 2 if pooled else squares / spare
    z = equation.instruments[model.order] @ model.whitening.T
    products = z[:, :, None] * z[:, None]
    return [
        variance * side.totals(products) / side.sizes[:, None, None]
        for side, variance in zip(sides, variances, strict=True)
    ]


def _pooled(sides: Sides, covariance: Covariance, is_efficient: bool) -> Comparison:
    """Ŝ from all the rows: at the fit's estimates, or else at each side's own for the likeliest
    date, if Schwarz's criterion prefers a break there.

    In the first a break passes for serial correlation, so the larger it is, the better it hides
    (Vogelsang 1999). The second is too small if there is no break, as the date was chosen to fit.
    O always has the first, for at dates far from a break, the break is part of the residuals.
    """
    model = sides[0].model
    (n, _, q), every = model.terms.shape, np.eye(len(model.axes))
    whole = model.long_run(covariance, model.terms[:, 0])

    def weighted(long_run: Array) -> Sides:
        if not is_efficient:
            return sides
        root = np.linalg.inv(np.linalg.cholesky(long_run))
        return sides[0].under(root), sides[1].under(root)

    no_lags = np.eye(q)
    before, after = weighted(no_lags)
    date = int(wald_statistics((before, after), [no_lags] * 2, every).argmax())
    broken = model.long_run(covariance, np.concatenate([before.rows(date), after.rows(date)]))
    gain = wald_statistics((before.at(date), after.at(date)), [broken] * 2, every)[0]
    if gain > (len(every) + 1) * np.log(n):
        return Comparison(weighted(broken), [broken] * 2, [whole] * 2)
    return Comparison(sides, [whole] * 2, [whole] * 2)


def _at_each_date(side: Side, covariance: Covariance) -> Array:
    model, dates = side.model, range(len(side.cuts))
    return np.array([model.long_run(covariance, side.rows(j), side.places(j)) for j in dates])
