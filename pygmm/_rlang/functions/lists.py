"""Lists, and the functions that call a function for each item, row or column."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Refused, Site, call, single_number
from pygmm._rlang.functions.kinds import as_matrix
from pygmm._rlang.functions.vectors import combine, flat, items_of, unlist
from pygmm._rlang.objects.arrays import block_of, from_block, is_array, margins_of
from pygmm._rlang.objects.levels import as_text, strings
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    RFunction,
    Vector,
    boxed,
    cells_of,
    is_frame,
    is_matrix,
    length,
    names_of,
    numbers,
    shape_of,
    text,
    with_cells,
)
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.indexing import element, is_text, subscript, taken, transposed
from pygmm._rlang.operations.operators import as_numbers
from pygmm._typing import Names


def list_(site: Site, *parts: Given) -> List:
    names = tuple(name or "" for name, _ in parts)
    return List([value for _, value in parts], names if any(names) else None)


def as_list_(site: Site, x: List) -> List:
    return List(x.items, x.names)


def simplified(site: Site, results: List) -> Any:
    """A vector of single values, a matrix of columns that are equally long, or else the list."""
    sizes = {length(item) for item in results.items}
    if len(sizes) != 1 or sizes == {0}:
        return results
    if sizes == {1}:
        return combine(site, *items_of(results))
    joined = combine(site, *(Given(None, item) for item in results.items))
    if isinstance(joined, List):
        raise GmmError(
            "The results would make a matrix of lists, which is not supported: use lapply()."
        )
    joined = as_text(joined) if isinstance(joined, Factor) else joined
    cells = cells_of(joined).reshape(-1, len(results), order="F")
    return with_cells(joined, cells, results.names, names_of(results.items[0]))


def _at_once(function: Any, items: Any, more: Sequence[Given]) -> Any:
    """The results for the elements or rows of `items`, if there is a quick way to them."""
    is_plain = isinstance(items, Numbers) and hasattr(function, "for_each_row")
    return function.for_each_row(items, more) if is_plain else None


def _simplified_at_once(function: Any, items: Any, more: Sequence[Given]) -> Numbers | None:
    """As sapply simplifies them for a vector, and apply for a matrix."""
    if getattr(items, "rownames", None) and not is_matrix(items):
        return None
    if (results := _at_once(function, items, more)) is None:
        return None
    rows, names = results.values, results.names
    if rows.width > 1:
        is_named = not is_matrix(items) or len({*names}) == 1
        return Numbers(rows.array.T, rows.kind, items.rownames, names[0] if is_named else None)
    own = tuple(name[0] if name else "" for name in names) if any(names) else None
    return Numbers(rows.array[:, 0], rows.kind, None, items.rownames if is_matrix(items) else own)


def lapply(site: Site, X: Any, FUN: RFunction, *more: Given) -> List:
    results = None if is_matrix(X) else _at_once(FUN, X, more)
    if results is not None and results.is_vector:
        rows = zip(results.values.array, results.names, strict=True)
        return List([Numbers(row, results.values.kind, None, own) for row, own in rows], X.rownames)
    X = as_list(X)
    return List([boxed(call(FUN, item, more=more)) for item in X.items], X.names)


def _own_names(x: Any) -> Names | None:
    return names_of(x) or (tuple(map(str, strings(x))) if is_text(x) else None)


def sapply(
    site: Site, X: Any, FUN: RFunction, *more: Given, simplify: Any = True, USE_NAMES: bool = True
) -> Any:
    as_array = is_text(simplify) and strings(simplify) == ["array"]
    simplify = as_array or single_number(boxed(simplify))
    if simplify and not is_matrix(X) and (quick := _simplified_at_once(FUN, X, more)):
        return quick
    results = lapply(site, as_list(X), FUN, *more)
    results.names = _own_names(X) if USE_NAMES else results.names
    if not simplify:
        return results
    return _stacked(site, results) if as_array else simplified(site, results)


def _stacked(site: Site, results: List) -> Any:
    """Matrices or arrays of one shape make an array of one more dimension."""
    joined = simplified(site, results)
    if (
        not is_matrix(joined)
        or len(shapes := {*map(shape_of, results.items)}) > 1
        or None in shapes
    ):
        return joined
    block, names = block_of(results.items[0])
    cells = cells_of(joined).reshape((*block.shape, -1), order="F")
    return from_block(joined, cells, [*names, results.names])


def vapply(
    site: Site, X: Any, FUN: RFunction, FUN_VALUE: Vector, *more: Given, USE_NAMES: bool = True
) -> Any:
    results = lapply(site, X, FUN, *more)
    if any(length(item) != length(FUN_VALUE) for item in results.items):
        raise GmmError(f"Each result must have the length of FUN.VALUE, {length(FUN_VALUE)}.")
    if any(isinstance(item, Factor) != isinstance(FUN_VALUE, Factor) for item in results.items):
        raise GmmError("Each result must be of the kind of FUN.VALUE.")
    cells = [flat(item) for item in results.items]
    values = combine(
        site,
        *(Given(None, x) for x in [taken(flat(FUN_VALUE), np.arange(0)), *cells]),
        use_names=False,
    )
    names = _own_names(X) if USE_NAMES else None
    if length(FUN_VALUE) > 1 and shape_of(FUN_VALUE):
        return _stacked(site, List(results.items, names))
    if length(FUN_VALUE) == 1:
        return with_cells(values, cells_of(values), None, names)
    rownames = (
        (names_of(FUN_VALUE) or (names_of(cells[0]) if cells else None)) if USE_NAMES else None
    )
    shape = length(FUN_VALUE), len(cells)
    return with_cells(values, cells_of(values).reshape(shape, order="F"), names, rownames)


def mapply(
    site: Site,
    FUN: RFunction,
    *parts: Given,
    MoreArgs: List | None = None,
    SIMPLIFY: bool = True,
    USE_NAMES: bool = True,
) -> Any:
    lists = [Given(name, as_list(value).items) for name, value in parts]
    sizes = [len(items) for _, items in lists]
    size = max(sizes, default=0) if all(sizes) else 0
    if size and any(size % own for own in sizes):
        raise GmmError("The longest argument is not a multiple of the others in length.")
    fixed = items_of(MoreArgs) if MoreArgs else []
    results = [
        boxed(call(FUN, more=[*(Given(name, own[k % len(own)]) for name, own in lists), *fixed]))
        for k in range(size)
    ]
    named = List(
        results, _own_names(parts[0].value) if USE_NAMES and size and sizes[0] == size else None
    )
    return simplified(site, named) if SIMPLIFY else named


def map_(
    site: Site, f: RFunction, *parts: Given, MoreArgs: List | None = None, USE_NAMES: bool = True
) -> Any:
    return mapply(site, f, *parts, MoreArgs=MoreArgs, SIMPLIFY=False, USE_NAMES=USE_NAMES)


def apply(
    site: Site, X: Any, MARGIN: Numbers, FUN: RFunction, *more: Given, simplify: bool = True
) -> Any:
    margin = MARGIN.array.tolist()
    X = as_matrix(site, X) if is_frame(X) else X
    if not margin or len({*margin} & {*range(1, len(shape_of(X) or ()) + 1)}) < len(margin):
        raise GmmError("apply() needs a matrix or array, and some of its dimensions as MARGIN.")
    if is_array(X) or len(margin) > 1:
        return _over_axes(site, X, [int(axis) - 1 for axis in margin], FUN, more, simplify)
    X = X if margin == [1] else transposed(X)
    if simplify and (quick := _simplified_at_once(FUN, X, more)):
        return quick
    rows = List([with_cells(X, row, None, X.names) for row in cells_of(X)], X.rownames)
    results = lapply(site, rows, FUN, *more)
    if not simplify or any(isinstance(item, List) for item in results.items):
        return results
    if all(length(item) == 1 and not callable(item) for item in results.items):
        results.items = [with_cells(item, cells_of(item)) for item in results.items]
    result = simplified(site, results)
    if is_matrix(result) and len({names_of(item) for item in results.items}) > 1:
        result.rownames = None
    return result


def _over_axes(
    site: Site, X: Vector, axes: list[int], FUN: RFunction, more: Sequence[Given], simplify: bool
) -> Any:
    block, names = block_of(X)
    others = [axis for axis in range(block.ndim) if axis not in axes]
    shape, labels = [block.shape[axis] for axis in axes], [names[axis] for axis in axes]
    stack = block.transpose(others + axes).reshape(
        [*(block.shape[axis] for axis in others), -1], order="F"
    )
    parts = [from_block(X, own, [names[k] for k in others]) for own in np.moveaxis(stack, -1, 0)]
    results = lapply(site, List(parts, None if axes[1:] else labels[0]), FUN, *more)
    joined, margins = simplified(site, results) if simplify else results, margins_of(X, axes)
    if isinstance(joined, List):
        if axes[1:]:
            raise GmmError("The results would make a matrix of lists, which is not supported.")
        return results
    if is_matrix(joined):
        shape, labels = [len(joined), *shape], [joined.rownames, *labels]
        margins = margins and ("", *margins)
    return from_block(joined, cells_of(joined).reshape(shape, order="F"), labels, margins)


def do_call(site: Site, what: RFunction, args: Any) -> Any:
    if not isinstance(args, List):
        raise GmmError("The second argument of do.call() must be a list.")
    return call(what, more=items_of(args))


def reduce_(
    site: Site,
    f: RFunction,
    x: List,
    init: Any = ...,
    right: bool = False,
    accumulate: bool = False,
    simplify: bool = True,
) -> Any:
    step = -1 if right else 1
    items = [*([] if init is ... else [init]), *[*x.items][::step]]
    so_far = items[:1]
    for item in items[1:]:
        so_far.append(boxed(call(f, *(so_far[-1], item)[::step])))
    if not accumulate:
        return so_far[-1] if so_far else None
    results = List(so_far[::step])
    return simplified(site, results) if simplify and {*map(length, so_far)} == {1} else results


def integrate(
    site: Site,
    f: RFunction,
    lower: Numbers,
    upper: Numbers,
    *more: Given,
    subdivisions: int = 100,
    rel_tol: float = 2.0**-13,
    abs_tol: float | None = None,
    stop_on_error: bool = True,
    keep_xy: Refused = None,
    aux: Refused = None,
) -> List:
    """R and SciPy both use QUADPACK (Piessens et al. 1983), and so take the same points."""
    value, error, work, *trouble = scipy.integrate.quad(
        lambda x: as_numbers(boxed(call(f, float(x), more=more))).floats.item(),
        lower.floats.item(),
        upper.floats.item(),
        full_output=True,
        epsabs=rel_tol if abs_tol is None else abs_tol,
        epsrel=rel_tol,
        limit=subdivisions,
    )
    if (trouble and stop_on_error) or not np.isfinite(value):
        raise GmmError(f"The integral failed. {trouble[0] if trouble else 'It is not finite.'}")
    return List(
        [
            numbers(value),
            numbers(error),
            Numbers(np.array([float(work["last"])]), "integer"),
            text([str(trouble[0]) if trouble else "OK"]),
        ],
        ("value", "abs.error", "subdivisions", "message"),
    )


def _bracket(site: Site, x: Any, *selectors: Vector, drop: bool = True) -> Any:
    return subscript(x, [*selectors], drop, {}, strict=False)


def _double_bracket(site: Site, x: Any, *selectors: Vector, exact: Refused = None) -> Any:
    return element(x, [*selectors], {}, strict=False)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "list": list_,
    "as.list": as_list_,
    "unlist": unlist,
    "lapply": lapply,
    "sapply": sapply,
    "vapply": vapply,
    "mapply": mapply,
    "Map": map_,
    "apply": apply,
    "do.call": do_call,
    "Reduce": reduce_,
    "integrate": integrate,
    "[": _bracket,
    "[[": _double_bracket,
}
