import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, minimum_distance

WAGE = pg.data("wage")
FREE = pg.lm("LW ~ S + EXPR + TENURE", WAGE)
PI, V = FREE.params, FREE.vcov
H = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1.0]])
T0 = {"a": 0, "school": 0, "years": 0}
OTHER = np.diag([1, 20, 300, 4000.0]) + 0.5


def linear(theta):
    return H @ theta


@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({}, np.linalg.inv(V)),
        ({"wmatrix": "diagonal"}, np.diag(1 / np.diag(V))),
        ({"wmatrix": "ident"}, np.eye(4)),
        ({"weightsMatrix": OTHER}, OTHER),
    ],
)
def test_linear_restrictions_have_a_closed_form_and_walds_statistic(options, weight):
    fit = minimum_distance(linear, FREE, T0, **options)
    influence = np.linalg.solve(H.T @ weight @ H, H.T @ weight)
    assert_allclose(fit.params, influence @ PI, rtol=1e-7)
    assert_allclose(fit.vcov, influence @ V.to_numpy() @ influence.T, rtol=1e-7)
    assert_allclose(pg.sensitivity(fit).table, influence, atol=1e-7)
    wald = pg.linearHypothesis(FREE, "EXPR = TENURE", test="Chisq")
    assert pg.specTest(fit).statistic == pytest.approx(wald.statistic)
    assert (fit.nobs, fit.df) == (758, 1)


def test_a_change_of_parameters_is_the_delta_method():
    def h(theta):
        return {"EXPR": theta["ratio"] * theta["S"], "S": theta["S"]}

    fit = minimum_distance(h, PI[["S", "EXPR"]], {"S": 1, "ratio": 1}, vcov=V)
    ratio = pg.deltaMethod(FREE, "EXPR / S")
    assert_allclose([fit.params["ratio"], fit.bse["ratio"]], [ratio.estimate, ratio.se], rtol=1e-6)


def test_names_are_matched_whatever_their_order():
    back = PI.index[::-1]
    expected = minimum_distance(linear, FREE, T0)
    in_r = pg.r.function(
        "function(t) c(TENURE = t[[3]], S = t[[2]], EXPR = t[[3]], `(Intercept)` = t[[1]])"
    )
    for h in (lambda theta: pd.Series(H @ theta, PI.index)[back], in_r):
        fit = minimum_distance(h, PI.to_dict(), T0, vcov=V.loc[back, back])
        assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-7)
    assert np.isnan(pg.glance(fit)["nobs"].item())


def test_the_covariance_of_another_package_or_of_another_type():
    theirs = sm.OLS(WAGE.LW, sm.add_constant(WAGE[["S", "EXPR", "TENURE"]])).fit(cov_type="HC3")
    fit, ours = (
        minimum_distance(linear, theirs, T0),
        minimum_distance(linear, FREE, T0, vcov=pg.vcovHC),
    )
    assert_allclose([fit.params, fit.bse], [ours.params, ours.bse], rtol=1e-7)


@pytest.mark.parametrize("wmatrix", ["optimal", "diagonal"])
def test_units_and_origin(wmatrix):
    units, origin = np.array([1e6, 1e-7, 1, 1e3]), np.array([0, 0, 1e4, 0])

    def h(theta):
        return np.array([theta[0], theta[1], theta[1] ** 2 * 3, theta[1] ** 2 * 3])

    fit = minimum_distance(h, FREE, [0, 1], wmatrix=wmatrix)
    vcov = V * np.outer(units, units)
    moved = minimum_distance(
        lambda t: h(t) * units + origin, PI * units + origin, [0, 1], vcov=vcov, wmatrix=wmatrix
    )
    assert_allclose([moved.params, moved.bse], [fit.params, fit.bse], rtol=1e-5)
    assert pg.specTest(moved).statistic == pytest.approx(pg.specTest(fit).statistic, rel=1e-5)


@pytest.mark.parametrize("options", [{"restrict": "EXPR = TENURE"}, {"eqConst": {"TENURE": 0}}])
def test_constraints_are_restricted_least_squares(options):
    fit = minimum_distance(lambda theta: theta, FREE, PI * 0, **options)
    formula = "LW ~ S + EXPR" if "eqConst" in options else "LW ~ S + I(EXPR + TENURE)"
    assert_allclose(fit.params[:3], pg.lm(formula, WAGE).params, rtol=1e-7)


def test_a_bound_binds_and_starts_find_both_roots():
    with pytest.warns(pg.ConvergenceWarning, match="'years' ended on a bound"):
        assert minimum_distance(linear, FREE, T0, upper={"years": 0.01}).params["years"] == 0.01
    fit = minimum_distance(lambda t: t**2, [4], [1], vcov=[[0.01]], starts=[[-1]])
    assert_allclose(sorted(fit.minima.iloc[:, 0]), [-2, 2])


def test_singular_covariance_has_errors_but_no_optimal_weight():
    shares = np.array([0.2, 0.35, 0.45])
    vcov = (np.diag(shares) - np.outer(shares, shares)) / 100

    def h(theta):
        return [theta[0], 1 - 2 * theta[0], theta[0]]

    with pytest.raises(GmmError, match="singular"):
        minimum_distance(h, shares, [0.3], vcov=vcov)
    fit = minimum_distance(h, shares, [0.3], vcov=vcov, wmatrix="ident")
    assert fit.bse.item() == pytest.approx(np.sqrt(vcov[1, 1]) / 2)
    # Of the two restrictions, one holds in every sample. The other is that two shares are equal.
    test = pg.specTest(fit)
    assert (test.statistic, test.df) == (pytest.approx(0.25**2 / (0.65 - 0.25**2) * 100), 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vcov": None}, "needs its covariance"),
        ({"vcov": np.eye(3)}, "vcov must be 4 × 4"),
        ({"vcov": -V}, "negative eigenvalue"),
        ({"vcov": V.rename(columns={"S": "s"}, index={"S": "s"})}, "no column 'S'"),
        ({"vcov": np.diag([1, 0, 1, 1])}, "that of 'S' is zero"),
        ({"estimates": PI * np.nan}, "estimates has a value that is missing"),
        ({"h": lambda theta: theta}, "h gives 3 values, but the estimates 4"),
        ({"h": lambda theta: {"S": theta[0]}}, r"no value for '\(Intercept\)'"),
        ({"h": lambda theta: np.log(H @ theta)}, "At t0, h is NaN or infinite"),
        ({"h": lambda theta: None}, "return statement"),
        ({"h": lambda theta: H @ theta + np.random.default_rng().random(4)}, "random numbers"),
        ({"h": lambda t: [t[0], t[1], t[1], t[1]]}, "never uses the parameter 'years'"),
        ({"h": lambda theta: theta[:4], "t0": [0] * 5}, "order condition"),
        ({"h": "S"}, "h must be a function"),
        ({"wmatrix": "best"}, "wmatrix must be one of"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(GmmError, match=message):
        minimum_distance(**{"h": linear, "estimates": PI, "t0": T0, "vcov": V} | changes)


@pytest.mark.parametrize(
    "ask",
    [pg.bootstrap, pg.estfun, pg.vcovHC, lambda fit: fit.gt, lambda fit: pg.vcov(fit, "small")],
)
def test_what_needs_rows_refuses(ask):
    with pytest.raises(GmmError, match="^This needs the moments of each observation"):
        ask(minimum_distance(linear, FREE, T0))


def test_tests_of_moments_refit_a_subset():
    fit = minimum_distance(linear, FREE, T0)
    j = pg.specTest(fit).statistic
    assert pg.c_test(fit, "TENURE").statistic == pytest.approx(j)
    assert pg.select_moments(fit, doubtful=["TENURE"]).selected["AIC"] == tuple(PI.index)


def test_the_table_and_its_plot():
    import matplotlib.pyplot as plt

    fit = minimum_distance(linear, FREE, T0)
    table = pg.moment_table(fit, 0.9).table
    limits = PI.to_numpy()[:, None] + np.outer(FREE.bse, [-1.6448536, 1.6448536])
    assert_allclose(table[["conf.low", "conf.high"]], limits)
    assert_allclose(table["model"], H @ fit.params)
    levels, scaled = (figure.axes[0] for figure in (fit.plot(standardize=False), pg.plot(fit)))
    assert_allclose(levels.lines[1].get_xdata(), table["model"])
    assert_allclose(scaled.lines[1].get_xdata(), (table["model"] - PI) / FREE.bse)
    plt.close("all")
    with pytest.raises(GmmError, match="minimum_distance"):
        pg.moment_table(FREE)
