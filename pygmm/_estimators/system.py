"""Two ways in which a system takes its weight from elsewhere than its own first step."""

from dataclasses import dataclass, replace

from pygmm._covariance import Covariance
from pygmm._covariance.cond_hom import CondHom
from pygmm._estimators.estimate import Estimate, Point
from pygmm._estimators.gmm import OneStep, TwoStep
from pygmm._estimators.problem import Estimator
from pygmm._estimators.search import Search
from pygmm._models import Model, Restricted


@dataclass(frozen=True)
class UnrestrictedFirstStep:
    """Two steps, of which only the second is restricted (Hayashi 2000, section 4.7).

    For equations that are exactly identified. Their residuals depend on no weight, so the
    estimates of a system of shares do not depend on which share was left out.
    """

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        unrestricted = model.base if isinstance(model, Restricted) else model
        first = OneStep().estimate(unrestricted, covariance, search).point
        second = OneStep(first.efficient_weight, "efficient").estimate(model, covariance, search)
        return replace(second, bandwidth=first.long_run.bandwidth)

    def holding(self, estimate: Estimate) -> Estimator:
        return TwoStep().holding(estimate)


@dataclass(frozen=True)
class AsIfHomoskedastic:
    """FIVE, 3SLS or SUR, with standard errors from the problem's own, more general covariance."""

    steps: Estimator

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        found = self.steps.estimate(model, CondHom(), search)
        return replace(found, point=Point(model, covariance, found.theta), weighting="arbitrary")

    def holding(self, estimate: Estimate) -> Estimator:
        return self.steps.holding(estimate)
