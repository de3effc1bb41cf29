import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from linearmodels import LinearFactorModel
from numpy.testing import assert_allclose
from scipy import stats

import pygmm as pg
from pygmm import GmmError, GmmWarning, factor_model, specTest, vcov

FINANCE = pg.data("Finance").iloc[:1500]
STOCKS = FINANCE.iloc[:, :20].sub(FINANCE.rf, axis=0)
MARKET = (FINANCE.rm - FINANCE.rf).rename("market")


def sample(periods=300, assets=8, seed=0, alpha=0.0):
    """Two factors with premia of 0.5, and fat tails."""
    rng = np.random.default_rng(seed)
    betas = np.random.default_rng(1).normal(0.5, 0.6, (assets, 2))
    f = 0.5 + 4 * rng.standard_t(8, (periods, 2))
    excess = f @ betas.T + 2 * rng.standard_t(8, (periods, assets)) + alpha * np.arange(assets)
    dates = pd.period_range("1990-01", periods=periods, freq="M")
    return pd.DataFrame(excess, dates).add_prefix("p"), pd.DataFrame(f, dates, ["mkt", "hml"])


R, F = sample(alpha=0.1)


def first_pass():
    ones = np.column_stack([np.ones(len(F)), F])
    coefficients = np.linalg.lstsq(ones, R)[0]
    return coefficients[1:].T, np.cov((R - ones @ coefficients).T, bias=True)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("lags", [0, 4])
def test_linearmodels_agrees(intercept, lags):
    ours = {"kernel": "Bartlett", "bw": lags + 1} if lags else {"vcov": "MDS"}
    theirs = {"cov_type": "kernel", "bandwidth": lags} if lags else {}
    for returns, factors in ((R, F), (STOCKS, MARKET)):
        fit = factor_model(returns, factors, intercept=intercept, **ours)
        peer = LinearFactorModel(returns, factors, risk_free=intercept)
        peer = peer.fit(debiased=False, **theirs)
        assert_allclose(fit.params, peer.risk_premia, rtol=1e-8)
        assert_allclose(fit.bse, peer.risk_premia_se, rtol=1e-8)
        assert_allclose(fit.betas, peer.betas, rtol=1e-8)
        assert_allclose(fit.alphas, peer.alphas, rtol=1e-8)


def test_two_pass_solves_cochranes_system():
    """Each regression, the second pass and the alphas, as one exactly identified GMM model."""
    fit, ones = factor_model(R, F, vcov="MDS"), np.column_stack([np.ones(len(F)), F])
    first = np.linalg.lstsq(ones, R)[0]

    def g(theta, r):
        coefficients, premia, alphas = theta[:24].reshape(3, 8), theta[24:26], theta[26:]
        errors, mispricing = r - ones @ coefficients, r - premia @ coefficients[1:]
        regressions = [errors * column[:, None] for column in ones.T]
        return np.hstack([*regressions, mispricing @ coefficients[1:].T, mispricing - alphas])

    start = np.concatenate([first.ravel(), fit.params, fit.alphas])
    whole = pg.gmm(g, R.to_numpy(), start, vcov="MDS", optfct="gauss-newton").vcov.to_numpy()
    assert_allclose(fit.vcov, whole[24:26, 24:26], rtol=1e-6)
    free = np.linalg.svd(fit.betas)[0][:, 2:]
    alphas = fit.alphas.to_numpy() @ free
    expected = alphas @ np.linalg.solve(free.T @ whole[26:, 26:] @ free, alphas)
    assert specTest(fit).statistic == pytest.approx(expected, rel=1e-6)
    assert specTest(fit, robust=True).pvalue == pytest.approx(stats.chi2.sf(expected, 6), rel=1e-5)


@pytest.mark.parametrize("intercept", [False, True])
def test_shanken_and_fama_macbeth_as_in_the_textbook(intercept):
    fit, (betas, sigma) = factor_model(R, F, intercept=intercept), first_pass()
    solve = np.linalg.pinv(np.column_stack([np.ones((8, int(intercept))), betas]))
    premia, factors = fit.params.to_numpy()[-2:], F.cov(ddof=0).to_numpy()
    inflation = 1 + premia @ np.linalg.solve(factors, premia)
    shanken = (inflation * solve @ sigma @ solve.T + np.pad(factors, (int(intercept), 0))) / len(R)
    assert_allclose(vcov(fit, "shanken"), shanken, rtol=1e-9)
    assert_allclose(factor_model(R, F, intercept=intercept, vcov="iid").vcov, shanken, rtol=1e-9)
    monthly = R @ solve.T
    assert_allclose(vcov(fit, "fama-macbeth"), monthly.cov(ddof=0) / len(R), rtol=1e-9)
    assert_allclose(pg.summary(fit, vcov="shanken").coefficients.iloc[:, 1] ** 2, np.diag(shanken))


def test_efficient_gmm_with_independent_errors_is_gls():
    fit, (betas, sigma) = factor_model(R, F, method="gmm", vcov="iid"), first_pass()
    weighted = np.linalg.solve(sigma, betas).T
    premia = np.linalg.solve(weighted @ betas, weighted @ R.mean())
    assert_allclose(fit.params, premia, rtol=1e-9)
    factors = F.cov(ddof=0).to_numpy()
    inflation = 1 + premia @ np.linalg.solve(factors, premia)
    expected = (inflation * np.linalg.inv(weighted @ betas) + factors) / len(R)
    assert_allclose(fit.vcov, expected, rtol=1e-9)


def test_efficient_gmm_prices_a_factor_that_is_an_asset_at_its_mean():
    fit = factor_model(R.join(F), F, method="gmm", vcov="iid")
    assert_allclose(fit.params, F.mean(), rtol=1e-8)
    assert "the factors fit 'mkt' and 'hml' exactly" in str(pg.summary(fit))


def test_grs_is_the_multivariate_test_of_the_intercepts(r):
    code = "unlist(anova(lm(y ~ f), lm(y ~ f - 1))[2, c('approx F', 'den Df', 'Pr(>F)')])"
    test = factor_model(R, F).grs
    ours = test.statistic, test.df_denominator, test.pvalue
    assert_allclose(ours, r(code, y=R.to_numpy(), f=F.to_numpy()), rtol=1e-8)


def invariants(fit):
    return [*fit.tvalues, specTest(fit).statistic, fit.grs.statistic, *fit.beta_strength]


@pytest.mark.parametrize("method", ["two-pass", "gmm"])
def test_units_origin_and_order_do_not_matter(method):
    def fit(returns, factors):
        return factor_model(returns, factors, method=method, vcov="MDS", intercept=True)

    expected, rows = invariants(fit(R, F)), np.random.default_rng(0).permutation(len(R))
    assert_allclose(invariants(fit(R / 1e4, F * [1e6, 1e-6])), expected, rtol=1e-8)
    assert_allclose(invariants(fit(R.iloc[rows, ::-1], F.iloc[rows])), expected, rtol=1e-8)
    assert_allclose(fit(R, F + 1e6).tvalues, expected[:3], rtol=1e-7)


def test_any_container_will_do():
    expected = factor_model(R, F).bse.to_numpy()
    assert_allclose(factor_model(pl.from_pandas(R), F.to_dict("list")).bse, expected)
    assert_allclose(factor_model(R.astype("Float64"), [F.mkt, F.hml]).bse, expected)
    unnamed = factor_model(R.to_numpy(), F.to_numpy())
    assert list(unnamed.betas.columns) == ["factor1", "factor2"]
    assert unnamed.alphas.index[-1] == "asset8"


def test_more_assets_than_periods_leave_only_the_tests_out():
    fit = factor_model(*sample(60, 100))
    assert (np.abs(fit.params - 0.5) < 3 * fit.bse).all()
    assert str(pg.summary(fit)).count("Not available") == 2
    with pytest.raises(GmmError, match="98 pricing errors needs more periods"):
        specTest(fit)


def test_as_many_assets_as_premia_are_priced_exactly():
    fit = factor_model(F, F)
    assert_allclose(fit.params, F.mean())
    assert np.isnan(specTest(fit).pvalue)
    assert "degrees of freedom is 0" in str(pg.summary(fit))


def test_a_useless_factor_is_named():
    noise = np.random.default_rng(5).standard_normal(len(F))
    with pytest.warns(GmmWarning, match="betas on 'noise' barely differ"):
        fit = factor_model(R, F.assign(noise=noise))
    assert fit.beta_strength["noise"] < 3 < 30 < fit.beta_strength["mkt"]


def test_equal_betas_are_weak_only_beside_an_intercept():
    errors = np.random.default_rng(2).standard_normal(R.shape)
    returns = errors + F[["mkt"]].to_numpy()
    assert factor_model(returns, F.mkt).beta_strength["mkt"] > 1000
    with pytest.warns(GmmWarning, match="betas on 'mkt' barely differ"):
        factor_model(returns, F.mkt, intercept=True)


def test_missing_and_disordered_periods_are_reported():
    with pytest.warns(pg.MissingDataWarning, match="1 row"):
        fit = factor_model(R, F.assign(hml=F.hml[1:]))
    assert_allclose(fit.bse, factor_model(R[1:], F[1:]).bse)
    shuffled = R.sample(frac=1, random_state=0)
    with pytest.warns(GmmWarning, match="out of order"):
        factor_model(shuffled, F.loc[shuffled.index])


@pytest.mark.parametrize(
    ("returns", "factors", "message"),
    [
        (R, F[1:], "differ in length"),
        (R, F[::-1], "indexes of .* disagree"),
        (R, F.assign(one=0.1), "'one' is constant"),
        (R, F.assign(both=F.mkt + F.hml + 1), "factors are collinear.*'both'"),
        (R.p0, F, "at least 2 assets"),
        (R[:3], F[:3], "more than 3 periods"),
        (R.assign(name="a"), F, "'name'"),
        (R[["p0", "p1", "p1"]], F, "more than one column named 'p1'"),
        (R[["p0"]].assign(twice=2 * R.p0), F, "in the assets' betas"),
    ],
)
def test_bad_input_is_named(returns, factors, message):
    with pytest.raises(GmmError, match=message):
        factor_model(returns, factors)


def test_it_is_a_fit_like_any_other():
    fit = factor_model(R, F, vcov="MDS")
    assert str(pg.summary(pickle.loads(pickle.dumps(fit)))) == str(pg.summary(fit))
    assert_allclose(pg.sandwich(fit), fit.vcov, rtol=1e-9)
    assert_allclose(vcov(fit, "misspecification"), fit.vcov, rtol=1e-9)
    assert pg.update(fit, intercept=True).k == 3
    assert fit.gt.index.equals(R.index)
    points = fit.plot().axes[0].lines[0].get_xydata()
    assert_allclose(points, np.column_stack([fit.betas @ fit.params, R.mean()]))


def test_refits_estimate_the_betas_again():
    fit = factor_model(R[:100], F[:100], vcov="MDS")
    assert_allclose(np.diag(vcov(fit, "jackknife")) ** 0.5, fit.bse, rtol=0.05)
    assert "refits the model by efficient GMM" in str(pg.lr_test(fit, "mkt = 0"))


@pytest.mark.live
def test_the_tests_hold_their_level_with_many_assets():
    """Here the chi-squared limit of J rejects a quarter of the samples."""
    pvalues = []
    for seed in range(200):
        fit = factor_model(*(frame.to_numpy() for frame in sample(240, 25, seed)))
        ratio = (fit.params.iloc[0] - 0.5) / fit.bse.iloc[0]
        pvalues.append([specTest(fit).pvalue, fit.grs.pvalue, 2 * stats.norm.sf(abs(ratio))])
    assert_allclose(np.mean(np.array(pvalues) < 0.1, axis=0), 0.1, atol=0.06)  # 2.8 errors


def test_gross_returns_are_warned_of():
    with pytest.warns(GmmWarning, match="gross returns"):
        factor_model(1 + R / 100, F, vcov="MDS")
    gross = factor_model(1 + R / 100, F, vcov="MDS", intercept=True)
    assert_allclose(gross.params[1:], factor_model(R, F, intercept=True).params[1:])


def test_the_test_names_a_redundant_asset():
    with pytest.raises(GmmError, match="collinear: 'spread'"):
        specTest(factor_model(R.assign(spread=R.p0 - R.p1), F, vcov="MDS"))
