import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmError, GmmWarning, glm
from pygmm._derivatives import central_jacobian
from tests.oracle.parity import assert_close, comparable, r_arguments

WOMEN = pg.data("PSID1976")
R_DATA = 'data(PSID1976, package = "AER");'
WORKS = "participation ~ age + education + city"
KIDS = "oldkids ~ age + education + city"
WAGE = "wage ~ age + education + city"
PAID = {"subset": "wage > 0"}
CASES = {
    "logit": (WORKS, "binomial", {}),
    "probit": (WORKS, 'binomial(link = "probit")', {}),
    "cloglog": (WORKS, "binomial(cloglog)", {"weights": "oldkids"}),
    "cauchit": (WORKS, 'binomial("cauchit")', {}),
    "trials": ("cbind(youngkids, oldkids) ~ age", "binomial", {"weights": "1 + (age > 40)"}),
    "share": ("I(oldkids/8) ~ age", "binomial(probit)", {"weights": "8 + 0*age"}),
    "fraction": ("I(hours/5000) ~ education", "quasibinomial", {}),
    "poisson": (KIDS, "poisson()", {}),
    "exposure": ("oldkids ~ education", "poisson", {"offset": "log(age)"}),
    "root": ("oldkids ~ education", "poisson(sqrt)", {}),
    "no intercept": ("oldkids ~ 0 + age + offset(log(education/12))", "quasipoisson", {}),
    "gaussian": (WAGE, "gaussian", {"weights": "age"}),
    "exponential": (WAGE, "gaussian(log)", PAID),
    "gamma": (WAGE, "Gamma", PAID),
    "log gamma": (WAGE, 'Gamma("log")', PAID | {"weights": "age"}),
    "inverse normal": (WAGE, "inverse.gaussian(log)", PAID),
    "quasi": (WAGE, 'quasi(link = "log", variance = "mu^2")', PAID),
}


def both(case, extra="", **more):
    formula, family, options = CASES[case]
    typed = "".join(f", {name} = {text}" for name, text in options.items())
    code = f"{R_DATA} fit <- glm({formula}, {family}, PSID1976{typed}{extra});"
    return glm(formula, family, WOMEN, **options, **more), code


@pytest.mark.parametrize("case", CASES)
def test_numbers_and_text_are_rs(r, case):
    fit, code = both(case)
    assert_close(pg.summary(fit).coefficients, r(f"{code} coef(summary(fit))"), 1e-8, floor=0)
    assert comparable(pg.summary(fit), call=False) == comparable(
        r.printed("summary(fit)"), call=False
    )
    assert str(fit).partition("Coef")[2].strip() == r.printed("fit").partition("Coef")[2].strip()
    sizes = r("c(fit$deviance, fit$null.deviance, summary(fit)$dispersion)")
    assert_close([fit.deviance, fit.null_deviance, fit.dispersion], sizes, 1e-8, floor=0)
    if "quasi" not in fit.family.family:
        assert_close(fit.aic, r("AIC(fit)"), 1e-10)
    kinds = "deviance", "pearson", "working", "response"
    ours = np.column_stack([pg.residuals(fit, kind) for kind in kinds])
    # Rows 1 and 6 have a weight of zero, for which R sets a binomial response to 0.
    assert_close(ours[1:5], r(f"unname(sapply(c{kinds}, residuals, object = fit)[2:5, ])"), 1e-8)
    new = [pg.predict(fit, WOMEN[4:7]), pg.predict(fit, WOMEN[4:7], type="response")]
    predicted = "c(predict(fit, PSID1976[5:7, ]), predict(fit, PSID1976[5:7, ], 'response'))"
    assert_close(np.concatenate(new), r(f"unname({predicted})"), 1e-8)


@pytest.mark.parametrize("case", ["logit", "exposure", "log gamma"])
def test_robust_errors_and_tests_are_rs(r, case):
    """R's sandwich mixes two iterates, so both go on to the maximum."""
    fit, code = both(case, ", epsilon = 1e-15, maxit = 99", epsilon=1e-15)
    assert_close(pg.vcovHC(fit), r(f"{code} sandwich::vcovHC(fit)"), 1e-6)
    assert_close(pg.update(fit, vcov="sandwich").vcov, r("sandwich::sandwich(fit)"), 1e-6)
    clustered = "sandwich::vcovCL(fit, ~ unemp, type = 'HC0', cadjust = FALSE)"
    assert_close(pg.update(fit, cluster="unemp").vcov, r(clustered), 1e-6)
    rise = r("(deviance(update(fit, . ~ . - education)) - deviance(fit)) / summary(fit)$disp")
    assert_close(pg.lr_test(fit, "education = 0").statistic, rise, 1e-6)
    # R interpolates its profile from a dozen points.
    assert_close(pg.confint(fit).test, r("suppressMessages(confint(fit))"), 1e-3, floor=0.1)


def test_at_a_limit_of_its_interval_the_likelihood_ratio_is_critical():
    fit = both("cloglog", epsilon=1e-15)[0]
    for limit in pg.confint(fit, "age", 0.9).test.iloc[0]:
        assert pg.lr_test(fit, f"age = {limit}").pvalue == pytest.approx(0.1, rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_derivatives_are_those_of_the_deviance(case):
    fit = both(case)[0]
    model, theta = fit._problem.model, (fit.params + fit.bse / 10).to_numpy()
    assert_close(model.mean(theta), -central_jacobian(model.mean_loss, theta), 1e-6)
    assert_close(model.hessian(theta), -central_jacobian(model.mean, theta), 1e-6)


def test_it_agrees_with_probit_lm_and_statsmodels():
    ours = glm(WORKS, "binomial", WOMEN, link="probit", control={"epsilon": 1e-15})
    assert_close(ours.tidy().iloc[:, 1:], pg.probit(WORKS, WOMEN).tidy().iloc[:, 1:], 1e-6)
    normal, linear = glm(WAGE, data=WOMEN), pg.lm(WAGE, WOMEN)
    assert_close(normal.tidy(True).iloc[:, 1:], linear.tidy(True).iloc[:, 1:], 1e-9)
    assert_close(normal.bic, linear.bic, 1e-12)
    counts = glm(KIDS, "poisson", WOMEN, vcov="sandwich")
    theirs = sm.Poisson(counts.y, counts.x).fit(disp=0, cov_type="HC0")
    assert_close([*counts.bse, counts.loglik], [*theirs.bse, theirs.llf], 1e-7, floor=0)


def test_subset_and_missing_values_in_a_probit():
    expected = pg.probit(WORKS, WOMEN[WOMEN.age > 40])
    assert_allclose(pg.probit(WORKS, WOMEN, subset="age > 40").params, expected.params)


def test_aliased_columns_and_missing_rows_print_as_in_r(r):
    formula, d = f"{KIDS} + I(2 * age)", WOMEN.assign(age=WOMEN.age.where(WOMEN.index != 2))
    with pytest.warns(GmmWarning, match="singularities|missing"):
        fit = glm(formula, "poisson", d, subset="wage > 0")
    code = (
        f"{R_DATA} d <- PSID1976; d$age[3] <- NA; summary(glm({formula}, poisson, d, , wage > 0))"
    )
    assert comparable(pg.summary(fit), call=False) == comparable(r.printed(code), call=False)
    assert pg.coef(fit).isna().sum() == pg.confint(fit).test.isna().all(axis=1).sum() == 1


@pytest.mark.parametrize("family", ["gaussian(log)", "quasipoisson", "inverse.gaussian(log)"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_the_response_move_only_the_intercept(family, unit):
    """R stops after one step when the deviance is far below 0.1."""
    usual = glm(WAGE, family, WOMEN, **PAID)
    scaled = glm(WAGE, family, WOMEN.assign(wage=WOMEN.wage * unit), **PAID)
    assert_allclose((scaled.params - usual.params)[1:] / usual.bse[1:], 0, atol=1e-3)
    assert_allclose(scaled.bse, usual.bse, rtol=1e-3)


def test_it_finds_a_start_where_r_asks_for_one(r):
    for formula, family, start in [
        (WAGE, "gaussian(log)", [0, 0, 0, 0]),
        ("participation ~ education + youngkids", "binomial(log)", [-1, 0, 0]),
    ]:
        options = r_arguments({"start": start, "epsilon": 1e-15, "maxit": 99})
        code = f"{R_DATA} coef(suppressWarnings(glm({formula}, {family}, PSID1976{options})))"
        assert_close(glm(formula, family, WOMEN, epsilon=1e-15).params, r(code), 1e-5)


@pytest.mark.parametrize(
    "family", ["binomial", "binomial(cloglog)", "binomial(cauchit)", "poisson", "gaussian(log)"]
)
def test_separation_is_refused_however_many_other_rows_there_are(family):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"y": rng.random(20_000) < 0.4, "x": rng.standard_normal(20_000), "odd": 0})
    d.loc[0, ["y", "odd"]] = False, 1
    with pytest.raises(GmmError, match="'odd' predicts the response perfectly in 1 of 20,000"):
        glm("y ~ x + odd", family, d)


def test_zeros_that_no_direction_separates_are_fitted():
    d = {"y": [0, 0, 0, 0, 1, 90, 7000], "x": [-30, -20, -9, -5, 0, 1, 2]}
    fit = glm("y ~ x", "poisson", d)
    assert fit.converged
    assert_allclose(fit.x.T @ fit.fitted_values, fit.x.T @ fit.y)


def test_a_saturated_model_has_no_deviance():
    fit = glm("y ~ g", "poisson", {"y": [3, 8, 1], "g": ["a", "b", "c"]})
    assert_allclose(fit.fitted_values, [3, 8, 1])
    assert fit.deviance < 1e-10


def test_a_limit_on_the_steps_stands(r):
    with pytest.warns(pg.ConvergenceWarning, match="maxit"):
        fit = glm(KIDS, "poisson", WOMEN, maxit=2)
    code = f"{R_DATA} coef(suppressWarnings(glm({KIDS}, poisson, PSID1976, maxit = 2)))"
    assert_close(fit.params, r(code), 1e-9)


def test_fractions_warn_only_under_the_likelihoods_errors():
    with pytest.warns(GmmWarning, match="counts in 'wage' are not whole"):
        assert glm(WAGE, "poisson", WOMEN).aic == np.inf
    with warnings.catch_warnings(action="error"):
        glm(WAGE, "poisson", WOMEN, vcov="sandwich")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((WAGE, WOMEN), {}, "second argument of glm"),
        ((WAGE, "poison", WOMEN), {}, "Did you mean 'poisson'"),
        ((WAGE, "Gamma", WOMEN), {}, "'wage' must be positive, but in 325 rows it is 0"),
        ((KIDS, "binomial", WOMEN), {}, "'oldkids' must be between 0 and 1"),
        ((WORKS, "poisson", WOMEN), {}, "'participation' must be numbers"),
        (("I(0 * age) ~ city", "poisson", WOMEN), {}, "in every row"),
        ((WORKS, "binomial(probit)", WOMEN), {"link": "logit"}, "contradicts"),
        ((KIDS, "poisson", WOMEN), {"offset": WOMEN.age}, "offset must be a column's name"),
        ((WAGE, "gaussian", WOMEN), {"vcov": "opg"}, "known dispersion"),
        (("wage ~ age", "gaussian", WOMEN[:2]), {}, "more rows than coefficients"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(GmmError, match=message):
        glm(*arguments, **options)
