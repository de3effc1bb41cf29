"""Stock and Wright's (2000) S statistic for some coefficients β, least over the others γ:

S(β) = min over γ of n ḡ(β, γ)′ Ŝ(β, γ)⁻¹ ḡ(β, γ).
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pygmm._analysis.identification.updated_search import (
    criterion_at,
    dips,
    local_minimum,
    under_weight,
    with_sums,
)
from pygmm._conditioning import basis_of, for_search_near
from pygmm._estimators import Estimate, Point
from pygmm._models import Affine
from pygmm._models.restriction import Composed, LinearRestriction
from pygmm._optimizers import Minimum
from pygmm._problem import ContinuouslyUpdated, OneStep, Problem
from pygmm._problem.restricted import error_scale, impose
from pygmm._search import PROFILE_TOLERANCE
from pygmm._typing import Array, Bounds, Indices

Values = tuple[float, ...]

# In a nonlinear model γ stays within this many standard errors of its estimate, and twice as many
# more as β is from its own. S levels off far out, where a search would never end.
REACH = 20
_CLOSE = 0.01  # within this share of the critical value, S is found to full precision


@dataclass(eq=False)
class UpdatedCriterion:
    """S at values of the coefficients in `places`, whose estimates are `centre` ± `scale`.

    It is NaN where the moments or their weight do not exist. `limits` are those of all the
    coefficients. Below `critical` a search may stop early, except at `rhs`.

    `found` keeps S for all values asked for, and `unconfirmed` has those at which it is above
    `critical` but the search did not converge.
    """

    problem: Problem
    estimate: Estimate
    places: Indices
    centre: Array
    scale: Array
    critical: float
    limits: Bounds
    rhs: Values | None
    found: dict[Values, float] = field(default_factory=dict)
    unconfirmed: set[Values] = field(default_factory=set)
    first_failure: str = ""
    _solutions: dict[Values, Array] = field(default_factory=dict)
    _retried: set[tuple[Values, Values]] = field(default_factory=set)

    def __call__(self, *values: float, thorough: bool = True) -> float:
        key = tuple(map(float, values))
        if key not in self.found:
            self.found[key] = np.nan
            self._minimize(key, None, thorough)
        return self.found[key]

    def reconsider(self) -> bool:
        """Search each rejected value again from an accepted neighbour's γ. True if one passes.

        S is continuous, so a jump between neighbours means that a search missed the minimum.
        """
        ordered, changed = sorted(self.found), False
        for pair in (*pairwise(ordered), *pairwise(reversed(ordered))):
            inside, outside = (self.found[key] <= self.critical for key in pair)
            if inside and not outside and pair not in self._retried:
                self._retried.add(pair)
                self._minimize(pair[1], pair[0], False)
                changed |= self.found[pair[1]] <= self.critical
        return changed

    @property
    def confines_others(self) -> bool:
        """Whether γ is kept within `REACH`."""
        point = self.estimate.point
        is_plain = point.model.linear_form is None and not basis_of(point)
        has_others = point.theta.size > len(self.places)
        return is_plain and has_others and self._free.search.optimizer.is_least_squares

    def _minimize(self, key: Values, neighbour: Values | None, thorough: bool) -> None:
        """Stop at the first start that brings S below the critical value."""
        minima: list[Minimum] = []
        better = None
        with self._may_fail():
            free = self._fixed_at(key).reduced()
            starts = self._continued(free, neighbour) if neighbour else self._starts(free, key)
            if starts[0].size and (bounds := free.search.optimizer.bounds):
                starts = [np.clip(each, *bounds) for each in starts]
            if starts[0].size and basis_of(self.estimate.point):
                better = for_search_near(free.model, starts[-1], free.search)
            if better:
                free, starts = free.for_model(better), [*map(better.basis.theta, starts)]
            for each in sorted(starts, key=lambda each: criterion_at(free, each)):
                minima += self._search(free, each)
                if minima and (not thorough or self._is_enough(free, minima[-1])):
                    break
            if thorough and minima and starts[0].size and _best(minima).value > self.critical:
                for each in dips(free, starts[0], _best(minima), self.critical):
                    minima += self._search(free, each)
            if minima and self._needs_more(free, key, _best(minima)):
                minima = self._search(free, _best(minima).point, patient=True) + minima
        if minima and not (best := _best(minima)).value >= self.found[key]:
            self.found[key] = best.value
            self._solutions[key] = better.basis.back.theta(best.point) if better else best.point
            self.unconfirmed.discard(key)
            if best.code and best.value > self.critical:
                self.unconfirmed.add(key)

    def _needs_more(self, free: Problem, key: Values, best: Minimum) -> bool:
        """Whether a short search should go on: it failed, or its last digits matter."""
        is_close = key == self.rhs or abs(best.value / self.critical - 1) < _CLOSE
        if best.code:
            return is_close or best.value > self.critical
        return is_close and free.model.linear_form is None

    def _is_enough(self, free: Problem, minimum: Minimum) -> bool:
        """Nonlinear moments often have several minima, so a value is rejected from every start."""
        is_linear = free.model.linear_form is not None
        return minimum.value <= self.critical or (is_linear and not minimum.code)

    def _search(self, free: Problem, start: Array, patient: bool = False) -> list[Minimum]:
        with self._may_fail():
            return [local_minimum(free, start, self.critical, patient)]
        return []

    def _starts(self, free: Problem, key: Values) -> list[Array]:
        """A fresh start, the nearest value's γ, and that of the nearest accepted value."""
        fresh = free.search.start
        assert fresh is not None
        if free.model.linear_form is not None:
            fresh = replace(free, estimator=OneStep()).solve().theta
        if not (self._solutions and fresh.size):
            return [fresh]
        solved = list(self._solutions)
        order = np.linalg.norm((np.array(solved) - key) / self.scale, axis=1).argsort()
        nearest = solved[order[0]]
        accepted = next((solved[j] for j in order if self.found[solved[j]] <= self.critical), None)
        return [fresh, *(self._solutions[k] for k in dict.fromkeys([accepted or nearest, nearest]))]

    def _continued(self, free: Problem, neighbour: Values) -> list[Array]:
        """The neighbour's γ, and where that moves to under the neighbour's weight."""
        start, there = self._solutions[neighbour], self._fixed_at(neighbour).reduced()
        if not start.size or not free.search.optimizer.is_least_squares:
            return [start]
        weight = Point(there.model, there.covariance, start).efficient_weight
        start = np.clip(start, *(free.search.optimizer.bounds or (-np.inf, np.inf)))
        return [start, under_weight(free, start, weight)]

    def _fixed_at(self, key: Values) -> Problem:
        free, written = self._free, self.problem.model.parameter_names
        names, held = free.model.parameter_names, tuple(written[j] for j in self.places)
        if bounds := self._bounds_at(key):
            optimizer = free.search.optimizer.with_settings(bounds=bounds)
            free = replace(free, search=replace(free.search, optimizer=optimizer))
        if set(held) <= set(names):
            places = np.array([names.index(name) for name in held])
            return replace(free, restriction=Affine.fixing(len(names), places, np.array(key)))
        assert self.problem.restriction is not None
        rows = LinearRestriction(np.eye(len(written))[self.places], np.array(key), held)
        return impose(free, Composed(rows, self.problem.restriction), self.estimate)

    def _bounds_at(self, key: Values) -> Bounds | None:
        """Those of the free coefficients. `REACH` stands in where the user has set none."""
        restriction, theta = self.problem.restriction, self.estimate.theta
        lower, upper = np.array(self.limits)[:, ... if restriction is None else restriction.free]
        if self.confines_others:
            reach = REACH + 2 * np.abs((key - self.centre) / self.scale).max()
            margin = reach * error_scale(theta, self.estimate.vcov)
            nearest = np.clip(theta, lower, upper)
            lower = np.where(np.isinf(lower), nearest - margin, lower)
            upper = np.where(np.isinf(upper), nearest + margin, upper)
        is_bounded = np.isfinite([lower, upper]).any() and theta.size > len(key)
        return (
            (lower, upper) if is_bounded and self._free.search.optimizer.is_least_squares else None
        )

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
        point, free = self.estimate.point, self.problem.reduced()
        if not basis_of(point):
            free = with_sums(free, point.theta)
        return replace(
            free,
            covariance=point.covariance.with_bandwidth(point.long_run.bandwidth),
            estimator=ContinuouslyUpdated(),
            search=free.search.precisely_from(point.theta, PROFILE_TOLERANCE),
        )


def _best(minima: list[Minimum]) -> Minimum:
    return min(minima, key=lambda minimum: minimum.value)
