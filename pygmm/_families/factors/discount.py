"""The distance of Hansen and Jagannathan (1997), for a discount factor that is linear in factors.

A discount factor m_t = a + b′f_t prices gross returns if E[R_t m_t] = 1. With the pricing errors
ḡ = mean(R_t m_t) − 1 and U = mean(R_t R_t′), the distance is

    δ = √(min ḡ′U⁻¹ḡ).

It is how far m is, in root mean square, from the nearest discount factor that prices every asset,
and also the largest pricing error of a portfolio whose mean square is one. U is the same for all
models of these assets, so their distances can be compared, as their J statistics cannot.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pygmm._conditioning import preconditioned
from pygmm._estimators import Estimate
from pygmm._families.factors.fit import PricingSummary
from pygmm._families.factors.model import INTERCEPT
from pygmm._families.factors.statistics import effective_periods
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.chi_squared_sums import weighted_chi_squared_pvalue
from pygmm._fit.results import DIGITS, ChiSquaredTest
from pygmm._formula import Columns
from pygmm._models import LinearModel, Model, Shifted
from pygmm._rargs import r_keywords
from pygmm._rtext import format_number
from pygmm._typing import Array


def discount_model(returns: Columns, factors: Columns) -> Model:
    """R_t m_t − 1. The returns are the instruments, so the weight of 2SLS is U⁻¹."""
    periods, assets = returns.values.shape
    regressors = -np.column_stack([np.ones(periods), factors.values])
    names = (INTERCEPT, *factors.names), returns.names
    payoffs = LinearModel(np.zeros((periods, 1)), regressors, returns.values, *names)
    return Shifted(payoffs, np.ones(assets))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceTest(ChiSquaredTest):
    """`statistic` is T δ², which tends to a sum of `df` chi-squares on 1 df, with `weights`."""

    weights: Array
    _periods: float

    @classmethod
    def of(cls, estimate: Estimate) -> "DistanceTest":
        """The weights are the variances of U^(-1/2) √T ḡ, in the directions that θ cannot move."""
        point, weight = preconditioned(estimate.point, estimate.weight)
        axes = np.linalg.qr(weight.root @ point.jacobian, "complete")[0]
        spare = axes[:, point.theta.size :].T @ weight.root
        weights = np.linalg.eigvalsh(spare @ point.long_run.matrix @ spare.T).clip(0)
        statistic, periods = estimate.distance * bool(estimate.df), effective_periods(estimate)
        return cls("HJ", statistic, estimate.df, "distance=0", weights=weights, _periods=periods)

    @property
    def pvalue(self) -> float:
        """That of Jagannathan and Wang (1996)."""
        if not self.df:
            return np.nan
        return weighted_chi_squared_pvalue(self.statistic, self.weights, np.ones(self.df))

    @property
    def small_sample_pvalue(self) -> float:
        """The same sum divided by χ²(m − df) / m, for the error in U from m periods.

        With equal weights that is the F distribution of Hotelling's T².
        """
        if not 0 < self.df < self._periods or not self.statistic:
            return self.pvalue
        weights = np.append(self.weights, -self.statistic / self._periods)
        degrees = np.append(np.ones(self.df), self._periods - self.df)
        return weighted_chi_squared_pvalue(0.0, weights, degrees)


@dataclass(frozen=True, eq=False, repr=False)
class DistanceFit(Fit):
    """`params` has a and b of the discount factor a + b′f that is at the least `distance`."""

    @property
    def distance(self) -> float:
        """δ."""
        return float(np.sqrt(self.objective))

    @property
    def statistic(self) -> float:
        """T δ²."""
        return self._spec_test().statistic

    @property
    def pvalue(self) -> float:
        """Of the hypothesis that the distance is zero (Jagannathan and Wang 1996)."""
        return self._spec_test().pvalue

    @property
    def small_sample_pvalue(self) -> float:
        """The same, allowing for the error in U, which matters with many assets."""
        return self._spec_test().small_sample_pvalue

    @r_keywords
    def summary(self, vcov: Any = None) -> PricingSummary:
        return PricingSummary.of(self, vcov, {self._headline(): self._spec_test})

    def _spec_test(self) -> DistanceTest:
        return DistanceTest.of(self._estimate)

    def _headline(self) -> str:
        numbers = self.distance, self.pvalue, self.small_sample_pvalue
        distance, pvalue, corrected = (format_number(number, DIGITS) for number in numbers)
        if not self.df:
            return "Distance: 0, as there are no more assets than coefficients"
        return f"Distance: {distance}, P-value {pvalue} (small-sample: {corrected})"

    def _blocks(self) -> sections.Blocks:
        yield from ("Method", f" {self.met} ", "", self._headline(), "", "Discount factor:")
        yield from sections.coefficient_vector(self.params)
