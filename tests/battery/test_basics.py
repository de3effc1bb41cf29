"""Every fit prints, travels between processes, and can be tested and resampled."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from tests.battery.kinds import KINDS, each_kind, fit_of, table


@each_kind()
def test_it_prints_its_coefficients(kind):
    fit = fit_of(kind)
    term = KINDS[kind].slope.removeprefix("one_").removeprefix("System_1_").removeprefix("y:")
    for printout in (fit, pg.summary(fit), pg.confint(fit)):
        assert repr(printout) == str(printout)
        assert term in str(printout)
        assert term in printout._repr_html_()


@each_kind()
def test_a_pickle_is_the_same_fit(kind):
    fit = fit_of(kind)
    copy = pickle.loads(pickle.dumps(fit))
    assert str(pg.summary(copy)) == str(pg.summary(fit))
    assert copy.vcov.equals(fit.vcov)


@each_kind()
def test_the_data_are_left_alone(kind):
    d = table()
    assert KINDS[kind].make(d).converged
    pd.testing.assert_frame_equal(d, table())


@each_kind()
def test_hypotheses_rest_on_the_reported_errors(kind):
    fit, slope = fit_of(kind), KINDS[kind].slope
    assert pg.linearHypothesis(fit, f"`{slope}` = 0").statistic == pytest.approx(
        fit.tvalues[slope] ** 2
    )
    assert pg.deltaMethod(fit, f"3 * `{slope}`").se == pytest.approx(3 * fit.bse[slope])


@each_kind("refits")
def test_the_three_tests_are_near_each_other(kind):
    """They share one limit, and two standard errors from the estimate that is 4."""
    fit, slope = fit_of(kind), KINDS[kind].slope
    null = f"`{slope}` = {fit.params[slope] + 2 * fit.bse[slope]}"
    tests = {"wald": pg.wald_test, "score": pg.lm_test, "distance": pg.lr_test}
    for name, test in tests.items():
        if name in KINDS[kind].lacks:
            with pytest.raises(pg.GmmError):
                test(fit, null)
        elif (kind, name) != ("ATEgel", "score"):  # which warns
            assert test(fit, null).statistic == pytest.approx(4, rel=0.3)


@each_kind("refits", "rows")
def test_the_bootstrap_scatters_as_the_errors_say(kind):
    """Twelve draws put an error within a factor of 2.5, but for a chance of one in a thousand."""
    fit, slope = fit_of(kind), KINDS[kind].slope
    result = pg.bootstrap(fit, reps=12, seed=1)
    assert result.failed == 0
    assert_allclose(np.log(result.se[slope] / fit.bse[slope]), 0, atol=np.log(2.5))
