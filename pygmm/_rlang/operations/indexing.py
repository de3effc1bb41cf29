"""R's subscripts: from 1, negative to leave out, logical, or by name.

Where `strict`, as in formulas, a position that is NA, 0 or past the end is an error, for R's NA
would drop a row in silence.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pygmm._errors import GmmError, count, suggestion
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    Vector,
    described,
    is_frame,
    is_matrix,
    length,
    matrix_of,
    names_of,
)
from pygmm._rlang.userdata.data import Indexes, Table
from pygmm._typing import Indices, Names

# None is an empty place, as in m[, 2].
Selector: TypeAlias = Vector | None
NOWHERE = -1


def subscript(
    target: Any, selectors: list[Selector], drop: bool, indexes: Indexes, *, strict: bool = True
) -> Any:
    """target[...]."""
    if isinstance(target, Table) and len(selectors) in (1, 2):
        rows = selectors[0] if len(selectors) == 2 else None
        return _of_table(target, rows, selectors[-1], drop and len(selectors) == 2, indexes)
    if target is None and not strict:
        return None
    if isinstance(target, (Numbers, Factor, List)) and len(selectors) <= 1:
        only = selectors[0] if selectors else None
        return target if only is None else _of_cells(target, only, strict)
    if is_matrix(target) and len(selectors) == 2:
        return _of_matrix(target, selectors[0], selectors[1], drop, strict)
    if is_frame(target) and len(selectors) == 2:
        return _of_frame(target, selectors[0], selectors[1], drop)
    raise GmmError(
        f"{count(len(selectors), 'subscript')} cannot be applied to {described(target)}."
    )


def element(
    target: Any, selectors: list[Selector], indexes: Indexes, *, strict: bool = True
) -> Any:
    """target[[...]]."""
    if not selectors or any(
        only is None or length(only) != 1 or only.kind == "logical" for only in selectors
    ):
        raise GmmError("[[ ]] takes one name or position.")
    if target is None and not strict:
        return None
    if len(selectors) > 1 or not isinstance(target, (Table, List)):
        found = subscript(target, selectors, True, indexes)
        if length(found) != 1:
            raise GmmError("[[ ]] takes one name or position.")
        return replace(found, rownames=None)
    (only,) = selectors
    assert only is not None
    if isinstance(target, List) and is_text(only) and strings(only)[0] not in (target.names or ()):
        return None
    chosen = places(only, len(target if isinstance(target, List) else target.names), target.names)
    if len(chosen) != 1:
        raise GmmError("[[ ]] takes one name or position.")
    place = int(chosen[0])
    return target.items[place] if isinstance(target, List) else target.column(place, indexes)


def member(target: Any, name: str) -> Any:
    """target$name, which also finds the only name that begins so."""
    if not isinstance(target, List):
        if target is None:
            return None
        raise GmmError(f"${name} needs a list or a data frame, not {described(target)}.")
    names = target.names or ()
    if name in names:
        return target.items[names.index(name)]
    longer = [place for place, full in enumerate(names) if full.startswith(name)]
    return target.items[longer[0]] if len(longer) == 1 else None


def rows_of(target: Any, rows: Vector) -> Any:
    """Rows of a matrix or data frame, and elements of anything else."""
    selectors: list[Selector] = [rows, None] if is_frame(target) or is_matrix(target) else [rows]
    return subscript(target, selectors, False, {}, strict=False)


def is_text(selector: Any) -> bool:
    return isinstance(selector, Factor) and selector.kind == "text"


def _of_cells(target: Any, selector: Vector, strict: bool) -> Any:
    if is_frame(target):
        if is_matrix(selector):
            return _of_cells(matrix_of(target), selector, strict)
        return replace(taken(target, places(selector, len(target), target.names)), is_frame=True)
    chosen = cell_places(target, selector, strict)
    flat = target.flattened() if isinstance(target, Numbers) else target
    return taken(flat, np.where(chosen < len(flat), chosen, NOWHERE))


def _of_table(table: Table, rows: Selector, columns: Selector, drop: bool, seen: Indexes) -> Any:
    chosen = places(columns, len(table.names), table.names).tolist()
    picked = [table.column(place, seen) for place in chosen]
    if rows is not None:
        vectors = [column for column in picked if isinstance(column, (Numbers, Factor))]
        if len(vectors) < len(picked):
            raise GmmError(f"'{table.name}' has no rows to select.")
        picked = [taken(column, places(rows, len(column), None)) for column in vectors]
    if drop and len(picked) == 1:
        return picked[0]
    names = [table.names[place] for place in chosen]
    keys = range(len(chosen)) if table.column_names is None else names
    if len(set(keys)) < len(keys):
        raise GmmError(f"The columns taken from '{table.name}' repeat a name.")
    return Table(dict(zip(keys, picked, strict=True)), keys, table.name)


def _of_frame(frame: List, rows: Selector, columns: Selector, drop: bool) -> Any:
    picked = taken(frame, places(columns, len(frame), frame.names))
    items = picked.items
    if rows is not None:
        if is_text(rows):
            raise GmmError("The rows of a data frame have no names here.")
        chosen = places(rows, frame.height, None, strict=False)
        items = [taken(item, np.where(chosen < len(item), chosen, NOWHERE)) for item in items]
    return items[0] if drop and len(items) == 1 else List(items, picked.names, True)


def _of_matrix(
    matrix: Numbers, rows: Selector, columns: Selector, drop: bool, strict: bool
) -> Numbers:
    result = matrix
    if columns is not None:
        chosen = axis_places(columns, matrix.width, matrix.names, strict)
        result = transposed(taken(transposed(result), chosen))
    if rows is not None:
        result = taken(result, axis_places(rows, len(matrix), matrix.rownames, strict))
    return dropped(result) if drop else result


def transposed(x: Numbers) -> Numbers:
    return Numbers(x.matrix.T, x.kind, x.rownames, x.names if x.array.ndim == 2 else None)


def dropped(x: Numbers) -> Numbers:
    """A single row or column as a vector."""
    if x.array.ndim == 1 or 1 not in x.array.shape:
        return x
    if x.array.shape == (1, 1):
        names = None if x.names and x.rownames else x.names or x.rownames
    else:
        names = x.names if len(x) == 1 else x.rownames
    return Numbers(x.array.reshape(-1), x.kind, None, names)


def taken(x: Any, chosen: Indices) -> Any:
    """The rows, elements or items of `x` at the places `chosen`, and NA for `NOWHERE`."""
    names = x.names if isinstance(x, List) else x.rownames
    if names is not None:
        names = tuple([names[place] if place >= 0 else "<NA>" for place in chosen.tolist()]) or None
    if isinstance(x, List):
        return List([x.items[place] if place >= 0 else None for place in chosen.tolist()], names)
    array = x.codes if isinstance(x, Factor) else x.array
    if len(chosen) and chosen.min() < 0:
        blank = np.full((1, *array.shape[1:]), -1 if isinstance(x, Factor) else np.nan)
        array = np.concatenate([array, blank])[chosen]
    else:
        array = array[_as_slice(chosen)]
    if isinstance(x, Factor):
        return replace(x, codes=array, rownames=names)
    return Numbers(array, x.kind, x.names, names)


def _as_slice(chosen: Indices) -> Any:
    """A run of places as a slice, which takes a view and not a copy."""
    is_run = len(chosen) and chosen[-1] - chosen[0] == len(chosen) - 1
    if is_run and (chosen[1:] > chosen[:-1]).all():
        return slice(chosen[0], chosen[-1] + 1)
    return chosen


def cell_places(target: Any, selector: Selector, strict: bool) -> Indices:
    """Places among the cells in column order. A matrix of two columns names rows and columns."""
    pairs = isinstance(selector, Numbers) and selector.width == 2 and selector.kind != "logical"
    if not (pairs and is_matrix(target)):
        return places(selector, length(target), names_of(target), strict=strict)
    assert isinstance(selector, Numbers)
    rows, columns = selector.floats.T
    if not ((selector.floats >= 1) & (selector.floats < np.add(target.array.shape, 1))).all():
        raise GmmError("A pair of subscripts is missing or outside the matrix.")
    chosen: Indices = rows.astype(np.intp) - 1 + len(target) * (columns.astype(np.intp) - 1)
    return chosen


def axis_places(selector: Selector, size: int, names: Names | None, strict: bool) -> Indices:
    """Rows or columns of a matrix, which has none past its end."""
    chosen = places(selector, size, names, strict=strict or is_text(selector))
    if selector is not None and selector.kind == "logical" and length(selector) > size:
        raise GmmError(f"A logical subscript of length {length(selector)} does not fit {size}.")
    if len(chosen) and chosen.max() >= size:
        raise GmmError(f"The position {chosen.max() + 1} is past the last, {size}.")
    return chosen


def places(selector: Selector, size: int, names: Names | None, *, strict: bool = True) -> Indices:
    """The places from 0 that `selector` picks. Unless `strict`, some may be past the end or NA."""
    if selector is None:
        return np.arange(size)
    if strict and selector.missing().any():
        raise GmmError("A subscript is missing (NA).")
    if isinstance(selector, Factor):
        if selector.kind == "text":
            return np.array([_named(name, names, strict) for name in strings(selector)], np.intp)
        selector = Numbers(selector.spread(np.arange(1, len(selector.levels) + 1)))
    if selector.kind == "logical":
        return _where_true(selector.array.ravel("F"), size, strict)
    if selector.kind == "complex":
        raise GmmError("A subscript cannot be complex.")
    values = selector.floats.ravel("F")
    if len(values) and 1 <= values.min() <= values.max() <= size:
        return values.astype(np.intp) - 1
    values = np.trunc(values)
    if strict:
        _check_positions(values, size)
    values = values[values != 0]
    if not (values < 0).any():
        return np.where(values < 2.0**53, values - 1, NOWHERE).astype(np.intp)
    if not (values < 0).all():
        raise GmmError("Positive and negative positions cannot be mixed; -(1:2) leaves out two.")
    return np.delete(np.arange(size), -values[values >= -size].astype(np.intp) - 1)


def _where_true(truth: Any, size: int, strict: bool) -> Indices:
    if strict and (not len(truth) or size % len(truth)):
        raise GmmError(f"A logical subscript of length {len(truth)} does not fit {size}.")
    if 0 < len(truth) < size:
        truth = np.resize(truth, size)
    chosen = np.flatnonzero(truth)
    return chosen if truth.dtype == bool else np.where(np.isnan(truth[chosen]), NOWHERE, chosen)


def _check_positions(values: Any, size: int) -> None:
    if len(values) and not values.any():
        raise GmmError("Positions start at 1, as in R; 0 selects nothing.")
    if (np.abs(values) > size).any():
        raise GmmError(f"The position {np.abs(values).max():.0f} is past the last, {size}.")
    if (values >= 0).all() and not values.all():
        raise GmmError("Positions start at 1, as in R, but one is 0.")


def _named(name: str | None, names: Names | None, strict: bool) -> int:
    if name and names and name in names:
        return names.index(name)
    if strict:
        raise GmmError(f"There is no column '{name}'.{suggestion(str(name), names or ())}")
    return NOWHERE
