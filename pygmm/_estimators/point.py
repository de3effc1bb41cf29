"""A model at one value of theta: its mean moments, their derivative and their covariance."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments, LongRun, Moments
from pygmm._derivatives import Derivative, differentiate
from pygmm._errors import count, listing
from pygmm._linalg import Cholesky, congruent, is_finite, left_inverse
from pygmm._models import Model, Twin
from pygmm._models.rebased import Rebased, rebased
from pygmm._optimizers import Bounds
from pygmm._typing import Array, Rows
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class Point:
    """Each quantity is computed once, when first needed."""

    model: Model
    covariance: Covariance
    theta: Array
    bounds: Bounds | None = field(default=None, kw_only=True)

    @staticmethod
    def at(model: Model, covariance: Covariance, theta: Array) -> "Point":
        """A point that keeps its digits, however ill-conditioned the model."""
        plain = Point(model, covariance, theta)
        twin = model.twin(theta)
        if twin is None and model.linear_form is None and plain.has_lost_digits:
            twin = rebased(model, theta)
        return plain if twin is None else TwinnedPoint(model, covariance, theta, twin)

    @property
    @np.errstate(all="ignore")
    def has_lost_digits(self) -> bool:
        """The derivative loses those of the moments' condition number and of the parameters'."""
        rows, jacobian = self.rows[0 : self.model.n], self.jacobian
        if not self.theta.size:
            return False
        moments = Cholesky(rows.T.dot(rows))
        whitened = moments.inverse.T.dot(jacobian)
        parameters = Cholesky(whitened.T.dot(whitened)).condition()
        # Many moments of one law are nearly collinear too, but they leave the parameters apart.
        if moments.condition() * parameters <= (3e4 if parameters > 100 else 1e6):
            return False
        return is_finite(moments.upper) and is_finite(jacobian)

    @cached_property
    def mean(self) -> Array:
        return self.model.mean(self.theta)

    @property
    def jacobian(self) -> Array:
        return self.derivative.matrix

    @cached_property
    def derivative(self) -> Derivative:
        model = self.model
        if model.has_exact_jacobian or model.linear_form is not None:
            return Derivative(model.jacobian(self.theta))
        return differentiate(model.moments, self.theta, self.rows[0 : model.n], self.bounds)

    @property
    def rows(self) -> Rows:
        # A linear model owns its data and can remake its rows at will. A function's data stay
        # the user's, who may change them after the fit.
        return self.model.rows(self.theta) if self.model.linear_form else self._kept_rows

    @cached_property
    def _kept_rows(self) -> Rows:
        return self.model.rows(self.theta)

    @cached_property
    def _homoskedastic(self) -> Array | None:
        return (
            self.model.homoskedastic(self.theta)
            if self.covariance.dependence.homoskedastic
            else None
        )

    @cached_property
    def long_run(self) -> LongRun:
        if self._homoskedastic is not None:
            return LongRun(self._homoskedastic)
        names, basis = self.model.moment_names, self.model.basis
        if basis is None:
            moments = Moments(self.rows, names, lambda: self.jacobian)
        else:
            written = basis.moments.inverse
            moments = Moments(self.rows, names, lambda: basis.back.jacobian(self.jacobian), written)
        return self.covariance.estimate(moments)

    @cached_property
    def efficient_weight(self) -> Weight:
        names = self.model.moment_names
        if self.model.n < len(names) and self._homoskedastic is None:
            raise DegenerateMoments(
                f"There are more moments than rows: {count(len(names), 'moment')} but only "
                f"{count(self.model.n, 'row')}, so the moments' covariance has no inverse."
            )
        if self.covariance.dependence.clusters:
            _require_enough_clusters(self.covariance, len(names))
        matrix = self.long_run.matrix
        try:
            _require_variation(matrix.diagonal(), self.model)
            return Weight.inverse_of(matrix, names)
        except DegenerateMoments:
            if caveat := self.long_run.caveat:
                raise DegenerateMoments(
                    f"The moments' covariance has no inverse. {caveat}"
                ) from None
            raise

    def inside(self, weight: Weight) -> "tuple[Point, Weight]":
        """This point and weight in the model's twin, if it has one."""
        return self, weight

    def outer_vcov(self, vcov: Array) -> Array:
        """The covariance of theta, from that of the parameters of the point `inside`."""
        return vcov

    def influence(self, weight: Weight) -> Array | None:
        """(G'WG)⁻¹G'W, which turns an error in the mean moments into one in theta.

        None when the rank condition fails here.
        """
        if self.model.linear_form and self.jacobian.shape[0] == self.jacobian.shape[1]:
            weight = self.model.linear_form.instrument_weight  # all are equal; this is accurate
        inverse = left_inverse(weight.root @ self.jacobian)
        return None if inverse is None else inverse @ weight.root

    def sandwich(self, weight: Weight) -> Array:
        """The covariance of the estimator with this weight; infinite if it is not identified."""
        influence = self.influence(weight)
        if influence is None:
            return np.full((self.theta.size,) * 2, np.inf)
        return congruent(influence / np.sqrt(self.model.n), self.long_run.matrix)

    def inverse_information(self, weight: Weight) -> Array:
        """(G'WG)⁻¹ / n: the sandwich when the weight is the inverse of S."""
        inverse = left_inverse(weight.root.dot(self.jacobian))
        if inverse is None:
            return np.full((self.theta.size,) * 2, np.inf)
        return congruent(inverse / math.sqrt(self.model.n), np.eye(len(weight.root)))


@dataclass(frozen=True, eq=False)
class TwinnedPoint(Point):
    """It speaks of the model as written, but leaves the arithmetic to its `inner` point."""

    twin: Twin

    @classmethod
    def around(cls, model: Model, inner: Point) -> "TwinnedPoint":
        """From a point of the model's twin."""
        basis = inner.model.basis
        assert basis is not None
        point = cls(
            model, inner.covariance, basis.back.theta(inner.theta), Twin(inner.model, basis)
        )
        vars(point)["inner"] = inner  # it may be of a special kind, and has its results already
        return point

    @cached_property
    def inner(self) -> Point:
        return Point(self.twin.model, self.covariance, self.twin.basis.theta(self.theta))

    @cached_property
    def mean(self) -> Array:
        return self.twin.basis.back.rows(self.inner.mean)

    @cached_property
    def derivative(self) -> Derivative:
        if self.model.linear_form or (
            isinstance(self.twin.model, Rebased) and self.model.has_exact_jacobian
        ):
            return Derivative(self.model.jacobian(self.theta))
        inner = self.inner
        jumps = () if inner.model.has_exact_jacobian else inner.derivative.jumps
        return Derivative(self.twin.basis.back.jacobian(inner.jacobian), jumps)

    @cached_property
    def long_run(self) -> LongRun:
        inner = self.inner.long_run
        return replace(inner, matrix=congruent(self.twin.basis.moments.inverse.T, inner.matrix))

    @cached_property
    def efficient_weight(self) -> Weight:
        return self.twin.basis.back.weight(self.inner.efficient_weight)

    def inside(self, weight: Weight) -> tuple[Point, Weight]:
        return self.inner, self.twin.basis.weight(weight)

    def outer_vcov(self, vcov: Array) -> Array:
        return congruent(self.twin.basis.parameters.matrix, vcov)

    def influence(self, weight: Weight) -> Array | None:
        basis = self.twin.basis
        inner = self.inner.influence(basis.weight(weight))
        return None if inner is None else basis.parameters.matrix @ inner @ basis.moments.matrix.T

    def sandwich(self, weight: Weight) -> Array:
        return self.outer_vcov(self.inner.sandwich(self.twin.basis.weight(weight)))

    def inverse_information(self, weight: Weight) -> Array:
        return self.outer_vcov(self.inner.inverse_information(self.twin.basis.weight(weight)))


def _require_variation(variances: Array, model: Model) -> None:
    (vanishing,) = (np.abs(variances) <= model.rounding() ** 2).nonzero()
    if vanishing.size:
        raise DegenerateMoments(
            "The covariance of the moments is singular: there is no variation in "
            f"{listing(model.moment_names[j] for j in vanishing)}. This comes of a moment "
            "that does not involve the data, an exact fit, or a dummy for a single row."
        )


def _require_enough_clusters(covariance: Covariance, moments: int) -> None:
    ways = covariance.dependence.clusters
    assert ways
    clusters = max(ways.counts)
    if clusters - covariance.centered < moments:
        raise DegenerateMoments(
            f"There are too few clusters to weight {count(moments, 'moment')}: with {clusters} in "
            f"{listing(ways.names)}, the moments' covariance has no inverse. Use fewer "
            "instruments, or a fixed weight such as that of tsls()."
        )
