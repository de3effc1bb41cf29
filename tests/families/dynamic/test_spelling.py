"""Lags are recognised by their variables and values, and what the effects absorb is dropped."""

import numpy as np
import pandas as pd
import pytest

import pygmm as pg
from pygmm import GmmError, GmmWarning
from tests.families.dynamic.samples import INDEX, dynamic_data, live
from tests.oracle.parity import assert_close

d = dynamic_data(units=80).sort_values(["id", "t"])
d["y1"], d["x1"] = (d.groupby("id")[name].shift() for name in "yx")
d = d.eval("size = exp(y) \n size1 = exp(y1) \n growth = y - y1 \n c = id % 2 \n post = t > 2004")
d["single"], d["rounded"] = d.y1.astype(np.float32), d.y1.round(3)
d = d.sample(frac=1, random_state=0)
SYSTEM = {"transformation": "ld"}
pytestmark = pytest.mark.filterwarnings("ignore::pygmm.MissingDataWarning")


def pgmm(formula, data=d, **options):
    return pg.pgmm(formula, data, index=INDEX, **options)


@pytest.mark.parametrize(
    ("formula", "rtol"),
    [
        ("log(size) ~ log(lag(size)) + w | lag(log(size), 2:4)", 1e-9),
        ("y ~ y1 + w | lag(y, 2:4)", 1e-9),
        ("y ~ I(100 * lag(y) - 3) + w | lag(y, 2:4)", 1e-9),
        ("y ~ lead(lag(y, 2)) + w | lag(y1, 1:3)", None),
        ("y ~ lag(y) + w | lag(y1, 1:3)", 1e-9),
        ("y ~ single + w | lag(y, 2:4)", 1e-6),
        ("y ~ rounded + w | lag(y, 2:4)", 1e-3),
    ],
)
def test_a_lag_of_a_gmm_variable_is_instrumented_however_it_is_spelt(formula, rtol):
    fit = pgmm(formula)
    assert list(fit.instruments.term[1:]) == ["time dummies", "w"]
    if rtol:
        assert_close(
            fit.tvalues[:2].to_numpy(), pgmm("y ~ lag(y) + w | lag(y, 2:4)").tvalues[:2], rtol
        )


def test_a_ready_made_lag_after_the_first_period_is_cut_off():
    assert "y1" not in set(pgmm("y ~ y1 + w | lag(y, 2:4)", d.dropna()).instruments.term)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ size1 + w | lag(y, 2:4)",
        "log(size) ~ lag(size) + w | lag(log(size), 2:4)",
        "y ~ y1 + I(y1^2) | lag(y, 2:4)",
        "y ~ y1 + y1:w | lag(y, 2:4)",
        "y ~ y1 + w | lag(x, 1:3)",
        "y ~ lag(growth) + w | lag(y, 2:4)",
        "growth ~ y1 + w | lag(x, 1:3)",
        "y ~ lag(y) + x1:w | lag(y, 2:4) + lag(x, 1:3)",
    ],
)
def test_other_functions_of_it_draw_a_warning(formula):
    with pytest.warns(GmmWarning, match="will be taken as exogenous"):
        pgmm(formula)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ lag(y) | lag(lag(y), 0:3)", {}),
        ("y ~ lag(y) | lag(y1, 0:3)", {}),
        ("y ~ lag(y) | lag(size, 1:3) | 0", {}),
        ("y ~ lag(y) | lag(I(y * w), 1:3) + lag(y, 2)", {}),
        ("diff(y) ~ lag(y) | lag(y, 1:3)", {}),
        ("growth ~ lag(y) | lag(y, 1:3)", {}),
        ("y ~ lag(y) | lag(growth, 1:3) | 0", {}),
        ("y ~ lag(y) | lag(y, 2:3) | lag(y)", {}),
        ("y ~ lag(y) | lag(y, 2:3) | single", {}),
        ("y ~ lag(y) | lag(y, 3:4) | iv(y1, passthru = TRUE)", {}),
        ("y ~ lag(y) | lag(y, 2:3) | iv(lag(y, 2), eq = 'level')", SYSTEM),
        ("y ~ lag(y) | lag(y, 2:3) + gmm(lag(y, 0), eq = 'level')", SYSTEM),
    ],
)
def test_invalid_lags_of_the_response_draw_a_warning(formula, options):
    with pytest.warns(GmmWarning, match="no valid instrument"):
        pgmm(formula, **options)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ lag(y) | lag(lag(y), 1:3)", {}),
        ("lead(y) ~ y | lag(y, 1:3)", {}),
        ("growth ~ y1 + w | lag(y, 2:3)", {}),
        ("I(y - w) ~ lag(I(y - w)) + w | lag(I(y - w), 2:3)", {}),
        ("y ~ lag(y) | lag(y, 3:4) | lag(y, 2)", {}),
        ("y ~ lag(y) + c + I(id == 3) | lag(y, 2:3)", SYSTEM),
        ("y ~ lag(y) + t + post | lag(y, 2:3)", {"effect": "individual"}),
        ("y ~ lag(y) | lag(y, 2:3) | iv(lag(growth), eq = 'level')", SYSTEM | {"collapse": True}),
    ],
)
def test_valid_ones_draw_none(formula, options, recwarn):
    pgmm(formula, **options)
    assert not [w for w in recwarn if "valid" in str(w.message) or "exogenous" in str(w.message)]


def test_a_large_effect_in_common_does_not_make_a_lag():
    short = d.query("t < 2005").eval("y = y + 1e4 * id \n w = w + 1e4 * id")
    assert "w" in set(pgmm("y ~ lag(y) + w | lag(y, 2:3)", short).instruments.term)


@pytest.mark.parametrize(
    "options", [{}, *live({"orthogonal": True}, SYSTEM | {"convention": "stata"})]
)
@pytest.mark.parametrize("is_listed", [False, True])
def test_a_full_set_of_dummies_is_the_time_effects(options, is_listed):
    dummies = pd.get_dummies(d.t, prefix="t", dtype=int)
    exogenous = " + ".join(["w", *dummies])
    formula = f"y ~ lag(y) + {exogenous} | lag(y, 2:3){f' | {exogenous}' * is_listed}"
    expected = pgmm("y ~ lag(y) + w | lag(y, 2:3)", model="twosteps", **options)
    for effect in ("individual", "twoways"):
        with pytest.warns(GmmWarning, match="dropped because of singularities"):
            fit = pgmm(formula, d.join(dummies), effect=effect, model="twosteps", **options)
        assert (fit.k, fit.df) == (expected.k, expected.df)
        assert_close(fit.tvalues[:2], expected.tvalues[:2], 1e-8)


@pytest.mark.parametrize("other", ["c", "post"])
def test_an_interaction_loses_the_main_effect_that_is_absorbed(other):
    with pytest.warns(GmmWarning, match=f"'{other}.*' is dropped"):
        fit = pgmm(f"y ~ lag(y) + w * {other} | lag(y, 2:3)")
    expected = pgmm(f"y ~ lag(y) + w + I(w * {other}) | lag(y, 2:3)")
    assert_close(fit.params.to_numpy(), expected.params, 1e-9)
    assert_close(fit.predict(d).dropna(), expected.predict(d).dropna(), 1e-9)


def test_a_restriction_keeps_the_collinear_regressors_that_it_identifies():
    fit = pgmm("y ~ lag(y) + w + v | lag(y, 2:3) | w", d.eval("v = 2 * w"), restrict="w = v")
    assert_close(3 * fit.params["v"], pgmm("y ~ lag(y) + w | lag(y, 2:3)").params["w"], 1e-8)


def test_c_test_knows_a_variable_by_its_lags():
    fit = pgmm("y ~ lag(y) + lag(w, 0:1) | lag(lag(y), 1:3)", collapse=True)
    assert [pg.c_test(fit, name).df for name in ("w", "lag(w, 1)")] == [2, 1]
    with pytest.raises(GmmError, match="not identified"):
        pg.c_test(fit, "y")


def test_instruments_far_beyond_the_units_are_refused_at_once():
    with pytest.raises(GmmError, match=r"to 3,916.* for 20 units are 2,000"):
        pgmm("y ~ lag(y) | lag(y, 2:99)", dynamic_data(units=20, periods=90))
