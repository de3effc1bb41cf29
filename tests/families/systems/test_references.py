"""Where R's gmm is wrong or stops: systemfit, linearmodels and Hayashi's formulas instead."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.system import IVSystemGMM

from pygmm import (
    GmmError,
    GmmWarning,
    data,
    five,
    randEffect,
    specTest,
    summary,
    sur,
    sysGmm,
    threeSLS,
)
from tests.families.systems.agreement import in_r
from tests.families.systems.support import (
    MARKET,
    SHARED,
    SHIFTERS,
    G,
    H,
    columns_of,
    kmenta,
    shares,
    simulated,
    textbook,
)
from tests.oracle.parity import assert_close

d = simulated()


def systemfit(r, frame, *arguments, value="coef(fit)"):
    call = f"systemfit({', '.join(arguments)}, data=d, methodResidCov='noDfCor')"
    return r(f"suppressMessages(library(systemfit)); fit <- {call}; {value}", d=frame)


def assert_textbook(fit, expected):
    assert_close(fit.params, expected.theta, 1e-9)
    assert_close(fit.vcov, expected.vcov, 1e-9)
    assert_close(specTest(fit).statistic, expected.J, 1e-9)


@pytest.mark.parametrize("centered", [True, False])
@pytest.mark.parametrize("vcov", ["MDS", "CondHom"])
@pytest.mark.parametrize(
    ("options", "basis"),
    [
        ({}, None),
        ({"commonCoef": True}, np.tile(np.eye(3), (3, 1))),
        ({"crossEquConst": 2}, np.eye(7)[[0, 1, 2, 3, 1, 4, 5, 1, 6]]),
        ({"restrict": ["a_x1 = b_x2", "b_x2 = c_x3"]}, np.eye(7)[[0, 1, 2, 3, 1, 4, 5, 1, 6]]),
    ],
)
def test_different_numbers_of_instruments(vcov, centered, options, basis):
    fit = sysGmm(G, H, data=d, vcov=vcov, centeredVcov=centered, **options)
    assert_textbook(fit, textbook(G, H, d, vcov, basis=basis, centered=centered))


def test_five_with_different_numbers_of_instruments():
    assert_textbook(five(G, H, data=d), textbook(G, H, d, "CondHom"))


def test_linearmodels_system_gmm():
    equations = {
        name: {
            "dependent": d[formula[:2]],
            "endog": columns_of(formula, d)[:, 1:],
            "exog": np.ones((len(d), 1)),
            "instruments": columns_of(H[name], d)[:, 1:],
        }
        for name, formula in G.items()
    }
    theirs = IVSystemGMM(equations, weight_type="robust", center=True).fit()
    fit = sysGmm(G, H, data=d)
    assert_close(fit.params.to_numpy(), theirs.params, 1e-8)
    assert_close(specTest(fit).statistic, theirs.j_stat.stat, 1e-8)


def test_three_stage_least_squares_is_systemfits(r):
    fit = threeSLS(MARKET, SHIFTERS, data=kmenta)
    value = "list(coef=coef(fit), se=sqrt(diag(vcov(fit))), sigma=fit$residCov)"
    theirs = systemfit(r, kmenta, in_r(MARKET), f"'3SLS', inst={SHIFTERS}", value=value)
    assert_close(fit.params, theirs["coef"], 1e-8)
    assert_close(fit.sigma, theirs["sigma"], 1e-8)
    # Only demand's residuals are the same in both steps, and so only its errors.
    assert_close(fit.bse[:3], theirs["se"][:3], 1e-8)
    assert fit.n == 20
    assert round(specTest(fit).statistic, 5) == 2.98312


def test_restricted_three_stage_least_squares_is_systemfits(r):
    restriction = "demand_price + supply_farmPrice = 0.1"
    fit = threeSLS(MARKET, SHIFTERS, data=kmenta, restrict=restriction)
    options = f"'3SLS', inst={SHIFTERS}, restrict.matrix='{restriction}'"
    assert_close(fit.params, systemfit(r, kmenta, in_r(MARKET), options), 1e-8)


def test_translog_shares_with_symmetry_are_systemfits(r):
    g = {"L": "laborshare ~ pl + pk + log(output)", "K": "capitalshare ~ pl + pk + log(output)"}
    fit = sur(g, data=shares(), restrict="L_pk = K_pl")
    options = "'SUR', restrict.matrix='L_pk = K_pl', residCovRestricted=FALSE"
    assert_close(fit.params, systemfit(r, shares(), in_r(g), options), 1e-8)
    assert_close(fit.initTheta["K"], sur(g, data=shares()).coefficients["K"], 1e-10)


@pytest.mark.parametrize("firms", [5, 10])
def test_grunfeld_with_more_moments_than_years(r, firms):
    wide = data("Grunfeld").pivot(index="year", columns="firm")
    wide.columns = [f"{name}{firm}" for name, firm in wide.columns]
    g = {f"f{j}": f"inv{j} ~ value{j} + capital{j}" for j in range(1, firms + 1)}
    fit = sur(g, data=wide)
    assert fit.q > fit.n == 20
    assert_close(fit.params, systemfit(r, wide, in_r(g), "'SUR'"), 1e-8)
    if firms == 10:  # twenty-one regressors in all, which span anything
        assert "J-Test: not available" in str(summary(fit))
        with pytest.raises(GmmError, match="as many instruments as rows"):
            specTest(fit)


@pytest.mark.parametrize(
    "third", ["y3 ~ I(w1 + w2)", "y3 ~ I(w1 + w2 + 1e-6 * z1)", "y3 ~ factor(firm %% 3) - 1"]
)
def test_regressors_may_be_collinear_across_equations(r, third):
    g = {"a": "y1 ~ w1", "b": "y2 ~ w2 + I(firm %% 3 == 1)", "c": third}
    assert_close(sur(g, data=d).params.to_numpy(), systemfit(r, d, in_r(g), "'SUR'"), 1e-8)


def test_one_name_for_two_regressors(r):
    frame = d.assign(f=np.where(d.z1 > 0, "b", "a"), fb=d.z2)
    g = {"a": "y1 ~ f", "b": "y2 ~ fb"}
    fit = sur(g, data=frame)
    assert fit.q == 6
    assert_close(fit.params, systemfit(r, frame, in_r(g), "'SUR'"), 1e-8)


def test_random_effects_is_generalized_least_squares():
    x = np.stack([columns_of(formula, d) for formula in G.values()], axis=1)
    y = d[["y1", "y2", "y3"]].to_numpy()
    pooled = np.linalg.lstsq(x.reshape(-1, 3), y.ravel())[0]
    inverse = np.linalg.inv(np.cov((y - x @ pooled).T, bias=True))
    normal = np.einsum("imk,mh,ihl->kl", x, inverse, x)
    expected = np.linalg.solve(normal, np.einsum("imk,mh,ih->k", x, inverse, y))
    fit = randEffect(G, data=d)
    assert_close(fit.initTheta["a"], pooled, 1e-10)
    assert_close(fit.params, np.tile(expected, 3), 1e-10)


def test_fixed_weights_give_the_sandwich():
    root = np.random.default_rng(1).normal(size=(30, 12))
    for options, weight in [
        ({"wmatrix": "ident"}, np.eye(12)),
        ({"weightsMatrix": root.T @ root}, root.T @ root),
    ]:
        fit, expected = sysGmm(G, H, data=d, **options), textbook(G, H, d, weight=weight)
        assert_close(fit.params, expected.theta, 1e-9)
        assert_close(fit.vcov, expected.vcov, 1e-9)
        assert "One step GMM" in str(fit)
        with pytest.warns(GmmWarning, match="robust=True"):
            assert "Initial values" not in str(summary(fit))


def test_a_weight_known_to_be_optimal():
    expected = textbook(G, H, d)
    fit = sysGmm(G, H, data=d, weightsMatrix=expected.weight, vcov="TrueFixed")
    expected.vcov = expected.sandwich(expected.weight, np.linalg.inv(expected.weight))
    assert_textbook(fit, expected)


def test_clusters_weight_system_gmm():
    assert_textbook(sysGmm(G, H, data=d, cluster="firm"), textbook(G, H, d, "cluster"))


@pytest.mark.filterwarnings("ignore:With only \\d+ clusters for")
def test_clusters_leave_the_named_estimators_as_they_are():
    fit, plain = threeSLS(G, SHARED, data=d, cluster="firm"), textbook(G, SHARED, d, "CondHom")
    clustered = plain.s_at(plain.theta, "cluster")
    assert_close(fit.params, plain.theta, 1e-9)
    assert_close(fit.vcov, plain.sandwich(plain.weight, clustered), 1e-9)
    efficient = textbook(G, SHARED, d, weight=np.linalg.inv(clustered))
    assert_close(specTest(fit).statistic, efficient.J, 1e-9)
    assert "Clustered by:  firm (50 clusters)" in str(summary(fit))


def test_clusters_leave_a_restricted_share_system_as_it_is():
    g, basis = {"a": "y1 ~ w1 + w2", "b": "y2 ~ w1 + w2"}, np.eye(5)[[0, 1, 2, 3, 2, 4]]
    weight = textbook(g, "~ w1 + w2", d, "CondHom").weight
    expected = textbook(g, "~ w1 + w2", d, "cluster", basis=basis, weight=weight)
    fit = sur(g, data=d, restrict="a_w2 = b_w1", cluster="firm")
    assert_close(fit.params, expected.theta, 1e-9)
    assert_close(fit.vcov, expected.vcov, 1e-9)


def test_too_few_clusters_cost_only_the_j_test():
    fit = sur(G, data=d, cluster=pd.Series(d.index % 8))
    assert np.isfinite(fit.bse).all()
    assert summary(fit).stest is None
    assert "too few clusters" in str(summary(fit))
