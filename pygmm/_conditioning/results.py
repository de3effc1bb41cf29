"""Points and estimates of the original model whose arithmetic is done in the preconditioned one.

What no basis can change, such as a test statistic, is best computed wholly in that one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import Any, TypeVar

from pygmm._conditioning.models import Preconditioned, precondition
from pygmm._conditioning.numerical import Transformed, has_lost_digits, precondition_numerically
from pygmm._covariance import Covariance, LongRun
from pygmm._derivatives import Derivative
from pygmm._estimators import Estimate, Point
from pygmm._linalg import congruent
from pygmm._models import Basis, Model
from pygmm._optimizers import Minimum
from pygmm._search import Search
from pygmm._typing import Array
from pygmm._weight import Weight

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)


@dataclass(frozen=True, eq=False)
class PreconditionedPoint(Point):
    """A point of the original model. Each result is that of its `counterpart`, changed back."""

    better: Preconditioned

    @classmethod
    def around(cls, model: Model, counterpart: Point) -> "PreconditionedPoint":
        basis = counterpart.model.basis
        assert basis is not None
        theta, better = (
            basis.back.theta(counterpart.theta),
            Preconditioned(counterpart.model, basis),
        )
        point = cls(model, counterpart.covariance, theta, better)
        vars(point)["counterpart"] = counterpart  # it may be of a subclass, and has its results
        return point

    @cached_property
    def counterpart(self) -> Point:
        """The same point of the preconditioned model."""
        return Point(self.better.model, self.covariance, self.better.basis.theta(self.theta))

    @cached_property
    def mean(self) -> Array:
        return self.better.basis.back.rows(self.counterpart.mean)

    @cached_property
    def derivative(self) -> Derivative:
        if self.model.linear_form or (
            isinstance(self.better.model, Transformed) and self.model.has_exact_jacobian
        ):
            return Derivative(self.model.jacobian(self.theta))
        point = self.counterpart
        jumps = () if point.model.has_exact_jacobian else point.derivative.jumps
        return Derivative(self.better.basis.back.jacobian(point.jacobian), jumps)

    @cached_property
    def long_run(self) -> LongRun:
        found, back = self.counterpart.long_run, self.better.basis.moments.inverse
        return replace(found, matrix=congruent(back.T, found.matrix))

    def invert_long_run(self) -> Weight:
        return self.better.basis.back.weight(self.counterpart.efficient_weight)

    def influence(self, weight: Weight) -> Array | None:
        found, basis = self.counterpart.influence(self.changed(weight)), self.better.basis
        return None if found is None else basis.parameters.matrix @ found @ basis.moments.matrix.T

    def sandwich(self, weight: Weight) -> Array:
        return original_vcov(self, self.counterpart.sandwich(self.changed(weight)))

    def efficient_vcov(self, weight: Weight) -> Array:
        return original_vcov(self, self.counterpart.efficient_vcov(self.changed(weight)))

    def is_singular_in_r(self, weight: Weight) -> bool:
        return self.counterpart.is_singular_in_r(self.changed(weight))

    def changed(self, weight: Weight) -> Weight:
        """The weight for the counterpart. The efficient one is spared the way there and back."""
        if weight is vars(self).get("efficient_weight"):
            return self.counterpart.efficient_weight
        return self.better.basis.weight(weight)


def accurate_point(model: Model, covariance: Covariance, theta: Array) -> Point:
    """A point that keeps its digits, however ill-conditioned the model."""
    plain, better = Point(model, covariance, theta), precondition(model, theta)
    if better is None and model.linear_form is None and has_lost_digits(plain):
        better = precondition_numerically(model, theta)
    return plain if better is None else PreconditionedPoint(model, covariance, theta, better)


def changed_point(point: Point, model: Model, change: Callable[[Point], Point]) -> Point:
    """A point of `model`, from a change to this one in the basis of its arithmetic."""
    if isinstance(point, PreconditionedPoint):
        return PreconditionedPoint.around(model, change(point.counterpart))
    return change(point)


def basis_of(point: Point) -> Basis | None:
    return point.better.basis if isinstance(point, PreconditionedPoint) else None


def preconditioned(point: Point, weight: Weight) -> tuple[Point, Weight]:
    """The point and weight in the basis of the arithmetic, which may be their own."""
    if isinstance(point, PreconditionedPoint):
        return point.counterpart, point.changed(weight)
    return point, weight


def preconditioned_estimate(estimate: AnyEstimate) -> AnyEstimate:
    """The same for an estimate."""
    point = estimate.point
    if isinstance(point, PreconditionedPoint):
        changed: AnyEstimate = in_basis(estimate, point.better.basis)
        return replace(changed, point=point.counterpart)
    return estimate


def original_vcov(point: Point, vcov: Array) -> Array:
    """The covariance of the point's parameters, from that of the preconditioned ones."""
    basis = basis_of(point)
    return vcov if basis is None else congruent(basis.parameters.matrix, vcov)


@singledispatch
def in_basis(value: Any, basis: Basis) -> Any:
    """A value with every θ and weight that it holds changed to the basis, but for a `Point`.

    A class that holds more of them registers itself.
    """
    return value


@in_basis.register
def _(search: Search, basis: Basis) -> Search:
    start, further = (s if s is None else basis.theta(s) for s in (search.start, search.further))
    return replace(search, start=start, further=further)


@in_basis.register
def _(minimum: Minimum, basis: Basis) -> Minimum:
    path = None if minimum.path is None else basis.theta(minimum.path)
    return replace(minimum, point=basis.theta(minimum.point), path=path)


@in_basis.register
def _(estimate: Estimate, basis: Basis) -> Estimate:
    return replace(
        estimate,
        weight=basis.weight(estimate.weight),
        initial=None if estimate.initial is None else basis.theta(estimate.initial),
        minima=tuple(in_basis(minimum, basis) for minimum in estimate.minima),
        trace=tuple((value, basis.theta(theta)) for value, theta in estimate.trace),
    )
