"""Whether an M-estimate is at a smooth, isolated minimum of its loss."""

from collections.abc import Iterator

import numpy as np

from pygmm._diagnostics.convergence import optimizer_findings
from pygmm._diagnostics.findings import (
    DependentScores,
    FailedStep,
    InfiniteCurvature,
    NotConvex,
    NotQuadratic,
    StillMoving,
)
from pygmm._estimators import Estimate, Finding, Point
from pygmm._families.extremum.criterion import Criterion
from pygmm._linalg import Spectrum, redundant_columns, triangular_factor, unit_diagonal
from pygmm._optimizers import GaussNewton
from pygmm._search.step import MATERIAL, MOST_ITERATIONS
from pygmm._typing import Array

# With its diagonal scaled to one, a Hessian's eigenvalue below this may be a zero that
# differencing has blurred.
_SUSPECT = 1e-5
_INVOLVED = 0.01  # a parameter with this share of an eigenvector is named
_LAST_DIGITS = 1e-9  # a move by this share of a parameter is nothing, however small its error
_ROUNDING = 1e-14  # of a mean loss, relative to its size


def why_irregular(point: Point, directions: Array, curvature: Array) -> Finding | None:
    """Why this curvature gives no standard errors; None if it does."""
    names = point.model.parameter_names
    if not names:
        return None
    free = directions.T @ curvature @ directions
    if not np.isfinite(free).all():
        return InfiniteCurvature()
    values, vectors, _ = spectrum = Spectrum.of(free)
    if values[0] > _SUSPECT:
        return None
    scores = point.rows[0 : point.model.n] @ directions
    if values[0] > -_SUSPECT and np.isfinite(scores).all():
        cause = redundant_columns(triangular_factor(scores), names)
        if cause and scores.any():
            return DependentScores(cause)
    if spectrum.positive[0]:
        return None
    involved = tuple(names[j] for j in np.flatnonzero(np.abs(vectors[:, 0]) > _INVOLVED))
    return NotConvex(involved, is_flat=values[0] > -_SUSPECT)


def optimum_findings(
    estimate: Estimate, criterion: Criterion, irregularity: Finding | None
) -> tuple[Finding, ...]:
    if not estimate.theta.size:
        return ()
    minimum = estimate.minima[0]
    causes = [*optimizer_findings(minimum, estimate.point.model.parameter_names)]
    if irregularity:
        causes.append(irregularity)
    elif not (minimum.at_bound or criterion.scores.fits_exactly(criterion.expand(minimum.point))):
        causes += [*_not_quadratic(estimate, criterion)] or [*_further_step(estimate, criterion)]
    return (FailedStep("search", tuple(causes)),) if causes else ()


def _further_step(estimate: Estimate, criterion: Criterion) -> Iterator[Finding]:
    point = estimate.point
    influence = point.influence(estimate.weight)
    if influence is None:
        return
    errors = np.sqrt(np.abs(estimate.vcov.diagonal()))
    moves = np.abs(influence @ point.mean) / np.maximum(errors, _LAST_DIGITS * np.abs(point.theta))
    objective = criterion.objective()
    if (moves > MATERIAL).any() and objective.residuals is not None:
        # The scores need not vanish where a kink is the minimum.
        better = GaussNewton(point.bounds, maxit=MOST_ITERATIONS).minimize(objective, point.theta)
        moves = moves if better.code else np.abs(better.point - point.theta) / errors
    if (moves > MATERIAL).any():
        worst = int(np.nanargmax(moves))
        yield StillMoving(point.model.parameter_names[worst], moves[worst])


def _not_quadratic(estimate: Estimate, criterion: Criterion) -> Iterator[Finding]:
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
        return bool(abs(rise - expected) <= abs(expected) / 2 + _ROUNDING * abs(centre))

    steps = zip(names, np.diag(errors / np.sqrt(precisions)), strict=True)
    rough = [name for name, h in steps if not (is_parabola(h / 10) and is_parabola(h / 100))]
    if rough:
        yield NotQuadratic(tuple(rough))
