"""The argument `absorb`: factors whose effects are swept out of a linear equation."""

import re
from collections import Counter
from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np

from pygmm._arguments.aliased import warn_of_dropped
from pygmm._arguments.clusters import group_sources
from pygmm._errors import GmmError, count, listing, warn
from pygmm._fit.absorbed import AbsorbedRegression
from pygmm._fit.aliases import Aliases
from pygmm._fit.regression import LinearRegression
from pygmm._formula import Columns, Design, Frame, Scope
from pygmm._formula.effects import FixedEffects
from pygmm._formula.panel import Way
from pygmm._linalg import aliased, redundant_columns, vanished
from pygmm._models import Model
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Names

_AS_FACTOR = re.compile(r"(?:as\.factor|factor|C)\(`?([^()`]*)`?\)")
# With so many dummies, a fit takes seconds where absorbing them takes a hundredth of one.
_MANY_LEVELS = 500
# Errors that ignore so large a share of effects among the rows cover less than 90% for 95%.
_COSTLY_SHARE = 0.3


def absorb_sources(absorb: Any, scope: Scope) -> dict[str, Any]:
    """Each factor as a column's name or an array of labels, under a label of its own."""
    if absorb is None:
        return {}
    if isinstance(absorb, str) and "+" in absorb and not scope.in_data(absorb):
        absorb = f"~{absorb}"
    ways = [
        _AS_FACTOR.sub(r"\1", way) if isinstance(way, str) and not scope.in_data(way) else way
        for way in group_sources(absorb, "absorb", most=20)
    ]
    if not ways or any(np.ndim(way) == 0 and not isinstance(way, str) for way in ways):
        raise GmmError(f"absorb must name factors, as in ('firm', 'year'), not {absorb!r:.80}.")
    labels = ["absorb"] if len(ways) == 1 else [f"absorb {j + 1}" for j in range(len(ways))]
    return dict(zip(labels, ways, strict=True))


def absorbing(
    frame: Frame, regression: LinearRegression, y: Array, z: Columns, weights: RowWeights | None
) -> tuple[AbsorbedRegression, Array, Columns, Columns]:
    """The regression with effects, and y, X and Z swept and weighted (Frisch and Waugh 1933).

    The effects take the intercept's place. Regressors and instruments that they make up are
    dropped with a warning.
    """
    counted, masses = (weights.counted, weights.values) if weights else (slice(None), None)
    ways = {Way(replace(g, codes=g.codes[counted]), masses): g.codes for g in frame.absorbed}
    effects, written = FixedEffects(list(ways)), _without_intercept(regression.design)
    instruments = written if z is regression.design else _without_intercept(z)
    if not written.names:
        raise GmmError("The effects absorb the intercept, and the formula has nothing else.")
    _require_spare_rows(effects, len(written.names))
    y, x, z = _swept(effects, y, written, instruments, weights)
    dropped = aliased(x.values)
    if dropped.all():
        raise GmmError(f"Nothing is left to estimate: {_why_dropped(x, effects)}.")
    lost = tuple(compress(x.names, dropped))
    if lost:
        warn_of_dropped(lost, _why_dropped(x, effects))
    aliases = Aliases.of(written, x.values, dropped, counted)
    x = x.without(dropped)
    z = x if instruments is written else _varying_instruments(z, lost, effects)
    parts = {item.name: getattr(regression, item.name) for item in fields(regression)}
    parts |= {"design": written.without(dropped), "aliases": aliases}
    return AbsorbedRegression(**parts, effects=effects, counted=counted, places=ways), y, x, z


def _without_intercept(columns: Any) -> Any:
    kept = columns.without(np.array([name == "(Intercept)" for name in columns.names], bool))
    return replace(kept, intercept=False) if isinstance(kept, Design) else kept


def _require_spare_rows(effects: FixedEffects, coefficients: int) -> None:
    if (rows := len(effects.ways[0].codes)) <= effects.rank:
        raise GmmError(
            f"No degrees of freedom are left: {count(rows, 'row')} have "
            f"{count(effects.rank, 'effect')} of {effects.describe()}, and "
            f"{count(coefficients, 'coefficient')}."
        )


def _swept(
    effects: FixedEffects, y: Array, x: Columns, z: Columns, weights: RowWeights | None
) -> tuple[Array, Columns, Columns]:
    """All in one pass, in which a regressor that is an instrument is swept once."""
    columns, places = [*y.T, *x.values.T], dict(zip(x.names, range(len(x.names)), strict=True))
    sources = []
    for name, column in zip(z.names, z.values.T, strict=True):
        if name in places and (z is x or np.array_equal(column, x.values[:, places[name]])):
            sources.append(y.shape[1] + places[name])
        else:
            sources.append(len(columns))
            columns.append(column)
    before = np.array([column[weights.counted] for column in columns] if weights else columns).T
    after = effects(before)
    after[:, vanished(before, after)] = 0.0
    after, first = weights.scaled(after) if weights else after, y.shape[1]
    swept = replace(x, values=after[:, first : first + len(x.names)])
    return after[:, :first], swept, swept if z is x else replace(z, values=after.T[sources].T)


def _varying_instruments(z: Columns, lost: Names, effects: FixedEffects) -> Columns:
    """Those that were dropped as regressors have been warned of already."""
    z = z.without(np.array([name in lost for name in z.names], bool))
    if (constant := np.count_nonzero(z.values, axis=0) == 0).any():
        names = tuple(compress(z.names, constant))
        warn_of_dropped(names, _made_up(names, effects))
    if constant.all():
        raise GmmError("No instrument is left once the effects are absorbed.")
    return z.without(constant)


def _why_dropped(x: Columns, effects: FixedEffects) -> str:
    constant = np.count_nonzero(x.values, axis=0) == 0
    rest, names = x.without(constant), tuple(compress(x.names, constant))
    collinear = redundant_columns(rest.values, rest.names) if rest.names else None
    causes = [_made_up(names, effects)] if names else []
    return "; ".join(causes + [f"once the effects are absorbed, {collinear}"] * bool(collinear))


def _made_up(names: Names, effects: FixedEffects) -> str:
    return f"the effects of {listing(w.groups.name for w in effects.ways)} absorb {listing(names)}"


def point_to_absorb(design: Design) -> None:
    if len(design.names) < _MANY_LEVELS:
        return
    for term, columns in Counter(design.terms).items():
        if columns >= _MANY_LEVELS - 1 and design.is_factor(term):
            factors = _AS_FACTOR.sub(r"\1", term)
            are_columns = re.fullmatch(r"[\w.:` ]+", factors)  # absorb computes no expression
            argument = f"absorb='{factors}'" if are_columns else "its values as absorb="
            warn(
                f"'{term}' makes {columns:,} dummies, which is slow. Unless you need their "
                f"coefficients, pass {argument} to lm, tsls, liml or gmm in its place."
            )


def warn_of_uncounted_effects(model: Model, what: str, remedy: str) -> None:
    """For statistics that, as they do with dummies, divide by n whatever the effects cost."""
    if (absorbed := model.effects.rank if model.effects else 0) > _COSTLY_SHARE * model.n:
        warn(f"{what} not allow for the {absorbed:,} effects in {count(model.n, 'row')}. {remedy}")
