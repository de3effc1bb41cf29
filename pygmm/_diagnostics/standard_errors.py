"""Why an estimate's standard errors are infinite, or are not to be trusted."""

from collections.abc import Iterator

import numpy as np

from pygmm._covariance import Periods
from pygmm._diagnostics.clusters import cluster_findings
from pygmm._diagnostics.findings import InfiniteErrors, UnreliableLongRun
from pygmm._errors import listing
from pygmm._estimators import Estimate, Finding
from pygmm._linalg import is_indefinite, redundant_columns
from pygmm._weight import INDEFINITE

# In simulations with common shocks, fewer periods leave a 95% interval a coverage below 80%.
_FEWEST_PERIODS = 12


def covariance_findings(estimate: Estimate) -> Iterator[Finding]:
    """What is wrong with the Ŝ behind finite standard errors, or with that behind the weight."""
    point, dependence = estimate.point, estimate.point.covariance.dependence
    if dependence.clusters and not dependence.serial:
        yield from cluster_findings(estimate, dependence.clusters)
    elif dependence.serial and (
        caveat := point.long_run.caveat
        or point.covariance.too_wide(estimate.bandwidth or 0.0, point.model.n)
        or _too_few_periods(estimate, dependence.periods)
    ):
        yield UnreliableLongRun(caveat)
    elif estimate.uses_sandwich and is_indefinite(point.long_run.matrix):
        yield UnreliableLongRun(INDEFINITE)


def _too_few_periods(estimate: Estimate, periods: Periods | None) -> str | None:
    is_weighted = estimate.weighting == "efficient" and estimate.df
    needed = _FEWEST_PERIODS * (1 + estimate.df / 2 if is_weighted else 1)
    if not (periods and periods.is_panel) or periods.size >= needed:
        return None
    return (
        f"Driscoll and Kraay's covariance needs many periods, and '{periods.name}' has only "
        f"{periods.size}. If the units are independent, cluster by unit."
    )


def why_infinite(estimate: Estimate) -> Finding:
    jacobian, names = estimate.point.jacobian, estimate.point.model.parameter_names
    spoilt = np.flatnonzero(~np.isfinite(jacobian).all(axis=0))
    if estimate.point.derivative.jumps and spoilt.size:
        return InfiniteErrors(
            "does not exist: many tied rows jump at once, as discrete data do at a quantile"
        )
    if spoilt.size:
        return InfiniteErrors(f"is not finite for {listing(names[j] for j in spoilt)}")
    if redundant := redundant_columns(estimate.weight.root @ jacobian, names):
        return InfiniteErrors(f"fails the rank condition (by parameter: {redundant})")
    return InfiniteErrors("is nearly singular" if estimate.converged else None)
