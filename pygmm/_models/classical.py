"""One linear equation whose error variance is estimated as least squares estimates it."""

from typing import Self

from pygmm._models.linear import LinearModel
from pygmm._typing import Array


class ClassicalModel(LinearModel):
    """The `variance`, unless known, is the residuals' uncentred sum of squares over `degrees`."""

    degrees: float
    variance: float | None

    @classmethod
    def of(cls, model: LinearModel, degrees: float, variance: float | None = None) -> Self:
        """The same data and projections, which are not formed again."""
        classical = cls.__new__(cls)
        vars(classical).update(vars(model), degrees=degrees, variance=variance)
        return classical

    def homoskedastic(self, theta: Array) -> Array:
        variance, mixing = self.variance, self.linear_form.mixing
        if variance is None:
            residuals = self.residuals(theta)[:, 0]
            variance = float(residuals @ residuals) / self.degrees
        return variance * (mixing @ mixing.T)

    def on(self, responses: Array, regressors: Array, instruments: Array) -> Self:
        model = super().on(responses, regressors, instruments)
        return self.of(model, self.degrees * model.n / self.n, self.variance)
