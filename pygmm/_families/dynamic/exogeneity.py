"""Which regressors instrument themselves, and which instruments the model itself rules out.

In y[t] = a y[t-1] + ... + effect + e[t], the differenced error e[t] - e[t-1] is correlated with
y[t] and y[t-1], and the error in levels with y[t] and, through the effect, with every lag of y.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pygmm._errors import listing, warn
from pygmm._families.dynamic.grid import Grid
from pygmm._families.dynamic.lags import Reading, match_lags
from pygmm._families.dynamic.terms import GmmTerm, OrdinaryTerm, without_lags
from pygmm._formula import Node
from pygmm._typing import Array, Mask

# The nearest valid lag of the response: in the transformed equations, and differenced, in levels.
_VALID_TRANSFORMED, _VALID_IN_LEVELS = 2, 1


class Computed(NamedTuple):
    """One column of a term: the expressions that it multiplies, and its table of values."""

    nodes: tuple[Node, ...]
    table: Array


class Dependence(NamedTuple):
    """The nearest `lag` of a source that a column is made from.

    `is_level` if the column is a monotone function of that lag alone, `is_linear` if a linear one.
    """

    lag: int
    is_level: bool
    is_linear: bool


@dataclass(frozen=True, eq=False)
class Exogeneity:
    """`rows` marks the complete cells of the grid."""

    grid: Grid
    rows: Mask
    reading: Reading
    response: Computed

    def own_instruments(
        self,
        regressors: Sequence[tuple[OrdinaryTerm, Computed]],
        gmm: Sequence[tuple[GmmTerm, Computed]],
    ) -> list[OrdinaryTerm]:
        """The terms that are no lag of a GMM instrument's variable, however they are spelt."""
        spelt = [(without_lags(term.variable.node),) for term, _ in gmm]
        rest = [(t, x) for t, x in regressors if tuple(map(without_lags, x.nodes)) not in spelt]
        columns = [x for _, x in rest]
        on_gmm = [self._dependences(columns, source) for _, source in gmm]
        on_response = self._dependences(columns, self.response, differences=True)
        own, suspect = {}, {}
        for place, (term, _) in enumerate(rest):
            found = [each[place] for each in on_gmm]
            if not any(each and each.is_linear for each in found):
                own[term.label] = term
                if on_response[place] or any(found):
                    suspect[term.label] = term
        if suspect:
            warn(
                f"As in plm, {listing(suspect)} will be taken as exogenous, though made from the "
                "response or from a GMM instrument's variable. List the ordinary instruments in a "
                "third part of the formula, which may be 0."
            )
        return list(own.values())

    def warn_of_invalid(
        self, instruments: Sequence[tuple[GmmTerm | OrdinaryTerm, Computed]]
    ) -> None:
        found = self._dependences([z for _, z in instruments], self.response, differences=True)
        causes = {
            term.label: cause
            for (term, _), dependence in zip(instruments, found, strict=True)
            if dependence and (cause := _why_invalid(term, dependence))
        }
        for label, cause in causes.items():
            warn(f"{label} is no valid instrument: {cause}.")

    def _dependences(
        self, columns: Sequence[Computed], source: Computed, differences: bool = False
    ) -> list[Dependence | None]:
        """A column is made from the source if it reads all of the source's variables, or if it or
        a variable that it reads has the values of a lag. So may their `differences`.
        """
        if not columns:
            return []
        grid, own = self.grid, self.reading.nearest_lags(*source.nodes)
        reads = [self.reading.nearest_lags(*column.nodes) for column in columns]
        others = {v: self.reading.numbers(v) for v in set().union(*reads).difference(own)}
        named = {v: grid.lay_out(values) for v, values in others.items() if values is not None}
        tables = [column.table for column in columns] + list(named.values())
        searches = [match_lags(grid, self.rows, tables, source.table)]
        if differences:
            searches += [
                match_lags(grid, self.rows, list(map(grid.differenced, tables)), source.table),
                match_lags(grid, self.rows, tables, grid.differenced(source.table)),
            ]
        by_value = [[m.lag for m in matches if m] for matches in zip(*searches, strict=True)]
        by_name = dict(zip(named, by_value[len(columns) :], strict=True))
        dependences: list[Dependence | None] = []
        for read, lags, level in zip(reads, by_value, searches[0], strict=False):
            lags = lags + [shift + lag for v, shift in read.items() for lag in by_name.get(v, ())]
            if own and own.keys() <= read.keys():
                lags.append(max(read[v] - own[v] for v in own))
            is_linear = bool(level and level.is_linear)
            dependences.append(Dependence(min(lags), bool(level), is_linear) if lags else None)
        return dependences


def _why_invalid(term: GmmTerm | OrdinaryTerm, dependence: Dependence) -> str | None:
    style, is_gmm = term.style, isinstance(term, GmmTerm)
    lag = dependence.lag + (term.nearest if isinstance(term, GmmTerm) else 0)
    if style.in_transformed and lag < _VALID_TRANSFORMED:
        return (
            "the response's lags are correlated with the differenced errors until the second, and "
            f"it holds lag {lag}"
        )
    if style.in_levels and lag < _VALID_IN_LEVELS:
        return f"it holds lag {lag} of the response, which is correlated with the errors in levels"
    if style.in_levels and dependence.is_level and (style.passthru or not is_gmm):
        return "in the equations in levels, the response's lags are correlated with the effects"
    return None
