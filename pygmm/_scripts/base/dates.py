"""Dates, and the clock."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import Factor, Numbers, Vector, text
from pygmm._scripts.attributes import r_value, with_attributes, words


def as_date(site: Site, x: Vector, format: str | None = None) -> Factor:
    """As in R, what follows the date is ignored, and text in another format becomes NA."""
    if isinstance(x, Numbers):
        raise GmmError("as.Date() of numbers is not supported.")
    given = pd.Series(words(x, None), dtype=object)
    first = next(iter(given.dropna()), "")
    pattern = format or ("%Y/%m/%d" if "/" in first else "%Y-%m-%d")
    days = pd.to_datetime(given, format=pattern, exact=False, errors="coerce")
    if "%d" not in pattern:  # Without a day, R finds no date.
        days[:] = None
    if format is None and first and days[given.notna()].isna().iloc[0]:
        raise GmmError(f"'{first}' is not a date such as 2020-12-31. Give its format.")
    codes, levels = pd.factorize(days.dt.strftime("%Y-%m-%d"), sort=True)
    return replace(x, codes=codes, levels=tuple(levels), kind="dates")


def sys_time(site: Site) -> Any:
    """Seconds, of which a difference prints as a span of time."""
    return with_attributes(
        r_value(datetime.datetime.now().timestamp()), class_=("POSIXct", "POSIXt")
    )


def difftime(site: Site, time1: Numbers, time2: Numbers, *, units: str = "secs") -> Any:
    seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400}
    unit = choice("units", units, tuple(seconds))
    span = Numbers((time1.floats - time2.floats) / seconds[unit])
    return with_attributes(span, class_=("difftime",), units=text([unit]))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.Date": as_date,
    "Sys.Date": lambda site: as_date(site, text([str(datetime.date.today())])),
    "Sys.time": sys_time,
    "difftime": difftime,
}
