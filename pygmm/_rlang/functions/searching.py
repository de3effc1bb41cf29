"""Functions that find elements: by truth, by size, by value, and those that are missing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.vectors import codes_of_factor, flat
from pygmm._rlang.objects.levels import as_factor, strings, under_common_levels
from pygmm._rlang.objects.names import names_at
from pygmm._rlang.objects.values import (
    NA,
    NA_REAL,
    Factor,
    Numbers,
    Vector,
    frame_of,
    is_frame,
    is_matrix,
    length,
    numbers,
    scalar,
)
from pygmm._rlang.operations.indexing import rows_of, taken
from pygmm._rlang.operations.operators import as_vector
from pygmm._typing import Indices

_Method: TypeAlias = Literal["auto", "shell", "radix"]  # The last sorts text as the C locale does.
_TRUE, _FALSE = scalar(1, "logical"), scalar(0, "logical")


def _positions(x: Numbers, places: Indices) -> Numbers:
    return Numbers(places + 1.0, "integer", None, taken(x.flattened(), places).rownames)


def which(site: Site, x: Numbers, arr_ind: bool = False, useNames: bool = True) -> Numbers:
    if x.kind != "logical":
        raise GmmError("which() needs TRUE and FALSE.")
    places = np.flatnonzero(x.array.ravel("F") > 0)
    if not (arr_ind and is_matrix(x)):
        return _positions(x, places)
    columns, rows = np.divmod(places, len(x))
    pairs = Numbers(np.column_stack([rows, columns]) + 1.0, "integer")
    if useNames:
        pairs.names, pairs.rownames = (
            ("row", "col"),
            (x.rownames and names_at(x.rownames, rows)) or None,
        )
    return pairs


def _which_extreme(sign: int) -> Callable[..., Numbers]:
    def position(site: Site, x: Numbers) -> Numbers:
        values = sign * x.floats.ravel("F")
        best = np.fmin.reduce(values, initial=np.inf)
        return _positions(x, np.flatnonzero(values == best)[:1])

    return position


def _sort_key(x: Vector, *, by_code_points: bool = False) -> Any:
    if by_code_points and x.kind == "text":
        x = replace(x.with_levels(sorted(x.levels)), kind="factor")
    return codes_of_factor(as_factor(x) if isinstance(x, Factor) else x).floats.ravel("F")


def _is_last(na_last: Vector) -> bool | None:
    """Whether missing values go last or first; None if they are left out."""
    if length(na_last) != 1 or not isinstance(na_last, Numbers):
        raise GmmError("na.last must be TRUE, FALSE or NA.")
    return None if na_last.missing().any() else bool(na_last.array.item())


def order(
    site: Site,
    *keys: Vector,
    na_last: Vector = _TRUE,
    decreasing: Numbers = _FALSE,
    method: _Method = "auto",
) -> Numbers:
    if len({length(key) for key in keys}) != 1:
        raise GmmError("order() needs vectors of one length.")
    if length(decreasing) not in (1, len(keys)) or decreasing.missing().any():
        raise GmmError("decreasing must be TRUE or FALSE, once or for each vector.")
    is_last, signs = _is_last(na_last), np.resize(np.where(decreasing.array, -1, 1), len(keys))
    columns = [
        s * _sort_key(key, by_code_points=method == "radix")
        for s, key in zip(signs, keys, strict=True)
    ]
    if is_last is False:
        columns = [part for column in columns for part in (~np.isnan(column), column)]
    places = np.lexsort(columns[::-1])
    if is_last is None:
        places = places[~np.isnan(np.sum(np.abs(columns), axis=0))[places]]
    return Numbers(places + 1.0, "integer")


def sort(
    site: Site,
    x: Any,
    decreasing: Numbers = _FALSE,
    na_last: Vector = NA,
    *,
    method: _Method = "auto",
) -> Any:
    if x is None:
        return None
    positions = order(site, as_vector(x), na_last=na_last, decreasing=decreasing, method=method)
    result = taken(flat(as_vector(x)), positions.array.astype(np.intp) - 1)
    if not is_matrix(x) and "table" in (x.attributes or {}).get("class", ()):
        result.attributes = x.attributes
    return result


def rank(
    site: Site,
    x: Vector,
    na_last: Vector = _TRUE,
    ties_method: Literal["average", "first", "last", "max", "min"] = "average",
) -> Any:
    values, missing = _sort_key(x), x.missing().ravel("F")
    known = values[~missing]
    ordered = np.sort(known)
    lowest, highest = ordered.searchsorted(known, "left") + 1, ordered.searchsorted(known, "right")
    first = np.argsort(np.argsort(known, kind="stable")) + 1
    ranks = np.full(len(values), NA_REAL)
    ranks[~missing] = {
        "average": (lowest + highest) / 2,
        "first": first,
        "last": lowest + highest - first,
        "max": highest,
        "min": lowest,
    }[ties_method]
    kind: Any = "double" if ties_method == "average" else "integer"
    result = Numbers(ranks, kind, None, flat(x).rownames)
    if isinstance(na_last, Factor) and strings(na_last) == ["keep"]:
        return result
    if (is_last := _is_last(na_last)) is None:
        return taken(result, np.flatnonzero(~missing))
    ranks[~missing] += 0 if is_last else missing.sum()
    ranks[missing] = np.arange(missing.sum()) + 1 + (len(known) if is_last else 0)
    return result


def _comparable(values: Any) -> Any:
    """Bits that are equal if the numbers are, and for any two that are missing."""
    if values.dtype.kind == "c":
        return np.nan_to_num(values)
    return np.where(np.isnan(values), NA_REAL, values + 0.0).view(np.int64)


def _first_places(x: Vector, table: Vector) -> Any:
    """Where in `table` each of `x` first is, or NaN."""
    keys: list[Any]
    if isinstance(x, Numbers) and isinstance(table, Numbers):
        keys = [_comparable(v.floats.ravel("F")) for v in (x, table)]
    else:
        keys = [factor.codes for factor in under_common_levels(x, table)]
    wanted, among = keys
    first = dict(zip(among[::-1].tolist(), range(len(among) - 1, -1, -1), strict=True))
    return np.array([first.get(value, NA_REAL) for value in wanted.tolist()], dtype=float)


def match(site: Site, x: Vector, table: Vector, nomatch: Numbers = NA) -> Numbers:
    if length(nomatch) != 1:
        raise GmmError("nomatch must be one number.")
    found = _first_places(x, table) + 1
    return Numbers(np.where(np.isnan(found), np.trunc(nomatch.floats.item()), found), "integer")


def duplicated(site: Site, x: Any, *, fromLast: bool = False) -> Numbers:
    """Of a matrix or data frame, the rows that repeat."""
    columns = x.items if is_frame(x) else frame_of(x).items if is_matrix(x) else [as_vector(x)]
    codes = np.column_stack([_first_places(column, column) for column in columns])
    step = -1 if fromLast else 1
    repeats = np.ones(len(codes), dtype=bool)
    repeats[
        np.unique(codes[::step], axis=0 if len(columns) > 1 else None, return_index=True)[1]
    ] = False
    return numbers(repeats[::step])


def unique(site: Site, x: Any, *, fromLast: bool = False) -> Any:
    kept = rows_of(x, numbers(~duplicated(site, x, fromLast=fromLast).array))
    return kept if x is None or is_frame(x) or is_matrix(x) else replace(kept, rownames=None)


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
