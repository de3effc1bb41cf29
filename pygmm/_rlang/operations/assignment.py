"""Assignment to subscripts: x[i] <- v, x[[i]] <- v and x$name <- v.

Each gives the changed value. It writes into the target only if that is `owned`, else into a copy.
"""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count, listing
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.arrays import is_array
from pygmm._rlang.objects.levels import as_text, labelled, strings
from pygmm._rlang.objects.names import NOWHERE, first_places, made_unique, row_numbers
from pygmm._rlang.objects.values import (
    CONSTANTS,
    NA,
    NA_REAL,
    Factor,
    List,
    Numbers,
    Vector,
    cells_of,
    common_kind,
    described,
    is_frame,
    is_matrix,
    length,
    names_of,
    shape_of,
    shared,
    text,
    with_cells,
)
from pygmm._rlang.operations.indexing import (
    Selector,
    array_places,
    axis_places,
    cell_places,
    is_text,
    places,
    row_places,
    taken,
)
from pygmm._rlang.operations.operators import as_vector
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._typing import Indices, Names


def assigned(target: Any, selectors: list[Selector], value: Any) -> Any:
    """target[...] <- value."""
    if is_frame(target) and len(selectors) in (1, 2):
        if len(selectors) == 1 and is_matrix(selectors[0]):
            return _in_cells_of_frame(target, selectors[0], as_vector(value))
        return _in_frame(
            target, selectors[0] if len(selectors) == 2 else None, selectors[-1], value
        )
    if is_matrix(target) and len(selectors) == 2:
        return _in_matrix(target, selectors[0], selectors[1], as_vector(value))
    if is_array(target) and len(selectors) == len(shape := shape_of(target) or ()):
        cells = np.ravel_multi_index(np.ix_(*array_places(target, selectors)), shape, order="F")
        _sources(cells.size, length(value), must_fit=True)
        return _in_vector(target, Numbers(np.ravel(cells, "F") + 1.0), as_vector(value))
    if len(selectors) > 1 or callable(target):
        raise GmmError(
            f"{count(len(selectors), 'subscript')} cannot be set in {described(target)}."
        )
    selector = selectors[0] if selectors else None
    if isinstance(target, List) or isinstance(value, List):
        return _in_list(as_list(target), selector, None if value is None else as_list(value))
    if target is None and value is None:
        return None
    return _in_vector(as_vector(target), selector, as_vector(value))


def with_element(target: Any, selectors: list[Selector], value: Any) -> Any:
    """target[[...]] <- value, and target$name <- value."""
    if not selectors or any(length(only) != 1 for only in selectors):
        raise GmmError("[[ ]] takes one name or position.")
    if len(selectors) == 1 and (target is None or isinstance(target, List)):
        return assigned(as_list(target), selectors, None if value is None else List([value]))
    if length(value) != 1:
        raise GmmError(f"One element cannot be replaced by {described(value)}.")
    return assigned(target, selectors, value)


def as_list(value: Any) -> List:
    """R's as.list, except that a data frame stays one."""
    if isinstance(value, List):
        return value
    if not isinstance(value, (Numbers, Factor)):
        return List([] if value is None else [value])
    if isinstance(value, Numbers):
        cells = value.array.reshape(-1, 1, order="F")
        return List([Numbers(cell, value.kind) for cell in cells], names_of(value))
    if is_text(value):
        words = strings(value)
        items = [CONSTANTS["NA_character_"] if word is None else text([word]) for word in words]
        return List(items, names_of(value))
    return List([with_cells(value, code) for code in value.codes[:, None]], value.rownames)


def _grown(target: Any, selector: Selector) -> tuple[Indices, int, Names | None]:
    """The places to set, with the length and names that `target` has once they all exist."""
    size, names = length(target), names_of(target)
    if is_text(selector):
        assert selector is not None
        known = names or ("",) * size
        wanted = [str(name) for name in strings(selector)]
        found = zip(wanted, first_places(wanted, known), strict=True)
        names = known + tuple(dict.fromkeys(name for name, place in found if place == NOWHERE))
        return places(selector, len(names), names), len(names), names
    chosen = cell_places(target, selector, False)
    size = max(size, int(chosen.max(initial=-1)) + 1)
    if selector is not None and selector.kind == "logical":
        size = max(size, length(selector))
    check_size("The vector", size)
    return chosen, size, names and names + ("",) * (size - len(names))


def _sources(wanted: int, given: int, *, must_fit: bool = False) -> Indices:
    """For each of the places to set, which of the values given goes there."""
    if wanted and (not given or wanted % given):
        message = f"{count(given, 'value')} cannot evenly replace {count(wanted, 'element')}."
        if must_fit or not given:
            raise GmmError(message)
        warn_at_line(message)
    return np.arange(wanted) % max(given, 1)


def _known(chosen: Indices, given: int) -> Indices:
    known: Indices = chosen[chosen != NOWHERE]
    if len(known) < len(chosen) and given != 1:
        raise GmmError("A subscript is missing (NA), so only a single value can be assigned.")
    return known


def _writable(target: Any, value: Vector) -> tuple[Any, Any]:
    """`target`, owned and of a kind that can hold `value`; and the cells of `value` for it."""
    if isinstance(value, Factor) and value.kind in ("factor", "ordered") and not _is_factor(target):
        value = Numbers(value.spread(np.arange(1.0, len(value.levels) + 1)), "integer")
    if isinstance(target, Numbers) and isinstance(value, Numbers):
        kind, dtype = common_kind(target, value), np.result_type(target.array, value.array)
        if not (target.owned and kind == target.kind and dtype == target.array.dtype):
            target = replace(target, array=target.array.astype(dtype, order="F"), kind=kind)
            target.owned = True
        return target, value.array.ravel("F")
    if "dates" in (target.kind, value.kind):
        raise GmmError(f"{described(value).capitalize()} cannot be put into {described(target)}.")
    if isinstance(target, Numbers) or target.owned is None:
        target = target if isinstance(target, Factor) else as_text(target)
        levels: Any = target.levels if _is_factor(target) else [*target.levels]
        target = replace(target, codes=target.codes.copy("F"), levels=levels)
        target.owned = {level: code for code, level in enumerate(levels)}
    return target, _codes_under(target, labelled(value.flattened()))


def _is_factor(x: Vector) -> bool:
    return x.kind in ("factor", "ordered")


def _codes_under(target: Any, value: Factor) -> Any:
    """The codes that `target` has for `value`. Text gains levels, but a factor cannot."""
    new = [level for level in value.used_levels() if level not in target.owned]
    if not _is_factor(target):
        target.owned |= zip(new, itertools.count(len(target.levels)))
        target.levels += new
    elif new:
        warn_at_line(f"{listing(new, 3)} is not among the levels of the factor, and becomes NA.")
    return value.spread(np.array([target.owned.get(own, -1) for own in value.levels], np.intp), -1)


def lengthened(target: Any, size: int, names: Names | None) -> Any:
    """An owned vector with NA added. Room for as many again makes growth by one take O(1) time."""
    cells, is_coded = cells_of(target), isinstance(target, Factor)
    room = cells.base
    if cells.ndim == 2 or room is None or room.ndim != 1 or len(room) < size:
        dtype = cells.dtype if is_coded or target.kind == "complex" else float
        room = np.full(max(size, 2 * cells.size), -1 if is_coded else NA_REAL, dtype)
        room[: cells.size] = cells.ravel("F")
    setattr(target, "codes" if is_coded else "array", room[:size])
    target.names, target.rownames = None, names
    if target.attributes:
        kept = target.attributes.items()
        target.attributes = {k: v for k, v in kept if k not in ("margins", "tsp")} or None
    return target


def _in_vector(target: Vector, selector: Selector, value: Vector) -> Any:
    chosen, size, names = _grown(target, selector)
    chosen = _known(chosen, length(value))
    sources = _sources(len(chosen), length(value))
    target, cells = _writable(target, value)
    if size > length(target):
        target = lengthened(target, size, names)
    cells_of(target).T.flat[chosen] = cells[sources]
    return target


def _in_matrix(target: Vector, rows: Selector, columns: Selector, value: Vector) -> Any:
    given = length(value)
    down = _known(axis_places(rows, len(target), target.rownames, False), given)
    across = _known(axis_places(columns, target.width, target.names, False), given)
    sources = _sources(len(down) * len(across), given, must_fit=True)
    target, cells = _writable(target, value)
    block = cells[sources].reshape(len(down), len(across), order="F")
    cells_of(target)[np.ix_(down, across)] = block
    return target


def _in_list(target: List, selector: Selector, value: List | None) -> List:
    chosen, size, names = _grown(target, selector)
    items: Any = target.items if target.owned else [*target.items]
    if value is None:
        left = taken(
            List([*items, *[None] * (size - len(items))], names),
            np.setdiff1d(np.arange(size), chosen),
        )
        return _owning(replace(target, items=left.items, names=left.names))
    chosen = _known(chosen, len(value))
    sources = _sources(len(chosen), len(value))
    items += [None] * (size - len(items))
    for place, source in zip(chosen.tolist(), sources.tolist(), strict=True):
        items[place] = value.items[source]
    return _owning(replace(target, items=items, names=names))


def _owning(result: List) -> List:
    """A list that has just been given items of its own. One with a class is never owned."""
    result.owned = type(result) is List
    if not result.owned:
        for item in result.items:
            shared(item)
    return result


def _in_frame(frame: List, rows: Selector, columns: Selector, value: Any) -> List:
    if value is None and rows is None:
        return _in_list(frame, columns, None)
    chosen, size, names = _grown(frame, columns)
    height, rownames, down = _grown_rows(frame, rows)
    if rows is None and not frame.items and not frame.height:
        height = length(value.items[0] if isinstance(value, List) else value)
    if isinstance(value, List):
        parts = [value.items[k] for k in _sources(len(chosen), len(value), must_fit=True)]
    else:
        flat = as_vector(value).flattened()
        cells = (height if down is None else len(down)) * len(chosen)
        sources = _sources(cells, len(flat), must_fit=True)
        parts = [flat if len(flat) == 1 else taken(flat, k) for k in np.split(sources, len(chosen))]
    items = [*frame.items, *(taken(NA, np.zeros(height, np.intp)) for _ in range(len(frame), size))]
    if height > frame.height:
        items = [
            taken(x, np.where(np.arange(height) < len(x), np.arange(height), NOWHERE))
            for x in items
        ]
    for place, part in zip(chosen.tolist(), map(as_vector, parts), strict=True):
        if down is None:
            sources = _sources(height, len(part), must_fit=True)
            items[place] = replace(
                part if len(part) == height else taken(part, sources), rownames=None
            )
        else:
            labels = as_text(part) if _is_factor(part) and is_text(items[place]) else part
            items[place] = _in_vector(items[place], Numbers(down + 1.0), labels)
    names = tuple(name or f"V{place}" for place, name in enumerate(names or ("",) * size, 1))
    return _owning(replace(frame, items=items, names=names, rownames=rownames))


def _grown_rows(frame: List, rows: Selector) -> tuple[int, Names | None, Indices | None]:
    """The height and row names of `frame` once all `rows` exist, and the places of these."""
    if rows is None:
        return frame.height, frame.rownames, None
    if is_text(rows):
        known = List([None] * frame.height, frame.rownames or row_numbers(frame.height))
        down, height, names = _grown(known, rows)
        return height, names, down
    down = row_places(frame, rows)
    if (down == NOWHERE).any():
        raise GmmError("A row of a data frame is chosen by a missing value (NA).")
    height, names = max(frame.height, int(down.max(initial=-1)) + 1), frame.rownames
    check_size("The data frame", height, len(frame))
    if names and height > len(names):
        names = made_unique(names + row_numbers(height)[len(names) :])
    return height, names, down


def _in_cells_of_frame(frame: List, selector: Any, value: Vector) -> List:
    """frame[matrix] <- value, in which each column keeps its own kind."""
    grid = Numbers(np.empty((frame.height, len(frame))))
    chosen = _known(cell_places(grid, selector, False), length(value))
    if len(chosen) and chosen.max() >= length(grid):
        raise GmmError("The matrix of subscripts is larger than the data frame.")
    sources = _sources(len(chosen), length(value), must_fit=True)
    across, down = np.divmod(chosen, max(frame.height, 1))
    items = [*frame.items]
    for place in np.unique(across).tolist():
        part = taken(value.flattened(), sources[across == place])
        items[place] = _in_vector(items[place], Numbers(down[across == place] + 1.0), part)
    return _owning(replace(frame, items=items))
