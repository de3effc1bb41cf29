"""The Jacobians along a search, at one evaluation for each parameter."""

import math
from collections.abc import Callable
from operator import truediv
from typing import TypeAlias

import numpy as np

from pygmm._typing import Array, Bounds

Function: TypeAlias = Callable[[Array], Array]

RELATIVE_STEP = 2.0**-22
# A step should change some output by about RELATIVE_STEP of its size, and must stay between these.
_FAINT, _COARSE = 1e-10, 1e-4
_LONGEST = 1e-3 / RELATIVE_STEP


class ForwardDifferences:
    """Forward differences within bounds, which learn each parameter's scale as they go.

    R's step is a share of the parameter, and so vanishes near zero. Here it is a share of the
    parameter or of its scale: the move that would change the function by its own size.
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
                share = effect * RELATIVE_STEP * size
                if share < _FAINT and size < (longest := _LONGEST * max(coordinate, 1.0)):
                    size = min(size * min(RELATIVE_STEP / (share or _FAINT), 1e6), longest)
                elif share > _COARSE and size > coordinate:
                    size = max(1 / effect, coordinate)
                else:
                    break
                column, effect = self._difference(f, x, f0, sizes, axis, size)
            # On a plateau the scale seems vast, so it grows only when a step proves too short.
            self._scales[axis] = min(size, 1 / effect) if effect > 0 else 0.0
            columns.append(column)
        return np.array(columns).T

    def is_beside(self, x: Array, other: Array) -> bool:
        """Whether two points are only a few difference increments apart."""
        return all(
            abs(here - there) <= 10 * RELATIVE_STEP * max(abs(here), scale)
            for here, there, scale in zip(x.tolist(), other.tolist(), self._scales, strict=True)
        )

    def _difference(
        self, f: Function, x: Array, f0: Array, sizes: list[float], axis: int, size: float
    ) -> tuple[Array, float]:
        """The slopes, and the largest beside its output's size. It turns back at an edge."""
        here, step = x.item(axis), RELATIVE_STEP * size
        ends = here + step, here - step
        if self._limits is not None:
            lower, upper = self._limits[axis]
            if lower == upper:
                return np.zeros(len(f0)), math.nan
            ends = min(ends[0], upper), max(ends[1], lower)
            ends = ends if ends[0] - here >= (here - ends[1]) / 2 else (ends[1], ends[0])
        for end in ends:
            if end != here:
                point = x.copy()
                point[axis] = end
                column = (f(point) - f0) / (end - here)
                effects = list(map(abs, map(truediv, column.tolist(), sizes)))
                if math.isfinite(sum(effects)):
                    return column, max(effects)
        return np.full(len(f0), np.nan), math.nan
