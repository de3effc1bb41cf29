"""Rules that choose a kernel's bandwidth from the moments."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from pygmm._covariance.base import DegenerateMoments, Moments, named, require_finite
from pygmm._covariance.kernels import Kernel
from pygmm._covariance.prewhitening import Whitened
from pygmm._covariance.rows import centered, sum_blocks
from pygmm._typing import Array, Names, Rows


@dataclass(frozen=True, eq=False)
class Pilot:
    """What a rule may look at."""

    moments: Moments
    """Centred if S will be."""
    whitened: Whitened
    kernel: Kernel
    approx: str
    weights: Array
    """How much each moment counts."""


class Rule(Protocol):
    @property
    def label(self) -> str:
        """The rule's name in a description."""

    def __call__(self, pilot: Pilot) -> float: ...


def default_weights(names: Names) -> Array:
    """Ones, but zero for an intercept among other moments, as in R's sandwich."""
    return np.array([name != "(Intercept)" or len(names) == 1 for name in names], dtype=float)


@dataclass(frozen=True)
class Andrews:
    label: ClassVar[str] = "Andrews (1991)"

    def __call__(self, pilot: Pilot) -> float:
        series, order = pilot.whitened.residuals, pilot.kernel.order
        n = series.shape[0]

        def sums(block: Array) -> Array:
            past, now = block[:-1].T, block[1:].T
            return np.array([past.sum(axis=1), np.vecdot(past, past), np.vecdot(past, now)])

        total, squares, cross = sum_blocks(series, sums, 1)
        first, last = series[:1][0], series[n - 1 :][0]
        total_now = total - first + last
        sxx = squares - total * total / (n - 1)
        sxy = cross - total * total_now / (n - 1)
        syy = squares - first * first + last * last - total_now * total_now / (n - 1)
        rho = sxy / sxx
        level = (syy - rho * sxy) / (1 - rho) ** 2
        slope = 2 * rho / ((1 - rho) ** 2 if order == 2 else 1 - rho * rho)
        shares = pilot.weights * (level / level.max()) ** 2
        alpha = shares @ slope**2 / shares.sum()
        return float(pilot.kernel.scale * (alpha * n) ** (1 / (2 * order + 1)))


@dataclass(frozen=True)
class NeweyWest:
    label: ClassVar[str] = "Newey and West (1994)"

    def __call__(self, pilot: Pilot) -> float:
        kernel, series = pilot.kernel, pilot.whitened.residuals
        n = pilot.moments.rows.shape[0]
        assert kernel.pilot_rate is not None
        m = int((3 if pilot.whitened.order else 4) * (n / 100) ** kernel.pilot_rate)
        h = series[:] @ pilot.weights
        sigma = np.array([h[j:] @ h[: len(h) - j] for j in range(m + 1)])
        ratio = 2 * (np.arange(m + 1) ** kernel.order @ sigma) / (2 * sigma.sum() - sigma[0])
        return float(kernel.scale * (ratio**2 * n) ** (1 / (2 * kernel.order + 1)))
