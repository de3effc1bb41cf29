"""Checks on a user's functions that are best made at the estimates, not at an arbitrary start."""

import numpy as np

from pygmm._derivatives import Derivative, differentiate
from pygmm._errors import GmmError, listing, warn
from pygmm._models.base import Model
from pygmm._optimizers import Bounds
from pygmm._typing import Array

_MISMATCH = 1e-3


@np.errstate(all="ignore")
def require_used(
    model: Model, theta: Array, jacobian: Array, start: Array | None, bounds: Bounds | None
) -> None:
    """Refuse a parameter with no effect anywhere, not even where the search began.

    A derivative of zero at one point is legal, and a search may have strayed onto a plateau.
    """
    if jacobian.any(axis=0).all():
        return
    nearer_zero = [np.clip(share * theta, *(bounds or (-np.inf, np.inf))) for share in (0.1, 1e-3)]
    places = [theta, *([] if start is None else [start]), *nearer_zero]
    unused = [
        model.parameter_names[j]
        for j in np.flatnonzero(~jacobian.any(axis=0)).tolist()
        if not any(_has_effect(model, place, j, bounds) for place in places)
    ]
    if unused:
        raise GmmError(
            f"The function never uses the parameter {listing(unused)}, which therefore cannot be "
            "estimated. Remember that theta[0] is the first parameter in Python."
        )


def _has_effect(model: Model, theta: Array, j: int, bounds: Bounds | None) -> bool:
    lower, upper = bounds or (-np.inf, np.inf)
    size = np.maximum(np.abs(theta), 1.0)
    for around in (theta, np.clip(theta + 0.37 * size, lower, upper)):
        try:
            before = model.rows_array(around)
            for move in (0.1, -0.1, 1.3, -1.3, 40.0, -40.0, 1e6, -1e6):
                moved = around.copy()
                moved[j] += move * size[j]
                after = model.moments(np.clip(moved, lower, upper))
                if not np.array_equal(before, after, equal_nan=True):
                    return True
        except (ArithmeticError, ValueError):
            return True  # we left the function's domain, so we cannot tell
    return False


@np.errstate(all="ignore")
def compare_with_differences(
    model: Model,
    theta: Array,
    rows: Array,
    given: Array,
    start: Array | None,
    bounds: Bounds | None,
) -> None:
    """Warn if the user's `gradv` is not the derivative of the mean moments."""
    numerical, jumps = differentiate(model.moments, theta, rows, bounds)
    require_used(model, theta, np.abs(numerical) + np.abs(given), start, bounds)
    spread = rows.std(axis=0)[:, np.newaxis]
    spread[spread == 0] = np.inf
    errors = np.abs(given - numerical) / spread
    sizes = np.maximum(np.abs(given), np.abs(numerical)) / spread
    shares = np.nan_to_num(errors / sizes.max(axis=0))
    # A slope over a window is itself an estimate.
    shares[list(jumps)] *= shares[list(jumps)] > max(0.3, 3 * model.n ** (-1 / 3))
    if shares.max() > _MISMATCH:
        i, j = np.unravel_index(shares.argmax(), shares.shape)
        warn(
            f"gradv does not match finite differences of g: for the moment "
            f"'{model.moment_names[i]}' and the parameter '{model.parameter_names[j]}' it gives "
            f"{given[i, j]:.6g}, not {numerical[i, j]:.6g}. The standard errors rest on gradv, "
            "which must be the derivative of the mean of g's rows."
        )


def note_jumps(model: Model, derivative: Derivative) -> None:
    """Say so if the standard errors rest on slopes over a window, since R's do not."""
    if derivative.jumps and np.isfinite(derivative.matrix).all():
        warn(
            f"The moments have steps, in {listing(model.moment_names[j] for j in derivative.jumps)}"
            ". A derivative would miss them, so the standard errors use the slope over a window "
            "that shrinks with n. To supply a density of your own, give gradv."
        )
