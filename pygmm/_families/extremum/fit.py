"""The fits of `m_estimate`, `mle`, `probit` and `nls`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pygmm._conditioning import (
    preconditioned_estimate,
)
from pygmm._conditioning.results import changed_point
from pygmm._estimators import Point
from pygmm._families.extremum.criterion import Criterion
from pygmm._families.extremum.estimator import ScorePoint
from pygmm._families.extremum.glm.model import Glm
from pygmm._families.extremum.glm.regression import GlmRegression
from pygmm._families.extremum.summary import ExtremumSummary
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.likelihood import WithLikelihood, WithNormalErrors
from pygmm._fit.results import DIGITS, ChiSquaredTest
from pygmm._rargs import r_keywords
from pygmm._rtext import format_number
from pygmm._typing import Names
from pygmm._vcov.heteroskedastic import Working
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.small_sample import Sample
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False, repr=False)
class ExtremumFit(Fit):
    """`objective` is the mean loss, `gt` has the scores, and `df` counts the restrictions."""

    @r_keywords
    def summary(self, vcov: Any = None) -> ExtremumSummary:
        chosen = self._uncertainty(vcov)
        return ExtremumSummary(
            self.call,
            self.met,
            self._coefficient_table(chosen),
            self._spec_test(),
            self.algoInfo,
            self.minima,
            self._estimate.recipe() if vcov is None else chosen.note or "as supplied",
            self._goodness(),
            self._constraints,
            self._regression.aliased if isinstance(self._regression, GlmRegression) else (),
        )

    def _spec_test(self) -> ChiSquaredTest:
        return ChiSquaredTest("LM", self._estimate.j_statistic, self.df, "E(score)=0")

    @property
    def _sandwich(self) -> Sandwich:
        return replace(super()._sandwich, least_squares=True)

    @cached_property
    def _first_order(self) -> Sandwich:
        """With the Hessian, and only the combinations of the scores that are set to zero."""
        own = self._sandwich

        def with_hessian(point: Point) -> Point:
            assert isinstance(point, ScorePoint)
            return replace(point, slope=point.model.jacobian(point.theta))

        solved = own.weight.root * (np.arange(self.q) < self.k)[:, np.newaxis]
        return Sandwich(changed_point(own.point, own.point.model, with_hessian), Weight(solved))

    @property
    def _test_df(self) -> int | None:
        return self._reference_df

    def _working(self) -> Working | None:
        point = preconditioned_estimate(self._estimate).point
        criterion = Criterion.of(point.model)
        if not isinstance(criterion.scores, Glm):
            return None
        roots, residuals = criterion.scores.fisher_scoring(criterion.expand(point.theta))
        free = criterion.scores.regressors @ criterion.directions(point.theta)
        return Working(free * roots[:, np.newaxis], residuals, roots)

    def _goodness(self) -> Names:
        return (f"Mean objective: {format_number(self.objective)} on {self.n} observations",)

    def _blocks(self) -> sections.Blocks:
        yield from ("Method", f" {self.met} ", "", *self._goodness(), "")
        yield from sections.coefficient_vector(self.params)
        yield from sections.convergence_code(self.algoInfo)
        yield from sections.constraints(self._constraints)


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(ExtremumFit, WithLikelihood):
    @property
    def loglik(self) -> float:
        """The maximised log-likelihood."""
        return -self.n * self.objective

    def _goodness(self) -> Names:
        return (
            f"Log-likelihood: {format_number(self.loglik)} on {self.n} observations",
            f"AIC: {format_number(self.aic, DIGITS)}",
        )


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquaresFit(ExtremumFit, WithNormalErrors):
    @property
    def deviance(self) -> float:
        """The residual sum of squares."""
        return 2 * self.n * self.objective

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, is_corrected=not self._estimate.uses_sandwich)

    def _goodness(self) -> Names:
        error = format_number(self.sigma, 4)
        return (f"Residual standard error: {error} on {self._reference_df} degrees of freedom",)
