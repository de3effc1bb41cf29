"""The argument `index`: the unit and the time of a panel, or the time of a single series."""

from typing import Any

import numpy as np
import pandas as pd

from pygmm._covariance import Periods
from pygmm._errors import GmmError
from pygmm._formula import Frame


def index_sources(index: Any, data: Any, *, needs_time: bool = False) -> dict[str, Any]:
    """The groups "unit" and "time" for a frame; by default, the two levels of the data's index."""
    if index is None and isinstance(data, pd.DataFrame) and data.index.nlevels == 2:
        index = [pd.Series(data.index.get_level_values(level), data.index) for level in (0, 1)]
    sources = index if isinstance(index, (tuple, list)) else [index]
    if index is None or not 1 + needs_time <= len(sources) <= 2:
        raise GmmError(
            "index must give the unit and the time, as in index=('firm', 'year'), "
            f"{'' if needs_time else 'or the unit alone, '}not {index!r:.80}."
        )
    return dict(zip(("unit", "time"), sources, strict=False))


def time_sources(index: Any) -> dict[str, Any]:
    """The group "time", and perhaps "unit", where a single variable is the time."""
    if index is None:
        return {}
    if isinstance(index, pd.Index):
        index = [index.get_level_values(level).to_series(index) for level in range(index.nlevels)]
    is_list = isinstance(index, (tuple, list)) and (
        len(index) <= 3 and all(isinstance(item, str) or np.ndim(item) for item in index)
    )
    sources = list(index) if is_list else [index]
    if not 1 <= len(sources) <= 2 or isinstance(index, (bool, int)):
        raise GmmError(
            "index must give the time, as in index='year', or the unit and the time, as in "
            f"index=('firm', 'year'), not {index!r:.80}."
        )
    return dict(zip(("unit", "time")[-len(sources) :], sources, strict=True))


def read_periods(frame: Frame) -> Periods | None:
    """The periods of the rows that count, if the frame has a time."""
    if (timeline := frame.timeline) is None:
        return None
    timeline.checked_index()
    time, unit = frame.groups["time"], frame.groups.get("unit")
    places = timeline.clock[timeline.periods.levels.get_indexer(time.levels)]
    order = np.argsort(places)
    codes, labels = np.argsort(order)[time.codes], time.levels[order].rename(time.name)
    return Periods(codes, places[order], labels, time.name, unit.codes if unit else None)
