"""Ten ordinary models of 300 rows, by the default optimiser, under HAC and under MDS.

Each is written in NumPy and in R. pygmm fits both, and R its own.
"""

import numpy as np
import pandas as pd

import pygmm
from workloads.base import Workload, whole

N = 300


def sample():
    rng = np.random.default_rng(0)
    z, w, shock, noise = rng.standard_normal((4, N))
    x = 0.7 * z + 0.5 * w + 0.5 * shock
    columns = {
        "y": 1 + 0.5 * x + shock + noise,
        "x": x,
        "z": z,
        "w": w,
        "count": rng.poisson(np.exp(0.3 + 0.4 * x)),
        "binary": rng.random(N) < 1 / (1 + np.exp(-x)),
        "positive": rng.gamma(6, 0.5, N),
    }
    return pd.DataFrame(columns).astype(float)


def instrumented(u, d):
    return np.column_stack([u, u * d["z"], u * d["w"]])


def regression(residual, in_r, start):
    source = f"u <- {in_r}; cbind(u, u * d$z, u * d$w)"
    return lambda t, d: instrumented(residual(t, d), d), source, start


def normal(t, d):
    u = d["y"] - t[0]
    return np.column_stack([u, u**2 - t[1] ** 2, u**3])


def gamma(t, d):
    v, (a, b) = d["positive"], t
    return np.column_stack([v - a / b, v**2 - a * (a + 1) / b**2, 1 / v - b / (a - 1)])


def lognormal(t, d):
    v = d["positive"]
    mean = np.exp(t[0] + t[1] ** 2 / 2)
    return np.column_stack([np.log(v) - t[0], v - mean, v**2 - mean**2 * np.exp(t[1] ** 2)])


def autoregression(t, d):
    y = d["y"]
    u = y[2:] - t[0] - t[1] * y[1:-1]
    return np.column_stack([u, u * y[1:-1], u * y[:-2]])


def variance_function(t, d):
    u = d["y"] - t[0] - t[1] * d["z"]
    excess = u**2 - np.exp(t[2])
    return np.column_stack([u, u * d["z"], excess, excess * d["w"]])


MODELS = {
    "normal": (normal, "u <- d$y - t[1]; cbind(u, u^2 - t[2]^2, u^3)", [0, 1]),
    "gamma": (
        gamma,
        "v <- d$positive; a <- t[1]; b <- t[2]\n"
        "cbind(v - a / b, v^2 - a * (a + 1) / b^2, 1 / v - b / (a - 1))",
        [5, 2],
    ),
    "lognormal": (
        lognormal,
        "v <- d$positive; m <- exp(t[1] + t[2]^2 / 2)\n"
        "cbind(log(v) - t[1], v - m, v^2 - m^2 * exp(t[2]^2))",
        [1, 0.5],
    ),
    "autoregression": (
        autoregression,
        "y <- d$y; n <- length(y); u <- y[3:n] - t[1] - t[2] * y[2:(n - 1)]\n"
        "cbind(u, u * y[2:(n - 1)], u * y[1:(n - 2)])",
        [0, 0.1],
    ),
    "variance function": (
        variance_function,
        "u <- d$y - t[1] - t[2] * d$z; v <- u^2 - exp(t[3]); cbind(u, u * d$z, v, v * d$w)",
        [1, 0, 1],
    ),
    "linear": regression(
        lambda t, d: d["y"] - t[0] - t[1] * d["x"], "d$y - t[1] - t[2] * d$x", [0, 1]
    ),
    "Poisson": regression(
        lambda t, d: d["count"] - np.exp(t[0] + t[1] * d["x"]),
        "d$count - exp(t[1] + t[2] * d$x)",
        [0, 0.1],
    ),
    "multiplicative": regression(
        lambda t, d: d["count"] * np.exp(-t[0] - t[1] * d["x"]) - 1,
        "d$count * exp(-t[1] - t[2] * d$x) - 1",
        [0, 0.1],
    ),
    "logit": regression(
        lambda t, d: d["binary"] - 1 / (1 + np.exp(-t[0] - t[1] * d["x"])),
        "d$binary - 1 / (1 + exp(-t[1] - t[2] * d$x))",
        [0, 0.5],
    ),
    "power": regression(
        lambda t, d: d["count"] - t[0] * np.exp(d["x"]) ** t[1],
        "d$count - t[1] * exp(d$x)^t[2]",
        [1, 0.2],
    ),
}


def workload(name, vcov):
    function, body, start = MODELS[name]
    source = f"function(t, d) {{\n{body}\n}}"

    def in_numpy(d):
        columns = {label: column.to_numpy() for label, column in d.items()}
        return lambda: whole(pygmm.gmm(function, columns, start, vcov=vcov))

    def in_r_source(d):
        g = pygmm.r.function(source)
        return lambda: whole(pygmm.gmm(g, d, start, vcov=vcov))

    return Workload(
        name,
        sample,
        {"pygmm": in_numpy, "pygmm, R source": in_r_source},
        f"whole(gmm(g, d, c({str(start)[1:-1]}), vcov = '{vcov}'))",
        r_setup=f"g <- {source}",
        rtol=1e-5,
        group=f"Ten ordinary models, {vcov}",
    )


WORKLOADS = {
    f"ordinary-{vcov}-{name.split()[0]}".lower(): workload(name, vcov)
    for vcov in ("HAC", "MDS")
    for name in MODELS
}
