"""Moments that are step functions of the parameters, such as a quantile's indicator.

A derivative misses the jumps, although it is they that move the expected moment. Its slope is that
of the mean over a window that holds many jumps, and shrinks with n (Pakes and Pollard 1989).
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from pygmm._linalg import column_lengths, is_finite
from pygmm._typing import Array, Bounds, Mask

# In the mean's standard errors: how far a probe moves it, and what miss of its tangent is suspect.
# In a small sample a single jump is far more.
_PROBE, _SUSPECT = 1.5, 0.02
_HALVINGS = 24
# A window changes the rows by this many times n^(-1/3) of their size, on average. Hall and
# Sheather's (1988) window for the 0.1 quantile's density does about the same.
_WINDOW = 2.5
_GOLDEN = (math.sqrt(5) - 1) / 2


def graininess(n: int) -> float:
    """In standard errors, how far from the minimum of a criterion with jumps its dips may lie."""
    return 1.5 / math.sqrt(math.sqrt(n))


class Neighbourhood:
    """The moments within a few standard errors of theta, where they are `rows`."""

    def __init__(
        self,
        moments: Callable[[Array], Array],
        theta: Array,
        rows: Array,
        bounds: Bounds | None,
        shares: Array | None = None,
    ) -> None:
        self._moments, self._theta, self._rows, self._bounds = moments, theta, rows, bounds
        self._n = len(rows)
        self.shares = np.full(self._n, 1 / self._n) if shares is None else shares
        self.mean: Array = self.shares.dot(rows)
        self.sizes: Array = column_lengths(rows) / math.sqrt(self._n)
        self._per_size = 1 / np.where(self.sizes > 0, self.sizes, np.inf)
        # A moment without data in it says nothing of the sampling error.
        self._varies: Mask = np.abs(self.mean) < (1 - 1e-9) * self.sizes

    def find_jumps(self, slopes: Array) -> tuple[list[int], bool]:
        """The moments that jump nearby, and whether tied rows do so at once."""
        if not is_finite(slopes):
            return [], False
        jumping: set[int] = set()
        for move in self._probes(slopes):
            ahead, behind = self._at(move), self._at(-move)
            gaps = np.abs(self.shares.dot(ahead) - self.shares.dot(behind) - 2 * slopes.dot(move))
            gaps *= self._per_size * math.sqrt(self._n) / 2
            suspects = gaps > np.where(
                slopes.any(axis=1), max(_SUSPECT, 0.4 / math.sqrt(self._n)), 1e-6
            )
            if suspects.any():
                # Rounding makes jumps too.
                rounding = 1e-14 * self._n * np.abs(slopes).dot(np.abs(self._theta))
                found, tied = self._jumps(
                    move, (ahead, behind), suspects, 1e-4 * self.sizes + rounding
                )
                if tied:
                    return found, True
                jumping.update(found)
        return sorted(jumping), False

    def slopes_over_windows(self, slopes: Array, jumping: list[int]) -> Array:
        """The `jumping`' rows of the derivative, of which `slopes` has the other rows.

        Windows along the axes of correlated parameters would leave only noise in the directions
        that the data determine least, so they are turned until they are nearly orthogonal.
        """
        standardised = self._rows * self._per_size
        variances, axes = np.linalg.eigh(standardised.T @ standardised / self._n)
        whitening = (axes / np.sqrt(np.maximum(variances, 1e-12))).T * self._per_size
        watched = self._varies.copy()
        watched[jumping] = True
        lengths = self._errors(slopes) * self._n ** (1 / 6)
        moves = np.diag(np.where(np.isfinite(lengths), lengths, 0.1 * self._magnitudes()))
        for _ in range(8):
            spans, changes = map(
                np.array, zip(*(self._window(m, watched) for m in moves), strict=True)
            )
            effects = spans @ slopes.T
            effects[:, jumping] = changes[:, jumping]
            effects = effects @ whitening.T
            lengths = np.linalg.norm(effects, axis=1)[:, np.newaxis]
            if not (np.isfinite(lengths).all() and lengths.all()):
                break
            turn, values, _ = np.linalg.svd(effects / lengths, full_matrices=False)
            if values[-1] > 0.6 * values[0]:
                break
            moves = (turn / np.maximum(values, 1e-3)).T @ (spans / lengths) * lengths.mean() / 2
        try:
            windowed: Array = np.linalg.solve(spans, changes[:, jumping]).T
        except np.linalg.LinAlgError:  # bounds that meet
            return slopes[jumping]
        return windowed

    def _errors(self, slopes: Array) -> Array:
        """The move of each parameter that shifts some mean by its standard error."""
        weights = self._per_size * self._varies
        errors: Array = 1 / (np.abs(slopes.T) * weights).max(axis=1) / math.sqrt(self._n)
        return errors

    def _magnitudes(self) -> Array:
        return np.where(self._theta, np.abs(self._theta), 1.0)

    def _probes(self, slopes: Array) -> Iterator[Array]:
        """Moves that a step would show in: one of all the parameters, and one of each idle one."""
        theta, errors = self._theta, self._errors(slopes).tolist()
        idle = [axis for axis, error in enumerate(errors) if not math.isfinite(error)]
        if len(idle) < theta.size:
            unrelated = [0.5 + _GOLDEN * place % 1 for place in range(1, theta.size + 1)]
            move = np.array(
                [
                    _PROBE * e * u if e < math.inf else 0.0
                    for e, u in zip(errors, unrelated, strict=True)
                ]
            )
            if self._bounds is not None:
                room = np.minimum(theta - self._bounds[0], self._bounds[1] - theta)
                move = np.minimum(move, np.maximum(room, 0))
            yield move
            if not (idle or all(map(any, slopes.tolist()))):
                yield 8 * move  # in a tail, jumps are few
        for axis in idle:
            move = 1e-4 * self._magnitudes() * np.eye(theta.size)[axis]
            for _ in range(14):
                if (np.abs(self._at(move) - self._at(-move)) * self._per_size > 1e-3).any():
                    yield 3 * move
                    break
                move = 8 * move

    def _jumps(
        self, move: Array, probed: tuple[Array, Array], suspects: Mask, floors: Array
    ) -> tuple[list[int], bool]:
        """Follow each moment's most bent row into ever shorter parts of the move.

        A smooth change dwindles with the part, and a jump stays.
        """
        (ahead, behind), columns = probed, np.arange(len(self.mean))
        cells = np.abs(ahead + behind - 2 * self._rows).argmax(axis=0), columns
        known = {1.0: ahead, 0.0: self._rows, -1.0: behind}

        @cache
        def at(t: float) -> tuple[Array, Array]:
            rows = known[t] if t in known else self._at(t * move)
            return rows[cells], self.shares.dot(rows)

        sides = np.where(np.abs(at(1.0)[0] - at(0.0)[0]) > np.abs(at(-1.0)[0] - at(0.0)[0]), 1, -1)

        def jump(j: int) -> tuple[float, float] | None:
            """That of the row, and that of the mean at the same place."""
            near, far = 0.0, float(sides[j])
            least = max(0.2 * abs(at(far)[0][j] - at(near)[0][j]), floors[j])
            for _ in range(_HALVINGS):
                if not abs(at(far)[0][j] - at(near)[0][j]) > least:
                    return None
                middle = (near + far) / 2
                first, between, last = (at(t)[0][j] for t in (near, middle, far))
                in_first_half = abs(between - first) > abs(last - between)
                near, far = (near, middle) if in_first_half else (middle, far)
            return abs(at(far)[0][j] - at(near)[0][j]), abs(at(far)[1][j] - at(near)[1][j])

        if not any(map(jump, np.flatnonzero(suspects).tolist())):
            return [], False
        jumps = {j: sizes for j in columns.tolist() if (sizes := jump(j))}
        tied = any(
            self._n * of_mean > max(2.5 * of_row, math.sqrt(self._n) * self.sizes[j])
            for j, (of_row, of_mean) in jumps.items()
        )
        return list(jumps), tied

    def _window(self, move: Array, watched: Mask) -> tuple[Array, Array]:
        """The span of a window along `move`, and the mean's change across it."""
        wanted = min(_WINDOW * self._n ** (-1 / 3), 1.0)
        found = 2 * move, np.zeros_like(self.mean)
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(20):
            changes = self._at(length * move) - self._at(-length * move)
            ratio = (self.shares.dot(np.abs(changes)) * self._per_size)[watched].max() / wanted
            if 0 < ratio < math.inf:
                span = self._moved(length * move) - self._moved(-length * move)
                found = span, self.shares.dot(changes)
            short, long = (length, long) if ratio < 1 else (short, length)
            if 0.9 < ratio < 1.1 or long < 1.1 * short:
                break
            length /= min(max(ratio, 1 / 8), 8) if ratio >= 0 else 4
            if not short < length < long:
                length = math.sqrt(short * long)
        return found

    def _moved(self, move: Array) -> Array:
        theta = self._theta + move
        return theta if self._bounds is None else np.clip(theta, *self._bounds)

    def _at(self, move: Array) -> Array:
        try:
            rows = self._moments(self._moved(move))
        except Exception:  # the user never asked for this point, which may be outside the domain
            return np.full_like(self._rows, np.nan)
        return rows.copy(order="K")
