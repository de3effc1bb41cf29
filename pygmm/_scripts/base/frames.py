"""Selecting from data frames, adding to them, joining them and summarising them by group."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, listing, suggestion
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.interpreter.runtime import within
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import (
    List,
    Numbers,
    RFunction,
    Vector,
    boxed,
    described,
    frame_of,
    is_frame,
    is_matrix,
    length,
    text,
)
from pygmm._rlang.operations.assignment import with_element
from pygmm._rlang.operations.indexing import is_text, rows_of, subscript, taken
from pygmm._rlang.parsing.syntax import assigned_names
from pygmm._scripts.attributes import r_value, words
from pygmm._scripts.base.arguments import builtin, formula_sides, is_formula
from pygmm._scripts.promises import Promise
from pygmm._typing import Indices


def _frame(x: Any) -> List:
    frame: List = x if is_frame(x) else builtin("as.data.frame", x)
    return frame


def _true_places(condition: Any) -> Numbers:
    if getattr(condition, "kind", None) != "logical":
        raise GmmError(f"subset must be TRUE or FALSE for each row, not {described(condition)}.")
    return Numbers(condition.array.ravel("F") == 1, "logical")


def subset(
    site: Site,
    x: Any,
    subset: Promise | None = None,
    select: Promise | None = None,
    drop: bool = False,
) -> Any:
    rows = _true_places(subset.value(x if is_frame(x) else None)) if subset else None
    if not (is_frame(x) or is_matrix(x)):
        return subscript(x, [rows], True, {}, strict=False)
    positions = List([r_value(place + 1) for place in range(len(x.names or ()))], x.names)
    return subscript(
        x,
        [rows, select.value(positions if x.names else None) if select else None],
        drop,
        {},
        strict=False,
    )


def transform(site: Site, *arguments: Promise) -> Any:
    """Every expression sees the data as they were before any of them."""
    if not arguments or arguments[0].name:
        raise GmmError("transform() needs a data frame first.")
    result = data = _frame(arguments[0].value())
    for column in arguments[1:]:
        if not column.name:
            raise GmmError("Each new column of transform() needs a name, as in z = x + y.")
        result = with_element(result, [text([column.name])], column.value(data))
    return result


def within_(site: Site, data: List, expr: Promise) -> Any:
    """As in R, the new columns come last first."""
    expr.code(env := within(data, expr.env))
    for name in reversed([*dict.fromkeys(assigned_names(expr.node))]):
        if name in env:
            data = with_element(data, [text([name])], boxed(env[name]))
    return data


def expand_grid(
    site: Site, *parts: Given, stringsAsFactors: bool = True, KEEP_OUT_ATTRS: bool = True
) -> List:
    if len(parts) == 1 and isinstance(only := parts[0].value, List):
        parts = tuple(map(Given, only.names or [None] * len(only), only.items))
    places = np.indices([length(value) for _, value in parts])
    columns = [
        replace(taken(x, own.ravel("F")), rownames=None)
        for (_, x), own in zip(parts, places, strict=True)
    ]
    columns = [replace(c, kind="factor") if stringsAsFactors and is_text(c) else c for c in columns]
    return List(columns, tuple(name or f"Var{k}" for k, (name, _) in enumerate(parts, 1)), True)


def _keys(frame: List, by: Any, which: str) -> list[int]:
    names = frame.names or ()
    if isinstance(by, Numbers):
        return [*np.arange(len(names))[by.floats.astype(int) - 1].tolist()]
    for name in set(words(by)) - set(names):
        raise GmmError(f"{which} has no column '{name}' to merge by.{suggestion(name, names)}")
    return [names.index(name) for name in words(by)]


def merge(
    site: Site,
    x: Any,
    y: Any,
    by: Vector | None = None,
    by_x: Vector | None = None,
    by_y: Vector | None = None,
    all: bool = False,
    all_x: bool | None = None,
    all_y: bool | None = None,
    sort: bool = True,
    suffixes: Vector | None = None,
) -> List:
    """As in R, several keys are sorted as one text, so that the year 10 comes before 9.

    Rows with equal keys keep their order, which in R is unspecified.
    """
    x, y = _frame(x), _frame(y)
    common = text([name for name in x.names if name in y.names]) if by is None else by
    ours, theirs = _keys(x, by_x or common, "x"), _keys(y, by_y or common, "y")
    if len(ours) != len(theirs):
        raise GmmError("by.x and by.y must name equally many columns.")
    keys = [_stacked(x.items[i], y.items[j]) for i, j in zip(ours, theirs, strict=True)]
    key = (
        keys[0]
        if len(keys) == 1
        else builtin("paste", *keys, sep="\r")
        if keys
        else Numbers(np.zeros(x.height + y.height))
    )
    levels = as_factor(key)
    codes = np.where(levels.missing(), len(levels.levels), levels.codes)
    left, right = _matches(
        codes[: x.height],
        codes[x.height :],
        all if all_x is None else all_x,
        all if all_y is None else all_y,
    )
    source = np.where(left >= 0, left, x.height + right)
    order = np.argsort(codes[source], kind="stable") if sort else np.arange(len(source))
    columns = [taken(key, source[order]) for key in keys]
    rest = [[k for k in range(len(d)) if k not in own] for d, own in ((x, ours), (y, theirs))]
    shared = {x.names[k] for k in rest[0]} & {y.names[k] for k in rest[1]}
    names = [x.names[k] for k in ours]
    for d, own, rows, suffix in zip(
        (x, y), rest, (left, right), words(suffixes) or (".x", ".y"), strict=True
    ):
        columns += [taken(d.items[k], rows[order]) for k in own]
        names += [d.names[k] + suffix * (d.names[k] in shared or d.names[k] in names) for k in own]
    return List(columns, tuple(names), True)


def _stacked(first: Any, second: Any) -> Any:
    kinds = {part.kind for part in (first, second)}
    as_text = len(kinds) > 1 and kinds & {"factor", "ordered"}
    return builtin(
        "c", *(builtin("as.character", part) if as_text else part for part in (first, second))
    )


def _matches(
    left: Indices, right: Indices, all_left: bool, all_right: bool
) -> tuple[Indices, Indices]:
    """The pairs of rows with equal keys, then the rows that have no partner, beside -1."""
    sides = [
        pd.DataFrame({"key": codes, name: np.arange(len(codes))})
        for name, codes in (("j", right), ("i", left))
    ]
    pairs = sides[0].merge(sides[1]).sort_values(["i", "j"])
    lone_left = np.flatnonzero(~np.isin(left, right) & all_left)
    lone_right = np.flatnonzero(~np.isin(right, left) & all_right)
    return (
        np.concatenate([pairs["i"], lone_left, np.full(len(lone_right), -1)]),
        np.concatenate([pairs["j"], np.full(len(lone_left), -1), lone_right]),
    )


def aggregate(
    site: Site, x: Any, by: Any = None, FUN: RFunction | None = None, *more: Given, data: Any = None
) -> List:
    if is_formula(by):
        x, by = by, x
    if is_formula(x):
        if FUN is None and data is not None:
            FUN = BUILTINS.get(words(by)[0]) if is_text(by) else by
        if strays := [given.name for given in more if given.name in ("subset", "na.action")]:
            raise GmmError(f"aggregate() cannot take the argument {listing(strays)} here.")
        x, by = formula_sides(x, by if data is None else data)
        complete = builtin("complete.cases", *x.items, *by.items)
        x, by = (rows_of(side, complete) if len(side) else side for side in (x, by))
    if FUN is None or not isinstance(by, List):
        raise GmmError(
            "aggregate() needs a list of groups as by, or a formula, and a function FUN."
        )
    x = frame_of(x) if is_matrix(x) else x if isinstance(x, List) else List([x], ("x",), True)
    groups = _groups(by.items, x.height)
    first = np.array([rows[0] for rows in groups], np.intp)
    columns = [replace(taken(item, first), rownames=None) for item in by.items]
    for item in x.items:
        results = [boxed(call(FUN, taken(item, rows), more=more)) for rows in groups]
        joined = builtin("c" if {*map(length, results)} == {1} else "rbind", *results)
        columns.append(replace(joined, rownames=None))
    given = by.names or ("",) * len(by)
    names = [name or f"Group.{place}" for place, name in enumerate(given, 1)]
    return List(columns, (*names, *(x.names or ())), True)


def _groups(by: Sequence[Any], rows: int) -> list[Indices]:
    """The rows of each combination of levels that occurs. The first factor varies fastest."""
    if any(len(item) != rows for item in by):
        raise GmmError(f"Each vector of groups needs a value for each of the {rows:,} rows.")
    codes = np.array([as_factor(item).codes for item in by] or [np.zeros(rows, np.intp)])
    order = np.lexsort(codes)
    order = order[(codes[:, order] >= 0).all(axis=0)]
    if not len(order):
        raise GmmError("There are no complete rows to aggregate.")
    return np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "subset": subset,
    "transform": transform,
    "within": within_,
    "expand.grid": expand_grid,
    "merge": merge,
    "aggregate": aggregate,
}
