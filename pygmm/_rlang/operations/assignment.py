"""Assignment to subscripts: x[i] <- v, x[[i]] <- v and x$name <- v.

Each gives the changed value. It writes into the target only if that is `owned`, else into a copy.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.levels import strings, under_common_levels
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    common_kind,
    described,
    frame_of,
    is_frame,
    is_matrix,
    length,
    matrix_of,
    names_of,
)
from pygmm._rlang.operations.indexing import (
    NOWHERE,
    Selector,
    axis_places,
    cell_places,
    is_text,
    places,
    taken,
)
from pygmm._rlang.operations.operators import as_complex, as_vector
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._typing import Indices, Names


def assigned(target: Any, selectors: list[Selector], value: Any) -> Any:
    """target[...] <- value."""
    if is_frame(target) and len(selectors) in (1, 2):
        if len(selectors) == 1 and is_matrix(selectors[0]):
            return frame_of(assigned(matrix_of(target), selectors, value))
        return _in_frame(
            target, selectors[0] if len(selectors) == 2 else None, selectors[-1], value
        )
    if is_matrix(target) and len(selectors) == 2:
        return _in_matrix(target, selectors[0], selectors[1], as_complex(value))
    if len(selectors) > 1 or callable(target):
        raise GmmError(
            f"{count(len(selectors), 'subscript')} cannot be set in {described(target)}."
        )
    selector = selectors[0] if selectors else None
    if isinstance(target, List) or isinstance(value, List):
        return _in_list(as_list(target), selector, None if value is None else as_list(value))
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
    codes = value.codes[:, None]
    return List([replace(value, codes=code, rownames=None) for code in codes], value.rownames)


def _grown(target: Any, selector: Selector) -> tuple[Indices, int, Names | None]:
    """The places to set, with the length and names that `target` has once they all exist."""
    size, names = length(target), names_of(target)
    if is_text(selector):
        assert selector is not None
        known = names or ("",) * size
        names = (*known, *dict.fromkeys(str(n) for n in strings(selector) if n not in known))
        return places(selector, len(names), names), len(names), names
    chosen = cell_places(target, selector, False)
    size = max(size, chosen.max(initial=-1) + 1)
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


def _writable(target: Numbers, value: Numbers) -> Numbers:
    kind, dtype = common_kind(target, value), np.result_type(target.array, value.array)
    if not (target.owned and kind == target.kind and dtype == target.array.dtype):
        target = Numbers(target.array.astype(dtype, order="F"), kind, target.names, target.rownames)
        target.owned = True
    return target


def _in_vector(target: Any, selector: Selector, value: Any) -> Any:
    chosen, size, names = _grown(target, selector)
    chosen = _known(chosen, length(value))
    sources = _sources(len(chosen), length(value))
    if size > length(target):
        flat = target.flattened() if isinstance(target, Numbers) else target
        every = np.arange(size)
        target = replace(taken(flat, np.where(every < len(flat), every, NOWHERE)), rownames=names)
    if isinstance(target, Numbers) and isinstance(value, Numbers):
        target = _writable(target, value)
        target.array.T.flat[chosen] = value.array.ravel("F")[sources]
        return target
    if is_matrix(target) or not all(isinstance(x, Numbers) or is_text(x) for x in (target, value)):
        raise GmmError(f"{described(value).capitalize()} cannot be put into {described(target)}.")
    old, new = under_common_levels(target, value)
    old.codes[chosen] = new.codes[sources]
    return Factor(old.codes, old.levels, "text", rownames=names)


def _in_matrix(target: Numbers, rows: Selector, columns: Selector, value: Numbers) -> Numbers:
    given = length(value)
    down = _known(axis_places(rows, len(target), target.rownames, False), given)
    across = _known(axis_places(columns, target.width, target.names, False), given)
    cells = value.array.ravel("F")[_sources(len(down) * len(across), given, must_fit=True)]
    target = _writable(target, value)
    target.array[np.ix_(down, across)] = cells.reshape(len(down), len(across), order="F")
    return target


def _in_list(target: List, selector: Selector, value: List | None) -> List:
    chosen, size, names = _grown(target, selector)
    items = [*target.items, *[None] * (size - len(target))]
    if value is None:
        kept = np.setdiff1d(np.arange(size), chosen)
        left = taken(List(items, names), kept)
        return List(left.items, left.names, target.is_frame)
    chosen = _known(chosen, len(value))
    for place, source in zip(chosen, _sources(len(chosen), len(value)), strict=True):
        items[place] = value.items[source]
    return List(items, names, target.is_frame)


def _in_frame(frame: List, rows: Selector, columns: Selector, value: Any) -> List:
    if value is None and rows is None:
        return _in_list(frame, columns, None)
    chosen, size, names = _grown(frame, columns)
    height = frame.height if rows is None else len(places(rows, frame.height, None, strict=False))
    if isinstance(value, List):
        parts = [value.items[k] for k in _sources(len(chosen), len(value), must_fit=True)]
    else:
        value = as_vector(value)
        flat = value.flattened() if isinstance(value, Numbers) else value
        sources = _sources(height * len(chosen), len(flat), must_fit=True)
        parts = [flat if len(flat) == 1 else taken(flat, k) for k in np.split(sources, len(chosen))]
    items = [*frame.items, *[Numbers(np.full(frame.height, np.nan))] * (size - len(frame))]
    for place, part in zip(chosen, parts, strict=True):
        column = as_vector(part) if rows is None else _in_vector(items[place], rows, part)
        if rows is not None and len(column) > frame.height:
            raise GmmError("Rows cannot be added to a data frame by assignment: use rbind().")
        items[place] = taken(column, _sources(frame.height, len(column), must_fit=True))
    names = tuple(name or f"V{place}" for place, name in enumerate(names or ("",) * size, 1))
    return List(items, names, True)
