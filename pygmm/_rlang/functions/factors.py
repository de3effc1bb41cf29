"""Functions that make factors and choose their levels and contrasts."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count, listing, suggestion
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.limits import MAX_LEVELS
from pygmm._rlang.objects.contrasts import CONTRASTS
from pygmm._rlang.objects.labels import doubt_merged, respelt
from pygmm._rlang.objects.levels import as_factor, strings
from pygmm._rlang.objects.values import NA_REAL, Factor, Numbers, Vector, names_of
from pygmm._rlang.operations.operators import conformed
from pygmm._rlang.parsing.syntax import deparse
from pygmm._typing import Array


def _listed(vector: Vector) -> list[str]:
    return [item for item in strings(vector) if item is not None]


def _as_factor(site: Site, x: Vector) -> Factor:
    if site.strict and isinstance(x, Numbers) and x.exact is None:
        doubt_merged(deparse(site.call), x.array)
    return as_factor(x)


def factor(
    site: Site,
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    *,
    ordered: bool | None = None,
) -> Factor:
    result = _as_factor(site, x)
    # Where the formula itself asks for an order, it asks for the contrasts that go with one.
    contrasts = "poly" if ordered or (ordered is None and result.contrasts == "poly") else None
    if ordered is None:
        ordered = result.kind == "ordered"
    if levels is None:
        result = result.under(site.learn(result.used_levels))
    else:
        wanted = _listed(levels)
        if len(set(wanted)) < len(wanted):
            raise GmmError(f"The levels {listing(wanted)} repeat.")
        # 100000 and 1e5 are one number, but two labels.
        is_number = isinstance(x, Numbers) and isinstance(levels, Numbers)
        result = (respelt(result, wanted) if is_number else result).with_levels(wanted)
    names = list(result.levels) if labels is None else _listed(labels)
    if len(names) == 1 < len(result.levels):
        names = [f"{names[0]}{place + 1}" for place in range(len(result.levels))]
    if len(names) != len(result.levels):
        raise GmmError(f"{count(len(names), 'label')} cannot name {listing(result.levels)}.")
    made = Factor.of_labels(result.codes, names, "ordered" if ordered else "factor")
    return replace(made, contrasts=contrasts if ordered else None, rownames=names_of(x))


def ordered(
    site: Site, x: Vector, levels: Vector | None = None, labels: Vector | None = None
) -> Factor:
    return factor(site, x, levels, labels, ordered=True)


def as_factor_(site: Site, x: Vector) -> Factor:
    result = _as_factor(site, x)
    return result.under(site.learn(lambda: result.levels))


def droplevels(site: Site, x: Vector) -> Factor:
    return factor(site, x)


def relevel(site: Site, x: Vector, ref: Vector) -> Factor:
    if isinstance(x, Numbers) or x.kind == "ordered":
        unordered = "factor(x)" if isinstance(x, Numbers) else "factor(x, ordered = FALSE)"
        raise GmmError(
            f'relevel() needs an unordered factor: write relevel({unordered}, "level"), with the '
            "level in quotes."
        )
    result = as_factor_(site, x)
    if len(ref) != 1 or ref.missing().any():
        raise GmmError("ref must be one level, or its position.")
    first = _listed(ref)[0]
    if isinstance(ref, Numbers):
        if ref.array.item() not in range(1, len(result.levels) + 1):
            raise GmmError(
                f"A number as ref is a position, from 1 to {len(result.levels)}."
                + f' For the level, write "{first}".' * (first in result.levels)
            )
        first = result.levels[int(ref.array.item()) - 1]
    if first not in result.levels:
        raise GmmError(
            f"'{first}' is not among the levels {listing(result.levels)}."
            f"{suggestion(first, result.levels)}"
        )
    return result.with_levels(list(dict.fromkeys([first, *result.levels])))


def interaction(
    site: Site, *parts: Vector, drop: bool = False, sep: str = ".", lex_order: bool = False
) -> Factor:
    step = -1 if lex_order else 1
    factors = [_as_factor(site, part) for part in parts[::step]]
    if not factors or math.prod(len(item.levels) for item in factors) > MAX_LEVELS:
        raise GmmError(f"interaction() needs factors with at most {MAX_LEVELS:,} cells in all.")
    codes, cells = np.zeros(1, dtype=np.intp), 1
    for item in factors:
        so_far, own = conformed(codes, item.codes)
        codes = np.where((so_far < 0) | (own < 0), -1, so_far + cells * own)
        cells *= len(item.levels)
    slowest_first = itertools.product(*(item.levels for item in reversed(factors)))
    result = Factor.of_labels(codes, [sep.join(cell[::-step]) for cell in slowest_first], "factor")
    return result.without_unused() if drop else result


def cut(
    site: Site,
    x: Numbers,
    breaks: Numbers,
    labels: Vector | None = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Vector:
    values = x.flattened().floats
    edges = site.learn(lambda: _edges(values, breaks.flattened().floats))
    codes = np.searchsorted(edges, values, side="left" if right else "right") - 1
    codes[codes == len(edges) - 1] = -1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    if isinstance(labels, Numbers) and labels.kind == "logical" and labels.array.tolist() == [0]:
        return Numbers(np.where(codes < 0, NA_REAL, codes + 1), "integer")
    names = _intervals(edges, include_lowest, right, dig_lab) if labels is None else _listed(labels)
    if len(names) != len(edges) - 1:
        raise GmmError(f"{count(len(names), 'label')} cannot name {len(edges) - 1} intervals.")
    made = Factor.of_labels(codes, names, "ordered" if ordered_result else "factor")
    return replace(made, contrasts="poly" if ordered_result else None)


def _edges(values: Array, breaks: Array) -> Array:
    if len(breaks) == 1:
        finite = values[np.isfinite(values)]
        if not 2 <= breaks[0] <= MAX_LEVELS or not len(finite) or not np.ptp(finite):
            raise GmmError(
                f"cut() needs a variable that varies, and 2 to {MAX_LEVELS:,} intervals."
            )
        edges = np.linspace(finite.min(), finite.max(), int(breaks[0]) + 1)
        # ?cut: the outer limits move out by 0.1% of the range, to take in the extremes.
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(finite) / 1000
        return edges
    edges = np.sort(breaks)
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise GmmError("The breaks must be distinct numbers.")
    return edges


def _intervals(edges: Array, include_lowest: bool, right: bool, least_digits: int) -> list[str]:
    for digits in range(min(max(least_digits, 1), 17), 18):
        ends = [f"{edge + 0:.{digits}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    ends = [" Inf" if end == "Inf" else end for end in ends]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    if include_lowest:
        place = 0 if right else -1
        names[place] = f"[{names[place][1:-1]}]"
    return names


def set_levels(site: Site, x: Vector, value: Vector) -> Factor:
    """Levels renamed in their order. Those given one name merge, and those given NA go missing."""
    if not isinstance(x, Factor) or x.kind not in ("factor", "ordered"):
        raise GmmError("Only a factor has levels to set; see factor().")
    names = strings(value)
    if len(names) < len(x.levels):
        raise GmmError(f"{count(len(names), 'label')} cannot name {listing(x.levels)}.")
    levels = tuple(dict.fromkeys(name for name in names if name is not None))
    codes = {level: code for code, level in enumerate(levels)}
    per_level = np.array([-1 if name is None else codes[name] for name in names], np.intp)
    return replace(x, codes=x.spread(per_level, -1), levels=levels)


def with_contrasts(site: Site, object_: Vector, contr: str | None = None) -> Factor:
    if isinstance(object_, Numbers) and object_.kind != "logical":
        raise GmmError("C() sets the contrasts of a factor. For dummies, write factor(x).")
    name = contr and contr.removeprefix("contr.")
    if name is not None and name not in CONTRASTS:
        raise GmmError(f"The contrasts must be one of {listing(CONTRASTS)}, not '{contr}'.")
    return replace(as_factor(object_), contrasts=name)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "factor": factor,
    "as.factor": as_factor_,
    "ordered": ordered,
    "as.ordered": ordered,
    "droplevels": droplevels,
    "levels<-": set_levels,
    "relevel": relevel,
    "interaction": interaction,
    "cut": cut,
    "C": with_contrasts,
}
