"""SciPy's BFGS, L-BFGS-B and conjugate gradients, restarted until they gain no more.

The first round runs in the caller's units, as R's searches do, and so tends to the same local
minimum. Later rounds run in units taken from the curvature, which finish a badly scaled problem.
SciPy's own verdict depends on units and is not used: success is a level objective.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy

from pygmm._optimizers.bounds import bounds_of, limits, on_bounds, settle_on_bounds, start_within
from pygmm._optimizers.contract import STALLED, Bounds, Minimum, Objective, limit_reached
from pygmm._optimizers.differences import fixed_step_gradient
from pygmm._optimizers.survey import Survey, has_vanished, unblocked
from pygmm._typing import Array, Indices

_ITERATIONS_PER_ROUND = 100


@dataclass(frozen=True, eq=False)
class Descent:
    """`optim`'s gradient methods and `nlminb`. Settings have `optim`'s names where it has any."""

    method: Literal["BFGS", "L-BFGS-B", "CG"]
    name: str = "optim"
    bounds: Bounds | None = None
    maxit: int = 2000
    max_evaluations: int | None = None
    reltol: float = 1e-14
    abstol: float = -math.inf
    pgtol: float = 0.0
    xtol: float = 0.0
    lmm: int = 20
    parscale: Array | None = None
    fnscale: float = 1.0
    ndeps: Array | None = None

    def for_parameters(self, free: Indices) -> "Descent":
        return replace(
            self,
            bounds=bounds_of(free, self.bounds),
            parscale=None if self.parscale is None else self.parscale[free],
            ndeps=None if self.ndeps is None else self.ndeps[free],
        )

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        start = start_within(self.bounds, start)
        search = _Search(self, objective, start)
        try:
            search.run()
        except _Finished as finished:
            code, message, failure = finished.args
        point, value = settle_on_bounds(
            objective.value, search.point, search.value, self.bounds, start
        )
        return Minimum(
            point=point,
            value=value,
            code=code,
            evaluations=search.evaluations,
            gradient_evaluations=search.gradient_evaluations,
            # R's BFGS and CG have no message, and its summary then has no line for one.
            message=message if self.method == "L-BFGS-B" else None,
            failure=failure,
            at_bound=on_bounds(self.bounds, point),
        )


class _Finished(Exception):
    """Ends the search from inside SciPy's loop, with a code, a message and a failure."""


class _Search:
    """The best point so far, and the effort spent over all rounds."""

    def __init__(self, rules: Descent, objective: Objective, start: Array) -> None:
        self.rules, self.objective = rules, objective
        self.lower, self.upper = limits(rules.bounds, len(start))
        self.parscale = np.ones(len(start)) if rules.parscale is None else rules.parscale
        self.point, self.value = start, objective.value_at_start(start)
        self.path, self.values = [start], [self.value]
        self.round_start, self.evaluations, self.gradient_evaluations = 0, 1, 0

    def run(self) -> None:
        """Search until `_Finished` is raised."""
        rules = self.rules
        self.descend(self.survey(), self.parscale, rules.fnscale)
        while True:
            survey, before = self.survey(), (self.point, self.value)
            self.descend(survey, *survey.units())
            if self.has_settled(*before):
                break
            self.count_iteration()
        self.point, self.value = settle_on_bounds(
            self.objective.value, self.point, self.value, rules.bounds, self.point
        )
        if self.survey().is_level(self.path[0], max(rules.reltol, rules.xtol)):
            raise _Finished(0, "relative convergence", None)
        raise _Finished(1 if rules.name == "nlminb" else 52, "false convergence", STALLED)

    def survey(self) -> Survey:
        return Survey.at(self.objective.value, self.point, self.value, self.rules.bounds)

    def descend(self, survey: Survey, scales: Array, unit: float) -> None:
        """One round of SciPy's method, on the move from the best point divided by `scales`."""
        rules, origin, first = self.rules, self.point, self.value
        steps = survey.steps if rules.ndeps is None else rules.ndeps * self.parscale
        # SciPy's line searches cannot back away from an infinite value, but can from a plateau.
        plateau = (first + max(abs(first), unit)) / unit

        def scaled(move: Array) -> tuple[float, Array]:
            point = np.clip(origin + move * scales, self.lower, self.upper)
            value = self.evaluate(point) if np.isfinite(point).all() else math.nan
            if -math.inf < value / unit < 1e10 * max(plateau, 1):
                gradient = self.gradient(point, value, steps) * scales / unit
                if np.isfinite(gradient).all():
                    return value / unit, gradient
            return plateau, np.zeros(len(move))

        settings: dict[str, Any] = {"options": {"maxiter": _ITERATIONS_PER_ROUND, "gtol": 0.0}}
        if rules.method == "L-BFGS-B":
            settings["options"] |= {"ftol": 0.0, "maxcor": rules.lmm, "maxls": 40}
            settings["bounds"] = np.transpose([self.lower - origin, self.upper - origin] / scales)
        self.round_start = len(self.path)
        settings |= {"method": rules.method, "callback": self.after_iteration}
        scipy.optimize.minimize(scaled, np.zeros(len(origin)), jac=True, **settings)

    def evaluate(self, point: Array) -> float:
        if np.array_equal(point, self.point):
            return self.value
        if self.evaluations == self.rules.max_evaluations:
            raise self.at_limit(self.evaluations, "evaluation", "eval_max")
        self.evaluations += 1
        value = float(self.objective.value(point.copy()))
        if -math.inf < value < self.value:
            self.point, self.value = point, value
        if self.value / self.rules.fnscale <= self.rules.abstol:
            raise _Finished(0, "absolute convergence", None)
        return value

    def gradient(self, point: Array, value: float, steps: Array) -> Array:
        rules, objective = self.rules, self.objective
        self.gradient_evaluations += 1
        if objective.gradient is None:
            gradient = fixed_step_gradient(objective.value, point, value, steps, rules.bounds)
        else:
            gradient = objective.gradient(point.copy())
        if rules.pgtol and value == self.value:
            projected = unblocked(gradient, point, rules.bounds) * self.parscale / rules.fnscale
            if np.abs(projected).max() <= rules.pgtol:
                raise _Finished(0, "projected gradient within pgtol", None)
        return gradient

    def after_iteration(self, _: Array) -> None:
        # In a narrow valley, a method may need a step for each parameter before it gains anything.
        back = len(self.path) - len(self.point) - 1
        if back >= self.round_start and self.has_settled(self.path[back], self.values[back]):
            raise StopIteration
        self.count_iteration()

    def count_iteration(self) -> None:
        self.path.append(self.point)
        self.values.append(self.value)
        if len(self.path) > self.rules.maxit:
            key = "iter_max" if self.rules.name == "nlminb" else "maxit"
            raise self.at_limit(self.rules.maxit, "iteration", key)

    def at_limit(self, limit: int, unit: str, key: str) -> _Finished:
        """Running out while adding digits beyond R's default tolerance is no failure."""
        if len(self.path) > 1:
            if has_vanished(self.path, self.values[0], self.value):
                return _Finished(0, "absolute convergence", None)
            polishing = self.values[-2] - self.value <= 1e-10 * abs(self.value)
            if polishing and self.survey().is_level(self.path[0], self.rules.reltol):
                return _Finished(0, "relative convergence", None)
        message = f"{unit} limit reached without convergence"
        return _Finished(1, message, limit_reached(limit, unit, key))

    def has_settled(self, point: Array, value: float) -> bool:
        """Whether the progress since an earlier point is within the tolerances."""
        still = np.abs(self.point - point) <= self.rules.xtol * np.abs(point)
        return value - self.value <= self.rules.reltol * abs(value) or bool(still.all())
