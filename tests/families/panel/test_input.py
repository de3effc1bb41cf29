"""The ways to give a panel, and the faults that are named."""

import pandas as pd
import polars as pl
import pytest

from pygmm import (
    GmmError,
    GmmWarning,
    KTest,
    MissingDataWarning,
    hausman_test,
    panel,
    summary,
    vcovHAC,
)
from tests.families.panel.samples import INDEX, long_data
from tests.oracle.parity import assert_close

d = long_data(periods=12)
FORMULA = "y ~ x + w"
step = d.t - 2000
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
dates = pd.to_datetime({"year": 2020, "month": step, "day": 1})


def fit(formula=FORMULA, data=d, index=INDEX, **options):
    return panel(formula, data, index, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        {"data": d.set_index(list(INDEX)), "index": None},
        {"data": d.set_index(list(INDEX))},
        {"data": pl.from_pandas(d)},
        {"index": (d.id.to_numpy(), d.t.tolist())},
        {"data": d.assign(t=5 * d.t)},
        {"data": d.assign(t=step.astype(str))},
        {"data": d.assign(t=dates)},
        {"data": d.assign(t=dates.dt.date)},
        {"data": d.assign(t=dates.dt.to_period("M"))},
        {"data": d.assign(t=pd.Categorical.from_codes(step - 1, MONTHS))},
    ],
)
def test_ways_to_give_the_index(arguments):
    assert_close(fit(model="fd", **arguments).params, fit(model="fd").params, 1e-12)


def test_missing_values_take_their_rows_and_residuals_keep_the_index():
    holed = d.assign(x=d.x.mask(d.index == 5), id=d.id.mask(d.index == 40))
    before = holed.copy()
    with pytest.warns(MissingDataWarning, match="2 rows"):
        result = fit(data=holed)
    complete = holed.dropna()
    assert holed.equals(before)
    assert result.residuals.index.equals(complete.index)
    demeaned = complete[["y", "x", "w"]] - complete.groupby("id")[["y", "x", "w"]].transform("mean")
    assert_close(result.residuals, demeaned.y - demeaned[["x", "w"]] @ result.params, 1e-9)


@pytest.mark.parametrize("time", [d.t, dates, dates.dt.to_period("M")], ids=lambda t: str(t.dtype))
def test_a_period_that_every_unit_lacks_is_a_gap(time):
    with pytest.warns(GmmWarning, match="30 gaps"):
        assert fit(data=d.assign(t=time)[step != 4], model="fd").n == 30 * 9


def test_periods_in_text_are_in_doubt():
    with pytest.warns(GmmWarning, match="in the order 'w1', 'w10'"):
        fit(data=d.assign(t="w" + step.astype(str)), model="fd")


def test_an_exact_fit_is_still_printed():
    exact = fit(data=d.assign(y=d.x + d.id))
    assert_close(exact.params.to_numpy(), [1, 0], 1e-10, floor=1)
    assert "R-Squared: 1" in str(summary(exact))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "y ~ c"}, "Nothing is left.*'c' does not vary within units"),
        ({"formula": "y ~ 1"}, "absorb the intercept"),
        ({"formula": "y ~ x + w | z1 + w"}, r"Pass instruments='~ z1 \+ w'"),
        ({"formula": "cbind(y, c) ~ x"}, "one response"),
        ({"formula": "~ x"}, "one response"),
        ({"instruments": "~ z1"}, "order condition"),
        ({"data": pd.concat([d, d.loc[[13]]])}, "1 duplicated unit-time pair: id 2, t 2002 has 2"),
        ({"index": ("id", "id")}, "30 duplicated"),
        ({"index": ("id", "tt")}, "Did you mean 't'"),
        ({"index": "id", "model": "fd"}, "model='fd' needs the time"),
        ({"index": "id", "effect": "time"}, "effect='time' needs the time"),
        ({"index": None}, "index must give the unit and the time"),
        ({"data": d.query("id < 3 and t < 2003")}, "4 rows for 2 effects and 2 coefficients"),
        ({"data": d.query("t == 2001"), "model": "fd"}, "no differences to take"),
        ({"data": d.query("id < 4"), "model": "random"}, "between-id.*only 3 observations"),
        ({"data": d.query("t == 2001"), "model": "random"}, "within regression"),
        ({"data": d.assign(y=d.x + d.id), "model": "random"}, "need an idiosyncratic error"),
        ({"data": d[d.id < 9], "model": "random", "random_method": "unr"}, "more units than"),
        ({"data": d.query("id == 1"), "vcov": "cluster"}, "single cluster"),
        ({"model": "ht"}, "model must be one of"),
        ({"model": "between", "effect": "twoways"}, "by unit or by period"),
        ({"model": "between", "cluster": "t"}, "must not split"),
        ({"model": "random", "random_method": "unr", "weights": "t"}, "takes no weights"),
        ({"model": "fd", "effect": "twoways"}, "has no effect='twoways'"),
        ({"random_method": "unrestricted"}, "belongs to model='random'"),
        ({"vcov": "HAC"}, "vcov must be one of"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(GmmError, match=message):
        fit(**arguments)


def test_a_large_level_is_not_mistaken_for_a_constant():
    shifted = fit("y ~ I(x + 1e8) + w", effect="twoways")
    assert_close(shifted.params.to_numpy(), fit(effect="twoways").params, 1e-7)


def test_a_pairwise_covariance_may_be_no_covariance():
    with pytest.raises(GmmError, match="not positive definite"):
        fit(data=long_data(0, 14, 12, kept=0.6), model="random", random_method="unrestricted")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(model="fd").predict(d), "cannot predict"),
        (lambda: summary(fit(), "misspecification"), "needs a panel fit with vcov='cluster'"),
        (lambda: fit().predict(d[["x", "w"]]), "no column 'id'"),
        (lambda: vcovHAC(fit()), "one series"),
        (lambda: KTest(fit(), [0.5, -1]), "vcov='cluster'"),
        (lambda: hausman_test(fit(), fit()), "nothing to compare"),
        (lambda: hausman_test(fit(), fit(data=d[1:], model="random")), "same data"),
        (lambda: hausman_test(fit(), fit("c ~ x", model="pooling")), "one response"),
        (lambda: hausman_test(fit("y ~ x"), fit("y ~ w", model="random")), "no coefficient in"),
        (lambda: hausman_test(fit(vcov="cluster"), fit(model="random")), "both with vcov="),
    ],
)
def test_what_a_fit_cannot_do(call, message):
    with pytest.raises(GmmError, match=message):
        call()


def test_hausman_warns_when_the_efficient_fit_is_not():
    with pytest.warns(GmmWarning, match="not positive definite"):
        hausman_test(fit(), fit(model="pooling"))
