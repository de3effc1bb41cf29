"""The quasi-likelihood of a variance function V(μ) (Wedderburn 1974), row by row.

Its derivative by the linear predictor η is (y − μ) μ′ / V. The loss is half the deviance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from pygmm._families.extremum.glm.links import Link
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class QuasiLikelihood(ABC):
    y: Array
    link: Link

    @abstractmethod
    def losses(self, eta: Array) -> Array:
        """Not finite where the mean is out of its range."""

    @abstractmethod
    def scores(self, eta: Array) -> Array:
        """(y − μ) μ′ / V."""

    @abstractmethod
    def information(self, eta: Array) -> Array:
        """μ′² / V, the expectation of `curvature`."""

    @abstractmethod
    def curvature(self, eta: Array) -> Array:
        """The second derivative of the losses."""

    @property
    def signs(self) -> Array:
        """1 for a row whose loss falls for ever as η rises, -1 if as η falls, and otherwise 0."""
        return np.where(self.link.tends_to_zero & (self.y <= 0), -1.0, 0.0)

    def take(self, rows: Indices) -> Self:
        return replace(self, y=self.y[rows])


@dataclass(frozen=True, eq=False)
class Binomial(QuasiLikelihood):
    """V = μ(1 − μ), written by outcome so that it keeps its digits far into the tails."""

    def losses(self, eta: Array) -> Array:
        if not self.link.tends_to_one and np.abs(2 * self.link.mean(eta) - 1).max() > 1:
            return np.full(len(eta), np.nan)
        terms = (share * self.link.log_probability(eta, signs) for signs, share in self._outcomes)
        return np.asarray(self._saturated - sum(terms))

    def scores(self, eta: Array) -> Array:
        hazard = self.link.hazard
        return np.asarray(sum(share * s * hazard(eta, s) for s, share in self._outcomes))

    def information(self, eta: Array) -> Array:
        return self.link.hazard(eta, 1.0) * self.link.hazard(eta, -1.0)

    def curvature(self, eta: Array) -> Array:
        total, bend = np.zeros(len(eta)), self.link.bend(eta)
        for signs, share in self._outcomes:
            hazard = self.link.hazard(eta, signs)
            total += share * hazard * (hazard - signs * bend)
        return total

    @property
    def signs(self) -> Array:
        return np.where(self.link.tends_to_one & (self.y == 1), 1.0, super().signs)

    @cached_property
    def _outcomes(self) -> tuple[tuple[Array | float, Array | float], ...]:
        """The signs of the outcomes, and the share of each row's trials that had them."""
        if ((self.y == 0) | (self.y == 1)).all():
            return ((2 * self.y - 1, 1.0),)
        return (1.0, self.y), (-1.0, 1 - self.y)

    @cached_property
    def _saturated(self) -> Array | float:
        if len(self._outcomes) == 1:
            return 0.0
        return np.asarray(-scipy.special.entr(self.y) - scipy.special.entr(1 - self.y))


@dataclass(frozen=True, eq=False)
class PowerVariance(QuasiLikelihood):
    """V = μ to this `power`: the normal's 0, Poisson's 1, the gamma's 2, the inverse normal's 3."""

    power: int

    def losses(self, eta: Array) -> Array:
        y, mean = self.y, self.link.mean(eta)
        if not self.link.is_defined(eta) or (self.power and mean.min() < 0):
            return np.full(len(eta), np.nan)
        if self.power == 1:
            return np.asarray(scipy.special.kl_div(y, mean))
        if self.power == 2:
            return y / mean - 1 - np.log(y / mean)
        return (y - mean) ** 2 / (2 * y * mean**2 if self.power else 2)

    def scores(self, eta: Array) -> Array:
        mean = self.link.mean(eta)
        return (self.y - mean) * self._slope_over_variance(eta, mean)

    def information(self, eta: Array) -> Array:
        return self.link.slope(eta) * self._slope_over_variance(eta, self.link.mean(eta))

    def curvature(self, eta: Array) -> Array:
        growth = self.link.bend(eta) - (self.power and self.power * self.link.hazard(eta, 1.0))
        return self.information(eta) - self.scores(eta) * growth

    def _slope_over_variance(self, eta: Array, mean: Array) -> Array:
        if not self.power:
            return self.link.slope(eta)
        return self.link.hazard(eta, 1.0) / mean ** (self.power - 1)
