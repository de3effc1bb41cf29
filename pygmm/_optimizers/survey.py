"""A look along each axis from one point: the units to search in, and whether to search on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pygmm._optimizers.bounds import limits
from pygmm._optimizers.contract import Bounds
from pygmm._optimizers.differences import slice_along
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class Survey:
    """Sound difference steps, slopes and curvatures. A slope that a bound blocks counts as zero."""

    value: float
    steps: Array
    slopes: Array
    curvatures: Array

    @classmethod
    def at(
        cls, f: Callable[[Array], float], point: Array, value: float, bounds: Bounds | None = None
    ) -> "Survey":
        slices = [slice_along(f, point, value, axis, bounds) for axis in range(len(point))]
        slopes = np.array([along.slope for along in slices])
        return cls(
            value,
            np.array([along.step for along in slices]),
            unblocked(slopes, point, bounds),
            np.array([along.curvature for along in slices]),
        )

    def is_level(self, start: Array, reltol: float) -> bool:
        """Whether on each axis the minimum is within a difference step, or no lower to speak of."""
        gain = max(1e-9, 1e3 * reltol) * abs(self.value)
        reach = np.maximum(self.steps, 1e-9 * np.abs(start))
        curvatures = np.abs(self.curvatures)
        slack = np.maximum(curvatures * reach, np.sqrt(2 * gain) * np.sqrt(curvatures))
        return bool((np.abs(self.slopes) <= slack).all())

    def units(self) -> tuple[Array, float]:
        """Units of the parameters and the objective in which Newton's step has length one.

        An axis with next to no curvature is given enough to keep its step of a sane length.
        """
        curvatures = np.maximum(np.abs(self.curvatures), np.abs(self.slopes) / (1e6 * self.steps))
        known = curvatures > 0
        gain = float(np.sum(self.slopes[known] / curvatures[known] * self.slopes[known])) or 1.0
        scales = self.steps.copy()
        scales[known] = np.sqrt(gain) / np.sqrt(curvatures[known])
        return scales, gain


def has_vanished(path: Sequence[Array], first: float, value: float) -> bool:
    """Whether a search that ran out of iterations was only adding zeros to an exact solution.

    Towards a root with a singular Jacobian, each step gains a fixed share for ever, so no
    relative tolerance is met.
    """
    lately = np.abs(path[-1] - path[-2 - len(path) // 10])
    at_rest = (lately <= 1e-5 * np.abs(path).max(axis=0)).all()
    return bool(at_rest) and abs(value) <= 1e-24 * abs(first)


def unblocked(slopes: Array, point: Array, bounds: Bounds | None) -> Array:
    """The projected gradient: zero where going downhill would cross a bound."""
    lower, upper = limits(bounds, len(point))
    return np.where(np.where(slopes > 0, point <= lower, point >= upper), 0.0, slopes)
