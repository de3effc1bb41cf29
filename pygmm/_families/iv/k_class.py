"""The k-class: X'(I - κM)(y - Xθ) = 0, where M takes out the instruments (Theil 1961)."""

from dataclasses import dataclass

import numpy as np

from pygmm._covariance import Covariance
from pygmm._errors import GmmError
from pygmm._estimators import Estimate, Point
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._linalg import RANK_TOLERANCE, congruent, triangular_factor, upper_inverse
from pygmm._models import Model
from pygmm._problem import OneStep, Problem
from pygmm._search import Search
from pygmm._typing import Array
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class KClassPoint(Point):
    """The formulas of 2SLS with X'(I - κM)X for X'PX, as in Stata and linearmodels.

    `inflation` is the inverse of the first times the second.
    """

    inflation: Array

    def influence(self, weight: Weight) -> Array | None:
        influence = super().influence(weight)
        return None if influence is None else self.inflation @ influence

    def efficient_vcov(self, weight: Weight) -> Array:
        product = self.inflation @ super().efficient_vcov(weight)
        return congruent(np.eye(len(product)), product)

    def sandwich(self, weight: Weight) -> Array:
        if self.covariance.dependence.homoskedastic:
            return self.efficient_vcov(self.efficient_weight)
        return super().sandwich(weight)


@dataclass(frozen=True, eq=False, kw_only=True)
class KClassEstimate(Estimate):
    refit_caveat = (
        "this test refits the model by 2SLS, or with clusters by two-step GMM,\n"
        "and shares their bias. wald_test() uses the fit's own estimates."
    )

    kappa: float


@dataclass(frozen=True, eq=False)
class KClass(OneStep):
    """With a given `kappa`, or else LIML's less `fuller` / (n - q) (Fuller 1977)."""

    fuller: float = 0.0
    kappa: float | None = None

    def estimate(self, model: Model, covariance: Covariance, search: Search) -> KClassEstimate:
        start = super().estimate(model, covariance, search)
        upper, explained = _in_orthonormal_basis(start.point, start.weight)
        kappa = self._kappa(explained, model.n - equations_at(start.point)[0][0].absorbed)
        # Along these axes X'X is the identity, and the last column is 2SLS's residual.
        x, u, back = explained[:, :-1], explained @ upper[:, -1], upper_inverse(upper[:-1, :-1])
        curvature = kappa * x.T @ x + (1 - kappa) * np.eye(len(back))
        if np.linalg.eigvalsh(curvature)[0] <= RANK_TOLERANCE**2 * kappa:
            limit = 1 / (1 - np.linalg.eigvalsh(x.T @ x)[0])
            raise GmmError(
                f"With kappa = {kappa:.7g} the criterion has no minimum. For these instruments it "
                f"must be below {limit:.7g}."
            )
        step = np.linalg.solve(curvature, kappa * x.T @ u + (1 - kappa) * upper[:-1, -1])
        inflation = back @ np.linalg.solve(curvature, x.T @ x) @ upper[:-1, :-1]
        point = KClassPoint(model, covariance, start.theta + back @ step, inflation)
        objective = point.objective(start.weight)
        return KClassEstimate(point, start.weight, "arbitrary", objective, kappa=kappa)

    def _kappa(self, explained: Array, n: int) -> float:
        if self.kappa is not None:
            return self.kappa
        moments, columns = explained.shape
        share = np.linalg.svd(explained, compute_uv=False)[-1] ** 2 if moments >= columns else 0.0
        if n <= moments or 1 - share < RANK_TOLERANCE**2:
            raise GmmError("LIML does not exist here: the instruments fit every variable exactly.")
        return float(1 / (1 - share) - self.fuller / (n - moments))


def has_given_kappa(problem: Problem) -> bool:
    return isinstance(problem.estimator, KClass) and problem.estimator.kappa is not None


def _in_orthonormal_basis(point: Point, weight: Weight) -> tuple[Array, Array]:
    """R of [X u] = QR, and what the instruments explain of Q, in an orthonormal basis of theirs."""
    (equation,), theta = equations_at(point)
    x = equation.regressors @ coefficient_slopes(point)
    upper = triangular_factor(x, equation.residuals(theta)[:, np.newaxis]) / np.sqrt(len(x))
    if abs(upper[-1, -1]) <= 1e-13 * np.sqrt(np.mean(equation.response**2)):
        raise GmmError("The regressors fit the response exactly, so there is no error to model.")
    projected = weight.root @ np.column_stack([-point.jacobian, point.mean])
    return upper, projected @ upper_inverse(upper)
