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
