"""Newton-Raphson with step halving, and a Hessian made positive definite where it is not.

Nocedal and Wright, Numerical Optimization (2006), section 3.4. Steps are projected onto any bounds.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pygmm._derivatives import central_jacobian, hessian
from pygmm._linalg import ZERO_EIGENVALUE
from pygmm._optimizers.bounds import blocked, bounds_of, limits, on_bounds, start_within
from pygmm._optimizers.contract import STALLED, Minimum, Objective, Optimizer, limit_reached
from pygmm._optimizers.stationarity import has_vanished, is_level
from pygmm._typing import Array, Bounds, Indices

_SETTLED = 1e-12  # a step of this share of a parameter changes no digit that is printed
_NEAR_ZERO = 1e-3  # of its start: the least size of a parameter, which may be converging to zero
_ROUNDING = 1e-14  # a relative rise of the objective that may be rounding alone
_NEGATIVE = -1e-6  # a scaled eigenvalue that the error of differences cannot explain


@dataclass(frozen=True, eq=False)
class NewtonRaphson(Optimizer):
    """Stops when a full step promises to lower the objective by less than `reltol` of its size."""

    name: ClassVar[str] = "newton-raphson"
    uses_hessian = True

    maxit: int = 200
    reltol: float = 1e-14
    bounds: Bounds | None = None

    def for_parameters(self, free: Indices) -> "NewtonRaphson":
        return replace(self, bounds=bounds_of(free, self.bounds))

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        search = _Search(objective, start_within(self.bounds, start), self.bounds)
        failure = search.run(self.maxit, self.reltol)
        return Minimum(
            point=search.path[-1],
            value=search.value,
            code=int(failure is not None),
            evaluations=search.evaluations,
            gradient_evaluations=search.gradient_evaluations,
            failure=failure,
            at_bound=on_bounds(self.bounds, search.path[-1]),
            path=np.array(search.path),
        )


class _Search:
    def __init__(self, objective: Objective, start: Array, bounds: Bounds | None) -> None:
        self.objective, self.bounds = objective, bounds
        self.path, self.value = [start], objective.value_at_start(start)
        self.evaluations, self.gradient_evaluations = 1, 0

    def run(self, maxit: int, reltol: float) -> str | None:
        """Iterate, and say what went wrong if anything did."""
        first = self.value
        while True:
            point = self.path[-1]
            gradient, curvature = self.derivatives(point)
            if not (np.isfinite(gradient).all() and np.isfinite(curvature).all()):
                return "the objective's derivatives are not finite there"
            step, way_down = self.directions(gradient, curvature)
            size = np.maximum(np.abs(point), _NEAR_ZERO * np.abs(self.path[0]))
            settled = -gradient @ step <= reltol * abs(self.value) or bool(
                (np.abs(step) <= _SETTLED * size).all()
            )
            if settled and way_down is None:
                self.refine(step)
                # A gradient that comes without a Hessian is a user's, and may be wrong.
                is_users = self.objective.gradient and not self.objective.hessian
                return self.verdict(reltol) if is_users else None
            if len(self.path) > maxit:
                solved = has_vanished(self.path, first, self.value)
                return None if solved else limit_reached(maxit, "iteration", "maxit")
            if not settled and self.advance(step):
                continue
            if way_down is None or not (self.advance(way_down) or self.advance(-way_down)):
                return self.verdict(reltol)

    def verdict(self, reltol: float) -> str | None:
        level = is_level(self.objective.value, self.path, self.value, reltol, self.bounds)
        return None if level else STALLED

    def directions(self, gradient: Array, curvature: Array) -> tuple[Array, Array | None]:
        """Those of `_directions`, in the parameters that no bound holds back."""
        point = self.path[-1]
        free = ~blocked(self.bounds, point, -gradient)
        while free.any():
            among = np.eye(len(point))[free]
            inner = gradient[free], curvature[np.ix_(free, free)], point[free]
            step, way_down = _directions(*inner, self.value)
            outward = blocked(self.bounds, point, step @ among) & free
            if not outward.any():
                return step @ among, None if way_down is None else way_down @ among
            free &= ~outward
        return np.zeros(len(point)), None

    def moved(self, step: Array) -> Array:
        point: Array = np.clip(self.path[-1] + step, *limits(self.bounds, len(step)))
        return point

    def derivatives(self, point: Array) -> tuple[Array, Array]:
        known = self.objective
        self.gradient_evaluations += 1
        if known.gradient is None:
            gradient = central_jacobian(known.value, point)
        else:
            gradient = np.array(known.gradient(point.copy()))
        if known.hessian is not None:
            return gradient, known.hessian(point.copy())
        if known.gradient is None:
            return gradient, hessian(known.value, point)
        curvature = central_jacobian(known.gradient, point)
        return gradient, (curvature + curvature.T) / 2

    def evaluate(self, point: Array) -> float:
        self.evaluations += 1
        value = float(self.objective.value(point.copy()))
        return value if math.isfinite(value) else math.inf

    def advance(self, step: Array) -> bool:
        """Take the step, halved until it lowers the objective; False if it never does."""
        for halvings in range(100):
            trial = self.moved(step / 2**halvings)
            if np.array_equal(trial, self.path[-1]):
                break
            if (value := self.evaluate(trial)) < self.value:
                self.path.append(trial)
                self.value = value
                return True
        return False

    def refine(self, step: Array) -> None:
        """Add a last step too small for the objective to show: it still doubles the digits."""
        if len(self.path) > 1:
            value = self.evaluate(self.moved(step))
            if value <= self.value + _ROUNDING * abs(self.value):
                self.path[-1], self.value = self.moved(step), value


def _directions(
    gradient: Array, curvature: Array, point: Array, value: float
) -> tuple[Array, Array | None]:
    """The step −H⁻¹∇f, and a direction of negative curvature by which to leave a saddle, if any.

    Eigenvalues are those of the Hessian scaled to a unit diagonal, so units play no part.
    """
    size = np.where(point == 0, 1, np.abs(point))
    diagonal = np.abs(np.diag(curvature))
    diagonal = np.where(diagonal > 0, diagonal, (abs(value) or 1) / size**2)
    scales = 1 / np.sqrt(diagonal)
    eigenvalues, vectors = np.linalg.eigh(curvature * scales * scales[:, None])
    positive = np.maximum(np.abs(eigenvalues), ZERO_EIGENVALUE * max(eigenvalues[-1], 1))
    step = -scales * (vectors @ (vectors.T @ (scales * gradient) / positive))
    if eigenvalues[0] > _NEGATIVE:
        return step, None
    return step, scales * vectors[:, 0] * math.sqrt((abs(value) or 1) / positive[0])
