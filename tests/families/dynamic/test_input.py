"""Bad input, and models that are in doubt."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pygmm as pg
from pygmm import GmmError, GmmWarning, MissingDataWarning
from tests.families.dynamic.samples import FORMULA, INDEX, dynamic_data
from tests.oracle.parity import assert_close

d = dynamic_data(units=60).eval("c = id % 3 \n macro = sin(t)")


def pgmm(formula=FORMULA, data=d, index=INDEX, **options):
    return pg.pgmm(formula, data, index=index, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "y ~ lag(y) + x"}, r"a \| and GMM instruments"),
        ({"formula": "y ~ lag(y) | lag(y, 2) | w | z"}, r"may have a second \|"),
        ({"formula": "y ~ 1 | lag(y, 2)"}, "no regressor"),
        ({"formula": "cbind(y, x) ~ w | lag(w, 2)"}, "one response"),
        ({"formula": "y ~ lag(y) | lag(y, 2):w"}, "sum of lagged variables"),
        ({"formula": "y ~ lag(y) | lag(y, 2, 9)"}, "takes a variable and its lags"),
        ({"formula": "y ~ lag(y) | lag(y, 2.5)"}, "whole numbers"),
        ({"formula": "y ~ lag(y) | lag(y, 2) + lag(1/c, 2)"}, "'1/c' is infinite"),
        ({"formula": "y ~ lag(y) | lag(y, 2) | offset(w)"}, "An offset belongs"),
        ({"formula": "y ~ c | lag(y, 2)"}, "Nothing is left.*'c' does not vary within units"),
        ({"formula": "y ~ macro | lag(y, 2)"}, "Nothing is left.*effect='individual' does"),
        ({"formula": "y ~ x | gmm(x)"}, r"must state the lags of x.*gmm\(lag\(x, 1:99\)\)"),
        ({"formula": "y ~ x | gmm(lag(y))"}, "must state the lags of y"),
        ({"formula": "y ~ x | gmm(x, lag(2, 4))"}, "takes a sum of terms and then"),
        ({"formula": "y ~ x | gmm(lag(x, 2), mz = TRUE)"}, "An option of .* must be one of"),
        ({"formula": "y ~ x | gmm(lag(x, 2), collapse = 2)"}, "collapse must be True or False"),
        ({"formula": "y ~ x | gmm(lag(x, 2), passthru = TRUE)"}, 'passthru needs eq = "level"'),
        ({"formula": "y ~ x | lag(x, 2) | iv(w, eq = 'all')"}, "eq must be one of"),
        ({"formula": "y ~ x | lag(x, 2) | iv(w, eq = 'level')"}, "transformation='ld' adds"),
        ({"formula": "y ~ x | lag(x, 2) + iv(w)"}, r"iv\(w\) is out of place"),
        ({"formula": "y ~ x | lag(x, 2) | iv(w):z"}, "out of place"),
        ({"formula": "y ~ x | 0 | 0", "effect": "i"}, "too few instruments: the formula has none"),
        ({"subset": "t == 2002"}, "too few periods.*within subset"),
        ({"formula": "y ~ lag(y) + x | lag(y, 2) | 0", "collapse": True}, "too few .*: 6 for 7"),
        ({"formula": "y ~ lag(y) | lag(y, 7:9)"}, "too few periods: 't' has 7"),
        ({"data": d[d.t < 2003]}, "too few periods: 't' has 2"),
        ({"data": d[d.t < 2002]}, "too few periods"),
        ({"data": pd.concat([d, d.loc[[8]]])}, "duplicated unit-time pair: id 2, t 2002"),
        ({"data": d[d.id < 4], "model": "twosteps"}, "With 3 units.* rank 3"),
        (
            {"data": d.assign(t=pd.to_datetime({"year": d.t, "month": d.c + 1, "day": 1}))},
            "different dates in 't'",
        ),
        ({"index": "id"}, "the unit and the time"),
        ({"fsm": "full"}, "With transformation='d', fsm must be one of 'G' and 'I'"),
        ({"lost_ts": 7}, "too few periods.*lost_ts"),
        ({"lost_ts": (2, 1, 0)}, "one or two numbers"),
        ({"lost_ts": (3, 3), "transformation": "ld"}, "less than the first"),
        ({"convention": "ox"}, "convention must be one of"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(GmmError, match=message):
        pgmm(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": d[d.id <= 20]}, "28 instruments outnumber the 20 units.*singular.*collapse=True"),
        ({"formula": f"{FORMULA} | w + I(2*w)"}, r"weight is singular.*'I\(2 \* w\)'"),
        ({"formula": f"{FORMULA} | w + c"}, "No instrument comes of 'c'"),
        ({"effect": "individual", "transformation": "ld"}, "no intercept.*convention='stata'"),
        (
            {
                "formula": "y ~ lag(y) - 1 | lag(y, 2)",
                "effect": "i",
                "trans": "ld",
                "conv": "stata",
            },
            "no intercept.*Take the - 1 out",
        ),
        ({"formula": "y ~ lag(y) - 1 | lag(y, 2)", "transformation": "ld"}, "- 1 .* no effect"),
        ({"formula": "y ~ lag(y) + x | lag(x, 1:2)"}, r"'lag\(y\)' will be taken as exogenous"),
        ({"formula": "y ~ x + I(x^2) | lag(x, 1:2)"}, r"'I\(x\^2\)' will be taken as exogenous"),
        ({"formula": "y ~ lag(y) | lag(y, 1:3)"}, "no valid instrument"),
        ({"formula": "y ~ lag(y) + c | lag(y, 2)"}, "'c' is dropped.*does not vary within units"),
        ({"formula": "y ~ lag(y) + I(c/7) | lag(y, 2)", "orthogonal": True}, "does not vary"),
        ({"formula": "y ~ lag(y) + macro | lag(y, 2)"}, "'macro' is dropped.*'individual' does"),
        ({"formula": "y ~ lag(y) | lag(y, c(2, 4))"}, "every lag from 2 to 4"),
        ({"formula": "I(2*w + id) ~ w | lag(w, 0:1)"}, "fits exactly"),
    ],
)
def test_doubts_are_named(arguments, message):
    with pytest.warns(GmmWarning, match=message):
        pgmm(**arguments)


def test_a_factor_with_every_level_is_an_intercept():
    options = {"effect": "individual", "transformation": "ld", "convention": "stata"}
    fits = [pgmm(f"y ~ lag(y) + factor(c){end} | lag(y, 2:3)", **options) for end in ("", "- 1")]
    assert_close(fits[0].params.iloc[0], fits[1].params.iloc[0], 1e-10)


def test_redundant_instruments_change_nothing():
    with pytest.warns(GmmWarning, match="weight is singular"):
        twice = pgmm("y ~ lag(y) + w | lag(y, 2:3) + lag(y, 3:4)", model="twosteps")
    once = pgmm("y ~ lag(y) + w | lag(y, 2:4)", model="twosteps")
    assert twice.df == once.df
    assert_close(twice.vcov, once.vcov, 1e-9)


@pytest.mark.parametrize("convention", ["plm", "stata"])
def test_a_missing_gmm_instrument_is_zero_with_a_warning(convention):
    formula = "y ~ lag(y) + w | lag(y, 2:3) + lag(sqrt(z), 2:3)"
    negative = f"'sqrt.z.' are missing in {(d.z[d.t > 2001] < 0).sum()} rows.*count as zero"
    with pytest.warns(MissingDataWarning, match=negative):
        fit = pgmm(formula, convention=convention)
    zeros = pgmm(formula, d.assign(z=d.z.clip(0)), convention=convention)
    assert_close(fit.params, zeros.params, 1e-10)


def test_a_missing_instrument_is_zero_for_plm_and_drops_its_row_for_stata():
    holed, formula = d.assign(z=d.z.mask(d.index == 10)), f"{FORMULA} | w + z"
    with pytest.warns(MissingDataWarning, match="'z' are missing in 1 row.*count as zero"):
        assert pgmm(formula, holed).nobs == 300
    with pytest.warns(MissingDataWarning, match="'z' are missing in 1 row.*left out"):
        fit = pgmm(formula, holed, convention="stata")
    with pytest.warns(MissingDataWarning, match="Left out 1 row"):
        same = pgmm(formula, d.assign(w=d.w.mask(d.index == 10)), convention="stata")
    assert_close(fit.params, same.params, 1e-10)


def test_an_instrument_from_outside_must_share_the_index():
    outside = d.z.sort_index()
    with pytest.raises(GmmError, match="indexes of 'data' and 'outside' disagree"):
        pg.pgmm("y ~ lag(y) | lag(y, 2) + lag(outside, 1)", d, index=INDEX)


def test_too_many_instruments_are_refused_before_they_are_built():
    long = dynamic_data(units=100, periods=150)
    tracemalloc.start()
    with pytest.raises(GmmError, match=r"lag\(y, 2:999\) would bring .* 11,026.*collapse=True"):
        pgmm("y ~ lag(y) | lag(y, 2:999)", long)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 11_026 * 100 * 8


def test_tests_that_do_not_exist():
    short = pgmm(data=d[d.t < 2005])
    assert pg.summary(short).m2 is None
    with pytest.raises(GmmError, match="too few periods for order=2"):
        pg.mtest(short, 2)
    with pytest.raises(GmmError, match="took only one"):
        pg.vcov(short, "windmeijer")
    with pytest.raises(GmmError, match=r"takes a fit from pgmm\(\), not panel\(\)"):
        pg.sargan(pg.panel("y ~ x", d, INDEX))
    exact = pgmm("y ~ lag(y) | lag(y, 2)", collapse=True, model="twosteps")
    assert (pg.sargan(exact).statistic, np.isnan(pg.sargan(exact).pvalue)) == (0, True)
    with pytest.warns(GmmWarning, match="outnumber"):
        crowded = pgmm(data=d[d.id <= 20])
    with pytest.raises(GmmError, match="singular. Use fewer instruments"):
        pg.c_test(crowded, "x")


def test_a_time_dummy_is_not_taken_for_a_number():
    fit = pgmm()
    for text in ("2004 - 2005", "w + 2004"):
        with pytest.raises(GmmError, match="Write `2004` in back-quotes"):
            pg.deltaMethod(fit, text)
    assert pg.deltaMethod(fit, "`2004` + 2004e0").estimate == fit.params["2004"] + 2004
    numbered = pgmm(data=d.assign(t=d.t - 2000))
    assert pg.deltaMethod(numbered, "4 * w").estimate == 4 * numbered.params["w"]


def test_resampling_survives_a_period_with_as_few_units_as_instruments():
    thin = d[(d.id <= 25) & ((d.t < 2007) | (d.id <= 4))]

    def fit_of(data):
        return pgmm("y ~ lag(y) + w | lag(y, 2:5)", data, effect="individual")

    fit = fit_of(thin)
    with pytest.warns(GmmWarning, match="weight is singular"):
        shifts = np.array([fit_of(thin[thin.id != i]).params - fit.params for i in range(1, 26)])
    assert_close(pg.vcov(fit, "jackknife"), 24 / 25 * shifts.T @ shifts, 1e-8)
    assert pg.bootstrap(fit, reps=9, seed=1).failed == 0
    with pytest.warns(GmmWarning, match="about 13 of the 20 rows or units.* 15 moments"):
        pg.bootstrap(fit_of(thin[thin.id <= 20]), reps=3, seed=1)


def test_uneven_waves():
    waves = d.assign(t=np.array([1990, 1995, 2000, 2005, 2010, 2015, 2018])[d.t - 2001])
    with (
        pytest.warns(GmmWarning, match="unevenly spaced"),
        pytest.raises(GmmError, match=r"shortest step, 3, .* 5 longer steps.*consecutive=True"),
    ):
        pgmm(data=waves)
    fit = pgmm(data=waves, consecutive=True, con="plm")
    assert_close(fit.params.to_numpy(), pgmm().params, 1e-12)
    assert_close(fit.predict(waves).dropna(), pgmm().predict(d).dropna(), 1e-12)
