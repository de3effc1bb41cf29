"""A panel's rows in time, and `lag`, `lead` and `diff`, which move along it within each unit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, warn
from pygmm._formula.groups import Groups
from pygmm._formula.panel import Clock, PanelIndex, Way, clock, staggered_times
from pygmm._rlang.functions.calling import Builtin, Site
from pygmm._rlang.objects.values import Factor, Numbers, Vector, scalar
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rlang.userdata.scope import Scope
from pygmm._typing import Indices, Mask

_ONE = scalar(1)


@dataclass(frozen=True, eq=False)
class Calendar:
    """What a fit keeps of its timeline, so that new data are lagged by the same steps."""

    unit: str | None
    time: str
    periods: "pd.Index[Any]"
    consecutive: bool

    def timeline(self, scope: Scope) -> "Timeline":
        units = None if self.unit is None else Groups.read(self.unit, self.unit, scope, {})
        periods = Groups.read(self.time, self.time, scope, {})
        levels = self.periods.union(periods.levels, sort=False)
        if self.periods.is_monotonic_increasing:
            levels = levels.sort_values()
        codes = np.append(levels.get_indexer(periods.levels), -1)[periods.codes]
        return Timeline(units, Groups(codes, levels, periods.name), self.consecutive)


class Timeline:
    """The unit and period of every row, complete or not. Without units it is a single series.

    `unreachable` marks the rows for which some shift has asked for a period that their unit lacks.
    """

    def __init__(self, units: Groups | None, periods: Groups, consecutive: bool = False) -> None:
        self.is_panel = units is not None
        units = units or Groups(np.zeros_like(periods.codes), pd.RangeIndex(1), "series")
        self.units, self.periods, self.consecutive = units, periods, consecutive
        self.unreachable: Mask = np.zeros(len(units.codes), dtype=bool)
        self._has_warned = False

    @property
    def calendar(self) -> Calendar:
        unit = self.units.name if self.is_panel else None
        return Calendar(unit, self.periods.name, self.periods.levels, self.consecutive)

    @property
    def clock(self) -> Indices:
        """Each period's place in time."""
        return self._clock.places

    @cached_property
    def _clock(self) -> Clock:
        if self.consecutive:
            return Clock(np.arange(len(self.periods.levels)))
        return clock(self.periods)

    @cached_property
    def is_shared(self) -> bool:
        """Whether all units count time by `clock`, and none by dates of its own."""
        return bool((self.times[self.placed] == self.clock[self.periods.codes[self.placed]]).all())

    @property
    def caveat(self) -> str:
        """Sentences to add to a message, if uneven spacing may have cost lags that were meant."""
        return f" {self._clock.caveat}" if self.is_shared and self._clock.caveat else ""

    def warn_of_spacing(self) -> None:
        """At most once."""
        if self.caveat and not self._has_warned:
            self._has_warned = True
            warn(self.caveat.lstrip())

    @contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Lags lost to uneven spacing may be why too little is left to estimate from."""
        try:
            yield
        except GmmError as error:
            if not self._has_warned or self.caveat in str(error):
                raise
            raise GmmError(f"{error}{self.caveat}") from None

    @cached_property
    def times(self) -> Indices:
        """Each placed row's place in time. Within a unit, successive periods differ by one."""
        units, codes = self.units.codes[self.placed], self.periods.codes[self.placed]
        may_differ = self.is_panel and not self.consecutive
        own = staggered_times(units, self.periods, codes) if may_differ else None
        times = np.full(len(self.placed), -1)
        times[self.placed] = self.clock[codes] if own is None else own
        return times

    @cached_property
    def placed(self) -> Mask:
        """The rows that have both a unit and a period."""
        if len(self.units.codes) != len(self.periods.codes):
            raise GmmError(f"'{self.units.name}' and '{self.periods.name}' differ in length.")
        return (self.units.codes >= 0) & (self.periods.codes >= 0)

    @cached_property
    def index(self) -> PanelIndex:
        """That of the `placed` rows."""
        return self.checked_index()

    def checked_index(self) -> PanelIndex:
        """The index, or an error if a unit has some period twice."""
        ways = (replace(way, codes=way.codes[self.placed]) for way in (self.units, self.periods))
        units, periods = map(Way, ways)
        if not self.is_panel and periods.counts.max(initial=0) > 1:
            name, most = self.periods.name, int(periods.counts.argmax())
            raise GmmError(
                f"The index has duplicated periods: {name} {self.periods.levels[most]} has "
                f"{periods.counts[most]} rows. For a panel, give the unit too, as in "
                f"index=('firm', '{name}')."
            )
        return PanelIndex(units, periods)

    def function(self, name: str) -> Builtin | None:
        """plm's method of this name, if it has one."""
        method = {"lag": self._lag, "lead": self._lead, "diff": self._diff}.get(name)
        return method and Builtin(name, method)

    def _lag(self, site: Site, x: Vector, k: Numbers = _ONE) -> Vector:
        return self._shifted(x, self._read(site, k), 1)

    def _lead(self, site: Site, x: Vector, k: Numbers = _ONE) -> Vector:
        return self._shifted(x, self._read(site, k), -1)

    def _diff(self, site: Site, x: Numbers, lag: Numbers = _ONE) -> Numbers:
        lags = self._read(site, lag)
        if min(lags) < 0:
            raise GmmError("diff() takes no negative lag; write lead(x) - x for one.")
        earlier = self._shifted(x, lags, 1)
        assert isinstance(earlier, Numbers)
        later = x.floats.reshape(-1, *[1] * (earlier.array.ndim - 1))
        return Numbers(later - earlier.array, names=earlier.names)

    def _read(self, site: Site, k: Numbers) -> list[int]:
        lags, levels = whole_lags(k), self.periods.levels
        if levels.dtype.kind in "iuf" and any(lags) and not self.consecutive:
            step = np.ptp(levels.to_numpy(float)) / max(self.clock.max(), 1)
            if step > 1 and not (np.array(lags) % step).any():
                warn(
                    f"'{self.periods.name}' moves in steps of {step:g}, and {deparse(site.call)} "
                    f"counts those steps: a lag of 1 goes back by {step:g}."
                )
        if any(lags):
            self.warn_of_spacing()
        return lags

    def _shifted(self, x: Vector, lags: list[int], direction: int) -> Vector:
        if len(x) != len(self.placed):
            raise GmmError(f"It has {count(len(x), 'value')} for {count(len(self.placed), 'row')}.")
        if isinstance(x, Numbers) and x.width > 1:
            raise GmmError(f"Only one column can be shifted at a time, not {x.width}.")
        sources = [self._sources(direction * lag) for lag in lags]
        missing, before = np.append(x.missing(), True), np.append(self.unreachable, True)
        for rows in sources:
            self.unreachable |= (missing & before)[rows] & self.placed
        if isinstance(x, Factor) or x.kind == "logical":
            if len(lags) > 1:
                raise GmmError("A factor takes one lag at a time, as in lag(f, 1) + lag(f, 2).")
            if isinstance(x, Factor):
                return replace(x, codes=np.append(x.codes, -1)[sources[0]])
        values = np.append(x.floats, np.nan)
        if len(lags) == 1:
            return Numbers(values[sources[0]], x.kind)
        return Numbers(values[np.array(sources)].T, x.kind, tuple(map(str, lags)))

    def _sources(self, lag: int) -> Indices:
        """For each row, that of the same unit `lag` periods before, or -1."""
        rows = np.flatnonzero(self.placed)
        earlier = self.times[rows] - lag
        within = (earlier >= 0) & (earlier <= self.times.max())
        cells = np.where(within, self._cells.to_numpy() - lag, -1)
        sources = np.full(len(self.placed), -1)
        sources[rows] = np.append(rows, -1)[self._cells.get_indexer(pd.Index(cells))]
        return sources

    @cached_property
    def _cells(self) -> "pd.Index[int]":
        cells: Indices = self.index.units.codes * (self.times.max() + 1) + self.times[self.placed]
        return pd.Index(cells)


def whole_lags(k: Numbers) -> list[int]:
    values = k.floats.ravel()
    if not values.size or not (np.abs(values) < 1e9).all() or (values % 1).any():
        raise GmmError("Lags must be whole numbers, such as 1 or 0:2.")
    if len(set(values.tolist())) < values.size:
        raise GmmError("A lag is given more than once.")
    return [int(value) for value in values]
