"""The tests that go with a dynamic panel's estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._analysis.moments.statistics import sargan_statistic
from pygmm._errors import warn
from pygmm._estimators import Estimate
from pygmm._families.dynamic.serial import SerialCorrelation
from pygmm._fit.results import HypothesisTest
from pygmm._linalg import Spread
from pygmm._problem import Problem
from pygmm._typing import Array, Indices
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """A test that does not exist for this fit is None."""

    problem: Problem
    estimate: Estimate
    formula: str
    times: Indices
    stata: bool

    def overidentification(self, robust: bool) -> HypothesisTest:
        """Hansen's J, or Sargan's statistic."""
        statistic, df = self.estimate.j_statistic, self.estimate.df
        if df and not robust:
            statistic = sargan_statistic(self.problem, self.estimate)
        alternative = "overidentifying restrictions not valid"
        return HypothesisTest(statistic, df, "Sargan test", alternative, self.formula)

    def autocorrelation(
        self, order: int, vcov: Uncertainty, note: str = ""
    ) -> HypothesisTest | None:
        """As in xtabond2, classical errors make the test classical, and `small` changes nothing."""
        if self.stata and vcov.label.startswith("small-sample"):
            vcov = Uncertainty(self.problem.expand_vcov(self.estimate.theta, self.estimate.vcov))
        is_classical = self.stata and vcov.label == "classical" and self.estimate.uses_sandwich
        statistic = self._serial.statistic(order, vcov.matrix, is_classical)
        if statistic is None:
            return None
        if np.isnan(statistic):
            warn(f"The autocorrelation test of order {order} fails: its variance is not positive.")
        method = f"Arellano-Bond autocorrelation test of degree {order}{note}"
        return HypothesisTest(statistic, None, method, "autocorrelation present", self.formula)

    def wald(self, places: slice, vcov: Array) -> HypothesisTest | None:
        """The Wald test that these coefficients are zero; None for a restricted fit."""
        theta = self.estimate.theta[places]
        if self.problem.restriction is not None or not theta.size:
            return None
        spread = Spread.of(np.eye(len(vcov))[places], vcov)
        statistic = np.nan if spread.is_singular else spread.distance(theta)
        return HypothesisTest(statistic, theta.size, "Wald test", "not all are zero", self.formula)

    @cached_property
    def _serial(self) -> SerialCorrelation:
        return SerialCorrelation(self.problem, self.estimate, self.times, with_levels=self.stata)
