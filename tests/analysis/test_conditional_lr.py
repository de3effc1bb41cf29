import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import beta, chdtrc

from pygmm import GmmError, anderson_rubin, conditional_lr, gmm, liml, sysGmm, tsls
from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.conditional import (
    HomoskedasticRatio,
    RobustRatio,
    conditional_pvalue,
)
from pygmm._analysis.identification.variance_ratio import VarianceRatio
from pygmm._fit.solution import Solution
from tests.analysis.samples import INSTRUMENTS, MODEL, iv_sample, normal_moments
from tests.stata import PARENTS, WAGE, WOMEN

d = iv_sample(strength=0.15).assign(year=np.arange(200) % 20)
COVARIANCES = [{"vcov": "iid"}, {"vcov": "MDS"}, {"cluster": "group"}, {"bw": 3}]


@pytest.mark.parametrize("estimator", [tsls, liml])
def test_the_return_to_schooling_is_that_of_ivmodel(estimator):
    region = conditional_lr(estimator(WAGE, PARENTS, WOMEN), "education", rhs=0)
    assert_allclose([region.statistic, region.pvalue], [3.4301794, 0.0652130], 1e-6)
    assert_allclose(region.intervals, [(-0.004127, 0.122280)], atol=1e-6)
    assert "Conditional likelihood ratio confidence set for education" in str(region)
    assert region.plot().axes[0].get_xlabel() == "education"
    plt.close("all")


def test_other_endogenous_regressors_are_concentrated_out_as_in_ivmodels():
    fit = tsls(
        "log(wage) ~ education + experience", "~ age + youngkids + oldkids + meducation", WOMEN
    )
    region = conditional_lr(fit, "education", rhs=0.15)
    assert_allclose([region.statistic, region.pvalue], [7.39894439, 0.00715492961], 1e-6)


@pytest.mark.parametrize("df", [1, 2, 9, 180])
@pytest.mark.parametrize("strength", [0, 0.3, 20, 1e6])
@pytest.mark.parametrize("statistic", [1e-3, 4, 300])
def test_the_pvalue_is_the_integral_of_andrews_moreira_and_stock(statistic, strength, df):
    def tail(angle):
        threshold = (strength + statistic) / (1 + strength * np.sin(angle) ** 2 / statistic)
        return chdtrc(df + 1, threshold) * np.cos(angle) ** (df - 1)

    whole = integrate.quad(tail, 0, np.pi / 2, points=[1e-4, 1e-2], epsabs=0, epsrel=1e-11)[0]
    assert_allclose(
        conditional_pvalue(statistic, strength, df), 2 * whole / beta(0.5, df / 2), 1e-8
    )


def test_exact_identification_leaves_anderson_and_rubins_test():
    fit = tsls(MODEL, "~ w + z1", d)
    ours, theirs = conditional_lr(fit, "x", rhs=0), anderson_rubin(fit, "x", rhs=0)
    assert_allclose(ours.intervals, theirs.intervals, 1e-9)
    assert_allclose(ours.pvalue, theirs.pvalue, 1e-9)


def test_with_strong_instruments_it_is_chi_squared():
    region = conditional_lr(tsls(MODEL, "~ x + w + z1", d), "x")
    assert_allclose(region.critical, stats.chi2.isf(0.05, 1), 1e-6)


@pytest.mark.parametrize("cluster", [None, "group"])
def test_the_robust_test_is_kleibergens_formula(r, cluster):
    statistic, pvalue = r(
        f"""e <- resid(lm(cbind(y - 0.5 * x, x, z1, z2, z3) ~ w, d))
        by <- {"d$group" if cluster else "1:200"}
        f <- rowsum(e[, 3:5] * e[, 1], by); q <- rowsum(e[, 3:5] * e[, 2], by)
        W <- solve(crossprod(f)); C <- crossprod(q, f); g <- colSums(f)
        D <- colSums(q) - C %*% W %*% g; S <- g %*% W %*% g
        K <- (t(D) %*% W %*% g)^2 / (t(D) %*% W %*% D)
        rk <- drop(t(D) %*% solve(crossprod(q) - C %*% W %*% t(C), D))
        LR <- drop(S - rk + sqrt((S + rk)^2 - 4 * (S - K) * rk)) / 2
        tail <- function(s) pchisq((rk + LR) / (1 + rk * s^2 / LR), 3, lower.tail = FALSE)
        c(LR, integrate(tail, 0, 1, rel.tol = 1e-11)$value)""",
        d=d,
    )
    fit = gmm(MODEL, INSTRUMENTS, data=d, vcov="MDS", cluster=cluster)
    region = conditional_lr(fit, "x", rhs=0.5)
    assert_allclose([region.statistic, region.pvalue], [statistic, pvalue], 1e-9)


def test_the_robust_test_is_stock_and_wrights_under_exact_identification():
    fit = gmm("y ~ 0 + x", "~ 0 + z1", data=d, kernel="Bartlett", centeredVcov=False, prewhite=0)
    ours, theirs = (test(fit, "x", rhs=0) for test in (conditional_lr, anderson_rubin))
    assert_allclose([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue], 1e-9)


def test_in_a_large_homoskedastic_sample_the_two_forms_agree():
    frame = iv_sample(20_000, strength=0.02, heteroskedastic=False)
    classical, robust = (
        conditional_lr(gmm(MODEL, INSTRUMENTS, data=frame, vcov=vcov), "x").intervals
        for vcov in ("iid", "MDS")
    )
    assert_allclose(robust, classical, atol=0.03 * np.ptp(classical))


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
def test_the_set_holds_the_values_that_are_not_rejected(options):
    fit = gmm(MODEL, INSTRUMENTS, data=d, **options)
    region = conditional_lr(fit, "x", 0.9)
    ends = [end for end in np.ravel(region.intervals) if np.isfinite(end)]
    assert_allclose(
        [conditional_lr(fit, "x", rhs=end).pvalue for end in ends[:2]], [0.1, 0.1], 1e-6
    )
    curve = region.curve.drop(index=ends)
    assert [value in region for value in curve.index] == list(curve.pvalue > 0.1)


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
def test_units_origins_and_order_do_not_matter(options):
    def region(frame, unit):
        trend = " + year + I(year^2)"
        fit = gmm(MODEL + trend, INSTRUMENTS + trend, data=frame, **options)
        found = conditional_lr(fit, "x", 0.8, rhs=0.5 * unit)
        return [*np.ravel(found.intervals) / unit, found.pvalue]

    moved = d.assign(year=d.year + 1990, x=(d.x + 1e3) * 1e6, y=d.y / 1e3, z1=d.z1 * 1e-6)
    shuffled = moved if "bw" in options else moved.sample(frac=1, random_state=0)
    assert_allclose(region(shuffled, 1e-9), region(d, 1), 1e-6)


@pytest.mark.parametrize("vcov", ["iid", "MDS"])
def test_restrictions_and_weights_are_kept(vcov):
    sizes = np.arange(200) % 3 + 1.0
    tied = gmm(MODEL, INSTRUMENTS, data=d, vcov=vcov, restrict="w = 2*x", weights=sizes)
    scaled = d.assign(one=1.0).mul(np.sqrt(sizes), axis=0)
    plain = gmm("y ~ 0 + one + I(x + 2*w)", "~ 0 + one + w + z1 + z2 + z3", data=scaled, vcov=vcov)
    expected = np.array(conditional_lr(plain, 2).intervals)
    assert_allclose(conditional_lr(tied, "w").intervals, 2 * expected, 1e-7)


@pytest.mark.live
@pytest.mark.parametrize("cluster", [None, "group"])
def test_it_keeps_its_size_with_useless_instruments(cluster):
    """In 300 samples, 5 points are three standard errors of a size of 10%."""
    rejected = []
    for seed in range(300):
        frame = iv_sample(150, seed, strength=0.02, heteroskedastic=bool(cluster))
        fit = tsls(MODEL, INSTRUMENTS, frame, cluster=cluster)
        test = (
            RobustRatio.of(fit._estimate, fit.params["x"], 1, Errors.of(Solution(fit), None))
            if cluster
            else HomoskedasticRatio.of(
                VarianceRatio.of(fit._estimate, fit.params[["x"]].to_numpy(), np.eye(3)[[1]])
            )
        )
        rejected.append(test(1.0)[1] < 0.1)
    assert np.mean(rejected) == pytest.approx(0.1, abs=0.05)


@pytest.mark.parametrize(
    ("make", "parm", "message"),
    [
        (lambda: gmm(normal_moments, d.z1.to_numpy(), [0, 1], vcov="MDS"), 1, "one linear"),
        (lambda: sysGmm(["y ~ x", "y2 ~ x"], "~ z1 + z2", data=d), 2, "one linear"),
        (lambda: gmm(MODEL, INSTRUMENTS, data=d, vcov="MDS"), "w", "only endogenous"),
        (lambda: gmm("y ~ x + y2", INSTRUMENTS, data=d, vcov="MDS"), "x", "only endogenous"),
        (lambda: tsls(MODEL, INSTRUMENTS, d, cluster=d.year % 5), "x", "6 clusters"),
    ],
)
def test_refusals(make, parm, message):
    with pytest.raises(GmmError, match=message):
        conditional_lr(make(), parm)
