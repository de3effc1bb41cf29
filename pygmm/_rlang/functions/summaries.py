"""Functions of many numbers: sums, means and spreads, in all or by row, column or so far."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Complex, Site
from pygmm._rlang.objects.levels import as_factor, label
from pygmm._rlang.objects.values import Numbers, Vector, is_frame, logical, numbers
from pygmm._rlang.operations.indexing import dropped
from pygmm._rlang.operations.operators import as_complex, as_numbers
from pygmm._typing import Array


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


def _of_all(statistic: Callable[[Array], Any], least: int = 1) -> Callable[..., Numbers]:
    def summary(site: Site, *parts: Complex, na_rm: bool = False) -> Numbers:
        parts = parts if statistic in (np.sum, np.prod) else tuple(map(as_numbers, parts))
        return numbers(site.learn(lambda: statistic(_pooled(site, parts, na_rm, least))))

    return summary


def _of_one(statistic: Callable[[Array], Any], least: int = 1) -> Callable[..., Numbers]:
    def summary(site: Site, x: Numbers, na_rm: bool = False) -> Numbers:
        def compute() -> Any:
            values = _pooled(site, (x,), na_rm, least)
            return statistic(values) if len(values) >= least else np.nan

        return numbers(site.learn(compute))

    return summary


_least = functools.partial(np.min, initial=np.inf)
_greatest = functools.partial(np.max, initial=-np.inf)


def mean(site: Site, x: Any, *, na_rm: bool = False) -> Numbers:
    if is_frame(x):
        raise GmmError("In R the mean of a data frame is NA: use colMeans() or as.matrix().")

    def compute() -> Any:
        values = _pooled(site, (as_complex(x),), na_rm, 1)
        return values.sum() / len(values)

    return numbers(site.learn(compute))


def weighted_mean(site: Site, x: Numbers, w: Numbers, *, na_rm: bool = False) -> Numbers:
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


def var(site: Site, x: Numbers, y: Numbers | None = None, na_rm: bool = False) -> Numbers:
    if y is None and (x.array.ndim == 1 or site.strict):
        if x.width > 1:
            raise GmmError("var() takes a vector here, not a matrix.")
        return _of_one(functools.partial(np.var, ddof=1), least=2)(site, x, na_rm)
    return _covariance(standardised=False)(site, x, y, "complete.obs" if na_rm else "everything")


def _covariance(standardised: bool) -> Callable[..., Numbers]:
    def centred(x: Any) -> Any:
        x = x - x.sum(axis=0) / len(x)
        return x / np.sqrt((x * x).sum(axis=0) / (len(x) - 1)) if standardised else x

    def summary(site: Site, x: Numbers, y: Numbers | None = None, use: str = "everything") -> Any:
        y = x if y is None else y
        if len(x) != len(y):
            raise GmmError(f"x has {len(x):,} rows, but y has {len(y):,}.")
        a, b = Numbers(x.matrix).floats, Numbers(y.matrix).floats
        if "complete.obs".startswith(use):
            kept = ~np.isnan(np.hstack([a, b])).any(axis=1)
            a, b = a[kept], b[kept]
        elif use != "everything":
            raise GmmError(f"use must be 'everything' or 'complete.obs', not '{use}'.")
        result = site.learn(lambda: centred(a).T @ centred(b) / (len(a) - 1))
        matrix = Numbers(result, "double", y.names, x.names)
        return dropped(matrix) if x.array.ndim == y.array.ndim == 1 else matrix

    return summary


def quantile(
    site: Site, x: Numbers, probs: Numbers | None = None, na_rm: bool = False, names: bool = True
) -> Numbers:
    shares = np.linspace(0, 1, 5) if probs is None else probs.floats.ravel()
    if not ((shares >= 0) & (shares <= 1)).all():
        raise GmmError("probs must lie between 0 and 1.")

    def compute() -> Array:
        values = _pooled(site, (x,), na_rm, 1)
        if np.isnan(values).any():
            raise GmmError("quantile() cannot take missing values without na.rm = TRUE.")
        return np.quantile(values, shares) if len(values) else shares * np.nan

    labels = tuple(f"{label(float(f'{100 * share:.7g}'))}%" for share in shares)
    return Numbers(site.learn(compute), rownames=labels if names else None)


def _by_margin(axis: int, averaged: bool) -> Callable[..., Numbers]:
    def summary(site: Site, x: Complex, na_rm: bool = False) -> Numbers:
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


def rowsum(site: Site, x: Numbers, group: Vector) -> Numbers:
    groups = as_factor(group).without_unused()
    if len(groups) != len(x) or groups.missing().any():
        raise GmmError("group needs one value for each row of x, and none missing.")
    sums = np.zeros((len(groups.levels), x.width))
    np.add.at(sums, groups.codes, x.matrix)
    return Numbers(sums, "double", x.names, groups.levels)


def _cumulative(ufunc: np.ufunc) -> Callable[..., Numbers]:
    def accumulate(site: Site, x: Complex) -> Numbers:
        flat = (x if ufunc in (np.add, np.multiply) else as_numbers(x)).flattened()
        return flat.holding(ufunc.accumulate(flat.floats))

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
    return Numbers((values - centres) / spreads, "double", x.names, x.rownames)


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
    "range": _of_all(lambda values: [_least(values), _greatest(values)]),
    "any": _quantifier(decisive=True),
    "all": _quantifier(decisive=False),
    "mean": mean,
    "weighted.mean": weighted_mean,
    "median": _of_one(np.median),
    "sd": _of_one(functools.partial(np.std, ddof=1), least=2),
    "var": var,
    "cov": _covariance(standardised=False),
    "cor": _covariance(standardised=True),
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
