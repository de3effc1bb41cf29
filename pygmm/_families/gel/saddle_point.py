"""The covariance of GEL estimates that stays valid when the model is misspecified (Lee 2016)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pygmm._conditioning import (
    basis_of,
    preconditioned_estimate,
)
from pygmm._derivatives import hessian_with_increments
from pygmm._families.gel.multipliers import Terms
from pygmm._families.gel.tilted import GelEstimate
from pygmm._linalg import Axes, congruent
from pygmm._models import Basis
from pygmm._problem.restricted import error_scale
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class Saddle:
    """The first-order conditions for theta and lambda together.

    They say that the mass-weighted mean of each row's `slopes`, the derivative of its tilt, is
    zero. Zeros for the `multipliers`, their limit in a correct model, give classical results.
    """

    estimate: GelEstimate
    multipliers: Array
    terms: Terms
    slopes: Array
    jacobian: Array
    basis: Basis | None = None
    """Set if the fields are of a preconditioned model. Arguments and results never are."""

    @classmethod
    def at(cls, estimate: GelEstimate, multipliers: Array) -> Self:
        if basis := basis_of(estimate.point):
            changed = cls.at(preconditioned_estimate(estimate), basis.moments.inverse @ multipliers)
            return replace(changed, basis=basis)
        model, theta, k = estimate.point.model, estimate.theta, estimate.theta.size
        terms = estimate.divergence.carrier.terms(estimate.moments @ multipliers)
        slopes = np.column_stack([np.empty((model.n, k)), estimate.moments])
        second = np.zeros((slopes.shape[1],) * 2)
        for j, derivative in enumerate(model.derivatives(theta)):
            slopes[:, j] = derivative @ multipliers
            second[j, k:] = second[k:, j] = terms.mass @ derivative
        if model.linear_form is None:
            # The function is often linear, and then suggests no increments of its own.
            increments = 1e-2 * error_scale(theta, estimate.vcov)
            second[:k, :k] = hessian_with_increments(
                lambda at: (terms.mass @ model.moments(at)).dot(multipliers), theta, increments
            )
        jacobian = slopes.T @ (slopes * terms.curvature[:, np.newaxis]) + second
        return cls(estimate, multipliers, terms, slopes, jacobian)

    def vcov(self, centring: Array | None = None) -> Array:
        """The sandwich. If the moments have had estimates subtracted from them, `centring` is
        each row's n × q influence on those."""
        if (parts := self._parts(centring)) is None:
            return np.full(self.jacobian.shape, np.inf)
        covariance: Array = self.estimate.span * (parts @ parts.T)
        return congruent(self._axes, covariance)

    def influence(self, centring: Array | None = None) -> Array:
        """Each row's on theta: the estimates' error is about their mean."""
        n, k, parts = len(self.slopes), self.estimate.theta.size, self._parts(centring)
        return np.full((n, k), np.inf) if parts is None else -n * (self._axes[:k] @ parts).T

    def _parts(self, centring: Array | None) -> Array | None:
        """The inverse of the conditions' derivative, times each row's term in them."""
        k, scores = self.estimate.theta.size, self.slopes.T * self.terms.mass
        if centring is not None:
            centring = self.basis.rows(centring) if self.basis else centring
            by_shift = np.outer(self.terms.curvature @ self.slopes, self.multipliers)
            by_shift[k:] += self.terms.mass.sum() * np.eye(len(self.multipliers))
            scores -= by_shift @ centring.T
        try:
            return np.asarray(np.linalg.solve(self.jacobian, scores))
        except np.linalg.LinAlgError:
            return None

    @property
    def criterion_vcov(self) -> Array:
        """The covariance of theta under which the likelihood ratio is a Wald statistic."""
        k = self.estimate.theta.size
        _, (mass,), (curvature,) = self.estimate.divergence.carrier.terms(np.zeros(1))
        covariance: Array = -(mass**2) / curvature * np.linalg.inv(self.jacobian)[:k, :k]
        return congruent(self._axes[:k, :k], covariance)

    @property
    def _axes(self) -> Array:
        if self.basis is None:
            return np.eye(len(self.jacobian))
        return Axes.side_by_side([self.basis.parameters, self.basis.moments]).matrix
