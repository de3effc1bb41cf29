"""Forward differences, (f(x + h) − f(x)) / h, and a check on them by one more evaluation.

R's printed digits rest on its h = √ε |x|, so `forward_jacobian` takes that. A search needs an h
that also works near x = 0, and takes `ForwardDifferences`.
"""

import math
from collections.abc import Callable
from operator import truediv
from typing import TypeAlias

import numpy as np

from pygmm._derivatives.central import EPSILON, USABLE, expand, moved
from pygmm._typing import Array, Bounds

Function: TypeAlias = Callable[[Array], Array]

_SIX_DIGITS = 1e6  # a change of so many roundings has the digits that are printed
_CHECK = 2e-6  # the relative change of f in the check: far above rounding, and still linear
_CONFIRMED = 1e-4  # the share of that change which the Jacobian may fail to predict
_LOCAL = 1e-2  # of max(|x|, 1): a longer move would test f's linearity, and not the Jacobian
_AGREEMENT = 1e-5  # a column so near the central difference keeps R's digits

_INCREMENT = 2.0**-22  # of the scale: 16√ε, for a mean carries more than one rounding
# The relative change of f by an increment: less leaves under six digits, more shows curvature.
_FAINT, _COARSE = 1e-10, 1e-4
_LARGEST_SCALE = 1e-3 / _INCREMENT  # over max(|x|, 1), so that h stays a thousandth of that


def forward_jacobian(
    f: Function,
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
    noise = EPSILON * np.maximum(np.abs(f0), 1) if noise is None else noise
    increments = math.sqrt(EPSILON) * np.where(x, np.abs(x), 1.0)
    if bounds is not None:
        increments[x + increments > bounds[1]] *= -1
    changes = np.array([f(moved(x, axis, h)) - f0 for axis, h in enumerate(increments.tolist())])
    has_digits = (np.abs(changes) > _SIX_DIGITS * noise).any(axis=1).tolist()
    return verified(f, x, f0, noise, changes.T / increments, bounds, has_digits)


def verified(
    f: Function,
    x: Array,
    f0: Array,
    noise: Array,
    jacobian: Array,
    bounds: Bounds | None = None,
    has_digits: list[bool] | None = None,
) -> Array:
    """J itself if J d predicts f(x + d) − f(x) for one longer move d, and else a corrected copy.

    Central differences replace the columns that they refute. Forward ones fail for a function in
    single precision, or where a parameter's size is not its scale.
    """
    per_size = EPSILON / np.where(noise > 0, noise, np.inf)
    effects = (np.abs(jacobian.T) * per_size).max(axis=1).tolist()
    testable = [
        0 < effect < math.inf and (has_digits is None or has_digits[j])
        for j, effect in enumerate(effects)
    ]
    # Each parameter changes f by about the same, so that none can hide behind another.
    move = np.array(
        [_CHECK / effects[j] / math.sqrt(j + 1) if testable[j] else 0.0 for j in range(len(x))]
    )
    if bounds is not None:
        move = np.clip(x + np.where(x + move > bounds[1], -move, move), *bounds) - x
    is_confirmed = False
    if any(testable) and (np.abs(move) <= _LOCAL * np.maximum(np.abs(x), 1.0)).all():
        known = (jacobian if all(testable) else np.where(testable, jacobian, 0.0)).dot(move)
        is_confirmed = (np.abs(f(x + move) - f0 - known) * per_size).max() < _CONFIRMED * _CHECK
    for axis in range(len(x)):
        if is_confirmed and testable[axis]:
            continue
        _, slope, _, error = expand(f, x, f0, axis, bounds)
        agrees = np.abs(jacobian[:, axis] - slope).max() <= _AGREEMENT * np.abs(slope).max()
        if error < USABLE and not (testable[axis] and agrees):
            jacobian = jacobian.copy()
            jacobian[:, axis] = slope
    return jacobian


class ForwardDifferences:
    """The Jacobians along a search, within bounds, with h a fixed share of max(|x|, scale).

    A parameter's scale is the move that would change f by its own size. It is learnt from each
    Jacobian for the next.
    """

    def __init__(self, bounds: Bounds | None, size: int) -> None:
        self._limits = None if bounds is None else np.transpose(bounds).tolist()
        self._scales = [0.0] * size

    def at(self, f: Function, x: Array, f0: Array, sizes: list[float]) -> Array:
        """`sizes` are those of the terms from which each output is computed."""
        sizes = [size if size > 0 else math.inf for size in sizes]
        columns = []
        for axis, scale in enumerate(self._scales):
            coordinate = abs(x.item(axis))
            size = max(coordinate, scale) or 1.0
            column, effect = self._difference(f, x, f0, sizes, axis, size)
            for _ in range(6):
                share = effect * _INCREMENT * size
                if share < _FAINT and size < (largest := _LARGEST_SCALE * max(coordinate, 1.0)):
                    size = min(size * min(_INCREMENT / (share or _FAINT), _SIX_DIGITS), largest)
                elif share > _COARSE and size > coordinate:
                    size = max(1 / effect, coordinate)
                else:
                    break
                column, effect = self._difference(f, x, f0, sizes, axis, size)
            # On a plateau the scale seems vast, so it grows only when h proves too short.
            self._scales[axis] = min(size, 1 / effect) if effect > 0 else 0.0
            columns.append(column)
        return np.array(columns).T

    def first_points(self, x: Array) -> list[Array]:
        """Where `at` will first evaluate f, for a caller that can do so in parallel."""
        points = np.tile(x, (len(x), 1))
        for axis, scale in enumerate(self._scales):
            points[axis, axis] = self._ends(x, axis, max(abs(x.item(axis)), scale) or 1.0)[0]
        return list(points)

    def is_beside(self, x: Array, other: Array) -> bool:
        """Whether two points are within ten increments, so that one Jacobian serves both."""
        return all(
            abs(here - there) <= 10 * _INCREMENT * max(abs(here), scale)
            for here, there, scale in zip(x.tolist(), other.tolist(), self._scales, strict=True)
        )

    def _difference(
        self, f: Function, x: Array, f0: Array, sizes: list[float], axis: int, size: float
    ) -> tuple[Array, float]:
        """A column of J, and max |J| / `sizes`. It goes backwards at a bound or a NaN."""
        if self._limits is not None and self._limits[axis][0] == self._limits[axis][1]:
            return np.zeros(len(f0)), math.nan
        here = x.item(axis)
        for end in self._ends(x, axis, size):
            if end != here:
                point = x.copy()
                point[axis] = end
                column = (f(point) - f0) / (end - here)
                effects = list(map(abs, map(truediv, column.tolist(), sizes)))
                if math.isfinite(sum(effects)):
                    return column, max(effects)
        return np.full(len(f0), np.nan), math.nan

    def _ends(self, x: Array, axis: int, size: float) -> tuple[float, float]:
        """The coordinate to move to, and the one to try if f fails there."""
        here, h = x.item(axis), _INCREMENT * size
        if self._limits is None:
            return here + h, here - h
        lower, upper = self._limits[axis]
        ahead, behind = min(here + h, upper), max(here - h, lower)
        return (ahead, behind) if ahead - here >= (here - behind) / 2 else (behind, ahead)
