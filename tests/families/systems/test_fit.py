"""What a fitted system offers, and the tests that take one."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pygmm import (
    coef,
    confint,
    deltaMethod,
    fitted,
    five,
    formula,
    linearHypothesis,
    lm_test,
    lr_test,
    randEffect,
    residuals,
    specTest,
    summary,
    sur,
    sysGmm,
    threeSLS,
    wald_test,
)
from tests.families.systems.support import SHARED, G, H, columns_of, simulated, textbook
from tests.oracle.parity import assert_close

d = simulated().set_axis(pd.RangeIndex(1000, 1150, name="id"))
EQUAL_REGRESSORS = {"a": "y1 ~ w1 + w2", "b": "y2 ~ w1 + w2"}
FITS = {
    "sysGmm": lambda frame: sysGmm(G, H, data=frame, vcov="HAC", crossEquConst=1),
    "five": lambda frame: five(G, H, data=frame, restrict="a_x1 * b_x2 = 1"),
    "threeSLS": lambda frame: threeSLS(G, SHARED, data=frame),
    "sur": lambda frame: sur(EQUAL_REGRESSORS, data=frame, restrict="a_w2 = b_w1"),
    "randEffect": lambda frame: randEffect(G, data=frame, cluster="firm"),
}


@pytest.fixture(scope="module")
def fit():
    return sysGmm(G, H, data=d)


def test_results_come_by_equation(fit):
    expected = textbook(G, H, d).theta
    assert list(coef(fit)) == list(summary(fit).coefficients) == ["a", "b", "c"]
    assert list(coef(fit)["c"].index) == ["(Intercept)", "x3", "w2"]
    assert list(fit.params.index[2:5]) == ["a_w1", "b_(Intercept)", "b_x2"]
    assert list(fit.x.columns) == list(fit.params.index)
    assert list(fit.model.columns) == ["y1", "x1", "w1", "y2", "x2", "y3", "x3", "w2"]
    assert formula(fit) == "y1 ~ x1 + w1; y2 ~ x2 + w1; y3 ~ x3 + w2"
    assert (fit.n, fit.q, fit.k, fit.df, fit.df_residual) == (150, 12, 9, 3, 441)
    assert_close(fitted(fit)["b"], columns_of(G["b"], d) @ expected[3:6], 1e-9)
    assert_close(residuals(fit)["b"], d.y2 - fitted(fit)["b"], 1e-12)
    assert_close(fit.gt["c_z3"], d.z3 * residuals(fit)["c"], 1e-10)


def test_predictions_need_only_the_regressors(fit):
    new = d[["x1", "x2", "x3", "w1", "w2"]].head(3).copy()
    new.loc[1001, "x2"] = np.nan
    expected = fitted(fit).head(3)
    expected.loc[1001, "b"] = np.nan
    pd.testing.assert_frame_equal(fit.predict(new), expected)


def test_variables_are_found_among_the_callers():
    y, x, z = d[["y1", "y2"]].to_numpy(), d[["x1", "x2"]].to_numpy(), d[["z1", "z2"]]
    found = threeSLS(["y[, 1] ~ x[, 1]", "y[, 2] ~ x[, 2]"], "~ as.matrix(z)")
    named = threeSLS(["y1 ~ x1", "y2 ~ x2"], "~ z1 + z2", data=d)
    assert_close(found.params.to_numpy(), named.params, 1e-12)


def test_the_three_tests_are_the_rise_in_j(fit):
    free = textbook(G, H, d)
    tied = textbook(G, H, d, basis=np.eye(8)[[0, 1, 2, 3, 1, 4, 5, 6, 7]], weight=free.weight)
    for test in (wald_test, lm_test, lr_test):
        assert_close(test(fit, "a_x1 = b_x2").statistic, tied.J - free.J, 1e-8)


@pytest.mark.parametrize("name", ["sysGmm", "sur", "randEffect"])
@pytest.mark.filterwarnings("ignore:With only \\d+ clusters for")
def test_the_three_tests_agree_on_restricted_systems(name):
    fit = FITS[name](d)
    wald, *others = (test(fit, "a_w1 = -0.4").statistic for test in (wald_test, lm_test, lr_test))
    assert_close(others, [wald, wald], 1e-8)


def test_inference_across_equations(fit):
    expected = textbook(G, H, d)
    theta, vcov = expected.theta, expected.vcov
    contrast = np.eye(9)[0] - np.eye(9)[3]
    test = linearHypothesis(fit, "a_(Intercept) = b_(Intercept)")
    assert_close(test.statistic, (contrast @ theta) ** 2 / (contrast @ vcov @ contrast), 1e-9)
    assert "a_(Intercept) - b_(Intercept) = 0" in str(test)

    slope = np.eye(9)[1] / theta[4] - np.eye(9)[4] * theta[1] / theta[4] ** 2
    assert_close(deltaMethod(fit, "a_x1 / b_x2").se, np.sqrt(slope @ vcov @ slope), 1e-9)
    limits = stats.norm.interval(0.9, theta[7], np.sqrt(vcov[7, 7]))
    assert_close(confint(fit, "c_x3", 0.9).test, limits, 1e-9)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:With only \\d+ clusters for")
def test_fits_survive_pickling(name):
    fit = FITS[name](d)
    copy = pickle.loads(pickle.dumps(fit))
    assert str(summary(copy)) == str(summary(fit))
    assert copy.predict(d).equals(fit.fitted_values)
    assert "<table" in summary(copy)._repr_html_()
    assert specTest(copy).df == fit.df


@pytest.mark.parametrize("name", FITS)
def test_resampled_rows_give_the_fit_to_those_rows(name):
    rows = np.random.default_rng(2).integers(0, 50, 50).repeat(3) * 3 + np.tile([0, 1, 2], 50)
    problem = FITS[name](d)._problem
    drawn = replace(
        problem, model=problem.model.take(rows), covariance=problem.covariance.resampled(rows)
    )
    assert_close(drawn.expand(drawn.solve().theta), FITS[name](d.iloc[rows]).params, 1e-6)


def test_memory_stays_near_that_of_the_data():
    frame = simulated(n=20_000, equations=12)
    g = [f"y{m} ~ x{m} + w1" for m in range(1, 13)]
    tracemalloc.start()
    fit = sysGmm(g, SHARED, data=frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The regressors on a block diagonal would take 432 columns, and the instruments 864.
    assert fit.q == 72
    assert peak < 8 * len(frame) * 130
