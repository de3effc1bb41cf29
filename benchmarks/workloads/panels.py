"""Static panels."""

from importlib.util import find_spec

import numpy as np
import pandas as pd

import pygmm
from workloads.base import Workload, names


def panel_data(units=100_000, periods=10):
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(units * periods), periods)
    effect = rng.standard_normal(units)[unit]
    columns = {f"x{j}": rng.standard_normal(len(unit)) + effect for j in range(5)}
    y = sum(columns.values()) + effect + rng.standard_normal(len(unit))
    return pd.DataFrame({"unit": unit, "time": time, "y": y, **columns})


def within(d):
    formula = f"y ~ {' + '.join(names(d, 'x'))}"

    def call():
        fit = pygmm.panel(formula, data=d, index=("unit", "time"), model="within")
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


def crossed_data(n=500_000, workers=25_000, firms=2_000):
    rng = np.random.default_rng(0)
    worker, firm = rng.integers([[workers], [firms]], size=(2, n))
    effect = rng.standard_normal(workers)[worker] + rng.standard_normal(firms)[firm]
    columns = {f"x{j}": rng.standard_normal(n) + effect for j in range(3)}
    y = sum(columns.values()) + effect + rng.standard_normal(n)
    return pd.DataFrame({"worker": worker, "firm": firm, "y": y, **columns})


def absorbed(d):
    def call():
        fit = pygmm.lm("y ~ x0 + x1 + x2", d, absorb=("worker", "firm"), cluster="firm")
        _ = pygmm.vcov(fit, "small-sample")
        return fit.params

    return call


def pyfixest_absorbed(d):
    from pyfixest import feols

    return lambda: feols("y ~ x0 + x1 + x2 | worker + firm", d, vcov={"CRV1": "firm"}).coef()


WORKLOADS = {
    "absorb": Workload(
        "Absorbed effects with clusters, 500,000 rows, 25,000 × 2,000 levels",
        crossed_data,
        # No test needs pyfixest, so it is a peer only where it is installed.
        {"pygmm": absorbed} | ({"pyfixest": pyfixest_absorbed} if find_spec("pyfixest") else {}),
        rtol=1e-6,
    ),
    "panel": Workload(
        "Fixed effects, 1,000,000 rows, 100,000 units",
        panel_data,
        {"pygmm": within, "linearmodels": linearmodels_within},
    ),
}
