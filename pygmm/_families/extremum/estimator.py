"""The M-estimator: the least mean loss of a score model (Hayashi 2000, chapter 7)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from pygmm._covariance import Covariance
from pygmm._errors import GmmError
from pygmm._estimators import Estimate, Point
from pygmm._families.extremum.criterion import Criterion
from pygmm._families.extremum.diagnostics import optimum_findings, why_irregular
from pygmm._linalg import ZERO_EIGENVALUE, unit_diagonal
from pygmm._models import Model
from pygmm._optimizers import Minimum
from pygmm._search import Estimator, Search
from pygmm._typing import Array
from pygmm._weight import Weight

Bread = Literal["hessian", "information", "outer product"]


@dataclass(frozen=True, eq=False)
class ScorePoint(Point):
    """The scores' derivative is taken to be `slope`, on which the standard errors are to rest."""

    slope: Array

    @cached_property
    def jacobian(self) -> Array:
        return self.slope


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Estimate):
    """Its weighting is "known" if the information equality is assumed, and else "arbitrary"."""

    dispersion: float
    is_regular: bool
    bread_name: str

    @property
    def has_distance(self) -> bool:
        return not self.uses_sandwich

    @property
    def distance(self) -> float:
        if not self.has_distance:
            raise GmmError(
                "The likelihood ratio is chi-squared only under the information equality, which "
                "this fit's robust covariance does not assume. wald_test() and lm_test() are "
                "valid without it."
            )
        return 2 * self.point.model.n * self.objective / self.dispersion

    @cached_property
    def j_statistic(self) -> float:
        """The score test of the restrictions, which are all that can over-identify."""
        if not self.df:
            return 0.0
        exists = self.weight.root[-1].any()
        return self.point.model.n * self.point.objective(self.weight) if exists else np.nan

    @cached_property
    def vcov(self) -> Array:
        if not self.is_regular:
            return self.point.infinite_vcov()
        form = self.point.sandwich if self.uses_sandwich else self.point.efficient_vcov
        return form(self.weight)

    def recipe(self) -> str:
        if not self.uses_sandwich:
            return f"inverse of {self.bread_name}"
        how = self.point.covariance.describe(self.point.long_run.bandwidth)
        return f"sandwich around {self.bread_name}; {how}"


@dataclass(frozen=True)
class Extremum(Estimator):
    """`bread` is the curvature behind the standard errors, and `robust` makes them a sandwich.

    With `only_gauss_newton` no step uses second derivatives. A given `dispersion` replaces the
    model's estimate of it.
    """

    bread: Bread
    bread_name: str
    robust: bool
    only_gauss_newton: bool = False
    dispersion: float | None = None

    def with_fixed_weight(self, estimate: Estimate) -> "Extremum":
        assert isinstance(estimate, Optimum)
        return replace(self, only_gauss_newton=False, dispersion=estimate.dispersion)

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Optimum:
        criterion = Criterion.of(model)
        minima = self._minimize(criterion, search)
        best, scores = minima[0], criterion.scores
        theta, directions = criterion.expand(best.point), criterion.directions(best.point)
        if interior := [j for j in range(best.point.size) if j not in best.at_bound]:
            names = tuple(model.parameter_names[j] for j in interior)
            scores.require_optimum(theta, directions[:, interior], names)
        bread = {
            "hessian": scores.hessian,
            "information": scores.information,
            "outer product": scores.outer_product,
        }[self.bread](theta)
        point = ScorePoint(
            model, covariance, best.point, -bread @ directions, bounds=search.optimizer.bounds
        )
        irregularity = why_irregular(point, directions, bread)
        dispersion = self.dispersion or scores.dispersion(theta, best.point.size)
        found = Optimum(
            point,
            self._weight(point, directions, dispersion * bread, irregularity is None),
            "arbitrary" if self.robust else "known",
            best.value,
            minima=minima,
            dispersion=dispersion,
            is_regular=irregularity is None,
            bread_name=self.bread_name,
        )
        return replace(found, findings=optimum_findings(found, criterion, irregularity))

    def _minimize(self, criterion: Criterion, search: Search) -> tuple[Minimum, ...]:
        """Where a search asks for Gauss-Newton, the nearest thing that this criterion admits."""
        objective, optimizer = criterion.objective(), search.optimizer
        if self.only_gauss_newton:
            objective = objective._replace(hessian=criterion.information)
        if objective.residuals is None:
            optimizer = optimizer.without_residuals()
        elif optimizer.is_least_squares:
            # Exact derivatives make short steps cheap, and they keep a curve's terms apart.
            optimizer = optimizer.with_settings(strides=(0.15, 100.0, 0.4))
        return replace(search, optimizer=optimizer).minimize(objective)

    def _weight(
        self, point: ScorePoint, directions: Array, implied: Array, regular: bool
    ) -> Weight:
        """The weight under which GMM's formulas give this estimator's errors and score test.

        It is the inverse of `implied`, the scores' variance if the model is right, but made in two
        blocks: the scores that the search set to zero, and those that restrictions left, which
        get their robust variance if that is asked for or the other is not positive (White 1982).
        If neither is, as when the restrictions only identify the model, that block is zero.
        """
        size, free = directions.shape
        root = np.zeros((size, size))
        root[:free] = _standardised(directions.T, implied) if regular else directions.T
        if free < size and np.isfinite(implied).all() and np.isfinite(point.slope).all():
            scale = unit_diagonal(implied)[1]
            left = scipy.linalg.qr(point.slope / scale[:, np.newaxis])[0][:, free:].T / scale
            variances = [point.long_run.matrix] if self.robust else [implied, point.long_run.matrix]
            usable = [variance for variance in variances if _is_positive(left, variance)]
            root[free:] = _standardised(left, usable[0]) if usable else 0.0
        return Weight(root)


def _standardised(combinations: Array, variance: Array) -> Array:
    """Combinations of the scores that span the same, and are uncorrelated with variance one."""
    lower = np.linalg.cholesky(combinations @ variance @ combinations.T)
    return np.linalg.solve(lower, combinations).astype(np.float64)


def _is_positive(combinations: Array, variance: Array) -> bool:
    """Whether they have a variance beyond the rounding error of the terms that make it up."""
    sizes = np.abs(combinations) @ unit_diagonal(variance)[1]
    relative = combinations @ variance @ combinations.T / np.outer(sizes, sizes)
    return bool(np.linalg.eigvalsh(relative)[0] > ZERO_EIGENVALUE)
