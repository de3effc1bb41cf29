"""What a fit from a formula knows beyond its moments: a response, and how it is predicted."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit.aliases import Aliases
from pygmm._formula import Columns, Design
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Mask, Names

Observed: TypeAlias = "pd.Series[float] | pd.DataFrame"


class ModelFrame(pd.DataFrame):
    """R's `fit$model`, with the two attributes that statsmodels' tables look for there."""

    _metadata: ClassVar[list[str]] = ["endog_names", "exog_names"]
    endog_names: str
    exog_names: list[str]


class Regression(ABC):
    """Each method takes all the parameters of the model that the user wrote."""

    has_constant_variance: ClassVar[bool] = True  # which a prediction interval assumes

    @property
    @abstractmethod
    def formula(self) -> str: ...

    @property
    @abstractmethod
    def response(self) -> Observed: ...

    @property
    @abstractmethod
    def regressors(self) -> pd.DataFrame: ...

    @abstractmethod
    def fitted(self, theta: Array) -> Observed: ...

    @abstractmethod
    def predict(self, theta: Array, newdata: Any) -> Observed: ...

    def gradient(self, theta: Array, newdata: Any) -> Array:
        """The derivative of the predictions by theta; of the fitted values if `newdata` is None."""
        raise GmmError("This kind of fit gives no standard errors or intervals for predictions.")

    def leverage(self, newdata: Any, rows: int) -> Array | None:
        """The variance that estimated fixed effects add to each prediction, over the errors'."""
        return None

    def residuals(self, theta: Array) -> Observed:
        return self.response - self.fitted(theta).to_numpy()

    def df_residual(self, n: int, free_parameters: int) -> int | None:
        return n - free_parameters

    @property
    def response_name(self) -> str:
        return self.formula.partition(" ~ ")[0]

    def frame(self) -> pd.DataFrame:
        regressors = self.regressors.drop(columns="(Intercept)", errors="ignore")
        return pd.concat([self.response, regressors], axis=1)


@dataclass(frozen=True, eq=False)
class LinearRegression(Regression):
    responses: Columns
    design: Design
    index: "pd.Index[Any]"
    offset: Array | None = None
    aliases: Aliases | None = field(default=None, kw_only=True)
    kept: Mask | None = field(default=None, kw_only=True)  # of the data's rows, unless all

    @property
    def formula(self) -> str:
        return self.design.formula

    @property
    def response_names(self) -> Names:
        """As in R, the columns of an unnamed matrix are numbered after the matrix."""
        names = self.responses.names
        if len(names) == 1:
            return (self.response_name,)
        if len(set(names)) == len(names):
            return names
        stems = [name or self.response_name for name in names]
        return tuple(
            f"{stem}.{j}" if names.count(name) > 1 else name
            for j, (name, stem) in enumerate(zip(names, stems, strict=True), 1)
        )

    @property
    def response(self) -> Observed:
        return self._labelled(self.responses.values.copy(), self.index)

    @property
    def regressors(self) -> pd.DataFrame:
        return pd.DataFrame(self.design.values, self.index, list(self.design.names), copy=True)

    def fitted(self, theta: Array) -> Observed:
        return self._mean_response(theta, self.design.values, self.offset, self.index)

    def predict(self, theta: Array, newdata: Any) -> Observed:
        predicted = self._mean_response(theta, *self.design.on(newdata))
        if self.aliases:
            self.aliases.check(newdata)
        return predicted

    def gradient(self, theta: Array, newdata: Any) -> Array:
        return self.design.values if newdata is None else self.design.on(newdata)[0]

    def df_residual(self, n: int, free_parameters: int) -> int:
        return n - free_parameters // len(self.responses.names)

    def _mean_response(
        self, theta: Array, regressors: Array, offset: Array | None, index: "pd.Index[Any]"
    ) -> Observed:
        values = regressors @ theta.reshape(-1, len(self.responses.names))
        return self._labelled(values if offset is None else values + offset[:, np.newaxis], index)

    def _labelled(self, values: Array, index: "pd.Index[Any]") -> Observed:
        if values.shape[1] == 1:
            return pd.Series(values[:, 0], index, name=self.response_name)
        return pd.DataFrame(values, index, list(self.response_names))


def normal_loglik(squares: float, n: int, weights: RowWeights | None) -> float:
    """The likelihood of least squares, if the errors are normal with variance sigma² / weight."""
    if not squares:
        return math.inf
    precision = float(np.log(weights.values).mean()) if weights else 0.0
    return -n / 2 * (1 + math.log(2 * math.pi * squares / n) - precision)
