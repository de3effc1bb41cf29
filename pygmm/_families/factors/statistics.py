"""Tests of a factor model's pricing errors, and a measure of how well its betas identify it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from pygmm._covariance import DegenerateMoments
from pygmm._errors import count, listing
from pygmm._estimators import Estimate
from pygmm._families.factors.model import BetaPricing
from pygmm._fit.results import DIGITS, ChiSquaredTest
from pygmm._linalg import collinear_variables, is_rounding, upper_factor, upper_inverse
from pygmm._rtext import format_number
from pygmm._vcov.sandwich import lumley_heagerty


@dataclass(frozen=True, repr=False, kw_only=True)
class FTest(ChiSquaredTest):
    """`statistic` times `scale` is F on `df` and `df_denominator` degrees of freedom."""

    df_denominator: float
    scale: float = 1.0

    @property
    def pvalue(self) -> float:
        if not self.df:
            return np.nan
        ratio = max(self.scale * self.statistic, 0.0)
        return float(scipy.special.fdtrc(self.df, self.df_denominator, ratio))

    @property
    def ntest(self) -> str:
        denominator = format_number(self.df_denominator, DIGITS)
        if not self.df:
            return super().ntest
        return f"{super().ntest}, P-value from F({self.df}, {denominator})"


def effective_periods(estimate: Estimate) -> float:
    """How many independent rows would estimate S as precisely: fewer, the more lags it sums."""
    point = estimate.point
    covariance, n, bandwidth = point.covariance, point.model.n, point.long_run.bandwidth
    weights = None if bandwidth is None else covariance.lag_weights(bandwidth, n)
    if weights is None:
        return n
    order = getattr(covariance, "prewhite", 0)  # recolouring gives that many lags full weight
    return lumley_heagerty(np.concatenate([np.ones(order + 1), weights[order + 1 :]]), n)["df"]


def pricing_test(estimate: Estimate) -> FTest:
    """J, referred to Hotelling's T² distribution: J (m − d) / (m d) is F(d, m − d).

    Here d is J's degrees of freedom, and m the effective number of periods. The chi-squared limit
    takes Ŝ as known, and with many assets rejects far too often (Shanken 1985).
    """
    df, periods = estimate.df, effective_periods(estimate)
    if periods <= df:
        lags = ", counting the lags of HAC" * (periods < estimate.point.model.n)
        raise DegenerateMoments(
            f"A test of {count(df, 'pricing error')} needs more periods than that, but the sample "
            f"has {periods:.0f}{lags}. Use fewer assets."
        )
    statistic = estimate.j_statistic if df else 0.0
    scale = (periods - df) / (periods * max(df, 1))
    return FTest("J", statistic, df, "alpha=0", df_denominator=periods - df, scale=scale)


def grs_test(model: BetaPricing) -> FTest:
    """Gibbons, Ross and Shanken (1989), of the intercepts a in the first pass:

        (T − N − K) / N × a′Σ̂⁻¹a / (1 + f̄′Σ̂_f⁻¹f̄)  is  F(N, T − N − K).

    That is exact if the errors are normal, and independent over time and of the factors.
    """
    (periods, assets), names = model.errors.shape, model.moment_names
    spare = periods - assets - len(model.factor_means)
    if spare < 1:
        raise DegenerateMoments(
            f"The GRS test needs more periods than assets and factors together, {periods - spare}, "
            f"but there are {periods}."
        )
    spanned = is_rounding(np.sum(model.errors**2, axis=0), model.returns.values)
    cause = (
        f"the factors fit {listing(np.array(names)[spanned].tolist())} exactly"
        if spanned.any()
        else collinear_variables(model.errors, names)
    )
    if cause:
        raise DegenerateMoments(
            f"The GRS test needs residuals that are not collinear, but {cause}."
        )
    intercepts = model.mean_returns - model.betas @ model.factor_means
    whitened = intercepts @ upper_inverse(upper_factor(model.errors / np.sqrt(periods)))
    squared_sharpe = np.mean((model.scores @ model.factor_means) ** 2)
    statistic = spare / assets * float(whitened @ whitened / (1 + squared_sharpe))
    return FTest("GRS", statistic, assets, "a=0", df_denominator=spare)


def beta_strength(model: BetaPricing) -> "pd.Series[float]":
    """For each factor, the spread of its betas over what estimation error alone would give.

    The spread is the sum of squares that the other factors' betas, and any intercept, leave
    unexplained across assets. Like a first-stage F, the ratio is about 1 for a useless factor,
    and its inverse is about the share by which the premium is biased.
    """
    design, errors, first = model.linear_form.design, model.errors, int(model.intercept)
    basis, upper = np.linalg.qr(design)
    inverse = upper_inverse(upper)
    outside = np.sum((errors - errors @ basis @ basis.T) ** 2)
    ratios = []
    for row in inverse[first:]:
        # This combination of the columns is what the others leave of one, scaled to length one.
        direction = row / np.linalg.norm(row)
        combination = (inverse @ direction)[first:]
        squares = outside + np.sum((errors @ (basis @ direction)) ** 2)
        noise = squares * np.sum((model.scores @ combination) ** 2) / model.n**3
        ratios.append(1 / noise if noise else np.inf)
    return pd.Series(ratios, list(model.factors.names))
