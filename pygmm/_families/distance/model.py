"""The distance between statistics of the data and their values under a model: ḡ(θ) = π̂ − h(θ)."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pygmm._errors import GmmError
from pygmm._families.distance.values import (
    Parameters,
    Portable,
    as_vector,
    given_names,
    in_order,
    labels_in,
    numbered,
    numbers_in,
    require_finite,
    require_function,
)
from pygmm._models.base import EPSILON, MeanModel
from pygmm._typing import Array, Names

# An inner iteration that starts from its last solution repeats itself within this share of a
# standard error.
REPEATED = 1e-3


@dataclass(frozen=True, eq=False)
class StatisticsCovariance:
    """Var(π̂), and where it came from. Var(ḡ) is `factor` times as large."""

    matrix: Array
    source: str
    factor: float = 1.0


class Distance(MeanModel):
    """π̂ is `statistics`, and h is `implied`. `nobs` is None if the sample's size is not known."""

    why_no_rows = (
        "This needs the moments of each observation, but a fit by minimum distance or simulated "
        "moments has only statistics of the whole sample."
    )
    covariance: StatisticsCovariance

    def __init__(
        self, statistics: Array, names: Names, nobs: int | None, parameter_names: Names
    ) -> None:
        self.statistics, self.moment_names = statistics, names
        self.parameter_names = parameter_names
        self.nobs, self.n = nobs, nobs or 1

    @abstractmethod
    def implied(self, theta: Array) -> Array:
        """h(θ), which is NaN where the user's function fails."""

    @abstractmethod
    def is_unchanged(self, theta: Array, implied: Array) -> bool:
        """Whether the user's functions still give what they did."""

    @abstractmethod
    def failures(self) -> list[str]:
        """Why they failed, for each θ at which they did."""

    def mean(self, theta: Array) -> Array:
        return self.statistics - self.implied(theta)

    def own_long_run(self, theta: Array) -> Array:
        return self.n * self.covariance.factor * self.covariance.matrix

    def rounding(self) -> Array:
        return EPSILON * np.abs(self.statistics)

    def with_covariance(self, covariance: StatisticsCovariance) -> Self:
        other = copy.copy(self)
        other.covariance = covariance
        return other

    def agree(self, one: Array, other: Array) -> bool:
        errors = np.sqrt(self.covariance.matrix.diagonal())
        return bool((np.abs(one - other) <= REPEATED * (errors + REPEATED**3 * np.abs(one))).all())


class Restrictions(Portable):
    """The user's h. It is tried at `start`, where a mistake is an error and not a bad θ."""

    @np.errstate(all="ignore")
    def __init__(
        self, h: Callable[..., Any], start: Array, parameters: Names, names: Names | None, size: int
    ) -> None:
        require_function("h", h, "theta")
        self._h, self._parameters, self._size = h, Parameters(h, parameters), size
        self.names = names or given_names(labels_in(self._parameters.given_to(h, start), h))
        advice = "Start where it is defined."
        require_finite("At t0, h is", self(start), self.names or numbered(size), advice)

    def __call__(self, theta: Array) -> Array:
        result = self._parameters.given_to(self._h, theta)
        values, labels = as_vector("h", numbers_in("h", result)), labels_in(result, self._h)
        return in_order("h", values, given_names(labels), self.names, self._size, "the estimates")


class ClassicalDistance(Distance):
    """h is a known function."""

    def __init__(self, h: Restrictions, estimates: Array, nobs: int | None, names: Names) -> None:
        super().__init__(estimates, h.names or numbered(len(estimates)), nobs, names)
        self._h, self._failures = h, dict[bytes, str]()

    def implied(self, theta: Array) -> Array:
        try:
            return self._h(theta)
        except Exception as error:  # the user never asked for this θ
            self._failures[theta.tobytes()] = reason_of(error)
            return np.full(len(self.statistics), np.nan)

    def is_unchanged(self, theta: Array, implied: Array) -> bool:
        return self.agree(self._h(theta), implied)

    def failures(self) -> list[str]:
        return list(self._failures.values())


def reason_of(error: Exception) -> str:
    """Running out of memory says nothing about θ, so it goes on up."""
    if isinstance(error, MemoryError):
        raise error
    return str(error) if isinstance(error, GmmError) else f"{type(error).__name__}: {error}"
