"""The ways in which clustered standard errors can mean nothing."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from pygmm._covariance import Clusters, Covariance
from pygmm._covariance.rows import block_length, read
from pygmm._errors import count, listing, warn
from pygmm._estimators import Estimate
from pygmm._typing import Array, Indices, Mask

_FEWEST = 5
_JACKKNIFE = "vcov(fit, 'jackknife') gives errors that allow for few clusters"


def cluster_trouble(estimate: Estimate, ways: Clusters) -> Iterator[str]:
    """A sentence or two for each, if there is any."""
    names = np.array(estimate.point.model.parameter_names, dtype=object)
    if (negative := estimate.vcov.diagonal() < 0).any():
        yield (
            f"Clustered by {listing(ways.names)}, the variance of {listing(names[negative])} "
            "comes out negative, so the standard error is NaN. Two-way clusters do this when they "
            "are few, or have dummies of their own."
        )
    weight = estimate.weight if estimate.uses_sandwich else estimate.final_weight
    if (influence := estimate.point.influence(weight)) is None:
        return
    for way, codes in zip(ways.names, ways.codes, strict=False):
        if (cancelled := _cancelled(estimate, influence, codes) & ~negative).any():
            yield _no_variance(way, names[cancelled])
    clusters = min(ways.counts)
    few = f"{count(clusters, 'cluster')} in {listing(ways.names)}"
    # In simulations, fewer than this leave a 95% interval with a coverage below 88%.
    if estimate.weighting == "efficient" and estimate.df and clusters < 6 * (estimate.df + 2):
        yield (
            f"The weight of {count(influence.shape[1], 'moment')} rests on only {few}, so the "
            f"standard errors are too small and J is unreliable. {_JACKKNIFE}; fewer instruments "
            "or a fixed weight, such as that of tsls(), also help."
        )
    elif clusters < _FEWEST:
        yield f"With only {few}, the standard errors are too small. {_JACKKNIFE}."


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
        warn(_no_variance(way, compress(estimate.point.model.parameter_names, cancelled)))


def _no_variance(way: str, names: Iterable[str]) -> str:
    return (
        f"The clusters in '{way}' cannot show the variance of {listing(names)}: each of these "
        "compares one or two clusters, in which the residuals cancel. Their standard errors are "
        "far too small; the others' are not affected."
    )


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
    cancelled: Mask = ((concentration > 1 / 2.5) & (kept < 0.01)) | (kept < 1e-12)
    return cancelled
