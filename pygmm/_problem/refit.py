"""Solving a fit's problem again, for a test."""

from dataclasses import replace

from pygmm._diagnostics import sentences
from pygmm._errors import ConvergenceWarning, warn
from pygmm._estimators import Estimate
from pygmm._problem import OneStep, Problem
from pygmm._problem.controls import partialling_weight
from pygmm._typing import Mask


def with_fixed_weight(problem: Problem, estimate: Estimate, tested: Mask | None = None) -> Problem:
    """The problem in its free parameters, with the criterion that tests compare.

    Given the parameters that are `tested`, controls among the others may leave Ŝ singular.
    """
    free = problem.reduced()
    search = free.search.precisely_from(estimate.theta)
    is_open = estimate.uses_sandwich and not estimate.given
    if tested is not None and is_open and (weight := partialling_weight(estimate.point, tested)):
        return replace(free, estimator=OneStep(weight, "known"), search=search)
    return replace(free, estimator=free.estimator.with_fixed_weight(estimate), search=search)


def solve_for(purpose: str, problem: Problem) -> Estimate:
    """A refit made for a test, with a warning if it is in doubt."""
    estimate = problem.solve()
    if not estimate.converged:
        warn(
            f"The fit of {purpose} is in doubt. {sentences(estimate.findings)}", ConvergenceWarning
        )
    return estimate
