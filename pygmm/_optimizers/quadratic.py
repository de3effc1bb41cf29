"""A quadratic model of a sum of squares, and its least value within a radius.

Moré, The Levenberg-Marquardt algorithm: implementation and theory (1978).
"""

import math
from operator import mul, truediv

import numpy as np
import scipy

from pygmm._typing import Array

_NEGLIGIBLE = 1e-15  # of the largest singular value: the rounding error of the decomposition


class Quadratic:
    """m(s) = |r + J s|² + s′A s, with A = `second_order`, diagonalised by the SVD J = U Σ V′.

    A step's length is |s / units|. A parameter whose unit is zero is held, and an A that would
    leave m without a minimum is left out. The diagonal is kept in lists of floats, which at the
    usual handful of parameters are several times faster than arrays.
    """

    def __init__(self, jacobian: Array, residuals: Array, units: Array, second_order: Array | None):
        # LAPACK directly: at these sizes NumPy's wrappers cost several times the arithmetic.
        lapack = scipy.linalg.lapack
        left, values, right, _ = lapack.dgesvd(jacobian * units, 1, 0)
        sizes = values.tolist()
        least, self.has_full_rank = max(_NEGLIGIBLE * sizes[0], 1e-100), True
        if not (sizes[-1] > least and len(sizes) == len(units)):
            rank = sum(size > least for size in sizes)
            left, values, right, sizes = left[:, :rank], values[:rank], right[:rank], sizes[:rank]
            self.has_full_rank = rank == np.count_nonzero(units)
        self.basis: Array = left.T  # U': the combinations of residuals that a step can change
        self.projected: list[float] = residuals.dot(left).tolist()  # U'r
        self.condition = sizes[0] / sizes[-1] if sizes else 1.0
        self._sizes, self._axes, self._rotation = sizes, right * units, None
        self._curvatures = list(map(mul, sizes, sizes))
        if second_order is not None and sizes:
            hessian = self._axes.dot(second_order).dot(self._axes.T)
            hessian.flat[:: len(sizes) + 1] += values * values
            curvatures, rotation, failed = lapack.dsyev(hessian)
            if not failed and curvatures[0] > 0:
                self._curvatures = curvatures.tolist()
                self._axes, self._rotation = rotation.T.dot(self._axes), rotation
        self._slopes = self._slopes_of(self.projected)

    def whitened(self, gradient: Array) -> Array:
        """(J′J + A)^(-1/2) times a gradient."""
        whitened: Array = self._axes.dot(gradient) / np.sqrt(self._curvatures)
        return whitened

    def damping(self, radius: float) -> float:
        """The least λ at which the step is within `radius`, give or take a tenth."""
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
        """s = −(J′J + A + λI)⁻¹ J′r in units, for the model's own r or for other `residuals`."""
        slopes = self._slopes
        if residuals is not None:
            slopes = self._slopes_of(self.basis.dot(residuals).tolist())
        moves = [-slopes[axis] / (curve + damping) for axis, curve in enumerate(self._curvatures)]
        step: Array = np.array(moves).dot(self._axes)
        return step

    def _slopes_of(self, projected: list[float]) -> list[float]:
        slopes: list[float] = list(map(mul, self._sizes, projected))
        return slopes if self._rotation is None else self._rotation.T.dot(slopes).tolist()
