"""Seeded moments, and comparisons in which units do not matter."""

import numpy as np

from pygmm._covariance import Moments


def persistent(n=150, q=3, seed=0):
    """Cross- and autocorrelated columns with unequal scales and a mean away from zero."""
    shocks = np.random.default_rng(seed).normal(size=(n + 2, q))
    series = shocks[2:] + 0.6 * shocks[1:-1] + 0.3 * shocks[1:-1, ::-1] + 0.3 * shocks[:-2]
    return series * np.arange(1, q + 1) + 0.5


def moments(rows, names="abcdefghijklmnopqrstuvwxyz"):
    return Moments(rows, tuple(names[: rows.shape[1]]))


def assert_same_covariance(ours, expected, tolerance=1e-10):
    """Each entry agrees relative to the standard deviations of its row and column."""
    __tracebackhide__ = True
    expected = np.atleast_2d(np.asarray(expected))
    scale = np.sqrt(np.abs(np.diag(expected)))
    units = np.outer(scale, scale)
    assert ours.shape == expected.shape
    np.testing.assert_allclose(ours / units, expected / units, rtol=0, atol=tolerance)


class Products:
    """z times u, a slice at a time, as a linear model gives its moments."""

    def __init__(self, z, u):
        self.z, self.u, self.shape = np.asfortranarray(z), u, z.shape
        self.longest_read = 0

    def __getitem__(self, rows):
        block = self.z[rows] * self.u[rows, None]
        block.flags.writeable = False
        self.longest_read = max(self.longest_read, len(block))
        return block
