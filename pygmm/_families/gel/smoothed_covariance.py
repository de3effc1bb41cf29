"""S for moments that a kernel has smoothed (Kitamura and Stutzer 1997; Smith 2004)."""

from dataclasses import dataclass
from typing import Self

from pygmm._covariance.base import Covariance, LongRun, Moments
from pygmm._covariance.dependence import Dependence
from pygmm._covariance.uncorrelated import Mds
from pygmm._typing import Indices

# For each smoothing kernel: the HAC kernel that it amounts to, its integral, and its square's.
SMOOTHERS = {"Truncated": ("Bartlett", 2.0, 2.0), "Bartlett": ("Parzen", 1.0, 2 / 3)}


@dataclass(frozen=True)
class Smoothing(Covariance):
    """The mean outer product of smoothed rows, scaled up, is a HAC estimate for the raw ones."""

    kernel: str
    bandwidth: float
    centered: bool = False
    dependence = Dependence(serial=True)

    @property
    def integrals(self) -> tuple[float, float]:
        """Smith's k1 and k2."""
        return SMOOTHERS[self.kernel][1:]

    @property
    def span(self) -> float:
        """The number of raw rows that a smoothed row averages, in effect."""
        k1, k2 = self.integrals
        return self.bandwidth * k1**2 / k2

    def estimate(self, moments: Moments) -> LongRun:
        return LongRun(self.span * Mds(self.centered).estimate(moments).matrix, self.bandwidth)

    def resampled(self, rows: Indices) -> Self:
        return self

    def describe(self, bandwidth: float | None) -> str:
        return f"moments smoothed by the {self.kernel} kernel with bandwidth {self.bandwidth:.5g}"
