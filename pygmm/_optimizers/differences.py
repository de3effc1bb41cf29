"""Derivatives by finite differences."""

from collections.abc import Callable

import numpy as np

from pygmm._optimizers.contract import Bounds
from pygmm._typing import Array


def _moved(x: Array, j: int, step: float) -> Array:
    moved = x.copy()
    moved[j] += step
    return moved


def forward_jacobian(
    f: Callable[[Array], Array], x: Array, f0: Array | None = None, noise: Array | None = None
) -> Array:
    f0 = f(x.copy()) if f0 is None else f0
    steps = 2.0**-26 * np.where(x == 0, 1, np.abs(x))
    return np.stack([(f(_moved(x, j, h)) - f0) / h for j, h in enumerate(steps)], axis=-1)


def central_jacobian(
    f: Callable[[Array], Array | float], x: Array, bounds: Bounds | None = None
) -> Array:
    steps = 6e-6 * np.maximum(np.abs(x), 1e-2)
    columns = [(f(_moved(x, j, h)) - f(_moved(x, j, -h))) / (2 * h) for j, h in enumerate(steps)]
    return np.stack(columns, axis=-1)


def hessian(f: Callable[[Array], float], x: Array) -> Array:
    matrix = central_jacobian(lambda point: central_jacobian(f, point), x)
    return (matrix + matrix.T) / 2
