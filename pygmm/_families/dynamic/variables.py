"""A formula's variables, a value for each row of the data, and their way onto a grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, MissingDataWarning, count, listing, warn
from pygmm._families.dynamic.formula import GmmTerm, Parts
from pygmm._families.dynamic.options import Options
from pygmm._formula import Design, Frame, Scope, deparse, model_frame
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.layout import Layout, as_predictor
from pygmm._formula.rows import common_index, common_length, complete_rows, refuse_infinite
from pygmm._formula.terms import Terms, Variable
from pygmm._formula.timeline import Timeline
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import Numbers
from pygmm._rlang.userdata.data import column_suffixes
from pygmm._typing import Array, Indices, Mask


class Series(NamedTuple):
    """A value for each row of the data, NaN if it has none. `term` may have other columns."""

    name: str
    term: str
    values: Array


@dataclass(frozen=True, eq=False)
class Variables:
    """`complete` marks the rows that may enter an equation. An instrument can come from any."""

    timeline: Timeline
    complete: Mask
    response: Series
    regressors: list[Series]
    gmm: list[tuple[GmmTerm, Series]]
    ordinary: list[Series]

    @classmethod
    def read(cls, parts: Parts, scope: Scope, index: dict[str, Any], options: Options) -> Self:
        # Where the effects absorb a constant, a factor cannot have a dummy for every level.
        absorbed = options.time_effects or not options.system
        text = deparse(parts.equation) + " + 1" * absorbed
        frame = model_frame(scope, {"formula": text}, groups=index)
        timeline, design = frame.timeline, frame.designs["formula"]
        assert timeline is not None
        complete = np.ones(frame.n, dtype=bool) if frame.kept is None else frame.kept
        regressors = list(_columns(design, complete))[design.intercept :]
        if not regressors:
            raise GmmError(f"'{deparse(parts.equation)}' has no regressor.")
        reader = _InstrumentReader(scope, timeline, regressors)
        gmm = [
            (term, series)
            for term in parts.gmm
            for series in reader.columns((term.variable,), timeline.placed)
        ]
        ordinary = [s for term in parts.ordinary_terms() for s in reader.ordinary(term, complete)]
        response = _response(frame, complete)
        _report_missing([series for _, series in gmm], complete, timeline.unreachable, drop=False)
        known = _report_missing(ordinary, complete, timeline.unreachable, drop=options.stata)
        return cls(
            timeline, known if options.stata else complete, response, regressors, gmm, ordinary
        )


def _response(frame: Frame, rows: Mask) -> Series:
    columns = frame.responses["formula"]
    if len(columns.names) > 1:
        raise GmmError(f"pgmm() takes one response, not {len(columns.names)}.")
    values = columns.values[:, 0] - frame.offsets.get("formula", 0.0)
    return Series(columns.names[0], columns.names[0], _padded(values, rows))


def _columns(design: Design, rows: Mask) -> Iterator[Series]:
    for name, term, values in zip(design.names, design.terms, design.values.T, strict=True):
        yield Series(name, term, _padded(values, rows))


def _padded(values: Array, rows: Mask) -> Array:
    padded = np.full(len(rows), np.nan)
    padded[rows] = values
    return padded


class _InstrumentReader:
    """Unlike a design's columns, each instrument has its own missing values."""

    def __init__(self, scope: Scope, timeline: Timeline, regressors: list[Series]) -> None:
        self._evaluator, self._regressors = Evaluator(scope), regressors
        self._evaluator.timeline = timeline
        if scope.data and isinstance(scope.data.source, pd.DataFrame):
            self._evaluator.indexes["data"] = scope.data.source.index

    def ordinary(self, term: tuple[Variable, ...], rows: Mask) -> list[Series]:
        """A term that is a regressor too has the same dummies here."""
        label = ":".join(variable.label for variable in term)
        return [each for each in self._regressors if each.term == label] or self.columns(term, rows)

    @np.errstate(all="ignore")
    def columns(self, term: tuple[Variable, ...], rows: Mask) -> list[Series]:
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
        matrix = layout.matrix(values, int(rows.sum()), rows)
        columns = zip(layout.names[1:], matrix.T[1:], strict=True)
        return [Series(name, label, _padded(column, rows)) for name, column in columns]


def _report_missing(series: list[Series], rows: Mask, unreachable: Mask, drop: bool) -> Mask:
    """The rows in which every one of these instruments is known."""
    missing = {each.name: np.isnan(each.values) & rows for each in series}
    anywhere: Mask = np.logical_or.reduce([np.zeros_like(rows), *missing.values()])
    if reported := int((anywhere & ~unreachable).sum()):
        names = listing(name for name, marks in missing.items() if (marks & ~unreachable).any())
        fate = "As in xtabond2, those are left out" if drop else "They count as zero"
        warn(
            f"Values of the instrument {names} are missing in {count(reported, 'row')}. {fate}.",
            MissingDataWarning,
        )
    return rows & ~anywhere


@dataclass(frozen=True, eq=False)
class Grid:
    """The data's row numbers, by period and then by unit; -1 where there is no row.

    `times` counts steps from the first period, so it jumps over any period that no unit has.
    """

    rows: Indices
    times: Indices
    periods: "pd.Index[Any]"
    units: "pd.Index[Any]"

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        units, periods = timeline.index.units, timeline.index.periods
        if (timeline.times[timeline.placed] != timeline.clock[periods.codes]).any():
            raise GmmError(
                f"The units have different dates in '{periods.groups.name}', but their instruments "
                "are gathered by period. Give a period that they share, such as the fiscal year."
            )
        check_size("A table of the units by the periods", units.size, periods.size)
        rows = np.full((periods.size, units.size), -1)
        rows[periods.codes, units.codes] = np.flatnonzero(timeline.placed)
        order = np.argsort(timeline.clock)
        labels = [way.groups.levels.rename(way.groups.name) for way in (periods, units)]
        return cls(rows[order], timeline.clock[order], labels[0][order], labels[1])

    def among(self, units: Mask) -> "Grid":
        return Grid(self.rows[:, units], self.times, self.periods, self.units[units])

    def lay_out(self, values: Array) -> Array:
        return np.append(values, np.nan)[self.rows]

    def marks(self, rows: Mask) -> Mask:
        return np.append(rows, False)[self.rows]

    def period_at(self, time: int) -> int | None:
        place = int(np.searchsorted(self.times, time))
        return place if place < len(self.times) and self.times[place] == time else None
