"""What the fit of a nonlinear formula shows of its data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._derivatives import central_jacobian
from pygmm._errors import GmmError
from pygmm._fit.regression import Observed, Regression
from pygmm._formula import Design
from pygmm._models.residual import Differentiable, ExpressionResidual
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False)
class NonlinearRegression(Regression):
    """`design` holds the right side's `predictors`, and makes them again from new data."""

    text: str
    left: Differentiable
    right: Differentiable
    predictors: Names
    residual: ExpressionResidual
    design: Design
    index: "pd.Index[Any]"

    @property
    def formula(self) -> str:
        return self.text

    @property
    def response(self) -> Observed:
        return self._labelled(self.left.evaluate(self.residual.columns), self.index)

    @property
    def regressors(self) -> pd.DataFrame:
        return pd.DataFrame(self.design.values, self.index, list(self.design.names), copy=True)

    def fitted(self, theta: Array) -> Observed:
        return self._labelled(self._mean(theta, self.design.values), self.index)

    def predict(self, theta: Array, newdata: Any) -> Observed:
        values, _, index = self.design.on(newdata)
        if not self.right.is_symbolic and self._depends_on_other_rows(theta, values):
            raise GmmError(
                f"In '{self.text:.80}', a function of the parameters depends on other rows than "
                "its own, so on new data it would not mean what it did in the fit. Compute these "
                "predictions from coef(fit)."
            )
        return self._labelled(self._mean(theta, values), index)

    def gradient(self, theta: Array, newdata: Any) -> Array:
        values = self.design.values if newdata is None else self.design.on(newdata)[0]
        known = np.isfinite(self._mean(theta, values))
        gradient = np.full((len(values), len(theta)), np.nan)
        if known.any():
            gradient[known] = central_jacobian(lambda at: self._mean(at, values)[known], theta)
        return gradient

    def _depends_on_other_rows(self, theta: Array, new: Array) -> bool:
        """Whether the fit's rows and the new ones get other values together than apart."""
        old = self.design.values
        new = new[~np.isnan(new).any(axis=1)]
        if not len(new) or np.array_equal(old, new):
            return False
        apart = np.concatenate([self._mean(theta, old), self._mean(theta, new)])
        together = self._mean(theta, np.vstack([old, new]))
        rounding = 1e-10 * np.abs(apart[: len(old)]).mean()
        return not np.allclose(together, apart, 1e-10, rounding, equal_nan=True)

    def _mean(self, theta: Array, values: Array) -> Array:
        names = (*self.predictors, *self.residual.parameter_names)
        mean = self.right.evaluate(dict(zip(names, [*values.T, *theta], strict=True)))
        return np.broadcast_to(mean, len(values))

    def _labelled(self, values: Array, index: "pd.Index[Any]") -> Observed:
        values = np.broadcast_to(values, len(index))
        return pd.Series(values, index, name=self.response_name, copy=True)
