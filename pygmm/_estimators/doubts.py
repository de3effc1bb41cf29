"""Reasons to doubt that a numerical step found its minimum, whatever the optimiser claims."""

from collections.abc import Callable, Iterator

import numpy as np

from pygmm._errors import listing
from pygmm._estimators.estimate import Estimate
from pygmm._linalg import RANK_TOLERANCE, redundant_columns
from pygmm._optimizers import Minimum
from pygmm._typing import Array, Mask, Names

# A shortfall matters once it is this many standard errors.
MATERIAL = 0.1
_DIFFERENCING_ERROR = 1e-6


def doubts_about(
    step: str, estimate: Estimate, criterion: Callable[[Array], float] | None = None
) -> tuple[str, ...]:
    """Sentences on what is wrong with this step; none if it is at an interior minimum.

    Pass the `criterion` if it is not the quadratic form in the estimate's own weight.
    """
    if not estimate.minima or not estimate.theta.size:
        return ()
    minimum = estimate.minima[0]
    clauses = [*optimizer_complaints(minimum, estimate.point.model.parameter_names)]
    if not minimum.at_bound:
        clauses += [*_unidentified(estimate)] or [*_further_step(estimate, criterion)]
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
    standardised = point.jacobian / spread[:, np.newaxis]
    if cause := redundant_columns(standardised, point.model.parameter_names, tolerance):
        yield f"the rank condition fails, for in the moments' derivative {cause}"


def _further_step(estimate: Estimate, criterion: Callable[[Array], float] | None) -> Iterator[str]:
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
        step = half_hessian_inverse @ _gradient(criterion, point.theta, 1e-3 * errors) / 2
    moves = np.abs(step) / errors
    if not moves.max() <= MATERIAL:
        yield (
            f"a further step would still move '{names[moves.argmax()]}' by {moves.max():.2g} "
            "standard errors"
        )


def _gradient(criterion: Callable[[Array], float], theta: Array, steps: Array) -> Array:
    rises = [criterion(theta + move) - criterion(theta - move) for move in np.diag(steps)]
    return np.array(rises, dtype=np.float64) / (2 * steps)


def _unsolved_moments(estimate: Estimate) -> Iterator[str]:
    if estimate.df:
        return
    point = estimate.point
    errors = np.sqrt(np.abs(point.long_run.matrix.diagonal()) / point.model.n)
    unsolved: Mask = (np.abs(point.mean) > MATERIAL * errors) & (errors > 0)
    if unsolved.any():
        names = listing(point.model.moment_names[j] for j in np.flatnonzero(unsolved))
        yield f"the model is exactly identified, yet the mean of {names} is not zero"
