"""Checks on a user's functions that are best made at the estimates, not at an arbitrary start."""

from collections.abc import Iterator

import numpy as np

from pygmm._derivatives import differentiate
from pygmm._diagnostics.findings import StepFunctions, WrongGradient
from pygmm._errors import GmmError, listing
from pygmm._estimators import Finding, Point
from pygmm._models import FunctionModel, Model
from pygmm._search import Search
from pygmm._typing import Array, Bounds

# gradv is wrong if it differs by this share of its column: far more than a difference's error.
_MISMATCH = 1e-3
# A slope over a window is an estimate, whose relative error falls with the cube root of n.
_WINDOW_MISMATCH, _WINDOW_ERRORS = 0.3, 3.0
# The moves, relative to a parameter's size, of which one must change the moments.
_TRIAL_MOVES = (0.1, -0.1, 1.3, -1.3, 40.0, -40.0, 1e6, -1e6)


@np.errstate(all="ignore")
def function_findings(point: Point, search: Search) -> list[Finding]:
    """A wrong gradv, or step functions. A parameter that is never used is an error."""
    model, bounds = point.model, search.optimizer.bounds
    written = model.underlying(point.theta)[0]
    if isinstance(written, FunctionModel) and written.has_exact_jacobian:
        numerical, jumps = differentiate(
            model.moments, point.theta, point.rows[0 : model.n], bounds
        )
        _require_used(point, np.abs(numerical) + np.abs(point.jacobian), search)
        return [*_compare_gradv(point, numerical, list(jumps))]
    _require_used(point, point.jacobian, search)
    if point.derivative.jumps and model.has_rows and np.isfinite(point.derivative.matrix).all():
        return [StepFunctions(tuple(model.moment_names[j] for j in point.derivative.jumps))]
    return []


def _compare_gradv(point: Point, numerical: Array, jumps: list[int]) -> Iterator[Finding]:
    model, given = point.model, point.jacobian
    spread = point.rows[0 : model.n].std(axis=0)[:, np.newaxis]
    spread[spread == 0] = np.inf
    sizes = np.maximum(np.abs(given), np.abs(numerical)) / spread
    shares = np.nan_to_num(np.abs(given - numerical) / spread / sizes.max(axis=0))
    shares[jumps] *= shares[jumps] > max(_WINDOW_MISMATCH, _WINDOW_ERRORS * model.n ** (-1 / 3))
    if shares.max() > _MISMATCH:
        i, j = np.unravel_index(shares.argmax(), shares.shape)
        names = model.moment_names[i], model.parameter_names[j]
        yield WrongGradient(*names, float(given[i, j]), float(numerical[i, j]))


def _require_used(point: Point, jacobian: Array, search: Search) -> None:
    """Refuse a parameter with no effect anywhere, not even where the search began.

    A derivative of zero at one point is legal, and a search may have strayed onto a plateau.
    """
    if jacobian.any(axis=0).all():
        return
    model, theta, start, bounds = point.model, point.theta, search.start, search.optimizer.bounds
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
    values = model.moments if model.has_rows else model.mean
    size = np.maximum(np.abs(theta), 1.0)
    for around in (theta, np.clip(theta + 0.37 * size, lower, upper)):
        try:
            before = np.array(values(around))
            for move in _TRIAL_MOVES:
                moved = around.copy()
                moved[j] += move * size[j]
                after = values(np.clip(moved, lower, upper))
                if not np.array_equal(before, after, equal_nan=True):
                    return True
        except (ArithmeticError, ValueError):
            return True  # we left the function's domain, so we cannot tell
    return False
