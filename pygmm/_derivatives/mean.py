"""The derivative of the mean moments, where no formula gives it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pygmm._derivatives.central import EPSILON
from pygmm._derivatives.forward import forward_jacobian, verified
from pygmm._derivatives.jumps import Neighbourhood
from pygmm._typing import Array, Bounds


class Derivative(NamedTuple):
    """G = ∂ḡ/∂θ′, and the positions of the moments that jump.

    Their rows are slopes over a window, or NaN if tied rows jump together and so have no density.
    """

    matrix: Array
    jumps: tuple[int, ...] = ()


@np.errstate(all="ignore")
def differentiate(
    moments: Callable[[Array], Array],
    theta: Array,
    rows: Array,
    bounds: Bounds | None = None,
    *,
    rough: Array | None = None,
    shares: Array | None = None,
) -> Derivative:
    """R's forward differences, or the `rough` ones of a search, unless they prove wrong.

    `rows` are the moments at theta, and `shares` their weights in the mean, if these are unequal.
    """
    if not theta.size:
        return Derivative(np.empty((rows.shape[1], 0)))
    around = Neighbourhood(moments, theta, rows, bounds, shares)
    noise = EPSILON * around.sizes
    if rough is None:
        mean = _exact_mean if shares is None else shares.dot
        matrix = forward_jacobian(lambda x: mean(moments(x)), theta, mean(rows), noise, bounds)
    else:
        average = around.shares.dot
        matrix = verified(lambda x: average(moments(x)), theta, around.mean, noise, rough, bounds)
    jumps, tied = around.find_jumps(matrix)
    if not jumps:
        return Derivative(matrix)
    matrix = matrix.copy()
    matrix[jumps] = np.nan if tied else around.slopes_over_windows(matrix, jumps)
    return Derivative(matrix, tuple(jumps))


def _exact_mean(moments: Array) -> Array:
    """Summed in extended precision, as in R: a forward difference magnifies the last bit."""
    mean: Array = (moments.sum(axis=0, dtype=np.longdouble) / len(moments)).astype(np.float64)
    return mean
