"""The table that a fit was given, and which of its rows the fit used."""

from typing import Any

import numpy as np
import pandas as pd

from pygmm._fit.base import Fit
from pygmm._rlang.userdata.data import Table, as_array
from pygmm._typing import Indices


def as_frame(data: Any) -> pd.DataFrame | None:
    """A pandas table itself. Of any other, the plain columns that have a value for each row."""
    if isinstance(data, pd.DataFrame):
        return data
    if (table := Table.of(data, "data")) is None:
        return None
    raw = {name: table.raw(place) for place, name in enumerate(table.names)}
    columns = {name: column for name, column in raw.items() if _is_vector(column)}
    rows = max(map(len, columns.values()), default=0)
    whole = {name: column for name, column in columns.items() if len(column) == rows}
    index = next((c.index for c in whole.values() if isinstance(c, pd.Series)), None)
    arrays = {
        name: column.array
        if isinstance(column, pd.Series)
        else column
        if isinstance(column, pd.Categorical)
        else as_array(column, name)
        for name, column in whole.items()
    }
    return pd.DataFrame(arrays, index) if rows else None


def rows_of_table(fit: Fit, table: pd.DataFrame) -> Indices | None:
    """The place in `table` of each of the fit's n rows, if that can be told."""
    labels, weights = fit._data_index, fit._problem.model.row_weights
    kept, size = getattr(fit._regression, "kept", None), len(weights.given) if weights else fit.n
    if labels is not None and table.index.is_unique and labels.isin(table.index).all():
        rows = table.index.get_indexer(labels)
    elif kept is not None and len(kept) == len(table) and kept.sum() == size:
        rows = np.flatnonzero(kept)
    elif size == len(table):
        rows = np.arange(size)
    else:
        return None
    return rows[weights.counted] if weights else rows


def _is_vector(column: Any) -> bool:
    if isinstance(column, (list, tuple)):
        return all(np.ndim(item) == 0 for item in column[:1])
    return len(getattr(column, "shape", ())) == 1
