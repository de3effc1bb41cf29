"""Functions that read and set a value's names and dimensions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.kinds import question
from pygmm._rlang.objects.arrays import block_of, from_block, is_array, margins_of
from pygmm._rlang.objects.levels import as_text, strings
from pygmm._rlang.objects.names import row_numbers
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    Vector,
    cells_of,
    described,
    is_frame,
    is_matrix,
    length,
    names_of,
    shape_of,
    text,
)
from pygmm._rlang.operations.operators import as_vector
from pygmm._typing import Names


def _as_text(names: Names | None) -> Factor | None:
    return None if names is None else text(names)


def _column_names(x: Any) -> Names | None:
    return block_of(x)[1][1] if is_array(x) else None if shape_of(x) is None else x.names


def _row_names(x: Any) -> Names | None:
    if is_frame(x):
        return x.rownames or row_numbers(x.height)
    return block_of(x)[1][0] if is_matrix(x) or is_array(x) else None


def _read_names(value: Any, size: int, *, padded: bool = False) -> Names | None:
    if not length(value):
        return None
    names = tuple("<NA>" if name is None else name for name in strings(as_vector(value)))
    if len(names) > size or (len(names) < size and not padded):
        raise GmmError(f"{count(len(names), 'name')} cannot be given to {size:,}.")
    return names + ("<NA>",) * (size - len(names))


def set_names(site: Site, object_: Any = ..., nm: Any = None) -> Any:
    object_ = nm if object_ is ... else object_
    if is_matrix(object_) and nm is None:
        return object_
    if is_matrix(object_) or not isinstance(object_, (Numbers, Factor, List)):
        raise GmmError(f"names cannot be given to {described(object_)}.")
    names = _read_names(nm, len(object_), padded=True)
    return (
        replace(object_, names=names)
        if isinstance(object_, List)
        else replace(object_, rownames=names)
    )


def _set_margin_names(axis: int) -> Callable[..., Any]:
    def named(site: Site, x: Any, value: Any) -> Any:
        if (shape := shape_of(x)) is None:
            raise GmmError(f"Rows and columns cannot be named in {described(x)}.")
        names = _read_names(value, shape[axis])
        if is_array(x):
            block, labels = block_of(x)
            labels[axis] = names
            return from_block(x, block, labels, margins_of(x, range(block.ndim)))
        if is_frame(x) and names and not axis and len(set(names)) < len(names):
            raise GmmError("The names of a data frame's rows must not repeat.")
        return replace(x, names=names) if axis else replace(x, rownames=names)

    return named


def dimnames(site: Site, x: Any) -> List | None:
    if is_array(x):
        return x.attributes.get("dimnames")  # type: ignore[no-any-return]
    both = [_as_text(_row_names(x)), _as_text(_column_names(x))]
    return List(both, (x.attributes or {}).get("margins")) if any(both) else None


def set_dimnames(site: Site, x: Any, value: List) -> Any:
    if len(value) > (axes := len(shape_of(x) or (1, 1))):
        raise GmmError(f"There are {axes} dimensions to name, not {len(value)}.")
    if is_array(x):
        block, given = block_of(x)[0], [*value.items, *[None] * axes]
        labels = [*map(_read_names, given, block.shape)]
        return from_block(x, block, labels, value.names and (*value.names, *[""] * axes)[:axes])
    for axis, names in enumerate([*value.items, None, None][:2]):
        x = _set_margin_names(axis)(site, x, names)
    others = {name: own for name, own in (x.attributes or {}).items() if name != "margins"}
    margins = {"margins": (*value.names, "")[:2]} if value.names and is_matrix(x) else {}
    return replace(x, attributes=others | margins or None)


def set_dim(site: Site, x: Vector, value: Numbers | None = None) -> Any:
    shape = (length(x),) if value is None else tuple(value.floats.astype(int).tolist())
    if np.prod(shape) != length(x):
        raise GmmError(f"The dimensions {shape} do not fit {count(length(x), 'value')}.")
    x = as_text(x) if isinstance(x, Factor) else x
    return from_block(x, cells_of(x).reshape(shape, order="F"), ())


def aperm(site: Site, a: Vector, perm: Numbers | None = None) -> Any:
    every = [*range(len(shape_of(a) or ()))]
    axes = every[::-1] if perm is None else (perm.floats.astype(int) - 1).tolist()
    if not every or sorted(axes) != every:
        raise GmmError("aperm() needs an array, and each of its dimensions once in perm.")
    block, names = block_of(a)
    return from_block(a, block.transpose(axes), [names[k] for k in axes], margins_of(a, axes))


def unname(site: Site, obj: Any) -> Any:
    if is_array(obj):
        return from_block(obj, block_of(obj)[0], ())
    if isinstance(obj, (Numbers, Factor)):
        return replace(obj, names=None, rownames=None)
    return obj if obj is None or is_frame(obj) else set_names(site, obj, None)


def _levels(x: Any) -> Names | None:
    return x.levels if getattr(x, "kind", None) in ("factor", "ordered") else None


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "names": question(lambda x: _as_text(names_of(x))),
    "colnames": question(lambda x: _as_text(_column_names(x))),
    "rownames": question(lambda x: _as_text(_row_names(x))),
    "row.names": question(lambda x: _as_text(_row_names(x))),
    "dimnames": dimnames,
    "levels": question(lambda x: _as_text(_levels(x))),
    "nlevels": question(lambda x: len(_levels(x) or ())),
    "unname": unname,
    "setNames": set_names,
    "names<-": lambda site, x, value: set_names(site, x, value),
    "rownames<-": _set_margin_names(0),
    "row.names<-": _set_margin_names(0),
    "colnames<-": _set_margin_names(1),
    "dimnames<-": set_dimnames,
    "dim<-": set_dim,
    "aperm": aperm,
}
