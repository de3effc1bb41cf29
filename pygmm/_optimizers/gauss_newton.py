"""Gauss-Newton steps in a trust region, by SciPy's `least_squares`."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._optimizers.bounds import bounds_of, limits, on_bounds, settle_on_bounds, start_within
from pygmm._optimizers.contract import STALLED, Bounds, Minimum, Objective, limit_reached
from pygmm._optimizers.differences import central_jacobian
from pygmm._optimizers.survey import Survey, has_vanished
from pygmm._typing import Array, Indices

_EPSILON = 2.0**-52


@dataclass(frozen=True, eq=False)
class GaussNewton:
    """Minimises a sum of squares, within bounds if there are any. `maxit` counts accepted steps."""

    name: ClassVar[str] = "gauss-newton"

    bounds: Bounds | None = None
    maxit: int = 1000
    reltol: float = 1e-15

    def for_parameters(self, free: Indices) -> "GaussNewton":
        return replace(self, bounds=bounds_of(free, self.bounds))

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        if objective.residuals is None:
            raise GmmError(
                "optfct='gauss-newton' needs an objective that is a sum of squares, and this one "
                "is not. Use 'newton-raphson' or 'nlminb'."
            )
        start = start_within(self.bounds, start)
        first = objective.value_at_start(start)
        search = _Search(self, objective.residuals, objective.residual_jacobian, start)
        search.run()
        point = search.path[-1]
        point, value = settle_on_bounds(
            objective.value, point, float(objective.value(point.copy())), self.bounds, start
        )
        failure = None
        if len(search.path) > self.maxit:
            if not has_vanished(search.path, first, value):
                failure = limit_reached(self.maxit, "iteration", "maxit")
        elif not Survey.at(objective.value, point, value, self.bounds).is_level(start, self.reltol):
            failure = STALLED
        return Minimum(
            point=point,
            value=value,
            code=int(failure is not None),
            evaluations=search.evaluations,
            gradient_evaluations=search.jacobians,
            failure=failure,
            at_bound=on_bounds(self.bounds, point),
            path=np.array([*search.path[:-1], point]),
        )


class _Finished(Exception):
    """Ends the search from inside SciPy's loop."""


class _Search:
    """The problem as SciPy sees it, which is without the parameters whose bounds meet."""

    def __init__(
        self,
        rules: GaussNewton,
        residuals: Callable[[Array], Array],
        jacobian: Callable[[Array], Array] | None,
        start: Array,
    ) -> None:
        self.rules, self.residuals_at, self.jacobian_at = rules, residuals, jacobian
        lower, upper = limits(rules.bounds, len(start))
        self.free = lower < upper
        self.bounds = lower[self.free], upper[self.free]
        self.path = [start]
        self.evaluations = self.jacobians = 0

    def run(self) -> None:
        if not self.free.any():
            return
        with contextlib.suppress(_Finished):
            scipy.optimize.least_squares(
                self.residuals,
                self.path[0][self.free],
                self.jacobian,
                self.bounds,
                x_scale="jac",
                ftol=max(self.rules.reltol, _EPSILON),
                xtol=_EPSILON,
                gtol=None,
                max_nfev=100 * self.rules.maxit,
            )

    def whole(self, x: Array) -> Array:
        point = self.path[0].copy()
        point[self.free] = x
        return point

    def residuals(self, x: Array) -> Array:
        # Where the gradient is exactly zero, SciPy's step is 0 / 0.
        if not np.isfinite(x).all():
            raise _Finished
        self.evaluations += 1
        return np.array(self.residuals_at(self.whole(x)))

    def jacobian(self, x: Array) -> Array:
        """SciPy asks for it at the start and after each accepted step, which gives the path."""
        if self.jacobians:
            self.path.append(self.whole(x))
        if len(self.path) > self.rules.maxit:
            raise _Finished
        self.jacobians += 1
        if self.jacobian_at is None:
            matrix = central_jacobian(lambda x: self.residuals_at(self.whole(x)), x, self.bounds)
        else:
            matrix = self.jacobian_at(self.whole(x))[:, self.free]
        if not np.isfinite(matrix).all():
            raise _Finished
        return matrix
