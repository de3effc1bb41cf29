"""Finite differences, with increments that suit the function whatever its units."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pygmm._typing import Array, Bounds

Function: TypeAlias = Callable[[Array], Array | float]

_EPSILON = 2.0**-52
# Values that are whole multiples of a rounding error can fit a polynomial on evenly spaced
# nodes exactly, and pass for smooth. On nodes in the golden ratio they cannot.
_PHI = (1 + math.sqrt(5)) / 2
_CENTRED = np.array([-_PHI, -1, 1, _PHI])
_ONE_SIDED = np.array([1, _PHI, _PHI**2, _PHI**3])
_STEP_FACTOR = 30.0
_CHECK = 2e-6
_USABLE = 1e-3
_SMOOTH_AT_ALL = 0.05


@dataclass(frozen=True, eq=False)
class Slice:
    """A function along one axis, read from the quartic through five of its points.

    `roughness` is the share of the change that falls to the quartic's highest terms. Rounding
    raises it when the step is too short, and truncation when it is too long.
    """

    step: float
    slope: Array
    curvature: Array
    roughness: float


def forward_jacobian(
    f: Callable[[Array], Array],
    x: Array,
    f0: Array | None = None,
    noise: Array | None = None,
    bounds: Bounds | None = None,
) -> Array:
    """The Jacobian as R's `numericDeriv` gives it, except where that is rounding error.

    `noise` is the rounding error of each output. By default the outputs are taken to be computed
    from terms of their own size, or of size one if that is more.
    """
    f0 = np.array(f(x.copy())) if f0 is None else f0
    noise = _EPSILON * np.maximum(np.abs(f0), 1) if noise is None else noise
    increments = math.sqrt(_EPSILON) * np.where(x, np.abs(x), 1.0)
    if bounds is not None:
        increments[x + increments > bounds[1]] *= -1
    changes = np.array(
        [f(moved(x, axis, step)) - f0 for axis, step in enumerate(increments.tolist())]
    )
    has_six_digits = (np.abs(changes) > 1e6 * noise).any(axis=1).tolist()
    return verified(f, x, f0, noise, changes.T / increments, bounds, has_six_digits)


def verified(
    f: Callable[[Array], Array],
    x: Array,
    f0: Array,
    noise: Array,
    jacobian: Array,
    bounds: Bounds | None = None,
    legible: list[bool] | None = None,
) -> Array:
    """Forward differences, as they are if one longer step bears them out, and else mended.

    They fail for a function in single precision, or where a parameter's size is not its scale.
    """
    per_size = _EPSILON / np.where(noise > 0, noise, np.inf)
    effects = (np.abs(jacobian.T) * per_size).max(axis=1).tolist()
    legible = [True] * len(x) if legible is None else legible
    legible = [
        is_so and 0 < effect < math.inf for is_so, effect in zip(legible, effects, strict=True)
    ]
    is_borne_out = False
    if any(legible):
        # Each parameter changes f by about the same, so that none can hide behind another.
        move = np.array(
            [_CHECK / effects[j] / math.sqrt(j + 1) if legible[j] else 0.0 for j in range(len(x))]
        )
        if bounds is not None:
            move = np.clip(x + np.where(x + move > bounds[1], -move, move), *bounds) - x
        if all(
            step <= 1e-2 * max(abs(at), 1.0)
            for step, at in zip(move.tolist(), x.tolist(), strict=True)
        ):
            known = (jacobian if all(legible) else np.where(legible, jacobian, 0.0)).dot(move)
            is_borne_out = (np.abs(f(x + move) - f0 - known) * per_size).max() < 1e-4 * _CHECK
    for axis in range(len(x)):
        if is_borne_out and legible[axis]:
            continue
        sound = slice_along(f, x, f0, axis, bounds)
        agrees = np.abs(jacobian[:, axis] - sound.slope).max() <= 1e-5 * np.abs(sound.slope).max()
        if sound.roughness < _USABLE and not (legible[axis] and agrees):
            jacobian = jacobian.copy()
            jacobian[:, axis] = sound.slope
    return jacobian


def central_jacobian(
    f: Function, x: Array, bounds: Bounds | None = None, f0: Array | None = None
) -> Array:
    """An accurate derivative, with one more trailing axis than `f(x)` has.

    It is one-sided at a bound, and at the edge of the region where `f` is finite.
    """
    f0 = np.array(f(x.copy())) if f0 is None else f0
    return np.stack([slice_along(f, x, f0, j, bounds).slope for j in range(len(x))], axis=-1)


def hessian(f: Callable[[Array], float], x: Array) -> Array:
    """The symmetric matrix of second derivatives."""
    f0 = f(x.copy())
    slices = [slice_along(f, x, f0, axis, order=2) for axis in range(len(x))]
    matrix = np.diag([float(along.curvature) for along in slices])
    for i, j in itertools.combinations(range(len(x)), 2):
        matrix[i, j] = matrix[j, i] = _mixed_derivative(f, x, i, j, slices[i].step, slices[j].step)
    return matrix


def jacobian_with_increments(
    f: Callable[[Array], Array], x: Array, increments: Array, bounds: Bounds | None
) -> Array:
    """Central differences with the caller's increments, which bounds may cut short."""

    def column(axis: int, step: float) -> Array:
        below, above = _room(x, axis, bounds)
        back, forth = max(-step, below), min(step, above)
        return (np.array(f(moved(x, axis, forth))) - f(moved(x, axis, back))) / (forth - back)

    return np.array([column(axis, step) for axis, step in enumerate(increments.tolist())]).T


def slice_along(
    f: Function,
    x: Array,
    f0: Array | float,
    axis: int,
    bounds: Bounds | None = None,
    order: Literal[1, 2] = 1,
) -> Slice:
    """`f` along an axis, at the step that best shows its derivative of the given order.

    The first step suits a parameter whose size is its scale. Shorter and then longer ones are
    tried while they help. If none shows a smooth function, the first that is finite stands.
    """
    size = abs(float(x[axis]))
    first_step, enough = (3e-5, 1e-8) if order == 1 else (5e-4, 1e-7)
    first_step *= size or 1
    room = _room(x, axis, bounds)
    first = best = _fit_quartic(f, x, f0, axis, first_step, room, order)
    for factor in (1 / _STEP_FACTOR, _STEP_FACTOR):
        step, trial = first_step, first
        for _ in range(16):
            if best.roughness <= enough:
                return best
            step = step * factor if factor < 1 else max(step * factor, 1e-15)
            lost = best.roughness >= _USABLE
            faint = 0 < np.abs(trial.slope).max() * trial.step < 1e-3 * np.abs(f0).max()
            too_far = lost and not faint and step > 100 * max(size, 1)
            if too_far or step < 1e3 * _EPSILON * size:
                break
            trial = _fit_quartic(f, x, f0, axis, step, room, order)
            if np.isnan(first.slope).any():
                first = trial
            if trial.roughness < best.roughness:
                best = trial
            elif not lost or (factor < 1 and not trial.slope.any()):
                break
    return best if best.roughness < _SMOOTH_AT_ALL else first


def moved(x: Array, axis: int, step: float) -> Array:
    """A copy of `x`, moved along one axis."""
    point = x.astype(np.float64)
    point[axis] += step
    return point


def _room(x: Array, axis: int, bounds: Bounds | None) -> tuple[float, float]:
    """The increments to the lower and upper bound. Bounds that meet leave no side to prefer."""
    if bounds is None or bounds[0][axis] == bounds[1][axis]:
        return -math.inf, math.inf
    return min(bounds[0][axis] - x[axis], 0), max(bounds[1][axis] - x[axis], 0)


@np.errstate(all="ignore")
def _fit_quartic(
    f: Function,
    x: Array,
    f0: Array | float,
    axis: int,
    step: float,
    room: tuple[float, float],
    order: int,
) -> Slice:
    shape = np.shape(f0)
    for nodes in (_CENTRED, _ONE_SIDED, -_ONE_SIDED):
        offsets = (x[axis] + step * nodes) - x[axis]
        if offsets.min() < room[0] or offsets.max() > room[1] or not offsets.all():
            continue
        changes = np.array([np.ravel(f(moved(x, axis, offset)) - f0) for offset in offsets])
        if not np.isfinite(changes).all():
            continue
        terms = np.linalg.inv((offsets[:, None] / step) ** np.arange(1, 5)) @ changes
        sizes = np.abs(terms).max(axis=1)
        # The quadratic term counts for a slope too, or none could be trusted at a minimum.
        signal = sizes[order - 1 : 2].max()
        rounding = _EPSILON * np.abs(np.ravel(f0) * changes.any(axis=0)).max()
        error = max(sizes[order + 1 :].max(), rounding)
        slope, curvature = terms[0] / step, 2 * terms[1] / step / step
        roughness = float(error / signal) if signal else math.inf
        return Slice(step, slope.reshape(shape), curvature.reshape(shape), roughness)
    return Slice(step, np.full(shape, np.nan), np.full(shape, np.nan), math.inf)


@np.errstate(all="ignore")
def _mixed_derivative(
    f: Callable[[Array], float], x: Array, i: int, j: int, step_i: float, step_j: float
) -> float:
    """From the corners of a rectangle around `x`, or beside it at the edge of the domain."""
    spans = ((-1, 1), (0, 1), (-1, 0))
    for (left, right), (low, high) in itertools.product(spans, spans):
        a, b, c, d = (
            f(moved(moved(x, i, across * step_i), j, up * step_j))
            for across, up in ((right, high), (right, low), (left, high), (left, low))
        )
        derivative = ((a - b) - (c - d)) / ((right - left) * step_i) / ((high - low) * step_j)
        if math.isfinite(derivative):
            return derivative
    return math.nan
