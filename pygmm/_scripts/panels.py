"""plm's pdata.frame: a data frame that knows its units and periods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.levels import as_factor, strings
from pygmm._rlang.objects.values import NA_REAL, Factor, List, Numbers, is_frame
from pygmm._rlang.operations.indexing import rows_of
from pygmm._scripts.attributes import attribute, with_attributes
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.objects import Object


def pdata_frame(
    site: Site,
    x: Any,
    index: Factor | None = None,
    drop_index: bool = False,
    row_names: bool = True,
) -> Any:
    """Sorted by unit and period, which become factors: by default, the first two columns."""
    if not is_frame(x):
        raise GmmError("pdata.frame() needs a data frame.")
    keys = tuple(x.names[:2] if index is None else strings(index))
    if len(keys) != 2 or drop_index:
        raise Unsupported("pdata.frame() is supported with a unit and a time that stay as columns.")
    if absent := [key for key in keys if key not in x.names]:
        raise GmmError(f"The index names '{absent[0]}', which is not a column.")
    items = [
        as_factor(item) if name in keys else item
        for name, item in zip(x.names, x.items, strict=True)
    ]
    x = with_attributes(replace(x, items=items), index=keys)
    x = rows_of(x, Numbers(np.lexsort([key.codes for key in _index(x)[::-1]]) + 1.0))
    x = with_attributes(x, index=keys)
    rows = tuple(map("{}-{}".format, *map(strings, _index(x)))) if row_names else None
    return replace(x, rownames=rows)


def _index(frame: List) -> list[Factor]:
    if absent := [key for key in attribute(frame, "index") if key not in (frame.names or ())]:
        raise Unsupported(f"A pdata.frame without its column '{absent[0]}' is not supported.")
    return [
        as_factor(frame.items[(frame.names or ()).index(key)]) for key in attribute(frame, "index")
    ]


def as_series(frame: Any, column: Any) -> Any:
    """A column of a pdata.frame, with the index that lag(), lead() and diff() go by."""
    if isinstance(column, Numbers) and attribute(frame, "index"):
        return with_attributes(column, index=_index(frame))
    return column


def lag(site: Site, x: Numbers, k: int = 1) -> Numbers:
    """The unit's value `k` periods before. Periods that are not numbers follow each other."""
    if not (index := attribute(x, "index")):
        raise Unsupported("lead() is supported only for a column of a pdata.frame.")
    units, periods = index
    numbered = pd.to_numeric(pd.Series(periods.levels), errors="coerce").to_numpy(float)
    times = periods.codes if np.isnan(numbered).any() else numbered[periods.codes]
    rows = pd.MultiIndex.from_arrays([units.codes, times])
    if not rows.is_unique:
        raise GmmError("A unit has two rows for one period.")
    places = rows.get_indexer(pd.MultiIndex.from_arrays([units.codes, times - k]))
    return replace(x, array=np.append(x.floats, NA_REAL)[places])


def lead(site: Site, x: Numbers, k: int = 1) -> Numbers:
    return lag(site, x, -k)


def diff(site: Site, x: Numbers, lag: int = 1) -> Numbers:
    return replace(x, array=x.floats - lead(site, x, -lag).floats)


def pdim(site: Site, x: Any, *, index: Factor | None = None) -> Object:
    units, periods = (
        key.without_unused()
        for key in _index(x if attribute(x, "index") else pdata_frame(site, x, index))
    )
    counts, rows = np.bincount(units.codes), len(units)
    is_balanced = rows == len(counts) * len(periods.levels)
    times = len(periods.levels) if is_balanced else f"{counts.min()}-{counts.max()}"
    kind = "Balanced" if is_balanced else "Unbalanced"
    shown = f"{kind} Panel: n = {len(counts)}, T = {times}, N = {rows}"
    sizes = List(
        [
            Numbers(np.array([float(size)]), "integer")
            for size in (len(counts), len(periods.levels), rows)
        ],
        ("n", "T", "N"),
    )
    return Object(
        [sizes, Numbers(np.array([is_balanced]), "logical")],
        ("nT", "balanced"),
        False,
        ("pdim",),
        shown,
    )


FUNCTIONS: dict[str, Callable[..., Any]] = {"pdata.frame": pdata_frame, "pdim": pdim, "lead": lead}
# These take the place of R's own for a column of a pdata.frame.
OF_SERIES: dict[str, Callable[..., Any]] = {"lag": lag, "diff": diff}
