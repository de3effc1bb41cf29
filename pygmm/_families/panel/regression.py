"""What a panel's fit shows of its data: the transformed equation, and predictions in levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing, warn
from pygmm._families.panel.transformations import Demeaning
from pygmm._families.panel.variables import Variables
from pygmm._fit.aliases import Aliases
from pygmm._fit.regression import LinearRegression, Observed, Regression
from pygmm._formula import Groups, Scope
from pygmm._formula.panel import Way
from pygmm._rlang.objects.labels import meaning
from pygmm._typing import Array, Indices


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
    demeaning: Demeaning | None = None
    aliases: Aliases | None = None

    def effects(self, theta: Array) -> dict[Way, Array]:
        if self.demeaning is None:
            return {}
        if self.demeaning.parts > 1:
            warn(
                f"The panel falls into {self.demeaning.parts} parts that share no unit and no "
                "period, so effects can be compared, or added, only within a part."
            )
        residuals = np.asarray(self.equation.residuals(self._padded(theta)))[self.counted]
        return self.demeaning.effects(residuals)

    def fitted(self, theta: Array) -> Observed:
        effects = sum(values[way.codes] for way, values in self.effects(theta).items())
        fitted: Observed = self.equation.fitted(self._padded(theta)).iloc[self.counted] + effects
        return fitted

    def predict(self, theta: Array, newdata: Any) -> Observed:
        predicted = self.equation.predict(self._padded(theta), newdata)
        effects = self.effects(theta)
        places = {way: _places(way.groups, newdata, len(predicted)) for way in effects}

        def of_column(column: Array) -> tuple[Array | float, Array | float]:
            own = self.demeaning.effects(column) if self.demeaning else {}
            return _added(own, {way: way.codes for way in own}), _added(own, places)

        if self.aliases:
            self.aliases.check(newdata, of_column)
        predicted += _added(effects, places)
        return predicted

    def _padded(self, theta: Array) -> Array:
        """Fixed effects hold the intercept."""
        return np.pad(theta, (len(self.equation.design.names) - len(theta), 0))


def _added(effects: dict[Way, Array], places: dict[Way, Indices]) -> Array | float:
    """Each row's effects, or NaN where its place is -1."""
    return sum((np.append(values, np.nan)[places[way]] for way, values in effects.items()), 0.0)


class _NewIndex(Scope):
    def unknown(self, name: str) -> GmmError:
        return GmmError(f"newdata has no column '{name}', which says whose fixed effect to add.")


def _places(known: Groups, newdata: Any, rows: int) -> Any:
    """Each new row's place among the groups of the fit, or -1."""
    new = Groups.read(known.name, known.name, _NewIndex(newdata), {})
    if len(new.codes) != rows:
        raise GmmError(f"'{known.name}' has {count(len(new.codes), 'value')} for {rows} rows.")
    places = known.levels.get_indexer(new.levels)
    if (places < 0).any() and (meanings := _meanings(known.levels)).is_unique:
        places[places < 0] = meanings.get_indexer(_meanings(new.levels[places < 0]))
    if (unknown := new.levels[places < 0]).size:
        warn(
            f"The fit has no effect for {listing(unknown.tolist())} in '{known.name}', so those "
            "predictions are NaN."
        )
    return np.append(places, -1)[new.codes]


def _meanings(labels: "pd.Index[Any]") -> "pd.Index[Any]":
    """The same for 16 and "16", and for a date and its text."""
    return pd.Index([meaning(str(label)) for label in labels], dtype=object)
