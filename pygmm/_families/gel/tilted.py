"""A model at one theta under its implied probabilities, and the inference of Smith (2004)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pygmm._conditioning import (
    in_basis,
    preconditioned,
)
from pygmm._conditioning.numerical import Transformed
from pygmm._covariance import LongRun, Moments
from pygmm._derivatives import Derivative, differentiate
from pygmm._estimators import Estimate, Point
from pygmm._families.gel import multipliers
from pygmm._families.gel.multipliers import Carrier, Multipliers, Outcome, Terms
from pygmm._families.gel.smoothed_covariance import Smoothing
from pygmm._linalg import congruent
from pygmm._models import Basis
from pygmm._typing import Array, Mask


def _log_ratios(tilts: Array) -> Array:
    """log(n p) for the probabilities of exponential tilting."""
    ratios: Array = tilts - np.log1p(np.expm1(tilts).mean())
    return ratios


def _likelihood(tilts: Array) -> float:
    """Schennach (2007)."""
    return -float(_log_ratios(tilts).mean())


def _hellinger_distance(tilts: Array) -> float:
    """Antoine and Dovonon (2015)."""
    return float((np.expm1(_log_ratios(tilts) / 2) ** 2).mean())


class Divergence(NamedTuple):
    """The `carrier` gives the multipliers, and theta minimises its maximum or else `outer`.

    Near its minimum, the objective times `scale` is the quadratic form of efficient GMM.
    """

    carrier: Carrier
    outer: Callable[[Array], float] | None = None
    scale: float = 2.0


DIVERGENCES: Mapping[str, Divergence] = {
    "EL": Divergence(multipliers.EMPIRICAL_LIKELIHOOD),
    "ET": Divergence(multipliers.EXPONENTIAL_TILTING),
    "CUE": Divergence(multipliers.EUCLIDEAN),
    "ETEL": Divergence(multipliers.EXPONENTIAL_TILTING, _likelihood),
    "HD": Divergence(multipliers.HELLINGER),
    "ETHD": Divergence(multipliers.EXPONENTIAL_TILTING, _hellinger_distance, 4.0),
    "RCUE": Divergence(multipliers.TRUNCATED_EUCLIDEAN),
}


def implied_probabilities(mass: Array, positive: bool = True, normalize: bool = True) -> Array:
    """Negative masses are mended by shrinking all towards 1 (Antoine, Bonnal and Renault 2007)."""
    shortfall = max(-float(mass.min()), 0.0) if positive else 0.0
    shrunk = (mass + shortfall) / (1 + shortfall)
    probabilities: Array = shrunk / (shrunk.sum() if normalize else len(mass))
    return probabilities


@dataclass(frozen=True, eq=False)
class TiltedPoint(Point):
    """S is an average under `probabilities`. As in R, so is G unless the model knows it exactly."""

    probabilities: Array

    @cached_property
    def derivative(self) -> Derivative:
        model, theta = self.model, self.theta
        if isinstance(model, Transformed) and not model.base.has_exact_jacobian:
            return Derivative(model.jacobian(theta, self.probabilities))
        if model.has_exact_jacobian:
            return Derivative(model.jacobian(theta))
        rows = self.rows[0 : model.n]
        return differentiate(model.moments, theta, rows, self.bounds, shares=self.probabilities)

    @cached_property
    def long_run(self) -> LongRun:
        roots = np.sqrt(self.model.n * self.probabilities)[:, np.newaxis]
        rows = roots * self.rows[0 : self.model.n]
        return self.covariance.estimate(Moments(rows, self.model.moment_names))


@dataclass(frozen=True, eq=False, kw_only=True)
class GelEstimate(Estimate):
    """Where there are no multipliers, `point` weights the rows equally."""

    divergence: Divergence
    multipliers: Multipliers

    @property
    def solved(self) -> bool:
        return self.multipliers.outcome is Outcome.SOLVED

    @property
    def moments(self) -> Array:
        return self.point.rows[0 : self.point.model.n]

    @property
    def terms(self) -> Terms:
        return self.divergence.carrier.terms(self.moments @ self.multipliers.values)

    @property
    def span(self) -> float:
        covariance = self.point.covariance
        return covariance.span if isinstance(covariance, Smoothing) else 1.0

    @property
    def distance(self) -> float:
        """The likelihood ratio statistic."""
        return self.divergence.scale * self.point.model.n * self.objective / self.span

    @property
    def lm_statistic(self) -> float:
        if not self.solved:
            return np.inf
        values = self.multipliers.values[np.newaxis] / self.span
        return self.point.model.n * congruent(values, self.point.long_run.matrix).item()

    @cached_property
    def j_statistic(self) -> float:
        return self.point.model.n * self.point.objective(self.weight)

    @property
    def statistics(self) -> dict[str, float]:
        return {"LR": self.distance, "LM": self.lm_statistic, "J": self.j_statistic}

    @cached_property
    def multiplier_vcov(self) -> Array:
        """W - WG(G'WG)⁻¹G'W, over n (Newey and Smith 2004)."""
        point, weight = preconditioned(self.point, self.weight)
        influence, root = point.influence(weight), weight.root
        if influence is None:
            return np.full(root.shape, np.inf)
        residual = root - root @ point.jacobian @ influence
        if point.model.basis is not None:
            residual = residual @ point.model.basis.moments.matrix.T
        return self.span**2 * (residual.T @ residual) / point.model.n

    @property
    def idle_multipliers(self) -> Mask:
        """Those that are zero in every sample, because their moment only defines a parameter."""
        unprojected = self.span**2 * self.weight.matrix.diagonal() / self.point.model.n
        idle: Mask = self.multiplier_vcov.diagonal() < 1e-10 * unprojected
        return idle

    def recipe(self) -> str:
        return f"{super().recipe()}; rows weighted by their implied probabilities"


@in_basis.register
def _(estimate: GelEstimate, basis: Basis) -> GelEstimate:
    changed: GelEstimate = in_basis.dispatch(Estimate)(estimate, basis)
    found = estimate.multipliers
    return replace(changed, multipliers=found._replace(values=basis.moments.inverse @ found.values))
