"""Whether a search that met none of its tolerances has arrived nonetheless."""

from collections.abc import Callable, Sequence

import numpy as np

from pygmm._derivatives.differences import slice_along
from pygmm._optimizers.bounds import blocked
from pygmm._typing import Array, Bounds


def is_level(
    f: Callable[[Array], float],
    path: Sequence[Array],
    value: float,
    reltol: float,
    bounds: Bounds | None,
) -> bool:
    """Whether on each axis the minimum is within a difference step, or no lower to speak of."""
    point = path[-1]
    slices = [slice_along(f, point, value, axis, bounds) for axis in range(len(point))]
    slopes, curvatures, steps = np.array([(s.slope, abs(s.curvature), s.step) for s in slices]).T
    gain = max(1e-9, 1e3 * reltol) * abs(value)
    reach = np.maximum(steps, 1e-9 * np.abs(path[0]))
    slack = np.maximum(curvatures * reach, np.sqrt(2 * gain) * np.sqrt(curvatures))
    return bool(((np.abs(slopes) <= slack) | blocked(bounds, point, -slopes)).all())


def has_vanished(path: Sequence[Array], first: float, value: float) -> bool:
    """Whether a search that ran out of iterations was only adding zeros to an exact solution.

    Towards a root with a singular Jacobian, each step gains a fixed share for ever, so no
    relative tolerance is met.
    """
    lately = np.abs(path[-1] - path[-2 - len(path) // 10])
    at_rest = (lately <= 1e-5 * np.abs(path).max(axis=0)).all()
    return bool(at_rest) and abs(value) <= 1e-24 * abs(first)
