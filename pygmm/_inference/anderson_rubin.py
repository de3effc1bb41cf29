"""The values of one coefficient that the moments do not reject, however weakly they identify it.

The other coefficients take the values that make the statistic least.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from pygmm._covariance import Iid
from pygmm._estimators import ContinuouslyUpdated, Estimate, OneStep, Point, Problem, Search
from pygmm._estimators.restricted import error_scale, impose
from pygmm._inference.equations import coefficient_slopes, equations_at
from pygmm._inference.nearby_search import NearbySearch
from pygmm._linalg import triangular_factor
from pygmm._models import Affine
from pygmm._models.restriction import Composed, LinearRestriction
from pygmm._optimizers import GaussNewton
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

    `centre` and `scale` are the estimate and error of the coefficient in `place`. The statistic is
    NaN where the moments or their weight do not exist. `found` keeps it for every value asked for,
    and `doubtful` has those at which the search may have missed a lower one.
    """

    problem: Problem
    estimate: Estimate
    place: int
    centre: float
    scale: float
    critical: float
    found: dict[float, float] = field(default_factory=dict)
    doubtful: set[float] = field(default_factory=set)
    first_failure: str = ""
    _solutions: dict[float, Array] = field(default_factory=dict)

    def __call__(self, value: float) -> float:
        value = float(value)
        if value not in self.found:
            self.found[value] = self._least(value)
        return self.found[value]

    def _least(self, value: float) -> float:
        fits: list[tuple[Estimate, Array]] = []
        with self._may_fail():
            problem = self._fixed_at(value)
            for start in self._starts(problem, value):
                with self._may_fail():
                    fit = replace(problem, search=problem.search.starting_at(start)).solve()
                    fits.append((fit, problem.expand(fit.theta)))
                    if _is_settled(fit) or fit.distance <= self.critical:
                        break
        if not fits:
            return np.nan
        best, self._solutions[value] = min(fits, key=lambda pair: pair[0].distance)
        if not _is_settled(best) and best.distance > self.critical:
            self.doubtful.add(value)
        return best.distance

    def _starts(self, problem: Problem, value: float) -> list[Array]:
        """A fresh start and the nearest solution, the better first: there may be several minima."""
        model, starts = problem.reduced().model, [self.estimate.theta]
        if model.linear_form is not None:
            starts = [problem.expand(replace(problem, estimator=OneStep()).solve().theta)]
        if self._solutions and model.parameter_names:
            starts.append(self._solutions[min(self._solutions, key=lambda near: abs(near - value))])

        def criterion(start: Array) -> float:
            assert problem.restriction is not None
            with self._may_fail():
                point = Point(model, problem.covariance, start[problem.restriction.free])
                return point.efficient_weight.distance(point.mean)
            return np.inf

        return sorted(starts, key=criterion) if len(starts) > 1 else starts

    def _fixed_at(self, value: float) -> Problem:
        free, estimate = self._free, self.estimate
        search = free.search.precisely_from(estimate.theta)
        if isinstance(search.optimizer, GaussNewton):
            # Far from the estimate the moments are larger, and so must the steps be.
            spread = max(1.0, abs(value - self.centre) / self.scale)
            errors = spread * error_scale(estimate.theta, estimate.vcov)
            search = Search(NearbySearch(errors, search.optimizer.bounds), estimate.theta)
        free = replace(free, search=search)
        name, names = self.problem.model.parameter_names[self.place], free.model.parameter_names
        if name in names:
            fixing = Affine.fixing(len(names), np.array([names.index(name)]), np.array([value]))
            return replace(free, restriction=fixing)
        assert self.problem.restriction is not None
        row = np.eye(len(self.problem.model.parameter_names))[[self.place]]
        held = LinearRestriction(row, np.array([value]), (name,))
        return impose(free, Composed(held, self.problem.restriction), self.estimate)

    @contextmanager
    def _may_fail(self) -> Iterator[None]:
        """A value far from the estimate may lie outside the model's domain."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ArithmeticError, ValueError) as error:
            self.first_failure = self.first_failure or str(error)

    @cached_property
    def _free(self) -> Problem:
        point = self.estimate.point
        held = point.covariance.holding(point.long_run.bandwidth)
        return replace(self.problem.reduced(), covariance=held, estimator=ContinuouslyUpdated())


def _is_settled(fit: Estimate) -> bool:
    """A minimum on a bound will do, as nothing is inferred about the other coefficients."""
    return not fit.doubts or bool(fit.minima[0].at_bound and not fit.minima[0].code)
