"""Small simulators, and data from them."""

import numpy as np

import pygmm as pg

N = 300
REGRESSOR = np.random.default_rng(1).normal(1, 1, N)


def normal(theta, rng):
    return theta[0] + theta[1] * rng.standard_normal(N)


def powers(x):
    return np.column_stack([x, x**2, x**3])


def deciles(x):
    return np.sort(x)[[N // 10, N // 2, -N // 10]]


def choices(theta, rng):
    """A probit on a regressor that all data sets share."""
    return 1.0 * (theta[0] + theta[1] * REGRESSOR > rng.standard_normal(N))


def choice_moments(y):
    return np.column_stack([y, y * REGRESSOR, y * (REGRESSOR > 1)])


def moving_average(theta, rng):
    shocks = rng.standard_normal(N + 1)
    return shocks[1:] + theta[0] * shocks[:-1]


class Autoregression:
    """As much of a fit as indirect inference needs, at a tenth of the cost of lm."""

    def __init__(self, y, order=2):
        lags = np.column_stack([y[order - j : -j] for j in range(1, order + 1)])
        self.params, self.nobs = np.linalg.solve(lags.T @ lags, y[order:] @ lags), len(lags)


X = normal([1, 2], np.random.default_rng(2))
T0 = {"mu": 0, "sigma": 1}


def normal_fit(simulate=normal, moments=powers, x=X, t0=T0, **options):
    return pg.smm(simulate, moments, x, t0, **{"nsim": 2} | options)


def shocks(nsim, seed=0):
    """The standard normals of each stream, as a simulator sees them."""
    seen = []

    def recording(theta, rng):
        seen.append(rng.standard_normal(N))
        return theta[0] + seen[-1]

    pg.smm(recording, lambda x: x, X, [0], nsim=nsim, seed=seed, vcov=[[1]])
    return np.array(list({each[0]: each for each in seen}.values())[:nsim])
