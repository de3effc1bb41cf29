"""`smm`."""

import inspect
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

import pandas as pd

from pygmm._analysis.resampling.arguments import read_jobs, read_seed
from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call, is_called_by_script
from pygmm._arguments.clusters import cluster_codes
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_vcov
from pygmm._arguments.specification import read_start
from pygmm._diagnostics.clusters import few_clusters
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError, warn
from pygmm._families.distance.arguments import Settings, read_statistics_vcov
from pygmm._families.distance.checks import first_simulation, require_own_streams
from pygmm._families.distance.covariance import FromRows, FromSimulations, Given
from pygmm._families.distance.fit import DistanceFit, finished
from pygmm._families.distance.simulations import SimulatedDistance, Simulations
from pygmm._families.distance.simulator import Observed, Simulator, observe
from pygmm._families.distance.steps import estimate_in_steps
from pygmm._rargs import flag, no_effect, r_keywords, whole_number

_HAC = ("kernel", "bw", "prewhite", "ar_method", "approx", "tol")
_KINDS, _IMPLIED = ("HAC", "MDS", "iid"), ("HAC", "cluster")


@r_keywords
def smm(
    simulate: Callable[..., Any],
    moments: Callable[..., Any],
    x: Any,
    t0: Any,
    *,
    nsim: int = 10,
    seed: int | None = 0,
    vcov: Any = "HAC",
    wmatrix: str = "optimal",
    weightsMatrix: Any = None,
    vcov_nsim: int | None = None,
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    ar_method: str = "ols",
    approx: str = "AR(1)",
    tol: float = 1e-7,
    optfct: str = "gauss-newton",
    method: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    starts: Any = None,
    eqConst: Any = None,
    restrict: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    cache: str | PathLike[str] | None = None,
) -> DistanceFit:
    """Simulated moments (McFadden 1989) and indirect inference (Gouriéroux et al. 1993).

    It is `minimum_distance` between the data's moments and their mean over `nsim` simulated data
    sets. The errors and J include the simulations' variance, by the factor 1 + 1 / nsim.

    Parameters
    ----------
    simulate : callable
        ``simulate(theta, rng)`` returns one data set like `x`, and draws from `rng`, a NumPy
        generator. Each data set has its own stream, which starts afresh at every theta. So does
        that of `pygmm.r`, from which an R ``function(theta)`` draws. Where it fails or gives NaN,
        the search turns back.
    moments : callable
        ``moments(data)`` returns n × q rows whose means are matched; or a vector of statistics;
        or a fit, whose coefficients are matched.
    x
        The data.
    t0 : list, dict or Series
        Starting values, whose names become the coefficients'.
    nsim : int
        The number of simulated data sets.
    seed : int or None
        Of their streams, and of a number of `starts`. None draws one, as in `bootstrap`.
    vcov : {"HAC", "MDS", "iid"} or matrix
        How rows depend on each other, as for `gmm`. The covariance of statistics or of a fit's
        coefficients comes from further simulations. A matrix is that of the data's moments.
    wmatrix, weightsMatrix
        As for `minimum_distance`.
    vcov_nsim : int, optional
        The number of further simulations: by default 500, or 50 for each moment if that is more.
    cluster, kernel, bw, prewhite, ar_method, approx, tol
        For rows, as for `gmm`.
    optfct, method, lower, upper, control, starts, eqConst, restrict
        As for `gmm`.
    n_jobs : int, optional
        joblib's number of workers; -1 is all cores. The result does not depend on it.
    progress : bool
        Whether a run of more than two seconds counts its simulations, in a terminal or a notebook.
    cache : path, optional
        A folder for finished simulations, from which an interrupted run resumes. It is a cache
        that may be deleted at any time, not a format in which to store results.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> from pygmm import data, smm
    >>> wages = data("wage").LW.to_numpy()
    >>> def simulate(theta, rng):
    ...     return rng.normal(theta[0], theta[1], len(wages))
    >>> def quartiles(sample):
    ...     return np.quantile(sample, [0.25, 0.5, 0.75])
    >>> smm(simulate, quartiles, wages, {"mu": 5, "sigma": 1}).params.round(1).to_dict()
    {'mu': 5.7, 'sigma': 0.5}
    """
    given = dict(locals())
    call = capture_call(smm, given)
    if cache is not None and is_called_by_script("smm"):
        raise GmmError("A script writes no file, so it keeps no cache of simulations.")
    start, parameters = read_start(t0)
    given["seed"], nsim = read_seed(seed), whole_number("nsim", nsim, least=1)
    observed = observe(moments, x, start.size)
    simulator = Simulator(simulate, moments, x, observed, parameters, given["seed"])
    simulations = Simulations(simulator, read_jobs(n_jobs))
    model = SimulatedDistance(observed, simulations, nsim, parameters)
    settings, source = Settings.read(model, start, given), _read_source(model, observed, given)
    # Taken first, since a simulator may change what it refers to as it runs.
    from pygmm._families.distance.cache import Cached, fingerprint  # joblib is slow to import

    key = None if cache is None else fingerprint(simulate, moments, x, parameters, given["seed"])
    first = first_simulation(simulator, settings.start, observed.names)
    if key is not None:
        # The first result stands for what no reading of the code can show, such as a file.
        simulations.wrap(partial(Cached, folder=cache, key=fingerprint(key, first)))
    with simulations.showing_progress(flag("progress", progress)):
        require_own_streams(simulations, settings.start, settings.bounds)
        problem, estimate, lines = estimate_in_steps(model, settings, source)
    if isinstance(source, FromRows) and (ways := source.covariance.dependence.clusters):
        for finding in few_clusters(estimate, ways):
            warn(str(finding))
    name = "Indirect inference" if observed.kind == "fit" else "Simulated moments"
    met = settings.method(f"{name} (nsim = {nsim})", lines)
    failures = tuple(model.failures())
    return finished(
        DistanceFit(problem, estimate, call, met, _constraints=lines, failures=failures)
    )


def _read_source(
    model: SimulatedDistance, observed: Observed, given: dict[str, Any]
) -> Given | FromSimulations:
    """Where the covariance of the data's moments comes from."""
    vcov, cluster, number = given["vcov"], given["cluster"], given["vcov_nsim"]
    is_matrix = not isinstance(vcov, str)
    if number is not None and (is_matrix or observed.kind == "rows"):
        no_effect(["vcov_nsim"], "this covariance needs no simulations")
    if observed.kind == "rows" and not is_matrix:
        rows, kind = observed.sample.values, read_vcov(vcov, _KINDS, cluster is not None)
        clusters = cluster_codes(cluster, given["x"], len(rows))
        covariance = read_covariance(kind, clusters=clusters, **{key: given[key] for key in _HAC})
        if covariance.dependence.serial and isinstance(given["x"], (pd.DataFrame, pd.Series)):
            warn_of_disorder(given["x"], given["x"].index)
        return FromRows.of(model, rows, covariance)
    idle = [key for key in (*_HAC, "cluster") if not _is_default(key, given[key])]
    if is_matrix:
        no_effect(idle, "vcov is the covariance itself")
        return Given(model, read_statistics_vcov(vcov, model.moment_names), "vcov")
    idle[:0] = [] if read_vcov(vcov, _KINDS, cluster is not None) in _IMPLIED else ["vcov"]
    no_effect(idle, "moments returns no rows, so the covariance comes from further simulations")
    number = None if number is None else whole_number("vcov_nsim", number, least=1)
    return FromSimulations.of(model, number)


def _is_default(argument: str, value: object) -> bool:
    default = inspect.signature(smm).parameters[argument].default
    return value is default or (isinstance(value, (str, int, float)) and value == default)
