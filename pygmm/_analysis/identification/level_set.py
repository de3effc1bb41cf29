"""Where a costly function of one number is at most a critical value: any number of intervals."""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np
import scipy

from pygmm._typing import Array

Statistic = Callable[[float], float]

# In standard errors. The farthest stands for infinity.
_FAR = np.array([1e2, 1e3, 1e5])
# A trough or peak is explored if the critical value is within this many times its known depth.
_OVERSHOOT = 5
# Each round halves the interval around a limit a few times, and then reconsiders its far side.
_ROUNDS, _HALVINGS = 8, 3


def fan(centre: float, scale: float, size: int) -> Array:
    """Values that are dense within a few `scale` of the centre, and ever sparser beyond."""
    return centre + 2 * scale * np.tan(np.linspace(-np.pi / 2, np.pi / 2, size + 2)[1:-1])


def level_set(
    statistic: Statistic,
    critical: float,
    centre: float,
    scale: float,
    within: tuple[float, float],
    everywhere: bool,
    size: int = 31,
    reconsider: Callable[[], bool] | None = None,
) -> tuple[tuple[float, float], ...]:
    """The pieces, in order. NaN counts as too high, and `statistic` should remember its values.

    Unless it can be trusted `everywhere`, the far values are tried only while they are accepted.
    The search begins with `size` values. `reconsider` tries to lower the statistic where it is
    too high beside an accepted value, and says whether that changed any verdict.
    """
    values = {*np.clip(fan(centre, scale, size), *within).tolist()}
    if np.isfinite(within).all():
        values |= {*np.linspace(*within, 41).tolist()}
    for value in sorted(values, key=lambda value: abs(value - centre)):
        statistic(value)  # outwards, so that each search can start from the last
    for _ in range(_ROUNDS):
        for side, edge in ((-1, min(values)), (1, max(values))):
            for far in np.clip(centre + side * scale * _FAR, *within).tolist():
                if side * far > side * edge and (everywhere or statistic(edge) <= critical):
                    values.add(edge := far)
                    statistic(far)
        if reconsider is None:
            break
        if not reconsider():
            values |= _near_crossings(statistic, critical, sorted(values))
            if not reconsider():
                break
    grid = sorted(values | _turning_points(statistic, critical, sorted(values), everywhere))
    if reconsider:
        reconsider()
    limits = [within[0], *grid, within[1]]
    pieces = []
    for accepted, run in groupby(range(len(grid)), lambda j: statistic(grid[j]) <= critical):
        if accepted:
            first, *_, last = 2 * list(run)
            low = _crossing(statistic, critical, grid[first], limits[first], first == 0)
            high = _crossing(
                statistic, critical, grid[last], limits[last + 2], last == len(grid) - 1
            )
            pieces.append((low, high))
    return tuple(pieces)


def _near_crossings(statistic: Statistic, critical: float, grid: list[float]) -> set[float]:
    """Values that close in on each limit, by bisection."""
    found = set()
    for left, right in pairwise(grid):
        is_left_inside = statistic(left) <= critical
        if is_left_inside != (statistic(right) <= critical):
            for _ in range(_HALVINGS):
                found.add(middle := (left + right) / 2)
                is_like_left = (statistic(middle) <= critical) == is_left_inside
                left, right = (middle, right) if is_like_left else (left, middle)
    return found


def _turning_points(
    statistic: Statistic, critical: float, grid: list[float], peaks: bool
) -> set[float]:
    """Troughs above the critical value and `peaks` below it, which may hide a piece or a gap.

    With nonlinear moments a peak is more often a missed minimum than a gap.
    """
    found = set()
    for (left, middle), (_, right) in pairwise(pairwise(grid)):
        sign = 1.0 if statistic(middle) > critical else -1.0
        depths = [sign * (statistic(side) - statistic(middle)) for side in (left, right)]
        is_near = abs(statistic(middle) - critical) < _OVERSHOOT * max(depths)
        if is_near and (peaks or sign > 0) and all(depth > 1e-6 * critical for depth in depths):
            turn = scipy.optimize.minimize_scalar(
                lambda value, sign=sign: sign * statistic(value),
                bounds=(left, right),
                method="bounded",
                options={"xatol": 1e-3 * (right - left)},
            )
            found.add(float(turn.x))
    return found


def _crossing(
    statistic: Statistic, critical: float, inside: float, outside: float, is_edge: bool
) -> float:
    if is_edge:
        return outside

    def excess(value: float) -> float:
        return float(np.nan_to_num(statistic(value) - critical, nan=critical))

    return float(scipy.optimize.brentq(excess, inside, outside, xtol=1e-9 * abs(outside - inside)))
