"""Tests that are chi-squared only after an efficient weight give no p-value after another."""

import numpy as np
import pytest

import pygmm as pg
from tests.families.gmm.models import IV, iv_data

d = iv_data()
Z = np.column_stack([np.ones(len(d)), d[["z1", "z2", "z3", "w"]]])
TWO_STAGE = np.linalg.inv(Z.T @ Z)
CURVE = "y ~ a + b * x + c * w", IV[1], {"a": 0, "b": 0, "c": 0}, d


@pytest.mark.parametrize(
    "make",
    [
        lambda: pg.gmm(*IV, data=d, wmatrix="ident"),
        lambda: pg.gmm(*IV, data=d, vcov="MDS", weightsMatrix=TWO_STAGE),
        lambda: pg.sysGmm(["y ~ x", "y2 ~ x"], IV[1], data=d, wmatrix="ident"),
        lambda: pg.nonlinear_iv(*CURVE, type="2SLS", vcov="MDS"),
    ],
    ids=["ident", "fixed", "system", "nonlinear"],
)
def test_tables_give_j_no_p_value(make):
    fit = make()
    with pytest.warns(pg.GmmWarning, match="robust=True"):
        assert fit.glance()["statistic"][0] == pg.specTest(fit).statistic
    assert np.isnan(fit.glance()["p.value"][0])
    assert "J has no p-value" in str(pg.compare([fit]))


def test_a_fixed_weight_can_be_efficient():
    sargan = pg.specTest(pg.tsls(*IV, data=d)).pvalue
    fixed = pg.gmm(*IV, data=d, vcov="iid", weightsMatrix=TWO_STAGE)
    for fit in (fixed, pg.nonlinear_iv(*CURVE, type="2SLS", vcov="iid")):
        assert fit.glance()["p.value"][0] == pytest.approx(sargan, rel=1e-5)


@pytest.mark.parametrize(
    "pair",
    [
        lambda: [pg.tsls(IV[0], f"~ {z} + w", d) for z in ("z1", "z2 + z3")],
        lambda: [pg.gmm(IV[0], z, data=d, wmatrix="ident") for z in ("~ z1 + z2 + w", IV[1])],
        lambda: [pg.gmm(IV[0], z, data=d, vcov="MDS") for z in (IV[1], "~ x + w")],
    ],
    ids=["other instruments", "identity", "robust least squares"],
)
@pytest.mark.filterwarnings("ignore:The difference of the two covariances")
def test_hausman_warns_of_two_inefficient_fits(pair):
    with pytest.warns(pg.GmmWarning, match="Neither fit is known to be efficient.*c_test"):
        pg.hausman_test(*pair())


def test_hausman_of_iv_against_least_squares_is_the_contrast():
    iv, ols = (pg.gmm("y ~ x", instruments, data=d) for instruments in ("~ z1 + z2", "~ x"))
    with pytest.warns(pg.GmmWarning, match="Neither fit is known"):
        found = pg.hausman_test(iv, ols).statistic
    gap, variance = iv.params["x"] - ols.params["x"], iv.bse["x"] ** 2 - ols.bse["x"] ** 2
    assert found == pytest.approx(gap**2 / variance)


def test_hausman_finds_the_efficient_fit():
    few, many = (pg.tsls(IV[0], z, d) for z in ("~ z1 + w", IV[1]))
    test = pg.hausman_test(many, few)
    assert (test.statistic, test.df) == (pytest.approx(pg.hausman_test(few, many).statistic), 1)


def newey_statistic(fit):
    """Newey's (1985) form, with the generalised inverse written out."""
    g, w, rows = fit.G.to_numpy(), fit.w.to_numpy(), fit.gt.to_numpy()
    residual_maker = np.eye(fit.q) - g @ np.linalg.solve(g.T @ w @ g, g.T @ w)
    variance = residual_maker @ np.cov(rows.T, bias=True) @ residual_maker.T
    return fit.n * rows.mean(0) @ np.linalg.pinv(variance, rcond=1e-10) @ rows.mean(0)


@pytest.mark.parametrize("weight", [np.eye(5), np.diag([1.0, 30, 0.1, 4, 1]), TWO_STAGE])
def test_robust_j_is_neweys(weight):
    fit = pg.gmm(*IV, data=d, vcov="MDS", weightsMatrix=weight)
    test = pg.specTest(fit, robust=True)
    assert (test.statistic, test.df) == (pytest.approx(newey_statistic(fit), rel=1e-8), 2)


def test_robust_j_is_j_after_the_efficient_weight():
    iterated = pg.gmm(*IV, data=d, vcov="MDS", type="iterative", crit=1e-12)
    for fit in (iterated, pg.tsls(*IV, d), pg.tsls(*IV, d, cluster=np.arange(len(d)) // 2)):
        assert pg.specTest(fit, robust=True).statistic == pytest.approx(pg.specTest(fit).statistic)


def test_robust_j_of_a_function_is_that_of_its_formula():
    x = np.column_stack([np.ones(len(d)), d.x, d.w])
    options = {"vcov": "MDS", "wmatrix": "ident"}
    function = pg.gmm(
        lambda b, y: Z * (y - x @ b)[:, None], d.y.values, [0, 0, 0], optfct="gauss", **options
    )
    expected = pg.specTest(pg.gmm(*IV, data=d, **options), robust=True).statistic
    assert pg.specTest(function, robust=True).statistic == pytest.approx(expected)


def test_j_warns_where_its_p_value_is_shown():
    system = pg.sysGmm(["y ~ x", "y2 ~ x"], IV[1], data=d, wmatrix="ident")
    for fit in (pg.gmm(*IV, data=d, wmatrix="ident"), system):
        quiet = pg.summary(fit)
        for show in (lambda: pg.specTest(fit), quiet.__str__, lambda: quiet.stest.pvalue):  # noqa: B023
            with pytest.warns(pg.GmmWarning, match="robust=True") as said:
                show()
            assert len(said) == 1
    assert "J-test" in str(pg.summary(pg.gmm("y ~ x", "~ z1", data=d, wmatrix="ident")))
