"""Every fit has a small-sample covariance with Student's t."""

import numpy as np
import pytest
from scipy import stats

import pygmm as pg
from tests.battery.kinds import KINDS, each_kind, fit_of


@each_kind("rows")
def test_the_small_sample_interval_is_a_little_wider_and_says_why(kind):
    fit, slope = fit_of(kind), KINDS[kind].slope
    matrix = pg.vcov(fit, "small-sample")
    error, df = np.sqrt(matrix.loc[slope, slope]), matrix.attrs["df"]
    assert 1 - 1e-12 < error / fit.bse[slope] < 1.15
    upper = pg.confint(fit, slope, vcov="small-sample").test.iloc[0, 1]
    assert upper - fit.params[slope] == pytest.approx(stats.t.ppf(0.975, df) * error)
    assert f"Student's t on {df:g} df" in str(pg.summary(fit, vcov="small-sample"))
