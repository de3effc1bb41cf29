"""Functions that work on each group of a factor."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.functions.factors import interaction
from pygmm._rlang.functions.vectors import codes_of_factor, combine, flat
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import (
    NA,
    Factor,
    List,
    Numbers,
    RFunction,
    Vector,
    boxed,
    cells_of,
    is_frame,
    length,
    numbers,
    shared,
    with_cells,
)
from pygmm._rlang.operations.assignment import assigned
from pygmm._rlang.operations.indexing import rows_of
from pygmm._rlang.operations.operators import as_vector


def _factors(by: Any, rows: int) -> list[Factor]:
    factors = [as_factor(as_vector(item)) for item in (by.items if isinstance(by, List) else [by])]
    if not factors or any(length(factor) != rows for factor in factors):
        raise GmmError("Groups are given by vectors or factors with a value for each row.")
    return factors


def _groups(factor: Factor) -> List:
    """The positions in each group, under the name of its level."""
    order = np.argsort(factor.codes, kind="stable")
    starts = factor.codes[order].searchsorted(np.arange(len(factor.levels)))
    return List([Numbers(part + 1.0) for part in np.split(order, starts)[1:]], factor.levels)


def split(
    site: Site, x: Any, f: Any, drop: bool = False, sep: str = ".", lex_order: bool = False
) -> List:
    factors = _factors(f, x.height if is_frame(x) else length(x))
    groups = _groups(interaction(site, *factors, drop=drop, sep=sep, lex_order=lex_order))
    return List([rows_of(flat(x), rows) for rows in groups.items], groups.names)


def tapply(
    site: Site,
    X: Vector,
    INDEX: Any,
    FUN: RFunction,
    *more: Given,
    default: Vector = NA,
    simplify: bool = True,
) -> Any:
    factors = _factors(INDEX, length(X))
    groups = split(site, X, List(factors))
    results = [boxed(call(FUN, part, more=more)) if len(part) else None for part in groups.items]
    found = [item for item, part in zip(results, groups.items, strict=True) if len(part)]
    is_single = all(isinstance(item, (Numbers, Factor)) and length(item) == 1 for item in found)
    if len(factors) > (2 if simplify and is_single else 1):
        raise GmmError("tapply() takes one factor here, or two if each result is a single value.")
    if not (simplify and is_single):
        return List(results, groups.names)
    cells = combine(
        site, *(Given(None, codes_of_factor(default if x is None else x)) for x in results)
    )
    cells = as_vector(cells)
    if len(factors) == 1:
        return with_cells(cells, cells_of(cells), None, groups.names or None)
    down, across = (factor.levels for factor in factors)
    table = with_cells(cells, cells_of(cells).reshape(len(down), -1, order="F"), across, down)
    table.attributes = INDEX.names and {"margins": INDEX.names}
    return table


def ave(site: Site, x: Numbers, *by: Vector, FUN: RFunction | None = None) -> Any:
    result = x
    factors = _factors(List(by or [numbers(np.ones(length(x)))]), length(x))
    for rows in _groups(interaction(site, *factors, drop=True)).items:
        part = rows_of(x.flattened(), rows)
        value = numbers(part.floats.mean()) if FUN is None else boxed(call(FUN, part))
        result = assigned(result, [rows], value)
    return shared(result)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "split": split,
    "tapply": tapply,
    "ave": ave,
}
