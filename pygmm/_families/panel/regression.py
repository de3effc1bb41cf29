"""What a panel's fit shows of its data: the transformed equation, and predictions in levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, warn
from pygmm._families.panel.variables import Variables
from pygmm._fit.absorbed import added, new_places
from pygmm._fit.aliases import Aliases
from pygmm._fit.regression import LinearRegression, Observed, Regression
from pygmm._formula.effects import FixedEffects
from pygmm._formula.panel import Way
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class TransformedRegression(Regression):
    """As in plm, residuals and fitted values are those of the transformed equation."""

    text: str
    variables: Variables
    index: "pd.Index[Any]"
    absorbed: int

    @property
    def formula(self) -> str:
        return self.text

    @property
    def response(self) -> Observed:
        return self._labelled(self.variables.response[:, 0].copy())

    @property
    def regressors(self) -> pd.DataFrame:
        columns = self.variables.regressors
        return pd.DataFrame(columns.values, self.index, list(columns.names), copy=True)

    def fitted(self, theta: Array) -> Observed:
        return self._labelled(self.variables.regressors.values @ theta)

    def predict(self, theta: Array, newdata: Any) -> Observed:
        raise GmmError(
            "A model in differences does not estimate the units' levels, so it cannot predict new "
            "rows. The other models can."
        )

    def df_residual(self, n: int, free_parameters: int) -> int:
        return n - self.absorbed - free_parameters

    def _labelled(self, values: Array) -> "pd.Series[float]":
        return pd.Series(values, self.index, name=self.response_name)


@dataclass(frozen=True, eq=False)
class Levels:
    """The equation as written, on the rows that `counted`, and any fixed effects that it has."""

    equation: LinearRegression
    counted: Any
    fixed_effects: FixedEffects | None = None
    aliases: Aliases | None = None

    def effects(self, theta: Array) -> dict[Way, Array]:
        if self.fixed_effects is None:
            return {}
        if self.fixed_effects.parts > 1:
            warn(
                f"The panel falls into {self.fixed_effects.parts} parts that share no unit and no "
                "period, so effects can be compared, or added, only within a part."
            )
        residuals = np.asarray(self.equation.residuals(self._padded(theta)))[self.counted]
        return self.fixed_effects.effects(residuals)

    def fitted(self, theta: Array) -> Observed:
        effects = sum(values[way.codes] for way, values in self.effects(theta).items())
        fitted: Observed = self.equation.fitted(self._padded(theta)).iloc[self.counted] + effects
        return fitted

    def predict(self, theta: Array, newdata: Any) -> Observed:
        predicted = self.equation.predict(self._padded(theta), newdata)
        effects = self.effects(theta)
        if self.fixed_effects:
            places = new_places(self.fixed_effects, newdata, len(predicted), self.aliases)
            predicted += added(effects, places)
        elif self.aliases:
            self.aliases.check(newdata)
        return predicted

    def _padded(self, theta: Array) -> Array:
        """Fixed effects hold the intercept."""
        return np.pad(theta, (len(self.equation.design.names) - len(theta), 0))
