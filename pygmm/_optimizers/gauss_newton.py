"""The least sum of squares |r(x)|², by Gauss-Newton steps in a trust region and within bounds.

A step is s = −(J′J + A + λI)⁻¹ J′r, where λ keeps it in the region and A is a secant estimate of
the residuals' curvature. It serves every method of R's that uses derivatives.
"""

import math
from dataclasses import dataclass, replace
from operator import mul

import numpy as np

from pygmm._derivatives.central import EPSILON
from pygmm._errors import GmmError
from pygmm._optimizers.bounds import blocked, bounds_of, on_bounds, start_within
from pygmm._optimizers.contract import STALLED, Minimum, Objective, Optimizer, limit_reached
from pygmm._optimizers.evaluator import Evaluator, Linearisation, OutOfEvaluations, Trial, length
from pygmm._optimizers.newton_raphson import NewtonRaphson
from pygmm._optimizers.quadratic import Quadratic
from pygmm._optimizers.region import Region
from pygmm._optimizers.stationarity import has_vanished
from pygmm._typing import Array, Bounds, Indices

# Distances to the minimum, in standard errors.
_DIFFERENCING = 1e-4  # the error of forward differences may keep a search so far away
_NEAR = 1e-3  # so near, that error is a tenth of what remains
_ARRIVED = 0.02  # no inference changes, so a search that can go no further has converged
_PRECISE = 1e-9  # a `reltol` below this asks for more than forward differences give
_ILL_CONDITIONED = 100.0  # a condition number of J that costs two of their digits
_EXACT_FIT = 1e-28  # of the first sum of squares: residuals of some fifty roundings
_ROUNDING = 1e-13  # a relative rise of the objective that may be rounding alone
_PATIENCE, _PROGRESS = 15, 0.99  # so many steps must gain a hundredth, or halve the distance
_MOST_KINKS = 3  # each renews that patience, so a limit keeps the search finite


@dataclass(frozen=True, eq=False)
class GaussNewton(Optimizer):
    """It stops within √`reltol` standard errors of the minimum, and then takes one more step.

    `name` and `method` are what the user asked for. The settings have `optim`'s names where it has
    any. `maxit` counts steps, and the secant estimate starts afresh after every `lmm` of them.

    At first a parameter moves by no more than a share of its size, so that the search ends at a
    minimum near its start, as R's tend to. `strides` has that share for each attempt.
    """

    is_least_squares = True

    bounds: Bounds | None = None
    name: str = "gauss-newton"
    method: str | None = None
    maxit: int = 1000
    max_evaluations: int | None = None
    reltol: float = 1e-12
    abstol: float = -math.inf
    pgtol: float = 0.0
    xtol: float = 0.0
    lmm: int = 1000
    parscale: Array | None = None
    fnscale: float = 1.0
    ndeps: Array | None = None
    is_careful: bool = False
    strides: tuple[float, ...] = (0.4, 0.1, 100.0)

    @property
    def has_absolute_tolerance(self) -> bool:
        return self.abstol > -math.inf or bool(self.pgtol)

    def with_default_tolerance(self, reltol: float) -> "GaussNewton":
        return replace(self, reltol=reltol) if self.reltol == GaussNewton.reltol else self

    def without_residuals(self) -> Optimizer:
        return NewtonRaphson(self.maxit, self.reltol, self.bounds)

    def for_parameters(self, free: Indices) -> "GaussNewton":
        return replace(
            self,
            bounds=bounds_of(free, self.bounds),
            parscale=None if self.parscale is None else self.parscale[free],
            ndeps=None if self.ndeps is None else self.ndeps[free],
        )

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        start = start_within(self.bounds, start)
        best = None
        may_run_out = self.maxit < GaussNewton.maxit or self.max_evaluations is not None
        for stride in self.strides:
            found = _Search(self, objective, start, stride).run()
            best = found if best is None or found.is_better_than(best) else best
            if not best.code or (may_run_out and best.failure != STALLED):
                break
        assert best is not None
        return best


class _Finished(Exception):
    """Ends the search, with a message and any failure."""


class _Search:
    def __init__(
        self, rules: GaussNewton, objective: Objective, start: Array, stride: float
    ) -> None:
        if objective.residuals is None:
            raise GmmError(f"optfct='{rules.name}' needs an objective that is a sum of squares.")
        self.rules, self.objective = rules, objective
        self.sizes = [1.0] * len(start) if rules.parscale is None else rules.parscale.tolist()
        steps = None if rules.ndeps is None else rules.ndeps * self.sizes
        self.evaluator = Evaluator(
            objective, objective.residuals, start, rules.bounds, steps, rules.max_evaluations
        )
        self.evaluator.is_careful = rules.is_careful
        self.region = Region(self.evaluator, rules.bounds, self.sizes, stride)
        self.here, self.path = self.evaluator.evaluate(start), [start]
        self.first = objective.value_at_start(start, self.here.value)
        self.progress: list[tuple[float, float]] = []
        self.has_left_plateau = self.is_at_kink = False
        self.kinks, self.shortfall = 0, math.inf

    def run(self) -> Minimum:
        rules = self.rules
        try:
            self.linearise()
            while True:
                self.iterate()
        except OutOfEvaluations:
            used = self.evaluator.evaluations
            message, failure = self.at_limit(used, "evaluation", "eval_max").args
        except _Finished as finished:
            message, failure = finished.args
        return Minimum(
            point=self.here.x,
            value=self.here.value,
            code=52 if failure == STALLED and rules.name == "optim" else int(failure is not None),
            evaluations=self.evaluator.evaluations,
            gradient_evaluations=self.evaluator.jacobians,
            # As in R, only these have a message, and a line for it in the summary.
            message=message if rules.name == "nlminb" or rules.method == "L-BFGS-B" else None,
            failure=failure,
            at_bound=on_bounds(rules.bounds, self.here.x),
            path=np.array(self.path),
            shortfall=self.shortfall,
        )

    def iterate(self) -> None:
        """Take a step, or else raise `_Finished`."""
        rules, region, before = self.rules, self.region, self.region.linear
        model, tolerance = region.model(), math.sqrt(rules.reltol)
        distance = self.distance(model)
        if distance <= tolerance and model.has_full_rank:
            self.shortfall = distance
            raise self.after_last_step(model)
        if len(self.path) > rules.maxit:
            raise self.at_limit(rules.maxit, "iteration", "iter_max")
        finest = min(tolerance, _ARRIVED / 2) / distance if distance > _DIFFERENCING else math.inf
        found = None if self.makes_no_progress(distance) else region.descend(model, finest)
        if found is None and not self.has_left_plateau and before.flat().any():
            found = self.evaluator.off_plateau(self.here)
            self.has_left_plateau, region.radius = True, 1.0
        if found is None:
            self.recover(model, distance)
            return
        self.here = self.evaluator.with_signs_of_start(found)
        self.path.append(self.here.x)
        self.linearise(self.needs_central_differences(model, distance))
        self.apply_other_tolerances(before.at)
        leaves_residuals = len(found.residuals) > len(model.projected)
        if leaves_residuals and self.here is found and len(self.path) % rules.lmm:
            region.update_second_order(before)
        else:
            region.second_order = None

    def linearise(self, centrally: bool = False) -> None:
        errors = None
        if centrally:
            covariance, size = self.region.linear.covariance, len(self.here.residuals)
            variance = (self.here.value if covariance is None else covariance.trace()) / size
            errors = math.sqrt(variance) / np.array(self.region.column_scales)
        linear = self.evaluator.linearise(self.here, errors)
        if not math.isfinite(sum(linear.lengths)):
            raise _Finished("false convergence", STALLED)
        self.region.move_to(linear)
        self.is_at_kink = False

    def needs_central_differences(self, model: Quadratic, distance: float) -> bool:
        """Where r stays nonzero, an error E in J shifts the minimum by (J′J)⁻¹E′r.

        That matters if J is ill-conditioned, or r comes of an inverse or of an inner search.
        """
        return (
            distance < _NEAR
            and self.rules.reltol < _PRECISE
            and len(model.projected) < len(self.here.residuals)
            and (self.objective.residual_jacobian is None or model.condition > _ILL_CONDITIONED)
        )

    def distance(self, model: Quadratic, roundings: float = 2.0) -> float:
        """The distance to the minimum: the largest entry of U′r over its standard error.

        What so many `roundings` of x could cause is left out. If r's covariance is not known, its
        mean square stands in, which gives Bates and Watts' (1981) relative offset.
        """
        (x, residuals, value), jacobian, lengths, covariance = self.region.linear
        basis, gaps, rounding = model.basis, model.projected, roundings * EPSILON
        # Only a nearly exact fit has residuals within eight digits of that noise.
        if math.sqrt(value) < 1e8 * rounding * sum(map(mul, lengths, map(abs, x.tolist()))):
            noise = np.abs(basis).dot(np.abs(jacobian).dot(np.abs(x))) * rounding
            gaps = np.maximum(np.abs(gaps) - noise, 0).tolist()
        if covariance is None:
            variances = [value / max(len(residuals) - len(x), 1)] * len(gaps)
        else:
            variances = basis.dot(covariance).dot(basis.T).diagonal().tolist()
        farthest = 0.0
        for axis, gap in enumerate(map(abs, gaps)):
            error = math.sqrt(abs(variances[axis]))
            if gap > farthest * error:
                farthest = gap / error if error else math.inf
        return farthest

    def makes_no_progress(self, distance: float) -> bool:
        """Whether many steps have brought next to nothing, as on the way to infinity."""
        self.progress.append((self.here.value, distance))
        if len(self.progress) <= _PATIENCE:
            return False
        value, earlier_distance = self.progress[-_PATIENCE]
        return self.here.value > _PROGRESS * value and distance > earlier_distance / 2

    def recover(self, model: Quadratic, distance: float) -> None:
        """No step went down. Drop A, else use central differences, else seek a kink, else end."""
        region = self.region
        if region.second_order is not None:
            region.radius, region.second_order = 1.0, None
            return
        remaining = self.distance(model, roundings=1e3)
        if remaining > _DIFFERENCING or not model.has_full_rank:
            region.radius = 1.0
            if not self.evaluator.is_careful:
                self.evaluator.is_careful = True
                self.linearise()
                return
            may_be_kink = remaining > _DIFFERENCING and not self.is_at_kink
            if may_be_kink and self.linearise_at_kink(model, distance):
                return
        if region.linear.covariance is None and self.here.value <= _EXACT_FIT * self.first:
            raise _Finished("absolute convergence", None)
        has_strayed = (
            not (model.has_full_rank or on_bounds(self.rules.bounds, self.here.x))
            and (region.linear.flat() & (np.array(region.column_scales) > 0)).any()
        )
        if remaining > _ARRIVED or has_strayed:
            raise _Finished("false convergence", STALLED)
        raise self.after_last_step(model)

    def linearise_at_kink(self, model: Quadratic, distance: float) -> bool:
        """Mix the Jacobians on the two sides of a kink into the shortest subgradient.

        Its step leads along the kink. False if the two sides' gradients do not oppose each other.
        """
        evaluator, region, (x, residuals, _) = self.evaluator, self.region, self.here
        nudge = model.step(0.0) * min(_NEAR / distance, 1.0)
        sides = (evaluator.evaluate(evaluator.within(x + side * nudge)) for side in (-1, 1))
        behind, ahead = (evaluator.linearise(side).jacobian for side in sides)
        for _ in range(4):  # the mix sets the model, by which steepness is judged
            back, forth = (model.whitened(residuals.dot(side)) for side in (behind, ahead))
            turn = back - forth
            share = back.dot(turn) / turn.dot(turn)
            if not (0 < share < 1 and length(turn) > 0.1 * length(back)):
                break
            mix = behind + share * (ahead - behind)
            region.move_to(Linearisation.of(self.here, mix, region.linear.covariance))
            self.is_at_kink, model = True, region.model()
        if self.is_at_kink and self.kinks < _MOST_KINKS:  # it explains the slow progress
            self.progress, self.kinks = [], self.kinks + 1
        return self.is_at_kink

    def after_last_step(self, model: Quadratic) -> _Finished:
        """Take one more step, which adds digits even if the objective cannot show it."""
        x = self.region.end_of(model.step(model.damping(1.0)))
        if (x != self.here.x).any() and self.evaluator.evaluations != self.rules.max_evaluations:
            last = self.evaluator.evaluate(x)
            if last.value < self.here.value:
                self.here, self.path = last, [*self.path, x]
            elif last.value <= self.here.value * (1 + _ROUNDING) and len(self.path) > 1:
                self.here, self.path[-1] = last, x
        return _Finished("relative convergence", None)

    def apply_other_tolerances(self, before: Trial) -> None:
        """R's stopping rules that depend on units, and so apply only if the user sets them."""
        rules, (x, _, value) = self.rules, self.here
        if value / rules.fnscale <= rules.abstol:
            raise _Finished("absolute convergence", None)
        if rules.xtol and (np.abs(x - before.x) <= rules.xtol * np.abs(before.x)).all():
            raise _Finished("X-convergence", None)
        if rules.pgtol:
            gradient = 2 * self.region.linear.gradient * self.sizes / rules.fnscale
            if (blocked(rules.bounds, x, -gradient) | (np.abs(gradient) <= rules.pgtol)).all():
                raise _Finished("projected gradient within pgtol", None)

    def at_limit(self, limit: int, unit: str, key: str) -> _Finished:
        if len(self.path) > 1 and has_vanished(self.path, self.first, self.here.value):
            return _Finished("absolute convergence", None)
        failure = limit_reached(limit, unit, key if self.rules.name == "nlminb" else "maxit")
        return _Finished(f"{unit} limit reached without convergence", failure)
