"""Reasons to doubt that a numerical step found its minimum, whatever the optimiser claims."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from pygmm._errors import listing
from pygmm._estimators.estimate import Estimate
from pygmm._linalg import RANK_TOLERANCE, redundant_columns
from pygmm._optimizers import Minimum
from pygmm._typing import Array, Mask, Names

# A shortfall matters once it is this many standard errors.
MATERIAL = 0.1
_BEYOND_QUESTION = 5.0
_DIFFERENCING_ERROR = 1e-6

Criterion: TypeAlias = Callable[[Array], float]


def doubts_about(
    step: str, estimate: Estimate, criterion: Criterion | None = None
) -> tuple[str, ...]:
    """Sentences on what is wrong with this step; none if it is at an interior minimum.

    Pass the `criterion` if it is not the quadratic form in the estimate's own weight.
    """
    if not estimate.minima or not estimate.theta.size:
        return ()
    minimum = estimate.minima[0]
    clauses = [*optimizer_complaints(minimum, estimate.point.model.parameter_names)]
    if not minimum.at_bound:
        clauses += _unidentified(estimate)
        clauses = clauses or [*_further_step(estimate, criterion)]
        clauses += _unsolved_moments(estimate)
    return (f"{step}, {'; '.join(clauses)}.",) if clauses else ()


def optimizer_complaints(minimum: Minimum, names: Names) -> Iterator[str]:
    if minimum.code != 0:
        yield f"the optimiser stopped because {minimum.failure or minimum.message}"
    if minimum.at_bound:
        bound = listing(names[j] for j in minimum.at_bound)
        yield f"{bound} ended on a bound or an edge, where the usual inference is not valid"


def _unidentified(estimate: Estimate) -> Iterator[str]:
    point = estimate.point
    spread = np.sqrt(np.abs(point.long_run.matrix.diagonal()))
    if not (spread.all() and np.isfinite(point.jacobian).all()):
        return
    tolerance = RANK_TOLERANCE if point.model.has_exact_jacobian else _DIFFERENCING_ERROR
    names = point.model.parameter_names
    cause = redundant_columns(point.jacobian / spread[:, np.newaxis], names, tolerance)
    # A moment that hardly varies swamps the rest once standardised, so both views must agree.
    if cause and redundant_columns(point.jacobian, names, tolerance):
        yield f"the rank condition fails, for in the moments' derivative {cause}"


def _further_step(estimate: Estimate, criterion: Criterion | None) -> Iterator[str]:
    """The first-order condition, as the length of a Gauss-Newton step in standard errors."""
    point, names = estimate.point, estimate.point.model.parameter_names
    influence = point.influence(estimate.weight)
    if influence is None:
        yield "the moments' derivative is singular or not finite, so no minimum can be confirmed"
        return
    variances = ((influence @ point.long_run.matrix) * influence).sum(axis=1) / point.model.n
    errors = np.sqrt(np.abs(variances))
    if not errors.all():
        return
    if criterion is None:
        step = influence @ point.mean
    else:
        half_hessian_inverse = point.inverse_information(estimate.weight) * point.model.n
        gradient = _gradient(criterion, point.theta, np.diag(1e-3 * errors)) / (1e-3 * errors)
        step = half_hessian_inverse @ gradient / 2
    moves = np.abs(step) / errors
    if MATERIAL < moves.max() < _BEYOND_QUESTION:
        # Gauss-Newton leaves out the moments' own curvature, which in a small sample can make its
        # step several times too long. A near miss is worth Newton's step.
        exact = _newton_step(estimate, criterion or partial(_distance, estimate), errors)
        moves = moves if exact is None else np.abs(exact) / errors
    if not moves.max() <= MATERIAL:
        yield still_moving(names[moves.argmax()], moves.max())


def still_moving(name: str, errors: float) -> str:
    return f"a further step would still move '{name}' by {errors:.2g} standard errors"


def _distance(estimate: Estimate, theta: Array) -> float:
    return estimate.weight.distance(estimate.point.model.mean(theta))


def _gradient(criterion: Criterion, theta: Array, moves: Array) -> Array:
    """The slope along each row of `moves`, per whole move."""
    return np.array([(criterion(theta + move) - criterion(theta - move)) / 2 for move in moves])


def _newton_step(estimate: Estimate, criterion: Criterion, errors: Array) -> Array | None:
    """None where the criterion is not convex. It is differenced along axes that make it round."""
    shape = estimate.point.inverse_information(estimate.weight) / np.outer(errors, errors)
    variances, axes = np.linalg.eigh(shape)
    moves = 1e-2 * (axes * np.sqrt(np.abs(variances) / variances[-1])).T * errors
    slopes = partial(_gradient, criterion, moves=moves)
    hessian = np.array([slopes(estimate.theta + m) - slopes(estimate.theta - m) for m in moves]) / 2
    if not (np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0):
        return None
    step: Array = np.linalg.solve(hessian, slopes(estimate.theta)) @ moves
    return step


def _unsolved_moments(estimate: Estimate) -> Iterator[str]:
    if estimate.df:
        return
    point = estimate.point
    errors = np.sqrt(np.abs(point.long_run.matrix.diagonal()) / point.model.n)
    rounding = 1e-10 * np.nan_to_num(np.abs(point.jacobian) @ np.abs(point.theta))
    unsolved: Mask = (np.abs(point.mean) > MATERIAL * errors + rounding) & (errors > 0)
    if unsolved.any():
        names = listing(point.model.moment_names[j] for j in np.flatnonzero(unsolved))
        yield f"the model is exactly identified, yet the mean of {names} is not zero"
