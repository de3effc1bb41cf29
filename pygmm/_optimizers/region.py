"""A trust region: how far the quadratic model holds, and the step that it then allows.

Nocedal and Wright, Numerical Optimization (2006), sections 4.1 and 10.3. The radius follows the
ratio of the objective's actual fall to the fall that the model predicted.
"""

import math
from operator import truediv

import numpy as np

from pygmm._optimizers.bounds import blocked
from pygmm._optimizers.evaluator import Evaluator, Linearisation, Trial, length
from pygmm._optimizers.quadratic import Quadratic
from pygmm._typing import Array, Bounds

_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75  # Moré's (1978) thresholds of that ratio
_SLOW = 0.8  # a step that leaves more of the objective calls for A (Fletcher and Xu 1987)
_MEMORY = 0.6  # a column's scale falls by no more in a step, so a plateau invites no leap
_STABLE_UPDATE = 1e-3  # the least cosine of y and s, below which the update is mostly noise
_INVISIBLE = 1e-15  # a relative fall that rounding hides


class Region:
    """The steps s with |s / units| ≤ `radius`.

    A parameter's unit is the move that changes r by its own length, but at most `stride` times
    max(|x|, its entry in `sizes`). `second_order` is the secant estimate of A = Σ rᵢ∇²rᵢ, if any.
    """

    def __init__(
        self, evaluator: Evaluator, bounds: Bounds | None, sizes: list[float], stride: float
    ) -> None:
        self._evaluator, self._bounds, self._sizes, self._stride = evaluator, bounds, sizes, stride
        self.radius = max(stride, 1.0)
        self.column_scales = [0.0] * len(sizes)  # the columns' lengths, with a fading memory
        self.second_order: Array | None = None
        self._units = np.zeros(len(sizes))

    def move_to(self, linear: Linearisation) -> None:
        self.linear, (x, _, value) = linear, linear.at
        column_scales, strides, units = self.column_scales, [], []
        for axis, coordinate in enumerate(x.tolist()):
            column_scales[axis] = scale = max(linear.lengths[axis], _MEMORY * column_scales[axis])
            strides.append(stride := self._stride * max(abs(coordinate), self._sizes[axis]))
            units.append(min(stride, math.sqrt(value) / scale) if value and scale else stride)
        # Units shrink as the residuals fall, which is no reason to go less far, within a stride.
        as_before = self.radius * min(map(truediv, self._units.tolist(), units))
        if as_before > self.radius:
            self.radius = max(self.radius, min(as_before, *map(truediv, strides, units)))
        self._units = np.array(units)

    def update_second_order(self, before: Linearisation) -> None:
        """The symmetric rank-one update A += yy′ / y′s, with y = (J − J₀)′r − A s.

        While the objective falls fast, A is of no account and is dropped.
        """
        (x, residuals, value), units = self.linear.at, self._units
        if value < _SLOW * before.at.value:
            self.second_order = None
            return
        step, y = x - before.at.x, residuals.dot(self.linear.jacobian - before.jacobian)
        if self.second_order is not None:
            y -= self.second_order.dot(step)
        along = float(y.dot(step))
        if abs(along) > _STABLE_UPDATE * length(y * units) * length(step / units):
            update = y[:, np.newaxis] * (y / along)
            self.second_order = update if self.second_order is None else self.second_order + update

    def model(self) -> Quadratic:
        """The quadratic model in the parameters that no bound holds back."""
        (x, residuals, _), jacobian = self.linear.at, self.linear.jacobian
        if self._bounds is None:
            return Quadratic(jacobian, residuals, self._units, self.second_order)
        held = blocked(self._bounds, x, -self.linear.gradient)
        while True:
            model = Quadratic(jacobian, residuals, self._units * ~held, self.second_order)
            outward = blocked(self._bounds, x, model.step(model.damping(self.radius))) & ~held
            if not outward.any():
                return model
            held |= outward

    def descend(self, model: Quadratic, finest: float) -> Trial | None:
        """A lower point, or None. No step shorter than the share `finest` of the full is tried."""
        here, jacobian = self.linear.at, self.linear.jacobian
        best, has_shrunk = None, False
        for _ in range(60):
            damping = model.damping(self.radius)
            x = self.end_of(model.step(damping))
            step = x - here.x
            change = jacobian.dot(step)
            aim, predicted = here.residuals + change, self._fall(step, change)
            if not predicted > _INVISIBLE * here.value:
                if has_shrunk or not damping:
                    break
                self.radius *= 1e3
                continue
            trial, reach = self._evaluator.evaluate(x), length(step / self._units)
            if here.value - _GOOD * predicted < trial.value < math.inf:
                trial = self._corrected(trial, aim, model, damping, predicted, reach)
            ratio = (here.value - trial.value) / predicted
            if best is not None and not trial.value < best.value:
                self.radius = min(self.radius, reach) / 2
                break
            if ratio > _ACCEPTABLE:
                best, growth = trial, _growth(ratio, length(trial.residuals - aim), length(change))
                self.radius = growth * reach
                if has_shrunk or not damping or growth < 4:
                    break
            elif has_shrunk and length(change) < finest * math.hypot(*model.projected):
                break
            else:
                # The minimum of the parabola through both values, kept between 0.1 and 0.5.
                self.radius = reach * (min(1 / (2 - ratio), 0.5) if ratio > -8 else 0.1)
                has_shrunk = True
        return best

    def end_of(self, step: Array) -> Array:
        """x + s cut short at the first bound, or projected onto the bounds if that is lower."""
        x = self.linear.at.x
        if self._bounds is None:
            return x + step
        projected = self._evaluator.within(x + step)
        if (projected == x + step).all():
            return projected
        shares = np.where(projected == x + step, 1.0, (projected - x) / step)
        stopped = np.where(shares == shares.min(), projected, x + shares.min() * step)
        ends = projected, self._evaluator.within(stopped)
        return max(ends, key=lambda end: self._fall(end - x, self.linear.jacobian.dot(end - x)))

    def _fall(self, step: Array, change: Array) -> float:
        """m(0) − m(s), given the `change` J s."""
        rise = 2 * self.linear.at.residuals.dot(change) + change.dot(change)
        return -float(
            rise if self.second_order is None else rise + step.dot(self.second_order).dot(step)
        )

    def _corrected(
        self, trial: Trial, aim: Array, model: Quadratic, damping: float, fall: float, reach: float
    ) -> Trial:
        """Chord steps with the same J, which bring r(x + s) back to its `aim` r + J s.

        They let a step follow a curved valley, as geodesic acceleration does (Transtrum and
        Sethna 2012). Each must be at most half as long as the last.
        """
        wanted = self.linear.at.value - _GOOD * fall
        for _ in range(4):
            move, reach = model.step(damping, trial.residuals - aim), reach / 2
            hoped = length(trial.residuals + self.linear.jacobian.dot(move)) ** 2
            if not (length(move / self._units) < reach and hoped < (trial.value + wanted) / 2):
                break
            moved = self._evaluator.evaluate(self._evaluator.within(trial.x + move))
            if not moved.value < trial.value:
                break
            trial = moved
            if trial.value <= wanted:
                break
        return trial


def _growth(ratio: float, miss: float, change: float) -> float:
    """The radius' factor. It grows only if r(x + s) missed r + J s by less than |J s|."""
    if ratio < _GOOD:
        return 0.5 if ratio < _POOR else 1.0
    return 4.0 if miss < 0.2 * change else 2.0 if miss < change else 1.0
