"""statsmodels ships Stata's output for these models, and the data of Cameron and Trivedi."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.tests import results_gmm_poisson as stata

import pygmm as pg
from tests.families.chain.samples import market

VISITS = pd.read_csv(Path(stata.__file__).with_name("racd10data_with_transformed.csv"))
DATA = VISITS.query("private * medicaid == 0 and docvis <= 70")
OTHERS = "medicaid + aget + aget2 + educyr + actlim + totchr"
MODEL = "sales ~ price + size", "~ cost + tax + size"


@pytest.mark.parametrize(
    ("errors", "options", "expected"),
    [
        ("additive", {}, stata.results_addtwostep),
        ("multiplicative", {"type": "2SLS"}, stata.results_multonestep),
        ("multiplicative", {}, stata.results_multtwostep),
        ("multiplicative", {"centeredVcov": True}, stata.results_multtwostepcenter),
    ],
)
def test_it_gives_statas_numbers(errors, options, expected):
    """Stata stops its search at a relative change of 1e-6, on data in single precision."""
    own = OTHERS if errors != "additive" else OTHERS.removeprefix("medicaid + ")
    formulas = f"docvis ~ private + {OTHERS}", f"~ income + ssiratio + {own}"
    fit = pg.ivpoisson(*formulas, DATA, errors=errors, **options)
    assert_allclose((np.roll(fit.params, -1) - expected.params) / expected.bse, 0, atol=1e-5)
    assert_allclose(np.roll(fit.bse, -1), expected.bse, rtol=1e-5)
    if "type" not in options:
        assert pg.specTest(fit).statistic == pytest.approx(expected.J, abs=1e-5)


def test_its_own_instruments_give_poisson_and_gamma_regressions():
    d, right = market().eval("time = exp(tax)"), "~ price + size"
    formula = f"I(sales + 1) {right} + offset(log(time))"
    for errors, family in [("additive", "poisson"), ("multiplicative", "Gamma(log)")]:
        fit = pg.ivpoisson(formula, right, d, errors=errors)
        expected = pg.glm(formula, family, d, vcov="sandwich", bread="hessian", epsilon=1e-15)
        assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-6)
        ours, theirs = fit.predict(d[:3], se_fit=True), expected.predict(d[:3], "r", se_fit=True)
        assert_allclose([ours.fit, ours.se_fit], [theirs.fit, theirs.se_fit], rtol=1e-6)


@pytest.mark.parametrize("errors", ["additive", "multiplicative"])
def test_it_finds_its_start_in_any_units(errors):
    usual = pg.ivpoisson(*MODEL, market(), errors=errors)
    other = market().eval("sales = sales * 1e9").eval("size = 2000 + size / 10")
    fit = pg.ivpoisson(*MODEL, other, errors=errors)
    assert_allclose(fit.tidy().iloc[1, 1:3].tolist(), usual.tidy().iloc[1, 1:3].tolist(), rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "instruments", "message"),
    [
        ("y ~ price", "~ cost", "'y' is negative in"),
        ("I(0 * y) ~ price", "~ cost", "is 0 in every row"),
        ("sales ~ price + size", "~ cost", "order condition"),
    ],
)
def test_bad_input_is_named(formula, instruments, message):
    with pytest.raises(pg.GmmError, match=message):
        pg.ivpoisson(formula, instruments, market())
