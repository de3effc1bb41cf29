"""Sets with controls that vanish, other covariances, two coefficients and hard searches."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pygmm as pg
from tests.analysis.samples import INSTRUMENTS, MODEL, iv_sample, matrices

ROW = np.arange(200)
d = iv_sample().assign(state=ROW % 25, t=ROW // 25, odd=1 * (ROW == 5))
fit = pg.tsls(MODEL, INSTRUMENTS, d)
ONLY_DUMMIES = pytest.mark.filterwarnings("ignore:The clusters in 'state' cannot show")


def score_statistic(residual, excluded, controls, clusters=ROW, inflation=1.0):
    """m′V⁻¹m, for the sums m of the products of what the controls leave of each."""
    u, z = (v - controls @ np.linalg.lstsq(controls, v)[0] for v in (residual, excluded))
    sums = pd.DataFrame(z * (u * np.sqrt(inflation))[:, None]).groupby(clusters).sum().to_numpy()
    return u @ z @ np.linalg.solve(sums.T @ sums, u @ z)


@pytest.mark.parametrize("vcov", ["HC0", "HC1", "HC3", pg.vcovHC])
def test_vcov_gives_the_robust_score_test(vcov):
    y, x, z = matrices(d)
    hat = np.diag(z @ np.linalg.pinv(z))
    inflation = {"HC0": 1, "HC1": 200 / 195}.get(vcov, (1 - hat) ** -2)
    region = pg.anderson_rubin(fit, "x", vcov=vcov)
    for limit in region.intervals[0]:
        found = score_statistic(y - limit * x[:, 1], z[:, 2:], z[:, :2], inflation=inflation)
        assert found == pytest.approx(7.814728)
    assert_allclose(region.wald, pg.confint(fit, "x", vcov=vcov).test.iloc[0])


def test_vcov_leaves_other_endogenous_regressors_at_their_best():
    y, x, z = matrices(d)
    best = scipy.optimize.minimize_scalar(
        lambda b: score_statistic(y - 0.9 * x[:, 2] - b * x[:, 1], z[:, 1:], z[:, :1]), (0, 2)
    )
    found = pg.anderson_rubin(fit, "w", rhs=0.9, vcov="HC0", within=(0.8, 1))
    assert found.statistic == pytest.approx(best.fun)


def test_vcov_can_name_what_another_fit_assumes():
    robust = pg.gmm(MODEL, INSTRUMENTS, data=d, vcov="MDS")
    for one, name, other in ((fit, "HC0", robust), (robust, "Classical", fit)):
        ours = pg.conditional_lr(one, "x", rhs=0.9, vcov=name)
        assert ours.pvalue == pytest.approx(pg.conditional_lr(other, "x", rhs=0.9).pvalue)


@ONLY_DUMMIES
def test_a_dummy_for_each_cluster_gives_the_tests_of_the_within_fit():
    dummies = pg.tsls("y ~ x + factor(state)", "~ z1 + z2 + factor(state)", d, cluster="state")
    within = pg.panel("y ~ x", d, ("state", "t"), instruments="~ z1 + z2", vcov="cluster")
    ours, theirs = (pg.anderson_rubin(each, "x").intervals for each in (dummies, within))
    assert_allclose(ours, theirs, 1e-7)
    swept = d[["y", "x", "z1", "z2"]] - d.groupby("state")[["y", "x", "z1", "z2"]].transform("mean")
    short = pg.tsls("y ~ x - 1", "~ z1 + z2 - 1", swept, cluster=d.state)
    for test in (pg.wald_test, pg.lm_test, pg.lr_test):
        assert test(dummies, "x = 1").statistic == pytest.approx(test(short, "x = 1").statistic)
    assert pg.specTest(dummies).statistic == pytest.approx(pg.specTest(short).statistic)
    assert pg.c_test(dummies, "z1").statistic == pytest.approx(pg.c_test(short, "z1").statistic)


@ONLY_DUMMIES
@pytest.mark.parametrize("marked", [ROW == 5, ROW % 25 == 3], ids=["row", "cluster"])
def test_a_control_for_one_row_or_cluster_is_partialled_out(marked):
    options = {"vcov": "MDS"} if marked.sum() == 1 else {"cluster": "state"}
    each = pg.gmm("y ~ x + odd", "~ z1 + odd", data=d.assign(odd=1 * marked), **options)
    controls, z = np.c_[np.ones(200), marked], d[["z1"]].to_numpy()
    groups, factor = (ROW, 200 / 198) if marked.sum() == 1 else (ROW % 25, 1)
    (limits,) = pg.anderson_rubin(each, "x").intervals
    for limit in limits:
        found = score_statistic((d.y - limit * d.x).to_numpy(), z, controls, groups, factor)
        assert found == pytest.approx(3.841459)


def test_two_coefficients_have_the_f_test_of_their_residual():
    y, x, z = matrices(d)
    region = pg.anderson_rubin(fit, ["x", "w"], rhs={"w": 0.8, "x": 1.1})
    expected = sm.OLS(y - x[:, 1:] @ [1.1, 0.8], z).fit()
    assert_allclose([region.statistic, region.pvalue], [expected.fvalue, expected.f_pvalue])
    assert (1.1, 0.8) in region
    assert (1.3, 1.0) not in pickle.loads(pickle.dumps(region))


def test_two_coefficients_have_the_updated_j_of_the_restricted_fit():
    options = {"data": d, "vcov": "MDS", "type": "cue", "optfct": "gauss-newton"}
    region = pg.anderson_rubin(pg.gmm(MODEL, INSTRUMENTS, **options), ["w", "x"], rhs=[0.8, 1.1])
    restricted = pg.gmm("I(y - 1.1 * x - 0.8 * w) ~ 1", INSTRUMENTS, **options)
    assert (region.statistic, region.df) == (pytest.approx(pg.specTest(restricted).statistic), 4)


def test_the_plot_outlines_the_region():
    region = pg.anderson_rubin(fit, ["x", "w"], within=[(0.8, 1.3), (0.7, 1.2)])
    outline = region.plot().axes[0].collections[1].get_paths()[0].vertices[::60]
    statistics = [pg.anderson_rubin(fit, ["x", "w"], rhs=pair).statistic for pair in outline]
    assert_allclose(statistics, region.critical, 0.01)
    assert "x:  [0.9" in str(region)
    assert_allclose(region.grid[["x", "w"]].agg(["min", "max"]).T, [(0.8, 1.3), (0.7, 1.2)])


@pytest.mark.parametrize(("band", "listed"), [((0.02, 0.05), False), ((0.05, 9), True)])
def test_values_without_a_statistic_are_not_rejected(band, listed):
    def moments(theta, x):
        return x - (np.nan if band[0] < theta[0] < band[1] else theta[0])

    x = (d.z1 - d.z1.mean()).to_numpy()
    with pytest.warns(pg.ConvergenceWarning, match="could not be judged"):
        region = pg.anderson_rubin(pg.gmm(moments, x, [-0.1], vcov="MDS", optfct="gauss"), 1)
    assert (len(region.intervals), "Not judged" in str(region)) == (1, listed)
    assert region.curve["pvalue"][band[0] + 1e-6 : band[1]].isna().all()
    if listed:
        with pytest.warns(pg.GmmWarning, match="not rejected"):
            assert 0.1 in region


@pytest.mark.live
def test_a_taylor_rule_has_no_false_gap():
    """Clarida, Galí and Gertler's rule, on US data from 1979. As rho nears 1, gamma is lost."""
    us = sm.datasets.macrodata.load_pandas().data
    gap = 100 * sm.tsa.filters.hpfilter(np.log(us.realgdp), 1600)[0]
    now = pd.concat([us.tbilrate, us.infl, gap], axis=1)
    columns = [now, us.infl.shift(-1), *(now.shift(lag) for lag in (1, 2, 3, 4))]
    table, calls = pd.concat(columns, axis=1)[82:].dropna().to_numpy(), []

    def moments(theta, v):
        calls.append(1)
        rho, alpha, beta, gamma = theta
        u = v[:, 0] - rho * v[:, 4] - (1 - rho) * (alpha + beta * v[:, 3] + gamma * v[:, 2])
        return u[:, None] * np.c_[np.ones(len(v)), v[:, 4:]]

    rule = pg.gmm(moments, table, [0.8, 1, 1.5, 0.5], optfct="gauss-newton")
    region = pg.anderson_rubin(rule, 4)
    assert np.isfinite(region.intervals).tolist() == [[False, True]]
    assert len(calls) < 10_000
    assert "within 20 + 2|t| standard errors" in str(region)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pg.anderson_rubin(fit, "x", vcov=fit.vcov), "A matrix is"),
        (lambda: pg.first_stage(fit, vcov="windmeijer"), "vcov must be one of"),
        (lambda: pg.conditional_lr(fit, ["x", "w"]), "anderson_rubin.. takes two"),
        (lambda: pg.anderson_rubin(fit, ["x", "w"], rhs=1), "rhs must be one.*and one"),
        (lambda: pg.anderson_rubin(fit, ["x", "w"], within=(0, 1)), "within must be"),
        (lambda: pg.anderson_rubin(pg.update(fit, restrict="x = w"), ["x", "w"]), "ties"),
        (lambda: pg.anderson_rubin(pg.sur(["y ~ x", "y2 ~ w"], data=d), 2, vcov="HC1"), "one lin"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(pg.GmmError, match=message):
        call()


def test_a_dynamic_panels_set_inverts_the_least_updated_j():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 5, 80))
    for t in range(1, 5):
        y[t] += 0.5 * y[t - 1] + x[t]
    table = {
        "y": y.ravel(),
        "x": x.ravel(),
        "i": np.tile(np.arange(80), 5),
        "t": np.arange(400) // 80,
    }
    model = "y ~ lag(y, 1) + x | lag(y, 2:99)", pd.DataFrame(table)
    dynamic = pg.pgmm(*model, index=["i", "t"], effect="individual")

    def updated_j(slope, rho):
        rows = dynamic._problem.model.moments(np.array([rho, slope]))
        return rows.sum(0) @ np.linalg.solve(rows.T @ rows, rows.sum(0))

    region = pg.anderson_rubin(dynamic, 1)
    for limit in region.intervals[0]:
        least = scipy.optimize.minimize_scalar(updated_j, (0.8, 1.2), args=(limit,)).fun
        assert least == pytest.approx(region.critical)


@pytest.mark.parametrize("test", [pg.anderson_rubin, pg.conditional_lr])
def test_hat_values_serve_a_set_after_an_estimator_that_has_none(test):
    other = pg.liml(MODEL, INSTRUMENTS, d)
    found = test(other, "x", vcov="HC3")
    assert_allclose(found.intervals, test(fit, "x", vcov="HC3").intervals, rtol=1e-6)
    error = np.sqrt(pg.vcov(other, "HC1").loc["x", "x"])
    assert np.ptp(found.wald) == pytest.approx(2 * 1.959964 * error)
    assert "Wald's errors are HC1" in str(found)
