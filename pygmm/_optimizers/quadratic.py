"""A quadratic model of a sum of squares, and its least value within a radius.

Moré, The Levenberg-Marquardt algorithm: implementation and theory (1978).
"""

import math
from operator import mul, truediv

import numpy as np
import scipy

from pygmm._typing import Array

_NEGLIGIBLE = 1e-15


class Quadratic:
    """|r + J step|² + step' bending step, along the axes that make it a sum of parabolas.

    A step's length is |step / units|. A parameter whose unit is zero is held, and a `bending` that
    would leave the model without a minimum is left out. Each parabola is a few floats, which at
    the usual handful of parameters are several times faster than arrays.
    """

    def __init__(self, jacobian: Array, residuals: Array, units: Array, bending: Array | None):
        # LAPACK directly: at these sizes NumPy's wrappers cost several times the arithmetic.
        lapack = scipy.linalg.lapack
        left, values, right, _ = lapack.dgesvd(jacobian * units, 1, 0)
        sizes = values.tolist()
        least, self.is_complete = max(_NEGLIGIBLE * sizes[0], 1e-100), True
        if not (sizes[-1] > least and len(sizes) == len(units)):
            rank = sum(size > least for size in sizes)
            left, values, right, sizes = left[:, :rank], values[:rank], right[:rank], sizes[:rank]
            self.is_complete = rank == np.count_nonzero(units)
        self.reach: Array = left.T  # the combinations of residuals that a step can change
        self.gaps: list[float] = residuals.dot(left).tolist()  # and their values
        self.condition = sizes[0] / sizes[-1] if sizes else 1.0
        self._sizes, self._axes, self._turn = sizes, right * units, None
        self._curvatures = list(map(mul, sizes, sizes))
        if bending is not None and sizes:
            hessian = self._axes.dot(bending).dot(self._axes.T)
            hessian.flat[:: len(sizes) + 1] += values * values
            curvatures, turn, failed = lapack.dsyev(hessian)
            if not failed and curvatures[0] > 0:
                self._curvatures = curvatures.tolist()
                self._axes, self._turn = turn.T.dot(self._axes), turn
        self._slopes = self._slopes_of(self.gaps)

    def whitened(self, gradient: Array) -> Array:
        """A gradient in coordinates in which the model is round."""
        whitened: Array = self._axes.dot(gradient) / np.sqrt(self._curvatures)
        return whitened

    def damping(self, radius: float) -> float:
        """What must be added to each curvature for the step to be no longer, within a tenth."""
        radius = max(radius, 1e-150)
        if math.hypot(*map(truediv, self._slopes, self._curvatures)) <= radius:
            return 0.0
        terms = list(zip(self._slopes, self._curvatures, strict=True))
        damping = max([0.0] + [abs(slope) / radius - curvature for slope, curvature in terms])
        for _ in range(20):
            square = rate = 0.0
            for slope, curvature in terms:
                move = slope / (curvature + damping) / radius
                square += move * move
                rate += move * move / (curvature + damping)
            if not square > 1.2:
                break
            # Newton's method on the length's reciprocal, which is nearly linear.
            damping += (math.sqrt(square) - 1) * square / (rate or math.inf)
        return damping

    def step(self, damping: float, residuals: Array | None = None) -> Array:
        """To the damped minimum, of this model or of the same with other residuals."""
        slopes = self._slopes
        if residuals is not None:
            slopes = self._slopes_of(self.reach.dot(residuals).tolist())
        moves = [-slopes[axis] / (bend + damping) for axis, bend in enumerate(self._curvatures)]
        step: Array = np.array(moves).dot(self._axes)
        return step

    def _slopes_of(self, gaps: list[float]) -> list[float]:
        slopes: list[float] = list(map(mul, self._sizes, gaps))
        return slopes if self._turn is None else self._turn.T.dot(slopes).tolist()
