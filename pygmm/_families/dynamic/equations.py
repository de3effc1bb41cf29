"""A unit's equations: its periods transformed to lose the unit's effect, and perhaps as they are.

Arrays here have a row for each period or equation, and a column for each unit. An equation that a
unit lacks holds zero, and so adds nothing to any sum.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pygmm._typing import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Equations(ABC):
    """One for each of `periods`. `present` marks the periods in which each unit is complete.

    A unit has an equation only in the periods that are `allowed`. With `weights`, each is
    multiplied by the root of its period's.
    """

    name: ClassVar[str]
    variance: ClassVar[float] = 1.0  # of an equation's error, if the errors in levels have 1
    delay: ClassVar[int] = 0  # from an equation's period to that from which its lags count

    present: Mask
    allowed: Mask
    weights: Array | None
    periods: Indices

    @classmethod
    def since(
        cls, first: int, times: Indices, present: Mask, allowed: Mask, weights: Array | None
    ) -> Self:
        """Those from the time `first` onwards that some unit has."""
        periods = np.flatnonzero(cls._possible(times) & (times + cls.delay >= first))
        possible = cls(present, allowed, weights, periods)
        return replace(possible, periods=periods[possible.used.any(axis=1)])

    def __call__(self, levels: Array) -> Array:
        rows = np.where(self.used, self._transformed(levels), 0.0)
        return rows if self.weights is None else rows * self.scale

    @cached_property
    def used(self) -> Mask:
        return self._defined() & self.allowed[self.periods]

    @property
    def scale(self) -> Array:
        """The root of each equation's weight; zero for one that a unit lacks."""
        roots = 1.0 if self.weights is None else np.sqrt(self.weights[self.periods])
        return np.where(self.used, roots, 0.0)

    @property
    def loadings(self) -> Array:
        """The transformation as a matrix, for a unit that has every period."""
        present = np.tile(self.present.any(axis=1, keepdims=True), len(self.present))
        return replace(self, present=present, allowed=present, weights=None)(np.eye(len(present)))

    def among(self, units: Indices | Mask | slice) -> Self:
        weights = None if self.weights is None else self.weights[:, units]
        return type(self)(self.present[:, units], self.allowed[:, units], weights, self.periods)

    def _defined(self) -> Mask:
        return self.present[self.periods]

    @staticmethod
    def _possible(times: Indices) -> Mask:
        return np.ones(len(times), dtype=bool)

    @abstractmethod
    def _transformed(self, levels: Array) -> Array: ...


class Levels(Equations):
    name = "levels"

    def _transformed(self, levels: Array) -> Array:
        return levels[self.periods]


class Differences(Equations):
    """x[t] - x[t-1]."""

    name = "differences"
    variance = 2.0

    def _defined(self) -> Mask:
        return self.present[self.periods] & self.present[self.periods - 1]

    @staticmethod
    def _possible(times: Indices) -> Mask:
        return np.isin(times - 1, times)

    def _transformed(self, levels: Array) -> Array:
        return levels[self.periods] - levels[self.periods - 1]


class Deviations(Equations):
    """√(m / (m + 1)) (x[t] - the mean of the unit's m later values) (Arellano and Bover 1995).

    As in xtabond2, lags count from the period after, so that the same lags are valid instruments
    here as in differences.
    """

    name = "deviations"
    delay = 1

    def _defined(self) -> Mask:
        return self.present[self.periods] & (self._later > 0)

    @cached_property
    def _later(self) -> Array:
        return self._sums_after(self.present.astype(np.float64))

    def _transformed(self, levels: Array) -> Array:
        later = self._later.clip(1)
        means = self._sums_after(np.where(self.present, levels, 0.0)) / later
        return np.asarray(np.sqrt(later / (later + 1)) * (levels[self.periods] - means))

    def _sums_after(self, values: Array) -> Array:
        sums = np.zeros_like(values)
        np.cumsum(values[:0:-1], axis=0, out=sums[-2::-1])
        return sums[self.periods]


@dataclass(frozen=True, eq=False)
class Stack:
    """The transformed equations, and in a system those in levels below them."""

    parts: tuple[Equations, ...]

    def __call__(self, levels: Array) -> Array:
        return np.concatenate([part(levels) for part in self.parts])

    @property
    def transformed(self) -> Equations:
        return self.parts[0]

    @property
    def levels(self) -> Equations | None:
        return self.parts[1] if len(self.parts) > 1 else None

    @cached_property
    def used(self) -> Mask:
        return np.concatenate([part.used for part in self.parts])

    @cached_property
    def scale(self) -> Array:
        return np.concatenate([part.scale for part in self.parts])

    @cached_property
    def loadings(self) -> Array:
        return np.concatenate([part.loadings for part in self.parts])

    @cached_property
    def periods(self) -> Indices:
        return np.concatenate([part.periods for part in self.parts])

    @cached_property
    def in_levels(self) -> Mask:
        return np.arange(len(self.used)) >= len(self.transformed.periods)

    def among(self, units: Indices | Mask | slice) -> "Stack":
        return Stack(tuple(part.among(units) for part in self.parts))

    def error_covariance(self, fsm: str) -> Array:
        """H = MM', the equations' covariance if the errors in levels are white and have no effect.

        M is `loadings`. "GI" leaves out that between the two kinds of equation, and "I" all of it.
        """
        if fsm == "I":
            return np.eye(len(self.periods))
        covariance = self.loadings @ self.loadings.T
        covariance[np.abs(covariance) < 1e-14] = 0.0  # deviations are orthogonal but for rounding
        if fsm == "GI":
            covariance *= self.in_levels == self.in_levels[:, np.newaxis]
        return covariance
