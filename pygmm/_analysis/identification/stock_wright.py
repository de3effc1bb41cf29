"""Stock and Wright's (2000) S statistic for one coefficient, least over the others."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pygmm._conditioning import (
    basis_of,
    for_search_near,
)
from pygmm._estimators import Estimate, Point
from pygmm._models import Affine
from pygmm._models.restriction import Composed, LinearRestriction
from pygmm._problem import ContinuouslyUpdated, OneStep, Problem
from pygmm._problem.restricted import impose
from pygmm._search import PROFILE_TOLERANCE
from pygmm._typing import Array

# Evenly spread directions of the residual, as multiples of a step that doubles its variance.
_SCAN = np.tan(np.linspace(-1.55, 1.55, 17))
_FAR = 1e3


@dataclass(eq=False)
class UpdatedCriterion:
    """The continuously updated J with one coefficient held fixed.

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
        fits: list[Estimate] = []
        better = None
        with self._may_fail():
            free = self._fixed_at(value).reduced()
            starts = self._starts(free, value)
            if starts[0].size and basis_of(self.estimate.point):
                better = for_search_near(free.model, starts[-1], free.search)
            if better:
                free, starts = free.for_model(better), [*map(better.basis.theta, starts)]
            for start in sorted(starts, key=lambda start: self._criterion(free, start)):
                fits += self._search(free, start)
                if fits and self._is_decisive(fits[-1]):
                    break
            if fits and starts[0].size and min(map(_distance, fits)) > self.critical:
                for start in self._dips(free, starts[0], min(fits, key=_distance)):
                    fits += self._search(free, start)
        if not fits:
            return np.nan
        best = min(fits, key=_distance)
        self._solutions[value] = better.basis.back.theta(best.theta) if better else best.theta
        if not self._is_decisive(best):
            self.doubtful.add(value)
        return best.distance

    def _search(self, free: Problem, start: Array) -> list[Estimate]:
        with self._may_fail():
            return [replace(free, search=free.search.starting_at(start)).solve()]
        return []

    def _is_decisive(self, fit: Estimate) -> bool:
        """Whether the value's fate is clear. It is no fault that the others end on a bound."""
        if fit.distance <= self.critical or fit.converged:
            return True
        minimum = fit.minima[0]
        return not minimum.code and (bool(minimum.at_bound) or fit.distance > 2 * self.critical)

    def _starts(self, free: Problem, value: float) -> list[Array]:
        """A fresh start, and the nearest value's solution."""
        fresh = free.search.start
        assert fresh is not None
        if free.model.linear_form is not None:
            fresh = replace(free, estimator=OneStep()).solve().theta
        if not (self._solutions and fresh.size):
            return [fresh]
        return [fresh, self._solutions[min(self._solutions, key=lambda near: abs(near - value))]]

    def _dips(self, free: Problem, theta: Array, known: Estimate) -> list[Array]:
        """Starts that may beat a known minimum, from a scan of the flattest line through theta.

        Where the other coefficients are weakly identified too, the criterion levels off far out,
        and its least value may lie on the other side of a ridge, or of infinity.
        """
        point = Point(free.model, free.covariance, theta)
        covariance = point.inverse_information(point.efficient_weight)
        # Each line moves one coefficient by its error, and the rest as they covary with it.
        errors = np.sqrt(covariance.diagonal())
        lines = covariance / errors[:, np.newaxis]
        flattest = np.argmin([self._criterion(free, theta + _FAR * line) for line in lines])
        centre, width = _waist(point, lines[flattest])
        steps = centre + width * _SCAN
        starts = theta + np.outer(steps, lines[flattest])
        values = np.array([self._criterion(free, start) for start in starts])
        dips = values <= np.minimum(np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf])
        # A dip beside the known minimum is that minimum, unless it is lower.
        above = np.searchsorted(steps, ((known.theta - theta) / errors)[flattest])
        ceiling = np.full(len(steps), min(known.distance, 2 * self.critical) + self.critical)
        ceiling[max(above - 1, 0) : above + 1] = known.distance
        return list(starts[dips & (values < ceiling)])

    def _criterion(self, free: Problem, theta: Array) -> float:
        bounds = free.search.optimizer.bounds
        if bounds is None or ((bounds[0] <= theta) & (theta <= bounds[1])).all():
            with self._may_fail():
                point = Point(free.model, free.covariance, theta)
                return free.model.n * point.objective(point.efficient_weight)
        return np.inf

    def _fixed_at(self, value: float) -> Problem:
        free = self._free
        free = replace(
            free, search=free.search.precisely_from(self.estimate.theta, PROFILE_TOLERANCE)
        )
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
        held = point.covariance.with_bandwidth(point.long_run.bandwidth)
        return replace(self.problem.reduced(), covariance=held, estimator=ContinuouslyUpdated())


def _distance(fit: Estimate) -> float:
    return fit.distance


def _waist(point: Point, line: Array) -> tuple[float, float]:
    """Where along the line the moments' variance is least, and how far off it has doubled.

    The variance is taken to be quadratic, as it is for linear moments.
    """
    weight = point.efficient_weight.matrix
    before, here, after = (
        float(np.vdot(weight, replace(point, theta=point.theta + step * line).long_run.matrix))
        for step in (-1, 0, 1)
    )
    curvature = (before + after) / 2 - here
    if curvature > 0:
        centre = (before - after) / (4 * curvature)
        if (spread := here / curvature - centre**2) > 0:
            return centre, float(np.sqrt(spread))
    return 0.0, 3.0
