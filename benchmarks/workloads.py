"""The workloads: data from a seed, and the same whole call in each package that can make it.

A runner takes the data, does any setting up that a user would not repeat, and returns the call to
time. That call returns the estimates, having also computed their standard errors and J.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import pygmm


@dataclass(frozen=True)
class Workload:
    """`r_call` is R code of the data frame `d` that returns the estimates. `goal` names a peer and
    how many times faster than it we mean to be."""

    title: str
    make_data: Callable[[], pd.DataFrame]
    runners: dict[str, Callable[[pd.DataFrame], Callable[[], object]]]
    r_call: str | None = None
    goal: tuple[str, float] | None = None
    rtol: float = 1e-8
    r_setup: str = field(default="", kw_only=True)


def linear_data(n, regressors=5, instruments=10):
    """With the intercept, 6 coefficients and 11 instruments. The errors are AR(1)."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(n)
    columns = {f"z{j}": rng.standard_normal(n) for j in range(instruments)}
    shock = rng.standard_normal(n)
    y = 1 + lfilter([1], [1, -0.5], shock)
    for j in range(regressors):
        x = columns[f"z{j}"] + 0.5 * columns[f"z{instruments - 1 - j}"] + 0.5 * shock
        columns[f"x{j}"] = x + rng.standard_normal(n)
        y += columns[f"x{j}"]
    return pd.DataFrame({"y": y, **columns}, copy=False)


def names(d, letter):
    return [name for name in d if name.startswith(letter)]


def formulas(regressors=5, instruments=10):
    sums = (
        " + ".join(f"{c}{j}" for j in range(k)) for c, k in [("x", regressors), ("z", instruments)]
    )
    return f"y ~ {next(sums)}", f"~ {next(sums)}"


def whole(fit):
    """The estimates, after all else that a user would read."""
    _ = fit.bse, pygmm.specTest(fit).pvalue
    return fit.params


def ours(formula, instruments, **options):
    return lambda d: lambda: whole(pygmm.gmm(formula, instruments, data=d, **options))


def in_r(formula, instruments, options=""):
    return f"whole(gmm({formula}, {instruments}, data = d{options}))"


def statsmodels_mds(d):
    from statsmodels.sandbox.regression.gmm import LinearIVGMM

    def call():
        ones = np.ones(len(d))
        x, z = (np.column_stack([ones, d[names(d, letter)]]) for letter in "xz")
        result = LinearIVGMM(d["y"].to_numpy(), x, z).fit(maxiter=2, optim_args={"disp": 0})
        _ = result.bse, result.jtest()
        return result.params

    return call


def linearmodels_mds(d):
    from linearmodels import IVGMM

    def call():
        exogenous = pd.DataFrame({"const": np.ones(len(d))})
        model = IVGMM(d["y"], exogenous, d[names(d, "x")], d[names(d, "z")], center=True)
        result = model.fit()
        _ = result.std_errors, result.j_stat
        return result.params

    return call


def default_hac(n, label, goal):
    return Workload(
        f"Linear, default HAC, n = {label}",
        lambda: linear_data(n),
        {"pygmm": ours(*formulas())},
        in_r(*formulas()) if goal else None,
        goal and ("R", goal),
    )


def factor_data():
    finance = pygmm.data("Finance").reset_index(drop=True)
    excess = finance.iloc[:, :20].sub(finance["rf"], axis=0)
    return excess.assign(zm=finance["rm"] - finance["rf"], hml=finance["hml"], smb=finance["smb"])


def factor_fit(d):
    data = {"z": d.iloc[:, :20], **d.iloc[:, 20:]}
    return ours("z ~ zm + hml + smb", "~ zm + hml + smb")(data)


def normal_moments(theta, v):
    m, s = theta
    return np.column_stack([m - v, s**2 - (v - m) ** 2, v**3 - m * (m**2 + 3 * s**2)])


def many_small_fits(d):
    samples = d.to_numpy().T.copy()
    return lambda: [whole(pygmm.gmm(normal_moments, v, [0, 1])).iloc[0] for v in samples]


def empirical_likelihood(d):
    def call():
        fit = pygmm.gel(*formulas(2, 5), [1, 1, 1], data=d)
        _ = fit.bse, pygmm.specTest(fit)
        return fit.params

    return call


def panel_data(units=100_000, periods=10):
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(units * periods), periods)
    effect = rng.standard_normal(units)[unit]
    columns = {f"x{j}": rng.standard_normal(len(unit)) + effect for j in range(5)}
    y = sum(columns.values()) + effect + rng.standard_normal(len(unit))
    return pd.DataFrame({"unit": unit, "time": time, "y": y, **columns})


def within(d):
    def call():
        fit = pygmm.panel(formulas()[0], data=d, index=("unit", "time"), model="within")
        _ = fit.bse
        return fit.params

    return call


def linearmodels_within(d):
    from linearmodels import PanelOLS

    indexed = d.set_index(["unit", "time"])

    def call():
        result = PanelOLS(indexed["y"], indexed[names(d, "x")], entity_effects=True).fit()
        _ = result.std_errors
        return result.params

    return call


WORKLOADS = {
    "hac-200": default_hac(200, "200", 12),
    "hac-10k": default_hac(10_000, "10,000", 70),
    "hac-100k": default_hac(100_000, "100,000", 80),
    "hac-1m": default_hac(1_000_000, "1,000,000", None),
    "hac-10m": default_hac(10_000_000, "10,000,000", None),
    "mds-1m": Workload(
        "Linear, MDS, n = 1,000,000",
        lambda: linear_data(1_000_000),
        {
            "pygmm": ours(*formulas(), vcov="MDS"),
            "statsmodels": statsmodels_mds,
            "linearmodels": linearmodels_mds,
        },
        in_r(*formulas(), ", vcov = 'MDS'"),
        ("statsmodels", 1),
    ),
    "factors": Workload(
        "Three factors on 20 stocks: 80 moments, n = 4,012",
        factor_data,
        {"pygmm": factor_fit},
        in_r("z ~ zm + hml + smb", "~ zm + hml + smb"),
        ("R", 150),
        r_setup="z <- as.matrix(d[, 1:20])",
    ),
    "cue": Workload(
        "CUE with HAC, n = 500, 3 coefficients, 6 instruments",
        lambda: linear_data(500, 2, 5),
        {"pygmm": ours(*formulas(2, 5), type="cue")},
        in_r(*formulas(2, 5), ", type = 'cue'"),
        ("R", 20),
        1e-6,
    ),
    "small-fits": Workload(
        "1,000 fits of the first vignette's model, n = 20",
        lambda: pd.DataFrame(np.random.default_rng(0).normal(3, np.sqrt(2), (20, 1000))),
        {"pygmm": many_small_fits},
        "sapply(d, function(v) whole(gmm(g, v, c(0, 1)))[1])",
        ("R", 3.5),
        1e-6,
        r_setup="g <- function(t, v) "
        "cbind(t[1] - v, t[2]^2 - (v - t[1])^2, v^3 - t[1] * (t[1]^2 + 3 * t[2]^2))",
    ),
    "el": Workload(
        "Empirical likelihood, n = 500",
        lambda: linear_data(500, 2, 5),
        {"pygmm": empirical_likelihood},
        "whole(gel({}, {}, c(1, 1, 1), data = d))".format(*formulas(2, 5)),
        ("R", 3),
        1e-4,
    ),
    "panel": Workload(
        "Fixed effects, 1,000,000 rows, 100,000 units",
        panel_data,
        {"pygmm": within, "linearmodels": linearmodels_within},
        goal=("linearmodels", 1),
    ),
}
