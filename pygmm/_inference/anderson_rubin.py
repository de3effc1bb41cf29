"""The values of one coefficient that the moments do not reject, however weakly they identify it.

The other coefficients take the values that make the statistic least.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from pygmm._covariance import Iid
from pygmm._estimators import ContinuouslyUpdated, Estimate, Problem
from pygmm._estimators.restricted import impose
from pygmm._inference.equations import coefficient_slopes, equations_at
from pygmm._linalg import triangular_factor
from pygmm._models import Affine
from pygmm._models.restriction import Composed, LinearRestriction
from pygmm._typing import Array

Pieces = tuple[tuple[float, float], ...]


def is_homoskedastic_equation(problem: Problem, estimate: Estimate) -> bool:
    """Whether the statistic is Anderson and Rubin's own."""
    form = estimate.point.model.linear_form
    return (
        isinstance(problem.covariance, Iid)
        and form is not None
        and not form.shift.any()
        and len(equations_at(estimate.point)[0]) == 1
    )


@dataclass(frozen=True, eq=False)
class VarianceRatio:
    """Anderson and Rubin's (1949) F: what the instruments explain of the residual, over the rest.

    The data are `basis` times a triangle, with the columns in this order: the other regressors,
    this one, and the fit's residual. `corner` is the triangle's last two rows and columns, and
    `inside` has the rows of `basis` that lie in the span of the instruments.
    """

    estimate: float
    inside: Array
    corner: Array
    df: int
    df_residual: int

    @classmethod
    def of(cls, estimate: Estimate, value: float, gradient: Array) -> "VarianceRatio":
        """For the coefficient with this value, and this gradient in the free parameters."""
        (equation,), coefficients = equations_at(estimate.point)
        z, (n, q) = equation.instruments, equation.instruments.shape
        residuals = equation.residuals(coefficients)[:, np.newaxis]
        factor = triangular_factor(z, equation.regressors, residuals)[:, q:]
        x = factor[:, :-1] @ coefficient_slopes(estimate.point)[equation.parameters]
        pivot = np.abs(gradient / np.linalg.norm(x, axis=0)).argmax()
        own = x[:, pivot] / gradient[pivot]
        others = np.delete(x - np.outer(own, gradient), pivot, axis=1)
        basis, triangle = np.linalg.qr(np.column_stack([others, own, factor[:, -1]]))
        return cls(value, basis[:q], triangle[-2:, -2:], estimate.df + 1, n - q)

    def __call__(self, value: float) -> float:
        direction = self.corner @ [self.estimate - value, 1.0]
        residual = self.inside[:, -2:] @ direction / np.linalg.norm(direction)
        share = scipy.linalg.svdvals(np.column_stack([self.inside[:, :-2], residual]))[-1] ** 2
        return float(share / (1 - share) * self.df_residual / self.df)

    def at_most(self, critical: float) -> Pieces:
        """A quadratic inequality in all the coefficients, projected (Dufour and Taamouti 2005)."""
        share = critical * self.df / (critical * self.df + self.df_residual)
        quadric = self.inside.T @ self.inside - share * np.eye(self.inside.shape[1])
        others, cross = quadric[:-2, :-2], quadric[:-2, -2:]
        if (np.linalg.eigvalsh(others) <= 0).any():
            return ((-np.inf, np.inf),)  # the others alone can bring the statistic low enough
        least = quadric[-2:, -2:] - cross.T @ np.linalg.solve(others, cross)
        (a, b), (_, c) = (self.corner.T @ least @ self.corner).tolist()
        pieces = _not_positive(a, -b, c)
        return tuple((self.estimate + low, self.estimate + high) for low, high in pieces)


def _not_positive(a: float, b: float, c: float) -> Pieces:
    """Where a x² + 2 b x + c <= 0."""
    discriminant = b * b - a * c
    if discriminant <= 0:
        return () if a > 0 or c > 0 else ((-np.inf, np.inf),)
    far = -(b + float(np.copysign(np.sqrt(discriminant), b)))
    low, high = sorted([c / far, far / a if a else np.inf * far])
    return ((low, high),) if a >= 0 else ((-np.inf, low), (high, np.inf))


@dataclass(eq=False)
class UpdatedCriterion:
    """Stock and Wright's (2000) S: the continuously updated J with one coefficient held fixed.

    It is NaN where the moments or their weight do not exist. `found` keeps every value asked for,
    with its statistic, and `doubtful` those at which the search may have missed a lower one.
    """

    problem: Problem
    estimate: Estimate
    place: int
    critical: float
    found: dict[float, float] = field(default_factory=dict)
    doubtful: set[float] = field(default_factory=set)
    _solutions: dict[float, Array] = field(default_factory=dict)

    def __call__(self, value: float) -> float:
        value = float(value)
        if value not in self.found:
            self.found[value] = self._least(value)
        return self.found[value]

    def _least(self, value: float) -> float:
        fits: list[tuple[Estimate, Array]] = []
        for start in self._starts(value):
            try:
                problem = self._fixed_at(value, start)
                fit = problem.solve()
            except (ArithmeticError, ValueError):  # we have left the model's domain
                continue
            if np.isfinite(fit.distance):
                fits.append((fit, problem.expand(fit.theta)))
        if not fits:
            return np.nan
        best, self._solutions[value] = min(fits, key=lambda pair: pair[0].distance)
        if best.doubts and best.distance > self.critical:
            self.doubtful.add(value)
        return best.distance

    def _starts(self, value: float) -> list[Array | None]:
        """Afresh, and from the nearest solution, since the criterion can have several minima."""
        fresh = None if self._free.model.linear_form else self.estimate.theta
        if not self._solutions or self.estimate.theta.size == 1:
            return [fresh]
        return [fresh, self._solutions[min(self._solutions, key=lambda near: abs(near - value))]]

    def _fixed_at(self, value: float, start: Array | None) -> Problem:
        free = replace(self._free, search=self._free.search.precisely_from(self.estimate.theta))
        free = replace(free, search=replace(free.search, start=start))
        name, names = self.problem.model.parameter_names[self.place], free.model.parameter_names
        if name in names:
            fixing = Affine.fixing(len(names), np.array([names.index(name)]), np.array([value]))
            return replace(free, restriction=fixing)
        assert self.problem.restriction is not None
        row = np.eye(len(self.problem.model.parameter_names))[[self.place]]
        held = LinearRestriction(row, np.array([value]), (name,))
        return impose(free, Composed(held, self.problem.restriction), self.estimate)

    @cached_property
    def _free(self) -> Problem:
        point = self.estimate.point
        held = point.covariance.holding(point.long_run.bandwidth)
        return replace(self.problem.reduced(), covariance=held, estimator=ContinuouslyUpdated())
