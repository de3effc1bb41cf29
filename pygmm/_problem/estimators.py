"""The estimators of `pygmm._estimators.gmm` with their settings: run the steps, then check them."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pygmm._conditioning import in_basis
from pygmm._covariance import Covariance
from pygmm._diagnostics import diagnosed
from pygmm._estimators import Estimate, Weighting, gmm
from pygmm._models import Basis, Model
from pygmm._search import Estimator, Search, Solver
from pygmm._search.record import Iteration
from pygmm._search.updating import search_updated
from pygmm._weight import Weight


class Gmm(Estimator):
    """An estimator that minimises ḡ′Wḡ."""

    is_stepwise = True

    def with_fixed_weight(self, estimate: Estimate) -> "OneStep":
        """The one-step estimator under this estimate's efficient weight, with which tests refit."""
        if estimate.weighting == "known" or (estimate.weighting == "efficient" and estimate.df):
            return OneStep(estimate.weight, "known")
        return OneStep(estimate.point.efficient_weight, "known")


@dataclass(frozen=True, eq=False)
class OneStep(Gmm):
    """A given weight; with None, the model's first weight (2SLS, or the identity)."""

    weight: Weight | None = None
    weighting: Weighting = "arbitrary"

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        solver, weight = Solver(model, covariance, search), self.weight or model.first_weight()
        solver.run([gmm.one_step(solver, solver.minimize, weight)], self.weighting)
        return diagnosed(solver.record())


@in_basis.register
def _(estimator: OneStep, basis: Basis) -> OneStep:
    return replace(estimator, weight=estimator.weight and basis.weight(estimator.weight))


@dataclass(frozen=True)
class TwoStep(Gmm):
    """`gmm.two_step`. 3SLS and SUR override `starts_unrestricted` and `assumed`."""

    # Whether the first step ignores the restrictions.
    starts_unrestricted: ClassVar[bool] = False

    def assumed(self, covariance: Covariance) -> Covariance:
        """The covariance behind the second step's weight, given that of the standard errors."""
        return covariance

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        solver = Solver(model, covariance, search, has_two_steps=True)
        solver.run(gmm.two_step(solver, solver.minimize))
        return diagnosed(solver.record("second step", with_first=True))


@dataclass(frozen=True)
class Iterated(Gmm):
    """`gmm.iterated`, with R's `crit` and `itermax`."""

    tolerance: float = 1e-6
    limit: int = 100

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        solver = Solver(model, covariance, search, has_two_steps=True, warm_start=True)
        last = solver.run(gmm.iterated(solver, solver.minimize, self.tolerance, self.limit))
        # Where the iteration settles does not depend on how well the first step went.
        record = solver.record("last step", with_first=False)
        if last.df:
            change = gmm.relative_change(model, solver.steps[-2].theta, last.theta)
            iteration = Iteration(change, self.tolerance, self.limit)
            traced = replace(last, trace=tuple(solver.trace))
            record = record._replace(last=traced, iteration=iteration)
        return diagnosed(record)


@dataclass(frozen=True)
class ContinuouslyUpdated(Gmm):
    """`gmm.continuously_updated_mean`. If q = k it is the first step, as every weight is."""

    is_stepwise = False

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        if model.is_just_identified:
            return TwoStep().estimate(model, covariance, search)
        return diagnosed(search_updated(model, covariance, search))
