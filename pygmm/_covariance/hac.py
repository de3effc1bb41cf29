"""S for moments that are heteroskedastic and autocorrelated (Andrews 1991)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from pygmm._covariance.bandwidths import Andrews, Pilot, Rule, default_weights
from pygmm._covariance.base import LongRun, Moments, describe_scaling, require_finite
from pygmm._covariance.kernels import KERNELS, Kernel
from pygmm._covariance.lag_sums import LagWindow
from pygmm._covariance.prewhitening import prewhiten
from pygmm._covariance.rows import centered, kept
from pygmm._typing import Indices


@dataclass(frozen=True)
class Hac:
    """Centre, prewhiten, weight the autocovariances by a kernel, and recolour."""

    kernel: Kernel = KERNELS["Quadratic Spectral"]
    bandwidth: float | Rule = Andrews()
    prewhite: int = 1
    ar_method: str = "ols"
    approx: str = "AR(1)"
    tol: float = 1e-7
    centered: bool = True

    @np.errstate(all="ignore")
    def estimate(self, moments: Moments) -> LongRun:
        rows = kept(moments.rows)
        if self.centered:
            rows = kept(centered(rows))
        whitened = prewhiten(rows, moments.names, self.prewhite, self.ar_method)
        if callable(self.bandwidth):
            weights = default_weights(moments.names)
            pilot = Pilot(replace(moments, rows=rows), whitened, self.kernel, self.approx, weights)
            bandwidth = self.bandwidth(pilot)
        else:
            bandwidth = self.bandwidth
        window = _window(self.kernel, bandwidth, whitened.residuals.shape[0], self.tol)
        total = whitened.recolored(window.weighted_sum(whitened.residuals))
        matrix = (total + total.T) / (2 * rows.shape[0])
        return LongRun(require_finite(matrix, moments.names), bandwidth)

    def holding(self, bandwidth: float | None) -> Self:
        return self if bandwidth is None else replace(self, bandwidth=bandwidth)

    def resampled(self, rows: Indices) -> Self:
        return self

    def describe(self, bandwidth: float | None) -> str:
        return f"HAC: {self.kernel.name} kernel, {describe_scaling(self.centered)}"


@lru_cache(maxsize=2)
def _window(kernel: Kernel, bandwidth: float, n: int, tol: float) -> LagWindow:
    return LagWindow(kernel.lag_weights(bandwidth, n, tol))
