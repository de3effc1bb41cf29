"""`index` and `subset` in the estimators with a formula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, GmmWarning
from pygmm._fit.solution import Solution
from tests.battery.kinds import CURVE, EXACT, IV, SYSTEM, T0, table

macro = pg.data("USMacroG")[1:].rename(columns={"interest": "r", "inflation": "p"})
by_hand = macro.assign(
    p_next=macro.p.shift(-1), r1=macro.r.shift(), p1=macro.p.shift(), p2=macro.p.shift(2)
)[2:-1]
mixed = macro.sample(frac=1, random_state=0)

RULES = {
    "gmm": lambda f, z, **rows: pg.gmm(f, z, **rows),
    "gel": lambda f, z, **rows: pg.gel(f, z, **rows, **EXACT),
    "tsls": pg.tsls,
    "liml": pg.liml,
    "lm": lambda f, z, **rows: pg.lm(f"{f} + {z[1:]}".replace("+  r1", ""), **rows),
    "nonlinear_iv": lambda f, z, **rows: pg.nonlinear_iv(
        f.replace("~", "~ a + b *").replace(") + l", ") + c * l").replace("t + r", "t + c * r"),
        z,
        {"a": 0, "b": 0, "c": 0},
        **rows,
    ),
}


@pytest.mark.parametrize("estimator", RULES)
def test_lags_go_by_period(estimator):
    estimate = RULES[estimator]
    fit = estimate("r ~ lead(p) + lag(r)", "~ lag(r) + lag(p, 1:2)", data=mixed, index="quarter")
    expected = estimate("r ~ p_next + r1", "~ r1 + p1 + p2", data=by_hand)
    assert_allclose(fit.params, expected.params, 1e-6)
    assert_allclose(fit.bse, expected.bse, 1e-6)
    periods = Solution(pickle.loads(pickle.dumps(fit))).periods
    assert list(periods.labels) == list(by_hand.index)
    assert list(periods.labels[periods.codes]) == list(fit.residuals.index)


@pytest.mark.parametrize(
    "spell",
    [str, pd.Period, lambda q: pd.Period(q).start_time, lambda q: int(q[:4]) + int(q[5]) / 4],
    ids=["text", "periods", "dates", "numbers"],
)
def test_no_lag_crosses_a_gap(spell):
    rows = mixed.assign(t=mixed.index.astype(str).map(spell))[mixed.index != macro.index[50]]
    fit = pg.lm("r ~ lag(r)", rows, index="t")
    assert set(macro.index) - set(fit.residuals.index) == set(macro.index[[0, 50, 51]])


def test_new_rows_are_lagged_by_period():
    fit = pg.lm("diff(r) ~ lag(p)", macro[:150], index="quarter")
    expected = fit.params.iloc[0] + fit.params.iloc[1] * macro.p.shift()
    assert_allclose(fit.predict(mixed), expected[mixed.index])


def test_lags_stay_within_units():
    index = "unit", "period"
    fit = pg.lm("y ~ lag(x)", table(), index=index)
    assert_allclose(fit.vcov, pg.panel("y ~ lag(x)", table(), index, "pooling").vcov)


def test_a_lag_by_hand_on_rows_out_of_order_is_warned_of():
    with pytest.warns(GmmWarning, match="not always the neighbouring 'quarter'"):
        pg.lm("r ~ c(NA, head(p, -1))", mixed, index="quarter", subset="3:200")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pg.lm("y ~ x", table(), index="period"), "period 0 has 40 rows.*give the unit"),
        (lambda: pg.lm("y ~ x", table(), index=("unit", "period", "x")), "index must give"),
        (lambda: pg.gmm(lambda t, x: x - t, np.ones(9), [0], index="t"), "only with a formula"),
        (
            lambda: pg.gel(*IV, data=table(), index=("unit", "period"), smooth=True),
            "needs a single series",
        ),
        (
            lambda: pg.nonlinear_iv("r ~ lag(a * p)", "~ p", {"a": 1}, macro, index="quarter"),
            "takes data alone",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GmmError, match=message):
        call()


ESTIMATORS = {
    "gmm": lambda **rows: pg.gmm(*IV, cluster="unit", weights="size", **rows),
    "evalGmm": lambda **rows: pg.evalGmm(*IV, [1, 0.5, -1], **rows),
    "gel": lambda **rows: pg.gel(*IV, **EXACT, **rows),
    "evalGel": lambda **rows: pg.evalGel(*IV, [1, 0.5, -1], **rows),
    "ATEgel": lambda **rows: pg.ATEgel("y ~ treated", "~ w", type="ET", **EXACT, **rows),
    "tsls": lambda **rows: pg.tsls(*IV, **rows),
    "liml": lambda **rows: pg.liml(*IV, **rows),
    "lm": lambda **rows: pg.lm("y ~ x + factor(period)", **rows),
    "nls": lambda **rows: pg.nls(CURVE, start=T0, **rows),
    "nonlinear_iv": lambda **rows: pg.nonlinear_iv(CURVE, IV[1], T0, **rows),
    "optimal_instruments": lambda **rows: pg.optimal_instruments(CURVE, IV[1], T0, **rows),
    "sysGmm": lambda **rows: pg.sysGmm(SYSTEM, IV[1], **rows),
    "five": lambda **rows: pg.five(SYSTEM, IV[1], **rows),
    "threeSLS": lambda **rows: pg.threeSLS(SYSTEM, IV[1], **rows),
    "sur": lambda **rows: pg.sur(SYSTEM, **rows),
    "randEffect": lambda **rows: pg.randEffect(["y ~ x", "y2 ~ z2"], **rows),
}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_subset_is_a_selection_of_rows(estimator):
    d, estimate = table(), ESTIMATORS[estimator]
    fit, expected = estimate(data=d, subset="period > 0"), estimate(data=d[d.period > 0])
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.bse, expected.bse)


def test_lags_are_taken_before_the_subset():
    fit = pg.lm("r ~ lag(r)", macro, index="quarter", subset=np.arange(len(macro)) >= 100)
    assert fit.n == len(macro) - 100
    assert "deleted" not in str(pg.summary(fit))


def test_update_finds_the_variables_of_a_subset():
    def fitted():
        first = 2  # the subset reads it
        return pg.lm("y ~ x", table(), subset="period >= first")

    assert pg.update(fitted(), ". ~ . + w").n == 120
