"""Tables of counts, and their shares and margins."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._rargs import choice
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import Factor, List, Numbers, Vector, length
from pygmm._rlang.parsing.syntax import Name
from pygmm._scripts.attributes import attribute, flat, has_class, with_attributes, words
from pygmm._scripts.base.arguments import formula_sides, is_formula
from pygmm._typing import Names


def _table(array: Any, kind: Any, levels: Sequence[Names | None], margins: Any) -> Numbers:
    made = Numbers(array, kind, levels[1] if array.ndim == 2 else None, levels[0])
    return with_attributes(made, class_=("table",), margins=margins and tuple(margins))  # type: ignore[no-any-return]


def counts(
    by: Sequence[Any], margins: Sequence[str], use_na: str = "no", weights: Any = None
) -> Numbers:
    if len(by) not in (1, 2) or len({length(item) for item in by}) > 1:
        raise GmmError("A table is of one or two vectors here, which must be equally long.")
    factors = [as_factor(flat(item)) for item in by]
    levels = [
        f.levels + ("<NA>",) * bool(use_na == "always" or (use_na == "ifany" and f.missing().any()))
        for f in factors
    ]
    codes = np.array([np.where(f.missing(), len(f.levels), f.codes) for f in factors])
    cells = np.zeros([len(f.levels) + 1 for f in factors])
    np.add.at(cells, tuple(codes), 1 if weights is None else weights.floats)
    kind = "double" if getattr(weights, "kind", None) == "double" else "integer"
    return _table(cells[tuple(slice(len(own)) for own in levels)], kind, levels, margins)


def table(site: Site, *parts: Given, useNA: str = "no", dnn: Vector | None = None) -> Numbers:
    if strays := [name for name, _ in parts if name in ("exclude", "deparse.level")]:
        raise GmmError(f"table() cannot take the argument {listing(strays)} here.")
    by = [value for _, value in parts]
    nodes = [item.value for item in site.call.arguments if item.name not in ("useNA", "dnn")]
    margins = [
        name or (node.name if isinstance(node, Name) and node.name != "..." else "")
        for (name, _), node in zip(parts, nodes + [None] * len(parts), strict=False)
    ]
    if len(by) == 1 and isinstance(columns := by[0], List):
        by, margins = [*columns.items], [*(columns.names or [""] * len(columns))]
    return counts(by, words(dnn) or margins, choice("useNA", useNA, ("no", "ifany", "always")))


def xtabs(site: Site, formula: Any, data: Any = None) -> Numbers:
    if not is_formula(formula):
        raise GmmError("xtabs() needs a formula, such as ~ a + b.")
    weights, by = formula_sides(formula, data)
    return counts(by.items, by.names or (), "no", weights.items[0] if len(weights) else None)


def _other_axis(x: Numbers, margin: int | None) -> int | None:
    if margin is not None and not 1 <= margin <= x.array.ndim:
        raise GmmError(f"margin must be from 1 to {x.array.ndim}, not {margin}.")
    return None if margin is None or x.array.ndim == 1 else 2 - margin


def proportions(site: Site, x: Numbers, margin: int | None = None) -> Numbers:
    axis = _other_axis(x, margin)
    totals = x.floats if margin and axis is None else x.floats.sum(axis, keepdims=True)
    return replace(x, array=x.floats / totals, kind="double")


def margin_sums(site: Site, x: Numbers, margin: int | None = None) -> Numbers:
    if (axis := _other_axis(x, margin)) is None:
        return x if margin else Numbers(np.array([x.floats.sum()]), x.kind)
    sums, levels = x.floats.sum(axis), x.rownames if axis else x.names
    if margins := attribute(x, "margins"):
        return _table(sums, x.kind, [levels], [margins[1 - axis]])
    return Numbers(sums, x.kind, None, levels)


def add_margins(site: Site, A: Numbers, margin: Numbers | None = None) -> Numbers:
    array, levels = A.floats, [A.rownames, A.names]
    for number in (
        range(1, array.ndim + 1) if margin is None else margin.floats.astype(int).tolist()
    ):
        _other_axis(A, number)
        levels[number - 1] = (*(levels[number - 1] or [""] * array.shape[number - 1]), "Sum")
        array = np.concatenate([array, array.sum(number - 1, keepdims=True)], number - 1)
    return replace(A, array=array, kind="double", rownames=levels[0], names=levels[1])


def as_table(site: Site, x: Numbers) -> Numbers:
    letters = [tuple(chr(ord("A") + place) for place in range(size)) for size in x.matrix.shape]
    levels = [x.rownames or letters[0], x.names or letters[1]]
    return _table(x.array, x.kind, levels, attribute(x, "margins"))


def tabulate(site: Site, bin: Vector, nbins: int | None = None) -> Numbers:
    codes = bin.codes + 1 if isinstance(bin, Factor) else np.nan_to_num(bin.floats).astype(int)
    size = max(1, codes.max(initial=0)) if nbins is None else nbins
    return Numbers(np.bincount(codes[codes > 0], minlength=size + 1)[1 : size + 1] * 1.0, "integer")


def frame_of_table(x: Numbers) -> List:
    """A row for each cell, with its levels and its count."""
    levels, margins = (x.rownames or (), x.names or ()), attribute(x, "margins") or ("", "")
    codes = [own.ravel("F") for own in np.indices(x.array.shape)]
    names = [margins[axis] or f"Var{axis + 1}" for axis in range(len(codes))]
    columns = [Factor(own, levels[axis]) for axis, own in enumerate(codes)]
    return List([*columns, Numbers(x.array.ravel("F"), x.kind)], (*names, "Freq"), True)


def _of_tables(name: str) -> Callable[..., Any]:
    def framed(site: Site, *parts: Given) -> Any:
        values = [
            frame_of_table(x) if has_class(x, "table") and attribute(x, "margins") else x
            for _, x in parts
        ]
        return BUILTINS[name](site, *values)

    return framed


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "table": table,
    "xtabs": xtabs,
    **dict.fromkeys(["prop.table", "proportions"], proportions),
    **dict.fromkeys(["margin.table", "marginSums"], margin_sums),
    "addmargins": add_margins,
    "as.table": as_table,
    "tabulate": tabulate,
    **{name: _of_tables(name) for name in ("as.data.frame", "data.frame")},
}
