"""A model at one value of θ: its mean moments ḡ, their derivative G and their covariance Ŝ."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pygmm._covariance import Clusters, Covariance, DegenerateMoments, LongRun, Moments
from pygmm._derivatives import Derivative, differentiate
from pygmm._errors import count, listing
from pygmm._estimators import gmm
from pygmm._models import Model
from pygmm._models.simulated import simulated_behind, simulated_mean
from pygmm._typing import Array, Bounds, Rows
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class Point:
    """Each quantity is computed once, when first needed. Differences stay within `bounds`."""

    model: Model
    covariance: Covariance
    theta: Array
    bounds: Bounds | None = field(default=None, kw_only=True)

    @property
    def rows(self) -> Rows:
        """The n × q moments g(v_t, θ). A linear model can remake them, so they are not kept."""
        return self.model.rows(self.theta) if self.model.linear_form else self._kept_rows

    @cached_property
    def mean(self) -> Array:
        """ḡ(θ)."""
        return self.model.mean(self.theta)

    @property
    def jacobian(self) -> Array:
        """G(θ)."""
        return self.derivative.matrix

    @cached_property
    def derivative(self) -> Derivative:
        """G(θ), with the moments that were found to be step functions."""
        model = self.model
        if model.has_exact_jacobian or model.linear_form is not None:
            return Derivative(model.jacobian(self.theta))
        if not (model.has_rows or self.theta.size):
            return Derivative(np.empty((len(model.moment_names), 0)))
        if simulated_behind(model, self.theta):
            return simulated_mean(model, self.theta, self.bounds).derivative(self.theta)
        if not model.has_rows:
            return Derivative(model.numerical_jacobian(self.theta, self.bounds))
        return differentiate(model.moments, self.theta, self.rows[0 : model.n], self.bounds)

    @cached_property
    def long_run(self) -> LongRun:
        """Ŝ(θ): the model's own if it supplies one, or else the covariance's estimate."""
        if self._own_long_run is not None:
            return LongRun(self._own_long_run)
        moments = Moments(self.rows, self.model.moment_names, lambda: self.jacobian)
        basis = self.model.basis
        return self.covariance.estimate(moments if basis is None else basis.annotated(moments))

    @cached_property
    def efficient_weight(self) -> Weight:
        """Ŝ(θ)⁻¹."""
        return self.invert_long_run()

    def invert_long_run(self) -> Weight:
        """Ŝ(θ)⁻¹, or an error that says why there is none."""
        names = self.model.moment_names
        if self.model.n < len(names) and self._own_long_run is None:
            raise DegenerateMoments(
                f"There are more moments than rows: {count(len(names), 'moment')} but only "
                f"{count(self.model.n, 'row')}, so the moments' covariance has no inverse."
            )
        if clusters := self.covariance.dependence.clusters:
            _require_enough_clusters(clusters, self.covariance.centered, len(names))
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

    def objective(self, weight: Weight) -> float:
        """ḡ′Wḡ."""
        return gmm.objective(self.mean, weight)

    def influence(self, weight: Weight) -> Array | None:
        """(G′WG)⁻¹G′W; None if the rank condition fails here."""
        form = self.model.linear_form
        if form and form.is_just_identified:
            weight = form.instrument_weight  # every W gives G⁻¹, and this one most accurately
        return gmm.influence(self.jacobian, weight)

    def sandwich(self, weight: Weight) -> Array:
        """The estimates' covariance under any weight; infinite if the rank condition fails."""
        influence = self.influence(weight)
        if influence is None:
            return self.infinite_vcov()
        return gmm.sandwich(influence, self.long_run.matrix, self.model.n)

    def efficient_vcov(self, weight: Weight) -> Array:
        """(G′WG)⁻¹ / n, for an efficient weight; infinite if the rank condition fails."""
        vcov = gmm.efficient_vcov(self.jacobian, weight, self.model.n)
        return self.infinite_vcov() if vcov is None else vcov

    def infinite_vcov(self) -> Array:
        return np.full((self.theta.size,) * 2, np.inf)

    def is_singular_in_r(self, weight: Weight) -> bool:
        """Whether R could not invert G′WG, which it tries without taking out the units."""
        weighted = weight.root @ self.jacobian
        if not weighted.size or not np.isfinite(weighted).all():
            return False
        values = np.linalg.svd(weighted, compute_uv=False)
        return bool(values[-1] ** 2 <= np.finfo(float).eps * values[0] ** 2)

    def keep_moments(self) -> tuple[Array, Rows | None]:
        """Evaluate the mean and the rows now, for what a function reads may change later."""
        return self.mean, self.rows if self.model.has_rows else None

    @cached_property
    def _kept_rows(self) -> Rows:
        return self.model.rows(self.theta)

    @cached_property
    def _own_long_run(self) -> Array | None:
        wanted = self.covariance.dependence.homoskedastic or not self.model.has_rows
        return self.model.own_long_run(self.theta) if wanted else None


def _require_variation(variances: Array, model: Model) -> None:
    (vanishing,) = (np.abs(variances) <= model.rounding() ** 2).nonzero()
    if vanishing.size:
        raise DegenerateMoments(
            "The covariance of the moments is singular: there is no variation in "
            f"{listing(model.moment_names[j] for j in vanishing)}. This comes of a moment "
            "that does not involve the data, an exact fit, or a dummy for a single row. "
            "Such a row tells nothing of the other coefficients, so it can be left out."
        )


def _require_enough_clusters(clusters: Clusters, centered: bool, moments: int) -> None:
    most = max(clusters.counts)
    if most - centered < moments:
        raise DegenerateMoments(
            f"There are too few clusters to weight {count(moments, 'moment')}: with {most} in "
            f"{listing(clusters.names)}, the moments' covariance has no inverse. Use fewer "
            "instruments, or a fixed weight such as that of tsls()."
        )
