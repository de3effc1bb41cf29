"""Two-step estimators whose weight is not the usual one."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pygmm._covariance import CondHom, Covariance
from pygmm._estimators import Estimate, Point
from pygmm._models import Model, Restricted
from pygmm._problem import OneStep, TwoStep
from pygmm._search import Search


@dataclass(frozen=True)
class HomoskedasticTwoStep(TwoStep):
    """FIVE, 3SLS or SUR, whose weight is not efficient under the problem's own covariance."""

    def assumed(self, covariance: Covariance) -> Covariance:
        return CondHom()

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        return _judged_by(covariance, super().estimate(model, CondHom(), search))


@dataclass(frozen=True)
class UnrestrictedFirstStep(TwoStep):
    """Only the second step is restricted (Hayashi 2000, section 4.7).

    It is for exactly identified equations, whose own residuals depend on no weight. The estimates
    of a system of shares then do not depend on which share was left out. `homoskedastic` makes the
    weight, but not the standard errors, assume a constant variance.
    """

    starts_unrestricted: ClassVar[bool] = True
    homoskedastic: bool = False

    def assumed(self, covariance: Covariance) -> Covariance:
        return CondHom() if self.homoskedastic else covariance

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        unrestricted = model.base if isinstance(model, Restricted) else model
        assumed = self.assumed(covariance)
        first = OneStep().estimate(unrestricted, assumed, search).point
        second = OneStep(first.efficient_weight, "efficient").estimate(model, assumed, search)
        second = replace(second, bandwidth=first.long_run.bandwidth)
        return _judged_by(covariance, second) if self.homoskedastic else second


def _judged_by(covariance: Covariance, estimate: Estimate) -> Estimate:
    """The same estimate, with sandwich errors from another covariance than its weight's."""
    point = Point(estimate.point.model, covariance, estimate.theta)
    return replace(estimate, point=point, weighting="arbitrary")
