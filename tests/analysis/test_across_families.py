"""Behaviour that one kind of model must share with the others, or with R's other packages."""

import numpy as np
import pytest

from pygmm import (
    GmmError,
    GmmWarning,
    c_test,
    data,
    gel,
    gmm,
    hausman_test,
    kernHAC,
    linearHypothesis,
    panel,
    sur,
    tsls,
    vcov,
)
from tests.families.gmm.models import IV, iv_data
from tests.oracle import assert_printed
from tests.oracle.parity import as_in_thesis, assert_close

GRUNFELD = {"data": data("Grunfeld"), "index": ("firm", "year")}
IN_PLM = "data(Grunfeld, package = 'plm'); library(plm);"


@pytest.mark.parametrize("ols", [tsls, lambda *model, data: gmm(*model, data=data, vcov="iid")])
def test_hausman_of_iv_against_ols_is_the_c_test(ols):
    """Hayashi (2000), section 3.8."""
    wage, equation = data("wage"), "LW ~ S + EXPR + RNS"
    iv = tsls(equation, "~ MED + KWW + EXPR + RNS", data=wage)
    test = hausman_test(iv, ols(equation, "~ S + EXPR + RNS", data=wage))
    both = gmm(equation, "~ S + MED + KWW + EXPR + RNS", data=wage, vcov="iid")
    assert test.df == 1
    assert_close(test.statistic, c_test(both, "S").statistic, 1e-8)
    with pytest.raises(GmmError, match="responses differ"):
        hausman_test(iv, ols(equation, "~ S + EXPR + RNS", data=wage.assign(LW=wage.LW80)))


def test_differences_with_period_dummies(r):
    with pytest.warns(GmmWarning, match="intercept is left out"):
        fit = panel("inv ~ value + factor(year)", model="fd", **GRUNFELD)
    assert fit.summary().aliased == ("(Intercept)",)
    r(f"{IN_PLM} fit <- plm(inv ~ value + factor(year), Grunfeld, model = 'fd')")
    theirs = r("unname(summary(fit)$coefficients['value', 1:2])")
    assert_close([fit.params["value"], fit.bse["value"]], theirs, 1e-8)


def test_a_panel_clustered_by_period(r):
    theirs = r(f"{IN_PLM} vcovHC(plm(inv ~ value + capital, Grunfeld), cluster = 'time')")
    assert_close(panel("inv ~ value + capital", cluster="year", **GRUNFELD).vcov, theirs, 1e-8)


def test_a_hypothesis_on_gel_has_no_residual_degrees_of_freedom(r):
    d = iv_data()
    r(f"fit <- gel({', '.join(IV)}, c(1, 0.5, -1), data = d)", d=d)
    ours = linearHypothesis(gel(*IV, [1, 0.5, -1], data=d), "x = 0.6")
    assert_printed(ours, as_in_thesis(r.printed("linearHypothesis(fit, 'x = 0.6')")))


def test_sur_names_collinear_regressors():
    with pytest.raises(GmmError, match="'w' is a multiple of 'x'"):
        sur(["y ~ x + w", "y2 ~ x"], data=iv_data().eval("w = 2 * x"))


@pytest.mark.parametrize("pattern", ["{:.2f} kg", "USD {:.2f}", "${:.2f}k"])
def test_measurements_with_units_do_not_become_dummies_in_silence(pattern):
    d = iv_data().assign(x=[pattern.format(x) for x in np.arange(150) // 1.5 - 20])
    with pytest.warns(GmmWarning, match="'x' is text"):
        tsls("y ~ x", "~ x", d)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda d: gmm(*IV, d), "Pass the table as data="),
        (lambda d: gmm(*IV, data=d, vcov="HC0"), "'MDS' is robust"),
        (lambda d: tsls("y ~ x | z1", data=d), "no second part"),
        (lambda d: gmm(lambda b, d: d[["z1", "z2"]] * (d.y - b[0]), d, [0]), "DataFrame times"),
        (lambda d: gmm(lambda b, d: d.y - b[1], d, [0]), r"theta\[0\] to theta\[0\]"),
    ],
    ids=range(5),
)
def test_slips_in_porting_say_what_to_write(slip, message):
    with pytest.raises((GmmError, TypeError, IndexError), match=message):
        slip(iv_data())


def test_the_porting_page_s_twins_of_sandwich(r):
    d = iv_data()
    r(f"iv <- tsls({', '.join(IV)}, data = d)", d=d)
    iv = tsls(*IV, data=d)
    assert_close(vcov(iv, "HC0"), r("sandwich::sandwich(iv)"), 1e-8)
    ours = kernHAC(iv, kernel="Bartlett", bw=5, adjust=False)
    assert_close(ours, r("sandwich::NeweyWest(iv, lag = 4)"), 1e-8)
