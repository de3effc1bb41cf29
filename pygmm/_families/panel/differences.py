"""First differences, which are taken only between periods that follow each other."""

import numpy as np

from pygmm._errors import GmmError, count, warn
from pygmm._families.panel.transformations import Transformation
from pygmm._formula.panel import PanelIndex, days
from pygmm._typing import Array, Indices

_ADVICE = " If weekends and holidays are no gaps, pass business_days=True."


class Differencing(Transformation):
    """Each difference takes the place of the later of its two rows."""

    rows: Indices

    def __init__(self, index: PanelIndex) -> None:
        units, periods = index.units.codes, index.periods.groups
        times = index.times
        assert times is not None
        order = np.argsort(units * (times.max() + 1) + times)
        same_unit = np.diff(units[order]) == 0
        adjacent = same_unit & (np.diff(times[order]) == 1)
        dates = days(periods)
        steps = () if dates is None else np.diff(dates[periods.codes[order]])[same_unit]
        advice = _ADVICE if np.any(np.less(steps, 7)) else index.caveat
        if not adjacent.any():
            raise GmmError(
                f"There are no differences to take: no unit has two periods of '{periods.name}' "
                f"without a gap between them.{advice}"
            )
        if (gaps := np.flatnonzero(same_unit & ~adjacent)).size:
            before, after = order[gaps[0]], order[gaps[0] + 1]
            warn(
                f"No difference was taken across {count(gaps.size, 'gap')} in '{periods.name}'. "
                f"The first is from {index.describe(before)} to "
                f"{periods.levels[periods.codes[after]]}.{advice}"
            )
        previous = np.full(len(units), -1)
        previous[order[1:][adjacent]] = order[:-1][adjacent]
        self.rows = np.flatnonzero(previous >= 0)
        self._previous = previous[self.rows]

    def __call__(self, matrix: Array) -> Array:
        return (matrix.T.take(self.rows, axis=1) - matrix.T.take(self._previous, axis=1)).T

    def weights(self, given: Array) -> Array:
        """The variance of a difference is the sum of its two rows'."""
        return np.asarray(1 / (1 / given[self.rows] + 1 / given[self._previous]))
