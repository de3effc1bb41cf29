"""The data's rows as a table of periods by units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._formula.timeline import Timeline
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.levels import label
from pygmm._typing import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Grid:
    """The data's row numbers, by period and then by unit; -1 where there is no row.

    `times` counts steps from the first period, so it jumps over any period that no unit has.
    """

    rows: Indices
    times: Indices
    periods: "pd.Index[Any]"
    units: "pd.Index[Any]"

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        units, periods = timeline.index.units, timeline.index.periods
        if not timeline.is_shared:
            raise GmmError(
                f"The units have different dates in '{periods.groups.name}', but their instruments "
                "are gathered by period. Give a period that they share, such as the fiscal year."
            )
        timeline.warn_of_spacing()
        check_size("A table of the units by the periods", units.size, periods.size)
        rows = np.full((periods.size, units.size), -1)
        rows[periods.codes, units.codes] = np.flatnonzero(timeline.placed)
        order = np.argsort(timeline.clock)
        labels = [way.groups.levels.rename(way.groups.name) for way in (periods, units)]
        return cls(rows[order], timeline.clock[order], labels[0][order], labels[1])

    @cached_property
    def period_names(self) -> list[str]:
        periods = self.periods
        return list(map(label, periods.astype(str) if periods.dtype.kind == "M" else periods))

    def among(self, units: Mask) -> "Grid":
        return Grid(self.rows[:, units], self.times, self.periods, self.units[units])

    def lay_out(self, values: Array) -> Array:
        """A value for each row of the data as a table, with NaN where there is no row."""
        return np.append(values, np.nan)[self.rows]

    def marks(self, rows: Mask) -> Mask:
        return np.append(rows, False)[self.rows]

    def periods_before(self, lag: int | Indices) -> Indices:
        """Each period's place `lag` steps earlier, or -1. A column of lags gives a row each."""
        wanted = self.times - lag
        places = np.searchsorted(self.times, wanted).clip(max=len(self.times) - 1)
        return np.where(self.times[places] == wanted, places, -1)

    def lagged(self, table: Array, lag: int) -> Array:
        """The table's values `lag` steps earlier, or NaN."""
        earlier = self.periods_before(lag)
        return np.where(earlier[:, np.newaxis] < 0, np.nan, table[earlier])

    def differenced(self, table: Array) -> Array:
        return table - self.lagged(table, 1)
