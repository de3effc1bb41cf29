import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pygmm as pg
from pygmm import GmmError, GmmWarning, hj_distance
from pygmm._fit.chi_squared_sums import weighted_chi_squared_pvalue
from tests.families.factors.test_factor_model import sample

EXCESS, F = sample(alpha=0.1)
GROSS = 1.003 + EXCESS / 100


def test_it_is_gmm_under_the_inverse_of_the_second_moments(r):
    code = """
    f <- cbind(1, f)
    g <- function(b, x) R * drop(f %*% b) - 1
    fit <- gmm::gmm(g, R, c(1, 0, 0), gradv = function(b, x) crossprod(R, f) / nrow(R),
      vcov = "iid", weightsMatrix = solve(crossprod(R) / nrow(R)), optfct = "nlminb")
    unname(c(sqrt(fit$objective), coef(fit), sqrt(diag(vcov(fit)))))
    """
    fit = hj_distance(GROSS, F)
    expected = r(code, R=GROSS.to_numpy(), f=F.to_numpy())
    assert_allclose([fit.distance, *fit.params, *fit.bse], expected, rtol=1e-4)  # R searches


def test_it_is_the_distance_to_the_nearest_valid_discount_factor():
    fit, returns = hj_distance(GROSS, F), GROSS.to_numpy()
    m = fit.params.iloc[0] + F.to_numpy() @ fit.params.iloc[1:]
    correction = np.linalg.lstsq(returns.T / len(m), 1 - m @ returns / len(m))[0]  # the shortest
    assert fit.distance == pytest.approx(np.sqrt(np.mean(correction**2)), rel=1e-8)


def test_the_pvalues_are_those_of_simulated_chi_squares():
    """The weights are from Theorem 6 of Jagannathan and Wang (1996)."""
    fit, rng = hj_distance(GROSS, F), np.random.default_rng(0)
    weight, slopes = np.linalg.inv(GROSS.T @ GROSS / fit.n), fit.G.to_numpy()
    left = weight - weight @ slopes @ np.linalg.solve(slopes.T @ weight @ slopes, slopes.T @ weight)
    weights = np.sort(np.linalg.eigvals(left @ fit.gt.cov(ddof=0)).real)[3:]
    assert_allclose(pg.specTest(fit).weights, weights, rtol=1e-6)
    draws = rng.chisquare(1, (100_000, 5)) @ weights
    assert fit.pvalue == pytest.approx(np.mean(draws > fit.statistic), abs=0.005)
    draws *= fit.n / rng.chisquare(fit.n - 5, len(draws))
    assert fit.small_sample_pvalue == pytest.approx(np.mean(draws > fit.statistic), abs=0.005)


@pytest.mark.parametrize("df", [1, 2, 7, 100])
@pytest.mark.parametrize("pvalue", [0.999, 0.05, 1e-12, 1e-200])
def test_equal_weights_give_the_chi_squared_and_f_tails(df, pvalue):
    statistic, ones = stats.chi2.isf(pvalue, df), np.ones(df)
    assert_allclose(weighted_chi_squared_pvalue(3 * statistic, 3 * ones, ones), pvalue, rtol=1e-9)
    ratio = weighted_chi_squared_pvalue(0, np.array([1, -statistic / 9]), np.array([df, 9]))
    assert_allclose(ratio, stats.f.sf(statistic / df, df, 9), rtol=1e-9)


def test_portfolios_of_the_assets_and_the_factors_units_do_not_matter():
    fit, shares = hj_distance(GROSS, F), np.random.default_rng(0).dirichlet(np.ones(8), 8)
    other = hj_distance(GROSS.to_numpy() @ shares.T, F * [1e4, 1] + [0, 1e6])
    assert_allclose([other.distance, other.pvalue], [fit.distance, fit.pvalue], rtol=1e-6)
    assert f"Distance: {fit.distance:.5g}," in str(fit)
    assert f"Distance: {fit.distance:.5g}," in str(pg.summary(fit))


def test_as_many_assets_as_coefficients_leave_nothing_to_test():
    fit = hj_distance(GROSS.iloc[:, :3], F)
    assert fit.distance < 1e-10
    assert np.isnan([fit.pvalue, fit.small_sample_pvalue]).all()
    assert "Distance: 0," in str(pg.summary(fit))


def test_bad_returns_are_named():
    with pytest.warns(GmmWarning, match="may not be gross returns"):
        hj_distance(EXCESS, F)
    with pytest.raises(GmmError, match=r"returns are collinear.*'mix'"):
        hj_distance(GROSS.assign(mix=GROSS.mean(axis=1)), F)
    with pytest.raises(GmmError, match="more periods than assets"):
        hj_distance(GROSS[:8], F[:8])
    with pytest.raises(GmmError, match=r"collinear.*'one'"):
        hj_distance(GROSS, F.assign(one=1.0))


@pytest.mark.live
def test_the_pvalues_hold_their_level():
    pvalues = []
    for seed in range(200):
        excess, factors = (frame.to_numpy() for frame in sample(300, 10, seed))
        test = pg.specTest(hj_distance(1.003 + excess / 100, factors))
        pvalues.append([test.pvalue, test.small_sample_pvalue])
    assert_allclose(np.mean(np.array(pvalues) < 0.1, axis=0), 0.1, atol=0.06)  # 2.8 errors
