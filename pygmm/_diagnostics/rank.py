"""Whether the rank condition, rank G = k, holds at the estimates of a nonlinear model."""

from collections.abc import Iterator

import numpy as np

from pygmm._diagnostics.findings import DependentDerivative, RepeatedMoments
from pygmm._estimators import Estimate, Finding
from pygmm._linalg import (
    RANK_TOLERANCE,
    Cholesky,
    Spectrum,
    column_lengths,
    is_finite,
    redundant_columns,
    upper_factor,
)
from pygmm._typing import Array

# The rank tolerance for a derivative by differences, which has only about seven digits.
DIFFERENCED_RANK_TOLERANCE = 10 * RANK_TOLERANCE
# With this share of each moment independent of the others, Ŝ alone shows that none is repeated.
_INDEPENDENT = 1e-3
# A combination of the moments this much smaller than the largest is zero, for Ŝ cannot show it.
_VANISHING = 1e-10
# Such a combination moves with θ if it has this share of a column of G.
_MOVING = 1e-3


def rank_failures(estimate: Estimate) -> Iterator[Finding]:
    point = estimate.point
    long_run, jacobian, names = point.long_run.matrix, point.jacobian, point.model.parameter_names
    spread = np.sqrt(np.abs(long_run.diagonal()))
    if 0 in spread.tolist() or not is_finite(jacobian):
        return
    tolerance = RANK_TOLERANCE if point.model.has_exact_jacobian else DIFFERENCED_RANK_TOLERANCE
    cause = redundant_columns(jacobian / spread[:, np.newaxis], names, tolerance)
    # Moments that hardly vary, or are nearly collinear, can make G seem singular under one
    # scaling of its rows. So it must be singular under all three.
    if (
        cause
        and redundant_columns(jacobian, names, tolerance)
        and redundant_columns(Spectrum.of(long_run).whitening @ jacobian, names, tolerance)
    ):
        yield DependentDerivative(cause)
    elif point.model.has_rows and is_finite(long_run):
        yield from _repeated_moments(estimate, spread)


def _repeated_moments(estimate: Estimate, spread: Array) -> Iterator[Finding]:
    """More than q − k combinations of the moments are zero in every row, and stay so as θ moves.

    G alone cannot show this, for it is then singular only at the very root.
    """
    point = estimate.point
    if Cholesky(point.long_run.matrix).independence() >= _INDEPENDENT:
        return
    rows, jacobian = point.rows[0 : point.model.n], point.jacobian / spread[:, None]
    _, sizes, axes = np.linalg.svd(upper_factor(rows / spread))
    vanishing = axes[(sizes > _VANISHING * sizes[0]).sum() :]
    moves = vanishing @ jacobian / column_lengths(jacobian).clip(min=np.finfo(float).tiny)
    moving = (np.linalg.svd(moves, compute_uv=False) > _MOVING).sum()
    if len(vanishing) - moving > estimate.df:
        yield RepeatedMoments(redundant_columns(rows, point.model.moment_names))
