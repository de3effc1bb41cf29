"""Reasons to doubt that a numerical step found its minimum, whatever the optimiser claims."""

import math
from collections.abc import Iterator

import numpy as np

from pygmm._derivatives.jumps import Neighbourhood, graininess
from pygmm._errors import listing
from pygmm._estimators.estimate import Estimate, Point
from pygmm._linalg import (
    RANK_TOLERANCE,
    Cholesky,
    column_lengths,
    is_finite,
    left_inverse,
    redundant_columns,
    upper_factor,
)
from pygmm._optimizers import GaussNewton, Minimum, Objective
from pygmm._optimizers.nonsmooth import nonsmooth_search
from pygmm._typing import Array, Names
from pygmm._weight import Weight

# A shortfall matters once it is this many standard errors.
MATERIAL = 0.1
_BEYOND_QUESTION = 5.0
_DIFFERENCING_ERROR = 1e-6
_VANISHING = 1e-10  # S cannot show so small a combination of the moments, nor a twin restore it
_COLLAPSED = 10  # R's code


def doubts_about(step: str, estimate: Estimate, objective: Objective) -> tuple[str, ...]:
    """Sentences on what is wrong with this step; none if it is at an interior minimum."""
    if not estimate.minima or not estimate.theta.size:
        return ()
    minimum = estimate.minima[0]
    complaints = [*optimizer_complaints(minimum, estimate.point.model.parameter_names)]
    found: list[str] = []
    if not minimum.at_bound:
        found += _unidentified(estimate)
        if not estimate.df:
            found += _unsolved_moments(estimate, quietly=bool(found))
        elif not found and minimum.code in (0, _COLLAPSED):
            found += _further_step(estimate, objective)
    # A simplex also collapses when it is asked for more digits than the objective has.
    if not (found or minimum.at_bound or minimum.code not in (0, _COLLAPSED)):
        return ()
    return (f"{step}, {'; '.join(complaints + found)}.",)


def optimizer_complaints(minimum: Minimum, names: Names) -> Iterator[str]:
    if minimum.code != 0:
        yield f"the optimiser stopped because {minimum.failure or minimum.message}"
    if minimum.at_bound:
        bound = listing(names[j] for j in minimum.at_bound)
        yield f"{bound} ended on a bound or an edge, where the usual inference is not valid"


def still_moving(name: str, errors: float) -> str:
    return f"a further step would still move '{name}' by {errors:.2g} standard errors"


def tolerance_at(point: Point) -> float:
    """The shortfall that matters, which steps in the moments make larger."""
    return max(MATERIAL, graininess(point.model.n)) if point.derivative.jumps else MATERIAL


def influence_in_errors(
    point: Point, jacobian: Array, weight: Weight
) -> tuple[Array, Array] | None:
    """How a change in the mean moves each parameter, in its standard errors; and those errors."""
    inverse = left_inverse(weight.root.dot(jacobian))
    if inverse is None:
        return None
    influence = inverse.dot(weight.root)
    variances = np.vecdot(influence.dot(point.long_run.matrix), influence) / point.model.n
    errors = np.sqrt(np.abs(variances))
    if 0 in errors.tolist():  # no data bear on it here, yet it must solve its moments
        errors = np.where(errors, errors, 1e-2 * np.maximum(np.abs(point.theta), 1))
    return influence / errors[:, np.newaxis], errors


def moves_to(estimate: Estimate, theta: Array) -> Array:
    """How far each parameter is from `theta`, in standard errors.

    On a plateau these are vast, so what the change in the moments amounts to counts as well.
    """
    point = estimate.point
    found = influence_in_errors(point, point.jacobian, estimate.weight)
    if found is None:
        return np.full(theta.size, np.inf)
    influence, errors = found
    moves = np.abs(theta - point.theta) / errors
    larger: Array = np.maximum(moves, np.abs(influence.dot(point.model.mean(theta) - point.mean)))
    return larger


def onward(estimate: Estimate, objective: Objective, reltol: float = 1e-4) -> Minimum:
    """A real search from the estimate, by default to a hundredth of a standard error."""
    point = estimate.point
    if point.derivative.jumps:
        return over_jumps(objective, point, estimate.weight)
    return GaussNewton(point.bounds, maxit=100, reltol=reltol, strides=(0.4,)).minimize(
        objective, point.theta
    )


def over_jumps(objective: Objective, point: Point, weight: Weight) -> Minimum:
    """A search by the slopes over windows, which leave out that of a weight that varies."""
    model, slopes = point.model, point.jacobian

    def jacobian(theta: Array) -> Array:
        nonlocal slopes
        if (theta != point.theta).any():
            around = Neighbourhood(model.moments, theta, model.rows_array(theta), point.bounds)
            slopes = around.slopes_over_windows(slopes, list(range(len(slopes))))
        weighted: Array = weight.root.dot(slopes)
        return weighted

    return nonsmooth_search(
        objective._replace(residual_jacobian=jacobian), point.theta, point.bounds
    )


def _unidentified(estimate: Estimate) -> Iterator[str]:
    point = estimate.point
    spread = np.sqrt(np.abs(point.long_run.matrix.diagonal()))
    if 0 in spread.tolist() or not is_finite(point.jacobian):
        return
    tolerance = RANK_TOLERANCE if point.model.has_exact_jacobian else _DIFFERENCING_ERROR
    names = point.model.parameter_names
    cause = redundant_columns(point.jacobian / spread[:, np.newaxis], names, tolerance)
    # Moments that hardly vary, or nearly repeat each other, distort a view. All must agree.
    if (
        cause
        and redundant_columns(point.jacobian, names, tolerance)
        and redundant_columns(_whitening(point) @ point.jacobian, names, tolerance)
    ):
        yield f"the rank condition fails, for in the moments' derivative {cause}"
    else:
        yield from _repeated_moments(estimate, spread)


def _repeated_moments(estimate: Estimate, spread: Array) -> Iterator[str]:
    """Combinations of the moments that are zero in every row, and stay so as theta moves.

    The derivative alone cannot tell, for it is singular only at the very root.
    """
    point = estimate.point
    # S is at hand, and spares nearly every fit a pass over its rows.
    matrix = point.long_run.matrix
    if Cholesky(matrix).independence() >= 1e-3 or not is_finite(matrix):
        return
    rows, slopes = point.rows[0 : point.model.n], point.jacobian / spread[:, None]
    _, sizes, axes = np.linalg.svd(upper_factor(rows / spread))
    vanishing = axes[(sizes > _VANISHING * sizes[0]).sum() :]
    moves = vanishing @ slopes / column_lengths(slopes).clip(min=1e-300)
    moving = (np.linalg.svd(moves, compute_uv=False) > 1e-3).sum()
    if len(vanishing) - moving > estimate.df:
        repeats = redundant_columns(rows, point.model.moment_names)
        yield f"the rank condition fails, for {repeats or 'the moments are collinear'}"


def _further_step(estimate: Estimate, objective: Objective) -> Iterator[str]:
    """The first-order condition, as the length of a Gauss-Newton step in standard errors."""
    point, tolerance = estimate.point, tolerance_at(estimate.point)
    found = influence_in_errors(point, point.jacobian, estimate.weight)
    if found is None:
        yield "the moments' derivative is singular or not finite, so no minimum can be confirmed"
        return
    moves = np.abs(found[0].dot(point.mean))
    # That step leaves out the curvature of the moments, and the slope of a weight that varies.
    is_blind = objective.residual_jacobian is None
    if is_blind or tolerance < moves.max() < _BEYOND_QUESTION:
        better = onward(estimate, objective)
        made = moves_to(estimate, better.point)
        moves = np.maximum(moves, made) if better.code else made
    if not moves.max() <= tolerance:
        yield still_moving(point.model.parameter_names[moves.argmax()], moves.max())


def _unsolved_moments(estimate: Estimate, quietly: bool) -> Iterator[str]:
    """Each mean may be small while a combination of them is not, so they are judged jointly."""
    point, tolerance = estimate.point, tolerance_at(estimate.point)
    whitening, scale = _whitening(point), math.sqrt(point.model.n)
    rounding = 1e-14 * np.nan_to_num(np.abs(point.jacobian) @ np.abs(point.theta))
    gaps = np.abs(whitening @ point.mean) - np.abs(whitening) @ rounding
    distance = scale * float(np.linalg.norm(np.maximum(gaps, 0)))
    errors = np.sqrt(np.abs(point.long_run.matrix.diagonal())) / scale
    # A moment without data has no error, and is judged by the step that it calls for.
    is_judged = (errors > 0) | np.isin(np.arange(len(errors)), point.derivative.jumps)
    unsolved = (np.abs(point.mean) > tolerance * errors + 1e4 * rounding) & is_judged
    clause = "the model is exactly identified, yet"
    if unsolved.any():
        names = listing(point.model.moment_names[j] for j in np.flatnonzero(unsolved))
        yield f"{clause} the mean of {names} is not zero"
    elif not distance <= tolerance * (math.sqrt(len(gaps)) if point.derivative.jumps else 1):
        yield f"{clause} its moments are not zero: jointly, by {distance:.2g} standard errors"
    elif not (quietly or errors.all()):
        found = influence_in_errors(point, point.jacobian, estimate.weight)
        if found and (moves := np.abs(found[0].dot(point.mean))).max() > tolerance:
            yield still_moving(point.model.parameter_names[moves.argmax()], moves.max())


def _whitening(point: Point) -> Array:
    """A root of the inverse of S, which does without the moments that do not vary."""
    matrix = point.long_run.matrix
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = np.inf
    variances, axes = np.linalg.eigh(matrix / scale / scale[:, np.newaxis])
    whitening: Array = (axes / np.sqrt(np.maximum(np.abs(variances), 1e-15))).T / scale
    return whitening
