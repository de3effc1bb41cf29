"""The derivative of a mean that comes of simulation, and has no rows in which to look for jumps.

With its draws held fixed, such a mean may be smooth in θ. But simulated choices make it jump, and
a simulated quantile follows a single row, so that its tangent says little about the slope of its
expectation. That slope is then taken over windows of a few standard errors, which hold ever more
jumps as n grows (Pakes and Pollard 1989). Points are asked for together, to run in parallel.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pygmm._derivatives.forward import ForwardDifferences
from pygmm._derivatives.mean import Derivative
from pygmm._linalg import Spectrum, is_finite
from pygmm._typing import Array, Bounds

Means = Callable[[Sequence[Array]], Array]

# In standard errors of the mean:
_WINDOW = 2.0  # to either side: the range that a confidence interval rests on
_SUSPECT = 0.05  # a tangent that misses by less across it changes a standard error by under 3%
_CONFIRMED = 1e-5  # one that misses by less needs no central difference
_INCREMENT = 5e-4  # of a window: that of a central difference, which then has six digits
_WINDOW_SLACK = 1.6  # the factor by which a window may be off
_FIRST_WINDOW = 0.05  # of a parameter's size
_GROWTH, _MOST_ROUNDS = 8.0, 14  # together they span twelve powers of ten
# On a third of the segment, a quartic's error of slope falls about 81-fold if the mean is smooth.
# Among many kinks or jumps it hardly falls, and short of the first one it vanishes.
_SHORTER, _LEAST_FALL, _MOST_FALL = 3.0, 10.0, 3000.0
_GOLDEN = (math.sqrt(5) - 1) / 2
_NODES = _GOLDEN ** np.arange(4.0)
_SLOPE_AT_ZERO = np.linalg.inv(_NODES[:, np.newaxis] ** np.arange(1, 5))[0]


class Probe(NamedTuple):
    """The moments that are `rough`, and the `tangent` by forward differences.

    Over `moves` of the parameters, it misses the mean by `miss` standard errors.
    """

    rough: tuple[int, ...]
    tangent: Array
    moves: Array
    miss: float = math.inf


class SimulatedMean:
    """`means` has a row for each θ, NaN where it fails.

    `variance` is the mean's covariance, and `sizes` are as for `ForwardDifferences`.
    """

    def __init__(
        self, means: Means, variance: Array, sizes: list[float], bounds: Bounds | None
    ) -> None:
        self._means, self._sizes, self._bounds = means, sizes, bounds
        errors = np.sqrt(np.abs(variance.diagonal()))
        self._per_error = 1 / np.where(errors > 0, errors, np.inf)
        spectrum = Spectrum.of(variance)
        self._whitening = spectrum.whitening[spectrum.positive]
        self._moves: Array | None = None  # the last windows, which usually suit the next θ too

    @np.errstate(all="ignore")
    def derivative(self, theta: Array) -> Derivative:
        """The tangent, or slopes over windows if some moment is not smooth here."""
        rough, tangent, moves, miss = self.probe(theta)
        if miss < _CONFIRMED:
            return Derivative(tangent)
        if rough:
            slopes = self.over_windows(theta)
            return Derivative(slopes, tuple(j for j in rough if slopes[j].any()))
        spans, ahead, behind = self._across(theta, np.diag(_INCREMENT * moves))
        return Derivative((ahead - behind).T / spans.diagonal())

    @np.errstate(all="ignore")
    def tangent(self, theta: Array) -> Array:
        """By forward differences."""
        differences = ForwardDifferences(self._bounds, theta.size)
        mean = self._means([theta, *differences.first_points(theta)])[0]
        return differences.at(lambda x: self._means([x])[0], theta, mean, self._sizes)

    @np.errstate(all="ignore")
    def probe(self, theta: Array) -> Probe:
        """Compare the tangent with the slope of a quartic through points across a window."""
        tangent, mean = self.tangent(theta), self._means([theta])[0]
        moves = _WINDOW / (np.abs(tangent.T) * self._per_error).max(axis=1)
        every = tuple(range(len(mean)))
        if not is_finite(moves):  # a parameter without any effect nearby
            return Probe(every, tangent, moves)
        moves = self._inwards(theta, moves)
        # Irrational ratios keep the parameters' effects from cancelling.
        ratios = 0.5 + _GOLDEN * np.arange(1, theta.size + 1) % 1

        def miss(share: float) -> Array:
            move = share * moves * ratios
            changes = self._means([theta + node * move for node in _NODES]) - mean
            gaps: Array = np.abs(_SLOPE_AT_ZERO @ changes - tangent @ move)
            return gaps * self._per_error / abs(share)

        for share in (1.0, 0.1, 0.01):  # less where the simulator fails
            if is_finite(far := miss(share)):
                suspects = far > _SUSPECT
                if suspects.any():
                    near = miss(share / _SHORTER)
                    suspects &= (near > far / _LEAST_FALL) | (near < far / _MOST_FALL)
                rough = tuple(np.flatnonzero(suspects).tolist())
                return Probe(rough, tangent, share * moves, far.max())
        return Probe(every, tangent, moves)

    @np.errstate(all="ignore")
    def over_windows(self, theta: Array) -> Array:
        """(ḡ(θ + h) − ḡ(θ − h)) / 2h along k moves h.

        They are stretched and turned until their effects on ḡ are orthogonal and of the wanted
        size. Along the axes of correlated parameters, the least precise direction would be noise.
        """
        first = np.diag(_FIRST_WINDOW * np.where(theta, np.abs(theta), 1.0))
        moves, last = first if self._moves is None else self._moves, np.zeros_like(first)
        for _ in range(_MOST_ROUNDS):
            spans, ahead, behind = self._across(theta, moves)
            if (failed := np.count_nonzero(spans, axis=1) == 0).any():
                moves = np.where(failed[:, np.newaxis], moves / _GROWTH, moves)
                continue
            # Each side counts, for across a turning point the two would cancel.
            effects = np.hstack([ahead @ self._whitening.T, behind @ self._whitening.T])
            turn, values, _ = np.linalg.svd(effects / math.sqrt(2), full_matrices=False)
            stretch = np.clip(_WINDOW / values, 1 / _GROWTH**2, _GROWTH)
            is_sized = np.abs(np.log(stretch)).max() < math.log(_WINDOW_SLACK)
            if is_sized or len(values) < theta.size or np.array_equal(spans, last):
                break
            moves, last = (turn * stretch) @ turn.T @ spans / 2, spans
        self._moves = moves if spans.any(axis=1).all() and is_finite(moves) else None
        units = np.where(spans.any(axis=0), np.abs(spans).max(axis=0), 1.0)
        slopes: Array = np.linalg.lstsq(spans / units, ahead - behind)[0].T / units
        return slopes

    def _across(self, theta: Array, moves: Array) -> tuple[Array, Array, Array]:
        """The spans from θ − h to θ + h, and the mean's change to each end.

        An end is cut short by a bound, and falls back on θ if the simulator fails there.
        """
        ends = np.concatenate([theta + moves, theta - moves])
        ends = ends if self._bounds is None else np.clip(ends, *self._bounds)
        values = self._means([theta, *ends])
        changes = values[1:] - values[0]
        failed = ~np.isfinite(changes).all(axis=1)
        ends[failed], changes[failed] = theta, 0.0
        size = len(moves)
        return ends[:size] - ends[size:], changes[:size], changes[size:]

    def _inwards(self, theta: Array, moves: Array) -> Array:
        """Each move towards the farther bound, and at most halfway there."""
        if self._bounds is None:
            return moves
        below, above = theta - self._bounds[0], self._bounds[1] - theta
        inwards: Array = np.minimum(moves, np.maximum(below, above) / 2)
        return np.where(above >= below, inwards, -inwards)
