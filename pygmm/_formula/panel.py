"""Which unit and period each row belongs to."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from pygmm._errors import GmmError, count, listing, warn
from pygmm._formula.groups import Groups
from pygmm._typing import Array, Indices, Mask

_SPELT_DATE = re.compile(r"([12]\d{3}-?\d\d-?\d\d)(\.0)?")
_SPAN_OF_YEARS = re.compile(r"([12]\d{3}) ?[-–/] ?[12]\d{3}")
# A year and its quarter or month in text: 1950Q1, 1950-Q1, 1950m1 or 1950-01.
_SPELT_PERIODS = {
    4: re.compile(r"([12]\d{3})[- :]?[Qq]([1-4])"),
    12: re.compile(r"([12]\d{3})(?:[- ]?[Mm]|-(?=\d\d))(0?[1-9]|1[0-2])"),
}
# Months and years vary in length by less than this share.
_UNEVEN = 0.1
# A year and then its quarter, month or week.
_YEAR_AND_PART = re.compile(r"([12]\d{3})\.?([1-4]|0[1-9]|[1-4]\d|5[0-3])(\.0)?")


@dataclass(frozen=True, eq=False)
class Way:
    """One way of grouping the rows: by unit, or by period. `weights` enter every sum over rows."""

    groups: Groups
    weights: Array | None = None

    @property
    def codes(self) -> Indices:
        return self.groups.codes

    @property
    def size(self) -> int:
        return len(self.groups.levels)

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.codes, minlength=self.size)

    @cached_property
    def masses(self) -> Array:
        """Each group's weight: without weights, its count."""
        return np.bincount(self.codes, self.weights, self.size).astype(np.float64)

    def among(self, kept: Mask) -> "Way":
        return Way(self.groups.among(kept), None if self.weights is None else self.weights[kept])

    def means(self, matrix: Array) -> Array:
        return self.sums(matrix) / self.masses[:, np.newaxis]

    def sums(self, matrix: Array) -> Array:
        """A row for each group."""
        totals = np.empty((self.size, matrix.shape[1]), order="F")
        for total, column in zip(totals.T, matrix.T, strict=True):
            weighted = column if self.weights is None else column * self.weights
            total[:] = np.bincount(self.codes, weighted, self.size)
        return totals

    def weighted_means(self, matrix: Array) -> Array:
        """Each group's mean, weighted so that its square counts once for each of its rows."""
        return self.sums(matrix) / np.sqrt(self.masses)[:, np.newaxis]

    def spread(self, by_group: Array) -> Array:
        """Each row's group's row, column-major."""
        return by_group.T.take(self.codes, axis=1).T

    def table(self, other: "Way") -> Any:
        """The weight that each of our groups shares with each of theirs, as a sparse matrix."""
        masses = np.ones(len(self.codes)) if self.weights is None else self.weights
        return scipy.sparse.csr_array((masses, (self.codes, other.codes)), (self.size, other.size))

    def overlap(self, other: "Way", factors: Array) -> Array:
        """C' diag(factors) C, where C has the mass that each of our groups shares with theirs."""
        table = self.table(other) * np.sqrt(factors)[:, np.newaxis]
        if self.size * other.size <= 8 * len(self.codes):
            dense = table.toarray()
            return np.asarray(dense.T @ dense)
        return np.asarray((table.T @ table).toarray())


@dataclass(frozen=True, eq=False)
class PanelIndex:
    """`times` and `caveat` are those of `Timeline`, where they are needed.

    Unless it `is_timed`, the periods merely number each unit's rows.
    """

    units: Way
    periods: Way
    times: Indices | None = None
    is_timed: bool = True
    caveat: str = ""

    def __post_init__(self) -> None:
        cells, n = self.cells, len(self.units.codes)
        nearly_full = self.units.size * self.periods.size <= 8 * n
        if nearly_full and np.bincount(cells).max() == 1:
            return
        ordered = np.sort(cells)
        if (repeated := np.unique(ordered[1:][ordered[1:] == ordered[:-1]])).size:
            rows = np.flatnonzero(cells == repeated[0])
            raise GmmError(
                f"The index has {count(repeated.size, 'duplicated unit-time pair')}: "
                f"{self.describe(rows[0])} has {len(rows)} rows. Each pair may have only one."
            )

    @property
    def cells(self) -> Indices:
        """Numbers that sort the rows by unit, and then by period."""
        return self.units.codes * self.periods.size + self.periods.codes

    @property
    def dimensions(self) -> str:
        """plm's line about the panel's size."""
        counts, rows = self.units.counts, len(self.units.codes)
        balanced = rows == self.units.size * self.periods.size
        periods = f"{counts.min()}" if balanced else f"{counts.min()}-{counts.max()}"
        kind = "Balanced" if balanced else "Unbalanced"
        return f"{kind} Panel: n = {self.units.size}, T = {periods}, N = {rows}"

    def among(self, kept: Mask) -> "PanelIndex":
        times = None if self.times is None else self.times[kept]
        return replace(
            self, units=self.units.among(kept), periods=self.periods.among(kept), times=times
        )

    def ways(self, effect: str) -> tuple[Way, ...]:
        """The groupings that have effects, the one with more groups first."""
        if effect == "twoways":
            return tuple(sorted((self.units, self.periods), key=lambda way: -way.size))
        return (self.units if effect == "individual" else self.periods,)

    def describe(self, row: int) -> str:
        ways = self.units.groups, self.periods.groups
        return ", ".join(f"{way.name} {way.levels[way.codes[row]]}" for way in ways)


class Clock(NamedTuple):
    """`places` counts the shortest steps from the first period to each.

    `caveat` says which periods that separates, if they may well be meant to follow each other.
    """

    places: Indices
    caveat: str = ""


def clock(periods: Groups) -> Clock:
    moments = _as_numbers(periods)
    if moments is None or len(moments) == 1:
        return Clock(np.arange(len(periods.levels)))
    order = np.argsort(moments)
    steps = np.diff(moments[order])
    single = _are_single(steps)
    multiples = steps / steps[single].mean()
    counted = np.where(single, 1, np.round(multiples).clip(2))
    places = np.zeros(len(moments), np.intp)
    places[order[1:]] = np.cumsum(counted)
    gaps = np.flatnonzero(~single)
    if not gaps.size or _warn_of_year_codes(periods, order, single):
        return Clock(places)
    # One gap of whole steps among evenly spaced periods is a missing period, and nothing else.
    if gaps.size == 1 < single.sum() and np.abs(multiples - counted).max() <= _UNEVEN:
        return Clock(places)
    before, after = periods.levels[order][[gaps[0], gaps[0] + 1]].astype(str)
    step = count(round(steps.min()), "day") if days(periods) is not None else f"{steps.min():g}"
    return Clock(
        places,
        f"The periods in '{periods.name}' are unevenly spaced. A lag is the shortest step, {step}, "
        f"so no lag or difference crosses {count(gaps.size, 'longer step')}, first from {before} "
        f"to {after}. To count the periods as following each other, pass consecutive=True.",
    )


def _are_single(steps: Array) -> Mask:
    return np.asarray(steps <= 1.5 * steps.min(initial=np.inf))  # months vary a little


def _warn_of_year_codes(periods: Groups, order: Indices, single: Mask) -> bool:
    """Codes such as 199912 jump at each new year. How many parts it has can only be guessed."""
    levels = periods.levels[order]
    codes = [_YEAR_AND_PART.fullmatch(str(level)) for level in levels]
    years = [int(code[1]) for code in codes if code]
    if len(years) == len(codes) and (turns := np.flatnonzero(~single & (np.diff(years) == 1))).size:
        warn(
            f"'{periods.name}' jumps from {levels[turns[0]]} to {levels[turns[0] + 1]}, which "
            "counts as a gap that no lag or difference crosses. If these periods follow each "
            "other, give them as dates, or pass consecutive=True."
        )
        return True
    return False


def days(periods: Groups) -> Array | None:
    """Since the first period, if they are dates, or spell them as 20010630 or 2001-06-30 do."""
    levels, kind = periods.levels, pd.api.types.infer_dtype(periods.levels)
    if kind in ("date", "datetime", "datetime64"):
        dates = pd.to_datetime(levels.tolist(), utc=True)
    elif len(levels) and _SPELT_DATE.fullmatch(str(levels[0])):
        digits = [found[1] if (found := _SPELT_DATE.fullmatch(str(x))) else "" for x in levels]
        dates = pd.to_datetime(digits, format="ISO8601", errors="coerce")
    else:
        return None
    return None if dates.hasnans else np.asarray((dates - dates.min()) / pd.Timedelta(days=1))


def staggered_times(units: Indices, periods: Groups, codes: Indices) -> Indices | None:
    """Each row's count of its own unit's steps, if the units keep different dates.

    Firms with different year-ends do: the dates lie months apart, but each firm's a year.
    """
    dates = days(periods)
    if dates is None or len(dates) < 2:
        return None
    order = np.lexsort((dates[codes], units))
    steps, same_unit = np.diff(dates[codes][order]), np.diff(units[order]) == 0
    # Not the least, for a firm may have moved its year-end.
    usual = np.quantile(steps[same_unit], 0.2, method="lower") if same_unit.any() else 0.0
    if usual <= 1.5 * np.diff(np.sort(dates)).min():
        return None
    times = np.zeros(len(codes), np.intp)
    times[order[1:]] = np.cumsum(np.where(same_unit, np.round(steps / usual).clip(1), 0))
    return times


def _as_numbers(periods: Groups) -> Array | None:
    dates, levels = days(periods), pd.Index(periods.levels.tolist())
    # Uneven dates in text may be trading days, so they are left to the warning below.
    is_text = pd.api.types.is_string_dtype(levels)
    if dates is not None and (not is_text or _are_single(np.diff(np.sort(dates))).all()):
        return dates
    if is_text and all(spans := [_SPAN_OF_YEARS.fullmatch(level) for level in levels]):
        starts = np.array([float(span[1]) for span in spans if span])
        if len(set(starts)) == len(starts) and _are_single(np.diff(np.sort(starts))).all():
            return starts
    for parts, pattern in _SPELT_PERIODS.items() if is_text else ():
        spelt = [found for level in levels if (found := pattern.fullmatch(level))]
        counted = {parts * int(found[1]) + int(found[2]): None for found in spelt}
        # 1998-99 is a span of years, and so may 2001-02 be: months share their years.
        if len(counted) == len(levels) > len({found[1] for found in spelt}):
            return np.array(list(counted), float)
    if isinstance(levels, pd.PeriodIndex):
        levels = pd.Index([period.ordinal for period in levels])
    try:
        numbers = np.asarray(pd.to_numeric(levels))
        if numbers.dtype.kind in "iu":  # long ones would merge as floats
            numbers = numbers.astype(object) - int(numbers.min())
        return numbers.astype(float)
    except (TypeError, ValueError):
        if levels.is_monotonic_increasing:  # or else categories, in an order that someone chose
            warn(
                f"The periods in '{periods.name}' are text, and are taken to follow each other in "
                f"the order {listing(levels)}. Numbers or dates would leave no doubt."
            )
        return None
