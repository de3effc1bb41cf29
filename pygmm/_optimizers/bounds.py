"""Lower and upper bounds: what is the same for every search that takes them."""

import numpy as np

from pygmm._errors import GmmError, listing, warn
from pygmm._typing import Array, Bounds, Indices, Mask


def limits(bounds: Bounds | None, size: int) -> Bounds:
    """The bounds, infinite if there are none."""
    return bounds or (np.full(size, -np.inf), np.full(size, np.inf))


def start_within(bounds: Bounds | None, start: Array) -> Array:
    """A copy of the start, moved to the nearest bound if it lies outside, as in R."""
    if bounds is None:
        return start.astype(np.float64)
    inside: Array = np.clip(start, *bounds)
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
    if bounds is None:
        return ()
    return tuple(np.flatnonzero((point <= bounds[0]) | (point >= bounds[1])).tolist())


def blocked(bounds: Bounds | None, point: Array, direction: Array) -> Mask:
    """The parameters that cannot move this way, being on a bound."""
    lower, upper = limits(bounds, len(point))
    held: Mask = np.where(direction < 0, point <= lower, point >= upper)
    return held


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
