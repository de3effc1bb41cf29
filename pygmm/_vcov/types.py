"""The covariances of the estimates that `vcov(fit, type)` offers beside the usual one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pygmm._conditioning import (
    original_vcov,
    preconditioned,
    preconditioned_estimate,
)
from pygmm._covariance import Hac, Periods
from pygmm._errors import GmmError, warn
from pygmm._estimators import Estimate, gmm
from pygmm._estimators.equations import equations_at
from pygmm._problem import Problem
from pygmm._rargs import choice
from pygmm._typing import Array
from pygmm._vcov.corrections import CORRECTIONS
from pygmm._vcov.heteroskedastic import HC_TYPES, Working, heteroskedastic_meat, warn_of_lone_rows
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.small_sample import Sample, jackknife, small_sample
from pygmm._vcov.uncertainty import Uncertainty


def last_weight(problem: Problem, estimate: Estimate) -> Array:
    """(G'WG)⁻¹ / n, without estimating S again."""
    if estimate.weighting == "arbitrary" and estimate.df:
        raise GmmError("type='last_weight' needs an efficient weight, but this fit's was fixed.")
    return estimate.point.efficient_vcov(estimate.weight) if estimate.df else estimate.vcov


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


# These replace the fit's own assumption about its rows, and mean the same for every fit.
REGRESSION_TYPES = ("Classical", *HC_TYPES, "HAC")


def regression_vcov(
    name: str, parts: Sandwich, rows: Working | None, df: int, periods: Periods | None
) -> Array:
    """The sandwich of the free parameters, with one of `REGRESSION_TYPES` as its meat.

    "HAC" is `kernHAC`'s default. It, "Classical" and "HC1" divide by `df` in place of n.
    """
    if df < 1:
        raise GmmError("This fit has no residual degrees of freedom to estimate a variance from.")
    if name == "Classical":
        return _classical(parts, df)
    if name != "HAC":
        return parts.vcov(heteroskedastic_meat(parts, rows, df, name, None))
    warn_of_lone_rows(name, rows)
    long_run = Hac(centered=False).estimate(replace(parts.as_moments(), periods=periods))
    if long_run.caveat:
        warn(long_run.caveat)
    return parts.vcov(parts.point.model.n / df * long_run.matrix)


def _classical(parts: Sandwich, df: int) -> Array:
    """The sandwich with S = s² Z′Z / n, where s² = SSR / df."""
    point, weight = preconditioned(parts.point, parts.weight)
    (equations, coefficients), form = equations_at(point), point.model.linear_form
    if len(equations) != 1 or form is None or (influence := point.influence(weight)) is None:
        raise GmmError("type='Classical' needs one linear equation, as from a formula.")
    residuals = equations[0].residuals(coefficients)
    errors = residuals @ residuals / df * np.eye(len(form.mixing.T))
    return original_vcov(parts.point, gmm.sandwich(influence @ form.mixing, errors, point.model.n))


def read_vcov_type(type: object, options: Sequence[str] = tuple(VCOV_TYPES)) -> str:
    """The full name. Of the two that begin with "s", that letter alone is "sandwich"."""
    short = isinstance(type, str) and type == "s" and "sandwich" in options
    return "sandwich" if short else choice("type", type, options)
