"""Whether an estimator's searches found their minima, whatever the optimiser reported.

Distances are in standard errors, so that the verdict does not depend on any units.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from pygmm._covariance import DegenerateMoments
from pygmm._derivatives.jumps import graininess
from pygmm._diagnostics.findings import (
    FailedStep,
    IterationLimit,
    LowerAtTwoStep,
    OnBound,
    OptimizerStopped,
    SingularDerivative,
    StillMoving,
    UnsolvedMoments,
)
from pygmm._diagnostics.rank import rank_failures
from pygmm._estimators import Estimate, Finding, Point, gmm
from pygmm._linalg import Spectrum
from pygmm._optimizers import Minimum, Objective
from pygmm._optimizers.bounds import limits
from pygmm._search import PROFILE_TOLERANCE, Record
from pygmm._search.record import FirstStep
from pygmm._search.step import MATERIAL, search_further
from pygmm._typing import Array, Names
from pygmm._weight import Weight

Findings = tuple[Finding, ...]

# A Gauss-Newton step longer than this many standard errors proves that the search fell short.
_CERTAIN_MOVE = 5.0
# R's code for a simplex that has collapsed. So does one that is asked for too many digits.
_COLLAPSED = 10
# A J with a p-value below this shows that the bounds exclude the truth.
_REJECTED = 1e-3
# The rounding of a mean, as a share of its terms |G||θ|. One mean alone is given this much more,
# since its terms may cancel within g, where they cannot be seen.
_ROUNDING, _HIDDEN_ROUNDING = 1e-14, 1e4
# This share of a parameter stands in for a standard error of zero.
_NOMINAL_ERROR = 1e-2
# Of a step: several, since a simulator may also fail at a point here and there.
_SHARES = (1.0, 0.5, 0.25)


def diagnosed(record: Record) -> Estimate:
    """The last step's estimate, with all that is found against it."""
    last = record.last
    found = _check_step(record.stage, last, record.objective)
    inherited = _check_first_step(record.first, last, bool(found)) if record.first else ()
    findings = inherited + (found or _compare_with_two_step(record))
    if record.iteration and not record.iteration.change < record.iteration.tolerance:
        findings += (IterationLimit(*record.iteration),)
    return replace(last, findings=findings) if findings else last


def optimizer_findings(minimum: Minimum, names: Names) -> Iterator[Finding]:
    """What the optimiser itself reported."""
    if minimum.code != 0:
        yield OptimizerStopped(minimum.failure or minimum.message)
    if minimum.at_bound:
        yield OnBound(tuple(names[j] for j in minimum.at_bound))


def _check_step(stage: str, estimate: Estimate, objective: Objective) -> Findings:
    """Nothing if the step has a closed form, or ended at an interior minimum."""
    if not estimate.minima or not estimate.theta.size:
        return ()
    minimum, found = estimate.minima[0], list[Finding]()
    stopped_itself = minimum.code in (0, _COLLAPSED)
    if not minimum.at_bound:
        found += rank_failures(estimate)
        if not estimate.df:
            found += _check_root(estimate, has_rank_failure=bool(found))
        elif not found and stopped_itself:
            found += _check_first_order_condition(estimate, objective)
        if not found and stopped_itself:
            return ()
    reported = optimizer_findings(minimum, estimate.point.model.parameter_names)
    return (FailedStep(stage, (*reported, *found)),)


def _check_first_order_condition(estimate: Estimate, objective: Objective) -> Iterator[Finding]:
    """G′Wḡ = 0, judged by the Gauss-Newton step (G′WG)⁻¹G′Wḡ that it calls for."""
    point, tolerance = estimate.point, _tolerance(estimate.point)
    found = _influence_in_errors(point, point.jacobian, estimate.weight)
    if found is None:
        yield SingularDerivative()
        return
    moves = np.abs(step := -found[0].dot(point.mean))
    if point.derivative.jumps and moves.max() > tolerance and _is_blocked(point, step * found[1]):
        yield OnBound((point.model.parameter_names[moves.argmax()],))
        return
    # That step leaves out the curvature of the moments, and the slope of a weight that varies.
    weight_varies = objective.residual_jacobian is None
    if weight_varies or tolerance < moves.max() < _CERTAIN_MOVE:
        better = search_further(estimate, objective)
        made = _moves_to(estimate, better.point)
        moves = np.maximum(moves, made) if better.code else made
    if not moves.max() <= tolerance:
        yield StillMoving(point.model.parameter_names[moves.argmax()], moves.max())


def _is_blocked(point: Point, step: Array) -> bool:
    """Whether the model fails all along the step. A search among jumps stops there in silence."""
    ends = np.clip(point.theta + np.outer(_SHARES, step), *limits(point.bounds, step.size))
    with np.errstate(all="ignore"):
        return not any(np.isfinite(point.model.mean(end)).all() for end in ends)


def _check_root(estimate: Estimate, has_rank_failure: bool) -> Iterator[Finding]:
    """ḡ = 0, for q = k. Each mean may be small while a combination is not, so both are judged."""
    point, tolerance = estimate.point, _tolerance(estimate.point)
    errors = np.sqrt(np.abs(point.long_run.matrix.diagonal()) / point.model.n)
    whitening = Spectrum.of(point.long_run.matrix).whitening * (errors > 0)
    rounding = _ROUNDING * np.nan_to_num(np.abs(point.jacobian) @ np.abs(point.theta))
    gaps = np.abs(whitening @ point.mean) - np.abs(whitening) @ rounding
    distance = math.sqrt(point.model.n) * float(np.linalg.norm(np.maximum(gaps, 0)))
    # A moment without data has no standard error, and is judged by the step that it calls for.
    is_judged = (errors > 0) | np.isin(np.arange(len(errors)), point.derivative.jumps)
    unsolved = (np.abs(point.mean) > tolerance * errors + _HIDDEN_ROUNDING * rounding) & is_judged
    joint_tolerance = tolerance * (math.sqrt(len(gaps)) if point.derivative.jumps else 1)
    if unsolved.any() or not distance <= joint_tolerance:
        names = tuple(point.model.moment_names[j] for j in np.flatnonzero(unsolved))
        yield UnsolvedMoments(names, distance)
    elif not (has_rank_failure or errors.all()):
        found = _influence_in_errors(point, point.jacobian, estimate.weight)
        if found and (moves := np.abs(found[0].dot(point.mean))).max() > tolerance:
            yield StillMoving(point.model.parameter_names[moves.argmax()], moves.max())


def _check_first_step(first: FirstStep, last: Estimate, last_failed: bool) -> Findings:
    """A first step that fell short counts only if finishing it would change the estimates or J."""
    estimate, cache = first.estimate, first.cache
    if not (estimate.minima and estimate.theta.size):
        return ()
    minimum, point = estimate.minima[0], estimate.point
    if minimum.at_bound and not minimum.code:
        # An estimate on a bound is consistent, unless the bounds exclude the truth.
        if not scipy.special.chdtrc(last.df, last.distance) < _REJECTED:
            return ()
        return _check_step("first step", estimate, cache.objective(estimate.weight))
    if minimum.shortfall <= MATERIAL:
        return ()
    if not minimum.code:  # a first look, with a derivative that is already at hand
        near = _influence_in_errors(point, cache.jacobian_near(point.theta), estimate.weight)
        if near is not None and np.abs(near[0].dot(point.mean)).max() <= MATERIAL:
            return ()
    objective = cache.objective(estimate.weight)
    found = _check_step("first step", estimate, objective)
    return found if found and (last_failed or _finishing_matters(first, last, objective)) else ()


def _finishing_matters(first: FirstStep, last: Estimate, objective: Objective) -> bool:
    """Finish the first step, take the last again from there, and compare the results."""
    point = first.estimate.point
    searches = (  # from the last estimate too, since the first may lie on a plateau
        search_further(replace(first.estimate, point=start), objective, PROFILE_TOLERANCE)
        for start in (point, last.point)
    )
    better = min(searches, key=lambda minimum: minimum.value)
    try:
        for theta in [better.point, last.theta] if better.code else [better.point]:
            reweighted = first.objective_after(Point(point.model, point.covariance, theta))
            other, tolerance = search_further(last, reweighted), _tolerance(last.point)
            j = point.model.n * other.value
            keeps_j = abs(j - last.distance) <= tolerance * max(j, math.sqrt(2 * last.df))
            if other.code or not (keeps_j and _moves_to(last, other.point).max() <= tolerance):
                return True
    except DegenerateMoments:
        return True
    return False


def _compare_with_two_step(record: Record) -> Findings:
    """The objective must not be lower there by more than one, on the scale of J."""
    if record.two_step is None:
        return ()
    value, last = record.objective.value, record.last
    excess = last.point.model.n * (value(last.theta) - value(record.two_step))
    return (LowerAtTwoStep(),) if excess > 1 else ()


def _tolerance(point: Point) -> float:
    """The distance that matters. It is larger for step functions, which have no exact root."""
    return max(MATERIAL, graininess(point.model.n)) if point.derivative.jumps else MATERIAL


def _influence_in_errors(
    point: Point, jacobian: Array, weight: Weight
) -> tuple[Array, Array] | None:
    """(G′WG)⁻¹G′W with each row divided by its parameter's standard error; and those errors."""
    influence = gmm.influence(jacobian, weight)
    if influence is None:
        return None
    variances = np.vecdot(influence.dot(point.long_run.matrix), influence) / point.model.n
    errors = np.sqrt(np.abs(variances))
    if 0 in errors.tolist():  # no data bear on that parameter, yet it must solve its moments
        errors = np.where(errors, errors, _NOMINAL_ERROR * np.maximum(np.abs(point.theta), 1))
    return influence / errors[:, np.newaxis], errors


def _moves_to(estimate: Estimate, theta: Array) -> Array:
    """How far each parameter is from `theta`, in standard errors.

    On a plateau the errors are vast, so the move that the change in ḡ implies counts as well.
    """
    point = estimate.point
    found = _influence_in_errors(point, point.jacobian, estimate.weight)
    if found is None:
        return np.full(theta.size, np.inf)
    influence, errors = found
    moves = np.abs(theta - point.theta) / errors
    larger: Array = np.maximum(moves, np.abs(influence.dot(point.model.mean(theta) - point.mean)))
    return larger
