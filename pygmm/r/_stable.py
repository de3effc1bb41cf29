"""Stable variates by the method of Chambers, Mallows and Stuck (1976)."""

import math

import numpy as np

from pygmm._api.arguments import positive_number, r_keywords, whole_number
from pygmm._typing import Array
from pygmm.r._parameters import single_number
from pygmm.r._stream import current


@r_keywords
def rStable(n: int, Alpha: float, Beta: float, Scale: float = 1, Location: float = 0) -> Array:
    """Draw from a stable distribution, as `rStable` of R's portes.

    The parametrisation is Nolan's S0, which is `pm=0` in `charStable` and `rstable`.

    Parameters
    ----------
    n : int
        The number of draws.
    Alpha : float
        The index, in (0, 2].
    Beta : float
        The skewness, in [-1, 1].
    Scale, Location : float
        The scale (not negative) and the location.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from pygmm.r import rStable, set_seed
    >>> set_seed(29)
    >>> rStable(500, 1.5, 0.5, 1, 0)[:3].round(7)
    array([-0.3066101, -0.5238489, -1.7650618])
    """
    n = whole_number("n", n)
    alpha = positive_number("Alpha", single_number("Alpha", Alpha, 0, 2))
    beta = single_number("Beta", Beta, -1, 1)
    scale = single_number("Scale", Scale, 0, math.inf)
    location = single_number("Location", Location, -math.inf, math.inf)
    return _standard_stable(n, alpha, beta) * scale + location


def _standard_stable(n: int, alpha: float, beta: float) -> Array:
    """S0 variates of scale 1 and location 0, in the form of Weron (1996), theorem 3.1."""
    angle = np.pi * (current().uniforms(n) - 0.5)
    exponential = -np.log(current().uniforms(n))
    if alpha == 1:
        lever = np.pi / 2 + beta * angle
        logarithm = np.log(np.pi / 2 * exponential * np.cos(angle) / lever)
        return np.asarray(2 / np.pi * (lever * np.tan(angle) - beta * logarithm))
    skew = beta * math.tan(math.pi * alpha / 2)
    turned = alpha * angle + math.atan(skew)
    leading = (1 + skew**2) ** (1 / (2 * alpha)) * np.sin(turned) / np.cos(angle) ** (1 / alpha)
    return np.asarray(
        leading * (np.cos(angle - turned) / exponential) ** ((1 - alpha) / alpha) - skew
    )
