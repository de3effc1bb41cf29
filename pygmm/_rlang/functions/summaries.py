"""Functions of many numbers: sums, means and spreads, in all or by row, column or so far."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Complex, Site
from pygmm._rlang.objects.arrays import block_of, from_block, is_array, margins_of
from pygmm._rlang.objects.levels import as_factor, label, strings
from pygmm._rlang.objects.values import (
    NA_REAL,
    NumberKind,
    Numbers,
    Vector,
    common_kind,
    is_frame,
    is_nan,
    logical,
    numbers,
)
from pygmm._rlang.operations.operators import as_complex, as_numbers
from pygmm._typing import Array

_ROUNDING = 4 * np.finfo(float).eps  # of np + m, so that 0.3 of 10 values is the third


def _pooled(site: Site, parts: tuple[Numbers, ...], na_rm: bool, least: int) -> Array:
    arrays = [part.floats.ravel("K") for part in parts] or [np.empty(0)]
    values: Array = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    if na_rm:
        values = values[~np.isnan(values)]
    if site.strict and np.isnan(values).any():
        raise GmmError(
            "A summary of missing values would be missing in every row: add na.rm = TRUE."
        )
    if len(values) < least:
        site.refuse_in_formula("There are too few values to summarise.")
    return values


def _whole_or_not(*parts: Numbers) -> NumberKind:
    """The kind of a sum or an extreme."""
    kind = common_kind(*parts)
    return "integer" if kind == "logical" else kind


def _keeping_na(result: Any, values: Array) -> Any:
    """NA wherever `result` is not a number because of an NA among `values`."""
    if np.isnan(result).any() and (np.isnan(values) & ~is_nan(values)).any():
        return np.where(np.isnan(result), NA_REAL, result)
    return result


def _of_all(statistic: Callable[[Array], Any], least: int = 1) -> Callable[..., Numbers]:
    def summary(site: Site, *parts: Complex, na_rm: bool = False) -> Numbers:
        parts = parts if statistic in (np.sum, np.prod) else tuple(map(as_numbers, parts))

        def compute() -> Any:
            values = _pooled(site, parts, na_rm, least)
            return _keeping_na(statistic(values), values)

        result = numbers(site.learn(compute))
        if statistic is not np.prod and not np.isinf(result.array).any():
            result.kind = _whole_or_not(*parts)
        return result

    return summary


def range_(site: Site, *parts: Numbers, na_rm: bool = False, finite: bool = False) -> Numbers:
    if finite:
        parts = tuple(Numbers(part.array[np.isfinite(part.array)], part.kind) for part in parts)
    return _of_all(lambda values: [_least(values), _greatest(values)])(site, *parts, na_rm=na_rm)


def of_one(statistic: Callable[[Array], Any], least: int = 1) -> Callable[..., Numbers]:
    def summary(site: Site, x: Numbers, na_rm: bool = False) -> Numbers:
        def compute() -> Any:
            values = _pooled(site, (x,), na_rm, least)
            return (
                statistic(values)
                if len(values) >= least and not np.isnan(values).any()
                else NA_REAL
            )

        return numbers(site.learn(compute))

    return summary


_least = functools.partial(np.min, initial=np.inf)
_greatest = functools.partial(np.max, initial=-np.inf)


def median(site: Site, x: Numbers, na_rm: bool = False) -> Numbers:
    result = of_one(np.median)(site, x, na_rm)
    if x.kind == "integer" and np.count_nonzero(~x.missing()) % 2:
        result.kind = "integer"
    return result


def mean(site: Site, x: Any, trim: float = 0, na_rm: bool = False) -> Numbers:
    if is_frame(x):
        raise GmmError("In R the mean of a data frame is NA: use colMeans() or as.matrix().")

    if site.strict and trim >= 0.5:
        raise GmmError("mean() with so large a trim is the median. Is na.rm = TRUE meant?")

    def compute() -> Any:
        values = _pooled(site, (as_complex(x),), na_rm, 1)
        if trim > 0 and len(values) and not np.isnan(values).any():
            cut = min(int(len(values) * trim), (len(values) - 1) // 2)
            values = np.sort(values)[cut : len(values) - cut]
        return values.sum() / len(values)

    return numbers(site.learn(compute))


def weighted_mean(
    site: Site, x: Numbers, w: Numbers | None = None, *, na_rm: bool = False
) -> Numbers:
    if w is None:
        return mean(site, x, na_rm=na_rm)

    def compute() -> Any:
        values, weights = x.floats.ravel("F"), w.floats.ravel("F")
        if len(values) != len(weights):
            raise GmmError("x and w must have the same length.")
        kept = (weights != 0) & ~(np.isnan(values) & na_rm)
        return values[kept] @ weights[kept] / weights[kept].sum()

    return numbers(site.learn(compute))


def _quantifier(decisive: bool) -> Callable[..., Numbers]:
    def summary(site: Site, *parts: Numbers, na_rm: bool = False) -> Numbers:
        values = _pooled(site, parts, na_rm, 0)
        found = (np.abs(values) > 0 if decisive else values == 0).any()
        unknown = not found and np.isnan(values).any()
        return site.learn(lambda: logical(np.array([found == decisive]), np.array([unknown])))

    return summary


def quantile(
    site: Site,
    x: Numbers,
    probs: Numbers | None = None,
    na_rm: bool = False,
    names: bool = True,
    type_: int = 7,
) -> Numbers:
    shares = np.linspace(0, 1, 5) if probs is None else probs.floats.ravel()
    if not ((shares >= 0) & (shares <= 1)).all():
        raise GmmError("probs must lie between 0 and 1.")
    if not 1 <= type_ <= 9:
        raise GmmError("type must be from 1 to 9.")

    def compute() -> Any:
        values = np.sort(_pooled(site, (x,), na_rm, 1))
        if np.isnan(values).any():
            raise GmmError("quantile() cannot take missing values without na.rm = TRUE.")
        return _of_sorted(values, shares, type_) if len(values) else shares * NA_REAL

    labels = tuple(f"{label(float(f'{100 * share:.7g}'))}%" for share in shares)
    return Numbers(site.learn(compute), rownames=labels if names else None)


def _of_sorted(x: Array, p: Array, type_: int) -> Any:
    """(1 - w) x[j] + w x[j + 1], where j + g = np + m (Hyndman and Fan 1996, section 2)."""
    m = (0, 0, -0.5, 0, 0.5, p, 1 - p, (p + 1) / 3, p / 4 + 3 / 8)[type_ - 1]
    position = len(x) * p + m
    whole = np.round(position)
    position = np.where(np.abs(position - whole) <= _ROUNDING * whole, whole, position)
    j, w = np.divmod(position, 1)
    if type_ <= 3:
        w = np.where(w > 0, 1, (0, 0.5, j % 2)[type_ - 1])
    below, above = (x[np.clip(j + k, 0, len(x) - 1).astype(np.intp)] for k in (-1, 0))
    between = np.where((w == 0) | (below == above), below, (1 - w) * below + w * above)
    return np.where(w == 1, above, between)


def _by_margin(axis: int, averaged: bool) -> Callable[..., Numbers]:
    def summary(site: Site, x: Complex, na_rm: bool = False) -> Numbers:
        if is_array(x):  # The columns are all dimensions but the first.
            block, names = block_of(x)
            rows = Numbers(block.reshape(len(block), -1, order="F"), x.kind, None, names[0])
            found = summary(site, rows, na_rm)
            if axis:
                return found
            block = found.array.reshape(block.shape[1:], order="F")
            return from_block(found, block, names[1:], margins_of(x, range(1, len(names))))  # type: ignore[no-any-return]
        if x.array.ndim != 2:
            raise GmmError("A matrix is needed.")

        def compute() -> Any:
            sums = np.nansum(x.floats, axis) if na_rm else x.floats.sum(axis)
            counts = (~x.missing()).sum(axis) if na_rm else x.array.shape[axis]
            return sums / counts if averaged else sums

        return (
            numbers(compute(), None, x.rownames)
            if axis
            else numbers(site.learn(compute), None, x.names)
        )

    return summary


def rowsum(
    site: Site, x: Numbers, group: Vector, reorder: bool = True, na_rm: bool = False
) -> Numbers:
    groups = as_factor(group).without_unused()
    if len(groups) != len(x) or groups.missing().any():
        raise GmmError("group needs one value for each row of x, and none missing.")
    if not reorder:
        groups = groups.with_levels([*dict.fromkeys(map(str, strings(groups)))])
    sums = np.zeros((len(groups.levels), x.width))
    np.add.at(sums, groups.codes, np.where(np.isnan(x.matrix), 0, x.matrix) if na_rm else x.matrix)
    return Numbers(sums, _whole_or_not(x), x.names, groups.levels)


def _cumulative(ufunc: np.ufunc) -> Callable[..., Numbers]:
    def accumulate(site: Site, x: Complex) -> Numbers:
        flat = (x if ufunc in (np.add, np.multiply) else as_numbers(x)).flattened()
        result = flat.with_array(ufunc.accumulate(flat.floats))
        result.kind = result.kind if ufunc is np.multiply else _whole_or_not(x)
        return result

    return accumulate


def scale(
    site: Site, x: Numbers, center: Numbers | None = None, scale: Numbers | None = None
) -> Numbers:
    values = Numbers(x.matrix).floats
    if np.isinf(values).any():
        site.refuse_in_formula("An infinite value cannot be scaled.")

    def constants() -> tuple[Array, Array]:
        present = (~np.isnan(values)).sum(axis=0)
        centres = _per_column(center, np.nansum(values, axis=0) / present, 0.0)
        squares = np.nansum((values - centres) ** 2, axis=0)
        return centres, _per_column(scale, np.sqrt(squares / np.maximum(present - 1, 1)), 1.0)

    centres, spreads = site.learn(constants)
    if len(centres) != x.width:
        raise GmmError(f"The fit had {len(centres)} columns here, not {x.width}.")
    if not spreads.all():
        site.refuse_in_formula("A constant cannot be scaled.")
    used = {"scaled:center": (center, centres), "scaled:scale": (scale, spreads)}
    attributes = {
        name: Numbers(own, rownames=x.names)
        for name, (option, own) in used.items()
        if not site.strict and (option is None or option.kind != "logical" or option.array.all())
    }
    return Numbers((values - centres) / spreads, "double", x.names, x.rownames, attributes or None)


def _per_column(option: Numbers | None, estimated: Array, neutral: float) -> Array:
    if option is None:
        return estimated
    if option.kind == "logical" and option.array.size == 1:
        return estimated if option.array.item() else np.full_like(estimated, neutral)
    if option.array.size != len(estimated):
        raise GmmError("center and scale are TRUE, FALSE or one number for each column.")
    return option.floats.flatten()


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": _of_all(np.sum, least=0),
    "prod": _of_all(np.prod, least=0),
    "min": _of_all(_least),
    "max": _of_all(_greatest),
    "range": range_,
    "any": _quantifier(decisive=True),
    "all": _quantifier(decisive=False),
    "mean": mean,
    "weighted.mean": weighted_mean,
    "median": median,
    "sd": of_one(functools.partial(np.std, ddof=1), least=2),
    "quantile": quantile,
    "colSums": _by_margin(0, averaged=False),
    "colMeans": _by_margin(0, averaged=True),
    "rowSums": _by_margin(1, averaged=False),
    "rowMeans": _by_margin(1, averaged=True),
    "rowsum": rowsum,
    "cumsum": _cumulative(np.add),
    "cumprod": _cumulative(np.multiply),
    "cummin": _cumulative(np.minimum),
    "cummax": _cumulative(np.maximum),
    "scale": scale,
}
