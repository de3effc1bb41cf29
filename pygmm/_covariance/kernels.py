"""The kernels of Andrews (1991), and the weights that they give to lags."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pygmm._typing import Array


@dataclass(frozen=True)
class Kernel:
    """A weight function, and the constants that bandwidth rules need."""

    name: str
    weight: Callable[[Array], Array]
    """k(x), for increasing x from 0 up to `reach`."""
    order: int
    """The exponent q in 1 - k(x) ~ x^q near zero; the best bandwidth grows as n^(1/(2q + 1))."""
    scale: float
    """The constant before that bandwidth: Andrews (1991), equation 6.2."""
    pilot_rate: float | None = None
    """The growth of the pilot lag in Newey and West (1994), table I, if they give one."""
    reach: Callable[[float], float] | None = None
    """An x beyond which |k(x)| is below a given tolerance; None if k is zero beyond 1."""

    def lag_weights(self, bandwidth: float, n: int, tol: float) -> Array:
        """The weights of lags 0, 1, ... below n, up to the last one that exceeds `tol`."""
        reach = 1.0 if self.reach is None else self.reach(tol)
        last = int(min(reach * bandwidth, n - 1)) if bandwidth > 0 else 0
        if last == 0:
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
    return (1 + np.cos(np.pi * x)) / 2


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
            reach=_quadratic_spectral_reach,
        ),
        Kernel("Truncated", _truncated, order=2, scale=0.6611),
        Kernel("Bartlett", _bartlett, order=1, scale=1.1447, pilot_rate=2 / 9),
        Kernel("Parzen", _parzen, order=2, scale=2.6614, pilot_rate=4 / 25),
        Kernel("Tukey-Hanning", _tukey_hanning, order=2, scale=1.7462),
    ]
}
