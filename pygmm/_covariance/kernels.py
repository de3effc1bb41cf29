"""The kernels of Andrews (1991), and the weights that they give to lags."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pygmm._typing import Array


class Shape(NamedTuple):
    """A kernel's measures, rounded to the digits that give R's bwWilhelm."""

    curvature: float  # the limit of (1 - k(x)) / x^order at zero
    integral: float
    integral_of_square: float


@dataclass(frozen=True)
class Kernel:
    """A weight function, and a constant for each bandwidth rule that covers it.

    Attributes
    ----------
    weight
        k(x), for increasing x from 0 up to the kernel's reach.
    order
        The exponent q in 1 - k(x) ~ x^q near zero. The best bandwidth grows as n^(1 / (2q + 1)).
    scale
        The constant before that bandwidth, from Andrews (1991).
    pilot_rate
        How fast the pilot lag of Newey and West (1994) grows with n.
    thumb_rate
        How fast the rule of thumb grows with n.
    shape
        For the rule of Wilhelm (2015).
    reach
        An x beyond which |k(x)| stays below a given tolerance; None if k is zero beyond 1.
    """

    name: str
    weight: Callable[[Array], Array]
    order: int
    scale: float
    pilot_rate: float | None = None
    thumb_rate: float | None = None
    shape: Shape | None = None
    reach: Callable[[float], float] | None = None

    def at(self, x: float) -> float:
        """k(x), within the kernel's reach."""
        return float(self.weight(np.array([x]))[0])

    def lag_weights(self, bandwidth: float, n: int, tol: float) -> Array:
        """The weights of lags 0, 1, ... below n, up to the last one that exceeds `tol`."""
        reach = 1.0 if self.reach is None else self.reach(tol)
        last = int(min(reach * bandwidth, n - 1)) if bandwidth > 0 else 0
        if last <= 0:
            return np.ones(1)
        weights = self.weight(np.arange(last + 1.0) / bandwidth)
        if abs(weights[-1]) > tol:
            return weights
        return weights[: np.flatnonzero(np.abs(weights) > tol)[-1] + 1]


def _truncated(x: Array) -> Array:
    return np.ones_like(x)


def _bartlett(x: Array) -> Array:
    return 1 - x


def _parzen(x: Array) -> Array:
    return np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)


def _tukey_hanning(x: Array) -> Array:
    weights: Array = (1 + np.cos(np.pi * x)) / 2
    return weights


def _quadratic_spectral(x: Array) -> Array:
    angle = 1.2 * np.pi * x
    weights = np.ones_like(x)
    # Near zero the closed form cancels, and its Taylor series is exact to rounding.
    split = int(angle.searchsorted(0.05))
    if split > 1:
        square = angle[:split] ** 2
        weights[:split] -= square * (1 / 10 - square * (1 / 280 - square / 15120))
    far = angle[split:]
    weights[split:] = 3 * (np.sin(far) / far - np.cos(far)) / (far * far)
    return weights


def _quadratic_spectral_reach(tol: float) -> float:
    """From |k| <= 3 (1 + 1/angle) / angle², which is below `tol` at 1 + sqrt(3 / tol)."""
    return (1 + math.sqrt(3 / tol)) / (1.2 * math.pi) if tol > 0 else math.inf


KERNELS: Mapping[str, Kernel] = {
    kernel.name: kernel
    for kernel in [
        Kernel(
            "Quadratic Spectral",
            _quadratic_spectral,
            order=2,
            scale=1.3221,
            pilot_rate=2 / 25,
            thumb_rate=4 / 25,
            shape=Shape(1.421223, 1.25003, 0.999985),
            reach=_quadratic_spectral_reach,
        ),
        Kernel("Truncated", _truncated, order=2, scale=0.6611, thumb_rate=1 / 5),
        Kernel(
            "Bartlett",
            _bartlett,
            order=1,
            scale=1.1447,
            pilot_rate=2 / 9,
            thumb_rate=1 / 4,
            shape=Shape(1, 1, 2 / 3),
        ),
        Kernel(
            "Parzen",
            _parzen,
            order=2,
            scale=2.6614,
            pilot_rate=4 / 25,
            thumb_rate=3 / 25,
            shape=Shape(6, 3 / 4, 0.539286),
        ),
        Kernel(
            "Tukey-Hanning",
            _tukey_hanning,
            order=2,
            scale=1.7462,
            shape=Shape(math.pi**2 / 4, 1, 3 / 4),
        ),
    ]
}
