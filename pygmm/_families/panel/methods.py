"""From the choice of a model and its effects to the transformed equation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, listing, warn
from pygmm._families.panel.differences import Differencing
from pygmm._families.panel.random_effects import Whitening, swamy_arora
from pygmm._families.panel.transformations import (
    Averaging,
    Demeaning,
    Transformation,
    Unchanged,
    Within,
)
from pygmm._families.panel.variables import Variables
from pygmm._formula import Columns
from pygmm._formula.panel import PanelIndex
from pygmm._linalg import RANK_TOLERANCE, aliased, vanished
from pygmm._models import LinearModel
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Indices, Names


@dataclass(frozen=True, eq=False)
class RandomErrors:
    """What a random-effects model found: variance components, or the periods' whole covariance.

    `theta` is the share of its mean that each group lost. `negative` components were set to zero.
    """

    sigma2: "pd.Series[float] | None" = None
    theta: "pd.Series[float] | None" = None
    negative: Names = ()
    covariance: pd.DataFrame | None = None


@dataclass(frozen=True)
class Method:
    """The arguments that choose a transformation, under the names of R's package plm."""

    model: str
    effect: str
    random_method: str

    def need_for_time(self) -> str | None:
        """The argument that makes this method use the periods, if any does."""
        needs = {
            "model='fd'": self.model == "fd",
            f"effect='{self.effect}'": self.effect != "individual",
            "random_method='unrestricted'": self.random_method == "unrestricted",
        }
        return next((argument for argument, holds in needs.items() if holds), None)

    def transformation(
        self, variables: Variables, index: PanelIndex
    ) -> tuple[Transformation, RandomErrors]:
        if self.model == "pooling":
            return Unchanged(), RandomErrors()
        if self.model == "fd":
            return Differencing(index), RandomErrors()
        if self.model == "between":
            return Averaging(*index.ways(self.effect)), RandomErrors()
        if self.model == "within":
            return Within(index.ways(self.effect)), RandomErrors()
        if self.random_method == "swar":
            return _error_components(variables, index, self.effect)
        if variables.weights:
            raise GmmError("random_method='unrestricted' takes no weights. Use 'swar'.")
        whitening, periods = Whitening(variables, index), index.periods.groups.levels
        covariance = pd.DataFrame(whitening.covariance, periods, periods)
        return whitening, RandomErrors(covariance=covariance)

    def transformed(self, variables: Variables, transformation: Transformation) -> Variables:
        sweeps = self.model in ("within", "fd")
        moved = variables.through(transformation, self._swept if sweeps else lambda _, after: after)
        weights = variables.weights
        return replace(moved, weights=weights and RowWeights(transformation.weights(weights.given)))

    def stays_within(self, groupings: tuple[Indices, ...], index: PanelIndex) -> bool:
        """Whether a group can be left out without changing the other groups' transformed rows."""
        if self.model in ("pooling", "fd", "between"):
            return True  # the transformed rows are what is grouped
        if self.model == "random":
            return False
        return all(
            (pd.Series(codes).groupby(way.codes).nunique() == 1).all()
            for codes in groupings
            for way in index.ways(self.effect)
        )

    def model_on(self, variables: Variables, index: PanelIndex, rows: Indices) -> LinearModel:
        """Some rows, in their order, transformed as if there were no others."""
        kept = np.bincount(rows, minlength=len(variables.response)) > 0
        part, where = variables.among(kept), index.among(kept)
        return self.transformed(part, self.transformation(part, where)[0]).model()

    def _swept(self, before: Columns, after: Columns) -> Columns:
        """Fixed effects take the intercept's place. In differences it stays, for a trend."""
        first = int(before.names[0] == "(Intercept)")
        after.values[:, vanished(before.values, after.values)] = 0.0
        if self.model == "fd":
            after.values[:, :first] = 1.0
            if not (first and _spans_a_constant(after.values[:, 1:])):
                return after
            warn("The differenced variables hold a trend already, so the intercept is left out.")
        if len(before.names) == first:
            raise GmmError("The effects absorb the intercept, and the formula has nothing else.")
        return replace(after, values=after.values[:, first:], names=after.names[first:])

    def why_swept_out(self, names: Names) -> str:
        how = {
            "individual": "within units",
            "time": "within periods",
            "twoways": "other than by unit or by period",
        }[self.effect]
        return f"{listing(names)} {'does' if len(names) == 1 else 'do'} not vary {how}"


def _spans_a_constant(columns: Array) -> bool:
    """As the differences of period dummies do. If more is aliased, plm's rule decides."""
    if not (np.ptp(columns, axis=0) > RANK_TOLERANCE * np.abs(columns[0])).all():
        return False
    dropped = aliased(np.column_stack([columns, np.ones(len(columns))]))
    return bool(dropped[-1] and not dropped[:-1].any())


def _error_components(
    variables: Variables, index: PanelIndex, effect: str
) -> tuple[Demeaning, RandomErrors]:
    ways = index.ways(effect)
    idiosyncratic, found = swamy_arora(variables, ways)
    names = ["individual" if way is index.units else "time" for way in ways]
    effects = pd.Series(found, names).clip(lower=0.0)
    demeaning = Demeaning(ways, tuple(effects / idiosyncratic))
    sigma2 = pd.concat([pd.Series({"idiosyncratic": idiosyncratic}), effects.sort_index()])
    theta = pd.Series(demeaning.theta, ways[0].groups.levels) if len(ways) == 1 else None
    negative = tuple(name for name, value in zip(names, found, strict=True) if value < 0)
    return demeaning, RandomErrors(sigma2, theta, negative)
