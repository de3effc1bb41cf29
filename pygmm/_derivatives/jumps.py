"""Moments that are step functions of the parameters, such as a quantile's indicator.

A derivative misses the jumps, although it is they that move the expected moment. Its slope is
estimated by (ḡ(θ + h) − ḡ(θ − h)) / 2h, over a window h that holds many jumps and shrinks with n
(Pakes and Pollard 1989).
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from pygmm._derivatives.bisection import Bisection, Jump
from pygmm._linalg import Spectrum, column_lengths, is_finite
from pygmm._typing import Array, Bounds, Mask

# In standard errors of the mean: how far a probe moves it, and by how much it may miss the tangent.
_PROBE = 1.5  # the range that a confidence interval rests on
_SUSPECT = 0.02  # a smaller miss changes a standard error by about a hundredth
_ONE_JUMP = 0.4  # over √n: just under the miss that a single jump causes
_ANY_MISS = 1e-6  # more than rounding, for a moment that has no slope
_GROSS = 0.25  # so large a miss is worth a search for many small jumps
_MAIN_SHARE = 0.2  # of a row's change: a smaller jump is not sought otherwise, to save evaluations
_FURTHER = 4  # probes: the reach on the second side, where a small sample has few jumps
_SAME_SLOPE = 0.1  # far more than two differences of a smooth function disagree by
_LEAST_JUMP = 1e-4  # of a moment's size: single precision makes smaller ones
_LEAST_WITHOUT_SLOPE = 1e-6  # where no slope is at stake: one of a million simulated choices
_VISIBLE = 10 * _LEAST_JUMP  # the change of a row that ends the search for a parameter's scale
_FIRST_MOVE = 1e-4  # of a parameter: that search starts short, and goes on to 1e8
_ROUNDING = 1e-14  # of the terms G θ: a margin of fifty roundings
_CONSTANT = 1e-9  # a mean so near its root mean square is that of a moment without data
# A window changes the rows by this many times n^(-1/3) of their size, on average. Hall and
# Sheather's (1988) window for the 0.1 quantile's density does about the same.
_WINDOW = 2.5
_ORTHOGONAL = 0.6  # the inverse condition number at which windows need no more turning
_LEAST_EFFECT = 1e-3  # a smaller singular value of the windows' effects is noise
_GOLDEN = (math.sqrt(5) - 1) / 2


def graininess(n: int) -> float:
    """1.5 n^(-1/4): the spread of a step function's local minima, in standard errors."""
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
        self._varies: Mask = np.abs(self.mean) < (1 - _CONSTANT) * self.sizes

    def find_jumps(self, slopes: Array) -> tuple[list[int], bool]:
        """The moments that are proved to jump nearby, and whether tied rows do so at once."""
        jumping: set[int] = set()
        for move in self._probes(slopes) if is_finite(slopes) else ():
            found = self._jumps_along(move, slopes)
            # Tied rows jump together, and move the mean by more than its standard error.
            if any(
                self._n * jump.of_mean > max(2.5 * jump.of_row, math.sqrt(self._n) * self.sizes[j])
                for j, jump in found.items()
            ):
                return list(found), True
            jumping.update(found)
        return sorted(jumping), False

    def slopes_over_windows(self, slopes: Array, jumping: list[int]) -> Array:
        """The `jumping` moments' rows of the derivative, of which `slopes` has the other rows.

        Windows along the axes of correlated parameters would leave only noise in the directions
        that the data determine least, so they are turned until they are nearly orthogonal.
        """
        whitening = Spectrum.of(self._rows.T @ self._rows / self._n).whitening * (self.sizes > 0)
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
            if values[-1] > _ORTHOGONAL * values[0]:
                break
            turn /= np.maximum(values, _LEAST_EFFECT)
            moves = turn.T @ (spans / lengths) * lengths.mean() / 2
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
        """Moves along which to look for jumps.

        One moves all parameters that have a slope, in irrational ratios so that their effects do
        not cancel. Each of the others is moved alone, ever further until some row changes.
        """
        theta, errors = self._theta, self._errors(slopes).tolist()
        idle = [axis for axis, error in enumerate(errors) if not math.isfinite(error)]
        if len(idle) < theta.size:
            unrelated = [0.5 + _GOLDEN * place % 1 for place in range(1, theta.size + 1)]
            move = np.array([_PROBE * e if e < math.inf else 0.0 for e in errors]) * unrelated
            if self._bounds is not None:
                room = np.minimum(theta - self._bounds[0], self._bounds[1] - theta)
                move = np.minimum(move, np.maximum(room, 0))
            yield move
            if not (idle or all(map(any, slopes.tolist()))):
                yield 8 * move  # in a tail, jumps are few
        for axis in idle:
            move = _FIRST_MOVE * self._magnitudes() * np.eye(theta.size)[axis]
            for _ in range(14):
                if (np.abs(self._at(move) - self._at(-move)) * self._per_size > _VISIBLE).any():
                    yield 3 * move
                    break
                move = 8 * move

    def _jumps_along(self, move: Array, slopes: Array) -> dict[int, Jump]:
        """Jumps are sought only if some mean misses its tangent between θ − move and θ + move.

        A moment that has a slope keeps it unless it jumps on both sides of θ, for jumps on one
        side alone have no density there. A difference taken across a jump is no slope.
        Nor does a large jump of all rows at once count, as where the scale in Φ(u / σ) is zero.
        """
        ends, root_n = self._ends(move), math.sqrt(self._n)
        tangent, reach = slopes.dot(move), np.abs(slopes).dot(np.abs(move))
        across = self.shares.dot(ends[1]) - self.shares.dot(ends[-1])
        misses = np.abs(across / 2 - tangent) * self._per_size * root_n
        suspects = misses > np.where(reach, max(_SUSPECT, _ONE_JUMP / root_n), _ANY_MISS)
        if not suspects.any():
            return {}
        rounding = _ROUNDING * self._n * np.abs(slopes).dot(np.abs(self._theta))
        least = np.where(reach, _LEAST_JUMP, _LEAST_WITHOUT_SLOPE) * self.sizes + rounding

        @cache
        def bisection(side: int | None) -> Bisection:
            far = move if side is None else _FURTHER * move
            known = ends if side is None else self._ends(far)
            length = float(np.abs(far / self._magnitudes()).max())
            return Bisection(lambda t: self._at(t * far), known, self.shares, length, least, side)

        @cache
        def jump(j: int) -> Jump | None:
            found = bisection(None).jump(j, _MAIN_SHARE if reach[j] and misses[j] < _GROSS else 0.0)
            if found is None or (
                found.of_row > self.sizes[j] / root_n and bisection(None).is_in_all_rows(found)
            ):
                return None
            if abs(found.slope - tangent[j]) < _SAME_SLOPE * reach[j]:
                return bisection(-1 if found.far > 0 else 1).jump(j) and found
            return found

        if not any(map(jump, np.flatnonzero(suspects).tolist())):
            return {}
        return {j: found for j in range(len(slopes)) if (found := jump(j))}

    def _ends(self, move: Array) -> dict[float, Array]:
        return {1: self._at(move), 0: self._rows, -1: self._at(-move)}

    def _window(self, move: Array, watched: Mask) -> tuple[Array, Array]:
        """The span of a window along `move`, sized to within a tenth, and the mean's change."""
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
