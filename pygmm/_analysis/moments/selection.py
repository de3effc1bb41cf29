"""Andrews' (1999) criteria for choosing among sets of moments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from pygmm._analysis.moments.statistics import with_moments
from pygmm._estimators import Estimate
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._typing import Indices


def sample_size(problem: Problem) -> int:
    """The number of independent observations, at which rate a false moment makes J grow."""
    if periods := problem.covariance.dependence.periods:
        return periods.size
    clusters = problem.covariance.dependence.clusters
    return min(clusters.counts) if clusters else problem.model.n


def bonuses(n: int) -> dict[str, float]:
    """What each criterion takes off J for one more moment. HQIC needs a constant above 2."""
    return {"BIC": float(np.log(n)), "AIC": 2.0, "HQIC": 2.01 * float(np.log(np.log(n)))}


def subsets(moments: int, doubtful: Sequence[Indices], most_dropped: int) -> Iterator[Indices]:
    """What is left when groups of doubtful moments are dropped in every way, fewest first."""
    for size in range(most_dropped + 1):
        for dropped in combinations(doubtful, size):
            yield np.setdiff1d(np.arange(moments), np.concatenate([[], *dropped]))


def refit(problem: Problem, estimate: Estimate, kept: Indices) -> Estimate:
    """The efficient fit of some moments, with a weight of their own."""
    part = with_moments(problem, estimate, kept)
    if estimate.weighting == "known":
        part = replace(part, estimator=OneStep(estimate.weight.for_moments(kept), "known"))
    elif isinstance(problem.estimator, OneStep):
        part = replace(part, estimator=TwoStep())
    return part.solve()


def criterion_statistic(estimate: Estimate) -> float:
    """J. Just identified moments have none, unless the search found no root of theirs."""
    if estimate.df:
        return estimate.j_statistic
    point = estimate.point
    return 0.0 if estimate.converged else point.model.n * point.objective(point.efficient_weight)
