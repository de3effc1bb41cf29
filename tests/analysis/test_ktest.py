"""KTest where R's is wrong or crashes, against identities and simulation."""

import numpy as np
import pytest

from pygmm import GmmError, GmmWarning, KTest, bwWilhelm, evalGmm, gmm, specTest, tsls
from tests.families.gmm import models
from tests.families.gmm.models import IV
from tests.oracle import assert_printed
from tests.oracle.parity import assert_close

d = models.iv_data()
NULL = np.array([1, 0.5, -1])


@pytest.mark.parametrize(
    "options",
    [
        {"vcov": "MDS"},
        {"vcov": "MDS", "centeredVcov": False},
        {"cluster": np.arange(150) // 3},
        {"prewhite": 1},
        {"prewhite": 1, "bw": bwWilhelm},
    ],
)
def test_s_is_the_fits_own_criterion_at_the_null(options):
    test = KTest(gmm(*IV, data=d, **options), NULL)
    assert_close(test.S.statistic, specTest(evalGmm(*IV, NULL, data=d, **options)).statistic, 1e-10)
    assert 0 < test.K.statistic < test.S.statistic
    assert test.test["df"].tolist() == [3, 2, 5]


@pytest.mark.parametrize("options", [{"vcov": "MDS"}, {"vcov": "MDS", "centeredVcov": False}])
def test_k_vanishes_at_the_continuously_updated_estimate(options):
    """K is a quadratic form in that estimator's first-order conditions."""
    fit = gmm(*IV, data=d, type="cue", optfct="gauss-newton", **options)
    test = KTest(fit, fit.params)
    assert test.statistic < 1e-8
    assert_close(test.J.statistic, specTest(fit).statistic, 1e-7)


def test_mds_is_what_r_calls_iid(r):
    expected = r(f"KTest(gmm({', '.join(IV)}, data = d, vcov = 'iid'), c(1, 0.5, -1))$test", d=d)
    assert_close(KTest(gmm(*IV, data=d, vcov="MDS"), NULL).test, expected, 1e-8)
    assert_close(KTest(tsls(*IV, d), NULL).test, expected, 1e-8)


def test_a_moment_function(r):
    x = models.exponential_data()
    call = "KTest(gmm(exponential, x, c(0.4, 0.2), vcov = 'iid'), c(0.5, 0.2))"
    test = KTest(gmm(models.exponential, x, [0.4, 0.2], vcov="iid"), [0.5, 0.2])
    assert_printed(test, r.printed(f"{models.R_FUNCTIONS} {call}", x=x))


def test_a_just_identified_model_is_judged_by_k(r):
    """R rejects every such hypothesis, whatever its p-value."""
    test = KTest(gmm("y ~ x", "~ z1", data=d), [1, 0.5])
    printed = r.printed("KTest(gmm(y ~ x, ~z1, data = d), c(1, 0.5))", d=d)
    assert test.pvalue > 0.05
    assert_printed(test, printed.replace("We reject", "We do not reject"))


def test_restrict_is_as_good_as_eqConst():
    by_value = KTest(gmm(*IV, data=d, vcov="MDS", eqConst={"x": 0.4}))
    by_equation = KTest(gmm(*IV, data=d, vcov="MDS", restrict="2 * x = 0.8"))
    assert_close(by_equation.test, by_value.test, 1e-9)


@pytest.mark.parametrize("vcov", ["MDS", "HAC"])
def test_size_with_irrelevant_instruments_and_an_exogenous_regressor(vcov):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(150):
        z1, z2, z3, w, e, v = rng.standard_normal((6, 400))
        x = 0.9 * e + 0.4 * v
        sample = {"y": 1 + 0.5 * x - w + e, "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3}
        pvalues.append(KTest(gmm(*IV, data=sample, vcov=vcov), NULL).pvalue)
    assert np.mean(np.less(pvalues, 0.1)) == pytest.approx(0.1, abs=0.06)  # 2.5 standard errors
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.06)


def test_bad_input():
    fit = gmm(*IV, data=d)
    with pytest.raises(GmmError, match="needs a hypothesis"):
        KTest(fit)
    with pytest.raises(GmmError, match="theta0 has 1 value"):
        KTest(fit, 0.5)
    with pytest.raises(GmmError, match="alphaK must be"):
        KTest(fit, NULL, alphaK=4)
    with pytest.warns(GmmWarning, match="'theta0' has no effect"):
        KTest(gmm(*IV, data=d, eqConst={"x": 0.5}), NULL)


def test_without_rs_adjustment_s_is_the_criterion():
    options = {"data": d, "kernel": "Bartlett", "bw": 3, "prewhite": 0}
    fit = gmm(*IV, **options)
    plain, shrunk = KTest(fit, NULL, adjust=False), KTest(fit, NULL)
    assert plain.S.statistic == pytest.approx(fit.n * evalGmm(*IV, NULL, **options).objective)
    assert shrunk.K.statistic < plain.K.statistic
    assert shrunk.K.statistic / plain.K.statistic == pytest.approx(
        shrunk.S.statistic / plain.S.statistic
    )
