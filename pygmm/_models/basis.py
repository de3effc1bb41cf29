"""How a model in other coordinates relates to the one that the user wrote."""

from typing import NamedTuple

from pygmm._covariance import Moments
from pygmm._linalg import Axes
from pygmm._typing import Array
from pygmm._weight import Weight


class Basis(NamedTuple):
    """The new moments are A′g and the old parameters Bθ, for A of `moments`, B of `parameters`.

    Each method takes something of the original model to the new one; those of `back` return it.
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

    def annotated(self, moments: Moments) -> Moments:
        """The new moments, with the way back. A bandwidth is chosen from the original ones."""
        new = moments.jacobian
        original = None if new is None else lambda: self.back.jacobian(new())
        return Moments(moments.rows, moments.names, original, self.moments.inverse)

    def weight(self, weight: Weight) -> Weight:
        return Weight(weight.root @ self.moments.inverse.T)
