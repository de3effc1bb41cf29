"""The small-sample and jackknife covariances, and Student's t with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pygmm
from pygmm import (
    GmmError,
    GmmWarning,
    compare,
    confint,
    data,
    deltaMethod,
    gel,
    gmm,
    linearHypothesis,
    nls,
    nonlinear_iv,
    panel,
    probit,
    summary,
    sur,
    threeSLS,
    tidy,
    tsls,
    vcov,
)
from tests.oracle.parity import assert_close

TYPES = ("small-sample", "jackknife")
IV = "y ~ x + w", "~ w + z1 + z2"
GRUNFELD = data("Grunfeld")

pytestmark = pytest.mark.filterwarnings("ignore:The weight of . moments rests on only")


def sample(n=90, seed=0, firms=18):
    rng = np.random.default_rng(seed)
    z1, z2, w, u, v = rng.normal(size=(5, n))
    firm, year = rng.integers(firms, size=n), rng.integers(15, size=n)
    u += rng.normal(size=firms)[firm] + rng.normal(size=15)[year]
    x = z1 + z2 + 0.5 * u + v
    columns = {"y": 1 + x + w + u * np.hypot(1, z1), "y2": x + v + z2 * u, "x": x, "w": w}
    return pd.DataFrame(columns).assign(z1=z1, z2=z2, firm=firm, year=year, pass_=1 * (w + v > 0))


d = sample()


def by_hand(fit_on, frame, labels):
    centre, groups = fit_on(frame).params, np.unique(labels)
    shifts = np.array([fit_on(frame[labels != group]).params - centre for group in groups])
    return (len(groups) - 1) / len(groups) * shifts.T @ shifts


@pytest.mark.parametrize("ways", [["firm"], ["firm", "year"]])
def test_clustered_2sls_agrees_with_sandwich(r, ways):
    theirs = r(
        f"""fit <- ivreg::ivreg(y ~ x + w | w + z1 + z2, data = d); by <- ~ {" + ".join(ways)}
        list(sandwich::vcovCL(fit, by, type = "HC1"), sandwich::vcovJK(fit, by, "estimate"))""",
        d=d,
    )
    for type, expected in zip(TYPES, theirs, strict=True):
        assert_close(vcov(tsls(*IV, d, cluster=ways), type), expected, 1e-9)


def test_rows_agree_with_sandwich_and_ivreg(r):
    classical, robust, left_out, limits = r(
        """fit <- ivreg::ivreg(y ~ x + w | w + z1 + z2, data = d)
        left_out <- sandwich::vcovJK(fit, center = "estimate")
        list(vcov(fit), sandwich::vcovHC(lm(y ~ x + w, d), "HC1"), left_out,
             lmtest::coefci(fit, vcov. = left_out))""",
        d=d,
    )
    for fit in tsls(*IV, d), gmm(*IV, data=d, vcov="iid"):
        assert_close(vcov(fit, "small-sample"), classical, 1e-9)
        assert_close(vcov(fit, "jackknife"), left_out, 1e-9)
        assert_close(confint(fit, vcov="jackknife").test, limits, 1e-9)
    assert_close(vcov(gmm("y ~ x + w", "~ x + w", data=d, vcov="MDS"), "small"), robust, 1e-9)


def test_probit_and_nls_agree_with_r(r):
    left_out, classical = r(
        """fit <- glm(pass_ ~ w, binomial("probit"), d, control = list(epsilon = 1e-14))
        list(sandwich::vcovJK(fit, ~ firm, "estimate", start = TRUE), vcov(lm(y ~ x, d)))""",
        d=d,
    )
    assert_close(vcov(probit("pass_ ~ w", d, cluster="firm"), "jackknife"), left_out, 1e-6)
    assert_close(vcov(nls("y ~ a + b * x", d, {"a": 0, "b": 0}), "small-sample"), classical, 1e-8)


def test_panels_agree_with_plm_and_with_dummies(r):
    classical, clustered = r(
        """fit <- plm::plm(inv ~ value + capital, d, index = c("firm", "year"))
        list(vcov(fit), plm::vcovHC(fit, type = "sss")[, ])""",
        d=GRUNFELD,
    )
    model = "inv ~ value + capital", GRUNFELD, ("firm", "year")
    assert_close(vcov(panel(*model), "small-sample"), classical, 1e-9)
    assert_close(vcov(panel(*model, vcov="cluster"), "small-sample"), clustered, 1e-9)
    terms = "value + capital + factor(firm) + factor(year)"
    with pytest.warns(GmmWarning, match=r"no standard error for '\(Intercept\)', 'factor\(firm"):
        dummies = vcov(tsls(f"inv ~ {terms}", f"~ {terms}", GRUNFELD, cluster="firm"), "jackknife")
    assert_close(vcov(panel(*model, effect="twoways"), "jackknife"), dummies.iloc[1:3, 1:3], 1e-8)
    assert np.isnan(dummies.iloc[0, 0])


@pytest.mark.parametrize("model", ["within", "pooling", "fd", "random"])
def test_a_panel_leaves_out_whole_units(model):
    def fit_on(frame):
        return panel("inv ~ value + capital", frame, ("firm", "year"), model=model)

    frame = GRUNFELD.drop(index=GRUNFELD.index[[0, 59]]).sample(frac=1, random_state=1)
    left_out = vcov(fit_on(frame), "jackknife")
    assert_close(left_out, by_hand(fit_on, frame, frame.firm), 1e-8)
    assert left_out.attrs["df"] == 9


def moments(theta, frame):
    residuals = frame[:, 0] - theta[0] - theta[1] * frame[:, 1]
    return np.c_[residuals, residuals * frame[:, 2], residuals * frame[:, 3]]


SYSTEM = {"a": "y ~ x + w", "b": "y2 ~ x"}
FITS = {
    "two steps": lambda d: gmm(*IV, data=d, cluster="firm"),
    "iterated": lambda d: gmm(*IV, data=d, cluster="firm", type="iterative", crit=1e-10),
    "identity": lambda d: gmm(*IV, data=d, cluster="firm", wmatrix="ident"),
    "restricted": lambda d: tsls(*IV, d, cluster="firm", restrict="x + w = 2"),
    "3SLS": lambda d: threeSLS(SYSTEM, IV[1], data=d, cluster="firm"),
    "nonlinearly": lambda d: tsls(*IV, d, cluster="firm", restrict="x * w = 1"),
    "residual": lambda d: nonlinear_iv("y ~ a + b*x", IV[1], {"a": 0, "b": 0}, d, cluster="firm"),
}


@pytest.mark.parametrize(
    "name", [*list(FITS)[:-2], *(pytest.param(n, marks=pytest.mark.live) for n in list(FITS)[-2:])]
)
def test_the_jackknife_refits_every_step(name):
    assert_close(vcov(FITS[name](d), "jackknife"), by_hand(FITS[name], d, d.firm), 1e-6)


def test_a_loose_search_does_not_swamp_the_shifts():
    loose = gmm(moments, d[["y", "x", "z1", "z2"]].to_numpy(), [0, 0], vcov="MDS", wmatrix="ident")
    exact = gmm("y ~ x", "~ z1 + z2", data=d, vcov="MDS", wmatrix="ident")
    assert_close(vcov(loose, "jackknife"), vcov(exact, "jackknife"), 1e-6)


@pytest.mark.live
def test_empirical_likelihood_of_a_mean_has_the_textbook_error():
    fit = gel("y ~ 1", "~ 1", data=d[:20])
    for type in TYPES:
        assert_close(vcov(fit, type), d.y[:20].var() / 20, 1e-7)
        assert_close(confint(fit, vcov=type).test, one_sample_t(d.y[:20]), 1e-7)
        assert "Student's t on 19 df" in str(summary(fit, vcov=type))


@pytest.mark.live
def test_a_treatment_effect_gets_new_targets_in_each_refit():
    def fit_on(frame):
        return pygmm.ATEgel("y ~ pass_", "~ z1", data=frame, optfct="gauss-newton")

    few = d[:25]
    assert_close(vcov(fit_on(few), "jackknife"), by_hand(fit_on, few, few.index), 1e-5)


def one_sample_t(values):
    return stats.ttest_1samp(values, 0).confidence_interval()


def test_equations_share_the_cost_of_the_coefficients():
    separate = tsls("y2 ~ x + w", "~ x + w", d)
    together = vcov(sur(["y ~ x + w", "y2 ~ x + w"], data=d), "small-sample")
    assert_close(together.iloc[3:, 3:], separate.vcov, 1e-9)
    assert together.attrs["df"] == len(d) - 3


@pytest.mark.parametrize("type", TYPES)
def test_units_origins_and_order_do_not_matter(type):
    def errors(frame):
        fit = tsls(
            "y ~ x + year + I(year^2)", "~ z1 + z2 + year + I(year^2)", frame, cluster="firm"
        )
        return tidy(fit, vcov=type)["std.error"][[1, 3]]

    moved = d.assign(year=d.year + 1990, x=d.x * 1e6, z1=d.z1 * 1e-6).sample(frac=1, random_state=0)
    assert_close(errors(moved) * [1e6, 1], errors(d), 1e-6)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("name", ["two steps", "restricted", "3SLS"])
@pytest.mark.filterwarnings("ignore:With only 18 clusters for 3 restrictions")  # the J of 3SLS
def test_every_report_uses_students_t(type, name):
    fit = FITS[name](d)
    matrix, law, term = vcov(fit, type), stats.t(d.firm.nunique() - 1), fit.params.index[1]
    errors = np.sqrt(np.diag(matrix))
    pvalues, upper = 2 * law.sf(abs(fit.params) / errors), fit.params + law.ppf(0.975) * errors
    for given in (type, matrix):
        table = tidy(fit, True, vcov=given)
        assert_close(table["p.value"], pvalues, 1e-10)
        assert_close(table["conf.high"], upper.to_numpy(), 1e-10)
        assert_close(confint(fit, vcov=given).test.iloc[:, 1], upper, 1e-10)
        assert "firm (18 clusters); Student's t on 17 df" in str(summary(fit, vcov=given))
    assert_close(compare([fit], vcov=type).estimates["p.value"], pvalues, 1e-10)
    assert_close(linearHypothesis(fit, term, test="F", vcov_=type).pvalue, pvalues[1], 1e-9)
    delta = deltaMethod(fit, term, type)
    assert_close([delta.pvalue, delta.interval[1]], [pvalues[1], upper[term]], 1e-9)


def test_s_alone_is_still_the_sandwich():
    fit = gmm(*IV, data=d)
    assert_close(vcov(fit, "s"), vcov(fit, "sandwich"), 0)
    assert_close(vcov(fit, "sm"), fit.vcov * 90 / 87, 1e-14)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gmm(*IV, data=d), "rows to be independent"),
        (lambda: gel(*IV, data=d, smooth=True), "rows to be independent"),
        (lambda: pygmm.evalGmm(*IV, [1, 1, 1], data=d, vcov="MDS"), "no estimator"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(GmmError, match=message):
        vcov(make(), "jackknife")


def test_a_refit_that_fails_is_named():
    fit = panel("inv ~ I(value * (firm == 2))", GRUNFELD, ("firm", "year"), effect="twoways")
    with pytest.raises(GmmError, match="without the 'unit' at position 21"):
        vcov(fit, "jackknife")
