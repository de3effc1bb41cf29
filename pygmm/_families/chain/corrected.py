"""The last step, with the earlier steps' error added to each row of its moments.

These have the step's own mean and derivative, and the right variance. So whatever holds for GMM
holds for them, and the tests and covariances of any other fit need no change.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from pygmm._conditioning import (
    Preconditioned,
    precondition,
    preconditioned_estimate,
)
from pygmm._conditioning.results import changed_point
from pygmm._covariance import Covariance, Periods
from pygmm._diagnostics.efficiency import robust_j
from pygmm._estimators import Estimate
from pygmm._families.chain.stack import Stack, padded
from pygmm._fit.base import Fit
from pygmm._models import Model, Restricted
from pygmm._optimizers import GaussNewton
from pygmm._problem import OneStep, Problem
from pygmm._search import Search
from pygmm._typing import Array, Indices
from pygmm._weight import Weight


class Corrected(Model):
    """The rows of `base`, at their `places` among those of `carried`, plus those."""

    def __init__(self, base: Model, places: Indices, carried: Array) -> None:
        self.base, self.places, self.carried = base, places, carried
        self.n, self.linear_form = len(carried), base.linear_form
        self.parameter_names, self.moment_names = base.parameter_names, base.moment_names
        self.has_exact_jacobian, self.basis = base.has_exact_jacobian, base.basis

    def moments(self, theta: Array) -> Array:
        return padded(self.base.moments(theta), self.places, self.n) + self.carried

    def mean(self, theta: Array) -> Array:
        return self.base.mean(theta)

    def jacobian(self, theta: Array) -> Array:
        return self.base.jacobian(theta)

    def first_weight(self) -> Weight:
        return self.base.first_weight()

    def around(self, base: Model) -> "Corrected":
        """The same for a form of the base, which may be preconditioned."""
        carried = base.basis.rows(self.carried) if base.basis else self.carried
        return Corrected(base, self.places, carried)


@precondition.register
def _(model: Corrected, theta: Array | None) -> Preconditioned | None:
    better = precondition(model.base, theta)
    return better and Preconditioned(model.around(better.model), better.basis)


@dataclass(frozen=True, eq=False)
class CorrectedEstimate(Estimate):
    refit_caveat = (
        "this test refits the last step by efficient GMM, allowing for the error\n"
        "of the earlier steps. wald_test() uses the fit's own estimates."
    )

    @cached_property
    def j_statistic(self) -> float:
        """The step's weight is not efficient for the corrected moments."""
        return robust_j(preconditioned_estimate(self).point) if self.df else 0.0


def corrected(
    last: Fit, stack: Stack, places: Indices, covariance: Covariance, periods: Periods | None
) -> tuple[Problem, CorrectedEstimate]:
    carried = stack.moments @ stack.carried(len(stack.equations) - 1)
    carried = carried @ stack.equations[-1].axes.inverse
    conditions, restriction = last._first_order, last._problem.restriction
    free = conditions.point.model
    whole = free.base if restriction and isinstance(free, Restricted) else free
    model = Corrected(whole, places, carried - carried.mean(axis=0))
    model.periods = periods
    point = changed_point(
        conditions.point,
        model.around(free),
        lambda own: replace(own, model=model.around(own.model), covariance=covariance),
    )
    search, weight = Search(GaussNewton(), last._theta), conditions.weight
    return (
        Problem(model, covariance, OneStep(weight), search, restriction),
        CorrectedEstimate(point, weight, "arbitrary", point.objective(weight)),
    )
