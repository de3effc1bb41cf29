"""The warning that HAC is taking rows for a time series although their dates are out of order."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

from pygmm._errors import warn

_CALENDAR_NAMES = frozenset({"date", "period", "year", "quarter", "month", "week", "day"})
# Text of this form sorts by time: 1950Q1, 1950-01, 1950m01 or 1950-01-31.
_SORTABLE_DATE = re.compile(r"[12]\d{3}([- ]?[Qq][1-4]|[-/Mm][01]\d([-/][0-3]\d([ T].*)?)?)")


def warn_of_disorder(data: Any, rows: "pd.Index[Any] | None", remedy: str = "") -> None:
    if unordered := unordered_dates(data, rows):
        warn(
            f"HAC takes neighbouring rows for neighbours in time, but the dates in {unordered} are "
            f"out of order. Sort the rows{f', or {remedy}' * bool(remedy)}."
        )


def unordered_dates(data: Any, rows: "pd.Index[Any] | None") -> str | None:
    """Where the `rows` of `data` have dates, if none of them run forwards or backwards.

    Dates that repeat do not count, for those are a panel's, or a cross-section's.
    """
    if rows is None:
        return None
    unordered = None
    for name, dates in _dates(data, rows):
        if dates.is_monotonic_increasing or dates.is_monotonic_decreasing:
            if dates.is_unique:
                return None
        elif dates.is_unique:
            unordered = unordered or name
    return unordered


def _dates(data: Any, rows: "pd.Index[Any]") -> Iterator[tuple[str, "pd.Index[Any]"]]:
    if rows.nlevels == 1 and _are_dates(rows.name, rows[0]):
        yield "the data's index", rows.dropna()
    if not isinstance(data, pd.DataFrame) or not len(data):
        return
    # Asking for `dtypes` would make Python forget which warnings it has shown.
    first_row = data.iloc[:1].to_numpy(object)[0]
    for place, (name, first) in enumerate(zip(data.columns.tolist(), first_row, strict=True)):
        if _are_dates(name, first):
            column = data.iloc[:, place]
            if len(column) > len(rows) and column.index.is_unique:
                column = column.reindex(rows)
            yield f"'{name}'", pd.Index(column.dropna())


def _is_calendar_name(name: Any) -> bool:
    return isinstance(name, str) and name.lower() in _CALENDAR_NAMES


def _are_dates(name: Any, first: Any) -> bool:
    if isinstance(first, str):
        return bool(_SORTABLE_DATE.fullmatch(first))
    return isinstance(first, (date, pd.Period)) or _is_calendar_name(name)
