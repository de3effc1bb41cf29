"""The least sum of squares of residuals that jump, by slopes taken across many jumps."""

import numpy as np

from pygmm._linalg import Spectrum
from pygmm._optimizers.bounds import limits, on_bounds
from pygmm._optimizers.contract import Minimum, Objective
from pygmm._optimizers.quadratic import Quadratic
from pygmm._typing import Array, Bounds

_SHARES = (1.0, 0.5, 2.0, 0.25, 1.4, 0.7, 4.0, 0.1)  # of a step, whose length is only a guess
_MOST_STEPS, _PATIENCE = 100, 4  # in all, and in a row without progress
_PROGRESS = 0.99  # a smaller fall of the objective is chance among its local minima


@np.errstate(all="ignore")
def nonsmooth_search(
    objective: Objective, start: Array, bounds: Bounds | None, tolerance: float = 0.0
) -> Minimum:
    """The lowest point on a path of Gauss-Newton steps, which may rise to leave a local minimum.

    A trust region would shrink until the objective is constant within it. The search ends when
    it makes no progress, or the step from the lowest point is shorter than `tolerance` standard
    errors. The caller judges whether it has converged.
    """
    residuals, jacobian = objective.residuals, objective.residual_jacobian
    assert residuals is not None and jacobian is not None
    path, values = [start], [objective.value_at_start(start)]
    best = gained = 0
    while len(path) <= min(gained + _PATIENCE, _MOST_STEPS) and values[best]:
        here, slopes = path[-1], jacobian(path[-1])
        if not np.isfinite(slopes).all():
            break
        lengths = np.linalg.norm(slopes, axis=0)
        units = 1 / np.where(lengths > 0, lengths, np.inf)
        step = Quadratic(slopes, residuals(here), units, None).step(0.0)
        if tolerance and best == len(path) - 1 and _errors(objective, here, slopes) < tolerance:
            break
        path.append(_line_search(objective, here, step, bounds))
        values.append(objective.value(path[-1].copy()))
        if not np.isfinite(values[-1]):
            break
        gained = len(path) - 1 if values[-1] < _PROGRESS * values[best] else gained
        best = len(path) - 1 if values[-1] < values[best] else best
    return Minimum(
        path[best],
        values[best],
        evaluations=len(_SHARES) * (len(path) - 1),
        gradient_evaluations=len(path) - 1,
        at_bound=on_bounds(bounds, path[best]),
        path=np.array(path[: best + 1]),
    )


def _errors(objective: Objective, here: Array, slopes: Array) -> float:
    """The length of the Gauss-Newton step, in the metric of the estimates' covariance."""
    assert objective.residuals is not None and objective.covariance is not None
    basis = np.linalg.qr(slopes)[0].T
    whitening = Spectrum.of(basis @ objective.covariance(here) @ basis.T).whitening
    return float(np.linalg.norm(whitening @ basis @ objective.residuals(here)))


def _line_search(objective: Objective, here: Array, step: Array, bounds: Bounds | None) -> Array:
    """A line search: the lowest point found whose value differs from that of `here`."""

    def point(share: float) -> Array:
        moved: Array = np.clip(here + share * step, *limits(bounds, len(here)))
        return moved

    heights = {share: objective.value(point(share)) for share in (0.0, *_SHARES)}
    level = heights[0.0]
    # Every share tried may pass over a lower stretch just beyond the first jump, so bisect.
    for _ in range(20):
        off = min((share for share, height in heights.items() if height != level), default=0.0)
        if not off or any(height < level for height in heights.values()):
            break
        middle = (max(share for share in heights if share < off) + off) / 2
        heights[middle] = objective.value(point(middle))
    others = {share: height for share, height in heights.items() if height < level}
    others = others or {share: heights[share] for share in _SHARES if heights[share] > level}
    return point(min(others, key=others.__getitem__, default=max(_SHARES)))
