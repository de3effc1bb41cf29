"""Simulated moments: a cheap simulator beside any estimagic, and a slow one on two workers."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import pygmm
from workloads.base import Workload, whole

N, NSIM, START = 500, 10, [0.0, 0.0, 1.0]


def g(theta, rng):
    """A regression with a random regressor."""
    x, e = rng.standard_normal((2, N))
    return np.column_stack([theta[0] + theta[1] * x + theta[2] * e, x])


def slow(theta, rng):
    """The same after a loop in Python, which stands for the solution of a model."""
    sum(range(1_500_000))
    return g(theta, rng)


def moments(data):
    y, x = data.T
    return np.column_stack([y, y * x, y * y, y * x * x, y * y * x])


def regression_data():
    return pd.DataFrame(g([2, -1, 1.5], np.random.default_rng(0)))


def ours(simulate, n_jobs, d):
    options = {"nsim": NSIM, "vcov": "MDS", "n_jobs": n_jobs}
    return lambda: whole(pygmm.smm(simulate, moments, d.to_numpy(), START, **options))


def estimagic(algorithm, d):
    """On the streams that smm uses, so that the estimates are the same."""
    from estimagic import estimate_msm

    streams = [np.random.SeedSequence(0, spawn_key=(10**9 + j,)) for j in range(NSIM)]

    def simulated(theta):
        data = (g(theta, np.random.default_rng(stream)) for stream in streams)
        return np.mean([moments(each).mean(axis=0) for each in data], axis=0)

    def call():
        rows = moments(d.to_numpy())
        vcov = (1 + 1 / NSIM) * np.cov(rows.T, ddof=0) / N
        result = estimate_msm(
            simulated, rows.mean(axis=0), vcov, np.array(START), algorithm, weights="optimal"
        )
        result.se(method="optimal")
        return result.params

    return call


PEERS = {f"estimagic, {name}": partial(estimagic, f"scipy_{name}") for name in ("lbfgsb", "ls_lm")}
WORKLOADS = {
    "smm_cheap": Workload(
        "Simulated moments, n = 500, k = 3, q = 5, 10 data sets",
        regression_data,
        {"pygmm": partial(ours, g, 1)} | (PEERS if find_spec("estimagic") else {}),
        rtol=1e-4,
    ),
    "smm_slow": Workload(
        "The same with a slow simulator, on two workers",
        regression_data,
        {"pygmm": partial(ours, slow, 2), "one worker": partial(ours, slow, 1)},
        rtol=0,
    ),
}
