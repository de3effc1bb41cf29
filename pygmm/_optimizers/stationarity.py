"""Tests of stationarity, for a search that ended without meeting its tolerances."""

from collections.abc import Callable, Sequence

import numpy as np

from pygmm._derivatives.central import expand
from pygmm._optimizers.bounds import blocked
from pygmm._typing import Array, Bounds

_NEGLIGIBLE = 1e-9  # a relative change, of a value or a start, that no printed digit shows
_AT_REST = 1e-5  # of a parameter's largest size: its move over the last tenth of the path
_VANISHED = 1e-24  # of the first sum of squares: the residuals have lost twelve digits


def is_level(
    f: Callable[[Array], float],
    path: Sequence[Array],
    value: float,
    reltol: float,
    bounds: Bounds | None,
) -> bool:
    """Whether on each axis Newton's step |f′/f″|, or its gain f′²/2|f″|, is negligible."""
    point = path[-1]
    axes = [expand(f, point, value, axis, bounds) for axis in range(len(point))]
    increments, slopes, curvatures, _ = np.array(axes).T
    gain, curvatures = max(_NEGLIGIBLE, 1e3 * reltol) * abs(value), np.abs(curvatures)
    reach = np.maximum(increments, _NEGLIGIBLE * np.abs(path[0]))
    slack = np.maximum(curvatures * reach, np.sqrt(2 * gain) * np.sqrt(curvatures))
    return bool(((np.abs(slopes) <= slack) | blocked(bounds, point, -slopes)).all())


def has_vanished(path: Sequence[Array], first: float, value: float) -> bool:
    """Whether a search that ran out of iterations is at a root nonetheless.

    Towards a root with a singular Jacobian convergence is linear, so no relative tolerance is met.
    """
    lately = np.abs(path[-1] - path[-2 - len(path) // 10])
    at_rest = (lately <= _AT_REST * np.abs(path).max(axis=0)).all()
    return bool(at_rest) and abs(value) <= _VANISHED * abs(first)
