"""How a well-conditioned twin relates to the model as written."""

from typing import NamedTuple

from pygmm._linalg import Axes
from pygmm._typing import Array
from pygmm._weight import Weight


class Basis(NamedTuple):
    """The twin's rows are `rows @ moments.matrix`, and theta is `parameters.matrix @` its own.

    Each method takes something of the written model to the twin's; those of `back` return it.
    """

    moments: Axes
    parameters: Axes

    @property
    def back(self) -> "Basis":
        return Basis(self.moments.reversed(), self.parameters.reversed())

    def theta(self, theta: Array) -> Array:
        """One value, or several in rows."""
        return theta @ self.parameters.inverse.T

    def rows(self, rows: Array) -> Array:
        """The moments, or their mean."""
        return rows @ self.moments.matrix

    def jacobian(self, jacobian: Array) -> Array:
        return self.moments.matrix.T @ jacobian @ self.parameters.matrix

    def weight(self, weight: Weight) -> Weight:
        return Weight(weight.root @ self.moments.inverse.T)
