"""Reasons to doubt that an M-estimate is at a smooth, isolated minimum."""

from collections.abc import Iterator

import numpy as np

from pygmm._errors import listing
from pygmm._estimators.doubts import MATERIAL, optimizer_complaints, still_moving
from pygmm._estimators.estimate import Estimate, Point
from pygmm._families.extremum.criterion import Criterion
from pygmm._linalg import redundant_columns, triangular_factor, unit_diagonal
from pygmm._optimizers import GaussNewton
from pygmm._typing import Array

# Least eigenvalues of the curvature, once its diagonal is one. Below the first its inverse has
# under three good digits; below the second it may be a zero that differencing has blurred.
_SINGULAR = 1e-13
_SUSPECT = 1e-5


def why_irregular(point: Point, directions: Array, curvature: Array) -> str | None:
    """A clause on why this curvature gives no standard errors; None if it does."""
    names = point.model.parameter_names
    if not names:
        return None
    scaled = unit_diagonal(directions.T @ curvature @ directions)[0]
    if not np.isfinite(scaled).all():
        return "the objective's curvature is not finite"
    values, vectors = np.linalg.eigh(scaled)
    if values[0] > _SUSPECT:
        return None
    scores = point.rows[0 : point.model.n] @ directions
    if values[0] > -_SUSPECT and np.isfinite(scores).all():
        cause = redundant_columns(triangular_factor(scores), names)
        if cause and scores.any():
            return f"the parameters are not identified, for in the scores {cause}"
    if values[0] > _SINGULAR:
        return None
    involved = listing(names[j] for j in np.flatnonzero(np.abs(vectors[:, 0]) > 0.01))
    shape = "is flat" if values[0] > -_SUSPECT else "curves the wrong way"
    return f"the objective {shape} in {involved}"


def doubts_about_optimum(
    estimate: Estimate, criterion: Criterion, irregularity: str | None
) -> tuple[str, ...]:
    if not estimate.theta.size:
        return ()
    minimum = estimate.minima[0]
    clauses = [*optimizer_complaints(minimum, estimate.point.model.parameter_names)]
    if irregularity:
        clauses.append(irregularity)
    elif not (minimum.at_bound or criterion.scores.fits_exactly(criterion.expand(minimum.point))):
        clauses += [*_not_quadratic(estimate, criterion)] or [*_further_step(estimate, criterion)]
    return (f"In the search, {'; '.join(clauses)}.",) if clauses else ()


def _further_step(estimate: Estimate, criterion: Criterion) -> Iterator[str]:
    point = estimate.point
    influence = point.influence(estimate.weight)
    if influence is None:
        return
    errors = np.sqrt(np.abs(estimate.vcov.diagonal()))
    moves = np.abs(influence @ point.mean) / np.maximum(errors, 1e-9 * np.abs(point.theta))
    objective = criterion.objective()
    if (moves > MATERIAL).any() and objective.residuals is not None:
        # The scores need not vanish where a kink is the minimum.
        better = GaussNewton(point.bounds, maxit=100).minimize(objective, point.theta)
        moves = moves if better.code else np.abs(better.point - point.theta) / errors
    if (moves > MATERIAL).any():
        worst = int(np.nanargmax(moves))
        yield still_moving(point.model.parameter_names[worst], moves[worst])


def _not_quadratic(estimate: Estimate, criterion: Criterion) -> Iterator[str]:
    """Standard errors take the objective for a parabola, which it is not at a kink or asymptote.

    So its rise along each axis is checked at a tenth and a hundredth of the error that the
    parameter would have if the others were known.
    """
    theta, names = estimate.theta, estimate.point.model.parameter_names
    if criterion.scores.is_known_to_be_smooth:
        return
    errors = np.sqrt(np.abs(estimate.vcov.diagonal()))
    if not (np.isfinite(errors).all() and errors.all()):
        return
    precisions = np.linalg.pinv(unit_diagonal(estimate.vcov)[0], hermitian=True).diagonal()
    curvature, centre = criterion.hessian(theta), criterion.value(theta)

    def is_parabola(step: Array) -> bool:
        rise = criterion.value(theta + step) + criterion.value(theta - step) - 2 * centre
        expected = step @ curvature @ step
        return bool(abs(rise - expected) <= abs(expected) / 2 + 1e-14 * abs(centre))

    steps = zip(names, np.diag(errors / np.sqrt(precisions)), strict=True)
    rough = [name for name, h in steps if not (is_parabola(h / 10) and is_parabola(h / 100))]
    if rough:
        yield (
            f"the objective is far from quadratic in {listing(rough)}, as at a kink, at the edge "
            "of its domain or on the way to infinity, so the standard errors are not valid"
        )
