"""R's subscripts: from 1, negative to leave out, logical, or by name.

Where `strict`, as in formulas, a position that is NA, 0 or past the end is an error, for R's NA
would drop a row in silence.
"""

from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pygmm._errors import GmmError, count, suggestion
from pygmm._rlang.objects.arrays import block_of, from_block, is_array, margins_of
from pygmm._rlang.objects.levels import rearranged_text, strings
from pygmm._rlang.objects.names import (
    NOWHERE,
    as_slice,
    first_places,
    made_unique,
    names_at,
    row_numbers,
    rows_at,
)
from pygmm._rlang.objects.values import (
    NA_REAL,
    Factor,
    List,
    Numbers,
    Vector,
    cells_of,
    described,
    frame_of,
    is_frame,
    is_matrix,
    length,
    matrix_of,
    names_of,
    shape_of,
    shared,
    with_cells,
)
from pygmm._rlang.userdata.data import Indexes, Table
from pygmm._typing import Indices, Names

# None is an empty place, as in m[, 2].
Selector: TypeAlias = Vector | None
V = TypeVar("V", Numbers, Factor)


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
        return shared(target) if only is None else _of_cells(target, only, strict)
    if is_matrix(target) and len(selectors) == 2:
        return _of_matrix(target, selectors[0], selectors[1], drop, strict)
    if is_frame(target) and len(selectors) == 2:
        return _of_frame(target, selectors[0], selectors[1], drop)
    if is_array(target) and len(selectors) == len(shape_of(target) or ()):
        return _of_array(target, selectors, drop)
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
    return shared(target.items[longer[0]]) if len(longer) == 1 else None


def rows_of(target: Any, rows: Vector) -> Any:
    """Rows of a matrix or data frame, and elements of anything else."""
    selectors: list[Selector] = [rows, None] if is_frame(target) or is_matrix(target) else [rows]
    return subscript(target, selectors, False, {}, strict=False)


def is_text(selector: Any) -> bool:
    return isinstance(selector, Factor) and selector.kind == "text"


def _of_cells(target: Any, selector: Vector, strict: bool) -> Any:
    if is_frame(target):
        if is_matrix(selector):
            return _of_cells(cells_of_frame(target), selector, strict)
        columns = taken(target, places(selector, len(target), target.names))
        names = columns.names and made_unique(columns.names)
        return List(columns.items, names, True, rownames=target.rownames)
    chosen = cell_places(target, selector, strict)
    chosen = np.where(chosen < length(target), chosen, NOWHERE)
    if not is_matrix(target):
        result = taken(target, chosen)
        if "table" in (target.attributes or {}).get("class", ()) and len(chosen) > 1:
            result.attributes = target.attributes
        return result
    flat = target.flattened()
    flat.owned = target.owned
    return taken(flat, chosen)


def cells_of_frame(frame: List) -> Vector:
    """A data frame as a matrix, which is of text unless all its columns are numbers."""
    if all(isinstance(column, Numbers) for column in frame.items):
        return matrix_of(frame)
    return rearranged_text(lambda *codes: matrix_of(replace(frame, items=codes)), *frame.items)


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
    across = places(columns, len(frame), frame.names)
    items = [frame.items[place] for place in across.tolist()]
    rownames, is_dropped = frame.rownames, drop and len(items) == 1
    if rows is None:
        items = [*map(shared, items)]
    else:
        down = row_places(frame, rows)
        down = np.where(down < frame.height, down, NOWHERE)
        items = [taken(item, down) for item in items]
        rownames = None if is_dropped else rows_at(rownames, frame.height, down)
    names = made_unique(names_at(frame.names or (), across))
    if is_dropped:
        return items[0]
    return List(items, names, True, rownames=rownames, attributes=frame.attributes)


def row_places(frame: List, rows: Vector) -> Indices:
    names = (frame.rownames or row_numbers(frame.height)) if is_text(rows) else None
    return places(rows, frame.height, names, strict=False)


def _of_matrix(matrix: Vector, rows: Selector, columns: Selector, drop: bool, strict: bool) -> Any:
    cells, names, rownames = cells_of(matrix), matrix.names, matrix.rownames
    if rows is not None:
        down = axis_places(rows, len(matrix), rownames, strict)
        cells, rownames = _rows_at(matrix, cells, down), rownames and names_at(rownames, down)
    if columns is not None:
        across = axis_places(columns, matrix.width, names, strict)
        cells, names = _rows_at(matrix, cells.T, across).T, names and names_at(names, across)
    result = _detached(matrix, with_cells(matrix, cells, names or None, rownames or None))
    if rows is None and (times := (matrix.attributes or {}).get("tsp")):
        result = dropped(result) if drop else result
        result.attributes = (
            matrix.attributes if result.width > 1 else {"tsp": times, "class": ("ts",)}
        )
        return result
    if drop and 1 in cells.shape:
        return dropped(result)
    if margins := (matrix.attributes or {}).get("margins"):
        is_table = "table" in (matrix.attributes or {}).get("class", ())
        result.attributes = matrix.attributes if is_table else {"margins": margins}
    return result


def array_places(array: Vector, selectors: list[Selector]) -> list[Indices]:
    block, names = block_of(array)
    along = zip(selectors, block.shape, names, strict=True)
    return [axis_places(*axis, strict=True) for axis in along]


def _of_array(array: Vector, selectors: list[Selector], drop: bool) -> Any:
    (block, names), chosen = block_of(array), array_places(array, selectors)
    kept = [axis for axis, own in enumerate(chosen) if len(own) != 1 or not drop]
    if not kept:  # A single cell keeps its name only if just one axis has names.
        named = [axis for axis, own in enumerate(names) if own]
        kept = named if len(named) == 1 else []
    part = block[np.ix_(*chosen)].reshape([len(chosen[axis]) for axis in kept])
    labels = [(own := names[axis]) and names_at(own, chosen[axis]) for axis in kept]
    return from_block(array, part, labels, margins_of(array, kept))


def transposed(x: V) -> V:
    cells = cells_of(x)
    if cells.ndim == 1:
        return with_cells(x, cells[None, :], x.rownames)  # type: ignore[no-any-return]
    result: V = with_cells(x, cells.T, x.rownames, x.names)
    if x.attributes and "tsp" not in x.attributes:
        margins = x.attributes.get("margins")
        result.attributes = {**x.attributes, "margins": margins[::-1]} if margins else x.attributes
    return result


def dropped(x: V) -> V:
    """A single row or column as a vector."""
    cells = cells_of(x)
    if cells.ndim == 1 or 1 not in cells.shape:
        return x
    if cells.shape == (1, 1):
        names = None if x.names and x.rownames else x.names or x.rownames
    else:
        names = x.names if len(x) == 1 else x.rownames
    return with_cells(x, cells.reshape(-1), None, names)  # type: ignore[no-any-return]


def taken(x: Any, chosen: Indices) -> Any:
    """The rows, elements or items of `x` at the places `chosen`, and NA for `NOWHERE`."""
    names = x.names if isinstance(x, List) else x.rownames
    names = (names and names_at(names, chosen)) or None
    if isinstance(x, List):
        return List([shared(x.items[k]) if k >= 0 else None for k in chosen.tolist()], names)
    return _detached(x, with_cells(x, _rows_at(x, cells_of(x), chosen), x.names, names))


def _rows_at(x: Vector, cells: Any, chosen: Indices) -> Any:
    if (run := as_slice(chosen)) is not None:
        return cells[run]  # a view, which costs nothing
    if len(chosen) and chosen.min() < 0:
        blank = np.full((1, *cells.shape[1:]), -1 if isinstance(x, Factor) else NA_REAL)
        return np.concatenate([cells, blank])[chosen]
    return cells[chosen]


def _detached(whole: Vector, part: Any) -> Any:
    """`part`, safe from later changes to `whole`, and without text that it does not use."""
    if isinstance(part, Numbers):
        part.array = part.array.copy("K") if whole.owned else part.array
    elif part.kind == "text" and (whole.owned is not None or part.codes.size < len(part.levels)):
        used, codes = np.unique(np.append(-1, part.codes), return_inverse=True)
        part.codes = codes[1:].reshape(part.codes.shape) - 1
        part.levels = tuple([part.levels[code] for code in used[1:].tolist()])
    elif whole.owned is not None:
        part.codes = part.codes.copy()
    return part


def cell_places(target: Any, selector: Selector, strict: bool) -> Indices:
    """Places among the cells in column order. A matrix of two columns names rows and columns."""
    if isinstance(selector, Factor) and selector.width == 2 and is_matrix(target):
        labels = frame_of(selector).items
        down, across = map(places, labels, shape_of(target) or (), (target.rownames, target.names))
        return down + len(target) * across
    pairs = isinstance(selector, Numbers) and selector.width == 2 and selector.kind != "logical"
    if not (pairs and is_matrix(target)):
        return places(selector, length(target), names_of(target), strict=strict)
    assert isinstance(selector, Numbers)
    rows, columns = selector.floats.T
    if not ((selector.floats >= 1) & (selector.floats < np.add(cells_of(target).shape, 1))).all():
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
            return _named(selector, names or (), strict)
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


def _named(selector: Factor, names: Names, strict: bool) -> Indices:
    found = np.array([*first_places(selector.levels, names), NOWHERE], np.intp)
    chosen = found[selector.codes.ravel("F")]
    if strict and (chosen < 0).any():
        name = strings(selector)[int(np.argmin(chosen))]
        raise GmmError(f"There is no column '{name}'.{suggestion(str(name), names)}")
    return chosen
