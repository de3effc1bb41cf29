"""R's generators for the common distributions of one variable."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pygmm._api.arguments import r_keywords
from pygmm._errors import GmmError
from pygmm._typing import Array
from pygmm.r._normal import standard_normals
from pygmm.r._parameters import draw_count, recycled
from pygmm.r._stream import current


@r_keywords
def runif(n: ArrayLike, min: ArrayLike = 0, max: ArrayLike = 1) -> Array:
    """Draw from the uniform distribution, as R's `runif`.

    Parameters
    ----------
    n : int
        The number of draws. A vector stands for its length.
    min, max : float or array_like
        The limits, recycled.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from pygmm.r import runif, set_seed
    >>> set_seed(1)
    >>> runif(3, -1, 1)
    array([-0.46898267, -0.2557522 ,  0.14570673])
    """
    n = draw_count(n)
    lower, upper = recycled("min", min, n), recycled("max", max, n)
    if (upper < lower).any():
        first = np.argmax(upper < lower)
        raise GmmError(f"min must not exceed max, but {lower[first]} exceeds {upper[first]}.")
    return _shifted_and_scaled(current().uniforms, lower, upper - lower)


@r_keywords
def rnorm(n: ArrayLike, mean: ArrayLike = 0, sd: ArrayLike = 1) -> Array:
    """Draw from the normal distribution, as R's `rnorm`.

    Parameters
    ----------
    n : int
        The number of draws. A vector stands for its length.
    mean, sd : float or array_like
        The mean and the standard deviation, recycled.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from pygmm.r import rnorm, set_seed
    >>> set_seed(1)
    >>> rnorm(3)
    array([-0.62645381,  0.18364332, -0.83562861])
    """
    n = draw_count(n)
    return _shifted_and_scaled(
        partial(standard_normals, current()), recycled("mean", mean, n), recycled("sd", sd, n, 0)
    )


def _shifted_and_scaled(draw: Callable[[int], Array], shift: Array, scale: Array) -> Array:
    """shift + scale × draw, in place. Where the scale is zero R takes nothing from the stream."""
    n_random = int(np.count_nonzero(scale))
    if n_random == scale.size:
        scale *= draw(n_random)
    else:
        scale[scale != 0] *= draw(n_random)
    scale += shift
    return scale
