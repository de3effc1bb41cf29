"""One linear equation whose error variance is estimated as least squares estimates it."""

from typing import Self

from pygmm._models.linear import LinearModel
from pygmm._typing import Array, Indices


class ClassicalModel(LinearModel):
    """The variance is the residuals' sum of squares, uncentred, over `degrees` for every n rows."""

    degrees: float

    @classmethod
    def of(cls, model: LinearModel, degrees: float) -> Self:
        """The same data and projections, which are not formed again."""
        classical = cls.__new__(cls)
        classical.__dict__.update(vars(model), degrees=degrees)
        return classical

    def homoskedastic(self, theta: Array) -> Array:
        residuals, mixing = self.residuals(theta)[:, 0], self.linear_form.mixing
        return float(residuals @ residuals) / self.degrees * (mixing @ mixing.T)

    def take(self, rows: Indices) -> Self:
        return self.of(super().take(rows), self.degrees * len(rows) / self.n)
