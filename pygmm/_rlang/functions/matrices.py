"""Functions that build matrices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count, listing
from pygmm._rlang.functions import frames
from pygmm._rlang.functions.calling import Complex, Given, Site
from pygmm._rlang.functions.kinds import as_matrix
from pygmm._rlang.functions.naming import set_dim, set_dimnames
from pygmm._rlang.functions.vectors import codes_of_factor, rep
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.levels import rearranged_text
from pygmm._rlang.objects.values import (
    NA,
    NA_REAL,
    Factor,
    List,
    Numbers,
    Vector,
    common_kind,
    is_frame,
    is_matrix,
    length,
    numbers,
    scalar,
    shared,
)
from pygmm._rlang.operations.assignment import assigned
from pygmm._rlang.operations.indexing import dropped, is_text, transposed
from pygmm._rlang.operations.operators import as_complex, as_vector
from pygmm._rlang.operations.times import aligned, is_series, series, span
from pygmm._rlang.parsing.source import warn_at_line


def cbind(site: Site, *parts: Given, deparse_level: int = 1) -> Any:
    if any(is_frame(part.value) for part in parts):
        return frames.side_by_side(site, parts)
    if any(is_series(part.value) for part in parts):
        return bound_series(site, parts, is_union=True)
    return _bound(
        site, frames.labelled_arguments(site, parts, deparse_level), lambda matrix: matrix
    )


def bound_series(site: Site, parts: Sequence[Given], *, is_union: bool) -> Numbers:
    """Matched by their times, and named by their text, as in cbind(x, lag(x, -1))."""
    given = frames.labelled_arguments(site, parts, 2)
    if len(given) == 1:
        return as_complex(given[0].value)
    values = aligned([as_complex(value) for _, value in given], is_union=is_union)
    start, _, frequency = span(model := next(filter(is_series, values)))
    names: list[str] = []
    for (label, _), x in zip(given, values, strict=True):
        if len(x) not in (1, len(model)):
            raise GmmError(f"{label} is no time series, and so needs {len(model):,} values.")
        inner = x.names or range(1, x.width + 1)
        names += [label or ""] if x.width == 1 else [f"{label}.{own}" for own in inner]
    bound = _bound(site, [Given(None, x) for x in values], lambda matrix: matrix)
    return series(Numbers(bound.array, bound.kind, tuple(names)), start, frequency)


def rbind(site: Site, *parts: Given, deparse_level: int = 1) -> Any:
    if any(is_frame(part.value) for part in parts):
        return frames.stacked(site, parts)
    bound = _bound(site, frames.labelled_arguments(site, parts, deparse_level), transposed)
    return None if bound is None else transposed(bound)


def _bound(site: Site, given: list[Given], turned: Callable[[Numbers], Numbers]) -> Any:
    """Side by side, with each matrix first `turned`."""
    if not given:
        site.refuse_in_formula("cbind() needs vectors or matrices.")
        return None
    if not site.strict and any(type(value) is Factor and is_text(value) for _, value in given):
        labels = [label for label, _ in given]
        return rearranged_text(
            lambda *codes: _bound(site, [*map(Given, labels, codes)], turned),
            *(as_vector(codes_of_factor(value)) for _, value in given),
        )
    if not site.strict and (alike := _of_equal_vectors(given)) is not None:
        return alike
    parts = [as_complex(value if site.strict else codes_of_factor(value)) for _, value in given]
    parts = [turned(part) if part.array.ndim == 2 else part for part in parts]
    heights = {len(part) for part in parts if part.array.ndim == 2}
    rows = max(heights or map(len, parts))
    if odd := [len(part) for part in parts if len(part) != rows and part.array.shape != (1,)]:
        problem = f"The lengths differ: {listing(len(part) for part in parts)}."
        if len(heights) > 1 or site.strict:
            raise GmmError(problem)
        if any(size and rows % size for size in odd):
            warn_at_line(f"{problem} Some values are repeated unevenly, or left out.")
    kept = [(n, p) for (n, _), p in zip(given, parts, strict=True) if len(p) or not rows]
    names = [
        name
        for label, part in kept
        for name in ([label or ""] if part.array.ndim == 1 else part.names or [""] * part.width)
    ]
    check_size("The matrix", rows, len(names))
    kind = common_kind(*parts)
    array = np.empty((rows, len(names)), complex if kind == "complex" else float, order="F")
    column = 0
    for _, part in kept:
        block = part.matrix if len(part) in (1, rows) else np.resize(part.array, (rows, 1))
        array[:, column : (column := column + block.shape[1])] = block
    by_rank = sorted(parts, key=lambda part: -part.array.ndim)
    rownames = next((p.rownames for p in by_rank if p.rownames and len(p) == rows), None)
    return Numbers(array, kind, tuple(names) if any(names) else None, rownames)


def _of_equal_vectors(given: list[Given]) -> Numbers | None:
    """The columns side by side at once, as do.call(rbind, rows) needs for very many."""
    parts = [value for _, value in given]
    shapes = {type(part) is Numbers and (part.kind, part.array.shape) for part in parts}
    if len(shapes) > 1 or not all(shapes) or parts[0].array.ndim == 2:
        return None
    check_size("The matrix", len(parts[0]), len(parts))
    names = tuple([label or "" for label, _ in given])
    rownames = next((part.rownames for part in parts if part.rownames), None)
    array = np.array([part.floats for part in parts]).T
    return Numbers(array, parts[0].kind, names if any(names) else None, rownames)


def matrix(
    site: Site,
    data: Any = ...,
    nrow: int | None = None,
    ncol: int | None = None,
    byrow: bool = False,
    dimnames: List | None = None,
) -> Any:
    if isinstance(data, List):
        raise GmmError("matrix() needs a vector or matrix: for a data frame, use as.matrix().")
    if isinstance(data, Factor) and not site.strict:
        return rearranged_text(lambda x: matrix(site, x, nrow, ncol, byrow, dimnames), data)
    x = as_complex(NA if data is ... else data)
    values = x.array.ravel("F")
    size = len(values)
    if nrow is None:
        nrow = size if ncol is None else -(-size // max(ncol, 1))
    if ncol is None:
        ncol = -(-size // nrow) if nrow else int(not size)
    if min(nrow, ncol) < 0 or (size > 1 and not nrow * ncol):
        raise GmmError(f"{count(size, 'value')} cannot fill a matrix of {nrow} × {ncol}.")
    check_size("The matrix", nrow, ncol)
    if size > 1 and nrow * ncol % size:
        problem = f"{count(size, 'value')} do not evenly fill a matrix of {nrow} × {ncol}."
        site.refuse_in_formula(problem)
        warn_at_line(problem)
    if size != nrow * ncol:
        repeats = -(-nrow * ncol // max(size, 1))
        values = (values if size else np.array([NA_REAL]))[None].repeat(repeats, 0).ravel()
    array = values[: nrow * ncol].reshape(nrow, ncol, order="C" if byrow else "F")
    result = Numbers(array, x.kind)
    return result if dimnames is None else set_dimnames(site, result, dimnames)


def array(
    site: Site, data: Any = NA, dim: Numbers | None = None, dimnames: List | None = None
) -> Any:
    dim = scalar(length(data)) if dim is None else dim
    size = int(np.prod(dim.floats)) if np.isfinite(dim.floats).all() else -1
    result = set_dim(site, rep(site, as_vector(data), length_out=size), dim)
    return result if dimnames is None else set_dimnames(site, result, dimnames)


def diag(
    site: Site,
    x: Complex | None = None,
    nrow: int | None = None,
    ncol: int | None = None,
    names: bool = True,
) -> Numbers:
    if x is not None and is_matrix(x):
        if nrow is not None or ncol is not None:
            raise GmmError("diag() of a matrix takes no nrow or ncol.")
        size = min(x.array.shape)
        same = names and x.names and x.rownames and x.names[:size] == x.rownames[:size]
        return Numbers(
            x.array.diagonal().copy(), x.kind, None, x.names[:size] if same and x.names else None
        )
    values = np.ones(1) if x is None else x.floats
    if nrow is None and len(values) == 1:
        if not 0 <= values[0].real < np.inf:
            raise GmmError("diag() of one number needs a size that is not negative.")
        nrow, values = int(values[0].real), np.ones(1)
    nrow = len(values) if nrow is None else nrow
    ncol = nrow if ncol is None else ncol
    if min(nrow, ncol) < 0:
        raise GmmError("A size cannot be negative.")
    check_size("The matrix", nrow, ncol)
    result = np.zeros((nrow, ncol), values.dtype)
    np.fill_diagonal(result, values)
    return numbers(result)


def set_diag(site: Site, x: Complex, value: Complex) -> Any:
    if not is_matrix(x) or length(value) not in (1, min(x.array.shape)):
        raise GmmError("The diagonal of a matrix takes one value, or one for each of its cells.")
    return shared(assigned(x, [numbers(np.eye(*x.array.shape, dtype=bool))], value))


def _of_positions(compute: Callable[[Any, Any], Any]) -> Callable[..., Numbers]:
    def positions(site: Site, x: Vector) -> Numbers:
        cells = compute(*np.indices((len(x), x.width)) + 1.0)
        return numbers(cells) if cells.dtype == bool else Numbers(cells, "integer")

    return positions


def _triangle(strictly: np.ufunc, loosely: np.ufunc) -> Callable[..., Numbers]:
    def triangle(site: Site, x: Vector, diag: bool = False) -> Numbers:
        return _of_positions(loosely if diag else strictly)(site, x)

    return triangle


def toeplitz(site: Site, x: Numbers) -> Numbers:
    check_size("The matrix", length(x), length(x))
    places = np.arange(length(x))
    return Numbers(x.array.ravel("F")[np.abs(places[:, None] - places)], x.kind)


def transpose(site: Site, x: Any) -> Any:
    return transposed(x if isinstance(x, Numbers) else as_matrix(site, x))


def drop(site: Site, x: Any) -> Any:
    return dropped(x) if is_matrix(x) else x


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "cbind": cbind,
    "rbind": rbind,
    "matrix": matrix,
    "array": array,
    "diag": diag,
    "diag<-": set_diag,
    "row": _of_positions(lambda row, column: row),
    "col": _of_positions(lambda row, column: column),
    "lower.tri": _triangle(np.greater, np.greater_equal),
    "upper.tri": _triangle(np.less, np.less_equal),
    "toeplitz": toeplitz,
    "t": transpose,
    "drop": drop,
}
