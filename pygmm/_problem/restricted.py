"""Impose restrictions on a problem of any kind, by eliminating as many parameters."""

from dataclasses import replace

import numpy as np

from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._linalg import square_root
from pygmm._models.restriction import Implicit, Restriction
from pygmm._optimizers import GaussNewton
from pygmm._problem import Problem
from pygmm._typing import Array, Mask


def impose(
    problem: Problem, restriction: Restriction, unrestricted: Estimate | None = None
) -> Problem:
    """`problem`, which must have no restriction yet, under this one.

    A nonlinear restriction is followed from the point nearest to the unrestricted estimate.
    """
    size, bounded = len(problem.model.parameter_names), _bounded(problem)
    linear = restriction.as_linear(size)
    if linear is not None:
        return replace(problem, restriction=linear.eliminate(_natural_scale(problem), bounded))
    theta, root = _reference_point(problem, unrestricted)
    anchor, scale = restriction.nearest_solution(theta, root), np.linalg.norm(root, axis=1)
    search = problem.search.starting_at(anchor)
    if problem.model.linear_form is not None and not search.chosen:
        search = replace(search, optimizer=GaussNewton())  # in place of the lost closed form
    implicit = Implicit.at(restriction, anchor, scale, bounded)
    return replace(problem, search=search, restriction=implicit)


def error_scale(theta: Array, vcov: Array) -> Array:
    """The standard errors, where they can serve as units for the parameters."""
    errors = np.sqrt(np.abs(vcov.diagonal()))
    return np.where(np.isfinite(errors) & (errors > 0), errors, np.where(theta, np.abs(theta), 1.0))


def error_axes(theta: Array, vcov: Array) -> Array:
    """A square root of the covariance, where its columns can serve as axes for the parameters."""
    if np.isfinite(vcov).all() and (root := square_root(vcov)).shape == vcov.shape:
        return root
    return np.diag(error_scale(theta, vcov))


def _reference_point(problem: Problem, unrestricted: Estimate | None) -> tuple[Array, Array]:
    """The unrestricted estimates, and axes of a standard error each."""
    try:
        estimate = unrestricted or problem.solve()
        return estimate.theta, error_axes(estimate.theta, estimate.vcov)
    except GmmError:
        # It may take the restrictions to identify the model.
        if problem.search.start is None:
            raise
        return problem.search.start, np.diag(_natural_scale(problem))


def _natural_scale(problem: Problem) -> Array:
    form = problem.model.linear_form
    if form is None:
        return np.ones(len(problem.model.parameter_names))
    return 1 / np.where(form.lengths > 0, form.lengths, 1.0)


def _bounded(problem: Problem) -> Mask:
    bounds = problem.search.optimizer.bounds
    if bounds is None:
        return np.zeros(len(problem.model.parameter_names), dtype=bool)
    return np.isfinite(bounds[0]) | np.isfinite(bounds[1])
