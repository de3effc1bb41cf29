"""Dynamic panels for the tests, and one comparison with plm for the recorded and the live ones."""

import numpy as np
import pandas as pd
import pytest

from pygmm import data, mtest, sargan, summary, vcov
from tests.oracle.parity import assert_close, r_arguments

INDEX = ("id", "t")
FORMULA = "y ~ lag(y) + x + w | lag(y, 2:4) + lag(x, 1:2)"

firms = data("EmplUK").eval("n = log(emp) \n w = log(wage) \n k = log(capital) \n ys = log(output)")
FIRMS = ("firm", "year")


def live(*cases):
    """Further cases of a test, which the ordinary suite has no time for."""
    return [pytest.param(case, marks=pytest.mark.live) for case in cases]


def dynamic_data(seed=0, units=150, periods=7, kept=1.0, memory=0.0):
    """y = 0.5 lag(y) + x - w + effects + e, stationary, in shuffled rows.

    x is predetermined, w exogenous, z a further instrument. e is MA(1) with the weight `memory`.
    """
    rng, burn = np.random.default_rng(seed), 30
    w, z, v, shocks = rng.standard_normal((4, burn + periods, units))
    effect, trend = rng.standard_normal(units), 0.3 * rng.standard_normal(burn + periods)
    shocks *= rng.uniform(0.5, 1.5, units)
    e = shocks + memory * np.roll(shocks, 1, axis=0)
    y, x = np.zeros((2, burn + periods, units))
    for t in range(1, burn + periods):
        x[t] = 0.5 * x[t - 1] + 0.3 * effect + 0.3 * e[t - 1] + z[t] + v[t]
        y[t] = 0.5 * y[t - 1] + x[t] - w[t] + effect + trend[t] + e[t]
    unit, time = np.divmod(np.arange(units * periods), periods)
    columns = {name: m[burn:].T.ravel() for name, m in {"y": y, "x": x, "w": w, "z": z}.items()}
    d = pd.DataFrame({"id": unit + 1, "t": time + 2001, **columns})
    return d[rng.random(len(d)) < kept].sample(frac=1, random_state=seed)


def fit_in_plm(r, formula, d, **options):
    """Leaves `fit` in R. pgmm needs plm attached, which other tests do not expect."""
    call = f"pgmm({formula}, d, index = names(d)[1:2]{r_arguments(options)})"
    r(
        "suppressMessages(library(plm))\n"
        f"tryCatch(fit <- suppressWarnings({call}), finally = detach('package:plm')); NULL",
        d=d,
    )


def assert_same_as_plm(fit, r, rtol=1e-8):
    __tracebackhide__ = True
    theirs = r(
        "s <- suppressWarnings(summary(fit))\n"
        "tests <- Filter(length, s[c('sargan', 'm1', 'm2', 'wald.coef', 'wald.td')])\n"
        "list(coef = unname(coef(fit)), names = names(coef(fit)), nobs = nobs(fit),"
        " robust = unname(suppressWarnings(plm::vcovHC(fit))), classical = unname(vcov(fit)),"
        " df = s$sargan$parameter[[1]], tests = unname(sapply(tests, function(t) t$statistic[1])),"
        " m = suppressWarnings(plm::mtest(fit))$statistic[1])"
    )
    assert list(fit.params.index) == list(theirs["names"])
    assert (fit.nobs, sargan(fit).df) == (theirs["nobs"], theirs["df"])
    assert_close(fit.params, theirs["coef"], rtol, floor=0.1)
    assert_close(fit.vcov, theirs["robust"], rtol, floor=0.1)
    s = summary(fit)
    tests = [test.statistic for test in (s.sargan, s.m1, s.m2, s.wald_coef, s.wald_td) if test]
    np.testing.assert_allclose(tests, theirs["tests"], rtol=10 * rtol, atol=rtol)
    assert_close(mtest(fit, vcov=theirs["classical"]).statistic, theirs["m"], rtol)
    if fit.initTheta is not None:  # after one step, plm's lacks the errors' variance
        assert_close(vcov(fit, "classical"), theirs["classical"], rtol, floor=0.1)
