"""P-values down to the least subnormal number, which decide how R lays out a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm import gmm, summary
from pygmm._fit.results import chi_squared_pvalue
from pygmm._vcov.uncertainty import normal_pvalues
from tests.oracle.parity import comparable


def test_normal(r):
    t = np.array([0, -1.5, 20, 37.4, -37.6, 38, 38.4, 38.46, 38.47, 39, 1e200, np.inf, np.nan])
    assert_allclose(normal_pvalues(t), r("2 * pnorm(-abs(t))", t=t), 1e-11, atol=1e-323)
    assert list(normal_pvalues(t) == 0) == list(r("pnorm(-abs(t)) %in% 0"))


@pytest.mark.parametrize(("df", "low"), [(1, 1400), (2, 1410), (7, 1440), (60, 1650), (500, 2750)])
def test_chi_squared(r, df, low):
    values = np.array([*range(low, low + 130, 10), 1e6, 1e300, np.inf])
    theirs = r("pchisq(J, df, lower.tail = FALSE)", J=values, df=df)
    assert_allclose([chi_squared_pvalue(J, df) for J in values], theirs, 1e-9, atol=1e-323)


@pytest.mark.parametrize("t", [38, 39])
def test_the_table_turns_scientific_where_rs_does(r, t):
    d = {"y": t / 10 + np.tile([-1.0, 1.0], 50), "x": np.repeat([-1.0, 1.0], 50)}
    d["y"] += 0.1 * d["x"]
    ours = summary(gmm("y ~ x", "~ x", data=d, vcov="MDS"))
    theirs = r.printed("summary(gmm(y ~ x, ~ x, data = as.data.frame(d), vcov = 'MDS'))", d=d)
    assert comparable(ours, call=False) == comparable(theirs, call=False)
