"""What must hold whatever plm or Stata say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmWarning, pgmm
from pygmm._families.dynamic.model import DynamicModel
from tests.families.dynamic.samples import FORMULA, INDEX, dynamic_data
from tests.oracle.parity import assert_close

whole, ragged = dynamic_data(), dynamic_data(kept=0.85)
SYSTEM = {"transformation": "ld"}
STATA = {"transformation": "ld", "convention": "stata"}


def fit_of(d=ragged, formula=FORMULA, **options):
    return pgmm(formula, d, index=INDEX, **({"model": "twosteps"} | options))


def invariants(fit):
    s = pg.summary(fit)
    tests = s.sargan, s.classical_sargan, s.m1, s.m2, s.wald_coef
    classical = fit.params / np.sqrt(np.diag(pg.vcov(fit, "classical")))
    return [fit.params.iloc[0], *fit.tvalues[:3], *classical[:3], *(t.statistic for t in tests)]


@pytest.mark.parametrize(
    "options", [{}, {"model": "onestep"}, SYSTEM, STATA, {"orthogonal": True, **SYSTEM}]
)
def test_units_and_a_regressors_origin(options):
    moved = ragged.eval("y = y * 1e7 \n x = x * 1e-5 \n w = (w + 1e5) * 1e3")
    assert_allclose(invariants(fit_of(moved, **options)), invariants(fit_of(**options)), 1e-8)


def test_time_dummies_absorb_the_instruments_origin_in_a_balanced_panel():
    moved = whole.eval("y = y + 1e6 \n x = x - 1e5")
    assert_allclose(invariants(fit_of(moved)), invariants(fit_of(whole)), 1e-7)


def test_a_generalised_inverse_ignores_units_too():
    few = whole[whole.id <= 20]
    with pytest.warns(GmmWarning, match="28 instruments outnumber the 20 units"):
        fits = [fit_of(d) for d in (few, few.eval("x = 1e6 * x + 1e7"))]
    assert_allclose(*map(invariants, fits), 1e-7)


def test_a_period_with_one_unit_is_spent_on_its_dummy():
    options = {"fsm": "I", "collapse": True}
    fit = fit_of(whole.query("t < 2007 or id == 1"), **options)
    without = fit_of(whole.query("t < 2007"), **options)
    assert_close(fit.params[:-1], without.params, 1e-9)
    assert_close(pg.sargan(fit).statistic, pg.sargan(without).statistic, 1e-9)
    assert_close(fit.bse[:-1], without.bse, 1e-9)


@pytest.mark.parametrize(
    "labels",
    [
        lambda d: d.assign(t=1960 + 5 * (d.t - 2001), id="firm " + d.id.astype(str)),
        lambda d: d.assign(t=(d.t - 1995).astype(str)),
        lambda d: d.assign(t=pd.to_datetime({"year": 2020, "month": d.t - 2000, "day": 1})),
    ],
    ids=["five years", "numerals from 6 to 12", "months"],
)
def test_the_labels_of_the_index(labels):
    assert_allclose(invariants(fit_of(labels(ragged))), invariants(fit_of()), 1e-9)


@pytest.mark.parametrize("options", [{}, {"model": "onestep"}, SYSTEM])
def test_deviations_are_differences_given_all_lags(options):
    """Arellano and Bover (1995), for a balanced panel."""
    formula = "y ~ lag(y) + x | lag(y, 2:99) + lag(x, 1:99)"
    fits = [fit_of(whole, formula, orthogonal=each, **options) for each in (False, True)]
    assert_close(fits[0].params, fits[1].params, 1e-8)
    assert_close(fits[0].vcov, fits[1].vcov, 1e-8)
    assert_close(*(pg.sargan(fit).statistic for fit in fits), 1e-8)


@pytest.mark.parametrize("effect", ["individual", "twoways"])
def test_deviations_across_gaps_give_the_within_estimator(effect):
    options = {"effect": effect, "orthogonal": True, "convention": "stata"}
    with pytest.warns(GmmWarning, match=r"No instrument comes of 'lag\(z, 50\)'"):
        fit = fit_of(formula="y ~ x + w | lag(z, 50)", **options)
    within = pg.panel("y ~ x + w", ragged, INDEX, effect=effect)
    assert_close(fit.params[:2], within.params, 1e-10)
    assert_close(fit.bse[:2], pg.update(within, vcov="cluster").bse, 1e-10)
    classical = pg.vcov(fit, "classical").iloc[:2, :2] * fit.nobs / within.df_residual
    assert_close(classical, within.vcov, 1e-10)


def test_one_collapsed_lag_is_anderson_and_hsiaos_estimator():
    fit = fit_of(formula="y ~ lag(y) + w | lag(y, 2)", effect="individual", collapse=True)
    formula, instruments = "diff(y) ~ lag(diff(y)) + diff(w) - 1", "~ lag(y, 2) + diff(w) - 1"
    iv = pg.panel(formula, ragged, INDEX, "pooling", instruments=instruments, vcov="cluster")
    assert_allclose([fit.params, fit.bse], [iv.params, iv.bse], 1e-10)


def test_factors_are_their_dummies():
    d = ragged.assign(f=np.where(ragged.z > 0.5, "c", np.where(ragged.z > -0.5, "b", "a")))
    d = d.assign(fb=1.0 * (d.f == "b"), fc=1.0 * (d.f == "c"))
    fit = fit_of(d, "y ~ lag(y) + f | lag(y, 2:3) + lag(f, 2) | f + lag(f)", **SYSTEM)
    spelt = (
        "y ~ lag(y) + fb + fc | lag(y, 2:3) + lag(fb, 2) + lag(fc, 2) | fb + fc + lag(fb) + lag(fc)"
    )
    assert_close(fit.params, fit_of(d, spelt, **SYSTEM).params, 1e-9)


def test_a_factor_of_the_periods_is_the_time_effects():
    fit = fit_of(formula=FORMULA.replace("w |", "w + factor(t) |"), effect="individual")
    assert_allclose(fit.params, fit_of().params, 1e-9)


def test_a_lagged_expression_is_no_formula():
    fits = [
        fit_of(ragged.eval("v = x + z"), f"y ~ lag(y) + w | lag(y, 2:3) + lag({v}, 1:2)")
        for v in ("v", "x + z")
    ]
    assert_close(fits[0].params, fits[1].params, 1e-12)


@pytest.mark.parametrize("options", [{}, SYSTEM])
def test_a_restriction_is_a_substitution(options):
    instruments = " | lag(y, 2:4) + lag(x, 1:2) | w"
    fit = fit_of(formula=f"y ~ lag(y) + x + w{instruments}", restrict="x = -w", **options)
    substituted = fit_of(formula=f"y ~ lag(y) + I(x - w){instruments}", **options)
    assert_allclose(fit.bse[:2], substituted.bse[:2], 1e-7)
    for test in (pg.sargan, pg.sargan_test, pg.mtest):
        assert_close(test(fit).statistic, test(substituted).statistic, 1e-7)


def test_windmeijers_derivative_is_the_numerical_one(monkeypatch):
    fit = fit_of(orthogonal=True, **STATA)
    monkeypatch.setattr(DynamicModel, "long_run_derivative", lambda *_: None)
    assert_close(fit.vcov, fit_of(orthogonal=True, **STATA).vcov, 1e-8)


@pytest.mark.parametrize("model", ["onestep", "twosteps"])
def test_there_is_one_covariance(model):
    fit = fit_of(model=model)
    assert pg.vcovHC(fit).equals(fit.vcov)
    with pytest.warns(pg.GmmWarning, match="'type' has no effect"):
        assert pg.vcovHC(fit, type="HC1").equals(fit.vcov)
    assert_close(pg.wald_test(fit, "x = 0").statistic, fit.tvalues["x"] ** 2, 1e-10)
    assert_close(pg.coeftest(fit).coefficients.iloc[:, 3], fit.pvalues, 1e-10)
    assert pg.mtest(fit, 2).statistic == pg.summary(fit).m2.statistic
    assert "takes the second step's weight as known" in str(pg.lr_test(fit, "x = 1"))


def test_blocks_of_instruments():
    fit = fit_of(whole, **SYSTEM)
    assert fit.instruments.to_numpy().tolist() == [
        ["lag(y, 2:4)", "differences", 1 + 2 + 3 * 3],
        ["lag(x, 1:2)", "differences", 2 * 5],
        ["lag(y, 2:4)", "levels", 5],
        ["lag(x, 1:2)", "levels", 5],
        ["(Intercept)", "levels", 1],
        ["time dummies", "levels", 5],
        ["w", "differences", 1],
        ["w", "levels", 1],
    ]
    assert [pg.c_test(fit, name).df for name in ("levels", "y", "w")] == [10, 17, 2]
    assert "without lag(x, 1:2)" in pg.select_moments(fit, "x").table.index
    assert list(fit.gt.index) == list(range(1, 151))
    assert fit.glance().nobs.item() == fit.nobs == 150 * (5 + 6)


def test_later_lags_survive_errors_with_a_memory():
    """With MA(1) errors, lag 2 in differences and lag 1 in levels are invalid."""
    d = dynamic_data(units=4000, memory=0.6)
    valid, invalid = (
        fit_of(d, f"y ~ lag(y) + x + w | lag(y, {a}:5) + lag(x, {a - 1}:4) | w + z", **STATA | how)
        for a, how in ((3, {"convention": "plm"}), (2, {}))
    )
    assert pg.mtest(valid, 2).pvalue < 1e-6
    assert min(pg.mtest(valid, 3).pvalue, pg.sargan(valid).pvalue) > 0.01
    assert pg.sargan(invalid).pvalue < 1e-6


@pytest.mark.live
@pytest.mark.parametrize("options", [{}, {"orthogonal": True, **STATA}])
@pytest.mark.study
def test_the_tests_have_their_size(options):
    """Of 200 true nulls at 10%, 9 to 33 are rejected but for a chance of one in 250."""
    rejections = np.zeros(3)
    for seed in range(200):
        fit = fit_of(dynamic_data(seed, units=300, periods=6, kept=0.9), **options)
        tests = pg.wald_test(fit, "`lag(y)` = 0.5"), pg.sargan(fit), pg.mtest(fit, 2)
        rejections += [test.pvalue < 0.1 for test in tests]
    assert ((rejections >= 9) & (rejections <= 33)).all(), rejections
