"""Lower and upper bounds: what is the same for every search that takes them."""

from collections.abc import Callable

import numpy as np

from pygmm._errors import GmmError, listing, warn
from pygmm._optimizers.contract import Bounds
from pygmm._typing import Array, Indices, Mask


def limits(bounds: Bounds | None, size: int) -> Bounds:
    """The bounds, infinite if there are none."""
    return bounds or (np.full(size, -np.inf), np.full(size, np.inf))


def start_within(bounds: Bounds | None, start: Array) -> Array:
    """A copy of the start, moved to the nearest bound if it lies outside, as in R."""
    inside: Array = np.clip(start, *limits(bounds, len(start)))
    outside = np.flatnonzero(inside != start)
    if outside.size:
        warn(
            f"The starting value of parameter {listing(outside + 1)} is outside its bounds, so "
            f"the search starts from {listing(inside[outside])} instead of "
            f"{listing(start[outside])}."
        )
    return inside


def on_bounds(bounds: Bounds | None, point: Array) -> tuple[int, ...]:
    """The parameters that lie on a bound."""
    lower, upper = limits(bounds, len(point))
    return tuple(map(int, np.flatnonzero((point <= lower) | (point >= upper))))


def settle_on_bounds(
    value: Callable[[Array], float],
    point: Array,
    lowest: float,
    bounds: Bounds | None,
    start: Array,
) -> tuple[Array, float]:
    """Put a parameter that stopped just short of a bound onto it, if that is no worse."""
    reach = 1e-6 * np.maximum(np.abs(point), np.abs(start))
    reach[start == 0] += 1e-9
    for bound in bounds or ():
        for axis in np.flatnonzero((np.abs(point - bound) <= reach) & (point != bound)):
            trial = point.copy()
            trial[axis] = bound[axis]
            at_trial = float(value(trial.copy()))
            if -np.inf < at_trial <= lowest + 1e-14 * abs(lowest):
                point, lowest = trial, at_trial
    return point, lowest


def bounds_of(free: Indices, bounds: Bounds | None) -> Bounds | None:
    """The bounds of the parameters that stay free."""
    if bounds is None:
        return None
    lower, upper = bounds
    refuse_dropping(np.isfinite(lower) | np.isfinite(upper), free, "a finite bound")
    return lower[free], upper[free]


def refuse_dropping(limited: Mask, free: Indices, limit: str) -> None:
    """A limit on a parameter that the search no longer sees could not be enforced."""
    dropped = np.setdiff1d(np.flatnonzero(limited), free)
    if dropped.size:
        raise GmmError(
            f"Parameter {listing(dropped + 1)} has {limit}, but is set by a restriction, so the "
            "optimiser cannot enforce it. Limit only the parameters that remain free."
        )
