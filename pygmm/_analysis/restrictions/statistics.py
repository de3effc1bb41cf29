"""The Wald, score and distance statistics of Newey and West (1987), under one weight matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._conditioning import (
    accurate_point,
    preconditioned,
)
from pygmm._errors import ConvergenceWarning, GmmError, listing, warn
from pygmm._estimators import Estimate, gmm
from pygmm._linalg import Spread
from pygmm._models.restriction import Composed, Restriction
from pygmm._problem import Problem
from pygmm._problem.refit import solve_for, with_fixed_weight
from pygmm._problem.restricted import error_scale, impose
from pygmm._typing import Array

_BLURRED = (
    "The terms of the variance cancel, down to the rounding of the covariance matrix's entries, as "
    "with a variable far from zero. Centre the variables, or pass as vcov_ the very DataFrame that "
    "a pygmm function returned, which keeps more digits than it shows."
)


def wald_statistic(restriction: Restriction, theta: Array, vcov: Array) -> float:
    """h' (H V H')⁻¹ h."""
    if not np.isfinite(vcov).all():
        raise GmmError("Nothing can be tested on this fit: its standard errors are not finite.")
    scale = error_scale(theta, vcov)
    linear = restriction.as_linear(theta.size)
    if linear is None:
        next(restriction.solutions(theta, scale))  # refuses a null that nothing satisfies
    else:
        linear.require_independent(theta, scale)
    spread = Spread.of(restriction.jacobian_for(theta, vcov), vcov)
    if spread.is_singular:
        hint = f" {_BLURRED}" if _is_blurred(spread, vcov) else ""
        raise GmmError(
            f"The hypothesis {listing(restriction.labels)} has no variance to be tested against: "
            f"the fit already imposes some part of it, or its covariance matrix is singular.{hint}"
        )
    warn_if_blurred(spread, vcov)
    return spread.distance(restriction.value(theta))


def warn_if_blurred(spread: Spread, vcov: Array) -> None:
    if _is_blurred(spread, vcov):
        warn(f"This result has fewer than five correct digits. {_BLURRED}")


def _is_blurred(spread: Spread, vcov: Array) -> bool:
    return spread.is_blurred and getattr(vcov, "factors", None) is None


@dataclass(frozen=True, eq=False)
class Trinity:
    """The three statistics for a restriction on the parameters of a problem."""

    problem: Problem
    estimate: Estimate
    restriction: Restriction

    def wald(self) -> float:
        return wald_statistic(self._on_free, self._unrestricted.theta, self._unrestricted.vcov)

    def distance(self) -> float:
        rise = self._restricted.distance - self._unrestricted.distance
        if rise < -1e-6 * max(1.0, abs(self._unrestricted.distance)):
            warn(
                "The restricted model fits better than the unrestricted one, whose estimates are "
                "therefore not at the global minimum. Refit with starts=.",
                ConvergenceWarning,
            )
        if rise <= 0 or self.estimate.presumes_moments:
            return max(rise, 0.0)
        # To first order the rise is this Wald statistic, which has the wrong covariance.
        best = self._unrestricted
        naive = wald_statistic(self._on_free, best.theta, best.criterion_vcov)
        return rise * self.wald() / naive if naive else 0.0

    def score(self) -> float:
        """The fall in the criterion that one unrestricted Gauss-Newton step would bring."""
        if not self.estimate.presumes_moments:
            warn(
                "The score test presumes that the moments hold, which this fit's standard errors "
                "do not. wald_test() and lr_test() are valid either way."
            )
        restricted = self._restricted
        theta = self._restricted_problem.expand(restricted.theta)
        point = accurate_point(self._fixed.model, restricted.point.covariance, theta)
        point, weight = preconditioned(point, restricted.weight)
        influence = point.influence(weight)
        if influence is None:
            raise GmmError(
                "The score test does not exist here: the unrestricted model is not identified at "
                "the restricted estimates."
            )
        return point.model.n * gmm.objective(point.jacobian @ influence @ point.mean, weight)

    @property
    def has_other_estimates(self) -> bool:
        """Whether the shared weight gives other unrestricted estimates than the fit's own."""
        refit = self._unrestricted
        moves = np.abs(refit.theta - self.estimate.theta) / error_scale(refit.theta, refit.vcov)
        return bool((moves > 0.01).any())

    @cached_property
    def _on_free(self) -> Restriction:
        imposed = self.problem.restriction
        return self.restriction if imposed is None else Composed(self.restriction, imposed)

    @cached_property
    def _fixed(self) -> Problem:
        theta = self.estimate.theta
        if self.estimate.point.model.linear_form is None:
            return with_fixed_weight(self.problem, self.estimate)
        tested = (self._on_free.jacobian(theta) != 0).any(axis=0)
        return with_fixed_weight(self.problem, self.estimate, tested)

    @cached_property
    def _unrestricted(self) -> Estimate:
        return solve_for("the unrestricted model", self._fixed)

    @cached_property
    def _restricted_problem(self) -> Problem:
        return impose(self._fixed, self._on_free, self._unrestricted)

    @cached_property
    def _restricted(self) -> Estimate:
        return solve_for("the restricted model", self._restricted_problem)
