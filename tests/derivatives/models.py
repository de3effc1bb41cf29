"""Seeded families of moment functions: each maker returns g(theta) and the true theta."""

import numpy as np
from scipy.special import expit, ndtr


def regression(curve, truth):
    """The parameters of the curve are often weakly identified, so a pole lies within reach."""

    def make(rng, n):
        w, (z, other, e) = rng.exponential(size=n), rng.normal(size=(3, n))
        y = curve(np.array(truth), w, z) + e * rng.choice([0.1, 0.4, 2.0])
        instruments = np.column_stack([np.ones(n), z, other, w][: rng.integers(3, 5)])
        return (lambda t: (y - curve(t, w, z))[:, None] * instruments), np.array(truth)

    return make


def euler(substitution, truth):
    """`substitution` is the ratio of marginal utilities, given a parameter and two consumptions."""

    def make(rng, n):
        z = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
        now = np.exp(rng.normal(0, 0.1, n))
        then = now * np.exp(0.02 + 0.003 * z[:, 1] + rng.normal(0, 0.02, n))
        returns = np.exp(rng.normal(0, 0.05, n)) / 0.97 / substitution(truth, now, then)
        return (
            lambda t: (t[0] * returns * substitution(t[1], now, then) - 1)[:, None] * z,
            np.array([0.97, truth]),
        )

    return make


def location(psi):
    def make(rng, n):
        v = rng.normal(1, 1, n)
        return (lambda t: psi(v - t[0])[:, None]), np.ones(1)

    return make


SMOOTH = {
    "pole in each row": regression(lambda t, w, z: t[0] * z + 1 / (4 + t[1] * w), [1, 0.2]),
    "poles on both sides": regression(lambda t, w, z: t[0] * z + 1 / (9 + t[1] * z), [1, 0.1]),
    "double pole": regression(lambda t, w, z: t[0] * z + 1 / (2 + t[1] * w) ** 2, [1, 0.2]),
    "common pole": regression(lambda t, w, z: t[0] + 0.1 * z / (1 - t[1]), [1, 0.5]),
    "single precision": regression(
        lambda t, w, z: t[0] * z + 1 / (4 + t[1] * w).astype(np.float32), [1, 0.2]
    ),
    "logarithm": regression(lambda t, w, z: t[0] * z + np.log(abs(4 + t[1] * w)), [1, 0.2]),
    "Michaelis-Menten": regression(lambda t, w, z: t[0] * w / (t[1] + w), [1, 0.3]),
    "Box-Cox": regression(lambda t, w, z: t[0] * z + (w ** t[1] - 1) / t[1], [1, 0.05]),
    "Euler, by elasticity": euler(lambda psi, now, then: (now / then) ** (1 / psi), 0.5),
    "Euler, with subsistence": euler(lambda least, now, then: (now - least) / (then - least), 0.3),
    "Euler, quadratic": euler(lambda b, now, then: (1 - b * then) / (1 - b * now), 0.3),
    "hinge": regression(lambda t, w, z: t[0] * np.maximum(z - t[1], 0), [1, 0.2]),
    "Huber": location(lambda u: np.clip(u, -0.1, 0.1)),
    "cusp": location(lambda u: np.sign(u) * abs(u) ** 0.1),
    "steep": location(lambda u: np.tanh(300 * u)),
    "logistic": regression(lambda t, w, z: expit(t[0] + t[1] * z), [1, 8]),
    "scale of a probit": regression(lambda t, w, z: ndtr((z - t[0]) / t[1]), [0.2, 0.5]),
    "saturated pole": regression(
        lambda t, w, z: t[0] * z + np.tanh((3 + z) / (4 + t[1] * w)), [1, 0.2]
    ),
}


def quantile_regression(rng, n):
    x = np.column_stack([np.ones(n), rng.normal(size=n)])
    y = x @ [1, 2] + rng.normal(size=n)
    return (lambda t: x * ((y <= x @ t) - ndtr(1))[:, None]), np.array([2.0, 2.0])


def share_below_mean(rng, n):
    v = rng.normal(1, 1, n)
    return (lambda t: np.column_stack([v - t[0], (v <= t[0]) - t[1]])), np.array([1, 0.5])


def simulated_probit(draws):
    def make(rng, n):
        x = np.column_stack([np.ones(n), rng.normal(size=n)])
        y, shocks = x @ [0.3, 1] > rng.normal(size=n), rng.normal(size=(draws, n))
        return (lambda t: x * (y - (x @ t > shocks).mean(axis=0))[:, None]), np.array([0.3, 1])

    return make


def simulated_share(rng, n):
    """Many small jumps in a moment that has a slope too, by parameters that all have one."""
    v, shocks = rng.normal(1, 1, n), rng.normal(size=(300, n))
    return (
        lambda t: np.column_stack([v - t[0], (v + shocks <= t[0]).mean(axis=0) - t[1]]),
        np.array([1, 0.5]),
    )


def matched_share(draws):
    """One simulated share is taken from every row, so all rows jump at once."""

    def make(rng, n):
        y, shocks = rng.normal(size=(n, 1)) < 0.3, np.sort(rng.normal(size=draws))
        return (lambda t: y - shocks.searchsorted(t) / draws), np.array([0.3])

    return make


STEPPED = {
    "median": location(np.sign),
    "quantile regression": quantile_regression,
    "share below the mean": share_below_mean,
    "trimmed mean": location(lambda u: u * (abs(u) < 1.5)),
    "threshold": regression(lambda t, w, z: t[0] * (z > t[1]), [1, 0.2]),
    "probit by one draw": simulated_probit(1),
    "probit by 100 draws": simulated_probit(100),
    "share of 1,000 draws": matched_share(1000),
    "share of 100,000 draws": matched_share(100_000),
    "simulated share": simulated_share,
}
