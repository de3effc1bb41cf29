"""A formula's variables, each with a value for every row of the data."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, MissingDataWarning, collecting_warnings, count, listing, warn
from pygmm._families.dynamic.exogeneity import Computed, Exogeneity
from pygmm._families.dynamic.formula import Parts
from pygmm._families.dynamic.grid import Grid
from pygmm._families.dynamic.lags import Reading
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.sample import Sample
from pygmm._families.dynamic.terms import GmmTerm, OrdinaryTerm, default_style, products
from pygmm._formula import Scope
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.layout import Layout, as_predictor
from pygmm._formula.rows import common_index, common_length, complete_rows, refuse_infinite
from pygmm._formula.terms import Terms, Variable
from pygmm._formula.timeline import Timeline
from pygmm._rlang.objects.values import Numbers
from pygmm._rlang.userdata.data import column_suffixes
from pygmm._typing import Array, Mask


class Series(NamedTuple):
    """One column of a `term`, with a value for each row of the data, or NaN."""

    name: str
    term: str
    values: Array


@dataclass(frozen=True, eq=False)
class Variables:
    """An instrument can come from any row, complete or not. `response` is less any offset."""

    sample: Sample
    timeline: Timeline
    grid: Grid
    response: Series
    regressors: list[Series]
    gmm: list[tuple[GmmTerm, Series]]
    ordinary: list[tuple[OrdinaryTerm, Series]]
    dropped: frozenset[str] = frozenset()

    @classmethod
    def read(cls, parts: Parts, scope: Scope, sample: Sample, options: Options) -> Self:
        frame, timeline = sample.frame, sample.frame.timeline
        assert timeline is not None
        design, responses = frame.designs["formula"], frame.responses["formula"]
        columns = zip(design.names, design.terms, map(sample.padded, design.values.T), strict=True)
        if not (regressors := [Series(*column) for column in columns][design.intercept :]):
            raise GmmError(f"'{parts.regressors.formula}' has no regressor.")
        if len(responses.names) > 1:
            raise GmmError(f"pgmm() takes one response, not {len(responses.names)}.")
        values = sample.padded(responses.values[:, 0] - frame.offsets.get("formula", 0.0))
        response = Series(responses.names[0], responses.names[0], values)
        reader = _InstrumentReader(scope, timeline, regressors, sample.complete)
        gmm, ordinary = reader.read(parts, options)
        variables = cls(sample, timeline, reader.grid, response, regressors, gmm, ordinary)
        variables._report_missing(options)
        return variables

    def without(self, names: Collection[str], with_instruments: bool) -> "Variables":
        """Without these regressors, and perhaps the ordinary instruments of the same names."""
        regressors = [x for x in self.regressors if x.name not in names]
        ordinary = [(t, z) for t, z in self.ordinary if not (with_instruments and z.name in names)]
        dropped = self.dropped.union(names)
        return replace(self, regressors=regressors, ordinary=ordinary, dropped=dropped)

    def _report_missing(self, options: Options) -> None:
        grid = self.grid
        rows = grid.marks(self.sample.complete)
        # An undifferenced instrument is needed only in the later period of a difference.
        later = rows & (grid.lagged(rows.astype(np.float64), 1) == 1)
        gmm = [(z, rows) for _, z in self.gmm]
        ordinary = [
            (z, later if term.style.passthru and not term.style.in_levels else rows)
            for term, z in self.ordinary
            if not term.style.mz
        ]
        zero, left_out = "They count as zero", "As in xtabond2, those are left out"
        for columns, fate in ((gmm, zero), (ordinary, left_out if options.stata else zero)):
            missing = {
                z.name: grid.marks(np.isnan(z.values) & ~self.timeline.unreachable) & needed
                for z, needed in columns
            }
            if total := int(np.sum(np.logical_or.reduce([*missing.values()]))):
                names = listing(name for name, marks in missing.items() if marks.any())
                warn(
                    f"Values of the instrument {names} are missing in {count(total, 'row')}. "
                    f"{fate}.",
                    MissingDataWarning,
                )


class _InstrumentReader:
    """Unlike a design's columns, each instrument has its own missing values."""

    def __init__(
        self, scope: Scope, timeline: Timeline, regressors: list[Series], complete: Mask
    ) -> None:
        self._evaluator, self._regressors, self._complete = Evaluator(scope), regressors, complete
        self._evaluator.timeline, self._placed = timeline, timeline.placed
        self.grid = Grid.of(timeline)
        if scope.data and isinstance(scope.data.source, pd.DataFrame):
            self._evaluator.indexes["data"] = scope.data.source.index

    @np.errstate(all="ignore")
    def read(
        self, parts: Parts, options: Options
    ) -> tuple[list[tuple[GmmTerm, Series]], list[tuple[OrdinaryTerm, Series]]]:
        """The GMM instruments and the ordinary ones, which by default are exogenous regressors."""
        gmm = [(t, z) for t in parts.gmm for z in self._columns((t.variable,), self._placed)]
        computed = [(t, self._computed((t.variable,), z.values)) for t, z in gmm]
        assert parts.regressors.response is not None
        exogeneity = self._exogeneity(parts.regressors.response)
        style = default_style(options)
        own = [OrdinaryTerm(factors, style) for factors in products(parts.regressors)]
        terms = own if parts.ordinary is None else parts.ordinary
        ordinary = [(term, z) for term in terms for z in self._ordinary(term)]
        listed = [(term, self._computed(term.factors, z.values)) for term, z in ordinary]
        if parts.ordinary is not None:
            exogeneity.warn_of_invalid([*computed, *listed])
            return gmm, ordinary
        exogeneity.warn_of_invalid(computed)
        exogenous = {term.label for term in exogeneity.own_instruments(listed, computed)}
        return gmm, [(term, z) for term, z in ordinary if term.label in exogenous]

    def _exogeneity(self, response: Variable) -> Exogeneity:
        """The response is computed again, as its lags come from incomplete rows too."""
        with collecting_warnings():
            values = self._evaluator.variable(response)
        assert isinstance(values, Numbers)
        finite = np.where(np.isfinite(values.floats), values.floats, np.nan).ravel()
        reading, rows = Reading(self._evaluator, len(finite)), self.grid.marks(self._complete)
        return Exogeneity(self.grid, rows, reading, self._computed((response,), finite))

    def _computed(self, factors: tuple[Variable, ...], values: Array) -> Computed:
        return Computed(tuple(factor.node for factor in factors), self.grid.lay_out(values))

    def _ordinary(self, term: OrdinaryTerm) -> list[Series]:
        """A term that is a regressor too has the same dummies here."""
        same = [each for each in self._regressors if each.term == term.label]
        return same or self._columns(term.factors, self._complete)

    def _columns(self, term: tuple[Variable, ...], rows: Mask) -> list[Series]:
        values = {variable.label: self._evaluator.variable(variable) for variable in term}
        label, first = ":".join(values), values[term[0].label]
        common_index(self._evaluator.indexes, common_length({**values, "index": rows}, None, {}))
        if len(term) == 1 and isinstance(first, Numbers) and first.kind != "logical":
            refuse_infinite(label, np.isinf(first.matrix).any(axis=1) & rows)
            columns = zip(column_suffixes(first), first.matrix.T.astype(np.float64), strict=True)
            return [Series(label + suffix, label, column) for suffix, column in columns]
        if (known := complete_rows(values)) is not None:
            rows = rows & known
        values = {name: as_predictor(name, value, rows) for name, value in values.items()}
        alone = Terms(f"~{label}", None, True, (tuple(values),), term, (), term, ())
        layout = Layout.of(alone, values, len(rows))
        matrix = np.full((len(layout.names), len(rows)), np.nan)
        matrix[:, rows] = layout.matrix(values, int(rows.sum()), rows).T
        return [Series(name, label, z) for name, z in zip(layout.names, matrix, strict=True)][1:]
