"""A linear model whose error variance is estimated as least squares estimates it."""

from typing import Self

import numpy as np

from pygmm._models.linear import LinearModel
from pygmm._typing import Array


class ClassicalModel(LinearModel):
    """The `variance`, unless known, is the residuals' uncentred sum of squares over `degrees`."""

    degrees: float
    variance: float | None
    absorbed: int

    @classmethod
    def of(
        cls,
        model: LinearModel,
        degrees: float,
        variance: float | None = None,
        absorbed: int | None = None,
    ) -> Self:
        """The same data and projections. `absorbed` effects were swept out of them beforehand."""
        absorbed = model.absorbed if absorbed is None else absorbed
        classical = cls.__new__(cls)
        vars(classical).update(vars(model), degrees=degrees, variance=variance, absorbed=absorbed)
        return classical

    def own_long_run(self, theta: Array) -> Array:
        mixing = self.linear_form.mixing
        if self.variance is not None:
            return self.variance * (mixing @ mixing.T)
        residuals = self.residuals(theta)
        errors = residuals.T @ residuals / (self.degrees or np.nan)
        if len(errors) == 1:
            return float(errors[0, 0]) * (mixing @ mixing.T)
        return mixing @ np.kron(np.eye(len(self.instrument_names)), errors) @ mixing.T

    def error_variance(self, mean_square: Array, about_mean: Array) -> Array | float:
        if self.variance is not None:
            return self.variance
        return mean_square * self.n / (self.degrees or np.nan)

    def on(self, responses: Array, regressors: Array, instruments: Array) -> Self:
        model = super().on(responses, regressors, instruments)
        return self.of(model, model.n / self.n * self.degrees, self.variance)
