"""What the summary of a linear equation says of its instruments."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pygmm as pg
from tests.analysis.samples import INSTRUMENTS, MODEL, WAGE, iv_sample

d = iv_sample().assign(state=np.arange(200) % 40, size=1 + np.arange(200) % 3)


def test_weak_instruments_warn_with_their_own_f():
    """Baum, Schaffer and Stillman's (2007) example, where R's line shows 23.59."""
    controls = "S + EXPR + TENURE + RNS + SMSA + factor(YEAR)"
    result = pg.summary(pg.tsls(f"LW ~ IQ + {controls}", f"~ AGE + MRT + {controls}", WAGE))
    with pytest.warns(pg.GmmWarning, match="weak.* 2.72 for 'IQ'"):
        assert "23.5" in str(result)
    assert "First stage" in str(pg.summary(pg.tsls(MODEL, INSTRUMENTS, d)))


@pytest.mark.parametrize("estimator", [pg.tsls, pg.liml, pg.gmm])
def test_the_table_is_aers(r, estimator):
    expected = r(
        "unname(summary(AER::ivreg(y ~ x + y2 + w | w + z1 + z2 + z3 + I(z1^2), data = d),"
        " diagnostics = TRUE)$diagnostics)",
        d=d,
    )
    options = {"vcov": "iid"} if estimator is pg.gmm else {}
    fit = estimator("y ~ x + y2 + w", f"{INSTRUMENTS} + I(z1^2)", data=d, **options)
    table = pg.summary(fit, diagnostics=True).diagnostics
    assert list(table.columns) == ["df1", "df2", "statistic", "pvalue"]
    rows = 3 if estimator is pg.liml else 4  # its Sargan statistic has its own residuals' variance
    assert_allclose(table[:rows], np.asarray(expected, float)[:rows], 1e-8)


@pytest.mark.parametrize(("vcov", "cluster"), [("HC1", None), ("HC3", None), (None, "state")])
def test_the_table_takes_the_covariance_of_the_summary(vcov, cluster):
    fit = pg.tsls(MODEL, INSTRUMENTS, d, weights="size", cluster=cluster)
    result = pg.summary(fit, vcov, diagnostics=True)
    options = {"cov_type": vcov or "cluster", "cov_kwds": cluster and {"groups": d.state}}
    first = smf.wls(f"x {INSTRUMENTS}", d, weights=d["size"]).fit(**options)
    second = smf.wls(f"{MODEL} + v", d.assign(v=first.resid), weights=d["size"]).fit(**options)
    for row, test in enumerate([first.f_test("z1, z2, z3"), second.f_test("v")]):
        expected = test.df_num, test.df_denom, test.fvalue, test.pvalue
        assert_allclose(result.diagnostics.iloc[row], expected, 1e-8)
    assert result.diagnostics["statistic"].iloc[2] == pytest.approx(result.stest.statistic)
    assert "Wu-Hausman" in str(result)


@pytest.mark.parametrize("vcov", [None, "HC1", "HC3"])
def test_absorbed_effects_count_as_their_dummies(vcov):
    absorbed = pg.tsls(MODEL, INSTRUMENTS, d, absorb="state", weights="size")
    dummies = pg.tsls(*(f"{f} + factor(state)" for f in (MODEL, INSTRUMENTS)), d, weights="size")
    for analysis in (
        lambda fit: pg.summary(fit, vcov, diagnostics=True).diagnostics,
        lambda fit: pg.first_stage(fit, vcov=vcov).table,
        lambda fit: pg.anderson_rubin(fit, "x", vcov=vcov).intervals,
    ):
        assert_allclose(analysis(absorbed), analysis(dummies), 1e-7)


def test_a_system_has_no_such_table():
    with pytest.raises(pg.GmmError, match="one linear equation"):
        pg.summary(pg.gmm("cbind(y, y2) ~ x", INSTRUMENTS, data=d), diagnostics=True)
