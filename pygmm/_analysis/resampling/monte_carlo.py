"""`monte_carlo`."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pygmm._analysis.resampling.arguments import read_jobs, read_reps, read_seed
from pygmm._analysis.resampling.printout import MonteCarlo
from pygmm._analysis.resampling.properties import sampling_properties
from pygmm._analysis.resampling.replication import Failure, attempt, generator_of, replicate, report
from pygmm._arguments.specification import read_start
from pygmm._errors import GmmError, count, listing, warn
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._rargs import flag, names_of, probability, r_keywords
from pygmm._typing import Array, Names
from pygmm.r._function import RFunction
from pygmm.r._stream import seeded

# The estimates in a first row, and in a second whether each interval covered the truth.
Outcome: TypeAlias = tuple[Array | Failure, tuple[str, ...]]


@r_keywords
def monte_carlo(
    simulate: Callable[..., Any],
    estimators: Mapping[str, Callable[[Any], Any]],
    truth: Any,
    reps: int = 1000,
    seed: int | None = None,
    *,
    level: float = 0.95,
    keep_unconverged: bool = False,
    n_jobs: int | None = None,
    progress: bool = True,
) -> MonteCarlo:
    """Compare estimators on simulated data: bias, variance, mean squared error and coverage.

    Parameters
    ----------
    simulate : callable
        Returns one sample. It draws from the NumPy generator that it is given, or takes no
        argument and draws from `pygmm.r`; each replication seeds both. It may be written in R
        (see `r.function`), as may the estimators.
    estimators : dict of callables
        Each takes the sample, and returns a fit, or just the estimates (which have no coverage).
    truth : dict or list
        The true parameters. Where the estimates have these names, only those are studied;
        otherwise they are matched by position.
    reps, seed, n_jobs, progress
        As for `bootstrap`.
    level : float
        Of the Wald intervals whose coverage is measured.
    keep_unconverged : bool
        Whether a fit that did not converge counts as an estimate, as in a loop in R, and not as a
        failure.

    Returns
    -------
    object
        An object with `bias`, `variance`, `mse` and `coverage` (parameters by estimators), `table`
        (which adds their simulation errors), `estimates` and `failed`.

    Examples
    --------
    >>> import numpy as np
    >>> from pygmm import monte_carlo
    >>> study = monte_carlo(
    ...     lambda rng: rng.normal(3, 1, 25), {"mean": np.mean, "median": np.median}, {"mu": 3},
    ...     reps=200, seed=1,
    ... )
    >>> bool(study.mse.loc["mu", "mean"] < study.mse.loc["mu", "median"])
    True
    """
    if not callable(simulate):
        raise GmmError(f"simulate must be a function that returns a sample, not {simulate!r:.80}.")
    if not (
        isinstance(estimators, Mapping) and estimators and all(map(callable, estimators.values()))
    ):
        raise GmmError("estimators must be a dict of functions of a sample, such as {'GMM': f}.")
    reps, seed = read_reps(reps), read_seed(seed)
    values, names = read_start(truth, "truth")
    study = _Study(
        _with_labels(simulate),
        _takes_generator(simulate),
        {name: _with_labels(estimator) for name, estimator in estimators.items()},
        values,
        names,
        probability("level", level),
        flag("keep_unconverged", keep_unconverged),
    )
    study.warn_if_unseeded(seed)
    results = replicate(study, reps, seed, read_jobs(n_jobs), flag("progress", progress))

    failures, estimates, tables = {}, {}, {}
    for name, outcomes in zip(estimators, zip(*results, strict=True), strict=True):
        failures[name] = dict(report(f"The estimator '{name}'", outcomes))
        kept = {j: row for j, (row, _) in enumerate(outcomes) if not isinstance(row, Failure)}
        found, covered = np.stack(list(kept.values()), axis=1)
        estimates[name] = pd.DataFrame(found, list(kept), list(names))
        tables[name] = pd.DataFrame(sampling_properties(found, covered, values), list(names))
    table = pd.concat(tables, names=["estimator", "parameter"])
    return MonteCarlo(table, estimates, failures, level, reps, seed)


def _with_labels(function: Callable[..., Any]) -> Callable[..., Any]:
    """Called directly, an R function gives plain arrays; a study needs its columns and names."""
    if isinstance(function, partial) and isinstance(function.func, RFunction):
        return partial(function.func.labelled, *function.args, **function.keywords)
    return function.labelled if isinstance(function, RFunction) else function


def _takes_generator(simulate: Callable[..., Any]) -> bool:
    if getattr(getattr(simulate, "func", simulate), "wants_names", False):  # as R's functions do
        return False
    parameters = inspect.signature(simulate).parameters.values()
    return any(
        (p.default is p.empty and p.kind is not p.VAR_KEYWORD) or (place, p.name) == (0, "rng")
        for place, p in enumerate(parameters)
    )


@dataclass(frozen=True, eq=False)
class _Study:
    simulate: Callable[..., Any]
    takes_generator: bool
    estimators: Mapping[str, Callable[[Any], Any]]
    truth: Array
    names: Names
    level: float
    keep_unconverged: bool

    def __call__(self, generator: np.random.Generator) -> list[Outcome]:
        with seeded(int(generator.integers(2**31))):
            sample = self._sample(generator)
            # Each gets a copy, lest one estimator change what the next one sees.
            attempts = {
                name: attempt(partial(estimator, copy.deepcopy(sample)))
                for name, estimator in self.estimators.items()
            }
        return [(self._read(name, result), warned) for name, (result, warned) in attempts.items()]

    def warn_if_unseeded(self, seed: int) -> None:
        import joblib

        def fingerprint(number: int) -> object:
            with seeded(number):
                return joblib.hash(self._sample(generator_of(seed, number)))

        first = fingerprint(0)
        if fingerprint(0) != first:
            warn(
                "simulate draws from a source that seed does not control, so this study cannot be "
                "repeated. Draw from the generator that it is given, or from pygmm.r."
            )
        elif fingerprint(1) == first == fingerprint(2):
            warn("simulate returns the same sample every time. It must not set a seed itself.")

    def _sample(self, generator: np.random.Generator) -> Any:
        return self.simulate(generator) if self.takes_generator else self.simulate()

    def _read(self, name: str, result: Any) -> Array | Failure:
        if isinstance(result, Failure):
            return result
        limits = None
        if isinstance(result, Fit):
            if not (result.converged or self.keep_unconverged):
                return Failure("The search did not converge.")
            solution = Solution(result)
            labels: Names | None = solution.names
            estimates, limits = solution.theta, solution.wald_limits(self.level)
        else:
            labels = names_of(name, result)
            estimates = np.ravel(list(result.values()) if isinstance(result, Mapping) else result)
        places = self._places(name, labels, len(estimates))
        covered = np.full(len(places), np.nan)
        if limits is not None:
            covered[:] = (limits[places, 0] <= self.truth) & (self.truth <= limits[places, 1])
        found = np.array([estimates[places], covered], dtype=np.float64)
        return found if np.isfinite(found[0]).all() else Failure("An estimate was not finite.")

    def _places(self, name: str, labels: Names | None, size: int) -> list[int]:
        if labels and set(self.names) <= set(labels):
            return [labels.index(wanted) for wanted in self.names]
        misplaced = labels and any(
            a in self.names and a != b for a, b in zip(labels, self.names, strict=False)
        )
        if size != len(self.names) or misplaced:
            returned = listing(labels) if labels else count(size, "value")
            raise GmmError(
                f"The estimator '{name}' returns {returned}, but truth has {listing(self.names)}."
            )
        return list(range(size))
