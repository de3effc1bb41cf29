"""The ways in which clustered standard errors can mean nothing."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import scipy

from pygmm._covariance import Clusters, Covariance
from pygmm._covariance.rows import block_length, read
from pygmm._diagnostics.findings import CancelledInClusters, FewClusters, NegativeVariance
from pygmm._errors import count, listing, warn
from pygmm._estimators import Estimate, Finding
from pygmm._typing import Array, Indices, Mask

# In simulations, fewer clusters leave a 95% interval with a coverage below 88%: in any fit, and
# if the weight is estimated from them, for each of q − k + 2.
FEWEST_CLUSTERS, _FEWEST_PER_RESTRICTION = 5, 6
# A coefficient rests on one or two clusters if their effective number is below this.
_ONE_OR_TWO = 2.5
# The rows' effects cancel there if their sums keep less than this share of their squares, and
# anywhere if they keep only rounding.
_CANCELLED, _ROUNDING = 0.01, 1e-12
# A 5% test misleads if it rejects a true null more than 11% of the time with ideal clusters. Real
# ones add a little to that, which makes it the standard above.
_LEVEL, _MISLEADING = 0.05, 0.11


def cluster_findings(estimate: Estimate, ways: Clusters) -> Iterator[Finding]:
    names = estimate.point.model.parameter_names
    if (negative := estimate.vcov.diagonal() < 0).any():
        yield NegativeVariance(ways.names, tuple(compress(names, negative)))
    weight = estimate.weight if estimate.uses_sandwich else estimate.reestimated_weight
    if (influence := estimate.point.influence(weight)) is None:
        return
    for way, codes in zip(ways.names, ways.codes, strict=False):
        if (cancelled := _cancelled(estimate, influence, codes) & ~negative).any():
            yield CancelledInClusters(way, tuple(compress(names, cancelled)))
    yield from few_clusters(estimate, ways)


def few_clusters(estimate: Estimate, ways: Clusters) -> Iterator[Finding]:
    clusters, is_weighted = min(ways.counts), estimate.weighting == "efficient" and estimate.df
    if is_weighted and clusters < _FEWEST_PER_RESTRICTION * (estimate.df + 2):
        yield FewClusters(ways.names, clusters, weighted=len(estimate.weight.root))
    elif clusters < FEWEST_CLUSTERS:
        yield FewClusters(ways.names, clusters)


def few_clusters_caveat(covariance: Covariance, df: int, spare: int = 0) -> str:
    """Why a chi-squared test on `df` degrees of freedom rejects too often, or nothing.

    With G clusters of like size and a centred Ŝ, the statistic is G / (G − 1) times Hotelling's T²,
    so (G − df) / (G df) times it is F(df, G − df). With an uncentred Ŝ it is at most G. If Ŝ⁻¹
    also weights `spare` other over-identifying moments, they cost as many degrees of freedom, and
    their J inflates the statistic by 1 + J / G, or about G / (G − spare).
    """
    ways = covariance.dependence.clusters
    if ways is None or not covariance.centered or not 0 < df < min(ways.counts) - spare:
        return ""
    clusters = min(ways.counts)
    left = clusters - df - spare
    critical = scipy.special.chdtri(df, _LEVEL) * left / (clusters * df) * (1 - spare / clusters)
    size = scipy.special.fdtrc(df, left, critical)
    if size <= _MISLEADING:
        return ""
    return (
        f"With only {clusters} clusters for {count(df + spare, 'restriction')}, this test at "
        f"{_LEVEL:.0%} rejects a true hypothesis about {size:.0%} of the time."
    )


def warn_of_few_clusters(covariance: Covariance, df: int, spare: int = 0) -> None:
    if caveat := few_clusters_caveat(covariance, df, spare):
        warn(caveat)


def warn_of_ignored_clusters(covariance: Covariance, asked: str) -> None:
    if ways := covariance.dependence.clusters:
        warn(
            f"{asked} ignores the fit's clusters in {listing(ways.names)}. vcov(fit) keeps "
            "them, and vcov(fit, 'small-sample') is their HC1."
        )


def warn_of_cancelled(estimate: Estimate, way: str, codes: Indices) -> None:
    """For clusters that a covariance of a one-step fit was asked for afterwards."""
    influence = estimate.point.influence(estimate.weight)
    if influence is not None and (cancelled := _cancelled(estimate, influence, codes)).any():
        names = tuple(compress(estimate.point.model.parameter_names, cancelled))
        warn(str(CancelledInClusters(way, names)))


def _cancelled(estimate: Estimate, influence: Array, codes: Indices) -> Mask:
    """The coefficients that rest on one or two clusters, within which the rows' effects cancel.

    The effective number of clusters is that of Carter, Schnepel and Steigerwald (2017).
    """
    rows, clusters = estimate.point.rows, int(codes.max()) + 1
    totals, squares = np.zeros((2, len(influence), clusters))
    step = max(block_length(rows), clusters)
    for start in range(0, len(codes), step):
        labels = codes[start : start + step]
        for j, effects in enumerate(influence @ read(rows, start, start + step).T):
            totals[j] += np.bincount(labels, effects, clusters)
            squares[j] += np.bincount(labels, effects**2, clusters)
    with np.errstate(all="ignore"):
        whole = squares.sum(axis=1, keepdims=True)
        shares = squares / whole
        concentration = (shares**2).sum(axis=1)
        kept = (shares * totals**2 / whole).sum(axis=1) / concentration
    cancelled: Mask = ((concentration > 1 / _ONE_OR_TWO) & (kept < _CANCELLED)) | (kept < _ROUNDING)
    return cancelled
