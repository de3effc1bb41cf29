"""The weighted sum of a series' autocovariances: E'KE, for K[s, t] = weight of lag |s - t|."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from pygmm._covariance.rows import read, sum_blocks
from pygmm._typing import Array, Rows

# Up to this many lags, smoothing the series directly is cheaper than transforming it.
_DIRECT_LAGS = 2
_SHORTEST_SEGMENT = 2**13


@dataclass(frozen=True, eq=False)
class LagWindow:
    """The weights of lags 0, 1, ..., and their Fourier transforms as they come to be needed."""

    weights: Array
    _gains: dict[int, Array] = field(default_factory=dict, repr=False)

    @property
    def lags(self) -> int:
        return len(self.weights) - 1

    def weighted_sum(self, series: Rows) -> Array:
        """E'KE, symmetric up to rounding."""
        if self.lags == 0:
            return sum_blocks(series, lambda block: block.T @ block)
        return self._by_segments(series)

    def _by_segments(self, series: Rows) -> Array:
        """Segments overlap by `lags` rows, so that each weighted pair of rows lies within one.

        A pair within an overlap lies in two, and is taken out once.
        """
        n, lags = series.shape[0], self.lags
        length = scipy.fft.next_fast_len(max(_SHORTEST_SEGMENT, 16 * lags), real=True) - lags
        total = self._by_transform(read(series, 0, length))
        for start in range(length - lags, n - lags, length - lags):
            segment = read(series, start, start + length)
            total += self._by_transform(segment) - self._by_transform(segment[:lags])
        return total

    def _by_transform(self, segment: Array) -> Array:
        """Padded with zeros, K is circulant, and so diagonal in the Fourier basis."""
        size = scipy.fft.next_fast_len(len(segment) + self.lags, real=True)
        spectra = scipy.fft.rfft(segment.T, size).view(np.float64)
        product: Array = (spectra * self._gain(size)) @ spectra.T
        return product

    def _gain(self, size: int) -> Array:
        """The weight of each real and imaginary part of a real transform of this size."""
        if size not in self._gains:
            gain = (2 * scipy.fft.rfft(self.weights, size).real - self.weights[0]) / size
            gain[1 : (size + 1) // 2] *= 2  # these frequencies stand for their mirror images too
            self._gains[size] = gain.repeat(2)
        return self._gains[size]
