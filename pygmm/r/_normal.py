"""Standard normal variates by inversion, to R's last bit."""

from statistics import NormalDist

import numpy as np

from pygmm._typing import Array
from pygmm.r._stream import Stream

# A uniform has 32 bits, too few for the tails: its first 27 are followed by those of a second.
_LEADING = 2.0**27
_FEW = 64
_BLOCK = 2**14

# The standard library's quantile is Wichura's (1988) AS 241, as is R's. SciPy's is another
# algorithm, and differs in the last bits.
_quantile = NormalDist().inv_cdf

# AS 241 for |p - 1/2| <= 0.425, highest power first.
_NUMERATOR = (
    2.5090809287301226727e3,
    3.3430575583588128105e4,
    6.7265770927008700853e4,
    4.5921953931549871457e4,
    1.3731693765509461125e4,
    1.9715909503065514427e3,
    1.3314166789178437745e2,
    3.3871328727963666080,
)
_DENOMINATOR = (
    5.2264952788528545610e3,
    2.8729085735721942674e4,
    3.9307895800092710610e4,
    2.1213794301586595867e4,
    5.3941960214247511077e3,
    6.8718700749205790830e2,
    4.2313330701600911252e1,
    1.0,
)


def standard_normal(stream: Stream) -> float:
    """The next normal variate."""
    return _quantile((int(_LEADING * stream.uniform()) + stream.uniform()) / _LEADING)


def standard_normals(stream: Stream, n: int) -> Array:
    """The next `n` normal variates, made in blocks that stay in the processor's cache."""
    normals = np.empty(n)
    for start in range(0, n, _BLOCK):
        pairs = stream.uniforms(2 * min(_BLOCK, n - start))
        p = (np.floor(_LEADING * pairs[::2]) + pairs[1::2]) / _LEADING
        normals[start : start + _BLOCK] = _quantiles(p) if p.size > _FEW else _one_by_one(p)
    return normals


def _quantiles(p: Array) -> Array:
    q = p - 0.5
    r = 0.180625 - q * q
    quantiles: Array = q * np.polyval(_NUMERATOR, r) / np.polyval(_DENOMINATOR, r)
    # The tails need a logarithm, and NumPy's rounds differently from the C library's.
    tails = np.flatnonzero(np.abs(q) > 0.425)
    quantiles[tails] = _one_by_one(p[tails])
    return quantiles


def _one_by_one(p: Array) -> Array:
    return np.fromiter(map(_quantile, p.tolist()), np.float64, p.size)
