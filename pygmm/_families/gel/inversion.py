"""Confidence intervals for a GEL fit, as the values that a test does not reject (Owen 2001)."""

import math
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np
import scipy

from pygmm._covariance import DegenerateMoments
from pygmm._diagnostics import sentences
from pygmm._errors import ConvergenceWarning, warn
from pygmm._families.gel.tilted import GelEstimate
from pygmm._models import Affine, Restricted
from pygmm._problem import Problem
from pygmm._problem.restricted import error_scale
from pygmm._search import PROFILE_TOLERANCE
from pygmm._typing import Array

_MOST_DOUBLINGS = 8


@dataclass(frozen=True, eq=False)
class Inversion:
    """The rise in the statistic `test` when one parameter is fixed and the others refitted.

    `problem` has any restriction built in. A limit is first sought within `reach` standard errors.
    """

    problem: Problem
    estimate: GelEstimate
    test: str
    critical_value: float
    reach: float

    def limits(self, place: int) -> Array:
        return np.array([self._limit(place, -1.0), self._limit(place, 1.0)])

    def _limit(self, place: int, side: float) -> float:
        centre, name = self.estimate.theta[place], self.problem.model.parameter_names[place]
        unit = side * error_scale(self.estimate.theta, self.estimate.vcov)[place]

        @cache
        def refit_at(errors: float) -> GelEstimate | None:
            return self._refit(place, centre + errors * unit) if errors else self.estimate

        def excess(errors: float) -> float:
            """The statistic's root is nearly linear, so few refits are needed."""
            ratio = self._rise(refit_at(errors)) / self.critical_value
            return math.sqrt(np.clip(ratio, 0, 1e3)) - 1

        near, far = 0.0, self.reach
        while excess(far) < 0:
            if far >= self.reach * 2**_MOST_DOUBLINGS:
                warn(
                    f"The {self.test} test does not reject values of '{name}' even {far:g} "
                    "standard errors from the estimate, so its interval is given as unbounded."
                )
                return side * np.inf
            near, far = far, 2 * far
        root = scipy.optimize.brentq(excess, near, far, xtol=1e-6)
        limit, refit = float(centre + unit * root), refit_at(root)
        if refit is not None and not refit.converged:
            warn(
                f"The limit {limit:g} for '{name}' is in doubt. {sentences(refit.findings)}",
                ConvergenceWarning,
            )
        return limit

    def _rise(self, refit: GelEstimate | None) -> float:
        if refit is None or not refit.solved:
            return np.inf
        return refit.statistics[self.test] - self.estimate.statistics[self.test]

    @np.errstate(all="ignore")
    def _refit(self, place: int, value: float) -> GelEstimate | None:
        """None where the moments are undefined or degenerate."""
        problem, theta, vcov = self.problem, self.estimate.theta, self.estimate.vcov
        fixing = Affine.fixing(theta.size, np.array([place]), np.array([value]))
        # Where the others would be, were the estimates normal.
        start = theta + vcov[place] / vcov[place, place] * (value - theta[place])
        if not np.isfinite(problem.model.moments(start)).all():
            return None
        search = problem.search.precisely_from(start, PROFILE_TOLERANCE).for_parameters(fixing.free)
        estimator = problem.estimator.with_fixed_weight(self.estimate)
        try:
            fixed = Problem(
                Restricted(problem.model, fixing), problem.covariance, estimator, search
            )
            return cast(GelEstimate, fixed.solve())
        except DegenerateMoments:
            return None
