"""Which rows a set of variables has, and which of them are complete."""

import math
from collections.abc import Collection, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, MissingDataWarning, count, warn
from pygmm._rlang.objects.values import Factor, Numbers, Vector
from pygmm._rlang.userdata.data import Indexes, Table
from pygmm._typing import Mask

_MOST_NAMED = 8
# The columns of a row-major table share cache lines, so they are read together, a block of rows
# at a time, and not each from top to bottom.
CACHED_ROWS = 4096


def common_length(variables: Mapping[str, Sized], data: Table | None, indexes: Indexes) -> int:
    """The one length of all `variables`; if there are none, as in ~ 1, that of the data."""
    if not variables:
        first = data.column(0, indexes) if data is not None and data.names else None
        if data is not None and isinstance(data.source, pd.DataFrame):
            indexes["data"] = data.source.index
            return len(data.source)
        if not isinstance(first, (Numbers, Factor)):
            raise GmmError("The formula names no variable, so the number of rows is unknown.")
        return len(first)
    lengths = {len(value): name for name, value in reversed(list(variables.items()))}
    if len(lengths) > 1:
        names = [name for name in variables if name in lengths.values()]
        sizes = ", ".join(f"'{name}' has {count(len(variables[name]), 'row')}" for name in names)
        raise GmmError(f"The variables differ in length: {sizes}.")
    return next(iter(lengths))


def common_index(indexes: Indexes, rows: int) -> "pd.Index[Any]":
    """The index that the pandas inputs share, or positions if there is none of this length."""
    first_by_length: dict[int, str] = {}
    for name, index in indexes.items():
        first = first_by_length.setdefault(len(index), name)
        if len(index) >= rows and index is not indexes[first] and not index.equals(indexes[first]):
            raise GmmError(
                f"The indexes of '{first}' and '{name}' disagree, so their rows may not belong "
                "together. Align them, or pass .to_numpy() to match rows by position."
            )
    return indexes[first_by_length[rows]] if rows in first_by_length else pd.RangeIndex(rows)


def is_strided(value: Vector) -> bool:
    """Whether `value` is a column of a row-major table."""
    return isinstance(value, Numbers) and value.array.ndim == 1 and not value.array.flags.contiguous


def _finite_strided(variables: Mapping[str, Vector]) -> set[str]:
    """The long, strided variables that are finite throughout."""
    arrays = {
        name: value.array
        for name, value in variables.items()
        if len(value) > CACHED_ROWS and isinstance(value, Numbers) and is_strided(value)
    }
    totals = dict.fromkeys(arrays, 0.0)
    for start in range(0, max(map(len, arrays.values()), default=0), CACHED_ROWS):
        for name, array in arrays.items():
            totals[name] += float(np.add.reduce(array[start : start + CACHED_ROWS]))
    return {name for name, total in totals.items() if math.isfinite(total)}


def _missing_rows(value: Vector) -> Mask | None:
    """The rows with NA; None if all is finite, which one cheap pass nearly always shows."""
    if isinstance(value, Factor):
        return value.missing() if value.codes.min(initial=0) < 0 else None
    if value.array.dtype.kind != "f" or math.isfinite(np.add.reduce(value.array, axis=None)):
        return None
    missing = value.missing()
    return missing if missing.ndim == 1 else np.asarray(missing.any(axis=1))


def complete_rows(
    variables: Mapping[str, Vector], unused: Collection[str] = (), selected: Mask | None = None
) -> Mask | None:
    """The `selected` rows without NA, or None if that is all. Refuses Inf, except in `unused`."""
    finite = _finite_strided(variables)
    doubtful = {
        name: missing
        for name, value in variables.items()
        if name not in finite and (missing := _missing_rows(value)) is not None
    }
    if not (left_out := [*doubtful.values(), *([] if selected is None else [~selected])]):
        return None
    kept: Mask = ~np.logical_or.reduce(left_out)
    for name in doubtful:
        if isinstance(value := variables[name], Numbers) and name not in unused:
            refuse_infinite(name, np.isinf(value.matrix).any(axis=1) & kept)
    return None if kept.all() else kept


def refuse_infinite(name: str, infinite: Any) -> None:
    if infinite.any():
        raise GmmError(
            f"'{name}' is infinite in {count(int(infinite.sum()), 'row')}, first in row "
            f"{infinite.argmax() + 1} (counting from 1). Correct or leave out those rows."
        )


def report_missing(variables: Mapping[str, Vector], kept: Mask) -> None:
    """Warn of the rows that are dropped, or stop if that is all of them."""
    counts = {
        name: int(missing.sum())
        for name, value in variables.items()
        if (missing := _missing_rows(value)) is not None and missing.any()
    }
    worst_first = sorted(counts, key=counts.__getitem__, reverse=True)
    where = ", ".join(f"'{name}' ({counts[name]:,})" for name in worst_first[:_MOST_NAMED])
    if len(counts) > _MOST_NAMED:
        where += f" and {len(counts) - _MOST_NAMED} more"
    if not kept.any():
        raise GmmError(f"No rows are left: each has a missing value, in {where}.")
    dropped = count(len(kept) - int(kept.sum()), "row")
    warn(f"Left out {dropped} of {len(kept):,} for missing values in {where}.", MissingDataWarning)
