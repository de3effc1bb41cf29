import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from pygmm import (
    GmmError,
    c_test,
    evalGmm,
    five,
    gmm,
    nonlinear_iv,
    sargan_test,
    specTest,
    split_moments,
    sur,
    sysGmm,
    tsls,
)
from tests.analysis.samples import (
    CONTROLS,
    EXCLUDED,
    GRILICHES,
    INSTRUMENTS,
    MODEL,
    SYSTEM,
    SYSTEM_INSTRUMENTS,
    WAGE,
    iv_sample,
    linear_moments,
    matrices,
    normal_moments,
    weighted_fit,
)

D = iv_sample(direct=0.1)
Y, X, Z = matrices(D)


def hayashi():
    instruments = f"~ S + {EXCLUDED} + {CONTROLS}"
    return gmm(GRILICHES, instruments, data=WAGE, vcov="MDS", centeredVcov=False)


def textbook_c(y, x, z, kept):
    first = weighted_fit(y, x, z, np.linalg.inv(z.T @ z))[0]
    s = np.cov(linear_moments(first, (y, x, z)).T, bias=True)
    whole = weighted_fit(y, x, z, np.linalg.inv(s))[1]
    return whole - weighted_fit(y, x, z[:, kept], np.linalg.inv(s[np.ix_(kept, kept)]))[1]


def test_c_is_hayashis_for_schooling():
    test = c_test(hayashi(), "S")
    assert (round(test.j_with, 3), round(test.statistic, 3), test.df) == (74.165, 58.168, 1)
    assert "Suspects:  S\nJ is 74.165 with them and 15.997 without" in str(test)
    assert pickle.loads(pickle.dumps(test)) == test


@pytest.mark.parametrize(("suspect", "kept"), [("z3", [0, 1, 2, 3]), ([3, "z3"], [0, 1, 3])])
def test_c_follows_the_textbook(suspect, kept):
    test = c_test(gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS"), suspect)
    assert test.df == 5 - len(kept)
    assert_allclose(test.statistic, textbook_c(Y, X, Z, kept), 1e-9)


@pytest.mark.parametrize("restriction", [{"restrict": "w = 1"}, {"eqConst": {"w": 1}}])
def test_c_keeps_restrictions(restriction):
    fit = gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS", **restriction)
    expected = textbook_c(Y - X[:, 2], X[:, :2], Z, [0, 2])
    assert_allclose(c_test(fit, ["w", "z2", "z3"]).statistic, expected, 1e-9)


def test_c_of_a_function_is_that_of_its_formula():
    options = {"vcov": "MDS", "type": "iterative", "crit": 1e-10}
    function = gmm(linear_moments, (Y, X, Z), [1, 1, 1], optfct="gauss-newton", **options)
    formula = gmm(MODEL, INSTRUMENTS, data=D, **options)
    assert_allclose(c_test(function, "m5").statistic, c_test(formula, "z3").statistic, 1e-6)


def test_c_after_2sls_is_the_fall_in_the_explained_residuals():
    def explained(z):
        return weighted_fit(Y, X, z, np.linalg.inv(z.T @ z / len(z)))

    theta, whole = explained(Z)
    expected = (whole - explained(Z[:, :4])[1]) / np.mean((Y - X @ theta) ** 2)
    assert_allclose(c_test(tsls(MODEL, INSTRUMENTS, data=D), "z3").statistic, expected, 1e-9)


def test_a_term_stands_for_its_columns():
    fit = gmm("LW ~ S", "~ MED + I(KWW/10) + factor(YEAR)", data=WAGE, vcov="MDS")
    years = tuple(f"factor(YEAR){year}" for year in (67, 68, 69, 70, 71, 73))
    assert c_test(fit, "factor(YEAR)").suspects == years
    assert c_test(fit, "I(KWW / 10)").suspects == ("I(KWW/10)",)


def test_an_instrument_stands_for_its_moment_in_every_equation():
    fit = sysGmm(SYSTEM, SYSTEM_INSTRUMENTS, data=WAGE)
    assert c_test(fit, "MED").suspects == ("early_MED", "late_MED")
    assert c_test(fit, "late_MED").suspects == ("late_MED",)
    # What is left is just identified, so C is all of J.
    assert_allclose(c_test(fit, ["MED", "AGE"]).statistic, specTest(fit).statistic, 1e-9)
    several = gmm("cbind(y, y2) ~ x + w", INSTRUMENTS, data=D, vcov="MDS")
    assert c_test(several, "z3").suspects == ("y_z3", "y2_z3")


@pytest.mark.parametrize(
    ("suspect", "message"),
    [
        ("z4", "names 'z4', which is not among the moments"),
        (0, "positions from 1 to 5"),
        ([], "at least one"),
        (["z3", 5], "'z3' more than once"),
        (["z1", "z2", "z3"], "not identified without 'z1', 'z2' and 'z3'.*fewer moments"),
    ],
)
def test_bad_suspects(suspect, message):
    with pytest.raises(GmmError, match=message):
        c_test(gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS"), suspect)


def test_suspects_that_alone_identify_a_parameter():
    def g(theta, d):
        return np.c_[d.z1 - theta[0], d.z2 - theta[0], d.z3 - theta[0], d.y - theta[1]]

    with pytest.raises(GmmError, match="not identified without 'm4'.*'b' is zero"):
        c_test(gmm(g, D, {"a": 0, "b": 1}, vcov="MDS"), 4)
    with pytest.raises(GmmError, match="not identified without 'late_MED' and 'late_KWW'.*rank"):
        c_test(sysGmm(SYSTEM, SYSTEM_INSTRUMENTS, data=WAGE), ["late_MED", "late_KWW"])


def test_only_estimates_are_tested():
    with pytest.raises(GmmError, match="estimated by GMM, not one from evalGmm"):
        c_test(evalGmm(MODEL, INSTRUMENTS, [1, 1, 1], data=D), "z3")


@pytest.mark.parametrize("vcov", ["iid", "HAC"])
def test_sargan_is_aers(r, vcov):
    expected = r(
        "summary(AER::ivreg(y ~ x + w | w + z1 + z2 + z3, data = d), diagnostics = TRUE)"
        "$diagnostics['Sargan', c(1, 3, 4)]",
        d=D,
    )
    test = sargan_test(gmm(MODEL, INSTRUMENTS, data=D, vcov=vcov))
    assert_allclose([test.df, test.statistic, test.pvalue], expected, 1e-9)


def test_sargan_without_an_intercept_is_uncentred():
    x, z = X[:, 1:], Z[:, 1:]
    theta, explained = weighted_fit(Y, x, z, np.linalg.inv(z.T @ z / len(z)))
    expected = explained / np.mean((Y - x @ theta) ** 2)
    dropped = gmm("y ~ x + w - 1", f"{INSTRUMENTS} - 1", data=D, vcov="iid")
    assert_allclose(sargan_test(dropped).statistic, expected, 1e-9)


def test_sargan_keeps_restrictions():
    test = sargan_test(gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS", restrict="x = w"))
    substituted = specTest(gmm("y ~ I(x + w)", INSTRUMENTS, data=D, vcov="iid"))
    assert_allclose([test.statistic, test.df], [substituted.statistic, 3], 1e-9)


def test_sargan_of_a_system_is_the_j_of_five():
    expected = specTest(five(SYSTEM, SYSTEM_INSTRUMENTS, data=WAGE)).statistic
    assert_allclose(sargan_test(sysGmm(SYSTEM, SYSTEM_INSTRUMENTS, data=WAGE)).statistic, expected)


def test_sargan_of_restricted_sur_is_its_j():
    fit = sur({"a": "y ~ x", "b": "y2 ~ x"}, data=D, restrict="a_x = b_x")
    assert_allclose(sargan_test(fit).statistic, specTest(fit).statistic)


def test_an_equation_with_named_parameters_has_the_tests_of_its_formula():
    start = {"a": 1, "b": 0, "c": 1}
    named = nonlinear_iv("y ~ a + exp(b)*x + c*w", INSTRUMENTS, start, D, vcov="MDS")
    plain = gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS")
    for test in (sargan_test, lambda fit: c_test(fit, "z3")):
        assert_allclose(test(named).statistic, test(plain).statistic, 1e-6)


def test_sargan_needs_residuals_of_mean_zero():
    with pytest.raises(GmmError, match="moment function"):
        sargan_test(gmm(normal_moments, D.z1.to_numpy(), [0, 1], vcov="MDS"))
    with pytest.raises(GmmError, match="mustar"):
        sargan_test(gmm(MODEL, INSTRUMENTS, data=D, mustar=[0.1] * 5))


def test_the_split_is_that_of_the_thesis():
    """Sections 3.3 and 3.4.3, with a weight that is not efficient."""
    weight = np.diag([1.0, 2, 3, 4, 5]) + 0.5
    parts = split_moments(gmm(MODEL, INSTRUMENTS, data=D, vcov="MDS", weightsMatrix=weight))
    rows = linear_moments(weighted_fit(Y, X, Z, weight)[0], (Y, X, Z))
    root = scipy.linalg.sqrtm(weight)
    f = root @ Z.T @ X
    projection = f @ np.linalg.solve(f.T @ f, f.T)
    rest = np.linalg.inv(root) @ (np.eye(5) - projection) @ root
    errors = np.sqrt(np.diag(rest @ np.cov(rows.T, bias=True) @ rest.T) / len(Y))
    assert_allclose(parts.projection, projection, atol=1e-12)
    assert_allclose(parts.table["Identifying"], 0, atol=1e-12)
    assert_allclose(parts.table["t value"], rows.mean(axis=0) / errors, 1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: gmm(MODEL, "~ w + z1 + z3", data=D),
        lambda: gmm(MODEL, "~ w + z1", data=D, vcov="MDS", restrict="x = w"),
        lambda: gmm(normal_moments, D.y.to_numpy(), [1, 2], vcov="MDS", optfct="gauss-newton"),
        lambda: sysGmm([MODEL, "y2 ~ x"], ["~ w + z1 + z3", "~ z1"], data=D),
    ],
)
def test_with_one_degree_of_freedom_every_squared_t_is_j(fit):
    fit = fit()
    assert_allclose(split_moments(fit).table["t value"] ** 2, specTest(fit).statistic, 1e-6)


def test_moments_that_the_estimates_solve_have_no_t():
    parts = split_moments(tsls(MODEL, INSTRUMENTS, data=D))
    assert list(parts.table["t value"].dropna().index) == ["z1", "z2", "z3"]
    assert "cannot be tested" in str(parts)
    assert split_moments(gmm(MODEL, "~ w + z1", data=D)).table["t value"].isna().all()


@pytest.mark.live
@pytest.mark.study
def test_c_and_t_have_their_size():
    rejected = []
    for seed in range(600):
        fit = gmm(MODEL, INSTRUMENTS, data=iv_sample(400, seed), vcov="MDS")
        pvalues = c_test(fit, "z3").pvalue, split_moments(fit).table.loc["z2", "Pr(>|t|)"]
        rejected.append(np.array(pvalues) < 0.1)
    assert_allclose(np.mean(rejected, axis=0), 0.1, atol=3 * np.sqrt(0.09 / 600))
