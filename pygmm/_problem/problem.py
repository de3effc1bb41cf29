"""Everything that determines an estimate, so that any test or bootstrap can vary it and refit."""

from dataclasses import dataclass, field

import numpy as np

from pygmm._conditioning import Preconditioned, PreconditionedPoint, accurate_estimate, in_basis
from pygmm._covariance import Covariance, Hac, Moments
from pygmm._errors import GmmError, listing
from pygmm._estimators import Estimate, Point
from pygmm._linalg import congruent
from pygmm._models import Model, Parametrisation, Restricted
from pygmm._problem.estimators import ContinuouslyUpdated, Iterated, TwoStep
from pygmm._problem.identification import require_identified
from pygmm._search import Estimator, Search
from pygmm._typing import Array

_EFFICIENT = (TwoStep, Iterated, ContinuouslyUpdated)


@dataclass(frozen=True, eq=False)
class Problem:
    """`model` and `search` have all the parameters; an estimate, those that are left free."""

    model: Model
    covariance: Covariance
    estimator: Estimator
    search: Search = field(default_factory=Search)
    restriction: Parametrisation | None = None

    def solve(self) -> Estimate:
        """Check identification, and run the estimator in a basis that keeps its digits."""
        free = self.reduced()
        free._require_rows()
        require_identified(free.model)
        # A search may stray where the moments are undefined. Where it ends is checked.
        with np.errstate(all="ignore"):
            estimate = accurate_estimate(free.estimator, free.model, self.covariance, free.search)
        if self.restriction is not None and self.search.optimizer.bounds is not None:
            self._require_within_bounds(self.expand(estimate.theta), *self.search.optimizer.bounds)
        return estimate

    def for_model(self, better: Preconditioned) -> "Problem":
        """The reduced problem, for a preconditioned form of its model."""
        estimator, search = (
            in_basis(x, better.basis) for x in (self.estimator, self.reduced().search)
        )
        return Problem(better.model, self.covariance, estimator, search)

    def preconditioned(self, estimate: Estimate) -> "Problem":
        """The problem that `preconditioned_estimate(estimate)` solves."""
        point = estimate.point
        return self.for_model(point.better) if isinstance(point, PreconditionedPoint) else self

    def reduced(self) -> "Problem":
        """The same problem with the restriction built in, in the parameters of its estimates."""
        if self.restriction is None:
            return self
        model = Restricted(self.model, self.restriction)
        search = self.search.for_parameters(self.restriction.free)
        return Problem(model, self.covariance, self.estimator, search)

    def expand(self, free: Array) -> Array:
        """All the parameters, from an estimate's."""
        return free if self.restriction is None else self.restriction.expand(free)

    def expand_vcov(self, free: Array, vcov: Array) -> Array:
        """The covariance of all the parameters, from that of an estimate's."""
        return (
            vcov if self.restriction is None else congruent(self.restriction.jacobian(free), vcov)
        )

    def _require_rows(self) -> None:
        """Refuse too few rows for Ŝ now, and not after a first step, which is slow at that size."""
        model, covariance = self.model, self.covariance
        moments, parameters = len(model.moment_names), len(model.parameter_names)
        if (
            model.linear_form
            and moments > model.n
            and model.own_long_run(np.zeros(parameters)) is None
        ):
            anywhere = Point(model, covariance, np.zeros(parameters))
            if moments > parameters and type(self.estimator) in _EFFICIENT:
                anywhere.invert_long_run()
            elif isinstance(covariance, Hac) and covariance.prewhite:
                covariance.estimate(
                    Moments(anywhere.rows, model.moment_names, lambda: anywhere.jacobian)
                )

    def _require_within_bounds(self, theta: Array, lower: Array, upper: Array) -> None:
        outside = np.flatnonzero((theta < lower) | (theta > upper))
        if outside.size:
            names = listing(self.model.parameter_names[j] for j in outside)
            raise GmmError(f"The restrictions put {names} outside the bounds in lower and upper.")
