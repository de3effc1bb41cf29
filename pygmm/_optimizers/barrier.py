"""Linear inequality constraints, by the adaptive logarithmic barrier.

Lange, Numerical Analysis for Statisticians (2001), p. 185. Each round minimises the objective
plus a barrier that is level at the last round's point, so the barrier never has to be weakened.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pygmm._errors import GmmError, count, listing
from pygmm._optimizers.bounds import refuse_dropping
from pygmm._optimizers.contract import STALLED, Minimum, Objective, Optimizer
from pygmm._typing import Array, Indices

# Added to the objective's size in the test of relative change, so that it can pass at zero.
_SIZE_FLOOR = 1e-3
# A constraint's slack, relative to its terms: the barrier stops about so short of an active one,
# and with less than the second the two values compared would differ by rounding alone.
_NEAR, _TOUCHING = 1e-2, 1e-9
_ROUNDING = 1e-14  # a relative rise of the objective that may be rounding alone


@dataclass(frozen=True, eq=False)
class AdaptiveBarrier(Optimizer):
    """R's `constrOptim`: minimise where `ui @ x >= ci`.

    As in R, a gradient may change the inner search: `with_gradient` is used if there is one.
    """

    name: ClassVar[str] = "constrOptim"
    bounds: ClassVar[None] = None
    has_constraints = True

    ui: Array
    ci: Array
    inner: Optimizer
    with_gradient: Optimizer | None = None
    mu: float = 1e-4
    outer_iterations: int = 100
    outer_eps: float = 1e-5

    def for_parameters(self, free: Indices) -> "AdaptiveBarrier":
        refuse_dropping((self.ui != 0).any(axis=0), free, "a constraint in ui")
        return replace(
            self,
            ui=self.ui[:, free],
            inner=self.inner.for_parameters(free),
            with_gradient=self.with_gradient and self.with_gradient.for_parameters(free),
        )

    def minimize(self, objective: Objective, start: Array) -> Minimum:
        self._refuse_outside(start)
        inner = (objective.gradient and self.with_gradient) or self.inner
        point, rounds = start, []
        level = self._surrogate(objective, start).value_at_start(start)
        for _ in range(self.outer_iterations):
            surrogate = self._surrogate(objective, point)
            last = inner.minimize(surrogate, point)
            before, level = level, surrogate.value(last.point.copy())
            if abs(level - before) < self.outer_eps * (abs(level) + _SIZE_FLOOR):
                break
            # As in R, the round that only confirms convergence is left out of the counts.
            rounds.append(last)
            point = last.point
        else:
            last = replace(
                last,
                code=7,
                message="Barrier algorithm ran out of iterations and did not converge",
                failure=f"it reached the limit of {count(len(rounds), 'round')} (outer_iterations)",
            )
        value = float(objective.value(last.point.copy()))
        held = self._held_parameters(objective.value, last.point, value, start)
        if held and last.failure == STALLED:
            # Within rounding error of a constraint, the barrier is a wall and cannot be level.
            last = replace(last, code=0, failure=None)
        return replace(
            last,
            value=value,
            evaluations=_total([each.evaluations for each in rounds or [last]]),
            gradient_evaluations=_total([each.gradient_evaluations for each in rounds or [last]]),
            at_bound=held,
        )

    def _refuse_outside(self, start: Array) -> None:
        broken = np.flatnonzero(self.ui @ start <= self.ci)
        if broken.size:
            raise GmmError(
                "constrOptim must start strictly inside its constraints, but ui @ t0 - ci is "
                f"not positive in row {listing(broken + 1)}."
            )

    def _surrogate(self, objective: Objective, anchor: Array) -> Objective:
        weights, residuals_of = self.ui @ anchor - self.ci, objective.residuals

        def value(x: Array) -> float:
            heights = self.ui @ x
            slack = heights - self.ci
            if slack.min() <= 0:
                return math.nan
            barrier = math.fsum(weights * np.log(slack) - heights)
            return objective.value(x) - self.mu * barrier

        if residuals_of is None:
            return Objective(value)
        size = len(residuals_of(anchor.copy())) + len(weights)

        def residuals(x: Array) -> Array:
            """But for a constant, each constraint's term of the barrier is a square too."""
            growth = self.ui @ (x - anchor) / weights
            if growth.min() <= -1:
                return np.full(size, np.nan)
            squares = self.mu * weights * (growth - np.log1p(growth))
            return np.append(residuals_of(x), np.sign(growth) * np.sqrt(squares))

        return Objective(value, residuals=residuals)

    def _held_parameters(
        self, f: Callable[[Array], float], point: Array, value: float, start: Array
    ) -> tuple[int, ...]:
        """Those in a constraint that is near, and towards which the objective still falls."""
        held = np.zeros(len(point), dtype=bool)
        for row, limit in zip(self.ui, self.ci, strict=True):
            slack, size = row @ point - limit, np.abs(row) @ np.abs(point)
            if row.any() and slack <= _NEAR * max(size, row @ start - limit):
                nearer = point - slack / 2 * row / (row @ row)
                touching = slack <= _TOUCHING * size or (self.ui @ nearer <= self.ci).any()
                if touching or f(nearer) <= value + _ROUNDING * abs(value):
                    held |= row != 0
        return tuple(map(int, np.flatnonzero(held)))


def _total(counts: list[int | None]) -> int | None:
    return None if None in counts else sum(filter(None, counts))
