"""Covariances for few rows or few clusters, each with its degrees of freedom for Student's t."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pygmm._conditioning import (
    original_vcov,
    preconditioned,
)
from pygmm._covariance import Clustered, Clusters, Covariance
from pygmm._errors import GmmError, count, listing, warn
from pygmm._estimators import Estimate, Point
from pygmm._formula.effects import FixedEffects
from pygmm._linalg import is_indefinite, sum_of_products
from pygmm._models import Model
from pygmm._problem import Problem
from pygmm._typing import Array, Indices
from pygmm._vcov.leave_out import leave_out_shifts
from pygmm._vcov.uncertainty import Uncertainty
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class Sample:
    """A fit, as these covariances see it.

    `equations` share the parameters' cost, and `absorbed` effects add to it. `is_corrected` says
    that `vcov` allows for that cost already. The rows of one of `units` belong together. `remake`
    gives the model on some rows, where each row's values depend on which others there are.
    """

    problem: Problem
    estimate: Estimate
    vcov: Array
    equations: int = 1
    absorbed: int = 0
    is_corrected: bool = False
    units: Indices | None = None
    remake: Callable[[Indices], Model] | None = None

    @property
    def n(self) -> int:
        return self.problem.model.n

    def with_effects(self) -> "Sample":
        """For a model with absorbed effects. They change when a group that splits them leaves."""
        model, clusters = self.problem.model, self.problem.covariance.dependence.clusters
        assert model.effects is not None
        stay = clusters and all(all(model.effects.nested_in(codes)) for codes in clusters.codes)
        return replace(self, absorbed=model.effects.rank, remake=None if stay else model.take)

    def spare_rows(self, absorbed: int = 0) -> float:
        """n - k, where k is the mean number of free parameters in an equation."""
        size = self.estimate.theta.size
        spare = self.n - absorbed - size / self.equations
        if spare <= 0:
            raise GmmError(
                f"No degrees of freedom are left: {count(size, 'coefficient')} use up all "
                f"{count(self.n, 'row')}."
            )
        return int(spare) if spare.is_integer() else spare


def small_sample(sample: Sample) -> Uncertainty:
    """The factor n / (n - k), or with G clusters G / (G - 1) × (n - 1) / (n - k): Stata's.

    With absorbed effects and clusters it is that of R's fixest: k leaves out the effects that are
    nested in clusters, and two ways of clustering share the smaller G.
    """
    estimate, covariance = sample.estimate, sample.problem.covariance
    if (clusters := covariance.dependence.clusters) is None:
        df = sample.spare_rows(sample.absorbed)
        factor = 1.0 if sample.is_corrected else sample.n / df
        return Uncertainty(factor * sample.vcov, "small-sample", df)

    label, fewest = (
        f"small-sample, clustered by {' and '.join(clusters.ways)}",
        min(clusters.counts),
    )
    if effects := sample.problem.model.effects:
        spare = sample.spare_rows(unnested_effects(effects, clusters))
        factor = fewest / (fewest - 1) * (sample.n - 1) / spare
        return Uncertainty(factor * sample.vcov, label, fewest - 1)

    def one_way(name: str, codes: Indices) -> Array:
        matrix, size = sample.vcov, int(codes.max()) + 1
        if len(clusters.groups) > 1:
            alone = Clustered(Clusters((codes,), (name,)), covariance.centered)
            weight = estimate.weight if estimate.uses_sandwich else estimate.reestimated_weight
            free = sandwich_under(alone, estimate.point, weight)
            matrix = sample.problem.expand_vcov(estimate.theta, free)
        return size / (size - 1) * matrix

    # As in plm and xtreg, a panel's effects cost nothing here: the clusters' count pays for them.
    matrix = (sample.n - 1) / sample.spare_rows() * _over_ways(clusters, one_way)
    return Uncertainty(matrix, label, fewest - 1)


def unnested_effects(effects: FixedEffects, clusters: Clusters) -> int:
    """One for the intercept, and all levels but one of each factor that no clusters contain."""
    nested = np.any([effects.nested_in(codes) for codes in clusters.groups], axis=0)
    return 1 + sum(way.size - 1 for way in compress(effects.ways, ~nested))


def jackknife(sample: Sample) -> Uncertainty:
    """The spread of the estimates without each row or cluster, about those with all.

    For least squares it is CV3 of MacKinnon, Nielsen and Webb (2023).
    """
    problem, estimate = sample.problem, sample.estimate
    if estimate.given:
        raise GmmError("This fit's coefficients were given, so there is no estimator to jackknife.")
    if problem.covariance.dependence.serial:
        raise GmmError(
            "The jackknife takes the rows to be independent, but this fit allows for serial "
            "correlation, as vcov='HAC' does. If they are independent, refit with vcov='MDS' or "
            "cluster=. If not, use type='small-sample' or bootstrap()."
        )

    def one_way(name: str, codes: Indices) -> Array:
        shifts = leave_out_shifts(problem, estimate, codes, name, sample.remake)
        return (1 - 1 / len(shifts)) * sum_of_products(shifts)

    if (clusters := problem.covariance.dependence.clusters) is None:
        if sample.units is None:
            matrix = one_way("row", np.arange(sample.n))
            return Uncertainty(matrix, "jackknife over rows", sample.spare_rows(sample.absorbed))
        clusters = Clusters((sample.units,), ("unit",))
    label = f"jackknife over {' and '.join(clusters.ways)}"
    return Uncertainty(_over_ways(clusters, one_way), label, min(clusters.counts) - 1)


def sandwich_under(covariance: Covariance, point: Point, weight: Weight) -> Array:
    """The point's sandwich with another estimator of S."""
    exact, weight = preconditioned(point, weight)
    return original_vcov(point, replace(exact, covariance=covariance).sandwich(weight))


def _over_ways(clusters: Clusters, one_way: Callable[[str, Indices], Array]) -> Array:
    """Two ways add up, less their intersection (Cameron, Gelbach and Miller 2011)."""
    names = [*(f"'{name}'" for name in clusters.names), f"pair of {listing(clusters.names)}"]
    parts = list(map(one_way, names, clusters.codes))
    if len(parts) == 1:
        return parts[0]
    matrix = parts[0] + parts[1] - parts[2]
    known = np.isfinite(matrix.diagonal())
    if known.any() and is_indefinite(matrix[np.ix_(known, known)]):
        warn(
            f"This covariance, clustered by {listing(clusters.names)}, is not positive "
            "semidefinite, so some standard errors may be far too small or missing. Cluster by "
            "the one with fewer clusters alone."
        )
    return matrix
