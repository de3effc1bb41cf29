"""Brent's (1973) search of an interval, by golden sections and parabolas."""

import math
import sys
from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._optimizers.bounds import bounds_of
from pygmm._optimizers.contract import Bounds, Minimum, Objective
from pygmm._typing import Array, Indices


@dataclass(frozen=True)
class Brent:
    """R's `optimize`, and `optim(method="Brent")`. SciPy's bounded method takes the same path."""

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

        found = scipy.optimize.minimize_scalar(
            value,
            bounds=(self.lower, self.upper),
            method="bounded",
            options={"xatol": self.tol, "maxiter": sys.maxsize},
        )
        x, lowest = float(found.x), float(found.fun)
        if lowest == sys.float_info.max:
            raise GmmError(
                f"The objective is not finite at any point tried between {self.lower:g} and "
                f"{self.upper:g}. Give an interval inside the parameter's domain."
            )
        # The search never reaches an end: it stops within its resolution, still going downhill.
        edge = min(self.lower, self.upper, key=lambda end: abs(end - x))
        at_edge = abs(edge - x) <= self.tol + 1e-7 * abs(x) and value((x + edge) / 2) <= lowest
        return Minimum(np.array([x]), lowest, at_bound=(0,) if at_edge else ())
