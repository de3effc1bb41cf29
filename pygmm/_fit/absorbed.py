"""A linear equation with fixed effects: its fitted values, and its predictions for new rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing, warn
from pygmm._fit.aliases import Aliases
from pygmm._fit.regression import LinearRegression, Observed
from pygmm._formula import Groups, Scope
from pygmm._formula.effects import FixedEffects
from pygmm._formula.panel import Way
from pygmm._rlang.objects.labels import meaning
from pygmm._typing import Array, Indices

Places = dict[Way, Indices]
# Effects of about one that come back with a larger error than this are not determined.
_UNDETERMINED = 1e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedRegression(LinearRegression):
    """y = Xθ + the `effects`, which come from the `counted` rows. `places` has all rows' levels."""

    effects: FixedEffects
    counted: Any
    places: Places = field(repr=False)

    def fitted(self, theta: Array) -> Observed:
        return self._with_effects(super().fitted(theta), theta, self.places)

    def predict(self, theta: Array, newdata: Any) -> Observed:
        predicted = self._mean_response(theta, *self.design.on(newdata))
        places = new_places(self.effects, newdata, len(predicted), self.aliases)
        return self._with_effects(predicted, theta, _determined(self.effects, places))

    def gradient(self, theta: Array, newdata: Any) -> Array:
        """The effects are estimated from y - Xθ, so they take their part of X with them."""
        written = super().gradient(theta, newdata)
        old, places = self.design.values[self.counted], self._places(newdata, len(written))
        taken: Array = np.column_stack([added(self.effects.effects(x), places) for x in old.T])
        return written - taken

    def leverage(self, newdata: Any, rows: int) -> Array:
        places = self._places(newdata, rows)
        return self.effects.leverage({way: codes.clip(0) for way, codes in places.items()})

    def df_residual(self, n: int, free_parameters: int) -> int:
        return super().df_residual(n, free_parameters) - self.effects.rank

    def estimated_effects(self, theta: Array) -> list[dict[Way, Array]]:
        """For each response."""
        rest = self.responses.values - pd.DataFrame(super().fitted(theta)).to_numpy()
        return [self.effects.effects(column) for column in rest[self.counted].T]

    def _places(self, newdata: Any, rows: int) -> Places:
        return self.places if newdata is None else new_places(self.effects, newdata, rows)

    def _with_effects(self, predicted: Observed, theta: Array, places: Places) -> Observed:
        effects = np.column_stack([added(each, places) for each in self.estimated_effects(theta)])
        return predicted + effects.reshape(predicted.shape)


def added(effects: dict[Way, Array], places: Places) -> Any:
    """Each row's effects, or NaN where its place is -1."""
    return sum((np.append(values, np.nan)[places[way]] for way, values in effects.items()), 0.0)


def new_places(
    effects: FixedEffects, newdata: Any, rows: int, aliases: Aliases | None = None
) -> Places:
    """The new rows' levels. It warns of unknown ones, and of rows that break the `aliases`."""
    places = {way: _places(way.groups, newdata, rows) for way in effects.ways}

    def of_column(column: Array) -> tuple[Array, Array]:
        own = effects.effects(column)
        return added(own, {way: way.codes for way in own}), added(own, places)

    if aliases:
        aliases.check(newdata, of_column)
    return places


def _determined(effects: FixedEffects, places: Places) -> Places:
    """The places, but -1 in rows whose sum of effects the fit's rows do not determine.

    Those are the rows in which arbitrary effects, put in the fit's rows, are not found again.
    """
    generator = np.random.default_rng(0)
    arbitrary = {way: generator.standard_normal(way.size) for way in effects.ways}
    found = effects.effects(added(arbitrary, {way: way.codes for way in arbitrary}))
    lost = np.abs(added(found, places) - added(arbitrary, places)) > _UNDETERMINED
    if lost.any():
        warn(
            f"In {count(int(lost.sum()), 'new row')}, no rows of the fit connect the levels of "
            f"{listing(way.groups.name for way in effects.ways)}, so those predictions are NaN."
        )
    return {way: np.where(lost, -1, codes) for way, codes in places.items()}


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
