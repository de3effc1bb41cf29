"""One comparison of a fit with R's `fit`, for the recorded tests and the live ones alike."""

import re
from contextlib import nullcontext
from decimal import Decimal

import pytest

from pygmm import GmmWarning, confint, summary
from tests.oracle.parity import assert_close, comparable

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?")


def assert_same_fit(fit, r, rtol, *, text=True):
    __tracebackhide__ = True
    theirs = r(
        "list(coef = c(coef(fit)), se = sqrt(diag(vcov(fit))),"
        " J = as.numeric(specTest(fit)$test[1]), objective = c(fit$objective), df = fit$df)"
    )
    assert_close(fit.coefficients, theirs["coef"], rtol)
    assert_close(fit.bse.to_numpy(), theirs["se"], rtol)
    assert fit.df == theirs["df"]
    if fit.df:
        assert_close(summary(fit).stest.statistic, theirs["J"], rtol)
        assert_close(fit.objective, theirs["objective"], rtol)
    if not text:
        return
    printouts = [(summary(fit), "summary(fit)"), (confint(fit), "confint(fit)")]
    for result, code in [*printouts, *([(fit, "fit")] if fit.df else [])]:
        with _expected_warning(fit, code):
            ours, theirs = (comparable(side, call=False) for side in (result, r.printed(code)))
        if fit.df_residual:
            assert ours == theirs
        else:
            assert_same_to_last_digit(ours, theirs)


def _expected_warning(fit, code):
    """R's text has a p-value for J even where a table has none, as the weight is not efficient."""
    misleads = code == "summary(fit)" and fit.df and fit.glance()["p.value"].isna().all()
    return pytest.warns(GmmWarning, match="robust=True") if misleads else nullcontext()


def assert_same_to_last_digit(ours, theirs):
    """A numerical derivative is good to 1e-8, which a tiny p-value magnifies a thousandfold."""
    __tracebackhide__ = True
    ours, theirs = "\n".join(ours), "\n".join(theirs)
    assert re.sub(r"\d", "0", ours) == re.sub(r"\d", "0", theirs)
    for a, b in zip(NUMBER.findall(ours), NUMBER.findall(theirs), strict=True):
        if "." in a:
            last_digit = Decimal(1).scaleb(Decimal(b).as_tuple().exponent)
            assert abs(Decimal(a) - Decimal(b)) <= max(last_digit, Decimal(b) / 10**6)
        else:
            assert a == b
