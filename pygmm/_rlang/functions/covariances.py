"""Variances, covariances and correlations."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.summaries import of_one
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import (
    NA_REAL,
    Numbers,
)
from pygmm._rlang.operations.indexing import dropped
from pygmm._typing import Array

Use: TypeAlias = Literal[
    "everything", "all.obs", "complete.obs", "na.or.complete", "pairwise.complete.obs"
]


def var(
    site: Site, x: Numbers, y: Numbers | None = None, na_rm: bool = False, use: Use = "everything"
) -> Numbers:
    if y is None and use == "everything" and (x.array.ndim == 1 or site.strict):
        if x.width > 1:
            raise GmmError("var() takes a vector here, not a matrix.")
        return of_one(functools.partial(np.var, ddof=1), least=2)(site, x, na_rm)
    return _covariance(False)(
        site, x, y, "na.or.complete" if na_rm and use == "everything" else use
    )


def _covariance(standardised: bool) -> Callable[..., Numbers]:
    def summary(
        site: Site,
        x: Numbers,
        y: Numbers | None = None,
        use: Use = "everything",
        method: Literal["pearson", "kendall", "spearman"] = "pearson",
    ) -> Any:
        y = x if y is None else y
        if len(x) != len(y):
            raise GmmError(f"x has {len(x):,} rows, but y has {len(y):,}.")
        a, b = Numbers(x.matrix).floats, Numbers(y.matrix).floats
        result = site.learn(lambda: _of_cases(a, b, use, method, standardised))
        matrix = Numbers(result, "double", y.names, x.names)
        return dropped(matrix) if x.array.ndim == y.array.ndim == 1 else matrix

    return summary


def _of_cases(a: Array, b: Array, use: str, method: str, standardised: bool) -> Any:
    """The covariances or correlations of the columns, on the rows that `use` says."""
    if use == "pairwise.complete.obs":
        pair = functools.partial(
            _of_cases, use="na.or.complete", method=method, standardised=standardised
        )
        return np.block([[pair(u[:, None], v[:, None]) for v in b.T] for u in a.T])
    if use != "everything":
        kept = ~np.isnan(np.hstack([a, b])).any(axis=1)
        if (use == "all.obs" and not kept.all()) or (use == "complete.obs" and not kept.any()):
            raise GmmError(f"Too many values are missing for use = '{use}'.")
        a, b = a[kept], b[kept]
    if len(a) < 2:
        return np.full((a.shape[1], b.shape[1]), NA_REAL)
    is_square = a is b
    u, v = (_deviations(side, method) for side in (a, b))
    if not standardised:
        return u.T @ v * 2 if method == "kendall" else u.T @ v / (len(a) - 1)
    result = np.clip((u / np.linalg.norm(u, axis=0)).T @ (v / np.linalg.norm(v, axis=0)), -1, 1)
    if is_square and len(result) > 1:
        np.fill_diagonal(result, 1)
    return result


def _deviations(x: Array, method: str) -> Any:
    """From the mean, of values or of ranks; for Kendall's tau, each pair's sign."""
    if method == "kendall":
        check_size("The pairs", len(x) ** 2 / 2, x.shape[1])
        first, second = np.triu_indices(len(x), 1)
        return np.sign(x[first] - x[second])
    if method == "spearman":
        x = scipy.stats.rankdata(x, axis=0)
    return x - x.sum(axis=0) / len(x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "var": var,
    "cov": _covariance(standardised=False),
    "cor": _covariance(standardised=True),
}
