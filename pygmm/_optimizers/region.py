"""A trust region: how far the quadratic model holds, and the step that it then allows."""

import math
from operator import truediv

import numpy as np

from pygmm._optimizers.bounds import blocked
from pygmm._optimizers.evaluator import Evaluator, Tangent, Trial, length
from pygmm._optimizers.quadratic import Quadratic
from pygmm._typing import Array, Bounds

# Shares of the fall in the objective that the model foresaw.
_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75
_SLOW = 0.8  # the share of the objective that a step leaves


class Region:
    """A move of length one changes the residuals by their own length, or else a parameter by
    `stride` times its size, which is taken to be at least its entry in `sizes`.

    `second_order` is the secant estimate of the residuals' curvature, while there is one.
    """

    def __init__(
        self, evaluator: Evaluator, bounds: Bounds | None, sizes: list[float], stride: float
    ) -> None:
        self._evaluator, self._bounds, self._sizes, self._stride = evaluator, bounds, sizes, stride
        self.radius = max(stride, 1.0)
        self.column_scales = [0.0] * len(sizes)  # the columns' lengths, with a fading memory
        self.second_order: Array | None = None
        self._units = np.zeros(len(sizes))

    def move_to(self, tangent: Tangent) -> None:
        self.tangent, (x, _, value) = tangent, tangent.at
        column_scales, strides, units = self.column_scales, [], []
        for axis, coordinate in enumerate(x.tolist()):
            column_scales[axis] = stiff = max(tangent.lengths[axis], 0.6 * column_scales[axis])
            strides.append(stride := self._stride * max(abs(coordinate), self._sizes[axis]))
            units.append(min(stride, math.sqrt(value) / stiff) if value and stiff else stride)
        # Units shrink as the residuals fall, which is no reason to go less far, within a stride.
        as_before = self.radius * min(map(truediv, self._units.tolist(), units))
        if as_before > self.radius:
            self.radius = max(self.radius, min(as_before, *map(truediv, strides, units)))
        self._units = np.array(units)

    def update_second_order(self, before: Tangent) -> None:
        """The objective falls fast only while the residuals' curvature is of no account (Fletcher
        and Xu 1987). After that it is learnt by the symmetric update of rank one."""
        (x, residuals, value), units = self.tangent.at, self._units
        if value < _SLOW * before.at.value:
            self.second_order = None
            return
        step, lacking = x - before.at.x, residuals.dot(self.tangent.jacobian - before.jacobian)
        if self.second_order is not None:
            lacking -= self.second_order.dot(step)
        along = float(lacking.dot(step))
        if abs(along) > 1e-3 * length(lacking * units) * length(step / units):
            update = lacking[:, np.newaxis] * (lacking / along)
            self.second_order = update if self.second_order is None else self.second_order + update

    def model(self) -> Quadratic:
        """Of the parameters that no bound holds back."""
        (x, residuals, _), jacobian = self.tangent.at, self.tangent.jacobian
        if self._bounds is None:
            return Quadratic(jacobian, residuals, self._units, self.second_order)
        held = blocked(self._bounds, x, -self.tangent.gradient)
        while True:
            model = Quadratic(jacobian, residuals, self._units * ~held, self.second_order)
            outward = blocked(self._bounds, x, model.step(model.damping(self.radius))) & ~held
            if not outward.any():
                return model
            held |= outward

    def descend(self, model: Quadratic, finest: float) -> Trial | None:
        """A lower point, if there is one in sight. `finest` is the least share of the whole step
        that is worth a try."""
        here, jacobian = self.tangent.at, self.tangent.jacobian
        best, has_shrunk = None, False
        for _ in range(60):
            damping = model.damping(self.radius)
            x = self.reached_by(model.step(damping))
            step = x - here.x
            change = jacobian.dot(step)
            aim, foreseen = here.residuals + change, self._fall(step, change)
            if not foreseen > 1e-15 * here.value:
                if has_shrunk or not damping:
                    break
                self.radius *= 1e3
                continue
            trial, reach = self._evaluator.evaluate(x), length(step / self._units)
            if here.value - _GOOD * foreseen < trial.value < math.inf:
                trial = self._pulled_back(trial, aim, model, damping, foreseen, reach)
            share = (here.value - trial.value) / foreseen
            if best is not None and not trial.value < best.value:
                self.radius = min(self.radius, reach) / 2
                break
            if share > _ACCEPTABLE:
                best, growth = trial, _growth(share, length(trial.residuals - aim), length(change))
                self.radius = growth * reach
                if has_shrunk or not damping or growth < 4:
                    break
            elif has_shrunk and length(change) < finest * math.hypot(*model.gaps):
                break
            else:
                self.radius = reach * (min(1 / (2 - share), 0.5) if share > -8 else 0.1)
                has_shrunk = True
        return best

    def reached_by(self, step: Array) -> Array:
        """Where a step leads if it stops at the first bound, or slides along if that is better."""
        x = self.tangent.at.x
        if self._bounds is None:
            return x + step
        slid = self._evaluator.within(x + step)
        if (slid == x + step).all():
            return slid
        shares = np.where(slid == x + step, 1.0, (slid - x) / step)
        stopped = np.where(shares == shares.min(), slid, x + shares.min() * step)
        ends = slid, self._evaluator.within(stopped)
        return max(ends, key=lambda end: self._fall(end - x, self.tangent.jacobian.dot(end - x)))

    def _fall(self, step: Array, change: Array) -> float:
        """What the model foresees for a step that makes this change in the residuals."""
        rise = 2 * self.tangent.at.residuals.dot(change) + change.dot(change)
        return -float(
            rise if self.second_order is None else rise + step.dot(self.second_order).dot(step)
        )

    def _pulled_back(
        self, trial: Trial, aim: Array, model: Quadratic, damping: float, fall: float, reach: float
    ) -> Trial:
        """To the floor of a curved valley, with no new Jacobian (Transtrum and Sethna 2012)."""
        wanted = self.tangent.at.value - _GOOD * fall
        for _ in range(4):
            move, reach = model.step(damping, trial.residuals - aim), reach / 2
            hoped = length(trial.residuals + self.tangent.jacobian.dot(move)) ** 2
            if not (length(move / self._units) < reach and hoped < (trial.value + wanted) / 2):
                break
            moved = self._evaluator.evaluate(self._evaluator.within(trial.x + move))
            if not moved.value < trial.value:
                break
            trial = moved
            if trial.value <= wanted:
                break
        return trial


def _growth(share: float, miss: float, change: float) -> float:
    """Of the radius. A fall by luck, where the residuals went elsewhere, earns none."""
    if share < _GOOD:
        return 0.5 if share < _POOR else 1.0
    return 4.0 if miss < 0.2 * change else 2.0 if miss < change else 1.0
