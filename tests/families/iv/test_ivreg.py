import numpy as np
import pytest

from pygmm import GmmError, confint, data, ivreg, lm, summary, tsls, update, vcovHC, waldtest
from tests.oracle import assert_printed

WOMEN = 'library(AER); data(PSID1976); d <- subset(PSID1976, participation == "yes")'
d = data("PSID1976").query("participation == 'yes'")
ONE = "log(wage) ~ education + experience | meducation + feducation + experience"
TWO = "log(wage) ~ education + experience - 1 | meducation + age - 1"


def without_call(text):
    return str(text).partition("\n\n")[2]


@pytest.mark.parametrize("formula", [ONE, TWO])
@pytest.mark.parametrize("weights", [None, "hours"])
def test_summary_and_intervals_are_aers(r, formula, weights):
    r(f"{WOMEN}; fit <- AER::ivreg({formula}, data = d, weights = {weights or 'NULL'}); NULL")
    fit = ivreg(formula, data=d, weights=weights)
    theirs = r.printed("summary(fit, diagnostics = TRUE)")
    assert_printed(without_call(summary(fit, diagnostics=True)), without_call(theirs))
    assert_printed(confint(fit), r.printed("confint(fit)"))


def test_diagnostics_take_a_robust_covariance(r):
    r(f"{WOMEN}; fit <- AER::ivreg({ONE}, data = d); hc <- function(x) vcovHC(x, 'HC1'); NULL")
    ours = summary(ivreg(ONE, data=d), lambda fit: vcovHC(fit, "HC1"), np.inf, True)
    theirs = r.printed("summary(fit, hc, Inf, TRUE)")
    assert_printed(without_call(ours), without_call(theirs))


def test_every_way_to_name_the_instruments_gives_the_fit_of_tsls():
    equation, instruments = "log(wage) ~ education + age", "~ meducation + feducation + age"
    fits = [
        ivreg(f"{equation} | . - education + meducation + feducation", data=d),
        ivreg("log(wage) ~ age | education | meducation + feducation", data=d),
        ivreg(equation, instruments, d),
        update(
            ivreg("log(wage) ~ education | meducation + feducation", data=d),
            ". ~ . + age | . + age",
        ),
    ]
    for fit in fits:
        np.testing.assert_allclose(fit.vcov, tsls(equation, instruments, d).vcov, rtol=1e-10)
    with pytest.raises(GmmError, match="given twice"):
        ivreg(ONE, instruments, d)


def test_waldtest_is_lmtests(r):
    small, large = "log(wage) ~ education", "log(wage) ~ education + experience + age"
    r(f"{WOMEN}; a <- lm({small}, d); b <- lm({large}, d); NULL")
    a, b = lm(small, d), lm(large, d)
    for ours, code in [
        (waldtest(a, b), "a, b"),
        (waldtest(b), "b"),
        (waldtest(b, "age", ". ~ . - experience"), "b, 'age', . ~ . - experience"),
        (waldtest(b, a, vcov=vcovHC, test="Chisq"), "b, a, vcov = vcovHC, test = 'Chisq'"),
    ]:
        assert_printed(ours, r.printed(f"waldtest({code})"))


@pytest.mark.parametrize(
    ("formula", "rows", "cause"),
    [
        ("wage ~ age", 428, "not nested"),
        ("wage ~ 1", 400, "same rows"),
        ("age ~ 1", 428, "response"),
    ],
)
def test_waldtest_refuses_fits_that_cannot_be_compared(formula, rows, cause):
    with pytest.raises(GmmError, match=cause):
        waldtest(lm("wage ~ education", d), lm(formula, d[:rows]))


def test_hc3_has_the_hat_values_of_the_package_ivreg(r):
    code = f"{WOMEN}; fit <- ivreg::ivreg({ONE}, data = d)"
    # AER's class has the same name, so the method is asked for by its own.
    omega = "residuals(fit)^2 / (1 - ivreg:::hatvalues.ivreg(fit))^2"
    theirs = r(f"{code}; diag(vcovHC(fit, omega = {omega}))")
    np.testing.assert_allclose(np.diag(vcovHC(ivreg(ONE, data=d))), theirs, rtol=1e-8)
