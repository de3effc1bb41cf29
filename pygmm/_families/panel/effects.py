"""plm's `fixef`."""

from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, warn
from pygmm._families.panel.fit import PanelFit
from pygmm._fit.absorbed import AbsorbedRegression
from pygmm._fit.base import Fit
from pygmm._fit.solution import solution_of
from pygmm._formula.panel import Way
from pygmm._rargs import choice, r_keywords
from pygmm._typing import Array

_EFFECTS = ("individual", "time", "twoways")
_TYPES = ("level", "dfirst", "dmean")


@r_keywords
def fixef(object: Fit, effect: str | None = None, type: str = "level") -> "pd.Series[float]":
    """The fixed effects of a "within" fit, as in plm, or of a fit with `absorb`.

    Parameters
    ----------
    object : Fit
    effect : {"individual", "time", "twoways"}, optional
        Which effects of a two-way fit: by default the units'. "twoways" is each row's sum.
        After `absorb`, the name of a factor: by default the first.
    type : {"level", "dfirst", "dmean"}
        The effects themselves, less the first, or less their mean over the rows. In a two-way
        fit, a unit's level is that in the first period, and a period's that of the first unit.

    Examples
    --------
    >>> from pygmm import data, fixef, panel
    >>> fit = panel("inv ~ value + capital", data("Grunfeld"), ("firm", "year"))
    >>> fixef(fit).round(3).tolist()[:2]
    [-70.297, 101.906]
    """
    theta, type = solution_of(object, "fixef").theta, choice("type", type, _TYPES)
    if isinstance(regression := object._regression, AbsorbedRegression):
        *others, effects = regression.estimated_effects(object._written_theta)
        if others:
            raise GmmError("fixef() takes a fit with one response.")
        ways = {way.groups.name: way for way in regression.effects.ways}
        way = ways[choice("effect", next(iter(ways)) if effect is None else effect, tuple(ways))]
        if regression.effects.rank < 1 + sum(way.size - 1 for way in effects):
            warn("The factors overlap, so that some effects are determined only in their sums.")
        return _of_one_way(effects, way, type)
    if not (isinstance(object, PanelFit) and (effects := object._levels.effects(theta))):
        raise GmmError("fixef() takes a fit from panel() with model='within', or one with absorb.")
    index, own = object._panel, object._method.effect
    default = "time" if own == "time" else "individual"
    effect = default if effect is None else choice("effect", effect, _EFFECTS)
    if own not in (effect, "twoways"):
        raise GmmError(f"This fit has effect='{own}', and so no effect='{effect}'.")
    if effect != "twoways":
        return _of_one_way(effects, index.ways(effect)[0], type)
    values = np.sum([each[way.codes] for way, each in effects.items()], axis=0)
    return _of_type(values, object.y.index, index.units.weights, type)


def _of_one_way(effects: dict[Way, Array], way: Way, type: str) -> "pd.Series[float]":
    values = effects.pop(way) + sum(other[0] for other in effects.values())
    levels = way.groups.levels
    labels = levels if levels.nlevels > 1 else levels.rename(way.groups.name)
    return _of_type(values, labels, way.masses, type)


def _of_type(values: Array, labels: Any, masses: Array | None, type: str) -> "pd.Series[float]":
    if type == "dfirst":
        return pd.Series(values[1:] - values[0], labels[1:])
    return pd.Series(values - (type == "dmean") * np.average(values, weights=masses), labels)
