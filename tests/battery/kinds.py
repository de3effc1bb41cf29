"""Every kind of fit, as a function of one table. A family joins the battery by a line in KINDS."""
# ruff: noqa: E501 - one line for each kind

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest

import pygmm as pg
from tests.battery.delegating import delegated


def table(units=40, periods=5):
    """x is endogenous, w exogenous, z1 to z3 instruments; b and treated are 0 or 1."""
    rng, n = np.random.default_rng(7), units * periods
    z1, z2, z3, w, noise, other, v, coin = rng.standard_normal((8, n))
    unit, period = np.divmod(np.arange(n), periods)
    e = noise * (1 + 0.3 * np.abs(z1)) + rng.standard_normal(units)[unit]
    x = z1 + 0.7 * z2 + 0.5 * z3 + 0.5 * noise + v
    y, y2 = 1 + 0.5 * x - w + e, 2 - x + other + 0.3 * e
    columns = {"y": y, "y2": y2, "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3}
    binary = {"b": (y > 1) * 1, "treated": (coin + 0.4 * w > 0) * 1}
    size = np.arange(n) % 7  # a weight, some of them zero
    return pd.DataFrame({**columns, **binary, "unit": unit, "period": period, "size": size})


def matrix(d):
    return d[["y", "x", "w", "z1", "z2"]].to_numpy()


def residual(theta, m):
    return m[:, 0] - theta[0] - m[:, 1:3] @ theta[1:]


def moments(theta, m):
    return np.column_stack([np.ones(len(m)), m[:, 2:]]) * residual(theta, m)[:, None]


def log_density(theta, m):
    return -(residual(theta, m) ** 2) / 4


def loss(theta, m):
    return np.hypot(2, residual(theta, m))


def by_distance(d):
    """The instruments move y by x_ times as much as they move x."""
    free = pg.lm("cbind(y, x) ~ z1 + z2 + z3 + w", d)
    slopes = free.params[[f"{y}:z{j}" for y in "yx" for j in (1, 2, 3)]]
    start = {"x_": 0, "z1": 1, "z2": 1, "z3": 1}
    return pg.minimum_distance(
        lambda t: np.r_[t[0] * t[1:], t[1:]], slopes, start, vcov=free.vcov, nobs=len(d)
    )


def by_simulation(d):
    def simulate(theta, rng):
        return theta[0] + theta[1] * rng.standard_normal(200)

    def rows(x):
        return np.column_stack([x, x**2, np.cos(x)])

    return pg.smm(simulate, rows, d["x"], {"x_": 0, "s": 1}, nsim=1, vcov="MDS")


IV = "y ~ x + w", "~ z1 + z2 + z3 + w"
SYSTEM = {"one": "y ~ x + w", "two": "y2 ~ x"}
PANEL = {"formula": "y ~ x + w", "index": ("unit", "period")}
DYNAMIC = "y ~ x + lag(y) + w | lag(y, 2:3) | z1 + z2 + w"
ASSETS = ["y", "y2", "b", "z2", "z3"]
CURVE = "y ~ a + (exp(x_) - 1) * x + c * w"
T0 = {"a": 0, "x_": 0.3, "c": 0}
EXACT = {"optfct": "gauss-newton"}
ITERATED = {"type": "iterative", "vcov": "MDS", "crit": 1e-8, **EXACT}


@dataclass(frozen=True)
class Kind:
    """`slope` names a coefficient that neither the units nor the origin of w and z1 can change.

    `lacks` lists the checks that do not apply to it, in theory or by its own refusal.
    """

    make: Callable[[pd.DataFrame], pg.Fit]
    slope: str = "x"
    lacks: str = ""


# fmt: off
KINDS = {
    "gmm": Kind(lambda d: pg.gmm(*IV, data=d, vcov="MDS")),
    "hac": Kind(lambda d: pg.gmm(*IV, data=d, bw=3), lacks="order"),
    "driscoll-kraay": Kind(lambda d: pg.gmm(*IV, data=d, index=("period", "unit"), bw=3)),
    "newey-west": Kind(lambda d: pg.panel(data=d, **PANEL, vcov="newey-west")),
    "iterated": Kind(lambda d: pg.gmm(*IV, data=d, vcov="MDS", type="iterative")),
    "cue": Kind(lambda d: pg.gmm(*IV, data=d, type="cue", vcov="MDS", **EXACT)),
    "clustered": Kind(lambda d: pg.gmm(*IV, data=d, cluster="unit")),
    "new covariance": Kind(lambda d: delegated(pg.gmm(*IV, data=d, cluster="unit"))),
    "restricted": Kind(lambda d: pg.gmm("y ~ x + z3 + w", IV[1], data=d, vcov="MDS", restrict="x = 9*z3")),
    "eqConst": Kind(lambda d: pg.gmm("y ~ x + z3 + w", IV[1], data=d, vcov="MDS", eqConst={"z3": 0})),
    "matrix": Kind(lambda d: pg.gmm("cbind(y, y2) ~ x + w", IV[1], data=d, vcov="MDS"), "y_x"),
    "evalGmm": Kind(lambda d: pg.evalGmm(*IV, [1, 0.5, -1], data=d, vcov="MDS"), lacks="refits units origin"),
    "function": Kind(lambda d: pg.gmm(moments, matrix(d), T0, **ITERATED), "x_", "residuals"),
    "tsls": Kind(lambda d: pg.tsls(*IV, data=d)),
    "liml": Kind(lambda d: pg.liml(*IV, d)),
    "weighted liml": Kind(lambda d: pg.liml(*IV, d, fuller=1, cluster="unit", weights="size")),
    "lm": Kind(lambda d: pg.lm("y ~ x + w", d)),
    "weighted lm": Kind(lambda d: pg.lm("y ~ x + w", d, "size")),
    "weighted absorbed lm": Kind(lambda d: pg.lm("y ~ x + w", d, "size", absorb=("unit", "period"), cluster="unit")),
    "absorbed gmm": Kind(lambda d: pg.gmm(*IV, data=d, absorb="unit", cluster="unit")),
    "mlm": Kind(lambda d: pg.lm("cbind(y, y2) ~ x + w", d), "y:x"),
    "weighted": Kind(lambda d: pg.gmm(*IV, data=d, cluster="unit", weights="size")),
    "weighted function": Kind(lambda d: pg.gmm(moments, matrix(d), T0, **ITERATED, weights=d["size"]), "x_", "residuals"),
    "weighted probit": Kind(lambda d: pg.probit("b ~ x + w", d, vcov="expected", weights="size")),
    "weighted nls": Kind(lambda d: pg.nls(CURVE, d, T0, weights="size"), "x_"),
    "threeSLS": Kind(lambda d: pg.threeSLS(SYSTEM, IV[1], data=d), "one_x"),
    "iterated system": Kind(lambda d: pg.sysGmm(SYSTEM, IV[1], data=d, type="iterative", crit=1e-8), "one_x"),
    "cue system": Kind(lambda d: pg.sysGmm(SYSTEM, IV[1], data=d, type="cue", vcov="CondHom"), "one_x"),
    "sur": Kind(lambda d: pg.sur(SYSTEM, data=d), "one_x"),
    "randEffect": Kind(lambda d: pg.randEffect(["y ~ x + w", "y2 ~ z2 + w"], data=d), "System_1_x"),
    "gel": Kind(lambda d: pg.gel(*IV, data=d, **EXACT)),
    "gel function": Kind(lambda d: pg.gel(moments, matrix(d), T0, type="ET", **EXACT), "x_", "residuals"),
    "ATEgel": Kind(lambda d: pg.ATEgel("y ~ treated", "~ w", data=d, type="ET", **EXACT), "treated", "residuals profile"),
    "mle": Kind(lambda d: pg.mle(log_density, matrix(d), T0), "x_", "residuals"),
    "m_estimate": Kind(lambda d: pg.m_estimate(loss, matrix(d), T0), "x_", "residuals distance"),
    "probit": Kind(lambda d: pg.probit("b ~ x + w", d)),
    "glm": Kind(lambda d: pg.glm("I(exp(y / 4)) ~ x + w", "Gamma(log)", d)),
    "ivpoisson": Kind(lambda d: pg.ivpoisson("I(exp(y / 4)) ~ x + w", IV[1], d)),
    "chain": Kind(lambda d: pg.chain(pg.lm("x ~ z1 + z2 + w", d), lambda a: pg.lm("y ~ x + w + {a.residuals.to_numpy()}", d))),
    "nls": Kind(lambda d: pg.nls(CURVE, d, T0), "x_"),
    "robust nls": Kind(lambda d: pg.nls(CURVE, d, T0, vcov="sandwich"), "x_", "distance"),
    "own instruments": Kind(lambda d: pg.nonlinear_iv([CURVE, "y2 ~ e + f * x"], [IV[1], "~ z2"], T0 | {"e": 0, "f": 0}, d, vcov="iid"), "x_", "residuals"),
    "nonlinear_iv": Kind(lambda d: pg.nonlinear_iv(CURVE, IV[1], T0, d, vcov="MDS"), "x_"),
    "minimum_distance": Kind(by_distance, "x_", "residuals rows"),
    "smm": Kind(by_simulation, "x_", "residuals rows"),
    "within": Kind(lambda d: pg.panel(data=d, **PANEL)),
    "fd": Kind(lambda d: pg.panel(data=d, **PANEL, model="fd", vcov="cluster")),
    "between": Kind(lambda d: pg.panel(data=d, **PANEL, model="between")),
    "weighted within": Kind(lambda d: pg.panel(data=d, **PANEL, weights="1 + z3^2", vcov="cluster")),
    "random": Kind(lambda d: pg.panel(data=d, **PANEL, model="random")),
    "pgmm": Kind(lambda d: pg.pgmm(DYNAMIC, d, index=PANEL["index"], model="twosteps", collapse=True)),
    "system pgmm": Kind(lambda d: pg.pgmm(DYNAMIC, d, index=PANEL["index"], effect="individual", transformation="ld", collapse=True, orthogonal=True, convention="stata")),
    "two-pass": Kind(lambda d: pg.factor_model(d[ASSETS], d[["x", "w"]], vcov="MDS"), lacks="residuals refits"),
    "factor gmm": Kind(lambda d: pg.factor_model(d[ASSETS], d[["x", "w"]], method="gmm", vcov="MDS"), lacks="residuals"),
    "hj_distance": Kind(lambda d: pg.hj_distance(20 + np.array(d[ASSETS], float), d[["x", "w"]]), lacks="residuals refits"),
}
# fmt: on


def each_kind(*needs):
    """Run a test for every kind that lacks none of these."""
    kinds = [name for name, kind in KINDS.items() if not set(needs) & set(kind.lacks.split())]
    return pytest.mark.parametrize("kind", kinds)


@cache
def fit_of(kind):
    return KINDS[kind].make(table())
