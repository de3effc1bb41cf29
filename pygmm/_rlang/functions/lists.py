"""Lists, and the functions that call a function for each item, row, column or group."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Complex, Given, Site, call
from pygmm._rlang.functions.matrices import data_frame
from pygmm._rlang.functions.vectors import combine, flat
from pygmm._rlang.objects.levels import as_factor, strings
from pygmm._rlang.objects.values import (
    List,
    Numbers,
    RFunction,
    Vector,
    boxed,
    frame_of,
    is_frame,
    is_matrix,
    length,
    names_of,
    numbers,
    shared,
)
from pygmm._rlang.operations.assignment import as_list, assigned
from pygmm._rlang.operations.indexing import element, is_text, rows_of, subscript, transposed
from pygmm._rlang.operations.operators import as_complex, as_numbers
from pygmm._typing import Names


def list_(site: Site, *parts: Given) -> List:
    names = tuple(name or "" for name, _ in parts)
    return List([value for _, value in parts], names if any(names) else None)


def as_list_(site: Site, x: List) -> List:
    return List(x.items, x.names)


def as_data_frame(site: Site, x: Any) -> List:
    if is_frame(x) or is_matrix(x):
        return x if is_frame(x) else frame_of(x)
    return data_frame(site, *(_items(x) if isinstance(x, List) else [Given(None, x)]))


def _items(x: List) -> list[Given]:
    names = x.names or ("",) * len(x)
    return [Given(name or None, item) for name, item in zip(names, x.items, strict=True)]


def unlist(site: Site, x: Any, *, use_names: bool = True) -> Any:
    if not isinstance(x, List):
        return x
    joined = combine(site, *(Given(name, unlist(site, item)) for name, item in _items(x)))
    if isinstance(joined, Numbers) and not use_names:
        return Numbers(joined.array, joined.kind)
    return joined


def _simplified(site: Site, results: List) -> Any:
    """A vector of single values, a matrix of columns that are equally long, or else the list."""
    sizes = {length(item) for item in results.items}
    if len(sizes) != 1 or sizes == {0}:
        return results
    if sizes == {1}:
        return combine(site, *_items(results))
    joined = combine(site, *(Given(None, item) for item in results.items))
    if not isinstance(joined, Numbers):
        raise GmmError("The results would make a matrix of lists or text, which is not supported.")
    array = joined.array.reshape(-1, len(results), order="F")
    return Numbers(array, joined.kind, results.names, names_of(results.items[0]))


def _at_once(function: Any, items: Any, more: Sequence[Given]) -> Numbers | None:
    """The simplified results for the elements or rows of `items`, if there is a quick way."""
    is_plain = isinstance(items, Numbers) and items.rownames is None and not more
    if not (is_plain and hasattr(function, "for_each_row")):
        return None
    if (rows := function.for_each_row(items)) is None:
        return None
    first = Numbers(items.matrix[0], items.kind, None, items.names)
    names = names_of(boxed(call(function, first)))
    if rows.shape[1] > 1:
        return numbers(rows.T, None, names)
    return numbers(rows[:, 0], None, names * len(rows) if names and not is_matrix(items) else None)


def lapply(site: Site, X: List, FUN: RFunction, *more: Given) -> List:
    return List([boxed(call(FUN, item, more=more)) for item in X.items], X.names)


def _own_names(x: Any) -> Names | None:
    return names_of(x) or (tuple(map(str, strings(x))) if is_text(x) else None)


def sapply(
    site: Site, X: Any, FUN: RFunction, *more: Given, simplify: bool = True, USE_NAMES: bool = True
) -> Any:
    if simplify and not is_matrix(X) and (quick := _at_once(FUN, X, more)):
        return quick
    results = lapply(site, as_list(X), FUN, *more)
    results.names = _own_names(X) if USE_NAMES else results.names
    return _simplified(site, results) if simplify else results


def vapply(
    site: Site, X: Any, FUN: RFunction, FUN_VALUE: Vector, *more: Given, USE_NAMES: bool = True
) -> Any:
    results = lapply(site, as_list(X), FUN, *more)
    if any(length(item) != length(FUN_VALUE) for item in results.items):
        raise GmmError(f"Each result must have the length of FUN.VALUE, {length(FUN_VALUE)}.")
    results.names = _own_names(X) if USE_NAMES else None
    return _simplified(site, results) if results.items else Numbers(np.empty(0))


def mapply(
    site: Site, FUN: RFunction, *parts: Given, MoreArgs: List | None = None, SIMPLIFY: bool = True
) -> Any:
    lists = [Given(name, as_list(value).items) for name, value in parts]
    sizes = [len(items) for _, items in lists]
    size = max(sizes, default=0) if all(sizes) else 0
    if size and any(size % own for own in sizes):
        raise GmmError("The longest argument is not a multiple of the others in length.")
    fixed = _items(MoreArgs) if MoreArgs else []
    results = [
        boxed(call(FUN, more=[*(Given(name, own[k % len(own)]) for name, own in lists), *fixed]))
        for k in range(size)
    ]
    named = List(results, _own_names(parts[0].value) if size and sizes[0] == size else None)
    return _simplified(site, named) if SIMPLIFY else named


def map_(site: Site, f: RFunction, *parts: Given) -> Any:
    return mapply(site, f, *parts, SIMPLIFY=False)


def apply(site: Site, X: Complex, MARGIN: Numbers, FUN: RFunction, *more: Given) -> Any:
    margin = MARGIN.array.tolist()
    if not is_matrix(X) or margin not in ([1], [2], [1, 2]):
        raise GmmError("apply() needs a matrix, and 1, 2 or c(1, 2) as MARGIN.")
    if margin == [1, 2]:
        cells = as_complex(sapply(site, X, FUN, *more))
        if length(cells) != length(X):
            raise GmmError("Arrays of more than two dimensions are not supported.")
        return Numbers(
            cells.array.reshape(X.array.shape, order="F"), cells.kind, X.names, X.rownames
        )
    X = X if margin == [1] else transposed(X)
    if quick := _at_once(FUN, X, more):
        return quick
    rows = List([Numbers(row, X.kind, None, X.names) for row in X.array], X.rownames)
    results = lapply(site, rows, FUN, *more)
    if all(isinstance(item, Numbers) and length(item) == 1 for item in results.items):
        results.items = [Numbers(item.array, item.kind) for item in results.items]
    is_list = any(isinstance(item, List) for item in results.items)
    return results if is_list else _simplified(site, results)


def do_call(site: Site, what: RFunction, args: Any) -> Any:
    if not isinstance(args, List):
        raise GmmError("The second argument of do.call() must be a list.")
    return call(what, more=_items(args))


def reduce_(site: Site, f: RFunction, x: List, init: Any = ..., *, accumulate: bool = False) -> Any:
    items = [*x.items] if init is ... else [init, *x.items]
    so_far = items[:1]
    for item in items[1:]:
        so_far.append(boxed(call(f, so_far[-1], item)))
    if not accumulate:
        return so_far[-1] if so_far else None
    single = all(length(item) == 1 for item in so_far)
    return _simplified(site, List(so_far)) if single else List(so_far)


def _groups(rows: int, by: Sequence[Any]) -> List:
    """The positions in each group, under the name of its level."""
    if len(by) != 1 or isinstance(by[0], List) or length(by[0]) != rows:
        raise GmmError("Groups are given by one vector or factor, with a value for each row.")
    factor = as_factor(by[0])
    order = np.argsort(factor.codes, kind="stable")
    starts = factor.codes[order].searchsorted(np.arange(len(factor.levels)))
    return List([Numbers(part + 1.0) for part in np.split(order, starts)[1:]], factor.levels)


def split(site: Site, x: Any, f: Vector) -> List:
    groups = _groups(x.height if is_frame(x) else length(x), [f])
    return List([rows_of(flat(x), rows) for rows in groups.items], groups.names)


def tapply(site: Site, X: Vector, INDEX: Vector, FUN: RFunction, *more: Given) -> Any:
    groups = split(site, X, INDEX)
    results = [
        boxed(call(FUN, part, more=more)) if len(part) else numbers(np.nan) for part in groups.items
    ]
    if any(length(item) != 1 or not isinstance(item, Numbers) for item in results):
        return List(results, groups.names)
    return _simplified(site, List([Numbers(x.array, x.kind) for x in results], groups.names))


def ave(site: Site, x: Numbers, *by: Vector, FUN: RFunction | None = None) -> Any:
    result = x
    for rows in _groups(length(x), by or [numbers(np.ones(length(x)))]).items:
        if len(rows):
            part = rows_of(x.flattened(), rows)
            value = numbers(part.floats.mean()) if FUN is None else boxed(call(FUN, part))
            result = assigned(result, [rows], value)
    return shared(result)


def integrate(
    site: Site,
    f: RFunction,
    lower: Numbers,
    upper: Numbers,
    *more: Given,
    subdivisions: int = 100,
    rel_tol: float = 2.0**-13,
    abs_tol: float | None = None,
) -> List:
    """R and SciPy both use QUADPACK (Piessens et al. 1983), and so take the same points."""
    value, error, _, *trouble = scipy.integrate.quad(
        lambda x: as_numbers(boxed(call(f, float(x), more=more))).floats.item(),
        lower.floats.item(),
        upper.floats.item(),
        full_output=True,
        epsabs=rel_tol if abs_tol is None else abs_tol,
        epsrel=rel_tol,
        limit=subdivisions,
    )
    if trouble or not np.isfinite(value):
        raise GmmError(f"The integral failed. {trouble[0] if trouble else 'It is not finite.'}")
    return List([numbers(value), numbers(error)], ("value", "abs.error"))


def _bracket(site: Site, x: Any, *selectors: Vector, drop: bool = True) -> Any:
    return subscript(x, [*selectors], drop, {}, strict=False)


def _double_bracket(site: Site, x: Any, *selectors: Vector) -> Any:
    return element(x, [*selectors], {}, strict=False)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "list": list_,
    "as.list": as_list_,
    "unlist": unlist,
    "data.frame": data_frame,
    "as.data.frame": as_data_frame,
    "lapply": lapply,
    "sapply": sapply,
    "vapply": vapply,
    "mapply": mapply,
    "Map": map_,
    "apply": apply,
    "do.call": do_call,
    "Reduce": reduce_,
    "split": split,
    "tapply": tapply,
    "ave": ave,
    "integrate": integrate,
    "[": _bracket,
    "[[": _double_bracket,
}
