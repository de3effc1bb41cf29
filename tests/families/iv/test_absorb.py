"""`absorb`: the fit with dummies, without the dummies."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, GmmWarning
from tests.oracle.parity import assert_close


def table(n=240):
    rng = np.random.default_rng(1)
    z1, z2, w, u, v, other = rng.standard_normal((6, n))
    a, b, c = rng.integers([[20], [6], [4]], size=(3, n))
    x = z1 + 0.6 * z2 + 0.5 * u + v + a / 10
    y = x - w + u * (1 + np.abs(w) / 2) + np.sin(a) + b + c
    columns = {"y": y, "y2": other, "x": x, "w": w, "z1": z1, "z2": z2, "a": a, "b": b, "c": c}
    return pd.DataFrame(columns).assign(size=rng.uniform(0.2, 4, n), coarse=a // 2)


d, SLOPES = table(), ["x", "w"]
DUMMIES = " + factor(a) + factor(b)"
ESTIMATORS = {
    "lm": lambda more="", **options: pg.lm(f"y ~ x + w{more}", d, **options),
    "tsls": lambda more="", **options: pg.tsls(*equation(more), d, **options),
    "liml": lambda more="", **options: pg.liml(*equation(more), d, fuller=1, **options),
    "gmm": lambda more="", **options: pg.gmm(*equation(more), data=d, vcov="iid", **options),
}


def equation(more=""):
    return f"y ~ x + w{more}", f"~ z1 + z2 + w{more}"


def both(estimator, **options):
    make = ESTIMATORS[estimator]
    return make(absorb=("a", "b"), **options), make(DUMMIES, **options)


def slopes(matrix):
    return matrix.loc[SLOPES, SLOPES]


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_is_the_fit_with_dummies(estimator, weights):
    fit, dummies = both(estimator, weights=weights)
    assert list(fit.params.index) == SLOPES
    assert (fit.df_residual, fit.df) == (dummies.df_residual, dummies.df)
    assert_allclose(fit.tidy().iloc[:, 1:], dummies.tidy().iloc[1:3, 1:], 1e-7)
    assert_allclose(fit.residuals, dummies.residuals, atol=1e-9)
    assert_allclose(fit.predict(d[::-7]), dummies.predict(d[::-7]))
    assert_allclose(fit.glance().astype(float), dummies.glance().astype(float))
    for name in ("small-sample", "HC1"):
        assert_allclose(pg.vcov(fit, name), slopes(pg.vcov(dummies, name)))


ANALYSES = {
    "HC3": lambda fit: slopes(pg.vcovHC(fit)),
    "NeweyWest": lambda fit: slopes(pg.NeweyWest(fit, 2, prewhite=0, adjust=True)),
    "first_stage": lambda fit: pg.first_stage(fit).table.select_dtypes("number"),
    "anderson_rubin": lambda fit: pg.anderson_rubin(fit, "x").intervals,
    "conditional_lr": lambda fit: pg.conditional_lr(fit, "x").intervals,
    "wald_test": lambda fit: pg.wald_test(fit, "x + w = 0").statistic,
    "F": lambda fit: pg.linearHypothesis(fit, "x = 1", test="F").pvalue,
    "c_test": lambda fit: pg.c_test(fit, "z2").statistic,
    "errors of predictions": lambda fit: fit.predict(d[:9], interval="prediction", weights=2),
    "update": lambda fit: pg.update(fit, ". ~ . - w").bse["x"],
}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_analyses_agree_with_dummies(analysis):
    assert_allclose(*map(ANALYSES[analysis], both("tsls", weights="size")), 1e-6)


def test_efficient_gmm_has_the_estimates_and_j_of_dummies():
    fit = pg.gmm(*equation(), data=d, vcov="MDS", absorb="~ a + b")
    dummies = pg.gmm(*equation(DUMMIES), data=d, vcov="MDS")
    assert_allclose(fit.params, dummies.params[SLOPES])
    assert fit.objective == pytest.approx(dummies.objective)


@pytest.mark.filterwarnings("ignore:The standard errors are unreliable", "ignore:.*cluster")
@pytest.mark.parametrize(("absorb", "more"), [("a", " + factor(a)"), (["a", "b"], DUMMIES)])
def test_the_jackknife_estimates_the_effects_anew(absorb, more):
    fit = ESTIMATORS["tsls"](absorb=absorb, cluster="coarse")
    without = [
        pg.tsls(*equation(more), d[d.coarse != g]).params[SLOPES] - fit.params for g in range(10)
    ]
    assert_allclose(pg.vcov(fit, "jackknife"), 0.9 * np.transpose(without) @ without)


def test_the_bootstrap_estimates_the_effects_anew():
    fit, dummies = ESTIMATORS["lm"](absorb="b"), ESTIMATORS["lm"](" + factor(b)")
    assert_allclose(pg.bootstrap(fit, 5, 1).draws, pg.bootstrap(dummies, 5, 1).draws[SLOPES])


@pytest.mark.parametrize(
    "factors", [("a", "b", "c"), ("a", "coarse"), ("a", "b:c", "c"), ("coarse:b", "b:c", "a")]
)
def test_redundant_effects_cost_no_degree_of_freedom(factors):
    fit = pg.lm("y ~ x", d, absorb=factors)
    cells = [d.groupby(name.split(":")).ngroup() for name in factors]
    design = np.hstack([d[["x"]], *map(pd.get_dummies, cells)]).astype(float)
    assert fit.df_residual == len(d) - np.linalg.matrix_rank(design)
    assert_allclose(fit.predict(d), design @ np.linalg.lstsq(design, d.y)[0])
    hat = np.diag(design @ np.linalg.pinv(design))
    assert_allclose(fit.predict(se_fit=True).se_fit, fit.sigma * np.sqrt(hat))


def test_a_long_chain_of_levels_far_from_zero():
    """Each worker joins two firms, which is the slowest case for an iteration."""
    rng, row = np.random.default_rng(0), np.arange(1200)
    worker, firm = row // 4, (row + 2) // 4
    x, noise = rng.standard_normal(1200), np.tile([1, -1], 600) * rng.standard_normal(600).repeat(2)
    effects = 1e6 + 50 * rng.standard_normal(301)[firm] + worker
    rows = {"y": effects + noise + 2 * x, "x": x, "fixed": effects, "worker": worker, "firm": firm}
    with pytest.warns(GmmWarning, match="the effects of 'worker' and 'firm' absorb 'fixed'"):
        fit = pg.lm("y ~ x + fixed", rows, absorb="worker + firm")
    pairs = pg.lm("y ~ x", rows, absorb="worker^firm")
    assert np.isnan(pg.coef(fit)["fixed"])
    assert_allclose(fit.residuals, pairs.residuals, atol=1e-7)


def test_levels_that_no_rows_connect_give_no_prediction():
    fit = pg.lm("y ~ x", d[(d.a < 10) == (d.b < 3)], absorb=("a", "b"))
    with pytest.warns(GmmWarning, match="In 1 new row, no rows of the fit connect"):
        assert fit.predict({"x": [0, 0], "a": [0, 0], "b": [0, 5]}).isna().tolist() == [False, True]
    with pytest.warns(GmmWarning, match="no effect for 99 in 'a'"):
        assert fit.predict({"x": [0], "a": [99], "b": [0]}).isna().all()


def test_the_effects_are_the_dummies_coefficients():
    fit, dummies = both("lm")
    assert_allclose(pg.fixef(fit, "b", "dfirst"), dummies.params.iloc[-5:])
    assert pg.fixef(fit).iloc[0] == pytest.approx(dummies.params["(Intercept)"])
    assert "Absorbed: a (20 levels), b (6 levels);  within R-squared" in str(pg.summary(fit))


def test_fits_with_other_effects_are_told_apart():
    one, two = pg.lm("y ~ x", d, absorb="a"), ESTIMATORS["lm"](absorb=("a", "b"))
    assert re.search(r"Effects: b +no +yes", str(pg.compare({"one": one, "two": two})))
    with pytest.raises(GmmError, match="must absorb the same effects"):
        pg.waldtest(one, two)


def test_several_responses():
    fit = pg.lm("cbind(y, y2) ~ x + w", d, "size", absorb=("a", "b"))
    dummies = pg.lm(f"cbind(y, y2) ~ x + w{DUMMIES}", d, "size")
    assert_allclose(fit.fitted_values, dummies.fitted_values)
    assert_allclose(pg.vcovHC(fit), pg.vcovHC(dummies).loc[fit.params.index, fit.params.index])


@pytest.mark.parametrize(
    ("absorb", "cluster", "expected"),
    [
        ("firm", "~ firm", 0.015194493943),
        ("firm + year", "~ firm", 0.010824429477),
        ("year", "~ firm", 0.018038549115),
        ("firm + year", "~ firm + year", 0.011265788857),
    ],
)
def test_clustered_corrections_are_fixest_s(absorb, cluster, expected):
    """The errors of `value` are from pyfixest 0.60, with its default corrections."""
    fit = pg.lm("inv ~ value + capital", pg.data("Grunfeld"), absorb=absorb, cluster=cluster)
    assert pg.vcov(fit, "small-sample").iloc[0, 0] ** 0.5 == pytest.approx(expected, 1e-8)


def test_clusters_in_lm_are_sandwich_s(r):
    r("fit <- lm(y ~ x + w, d, weights = size)", d=d)
    fit = pg.lm("y ~ x + w", d, "size", cluster="a")
    assert_close(fit.vcov, r("sandwich::vcovCL(fit, d$a, 'HC0', cadjust = FALSE)"), 1e-8)
    assert_close(pg.vcov(fit, "small-sample"), r("sandwich::vcovCL(fit, d$a)"), 1e-8)
    assert "clustered by a (20 clusters); Student's t on 19 df" in str(pg.summary(fit))
    assert pg.linearHypothesis(fit, "x = 0", test="F").pvalue == pytest.approx(fit.pvalues["x"])


@pytest.mark.parametrize("absorb", [None, "b"])
def test_a_level_whose_rows_all_weigh_zero_is_left_out(absorb):
    rows = d.assign(size=d["size"] * (d.b > 0) * (d.index % 9 > 0))
    model = equation("" if absorb else " + factor(b)")
    fit = pg.tsls(*model, rows, weights="size", absorb=absorb)
    expected = pg.tsls(*model, rows[rows["size"] > 0], weights="size", absorb=absorb)
    assert_allclose(fit.vcov, expected.vcov)
    assert fit.residuals.index.equals(d.index[d.b > 0])
    assert_allclose(fit.residuals[expected.residuals.index], expected.residuals)


@pytest.mark.parametrize(
    ("instruments", "absorb", "dropped"),
    [
        ("~ z1 + z2 + I(z1 - z2) + w", None, r"I\(z1 - z2\)"),
        ("~ I(2 * w + 1) + z1 + z2 + w", None, r"I\(2 \* w \+ 1\)"),
        ("~ z1 + z2 + w + coarse", "a", "coarse"),
        ("~ z1 + z2 + w + I(z1 + a)", "a", r"I\(z1 \+ a\)"),
    ],
)
def test_redundant_instruments_are_dropped(instruments, absorb, dropped):
    with pytest.warns(GmmWarning, match=f"^'{dropped}' is dropped"):
        fit = pg.gmm("y ~ x + w", instruments, data=d, vcov="MDS", absorb=absorb)
    expected = pg.gmm(*equation(), data=d, vcov="MDS", absorb=absorb)
    assert fit.df == 1
    assert_allclose(fit.vcov, expected.vcov)


def test_a_dot_among_instruments_leaves_out_the_response():
    fit = pg.tsls("log(exp(y)) ~ x + w", "~ . - x", d[["y", "x", "w", "z1", "z2"]])
    assert_allclose(fit.params, ESTIMATORS["tsls"]().params)
    curve = pg.nonlinear_iv("y ~ k * x", "~ . - x", {"k": 0}, d[["y", "x", "z1"]], vcov="MDS")
    assert list(curve.gt.columns) == ["(Intercept)", "z1"]


def test_a_large_factor_points_to_absorb():
    rows = {"y": np.sin(np.arange(20_000)), "id": np.arange(20_000)}
    with pytest.raises(GmmError, match="absorb="):
        pg.lm("y ~ factor(id)", rows)
    with pytest.warns(GmmWarning, match="absorb='id'"), pytest.raises(GmmError, match="more mom"):
        pg.tsls("y ~ factor(id)", np.ones((500, 501)), {k: v[:500] for k, v in rows.items()})


def test_errors_that_ignore_many_effects_are_warned_of():
    with pytest.warns(GmmWarning, match="do not allow for the 120 effects in 240 rows"):
        pg.gmm(*equation(), data=d, vcov="MDS", absorb=d.index // 2)


@pytest.mark.parametrize(
    ("formula", "absorb", "message"),
    [
        ("y ~ 1", "a", "nothing else"),
        ("y ~ coarse", "a", "Nothing is left to estimate: the effects of 'a' absorb 'coarse'"),
        ("y ~ x", "w", "No degrees of freedom"),
        ("y ~ x", "aa", "'aa'"),
        ("y ~ x", True, "absorb must name factors"),
    ],
)
def test_refusals(formula, absorb, message):
    with pytest.raises(GmmError, match=message):
        pg.lm(formula, d, absorb=absorb)


def test_a_table_credits_effects_that_are_not_absorbed():
    firms, index = pg.data("Grunfeld"), ("firm", "year")
    dynamic = "inv ~ lag(inv) | lag(inv, 2:3)"
    fits = [
        pg.lm("inv ~ value", firms, absorb=index),
        pg.lm("inv ~ value + factor(firm) + year", firms),
        pg.lm("inv ~ value + year", firms.assign(year=pd.Categorical(firms.year))),
        pg.panel("inv ~ value", firms, index=index, effect="twoways"),
        pg.panel("inv ~ value", firms, index=index, model="random"),
        pg.pgmm(dynamic, firms, effect="individual", collapse=True, index=index),
    ]
    text = str(pg.compare(fits))
    assert re.search(r"Effects: firm +yes +yes +no +yes +no +yes", text)
    assert re.search(r"Effects: year +yes +no +yes +yes +no +no", text)


def test_a_missing_label_is_reported_under_its_factors_name():
    with pytest.warns(GmmWarning, match=r"missing values in 'absorb b' \(1\)"):
        pg.lm("y ~ x", d.assign(b=d.b.where(d.index > 0)), absorb="a + b")


def test_the_advice_to_absorb_quotes_no_expression(monkeypatch):
    monkeypatch.setattr("pygmm._arguments.absorb._MANY_LEVELS", 10)
    with pytest.warns(GmmWarning, match="pass its values as absorb="):
        pg.lm("y ~ x + factor(a + 1)", d)
