"""Weights mean in a panel what they mean in lm: the idiosyncratic variance is sigma² / weight."""

import numpy as np
import pytest
from linearmodels import FirstDifferenceOLS

from pygmm import fixef, glance, hausman_test, panel, predict, tsls, vcov
from tests.families.panel.samples import INDEX, long_data
from tests.oracle.parity import assert_close

d = long_data(units=14, periods=5, kept=0.85, gaps=False)
d["size"] = np.random.default_rng(1).uniform(0.2, 5, len(d))
FORMULA = "y ~ x + w"


@pytest.mark.parametrize(
    ("options", "dummies"),
    [
        ({"model": "pooling"}, ""),
        ({}, "+ factor(id)"),
        ({"effect": "twoways"}, "+ factor(id) + factor(t)"),
    ],
    ids=range(3),
)
def test_it_is_lm_with_dummies(r, options, dummies):
    holed = d.assign(size=d["size"].mask(d.index % 17 == 3, 0))
    fit = panel(FORMULA, holed, INDEX, weights="size", **options)
    r(f"fit <- lm({FORMULA} {dummies}, d[d$size > 0, ], weights = size)", d=holed)
    slopes = ["x", "w"]
    assert_close(fit.params[slopes], r("coef(fit)[2:3]"), 1e-9)
    assert_close(fit.vcov.loc[slopes, slopes], r("vcov(fit)[2:3, 2:3]"), 1e-9)
    assert_close(predict(fit).to_numpy(), r("unname(fitted(fit))"), 1e-9)
    assert_close(glance(fit).logLik[0], r("c(logLik(fit))"), 1e-9)
    clustered = panel(FORMULA, holed, INDEX, weights="size", vcov="cluster", **options)
    theirs = r("sandwich::vcovCL(fit, ~ id, type = 'HC0', cadjust = FALSE)[2:3, 2:3]")
    assert_close(clustered.vcov.loc[slopes, slopes], theirs, 1e-9)
    if dummies:
        assert_close(fixef(fit).iloc[0], r("coef(fit)[[1]]"), 1e-9)


def test_differences_agree_with_linearmodels():
    indexed = d.set_index(list(INDEX)).sort_index()
    theirs = FirstDifferenceOLS(indexed.y, indexed[["x", "w"]], weights=indexed["size"]).fit()
    fit = panel("y ~ x + w - 1", d, INDEX, "fd", weights="size")
    assert_close(fit.params.to_numpy(), theirs.params, 1e-9)
    assert_close(fit.bse.to_numpy(), theirs.std_errors, 1e-9)


def test_between_is_least_squares_on_the_weighted_means():
    weights = d.groupby("id")["size"]
    means = d[["y", "x", "w"]].mul(d["size"], axis=0).groupby(d.id).sum().div(weights.sum(), axis=0)
    expected = tsls(FORMULA, "~ x + w", means, weights=weights.mean())
    assert_close(panel(FORMULA, d, INDEX, "between", weights="size").vcov, expected.vcov, 1e-9)


@pytest.mark.parametrize("effect", ["individual", "twoways"])
def test_random_effects_are_gls(effect):
    fit = panel(FORMULA, d, INDEX, "random", effect, weights="size")
    omega = np.diag(fit.sigma2["idiosyncratic"] / d["size"])
    for name, column in (("individual", d.id), ("time", d.t)):
        omega += fit.sigma2.get(name, 0) * np.equal.outer(*[column.to_numpy()] * 2)
    x = np.column_stack([np.ones(len(d)), d.x, d.w])
    weighted = np.linalg.solve(omega, x).T
    assert_close(fit.params.to_numpy(), np.linalg.solve(weighted @ x, weighted @ d.y), 1e-9)


@pytest.mark.live
@pytest.mark.study
def test_the_weighted_variance_components_are_unbiased():
    rng, big = np.random.default_rng(0), long_data(units=25, periods=12, kept=0.7)
    size, found = rng.uniform(0.05, 2, len(big)), []
    for _ in range(300):
        effects = rng.normal(size=26)[big.id] + rng.normal(size=12)[big.t - 2001]
        y = big.x + effects + rng.normal(size=len(big)) / size**0.5
        found.append(
            panel(FORMULA, big.assign(y=y), INDEX, "random", "twoways", weights=size).sigma2
        )
    assert (np.abs(np.mean(found, axis=0) - 1) < 3.5 * np.std(found, axis=0) / 300**0.5).all()


@pytest.mark.parametrize("model", ["within", "fd", "between", "random"])
def test_the_scale_does_not_matter(model):
    small, large = (panel(FORMULA, d, INDEX, model, weights=d["size"] * c) for c in (1e-6, 1e6))
    assert_close(small.vcov, large.vcov, 1e-9)
    assert_close(vcov(small, "jackknife"), vcov(large, "jackknife"), 1e-8)
    equal = panel(FORMULA, d, INDEX, model, weights=np.full(len(d), 7))
    assert_close(equal.vcov, panel(FORMULA, d, INDEX, model).vcov, 1e-9)


def test_hausmans_regression_is_weighted():
    def statistic(weights):
        options = {"vcov": "cluster", "weights": weights}
        fits = (panel(FORMULA, d, INDEX, model, **options) for model in ("within", "random"))
        return hausman_test(*fits).statistic

    assert statistic("size") == pytest.approx(statistic("9 * size"))
    assert statistic("size") != pytest.approx(statistic(None), rel=0.01)
