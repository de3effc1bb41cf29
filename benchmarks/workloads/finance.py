"""Factor models, and the test for a break."""

import numpy as np
import pandas as pd

import pygmm
from workloads.base import Workload, names, whole


def returns_data(assets, periods=720):
    rng = np.random.default_rng(0)
    factors = 0.5 + 4 * rng.standard_normal((periods, 3))
    errors = 2 * rng.standard_normal((periods, assets))
    returns = factors @ rng.normal(0.5, 0.5, (3, assets)) + errors
    return pd.DataFrame(returns).add_prefix("r").join(pd.DataFrame(factors).add_prefix("f"))


def two_pass(d):
    returns, factors = d[names(d, "r")], d[names(d, "f")]
    return lambda: whole(pygmm.factor_model(returns, factors, kernel="Bartlett", bw=5))


def linearmodels_two_pass(d):
    from linearmodels import LinearFactorModel

    returns, factors = d[names(d, "r")], d[names(d, "f")]

    def call():
        result = LinearFactorModel(returns, factors).fit("kernel", debiased=False, bandwidth=4)
        _ = result.risk_premia_se, result.j_statistic.pval
        return result.risk_premia

    return call


def series_data(n):
    x1, x2, e = np.random.default_rng(0).standard_normal((3, n))
    return pd.DataFrame({"y": 1 + x1 - x2 + e, "x1": x1, "x2": x2})


def sup_wald(d):
    def call():
        test = pygmm.stability_test(pygmm.gmm("y ~ x1 + x2", "~ x1 + x2", data=d, vcov="MDS"))
        _ = test.pvalue
        return [test.statistic]

    return call


WORKLOADS = {
    **{
        f"two-pass-{assets}": Workload(
            f"Risk premia of 3 factors with HAC, {assets} assets, n = 720",
            lambda assets=assets: returns_data(assets),
            {"pygmm": two_pass, "linearmodels": linearmodels_two_pass},
        )
        for assets in (25, 100)
    },
    "break": Workload(
        "Sup-Wald test with MDS, k = 3, n = 1,000",
        lambda: series_data(1000),
        {"pygmm": sup_wald},
        "max(strucchange::Fstats(y ~ x1 + x2, data = d, vcov. = sandwich::sandwich)$Fstats)",
    ),
    "break-large": Workload(
        "Sup-Wald test with MDS, k = 3, n = 100,000",
        lambda: series_data(100_000),
        {"pygmm": sup_wald},
    ),
}
