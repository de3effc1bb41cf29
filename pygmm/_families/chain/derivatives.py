"""How the later steps' moments depend on the earlier coefficients, found by running them again."""

from collections.abc import Sequence

import numpy as np

from pygmm._errors import GmmError, warn
from pygmm._families.chain.smoothness import roughest
from pygmm._families.chain.stack import Equations, Stack
from pygmm._families.chain.steps import OtherRows, Steps
from pygmm._linalg import column_lengths
from pygmm._typing import Array

_INCREMENT = 2.0**-12  # in standard errors: truncation and rounding each cost about 1e-8
_NO_VARIANCE = 1e-11  # of the largest: a direction that a restriction fixes, but for rounding
_REACHES = 1.0, 2.0**-2, 2.0**-4  # in standard errors. A step may be undefined over the longer


def stacked(steps: Steps, equations: Sequence[Equations]) -> Stack:
    """Refuses steps that are random, or not continuous in the earlier coefficients."""
    steps.require_repeatable()
    slopes: dict[tuple[int, int], Array] = {}
    stack, typical_errors, unused = Stack(equations, slopes), [], []
    for i in range(len(equations) - 1):
        axes, coordinates = _error_axes(stack.influence(i))
        for j, along in enumerate(_slopes(steps, i, axes), 1):
            slopes[j, i] = coordinates @ (along @ equations[j].axes.matrix)
        typical_errors.append(axes.sum(axis=0))
        if len(axes) and not any(slopes[j, i].any() for j in range(i + 1, len(equations))):
            unused.append(i + 1)
    _require_continuous(steps, stack, typical_errors)
    steps.require_repeatable()
    for number in unused:
        warn(
            f"No later step depends on step {number}, so nothing is corrected for it. A step must "
            "compute what it needs from the fits that it is passed."
        )
    return stack


def _error_axes(influence: Array) -> tuple[Array, Array]:
    """Uncorrelated changes of a standard error each, in rows; and what takes a change to them."""
    lengths = column_lengths(influence)
    scale = np.where(lengths > 0, lengths, 1.0) / len(influence)
    _, sizes, turns = np.linalg.svd(influence / (len(influence) * scale), full_matrices=False)
    kept = sizes > _NO_VARIANCE * sizes[0]
    sizes, turns = sizes[kept, np.newaxis], turns[kept] * (lengths > 0)
    return sizes * turns * scale, (turns / (sizes * scale)).T


def _slopes(steps: Steps, i: int, axes: Array) -> list[Array]:
    """For each step but the first, the derivative of its mean moments along step i's axes."""
    slopes = [np.empty((len(axes), fit.q)) for fit in steps.fits[1:]]
    for place, axis in enumerate(axes):
        ends = []
        for increment in (_INCREMENT, -_INCREMENT):
            thetas = [fit._theta for fit in steps.fits]
            thetas[i] = thetas[i] + increment * axis
            ends.append(list(steps.moments(thetas)))
        for own, ahead, behind in zip(slopes, *ends, strict=True):
            own[place] = (ahead - behind).mean(axis=0) / (2 * _INCREMENT)
    return slopes


def _require_continuous(steps: Steps, stack: Stack, errors: Sequence[Array]) -> None:
    """Along the line on which the earlier coefficients are off by t times these errors."""
    loadings = []
    for j, own in enumerate(stack.equations[1:], 1):
        spread = stack.influence(j).std(axis=0)
        loadings.append(own.axes.matrix @ own.loadings[:, spread > 0] / spread[spread > 0])

    def influence_at(t: float) -> Array:
        thetas = [fit._theta + t * error for fit, error in zip(steps.fits, errors, strict=False)]
        parts = zip(steps.moments(thetas), loadings, strict=True)
        return np.concatenate([[0.0], *((rows @ each).ravel() for rows, each in parts)])

    for reach in _REACHES:
        try:
            place = roughest(influence_at, reach)
            break
        except GmmError as error:
            if isinstance(error, OtherRows) or reach == _REACHES[-1]:
                raise
    if place is not None:
        sizes = [fit.n * each.shape[1] for fit, each in zip(steps.fits[1:], loadings, strict=True)]
        raise GmmError(
            f"Step {2 + np.searchsorted(np.cumsum(sizes), place)} is not smooth in the earlier "
            "coefficients: within a standard error of them its equations jump or have a pole, as "
            "with a threshold, ranks, strata or the log of a residual. The stacked equations' "
            "covariance does not hold for such a step."
        )
