"""The links η = g(μ) between a linear predictor and a mean (McCullagh and Nelder 1989, 2.2)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._typing import Array

_LARGEST_EXPONENT = 300.0  # whose exponential can still be squared


class Link(ABC):
    """Where μ is the chance of a success, `signs` is 1 for that outcome and -1 for a failure."""

    tends_to_zero = True  # as η falls without end
    tends_to_one = True  # as it rises

    @abstractmethod
    def predictor(self, mean: Array) -> Array:
        """g(μ)."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """μ(η)."""

    @abstractmethod
    def bend(self, eta: Array) -> Array | float:
        """μ″ / μ′."""

    def slope(self, eta: Array) -> Array:
        """μ′."""
        return self.mean(eta) * self.hazard(eta, 1.0)

    def log_probability(self, eta: Array, signs: Array | float) -> Array:
        """log μ, or log(1 − μ)."""
        return np.log(self._probability(eta, signs))

    def hazard(self, eta: Array, signs: Array | float) -> Array:
        """μ′ / μ, or μ′ / (1 − μ). A link overrides this or `slope`."""
        return self.slope(eta) / self._probability(eta, signs)

    def is_defined(self, eta: Array) -> bool:
        return True

    def _probability(self, eta: Array, signs: Array | float) -> Array:
        mean = self.mean(eta)
        return np.where(np.greater(signs, 0), mean, 1 - mean)


class Logit(Link):
    def predictor(self, mean: Array) -> Array:
        return np.asarray(scipy.special.logit(mean))

    def mean(self, eta: Array) -> Array:
        return np.asarray(scipy.special.expit(eta))

    def bend(self, eta: Array) -> Array:
        return -np.tanh(eta / 2)

    def log_probability(self, eta: Array, signs: Array | float) -> Array:
        return np.asarray(np.minimum(signs * eta, 0) - np.log1p(np.exp(-np.abs(eta))))

    def hazard(self, eta: Array, signs: Array | float) -> Array:
        return self.mean(-signs * eta)


class Probit(Link):
    def predictor(self, mean: Array) -> Array:
        return np.asarray(scipy.special.ndtri(mean))

    def mean(self, eta: Array) -> Array:
        return np.asarray(scipy.special.ndtr(eta))

    def bend(self, eta: Array) -> Array:
        return -eta

    def log_probability(self, eta: Array, signs: Array | float) -> Array:
        return np.asarray(scipy.special.log_ndtr(signs * eta))

    def hazard(self, eta: Array, signs: Array | float) -> Array:
        """The inverse Mills ratio."""
        return np.asarray(np.sqrt(2 / np.pi) / scipy.special.erfcx(-signs * eta / np.sqrt(2)))


class Cauchit(Link):
    def predictor(self, mean: Array) -> Array:
        return np.tan(np.pi * (mean - 0.5))

    def mean(self, eta: Array) -> Array:
        return np.asarray(np.arctan2(1, -eta) / np.pi)

    def slope(self, eta: Array) -> Array:
        return 1 / (np.pi * (1 + eta**2))

    def bend(self, eta: Array) -> Array:
        return -2 * eta / (1 + eta**2)

    def _probability(self, eta: Array, signs: Array | float) -> Array:
        return self.mean(signs * eta)


class ComplementaryLogLog(Link):
    """μ = 1 − exp(−exp(η))."""

    def predictor(self, mean: Array) -> Array:
        return np.log(-np.log1p(-mean))

    def mean(self, eta: Array) -> Array:
        return -np.expm1(-self._rate(eta))

    def bend(self, eta: Array) -> Array:
        return 1 - self._rate(eta)

    def log_probability(self, eta: Array, signs: Array | float) -> Array:
        return np.where(np.greater(signs, 0), np.log(self.mean(eta)), -self._rate(eta))

    def hazard(self, eta: Array, signs: Array | float) -> Array:
        rate = self._rate(eta)
        return np.where(np.greater(signs, 0), 1 / scipy.special.exprel(rate), rate)

    def _rate(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))


class Log(Link):
    tends_to_one = False

    def predictor(self, mean: Array) -> Array:
        return np.log(mean)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def bend(self, eta: Array) -> float:
        return 1.0

    def hazard(self, eta: Array, signs: Array | float) -> Array:
        return np.ones_like(eta) if np.all(np.greater(signs, 0)) else super().hazard(eta, signs)


@dataclass(frozen=True)
class Power(Link):
    """μ = η to this `exponent`."""

    exponent: float
    tends_to_zero = tends_to_one = False

    def predictor(self, mean: Array) -> Array:
        return np.asarray(mean ** (1 / self.exponent))

    def mean(self, eta: Array) -> Array:
        return np.asarray(eta**self.exponent)

    def slope(self, eta: Array) -> Array:
        return np.asarray(self.exponent * eta ** (self.exponent - 1))

    def bend(self, eta: Array) -> Array | float:
        return 0.0 if self.exponent == 1 else (self.exponent - 1) / eta

    def is_defined(self, eta: Array) -> bool:
        return abs(self.exponent) == 1 or bool((eta > 0).all())


LINKS: dict[str, Link] = {
    "logit": Logit(),
    "probit": Probit(),
    "cloglog": ComplementaryLogLog(),
    "cauchit": Cauchit(),
    "log": Log(),
    "identity": Power(1),
    "sqrt": Power(2),
    "inverse": Power(-1),
    "1/mu^2": Power(-0.5),
}
