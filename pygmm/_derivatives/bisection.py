"""The proof that a row of the moments jumps, by bisection.

Over ever shorter intervals a continuous change tends to zero, and that across a pole to infinity.
Only at a jump does the row have two finite limits that differ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pygmm._typing import Array

_RESOLUTION = 2.0**-24  # of the parameters: about the increment of a forward difference
_BESIDE = 2.0**-17  # of the segment: beyond single precision's grid, but short of the next jump
_LEVEL = 0.1  # of the jump: the drift allowed beside it. Beside a pole, the drift is all of it


class Jump(NamedTuple):
    """It lies between t = `near` and `far`. `slope` is the mean's, by t, at t = 0."""

    near: float
    far: float
    slope: float
    of_row: float
    of_mean: float


class Bisection:
    """Follows one row of each moment along `rows_at(t)`, from t = 0 to 1 or to -1.

    `known` has the rows at those three places, and `shares` their weights in the mean. The row is
    that with the largest second difference, of those that change most on `side` if it is given.
    `length` is the segment's, relative to the parameters, and `least` each moment's smallest jump.
    """

    def __init__(
        self,
        rows_at: Callable[[float], Array],
        known: dict[float, Array],
        shares: Array,
        length: float,
        least: Array,
        side: int | None = None,
    ) -> None:
        self._rows_at, self._shares, self._least = rows_at, shares, least
        self._resolution = _RESOLUTION / max(length, 1.0)
        ahead, behind = known[1] - known[0], known[-1] - known[0]
        sides, bends = np.where(np.abs(ahead) > np.abs(behind), 1, -1), np.abs(ahead + behind)
        chosen = (bends if side is None else bends * (sides == side)).argmax(axis=0)
        self._cells = chosen, np.arange(len(chosen))
        self._sides = sides[self._cells].tolist() if side is None else [side] * len(chosen)
        self._seen = {t: self._summary(rows) for t, rows in known.items()}

    def jump(self, j: int, least_share: float = 0.0) -> Jump | None:
        """One in moment j that exceeds that share of the row's whole change."""
        side = self._sides[j]
        back = -side * _BESIDE  # away from the jump, at whose very edge a search may have ended
        row_slope, mean_slope = (self._at(back)[:, j] - self._at(0)[:, j]) / back

        def change(start: float, end: float) -> float:
            """Net of the row's tangent, which could mask small jumps."""
            rise = self._at(end)[0, j] - self._at(start)[0, j]
            return abs(float(rise - row_slope * (end - start)))

        near, far = 0.0, float(side)
        least = max(least_share * change(near, far), self._least[j])
        while abs(far - near) > self._resolution and near != (middle := (near + far) / 2) != far:
            if not change(near, far) > least:
                return None
            in_first_half = change(near, middle) > change(middle, far)
            near, far = (near, middle) if in_first_half else (middle, far)
        drift = change(near + back, near) + change(far, far - back)
        if not drift < _LEVEL * change(near, far):
            return None
        of_mean = abs(self._at(far)[1, j] - self._at(near)[1, j])
        return Jump(near, far, mean_slope, change(near, far), of_mean)

    def is_in_all_rows(self, jump: Jump) -> bool:
        changes = np.abs(self._rows_at(jump.far) - self._rows_at(jump.near))
        return bool((changes > self._least).any(axis=1).all())

    def _at(self, t: float) -> Array:
        if t not in self._seen:
            self._seen[t] = self._summary(self._rows_at(t))
        return self._seen[t]

    def _summary(self, rows: Array) -> Array:
        """The chosen rows' values above the means. Whole matrices would take too much room."""
        return np.array([rows[self._cells], self._shares.dot(rows)])
