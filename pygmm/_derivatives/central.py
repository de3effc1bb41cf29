"""Central differences, at the caller's increments or at ones found from the function itself.

Rounding error falls with the increment h and truncation error rises. Both show in the highest
terms of a polynomial through f near x, so h is varied until those are small.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pygmm._typing import Array, Bounds

Function: TypeAlias = Callable[[Array], Array | float]

EPSILON = 2.0**-52
# Values that are whole multiples of a rounding error can fit a polynomial on evenly spaced
# nodes exactly, and pass for smooth. On nodes in the golden ratio they cannot.
_PHI = (1 + math.sqrt(5)) / 2
_CENTRED = np.array([-_PHI, -1, 1, _PHI])
_ONE_SIDED = np.array([1, _PHI, _PHI**2, _PHI**3])
# By order of derivative: the first h / |x|, and the error that it leaves if |x| is f's scale.
_FIRST_TRY = {1: (3e-5, 1e-8), 2: (5e-4, 1e-7)}
_FACTOR, _MOST_TRIES = 30.0, 16  # together they span 23 powers of ten each way
USABLE = 1e-3  # a relative error that leaves the three digits of a standard error
_SMOOTH_AT_ALL = 0.05  # with a larger error, f was no polynomial at any increment
_SHORTEST = 1e3 * EPSILON  # h / |x|, of which x + h still holds three digits
_LONGEST = 100  # h / max(|x|, 1), beyond which a difference is not local


class Expansion(NamedTuple):
    """f(x + t h) − f(x) = a₁t + a₂t² + a₃t³ + a₄t⁴ along one axis, through four points.

    The slope is a₁ / h and the curvature 2a₂ / h². `error` is the size of the higher terms
    relative to those wanted.
    """

    increment: float
    slope: Array
    curvature: Array
    error: float


def jacobian_with_increments(
    f: Function, x: Array, increments: Array, bounds: Bounds | None = None
) -> Array:
    """(f(x + h) − f(x − h)) / 2h along each axis. Bounds may cut either side short."""

    def column(axis: int, increment: float) -> Array:
        below, above = _room(x, axis, bounds)
        back, forth = max(-increment, below), min(increment, above)
        rise: Array = np.array(f(moved(x, axis, forth))) - f(moved(x, axis, back))
        return rise / (forth - back)

    return np.array([column(axis, h) for axis, h in enumerate(increments.tolist())]).T


def central_jacobian(
    f: Function, x: Array, bounds: Bounds | None = None, f0: Array | None = None
) -> Array:
    """A derivative to about eight digits, with one more trailing axis than `f(x)` has.

    It is one-sided at a bound, and at the edge of the region where `f` is finite.
    """
    f0 = np.array(f(x.copy())) if f0 is None else f0
    return np.stack([expand(f, x, f0, j, bounds).slope for j in range(len(x))], axis=-1)


def expand(
    f: Function,
    x: Array,
    f0: Array | float,
    axis: int,
    bounds: Bounds | None = None,
    order: Literal[1, 2] = 1,
) -> Expansion:
    """`f` along an axis, at the increment that best shows its derivative of the given order.

    Shorter and then longer increments than the first are tried while they help. If none shows a
    smooth function, the first that is finite stands.
    """
    size, room = abs(float(x[axis])), _room(x, axis, bounds)
    share, enough = _FIRST_TRY[order]
    first_increment = share * (size or 1)
    first = best = _fit_quartic(f, x, f0, axis, first_increment, room, order)
    for factor in (1 / _FACTOR, _FACTOR):
        h, trial = first_increment, first
        for _ in range(_MOST_TRIES):
            if best.error <= enough:
                return best
            h = h * factor if factor < 1 else max(h * factor, 1e-15)  # x may be zero but for noise
            is_unusable = best.error >= USABLE
            is_faint = 0 < np.abs(trial.slope).max() * trial.increment < USABLE * np.abs(f0).max()
            is_too_long = is_unusable and not is_faint and h > _LONGEST * max(size, 1)
            if is_too_long or h < _SHORTEST * size:
                break
            trial = _fit_quartic(f, x, f0, axis, h, room, order)
            if np.isnan(first.slope).any():
                first = trial
            if trial.error < best.error:
                best = trial
            elif not is_unusable or (factor < 1 and not trial.slope.any()):
                break
    return best if best.error < _SMOOTH_AT_ALL else first


def moved(x: Array, axis: int, increment: float) -> Array:
    """A copy of `x`, moved along one axis."""
    point = x.astype(np.float64)
    point[axis] += increment
    return point


def _room(x: Array, axis: int, bounds: Bounds | None) -> tuple[float, float]:
    """The signed distances to the lower and upper bound. Bounds that meet are disregarded."""
    if bounds is None or bounds[0][axis] == bounds[1][axis]:
        return -math.inf, math.inf
    return min(bounds[0][axis] - x[axis], 0), max(bounds[1][axis] - x[axis], 0)


@np.errstate(all="ignore")
def _fit_quartic(
    f: Function,
    x: Array,
    f0: Array | float,
    axis: int,
    h: float,
    room: tuple[float, float],
    order: int,
) -> Expansion:
    shape = np.shape(f0)
    for nodes in (_CENTRED, _ONE_SIDED, -_ONE_SIDED):
        offsets = (x[axis] + h * nodes) - x[axis]
        if offsets.min() < room[0] or offsets.max() > room[1] or not offsets.all():
            continue
        changes = np.array([np.ravel(f(moved(x, axis, offset)) - f0) for offset in offsets])
        if not np.isfinite(changes).all():
            continue
        terms = np.linalg.inv((offsets[:, None] / h) ** np.arange(1, 5)) @ changes
        sizes = np.abs(terms).max(axis=1)
        # The quadratic term counts for a slope too, or none could be trusted at a minimum.
        signal = sizes[order - 1 : 2].max()
        rounding = EPSILON * np.abs(np.ravel(f0) * changes.any(axis=0)).max()
        error = float(max(sizes[order + 1 :].max(), rounding) / signal) if signal else math.inf
        slope, curvature = terms[0] / h, 2 * terms[1] / h / h
        return Expansion(h, slope.reshape(shape), curvature.reshape(shape), error)
    return Expansion(h, np.full(shape, np.nan), np.full(shape, np.nan), math.inf)
