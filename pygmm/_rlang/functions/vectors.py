"""Functions that build vectors, and that cut and shift them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Complex, Given, Site, single_number
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.levels import rearranged_text, under_common_levels
from pygmm._rlang.objects.values import (
    NA_REAL,
    Factor,
    List,
    NumberKind,
    Numbers,
    Vector,
    common_kind,
    is_frame,
    length,
    names_of,
    shared,
)
from pygmm._rlang.operations.assignment import as_list, assigned
from pygmm._rlang.operations.indexing import rows_of, subscript, taken
from pygmm._rlang.operations.operators import conformed, named_like
from pygmm._rlang.parsing.syntax import deparse
from pygmm._typing import Indices, Names


def flat(x: Any) -> Any:
    return x.flattened() if isinstance(x, (Numbers, Factor)) else x


def codes_of_factor(x: Any) -> Any:
    """Where R mixes a factor with other values, it keeps only the codes."""
    if isinstance(x, Factor) and x.kind in ("factor", "ordered"):
        return Numbers(x.spread(np.arange(1, len(x.levels) + 1)), "integer", None, x.rownames)
    return x


def combine(site: Site, *parts: Given, recursive: bool = False, use_names: bool = True) -> Any:
    if recursive:
        parts = tuple(Given(name, unlist(site, value)) for name, value in parts)
    given = [part for part in parts if part.value is not None]
    values = [part.value for part in given]
    if not values:
        return None
    named = use_names and any(name or names_of(value) for name, value in given)
    names = tuple(name for part in given for name in _names_within(part)) if named else ()
    if not all(isinstance(value, (Numbers, Factor)) for value in values):
        return List([item for value in values for item in as_list(value).items], names or None)
    all_factors = all(isinstance(v, Factor) and v.kind in ("factor", "ordered") for v in values)
    items = values if all_factors else [codes_of_factor(value) for value in values]
    check_size("The vector", sum(map(length, items)))
    if all(isinstance(item, Numbers) for item in items):
        array = np.concatenate([item.array.ravel("F") for item in items])
        return Numbers(array, common_kind(*items), None, names or None)
    factors = under_common_levels(*items)
    codes = np.concatenate([factor.codes for factor in factors])
    kind: Any = "factor" if all_factors else "text"
    return Factor(codes, factors[0].levels, kind, rownames=names or None)


def items_of(x: List) -> list[Given]:
    names = x.names or ("",) * len(x)
    return [Given(name or None, item) for name, item in zip(names, x.items, strict=True)]


def unlist(site: Site, x: Any, recursive: bool = True, use_names: bool = True) -> Any:
    if not isinstance(x, List):
        return x
    return combine(site, *items_of(x), recursive=recursive, use_names=use_names)


def _names_within(part: Given) -> Names:
    tag, size = part.name, length(part.value)
    own = names_of(part.value) or ("",) * size
    if not tag:
        return own
    return tuple(
        f"{tag}.{name}" if name else tag if size == 1 else f"{tag}{place}"
        for place, name in enumerate(own, 1)
    )


def append(site: Site, x: Any, values: Any, after: int | None = None) -> Any:
    every = np.arange(length(x))
    cut = len(every) if after is None or x is None else max(after, 0)
    before, rest = (
        (x, None) if cut >= len(every) else (taken(flat(x), k) for k in np.split(every, [cut]))
    )
    return combine(site, Given(None, before), Given(None, values), Given(None, rest))


def rep(
    site: Site, x: Any, times: Numbers | None = None, length_out: int | None = None, each: int = 1
) -> Any:
    x = flat(x)
    counts = np.ones(1) if times is None else np.trunc(times.floats.ravel())
    problem = "rep() needs something to repeat, and counts that are not negative."
    if each < 0 or not (counts >= 0).all() or (length_out or 0) < 0:
        raise GmmError(problem)
    if not length(x) or not each:
        site.refuse_in_formula(problem)
        return None if x is None else taken(x, np.full(length_out or 0, -1))
    if len(counts) not in (1, len(x) * each):
        raise GmmError("times must be one number, or one for each element.")
    check_size("The vector", max(len(x) * float(each) * max(counts.mean(), 1), length_out or 0))
    places = np.arange(len(x)).repeat(each)
    if length_out is not None:
        return taken(x, places[np.arange(length_out) % len(places)])
    if len(counts) == 1:
        return taken(x, places[None].repeat(int(counts[0]), axis=0).ravel())
    return taken(x, places.repeat(counts.astype(np.intp)))


def rep_len(site: Site, x: Vector, length_out: int) -> Any:
    return replace(rep(site, x, length_out=length_out), rownames=None)


def seq(
    site: Site,
    from_: Any = None,
    to: float | None = None,
    by: Any = None,
    length_out: float | None = None,
    along_with: Any = None,
) -> Numbers:
    is_whole = by is None or (
        by.kind == "integer" and getattr(from_, "kind", "integer") == "integer"
    )
    by = by if by is None else single_number(by)
    if along_with is not None:
        length_out = length(along_with)
    if from_ is not None and to is None and by is None and length_out is None:
        if length(from_) != 1 or not isinstance(from_, Numbers):
            return seq_along(site, from_)
        return seq(site, to=from_.floats.item())
    is_whole = is_whole and (length_out is None or to is None)
    if from_ is None and to is None and length_out is None:
        to = 1.0
    if from_ is not None and (length(from_) != 1 or not isinstance(from_, Numbers)):
        raise GmmError("from must be a single number.")
    start = 1.0 if from_ is None else from_.floats.item()
    if length_out is None and to is not None and (by != 0 or to == start):
        by = by or (1.0 if to >= start else -1.0)
        size = np.floor((to - start) / by + 1e-10) + 1
    elif length_out is not None and (to is None or by is None or from_ is None):
        size = np.ceil(length_out)
        if to is not None and from_ is None:
            start = to - (size - 1) * (1.0 if by is None else by)
        if by is None:
            by = 1.0 if to is None else (to - start) / max(size - 1, 1)
    else:
        raise GmmError("seq() needs from and two of to, by and length.out, with by not zero.")
    if not size >= (1 if length_out is None or site.strict else 0):
        raise GmmError("The sequence is empty; check the sign of by.")
    check_size("The sequence", size)
    values = start + by * np.arange(size)
    # Rounding must not carry the last value past the end.
    values = values if to is None else np.clip(values, min(start, to), max(start, to))
    is_whole = is_whole and start % 1 == by % 1 == 0 and abs(start) + abs(by) * size < 2**31
    return Numbers(values, "integer" if is_whole else "double")


def seq_len(site: Site, length_out: int) -> Numbers:
    if length_out < 0:
        raise GmmError("A length cannot be negative.")
    check_size("The sequence", length_out)
    return Numbers(np.arange(1.0, length_out + 1), "integer")


def seq_along(site: Site, along_with: Any) -> Numbers:
    return seq_len(site, length(along_with))


def rev(site: Site, x: Any) -> Any:
    return subscript(x, [Numbers(np.arange(length(x), 0, -1))], True, {}, strict=False)


def _numbered(x: Any) -> Indices:
    return np.arange(1, 1 + (x.height if is_frame(x) else 0 if x is None else len(x)))


def head(site: Site, x: Any, n: int = 6) -> Any:
    return rows_of(x, Numbers(_numbered(x)[:n]))


def tail(site: Site, x: Any, n: int = 6) -> Any:
    return rows_of(x, Numbers(_numbered(x)[-n:] if n else np.empty(0)))


def diff(site: Site, x: Complex, lag: int = 1, differences: int = 1) -> Numbers:
    problem = "lag and differences must be at least 1, and leave some rows."
    if lag < 1 or differences < 1:
        raise GmmError(problem)
    if lag * differences >= len(x):
        site.refuse_in_formula(problem)
        return Numbers(np.empty(0))
    values = x.floats
    for _ in range(differences):
        values = values[lag:] - values[:-lag]
    kind: NumberKind = "integer" if x.kind == "logical" else x.kind
    return Numbers(values, kind, x.names, x.rownames and x.rownames[lag * differences :])


def lag(site: Site, *arguments: Vector, k: int = 1, n: int = 1) -> Vector:
    first = site.call.arguments[0].value if site.call.arguments else None
    x = "x" if first is None else deparse(first)
    counts = [a.array.item() for a in arguments[1:] if isinstance(a, Numbers) and a.array.size == 1]
    steps = f"{max(abs(value) for value in (k, n, *counts)):g}"
    gap, earlier = (
        ("NA", "the previous row") if steps == "1" else (f"rep(NA, {steps})", "earlier rows")
    )
    raise GmmError(
        "lag() is refused, because in R it leaves the rows of a data frame where they are. "
        "Given index=, lag(), lead() and diff() go by period, as in the formulas of panel(). "
        f"Without it, write c({gap}, head({x}, -{steps})) for {earlier} of one time series. In a "
        "panel that would cross from unit to unit: add a column made with pandas' "
        "groupby(unit).shift()."
    )


def embed(site: Site, x: Numbers, dimension: int = 1) -> Numbers:
    if not 1 <= dimension <= len(x):
        raise GmmError(f"dimension must be from 1 to the number of rows, {len(x):,}.")
    check_size("The matrix", len(x), x.width * dimension)
    lags = [x.matrix[dimension - 1 - lag : len(x) - lag] for lag in range(dimension)]
    return Numbers(np.hstack(lags), x.kind)


def filter_(
    site: Site,
    x: Numbers,
    filter: Numbers,
    method: Literal["convolution", "recursive"] = "convolution",
    sides: int = 2,
    circular: bool = False,
    init: Numbers | None = None,
) -> Numbers:
    """stats::filter of one series, whose result is here a plain vector."""
    values, weights = x.floats.ravel(), filter.floats.ravel()
    if x.width > 1 or filter.kind == "logical" or not len(weights):
        raise GmmError("filter() is that of the stats package, for one series and its weights.")
    if method == "recursive":
        denominator = np.append(1, -weights)
        before = np.zeros(len(weights)) if init is None else init.floats.ravel()
        if len(before) != len(weights):
            raise GmmError("init needs one value for each weight.")
        state = scipy.signal.lfiltic([1], denominator, before)
        return Numbers(scipy.signal.lfilter([1], denominator, values, zi=state)[0])
    if sides not in (1, 2) or len(weights) > len(values):
        raise GmmError("filter() needs 1 or 2 sides, and no more weights than values.")
    ahead = len(weights) // 2 if sides == 2 else 0
    margins = (len(weights) - 1 - ahead, ahead)
    if circular:
        return Numbers(np.convolve(np.pad(values, margins, "wrap"), weights, "valid"))
    return Numbers(np.pad(np.convolve(values, weights, "valid"), margins, constant_values=NA_REAL))


def ifelse(site: Site, test: Numbers, yes: Vector, no: Vector) -> Any:
    yes, no = codes_of_factor(yes), codes_of_factor(no)
    if test.array.size == 1 and max(len(yes), len(no)) > 1:
        site.refuse_in_formula(
            "The test of ifelse() has one value, so the result would have one too."
        )
    fitted = conformed if site.strict else _to_shape_of_first
    if isinstance(yes, Numbers) and isinstance(no, Numbers):
        truth, a, b = fitted(test.array, yes.floats, no.floats)
        result = np.where(np.isnan(truth), NA_REAL, np.where(truth, a, b))
        # Only a branch that is taken decides the type, as in R.
        sides = [(yes, np.abs(truth) > 0), (no, truth == 0)]
        kind = site.learn(lambda: common_kind(*(side for side, rows in sides if rows.any())))
        return named_like(Numbers(result if kind == "complex" else result.real, kind), test)
    if site.strict:
        test, yes, no = test.flattened(), yes.flattened(), no.flattened()
    return rearranged_text(
        lambda a, b: ifelse(replace(site, learnt=None if site.learnt is None else {}), test, a, b),
        yes,
        no,
    )


def _to_shape_of_first(first: Any, *others: Any) -> list[Any]:
    def fitted(array: Any) -> Any:
        if array.shape in (first.shape, (1,)):
            return array
        return np.resize(array.ravel("F") if array.size else NA_REAL, first.shape[::-1]).T

    return [first, *map(fitted, others)]


def replace_(site: Site, x: Any, list_: Vector, values: Any) -> Any:
    return shared(assigned(x, [list_], values))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "c": combine,
    "append": append,
    "rep": rep,
    "rep.int": rep,
    "rep_len": rep_len,
    "seq": seq,
    "seq.int": seq,
    "seq_len": seq_len,
    "seq_along": seq_along,
    "rev": rev,
    "head": head,
    "tail": tail,
    "diff": diff,
    "lag": lag,
    "embed": embed,
    "filter": filter_,
    "ifelse": ifelse,
    "replace": replace_,
}
