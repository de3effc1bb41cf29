"""Dates that follow each other, though the steps between all of them differ."""

import numpy as np
import pandas as pd
import pytest

from pygmm import GmmError, GmmWarning, panel, vcovHC
from tests.families.panel.samples import INDEX, long_data
from tests.oracle.parity import assert_close

d = long_data(periods=12)
MODELS = pytest.mark.parametrize(("formula", "model"), [("y ~ x", "fd"), ("y ~ lag(x)", "within")])


def year_ends(months):
    return pd.to_datetime({"year": d.t, "month": months, "day": 28})


@MODELS
@pytest.mark.parametrize(
    "months",
    [12 - 6 * (d.id == 1), 1 + d.id % 12, 12 - 3 * ((d.id == 4) & (d.t > 2005))],
    ids=["one firm", "every month", "a firm moves"],
)
def test_units_with_different_year_ends(formula, model, months):
    dated = panel(formula, d.assign(t=year_ends(months)), INDEX, model)
    assert_close(dated.params, panel(formula, d, INDEX, model).params, 1e-12)


def test_a_missing_year_is_still_a_gap():
    kept = (d.id != 3) | (d.t != 2004)
    with pytest.warns(GmmWarning, match="1 gap"):
        fit = panel("y ~ x", d.assign(t=year_ends(1 + d.id % 12))[kept], INDEX, "fd")
    assert fit.n == 30 * 11 - 2


@MODELS
def test_business_days(formula, model):
    days = pd.bdate_range("2020-12-21", periods=13).drop("2020-12-25")
    daily = d.assign(t=days[d.t - 2001])
    fit = panel(formula, daily, INDEX, model, business_days=True)
    assert_close(fit.params, panel(formula, d, INDEX, model).params, 1e-12)
    with pytest.warns(GmmWarning, match="business_days=True"):
        panel("y ~ x", daily, INDEX, "fd")


@MODELS
@pytest.mark.parametrize(("spelling", "type"), [("%Y%m%d", int), ("%Y%m%d", float), ("%F", str)])
def test_year_ends_as_a_file_spells_them(formula, model, spelling, type):
    spelt = year_ends(3 + 3 * (d.id % 4)).dt.strftime(spelling).astype(type)
    fit = panel(formula, d.assign(t=spelt), INDEX, model)
    assert_close(fit.params, panel(formula, d, INDEX, model).params, 1e-12)


def test_business_days_are_not_advised_for_a_missing_year():
    with pytest.warns(GmmWarning, match="1 gap") as caught:
        panel("y ~ x", d.assign(t=year_ends(12))[(d.id != 3) | (d.t != 2004)], INDEX, "fd")
    assert "business" not in str(caught[0].message)


def test_what_needs_the_time_is_refused_without_it():
    with pytest.raises(GmmError, match=r"lag\(x\) needs the time too"):
        panel("y ~ lag(x)", d, "id")
    with pytest.raises(GmmError, match="index has the time too"):
        vcovHC(panel("y ~ x", d, "id"), cluster="time")


@MODELS
@pytest.mark.parametrize(("spelling", "type"), [("%Y%m%d", int), ("%F", str)])
def test_quarter_ends_as_a_file_spells_them(formula, model, spelling, type):
    ends = pd.date_range("1999-06-30", periods=12, freq="QE").strftime(spelling).astype(type)
    fit = panel(formula, d.assign(t=ends[d.t - 2001]), INDEX, model)
    assert_close(fit.params, panel(formula, d, INDEX, model).params, 1e-12)


@pytest.mark.parametrize(
    ("freq", "spelling", "type", "jump"),
    [
        ("M", "%Y%m", int, "199912 to 200001"),
        ("M", "%Y%m", str, "199912 to 200001"),
        ("Q", "%Y%q", float, "19994.0 to 20001.0"),
        ("Q", "%Y.%q", float, "1999.4 to 2000.1"),
    ],
)
def test_codes_that_jump_at_the_new_year_are_in_doubt(freq, spelling, type, jump):
    codes = pd.period_range("1999-07", periods=12, freq=freq).strftime(spelling).astype(type)
    with pytest.warns(GmmWarning, match=f"'t' jumps from {jump}"):
        panel("y ~ lag(x)", d.assign(t=codes[d.t - 2001]), INDEX)


def test_a_year_that_is_missing_from_such_codes_is_a_plain_gap():
    kept = d[d.t != 2005]
    fit = panel("y ~ lag(x)", kept.assign(t=100 * kept.t + 12), INDEX)
    assert_close(fit.params, panel("y ~ lag(x)", kept, INDEX).params, 1e-12)


@MODELS
@pytest.mark.parametrize(
    ("waves", "message"),
    [
        (
            [1991, 1993, 1997, 2000, 2004, 2006],
            "shortest step, 2, .* 2 longer steps, .*1993 to 1997",
        ),
        ([2005, 2010, 2015, 2020, 2021, 2022], "shortest step, 1, .* 3 longer steps"),
        ([1990, 1992, 1994, 1999, 2001, 2003], "1 longer step, first from 1994 to 1999"),
    ],
)
def test_uneven_waves_are_reported_and_can_be_counted(formula, model, waves, message):
    early = d[d.t < 2007]
    uneven = early.assign(t=np.array(waves)[early.t - 2001])
    with pytest.warns(GmmWarning, match=f"{message}.*consecutive=True"):
        panel(formula, uneven, INDEX, model)
    fit = panel(formula, uneven, INDEX, model, consecutive=True)
    assert_close(fit.params, panel(formula, early, INDEX, model).params, 1e-12)
    assert panel("y ~ x", uneven, INDEX, c="id").n == len(early)  # no lag, so nothing is lost


@MODELS
@pytest.mark.filterwarnings("ignore:The periods in 't' are unevenly spaced")
def test_a_step_that_no_unit_has_is_named(formula, model):
    waves = d.assign(t=1960 + 5 * (d.t - 2001) - 2 * (d.t == 2012))[
        (d.t < 2011) | (d.id % 2 == d.t % 2)
    ]
    with pytest.raises(GmmError, match=r"shortest step, 3, .*consecutive=True"):
        panel(formula, waves, INDEX, model)


@pytest.mark.parametrize("model", ["within", "random"])
@pytest.mark.filterwarnings("ignore:The periods in 't' are unevenly spaced")
def test_a_last_step_that_is_shorter_is_named(model):
    waves = d.assign(t=1960 + 5 * (d.t - 2001) - 2 * (d.t == 2012))
    with pytest.raises(GmmError, match=r"shortest step, 3, .*consecutive=True"):
        panel("y ~ lag(x)", waves, INDEX, model)


@MODELS
def test_spans_of_years(formula, model):
    spans = d.assign(t=[f"{5 * t - 8055}-{5 * t - 8051}" for t in d.t])
    assert_close(
        panel(formula, spans, INDEX, model).params, panel(formula, d, INDEX, model).params, 1e-12
    )
