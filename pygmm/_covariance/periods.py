"""The period of each row, and the series in time that the rows make."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._covariance.rows import group_totals, whole
from pygmm._errors import GmmError
from pygmm._typing import Array, Indices, Rows

# The zeros that stand for gaps may take up so many numbers: 400 MB.
_MOST_ZEROS = 50_000_000


@dataclass(frozen=True, eq=False)
class Periods:
    """`codes` number each row's period from 0, in time order; every period has some row.

    For each period, `labels` has its value in the data and `places` its place in time: successive
    periods differ by one, and by more across a gap. In a panel, `units` has each row's unit.
    """

    codes: Indices
    places: Indices
    labels: "pd.Index[Any]"
    name: str
    units: Indices | None = None

    @classmethod
    def at(cls, times: Indices, name: str, units: Indices | None = None) -> "Periods":
        """From each row's place in time, which is also its label."""
        places, codes = np.unique(times, return_inverse=True)
        return cls(codes, places, pd.Index(places), name, units)

    @property
    def size(self) -> int:
        return len(self.places)

    @property
    def is_panel(self) -> bool:
        """Whether some period has several rows."""
        return self.size < len(self.codes)

    @cached_property
    def order(self) -> Indices:
        """The rows, sorted by time."""
        return np.argsort(self.codes, kind="stable")

    def among(self, rows: Indices) -> "Periods":
        """The periods of these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        units = None if self.units is None else self.units[rows]
        return Periods(codes, self.places[used], self.labels[used], self.name, units)

    def resampled(self, rows: Indices) -> "Periods":
        """Whole periods that were drawn with replacement follow each other as they were drawn."""
        if np.bincount(rows).max() == 1:
            return self.among(rows)
        codes, sizes = self.codes[rows], np.bincount(self.codes)
        opens = rows == self.order[np.cumsum(sizes) - sizes][codes]
        if np.array_equal(np.repeat(codes[opens], sizes[codes[opens]]), codes):
            return Periods.at(np.cumsum(opens), self.name)
        assert self.units is not None
        # Units were drawn, and a row's second appearance is in a second unit.
        copy = pd.Series(rows).groupby(rows).cumcount().to_numpy(np.intp)
        drawn, units = self.among(rows), self.units[rows] + copy * (self.units.max() + 1)
        return Periods(drawn.codes, drawn.places, drawn.labels, self.name, units)

    def by_unit(self, apart: int) -> "Periods":
        """The units' series end to end, more than `apart` periods from each other."""
        assert self.units is not None
        times = self.places[self.codes] - self.places[0]
        return Periods.at(self.units * (times.max() + apart + 1) + times, self.name)

    def series(self, rows: Rows, order: int) -> Array:
        """Each period's sum of rows, with zeros for gaps as far as a VAR of this order can see.

        That is the amplitude-modulated series of Parzen (1963); longer gaps come back in `spaced`.
        """
        return _at_places(group_totals(rows, self.codes), self.places, max(order, 1), self.name)

    def spaced(self, residuals: Rows, order: int, lags: int) -> Rows:
        """The VAR residuals of `series`, with each gap restored as far as `lags` can reach."""
        steps = np.minimum(np.diff(self.places), max(order, 1) + 1)
        if steps.max(initial=1) == 1:
            return residuals
        starts = np.concatenate([[0], np.cumsum(steps)])
        places = np.repeat(self.places - starts, np.append(steps, 1)) + np.arange(starts[-1] + 1)
        return _at_places(whole(residuals), places[order:], lags, self.name)

    @property
    def span(self) -> int:
        """The number of periods from the first to the last, those of gaps included."""
        return int(self.places[-1] - self.places[0]) + 1


def _at_places(rows: Array, places: Indices, longest: int, name: str) -> Array:
    """The rows, with a row of zeros for each missing place, but at most `longest` in a run."""
    positions = np.concatenate([[0], np.cumsum(np.minimum(np.diff(places), longest + 1))])
    zeros = int(positions[-1]) + 1 - len(rows)
    if not zeros:
        return rows
    if zeros * rows.shape[1] > _MOST_ZEROS:
        raise GmmError(
            f"Counted in its shortest step, '{name}' has {zeros:,} missing periods within the "
            "kernel's reach. To count the periods as following each other, pass consecutive=True."
        )
    padded = np.zeros((len(rows) + zeros, rows.shape[1]), order="F")
    padded[positions] = rows
    return padded
