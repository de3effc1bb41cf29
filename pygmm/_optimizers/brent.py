"""The search of an interval by golden sections and parabolas.

Brent, Algorithms for Minimization without Derivatives (1973), chapter 5. R's printed digits
depend on its exact path. SciPy's version breaks ties the other way, and so can end on a
different tread of a step function.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pygmm._errors import GmmError
from pygmm._optimizers.bounds import bounds_of
from pygmm._optimizers.contract import Minimum, Objective, Optimizer
from pygmm._typing import Array, Bounds, Indices

_GOLDEN_SHARE = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True)
class Brent(Optimizer):
    """R's `optimize`, and `optim(method="Brent")`."""

    ignores_start = True

    lower: float
    upper: float
    name: str = "optimize"
    tol: float = 2.0**-13

    @property
    def bounds(self) -> Bounds:
        return np.array([self.lower]), np.array([self.upper])

    def for_parameters(self, free: Indices) -> "Brent":
        bounds_of(free, self.bounds)
        return self

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        """The search begins from the interval, so `start` plays no part."""

        def value(x: float) -> float:
            result = float(objective.value(np.array([x])))
            return result if math.isfinite(result) else sys.float_info.max

        x, lowest = _search(value, self.lower, self.upper, max(self.tol, sys.float_info.min))
        if lowest == sys.float_info.max:
            raise GmmError(
                f"The objective is not finite at any point tried between {self.lower:g} and "
                f"{self.upper:g}. Give an interval inside the parameter's domain."
            )
        # The search never reaches an end: it stops within its resolution, still going downhill.
        edge = min(self.lower, self.upper, key=lambda end: abs(end - x))
        at_edge = abs(edge - x) <= self.tol + 1e-7 * abs(x) and value((x + edge) / 2) <= lowest
        return Minimum(np.array([x]), lowest, at_bound=(0,) if at_edge else ())


class _Point(NamedTuple):
    x: float
    value: float


def _search(f: Callable[[float], float], low: float, high: float, tol: float) -> _Point:
    x = low + _GOLDEN_SHARE * (high - low)
    best = second = third = _Point(x, f(x))
    step = earlier_step = 0.0
    while True:
        x, middle = best.x, (low + high) / 2
        shortest = 2.0**-26 * abs(x) + tol / 3
        if abs(x - middle) <= 2 * shortest - (high - low) / 2:
            return best
        p, q = _parabola(best, second, third) if abs(earlier_step) > shortest else (0.0, 0.0)
        # The vertex must lie inside, and nearer than half the step before last.
        if abs(p) < abs(q * earlier_step / 2) and q * (low - x) < p < q * (high - x):
            step, earlier_step = p / q, step
            if min(x + step - low, high - (x + step)) < 2 * shortest:
                step = shortest if x < middle else -shortest
        else:
            earlier_step = (high if x < middle else low) - x
            step = _GOLDEN_SHARE * earlier_step
        place = x + (max(step, shortest) if step > 0 else min(step, -shortest))
        trial = _Point(place, f(place))
        if trial.value <= best.value:
            low, high = (low, x) if place < x else (x, high)
            best, second, third = trial, best, second
            continue
        low, high = (place, high) if place < x else (low, place)
        if trial.value <= second.value or second.x == x:
            second, third = trial, second
        elif trial.value <= third.value or third.x in (x, second.x):
            third = trial


def _parabola(best: _Point, second: _Point, third: _Point) -> tuple[float, float]:
    """The step from the best point to the parabola's vertex, as p / q with q at least zero."""
    near = (best.x - second.x) * (best.value - third.value)
    far = (best.x - third.x) * (best.value - second.value)
    p, q = (best.x - third.x) * far - (best.x - second.x) * near, 2 * (far - near)
    return (-p, q) if q > 0 else (p, -q)
