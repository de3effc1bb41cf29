"""The variable metric search of Nash, Compact Numerical Methods (1990), Algorithm 21.

It is R's `optim(method="BFGS")` for any objective. R's printed digits depend on its exact path.
"""

import math
from collections.abc import Callable

import numpy as np

from pygmm._optimizers.contract import Minimum, Objective, limit_reached
from pygmm._typing import Array

_STEP_REDUCTION = 0.2
_SHARE_OF_SLOPE = 1e-4  # of the fall that the gradient promises, a step must bring so much
_NEGLIGIBLE_BESIDE = 10.0  # a step that is lost when added to this is no step


def variable_metric(
    value: Callable[[Array], float],
    gradient: Callable[[Array], Array],
    start: Array,
    maxit: int = 100,
    reltol: float = 2.0**-26,
    abstol: float = -math.inf,
) -> Minimum:
    """Step along -B g, where B approximates the inverse Hessian by the BFGS update.

    B returns to the identity when it fails to give progress, and after 2k updates. The search
    ends when steepest descent fails too.
    """
    point, lowest = start, Objective(value).value_at_start(start)
    if not maxit:
        return Minimum(start, lowest, 0, 1, 1)
    slope, inverse = gradient(point), np.eye(len(start))
    evaluations, gradients, updates = 1, 1, 0
    while True:
        inverse = inverse if updates else np.eye(len(start))
        direction, moved = -inverse @ slope, False
        if (descent := float(direction @ slope)) < 0:
            step, reached, spent = _backtrack(value, point, lowest, direction, descent)
            evaluations += spent
            moved = reached > abstol and abs(reached - lowest) > reltol * (abs(lowest) + reltol)
            point, lowest = point + step, reached
        if moved:
            change = (new_slope := gradient(point)) - slope
            slope, gradients = new_slope, gradients + 1
            is_convex = step @ change > 0
            inverse = _updated(inverse, step, change) if is_convex else inverse
            updates = updates + 1 if is_convex and updates < 2 * len(start) else 0
        if gradients >= maxit:
            failure = limit_reached(maxit, "iteration", "maxit")
            return Minimum(point, lowest, 1, evaluations, gradients, failure=failure)
        if not moved:
            if not updates:
                return Minimum(point, lowest, 0, evaluations, gradients)
            updates = 0


def _backtrack(
    value: Callable[[Array], float], point: Array, lowest: float, direction: Array, descent: float
) -> tuple[Array, float, int]:
    """An acceptable step, or else one too short to matter; its value; the evaluations spent."""
    length, spent = 1.0, 0
    while (_NEGLIGIBLE_BESIDE + (point + length * direction) != _NEGLIGIBLE_BESIDE + point).any():
        reached, spent = value(point + length * direction), spent + 1
        if math.isfinite(reached) and reached <= lowest + descent * length * _SHARE_OF_SLOPE:
            return length * direction, reached, spent
        length *= _STEP_REDUCTION
    return length * direction, lowest, spent


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """B + ((1 + y'By / s'y) ss' - Bys' - sy'B) / s'y, for the step s and the change y in g."""
    curvature, image = step @ change, inverse @ change
    cross = np.outer(image, step)
    own = (1 + image @ change / curvature) * np.outer(step, step)
    updated: Array = inverse + (own - cross - cross.T) / curvature
    return updated
