"""Functions that find elements: by truth, by size, by value, and those that are missing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.vectors import codes_of_factor, flat
from pygmm._rlang.objects.levels import as_factor, under_common_levels
from pygmm._rlang.objects.values import (
    Factor,
    Numbers,
    Vector,
    is_frame,
    is_matrix,
    length,
    numbers,
)
from pygmm._rlang.operations.indexing import rows_of, taken
from pygmm._rlang.operations.operators import as_vector
from pygmm._typing import Indices


def _positions(x: Numbers, places: Indices) -> Numbers:
    return Numbers(places + 1.0, "integer", None, taken(x.flattened(), places).rownames)


def which(site: Site, x: Numbers) -> Numbers:
    if x.kind != "logical":
        raise GmmError("which() needs TRUE and FALSE.")
    return _positions(x, np.flatnonzero(x.array.ravel("F") > 0))


def _which_extreme(sign: int) -> Callable[..., Numbers]:
    def position(site: Site, x: Numbers) -> Numbers:
        values = sign * x.floats.ravel("F")
        best = np.fmin.reduce(values, initial=np.inf)
        return _positions(x, np.flatnonzero(values == best)[:1])

    return position


def _sort_key(x: Vector) -> Any:
    return codes_of_factor(as_factor(x) if isinstance(x, Factor) else x).floats.ravel("F")


def order(site: Site, *keys: Vector, decreasing: bool = False) -> Numbers:
    if len({length(key) for key in keys}) != 1:
        raise GmmError("order() needs vectors of one length.")
    places = np.lexsort([(-1 if decreasing else 1) * _sort_key(key) for key in keys[::-1]])
    return Numbers(places + 1.0, "integer")


def sort(site: Site, x: Vector, decreasing: bool = False) -> Any:
    places = order(site, x, decreasing=decreasing).array.astype(np.intp) - 1
    return taken(flat(x), places[: length(x) - x.missing().sum()])


def rank(site: Site, x: Numbers) -> Numbers:
    values, missing = x.floats.ravel("F"), x.missing().ravel("F")
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") + 1) / 2
    ranks[missing] = np.arange((~missing).sum(), len(values)) + 1
    return x.flattened().holding(ranks)


def _first_places(x: Vector, table: Vector) -> Any:
    """Where in `table` each of `x` first is, or NaN."""
    keys: list[Any]
    if isinstance(x, Numbers) and isinstance(table, Numbers):
        keys = [np.nan_to_num(v.floats.ravel("F"), nan=-1e308) for v in (x, table)]
    else:
        keys = [factor.codes for factor in under_common_levels(x, table)]
    wanted, among = keys
    first = dict(zip(among[::-1].tolist(), range(len(among) - 1, -1, -1), strict=True))
    return np.array([first.get(value, np.nan) for value in wanted.tolist()], dtype=float)


def match(site: Site, x: Vector, table: Vector) -> Numbers:
    return Numbers(_first_places(x, table) + 1, "integer")


def duplicated(site: Site, x: Vector) -> Numbers:
    if is_matrix(x):
        raise GmmError("Repeated values are found in a vector here, not in a matrix or data frame.")
    return numbers(_first_places(x, x) != np.arange(len(x)))


def unique(site: Site, x: Vector) -> Any:
    return replace(taken(x, np.flatnonzero(~duplicated(site, x).array)), rownames=None)


def setdiff(site: Site, x: Vector, y: Vector) -> Any:
    return unique(site, taken(flat(x), np.flatnonzero(np.isnan(_first_places(x, y)))))


def complete_cases(site: Site, *parts: Any) -> Numbers:
    columns = [as_vector(c) for part in parts for c in (part.items if is_frame(part) else [part])]
    if len({len(column) for column in columns}) != 1:
        raise GmmError("complete.cases() needs arguments with the same number of rows.")
    return numbers(~np.column_stack([column.missing() for column in columns]).any(axis=1))


def na_omit(site: Site, object_: Any) -> Any:
    return rows_of(object_, complete_cases(site, object_))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "which": which,
    "which.min": _which_extreme(1),
    "which.max": _which_extreme(-1),
    "order": order,
    "sort": sort,
    "rank": rank,
    "match": match,
    "duplicated": duplicated,
    "unique": unique,
    "setdiff": setdiff,
    "complete.cases": complete_cases,
    "na.omit": na_omit,
}
