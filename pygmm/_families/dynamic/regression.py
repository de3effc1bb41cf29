"""The equations one by one, labelled by unit, period and kind."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.prediction import LevelPrediction
from pygmm._fit.regression import Regression
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class StackedRegression(Regression):
    """As in plm, residuals and fitted values are those of the equations as they are estimated."""

    text: str
    model: DynamicModel
    units: "pd.Index[Any]"
    periods: "pd.Index[Any]"
    in_levels: LevelPrediction

    @property
    def formula(self) -> str:
        return self.text

    @property
    def response(self) -> "pd.Series[float]":
        return self._labelled(self.model.data[0])

    @property
    def regressors(self) -> pd.DataFrame:
        columns = np.array([self._by_unit(x) for x in self.model.data[1:]]).T
        return pd.DataFrame(columns, self._index, list(self.model.parameter_names))

    def fitted(self, theta: Array) -> "pd.Series[float]":
        return self._labelled(np.tensordot(theta, self.model.data[1:], axes=1))

    def predict(self, theta: Array, newdata: Any) -> "pd.Series[float]":
        return self.in_levels(self.model, theta, newdata).rename(self.response_name)

    def df_residual(self, n: int, free_parameters: int) -> None:
        return None

    def _labelled(self, levels: Array) -> "pd.Series[float]":
        return pd.Series(self._by_unit(levels), self._index, name=self.response_name)

    def _by_unit(self, levels: Array) -> Array:
        """The equations' values, without their weights."""
        stack, (units, equations) = self.model.stack, self._places
        return stack(levels)[equations, units] / stack.scale[equations, units]

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The unit and the equation of each row, in the order that sorts the index."""
        stack = self.model.stack
        order = np.argsort(stack.periods, kind="stable")
        units, places = np.nonzero(stack.used[order].T)
        return units, order[places]

    @property
    def _index(self) -> pd.MultiIndex:
        stack, (units, equations) = self.model.stack, self._places
        levels: list[Any] = [self.units, self.periods, [part.name for part in stack.parts]]
        codes: list[Any] = [units, stack.periods[equations], stack.in_levels[equations] * 1]
        return pd.MultiIndex(levels, codes, names=[self.units.name, self.periods.name, "equation"])
