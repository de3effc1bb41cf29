"""An optimiser and its starting values."""

from dataclasses import dataclass, field, replace

import numpy as np

from pygmm._errors import GmmError
from pygmm._models import Parametrisation
from pygmm._optimizers import (
    GaussNewton,
    Minimum,
    NelderMead,
    Objective,
    Optimizer,
)
from pygmm._typing import Array, Indices

_MOST_RESTARTS = 10
_RESTART_GAIN = 1e-6  # a restart that lowers the objective by a smaller share has found nothing
# Relative tolerances of a least-squares search:
_FIRST_STEP_TOLERANCE = 1e-10  # for a first step. It is the default of R's nlminb.
PROFILE_TOLERANCE = 1e-8  # for the many refits along a profile, of which only the value matters
ROUGH_TOLERANCE = 1e-3  # for a search that only shows in which valley a minimum lies


@dataclass(frozen=True, eq=False)
class Search:
    """`start` is None where a closed form will supply one. `further` has a row per extra start.

    `chosen` is false while the optimiser is a default that the user has not touched.
    """

    optimizer: Optimizer = field(default_factory=NelderMead)
    start: Array | None = None
    further: Array | None = None
    chosen: bool = False

    def starting_at(self, start: Array) -> "Search":
        return replace(self, start=start)

    def precisely_from(self, start: Array, reltol: float = GaussNewton.reltol) -> "Search":
        """For the refits behind a test: to many digits, and within the same limits."""
        optimizer = self.optimizer
        if not (optimizer.has_constraints or optimizer.uses_hessian):
            optimizer = GaussNewton(optimizer.bounds, reltol=reltol)
        return Search(optimizer, start, chosen=True)

    def for_first_step(self) -> "Search":
        """For a first step, whose last digits reach the result only through the weight."""
        optimizer = self.optimizer.with_default_tolerance(_FIRST_STEP_TOLERANCE)
        return Search(optimizer, self.start, self.further, self.chosen)

    def for_parameters(self, free: Indices) -> "Search":
        """The same search among fewer parameters. The caller checks the others' bounds."""
        if not free.size:
            return Search(start=np.empty(0))
        optimizer = self.optimizer
        if optimizer.is_least_squares and optimizer.bounds is not None:
            kept = np.isin(np.arange(len(optimizer.bounds[0])), free)
            lower, upper = np.where(kept, optimizer.bounds, [[-np.inf], [np.inf]])
            optimizer = optimizer.with_settings(bounds=(lower, upper))
        return Search(
            optimizer.for_parameters(free),
            None if self.start is None else self.start[free],
            None if self.further is None else self.further[:, free],
            self.chosen,
        )

    def among_all(self, fixing: Parametrisation) -> "Search":
        """The inverse of `for_parameters`, for a search that was set up among the free ones."""
        start = None if self.start is None else fixing.expand(self.start)
        further = None if self.further is None else np.array([*map(fixing.expand, self.further)])
        return Search(_OfFreeParameters(self.optimizer), start, further, self.chosen)

    def minimize(self, objective: Objective) -> tuple[Minimum, ...]:
        """What was found from each start, best first."""
        if self.start is None:
            raise GmmError("This model has no closed form, so it needs starting values in t0.")
        if not self.start.size:
            return (Minimum(self.start, objective.value(self.start)),)
        if self.further is None:
            return (self.optimizer.minimize(objective, self.start),)
        starts = [s for s in (self.start, *self.further) if np.isfinite(objective.value(s.copy()))]
        found = [self._with_restarts(objective, start) for start in starts or [self.start]]
        return tuple(sorted(found, key=lambda minimum: minimum.value))

    def _with_restarts(self, objective: Objective, start: Array) -> Minimum:
        """Restart until nothing is gained, so that an early stop is not taken for a minimum."""
        best = self.optimizer.minimize(objective, start)
        for _ in range(_MOST_RESTARTS):
            if best.at_bound:
                break
            again = self.optimizer.minimize(objective, best.point)
            settled = not again.value < best.value - _RESTART_GAIN * abs(best.value)
            if again.value <= best.value:
                best = again
            if settled:
                break
        return best


@dataclass(frozen=True)
class _OfFreeParameters(Optimizer):
    """An optimiser whose bounds and scales are already those of the free parameters."""

    optimizer: Optimizer
    bounds = None

    @property
    def name(self) -> str:
        return self.optimizer.name

    def minimize(self, objective: Objective, start: Array) -> Minimum:
        return self.optimizer.minimize(objective, start)

    def for_parameters(self, free: Indices) -> Optimizer:
        return self.optimizer
