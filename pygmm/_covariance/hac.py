"""S for moments that are heteroskedastic and autocorrelated (Andrews 1991)."""

import sys
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from pygmm._covariance.bandwidths import Andrews, Pilot, Rule
from pygmm._covariance.base import Covariance, LongRun, Moments, describe_scaling
from pygmm._covariance.dependence import Dependence
from pygmm._covariance.kernels import KERNELS, Kernel
from pygmm._covariance.lag_sums import LagWindow
from pygmm._covariance.rows import centered, combined, kept
from pygmm._covariance.series import Series
from pygmm._errors import count
from pygmm._typing import Array, Indices


@dataclass(frozen=True)
class Hac(Covariance):
    """Ŝ = Σ_j k(j / bw) Γ_j over all lags j, where Γ_j = Σ_t g_t g_(t-j)' / n and k is a kernel.

    With `prewhite`, the sum is taken over the residuals of a VAR of that order, and then
    recoloured (Andrews and Monahan 1992).
    """

    kernel: Kernel = KERNELS["Quadratic Spectral"]
    bandwidth: float | Rule = field(default_factory=Andrews)
    prewhite: int = 1
    ar_method: str = "ols"
    approx: str = "AR(1)"
    tol: float = 1e-7
    centered: bool = True
    dependence = Dependence(serial=True)

    @np.errstate(all="ignore")
    def estimate(self, moments: Moments) -> LongRun:
        rows, n = kept(moments.rows), moments.rows.shape[0]
        if self.centered:
            rows = kept(centered(rows))
        series = Series.of(replace(moments, rows=rows), self.prewhite, self.ar_method)
        bandwidth = self.bandwidth
        if callable(bandwidth):
            written = Moments(
                combined(series.rows, moments.written), moments.names, moments.jacobian
            )
            residuals = series.whitened.as_written(moments.written)
            bandwidth = bandwidth(Pilot(written, residuals, self.kernel, self.approx))
        window = _window(self.kernel, bandwidth, series.span, self.tol)
        periods = moments.periods.size if moments.periods else n
        return LongRun(series.long_run(window), bandwidth, self.too_wide(bandwidth, periods))

    def too_wide(self, bandwidth: float, n: int) -> str | None:
        if bandwidth < n / 4:  # narrow enough for every kernel
            return None
        rows = n - self.prewhite
        cause = _window(self.kernel, bandwidth, rows, self.tol).too_wide(rows)
        origin = f"by {self.bandwidth.name}" if callable(self.bandwidth) else "bw"
        return cause and (
            f"The bandwidth {origin}, {bandwidth:.5g}, is too wide for {count(n, 'row')}: {cause}. "
            "Give a smaller number as bw."
        )

    def lag_weights(self, bandwidth: float, n: int) -> Array:
        return self.kernel.lag_weights(bandwidth, n - self.prewhite, self.tol)

    def with_bandwidth(self, bandwidth: float | None) -> Self:
        return self if bandwidth is None else replace(self, bandwidth=bandwidth)

    def resampled(self, rows: Indices) -> Self:
        return self

    @property
    def title(self) -> str:
        return "HAC"

    def describe(self, bandwidth: float | None) -> str:
        if callable(self.bandwidth):
            origin = f"by {self.bandwidth.describe(self.approx)}"
        else:
            origin, bandwidth = "as given", self.bandwidth
        width = (
            origin if bandwidth is None else f"{bandwidth:.5g} {origin} ({self._lags(bandwidth)})"
        )
        whitening = f"VAR({self.prewhite}) prewhitening by {self.ar_method}"
        return (
            f"{self.title}: {self.kernel.name} kernel, bandwidth {width}, "
            f"{whitening if self.prewhite else 'no prewhitening'}, "
            f"{describe_scaling(self.centered)}"
        )

    def _lags(self, bandwidth: float) -> str:
        if self.kernel.reach is not None:
            return f"all lags to the last with a weight above {self.tol:g}"
        # Weights fall with the lag, so the first that is too small can be found by bisection.
        lags = range(1, int(min(bandwidth, sys.maxsize - 1)) + 1)
        used = bisect_left(lags, True, key=lambda lag: self.kernel.at(lag / bandwidth) <= self.tol)
        return count(used, "lag") if used else "no lags"


# Continuous updating asks for the same window hundreds of times.
@lru_cache(maxsize=2)
def _window(kernel: Kernel, bandwidth: float, n: int, tol: float) -> LagWindow:
    return LagWindow(kernel.lag_weights(bandwidth, n, tol))
