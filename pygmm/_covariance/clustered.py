"""S for moments that are correlated within clusters (Cameron, Gelbach and Miller 2011)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pygmm._covariance.base import Covariance, LongRun, Moments, describe_scaling, require_finite
from pygmm._covariance.dependence import Clusters, Dependence
from pygmm._covariance.rows import centered, group_totals, kept
from pygmm._errors import GmmError, count, listing
from pygmm._typing import Array, Indices, Rows


@dataclass(frozen=True, eq=False)
class Clustered(Covariance):
    """Ŝ = Σ_c s_c s_c' / n, where s_c is the sum of the moments over cluster c.

    With two ways it is the sum of theirs, less that of their intersection.
    """

    clusters: Clusters
    centered: bool = True

    @property
    def dependence(self) -> Dependence:
        return Dependence(self.clusters)

    @np.errstate(all="ignore")
    def estimate(self, moments: Moments) -> LongRun:
        n, clusters = moments.rows.shape[0], self.clusters
        if n != len(clusters.groups[0]):
            raise GmmError(
                f"The moments have {count(n, 'row')}, but there are "
                f"{count(len(clusters.groups[0]), 'cluster label')} in {listing(clusters.names)}."
            )
        rows = kept(centered(moments.rows) if self.centered else moments.rows)
        parts = [_cluster_products(rows, codes) / n for codes in clusters.codes]
        if len(parts) == 1:
            return LongRun(require_finite(parts[0], moments.names))
        first, second, both = parts
        # It can be indefinite. A repair would let the coding of dummies into a slope's error.
        return LongRun(require_finite(first + second - both, moments.names))

    def resampled(self, rows: Indices) -> Self:
        return replace(self, clusters=self.clusters.resampled(rows))

    def describe(self, bandwidth: float | None) -> str:
        return f"Clustered by {' and '.join(self.clusters.ways)}, {describe_scaling(self.centered)}"


def _cluster_products(rows: Rows, codes: Indices) -> Array:
    """The sum over clusters of the outer product of each cluster's total."""
    totals = group_totals(rows, codes)
    return totals.T @ totals
