"""The distribution of a weighted sum of independent chi-squared variables."""

import numpy as np
import scipy

from pygmm._typing import Array

# The trapezoidal rule along the contour. Its error falls as exp(-2 / step).
_STEP = 0.05
_NODES = np.arange(_STEP / 2, 30, _STEP)
_NEAR = 1e-12  # how near to a pole the saddle point is sought


def weighted_chi_squared_pvalue(statistic: float, weights: Array, degrees: Array) -> float:
    """P(Σ w_j χ²(h_j) > x), where x > 0 and no weight is negative, or else x = 0.

    With the cumulant function K(s) = −Σ h_j log(1 − 2 w_j s) / 2, it is the integral of
    exp(K(s) − s x) / (2πi s) up the complex plane. Along a contour through the saddle point little
    cancels, so even a far tail keeps its digits (Rice 1980).
    """
    if not (largest := weights.max()) > 0:
        return 0.0
    if statistic <= _NEAR * largest and weights.min() >= 0:
        return 1.0
    x, rates = statistic / (2 * largest), weights / largest  # which puts the first pole at s = 1

    def slope(s: float) -> float:
        return float(degrees @ (rates / (1 - rates * s)) / 2 - x - 1 / s)

    if slope(1 - _NEAR) < 0:
        return 0.0
    saddle = scipy.optimize.brentq(slope, _NEAR, 1 - _NEAR)
    width = (degrees @ (rates / (1 - rates * saddle)) ** 2 / 2 + saddle**-2) ** -0.5
    bend = 0.5 if x else 0.0  # towards where exp(-s x) vanishes
    s = saddle + width * (1j * np.sinh(_NODES) + bend * (np.cosh(_NODES) - 1))
    tangent = width * (1j * np.cosh(_NODES) + bend * np.sinh(_NODES))
    cumulants = -np.log(1 - np.outer(s, rates)) @ degrees / 2
    integral = np.sum(np.exp(cumulants - s * x) / s * tangent).imag * _STEP / np.pi
    return float(np.clip(integral, 0, 1))
