"""subset=, which selects rows after the lags are taken."""

import numpy as np
import pytest

from pygmm import GmmError, MissingDataWarning, panel, update
from tests.families.panel.samples import INDEX, assert_same_as_plm, long_data, plm_call
from tests.oracle.parity import assert_close

d = long_data(units=20, periods=8, kept=0.9)
FORMULA, LATE = "y ~ lag(y) + x", "t > 2003 & id != 4"
late = (d.t > 2003) & (d.id != 4)


def fit_of(subset, data=d, formula=FORMULA):
    return panel(formula, data, INDEX, subset=subset)


@pytest.mark.parametrize("model", ["within", "random", "between"])
def test_agrees_with_plm(r, model):
    call = plm_call(FORMULA, model=model).removesuffix(")") + ", subset = w > -1)"
    r(f"library(plm); fit <- {call}; detach('package:plm')", d=d)
    assert_same_as_plm(panel(FORMULA, d, INDEX, model, subset="w > -1"), r)


def test_every_way_to_give_it():
    flagged, expected = d.assign(sample=1 * late, **{"in use": late}), fit_of(LATE)
    positions = f"c({', '.join(map(str, np.flatnonzero(late) + 1))})"
    others = f"-c({', '.join(map(str, np.flatnonzero(~late) + 1))})"
    masks = late, late.to_numpy(), late.tolist(), late.astype("boolean"), 1 * late
    for subset in (*masks, "sample", "~ sample == 1", "in use", positions, others):
        assert_close(fit_of(subset, flagged).params, expected.params, 1e-12)
    assert update(expected, subset=None).nobs == fit_of(None).nobs > expected.nobs


def test_rows_outside_it_may_hold_anything():
    spoilt = d.assign(x=d.x.where(late, np.where(d.id % 2, np.inf, np.nan)))
    assert_close(fit_of(LATE, spoilt).params, fit_of(LATE).params, 1e-12)
    assert fit_of(LATE, formula="y ~ factor(t)").params.index[0] == "factor(t)2005"


def test_a_missing_condition_is_reported_unless_it_is_a_lag_before_the_start():
    with pytest.warns(MissingDataWarning, match=f"Left out {(d.id == 3).sum()} rows .* in subset"):
        fit = fit_of("w < 100", d.assign(w=d.w.mask(d.id == 3)), "y ~ x")
    assert fit.nobs == (d.id != 3).sum()
    assert fit_of("lag(w) < 100", formula="y ~ x").nobs == fit_of(None).nobs


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("t > 3000", "true in no row"),
        ("tt > 3", "subset='tt > 3' cannot be computed.*'tt'"),
        ("t", "distinct positions"),
        ("c(-1, 2)", "distinct positions"),
        ("'a'", "must be a condition"),
        ([True, False], "2 values for"),
        (np.arange(50), "Positions go in an R expression"),
        (late.sort_values(), "index of 'subset' disagrees"),
        ("t == 2001", "too few periods.*within subset"),
    ],
)
def test_faults_are_named(subset, message):
    with pytest.raises(GmmError, match=message):
        fit_of(subset)
