"""The standard errors and intervals of predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, GmmWarning
from tests.battery.kinds import CURVE, IV, T0, fit_of, table
from tests.oracle.parity import assert_close

d = table().assign(size=lambda d: d["size"] + 1.0)
new = d[3:9].assign(x=lambda d: 2 * d.x)


@pytest.mark.parametrize("interval", ["confidence", "prediction"])
def test_lm_agrees_with_r(r, interval):
    formula = "y ~ poly(x, 2) + factor(period) + offset(w)"
    r(f"fit <- lm({formula}, d, weights = size)", d=d, new=new)
    r(f"p <- predict(fit, new, TRUE, interval = '{interval}', level = 0.9, weights = new$size)")
    options = {"weights": new["size"]} if interval == "prediction" else {}
    fit = pg.lm(formula, d, "size")
    found = pg.predict(fit, new, se_fit=True, interval=interval[:4], level=0.9, **options)
    assert list(found.fit.columns) == ["fit", "lwr", "upr"]
    assert found.fit.index.equals(new.index)
    assert_close(found.fit.to_numpy(), r("unname(p$fit)"), 1e-8)
    assert_close(found.se_fit.to_numpy(), r("unname(p$se.fit)"), 1e-8)
    assert_close([found.df, found.residual_scale], r("c(p$df, p$residual.scale)"), 1e-8)
    own = r(f"unname(suppressWarnings(predict(fit, interval = '{interval}')))[1:3, ]")
    assert_close(fit.predict(interval=interval).to_numpy()[:3], own, 1e-8)


@pytest.mark.parametrize("kind", ["tsls", "clustered", "hac", "gel"])
def test_the_prediction_at_zero_is_the_intercept(kind):
    fit = fit_of(kind)
    found = fit.predict({"x": [0.0, np.nan], "w": [0.0, 0.0]}, interval="confidence")
    assert_allclose(found.iloc[0, 1:], fit.conf_int().iloc[0])
    assert found.iloc[1].isna().all()


def test_a_fixed_coefficient_adds_no_variance():
    fit = pg.gmm("y ~ z3 + x + w", IV[1], data=d, vcov="MDS", eqConst={"z3": 0})
    plain = pg.gmm(*IV, data=d, vcov="MDS")
    assert_allclose(fit.predict(new, se_fit=True).se_fit, plain.predict(new, se_fit=True).se_fit)


def test_a_curve_that_is_linear_in_other_parameters():
    curve, line = pg.nls(CURVE, d, T0), pg.lm("y ~ x + w", d)
    assert_allclose(*(fit.predict(new, interval="prediction") for fit in (curve, line)), 1e-6)


def test_the_origin_does_not_matter():
    far, near = (pg.lm("y ~ x", d.eval(f"x = x + {shift}")) for shift in (3e6, 0))
    assert_allclose(*(fit.predict(se_fit=True, vcov="HC1").se_fit for fit in (far, near)), 1e-7)


def test_what_is_assumed_or_idle_is_warned_of():
    with pytest.warns(GmmWarning, match="taken to weigh 1"):
        fit_of("weighted lm").predict(new, interval="prediction")
    with pytest.warns(GmmWarning, match="'level' has no effect"):
        fit_of("lm").predict(new, level=0.9)


@pytest.mark.parametrize(
    ("kind", "message"),
    [("mlm", "a single response"), ("within", "gives no standard errors"), ("mle", "a formula")],
)
def test_refusals(kind, message):
    with pytest.raises(GmmError, match=message):
        fit_of(kind).predict(new, se_fit=True)
