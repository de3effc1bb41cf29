"""The parameters as a function of those that restrictions leave free."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pygmm._typing import Array, Indices


class Parametrisation(Protocol):
    @property
    def free(self) -> Indices:
        """The places of the free parameters among all."""

    def expand(self, free: Array) -> Array:
        """All the parameters."""

    def jacobian(self, free: Array) -> Array:
        """The derivative of `expand`."""


@dataclass(frozen=True, eq=False)
class Affine:
    """theta = matrix @ free + offset."""

    matrix: Array
    offset: Array
    free: Indices

    def expand(self, free: Array) -> Array:
        return self.matrix @ free + self.offset

    def jacobian(self, free: Array) -> Array:
        return self.matrix

    @classmethod
    def fixing(cls, size: int, places: Indices, values: Array) -> "Affine":
        """Some of `size` parameters held at given values."""
        free = np.setdiff1d(np.arange(size), places)
        offset = np.zeros(size)
        offset[places] = values
        return cls(np.eye(size)[:, free], offset, free)
