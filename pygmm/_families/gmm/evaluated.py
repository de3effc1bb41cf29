"""The GMM criterion at coefficients that are given, and not estimated."""

from dataclasses import dataclass, replace

from pygmm._conditioning import (
    in_basis,
)
from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._errors import GmmError
from pygmm._estimators import Estimate, Point
from pygmm._models import Basis, Model
from pygmm._problem import OneStep
from pygmm._search import Estimator, Search
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class Evaluated(Estimator):
    """The weight is that of `fixed`, or else the inverse of S at `weighted_at`."""

    theta: Array
    weighted_at: Array
    fixed: OneStep | None = None
    reports_bandwidth: bool = True

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        point = Point(model, covariance, self.theta)
        pilot = point if self.fixed else Point(model, covariance, self.weighted_at)
        if self.fixed:
            weight = self.fixed.weight or model.first_weight()
        else:
            try:
                weight = pilot.efficient_weight
            except DegenerateMoments as cause:
                raise DegenerateMoments(f"There is no weight matrix at tetw. {cause}") from None
        return Estimate(
            point,
            weight,
            self.fixed.weighting if self.fixed else "efficient",
            point.objective(weight),
            pilot.long_run.bandwidth if self.reports_bandwidth else None,
            None if model.linear_form else self.theta,
            given=True,
        )

    def with_fixed_weight(self, estimate: Estimate) -> OneStep:
        raise GmmError(
            "This test compares estimates, and evalGmm() estimates nothing. Fit the model with "
            "gmm(), or use linearHypothesis() on the values as they are."
        )


@in_basis.register
def _(given: Evaluated, basis: Basis) -> Evaluated:
    theta, weighted_at = basis.theta(given.theta), basis.theta(given.weighted_at)
    return replace(given, theta=theta, weighted_at=weighted_at, fixed=in_basis(given.fixed, basis))
