"""The covariances of the estimates that `vcov(fit, type)` offers beside the usual one."""

from collections.abc import Callable, Sequence

from pygmm._conditioning import (
    original_vcov,
    preconditioned_estimate,
)
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._problem import Problem
from pygmm._rargs import choice
from pygmm._typing import Array
from pygmm._vcov.corrections import CORRECTIONS
from pygmm._vcov.small_sample import Sample, jackknife, small_sample
from pygmm._vcov.uncertainty import Uncertainty


def last_weight(problem: Problem, estimate: Estimate) -> Array:
    """(G'WG)⁻¹ / n, without estimating S again."""
    if estimate.weighting == "arbitrary" and estimate.df:
        raise GmmError("type='last_weight' needs an efficient weight, but this fit's was fixed.")
    return estimate.point.inverse_information(estimate.weight) if estimate.df else estimate.vcov


def sandwich(problem: Problem, estimate: Estimate) -> Array:
    """The last step's weight outside, and S at the final estimates inside."""
    return estimate.point.sandwich(estimate.weight)


def _without_df(
    name: str, formula: Callable[[Problem, Estimate], Array]
) -> Callable[[Sample], Uncertainty]:
    def of_all_parameters(sample: Sample) -> Uncertainty:
        problem, estimate = sample.problem, sample.estimate
        found = formula(problem.preconditioned(estimate), preconditioned_estimate(estimate))
        free = original_vcov(estimate.point, found)
        return Uncertainty(problem.expand_vcov(estimate.theta, free), name)

    return of_all_parameters


_ASYMPTOTIC = {"last_weight": last_weight, "sandwich": sandwich, **CORRECTIONS}
SMALL_SAMPLE = {"small-sample": small_sample, "jackknife": jackknife}
VCOV_TYPES: dict[str, Callable[[Sample], Uncertainty]] = {
    **{name: _without_df(name, formula) for name, formula in _ASYMPTOTIC.items()},
    **SMALL_SAMPLE,
}


def read_vcov_type(type: object, options: Sequence[str] = tuple(VCOV_TYPES)) -> str:
    """The full name. Of the two that begin with "s", that letter alone is "sandwich"."""
    short = isinstance(type, str) and type == "s" and "sandwich" in options
    return "sandwich" if short else choice("type", type, options)
