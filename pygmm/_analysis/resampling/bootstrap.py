"""`bootstrap`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.resampling.arguments import read_jobs, read_reps, read_seed
from pygmm._analysis.resampling.draws import (
    Blocks,
    ChainReplication,
    Clusters,
    Draw,
    PeriodBlocks,
    Replication,
    Scheme,
    j_pvalue,
    percentile_t,
)
from pygmm._analysis.resampling.linear import LinearReplication
from pygmm._analysis.resampling.printout import Bootstrap
from pygmm._analysis.resampling.replication import replicate_batches, report
from pygmm._arguments.clusters import cluster_codes
from pygmm._errors import ConvergenceWarning, GmmError, warn
from pygmm._fit.base import Fit
from pygmm._fit.results import Intervals
from pygmm._fit.solution import Solution, refittable
from pygmm._models.base import require_rows
from pygmm._rargs import choice, flag, probability, r_keywords, whole_number
from pygmm._typing import Indices


@r_keywords
def bootstrap(
    fit: Fit,
    reps: int = 999,
    seed: int | None = None,
    *,
    method: str | None = None,
    block_length: int | None = None,
    cluster: Any = None,
    level: float = 0.95,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Refit on resampled data, with the moments recentred (Hall and Horowitz 1996).

    Parameters
    ----------
    fit : Fit
    reps : int
        The number of replications, at most ten million.
    seed : int, optional
        The same seed gives the same result with any number of workers. Without one, a seed is
        drawn, which follows from `pygmm.r.set_seed` if that was called.
    method : {"rows", "blocks", "clusters"}, optional
        By default clusters for a clustered fit or a panel, blocks under HAC, otherwise rows.
        With an index, a block is a run of whole periods.
    block_length : int, optional
        By default the cube root of n, or the HAC bandwidth if that is larger.
    cluster : array, optional
        A label for each of the fit's rows, where the fit has no clusters, or finer ones.
    level : float
        Of the percentile-t intervals.
    n_jobs : int, optional
        joblib's number of workers; -1 is all cores.
    progress : bool
        Whether a run of more than two seconds shows a bar, in a terminal or a notebook.

    Returns
    -------
    object
        An object with `se`, `vcov`, `conf_int()`, `pvalue` (of J), `draws` and `failed`.

    Examples
    --------
    >>> from pygmm import bootstrap, data, gmm
    >>> fit = gmm("LW ~ S", "~ MED + KWW", data=data("wage"), vcov="MDS")
    >>> result = bootstrap(fit, reps=49, seed=1)
    >>> result.draws.shape, result.failed
    ((49, 2), 0)
    """
    solution = refittable(fit, "bootstrap")
    require_rows(solution.problem.model, solution.theta)
    reps, seed = read_reps(reps), read_seed(seed)
    level, scheme = (
        probability("level", level),
        _read_scheme(solution, method, block_length, cluster),
    )
    if solution.estimate.given:
        raise GmmError(
            "This fit's coefficients were given, not estimated, so no refit can vary them."
        )
    if not fit.converged:
        warn("This fit did not converge, so its bootstrap is centred in doubt.", ConvergenceWarning)
    if fit.df and fit.q > (distinct := round((1 - math.exp(-1)) * fit.n)):
        warn(
            f"A draw holds only about {distinct} of the {fit.n} rows or units, too few for the "
            f"covariance of {fit.q} moments. Do not trust this bootstrap, least of all its J."
        )
    original = Draw.of(solution.problem, solution.estimate)
    general = Replication.around(solution.problem, solution.estimate, scheme)
    if steps := solution.chained:
        steps.require_repeatable()
        general = ChainReplication(solution.problem, None, scheme, steps)
    task = general if steps else LinearReplication.of(general, solution.estimate) or general
    jobs, shown = read_jobs(n_jobs), flag("progress", progress)
    results = replicate_batches(task, reps, seed, jobs, shown, task.batch_size)
    if steps:
        steps.require_repeatable()  # which restores whatever a step writes into its data
    failures = report("The refit", results)
    draws = {j: draw for j, (draw, _) in enumerate(results) if isinstance(draw, Draw)}
    successes = list(draws.values())
    limits = percentile_t(original, successes, level)
    return Bootstrap(
        fit.params,
        pd.DataFrame([draw.theta for draw in successes], list(draws), fit.params.index),
        Intervals.of(limits, solution.names, level, "Percentile-t bootstrap confidence interval"),
        level,
        original.j_statistic,
        fit.df,
        j_pvalue(original, successes),
        scheme.describe(),
        reps,
        seed,
        dict(failures),
    )


def _read_scheme(solution: Solution, method: object, block_length: object, cluster: Any) -> Scheme:
    covariance = solution.problem.covariance
    if method is not None:
        method = choice("method", method, ("rows", "blocks", "clusters"))
    elif block_length is not None or (covariance.dependence.periods and cluster is None):
        method = "blocks"
    elif cluster is not None or covariance.dependence.clusters or solution.units is not None:
        method = "clusters"
    else:
        method = "blocks" if covariance.dependence.serial else "rows"
    if block_length is not None and method != "blocks":
        raise GmmError(f"block_length has no use when {method} are resampled.")
    if cluster is not None and method != "clusters":
        raise GmmError(f"cluster has no use when {method} are resampled.")
    if method == "blocks" and (periods := solution.periods) and not covariance.dependence.clusters:
        return PeriodBlocks(periods.codes, _block_length(solution, block_length, periods.size))
    codes = _clusters(solution, cluster) if method == "clusters" else None
    for name, own in _own_groups(solution).items():
        # A draw that splits them would count their dependence twice in its own covariance.
        if codes is None or (pd.Series(codes).groupby(own).nunique() > 1).any():
            raise GmmError(
                f"The rows within each '{name}' of this fit belong together, but this draw would "
                "split them. Resample whole clusters; two crossed ways have no bootstrap here."
            )
    if codes is not None:
        return Clusters(codes)
    n = solution.fit.n
    return Blocks(n, 1 if method == "rows" else _block_length(solution, block_length, n))


def _own_groups(solution: Solution) -> dict[str, Indices]:
    clusters = solution.problem.covariance.dependence.clusters
    groups = dict(zip(clusters.names, clusters.groups, strict=True)) if clusters else {}
    return groups if solution.units is None else groups | {"unit": solution.units}


def _block_length(solution: Solution, given: object, n: int) -> int:
    if given is None:
        bandwidth = solution.estimate.point.long_run.bandwidth or 0.0
        return min(math.ceil(max(np.cbrt(n), bandwidth)), n // 2)
    length = whole_number("block_length", given, least=1)
    if length > n / 2:
        unit = "periods" if solution.periods else "rows"
        raise GmmError(f"block_length={length} is more than half of the {n} {unit}.")
    return length


def _clusters(solution: Solution, cluster: Any) -> Indices:
    own = _own_groups(solution)
    if isinstance(cluster, str) and cluster not in own:
        raise GmmError(
            f"A fit keeps only its own variables, so pass the labels of '{cluster}' themselves, "
            "or give cluster= to the fit."
        )
    ways = list(cluster_codes(cluster, own, solution.fit.n, solution.row_index).values())
    if cluster is None and own:
        ways = [min(own.values(), key=np.max)]  # the coarsest, within which any other must nest
    if len(ways) != 1:
        raise GmmError(
            f"Resampling takes one way of clustering, not {len(ways)}: pass it in cluster=."
        )
    if ways[0].min() == ways[0].max():
        raise GmmError("There is only one cluster, so there is nothing to resample.")
    return ways[0]
