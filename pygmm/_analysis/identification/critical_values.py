"""Montiel Olea and Pflueger's (2013) critical values for the effective F of 2SLS."""

import numpy as np
import scipy

from pygmm._typing import Array

BIASES = (0.05, 0.1, 0.2, 0.3)
_LEVEL = 0.05
_ANGLES = 90  # the bias is scanned over this many values of β, and refined around the worst


def critical_values(variance: Array) -> Array:
    """For each of `BIASES` τ, the 5% critical value of "the Nagar bias exceeds τ of its benchmark".

    `variance[:, i, :, j]` is the covariance W_ij of the coefficients of the residual (0) and of the
    regressor (1) on orthonormal excluded instruments. With x = B / τ, the effective F is referred
    to Patnaik's χ²(K, Kx) / K, with K = tr(W₁₁)² (1 + 2x) / (tr(W₁₁²) + 2x tr(W₁₁) λmax(W₁₁)).
    """
    values = np.linalg.eigvalsh(variance[:, 1, :, 1])
    shares, x = values / values.sum(), _worst_bias(variance) / np.array(BIASES)
    df = (1 + 2 * x) / (shares @ shares + 2 * x * shares[-1])
    return np.asarray(scipy.special.chndtrix(1 - _LEVEL, df, df * x) / df)


def _worst_bias(variance: Array) -> float:
    """B = sup over β of max |tr S₁₂ − 2λ| / √(tr S₁ tr S₂), for the eigenvalues λ of sym(S₁₂).

    S₁ is the variance of the structural error's coefficients at β, S₂ that of the regressor's, and
    S₁₂ their covariance (their Theorem 1). An angle stands for β, so that infinity is included.
    """
    traces = np.einsum("aiaj->ij", variance)
    residual = np.array([1.0, -traces[0, 1] / traces[1, 1]])  # uncorrelated with the regressor
    axes = np.array([residual, [0.0, 1.0]])
    axes /= np.sqrt(np.einsum("ki,ij,kj->k", axes, traces, axes))[:, np.newaxis]
    parts = np.einsum("ki,aibj,j->kab", axes, variance, axes[1])
    parts = (parts + parts.transpose(0, 2, 1)) / 2

    def bias(angles: Array) -> Array:
        values = np.linalg.eigvalsh(np.tensordot(np.c_[np.cos(angles), np.sin(angles)], parts, 1))
        return np.asarray(np.abs(values.sum(axis=1, keepdims=True) - 2 * values).max(axis=1))

    step = np.pi / _ANGLES
    worst = step * bias(np.linspace(0.0, np.pi, _ANGLES, endpoint=False)).argmax()
    return float(bias(worst + np.linspace(-step, step, 41)).max())
