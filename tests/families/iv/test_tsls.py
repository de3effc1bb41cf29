"""What tsls() adds to R's, and what it does where R's fails."""

import pickle

import numpy as np
import pytest

from pygmm import (
    GmmError,
    GmmWarning,
    MissingDataWarning,
    bwAndrews,
    confint,
    estfun,
    gmm,
    linearHypothesis,
    lm_test,
    lr_test,
    specTest,
    summary,
    tsls,
    vcov,
    wald_test,
)
from tests.families.gmm.models import IV, iv_data
from tests.oracle import assert_printed
from tests.oracle.parity import as_in_thesis, assert_close

d = iv_data().assign(firm=np.arange(150) // 5, year=np.arange(150) % 37)
fit = tsls(*IV, d)
IVREG = "m <- AER::ivreg(y ~ x + w | z1 + z2 + z3 + w, data = d)"


def test_agrees_with_ivreg(r):
    r(IVREG, d=d)
    assert_close(fit.vcov, r("vcov(m)"), 1e-10)
    sargan = r("summary(m, diagnostics = TRUE)$diagnostics['Sargan', 'statistic']")
    assert_close(specTest(fit).statistic, sargan, 1e-10)
    assert_close(vcov(fit, "HC1"), r("sandwich::vcovHC(m, type = 'HC1')"), 1e-10)


def test_has_rs_fields_and_tests(r):
    r(f"fit <- tsls({', '.join(IV)}, d)", d=d)
    assert_close(fit.w, r("fit$w"), 1e-10)
    assert_close(fit.residuals[:3].to_numpy(), r("c(residuals(fit))[1:3]"), 1e-10)
    printed = r.printed("linearHypothesis(fit, 'x = 1')")
    assert_printed(linearHypothesis(fit, "x = 1"), as_in_thesis(printed))
    assert_close(bwAndrews(fit), r("sandwich::bwAndrews(fit)"), 1e-8)


@pytest.mark.parametrize("cluster", ["firm", ["firm", "year"]])
def test_clusters(r, cluster):
    clustered = tsls(*IV, d, cluster=cluster)
    ways = " + ".join(np.atleast_1d(cluster))
    expected = r(f"{IVREG}; sandwich::vcovCL(m, ~{ways}, type = 'HC0', cadjust = FALSE)", d=d)
    assert_close(clustered.vcov, expected, 1e-10)
    with pytest.warns(GmmWarning, match="ignores the fit's clusters"):
        assert_close(vcov(clustered, "Classical"), fit.vcov, 1e-12)
    hansen = specTest(gmm(*IV, data=d, cluster=cluster)).statistic
    assert_close(specTest(clustered).statistic, hansen, 1e-10)
    assert "(Meat type = Clustered by firm" in str(summary(clustered))


def test_too_few_clusters_cost_only_the_j_test():
    with pytest.warns(GmmWarning, match="only . clusters"):
        clustered = tsls(*IV, d, cluster=d.firm % 4)
    with pytest.warns(GmmWarning, match="no J test.*too few clusters"):
        result = summary(clustered)
    assert np.isnan(result.stest.statistic)
    assert np.isfinite(result.coefficients).all(axis=None)
    assert "NaN" in str(result)


@pytest.mark.parametrize("kind", ["Classical", "HC0", "HC1"])
def test_a_restriction_is_a_substitution(kind):
    restricted = tsls(*IV, d, restrict="x + w = -0.5")
    substituted = tsls("I(y + 0.5 * w) ~ I(x - w)", IV[1], d)
    assert_close(restricted.params[:2].to_numpy(), substituted.params, 1e-10)
    assert_close(vcov(restricted, kind).iloc[:2, :2], vcov(substituted, kind), 1e-10)
    assert_close(specTest(restricted).statistic, specTest(substituted).statistic, 1e-10)
    assert "x + w = -0.5" in str(summary(restricted, kind))


def test_a_nonlinear_restriction_holds():
    theta = tsls(*IV, d, restrict="x * w = -0.5").params
    assert theta["x"] * theta["w"] == pytest.approx(-0.5, abs=1e-9)


def test_the_three_tests_divide_by_n():
    classical = linearHypothesis(fit, "x = 0.4").statistic
    for test in (wald_test, lm_test, lr_test):
        assert_close(test(fit, "x = 0.4").statistic, classical * 150 / 147, 1e-9)


def test_first_stage_of_a_single_regressor(r):
    """R computes this F, but cannot print it."""
    ours = summary(tsls("y ~ x - 1", "~ z1 + z2 - 1", d))
    theirs = r("unname(summary(lm(x ~ z1 + z2 - 1, d))$fstatistic)", d=d)
    assert_close(ours.fstatistic["fstat"].to_numpy(), theirs[0], 1e-10)
    assert "x : F( 2 ,  148 )" in str(ours)


def test_units_and_row_order_do_not_matter():
    other = tsls(*IV, d.assign(z1=d.z1 * 1e9, w=d.w * 1e-6).sample(frac=1, random_state=0))
    assert_close(other.tvalues, fit.tvalues, 1e-9)
    assert_close(summary(other).fstatistic["fstat"], summary(fit).fstatistic["fstat"], 1e-9)


def test_missing_rows_leave_every_result():
    with pytest.warns(MissingDataWarning, match="1 row"):
        partial = tsls(*IV, d.assign(z1=d.z1.mask(d.index == 7)))
    assert list(estfun(partial).index) == list(d.index.drop(7))
    assert_close(partial.vcov, tsls(*IV, d.drop(7)).vcov, 1e-12)


def test_pickles_and_takes_a_type_by_name():
    again = pickle.loads(pickle.dumps(fit))
    assert str(summary(again, "HC1")) == str(summary(fit, lambda f: vcov(f, "HC1")))
    assert confint(again, vcov="HC0").test.equals(confint(fit, vcov=vcov(fit, "HC0")).test)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tsls("cbind(y, y2) ~ x", "~ z1", d), "one response"),
        (lambda: tsls(np.mean, d), "takes a formula"),
        (lambda: tsls("y ~ x", data=d), "needs instruments"),
        (lambda: tsls("y ~ x + w", "~ z1", d), "order condition"),
        (lambda: tsls("y ~ w + I(2 * w)", "~ w + I(2 * w)", d), "collinear"),
        (lambda: tsls("y ~ x", "~ z1", d[:2]), "use up all 2 rows"),
        (lambda: vcov(fit, "HC9"), "type must be one of"),
        (lambda: vcov(fit, "HAC", {"kernal": "Parzen"}), "Did you mean 'kernel'"),
        (lambda: vcov(fit, "HAC", "Parzen"), "must be a dict"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(GmmError, match=message):
        call()


def test_idle_hac_properties_warn():
    with pytest.warns(GmmWarning, match="'hacProp' has no effect"):
        vcov(fit, "HC0", {"bw": 3})
