"""The weighted sum of a series' autocovariances: E'KE, for K[s, t] = weight of lag |s - t|."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from pygmm._covariance.rows import block_length, gram, sum_blocks
from pygmm._covariance.scratch import scratch
from pygmm._typing import Array, Rows

# For so few rows, K itself costs less than a transform.
_FEW_ROWS = 64
_APART = np.abs(np.subtract.outer(np.arange(_FEW_ROWS), np.arange(_FEW_ROWS)))
# Up to this many lags, smoothing a long series costs less than transforming it.
_DIRECT_LAGS = 6
_SHORTEST_SEGMENT = 2**13
# Transforms of more numbers than this repay the threads that `scipy.fft.set_workers` allows. Each
# column has its own transform, so threads do not change the result.
_THREADED_SIZE = 2**18


@dataclass(frozen=True, eq=False)
class LagWindow:
    """The weights of lags 0, 1, ..., and their Fourier transforms as they come to be needed."""

    weights: Array
    _gains: dict[int, Array] = field(default_factory=dict, repr=False)

    @property
    def lags(self) -> int:
        return len(self.weights) - 1

    def too_wide(self, n: int) -> str | None:
        """A clause, if so many pairs of n rows count that S is under half of its true size.

        The rows sum to zero, so with every pair at full weight nothing is left.
        """
        if not (self.lags and self.weights[0] > 0):
            return None
        pairs = n - np.arange(1.0, len(self.weights))
        left = 1 - pairs @ self.weights[1:] / (self.weights[0] * n * (n - 1) / 2)
        if not left < 0.5:
            return None
        size = f"about {left:.1g} of their true size" if left > 1e-6 else "zero whatever the data"
        return f"with most pairs of rows counted in full, the estimated variances are {size}"

    def weighted_sum(self, series: Rows) -> Array:
        """A matrix whose symmetric part is E'KE."""
        if self.lags == 0:
            return sum_blocks(series, gram) * float(self.weights[0])
        if series.shape[0] <= _FEW_ROWS:
            return self._in_full(series[:])
        if self.lags <= _DIRECT_LAGS and series.shape[0] > 2000:
            head = self._by_transform(series[: self.lags])
            return head + sum_blocks(series, self._directly, self.lags)
        return self._by_segments(series)

    def _in_full(self, series: Array) -> Array:
        n = len(series)
        kernel = np.concatenate([self.weights, [0.0]]).take(_APART[:n, :n], mode="clip")
        product: Array = series.T.dot(kernel.dot(series))
        return product

    def _directly(self, block: Array) -> Array:
        """Each row after the first `lags`, times the weighted sum of itself and its past."""
        lags = self.lags
        smoothed, term = (scratch(*block[lags:].shape) for _ in range(2))
        np.multiply(block[lags:], self.weights[0] / 2, out=smoothed)
        for lag in range(1, lags + 1):
            smoothed += np.multiply(block[lags - lag : -lag], self.weights[lag], out=term)
        product: Array = 2 * (block[lags:].T @ smoothed)
        return product

    def _by_segments(self, series: Rows) -> Array:
        """Segments overlap by `lags` rows, so that each weighted pair of rows lies within one.

        A pair within an overlap lies in two, and is taken out once.
        """
        n, lags = series.shape[0], self.lags
        length = scipy.fft.next_fast_len(max(_SHORTEST_SEGMENT, 32 * lags), real=True) - lags
        total = self._by_transform(series[:length])
        for start in range(length - lags, n - lags, length - lags):
            segment = series[start : start + length]
            total += self._by_transform(segment) - self._by_transform(segment[:lags])
        return total

    def _by_transform(self, segment: Array) -> Array:
        """Padded with zeros, K is circulant, and so diagonal in the Fourier basis."""
        n, q = segment.shape
        size = scipy.fft.next_fast_len(n + self.lags, real=True)
        padded = scratch(size, q).T
        padded[:, :n], padded[:, n:] = segment.T, 0.0
        gain, step = self._gain(size), block_length(segment)
        if padded.size > _THREADED_SIZE and scipy.fft.get_workers() > 1:
            spectra = scipy.fft.rfft(padded).view(np.float64)
        else:
            spectra = scratch(len(gain), q).T
            np.fft.rfft(padded, out=spectra.view(np.complex128))
        total = np.zeros((q, q))
        del padded
        for start in range(0, len(gain), step):
            band = spectra[:, start : start + step]
            weighted = scratch(*band.T.shape).T
            total += np.multiply(band, gain[start : start + step], out=weighted) @ band.T
        return total

    def _gain(self, size: int) -> Array:
        """The weight of each real and imaginary part of a real transform of this size."""
        if size not in self._gains:
            gain = (np.fft.rfft(self.weights, size).real - self.weights[0] / 2) * (4 / size)
            # Every frequency stands for its mirror image too, except 0 and π.
            gain[0] /= 2
            gain[-1] /= 1 if size % 2 else 2
            self._gains[size] = gain.repeat(2)
        return self._gains[size]
