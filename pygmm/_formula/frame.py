"""Formulas, matrices and groups read together, so that they all lose the same incomplete rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, listing, warn
from pygmm._formula.dependence import shifts_rows
from pygmm._formula.design import Columns, Design, total_offset
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.formulas import expand_together
from pygmm._formula.groups import Groups
from pygmm._formula.layout import Layout, as_predictor, copy_rows
from pygmm._formula.rows import common_index, common_length, complete_rows, report_missing
from pygmm._formula.terms import Terms, Variable
from pygmm._formula.timeline import Timeline
from pygmm._rlang.objects.values import Factor, Numbers, Vector, not_numbers
from pygmm._rlang.userdata.data import Indexes, Table, read
from pygmm._rlang.userdata.scope import Scope
from pygmm._typing import Array, Indices, Mask, Names

_NOTHING: Mapping[str, Any] = MappingProxyType({})
_LONG = 10_000

# Marks the rows to use, given the evaluator of the model's variables and the index of all rows.
Subset: TypeAlias = Callable[[Evaluator, "pd.Index[Any]"], Mask]


@dataclass(frozen=True, eq=False)
class Frame:
    """The complete rows of everything that a model reads, under the labels it was given."""

    responses: dict[str, Columns]
    designs: dict[str, Design]
    offsets: dict[str, Array]
    matrices: dict[str, Columns]
    groups: dict[str, Groups]
    n: int
    index: "pd.Index[Any]"
    kept: Mask | None
    timeline: Timeline | None
    absorbed: tuple[Groups, ...] = ()
    incomplete: int = 0  # the rows of the subset that were left out

    @property
    def clusters(self) -> dict[str, Indices]:
        """The groups other than the unit and the time, by name."""
        ways = (way for label, way in self.groups.items() if label not in ("unit", "time"))
        return {way.name: way.codes for way in ways}


def model_frame(
    scope: Scope,
    formulas: Mapping[str, str],
    matrices: Mapping[str, Any] = _NOTHING,
    groups: Mapping[str, Any] = _NOTHING,
    *,
    factor_responses: bool = False,
    consecutive: bool = False,
    subset: Subset | None = None,
    weighed_levels: bool = False,
    responses: Names = (),
) -> Frame:
    """Compute R `formulas`, and read raw `matrices` and `groups`, on their complete rows.

    As in R, variables are computed from all rows, and only then are the rows outside `subset`,
    incomplete rows and unused levels dropped. With `factor_responses`, a response of two levels is
    1 for the second, whose name it takes. A group labelled "time", with or without a "unit", gives
    the formulas plm's `lag`; its periods follow each other without gaps if they are `consecutive`.
    Groups whose labels begin with "absorb" go to `absorbed`. With `weighed_levels`, a level whose
    rows all have zero in the matrix or formula "weights" is left out, and those rows with it.
    """
    expanded = expand_together(formulas, scope.data.names if scope.data else None, responses)
    with np.errstate(all="ignore"):
        inputs = _Inputs(scope, expanded, matrices, groups, consecutive, subset)
        if weighed_levels:
            inputs.drop_unweighed_levels(expanded)
        ways = {label: group.among(inputs.kept) for label, group in inputs.groups.items()}
        absorbed = tuple(ways.pop(label) for label in groups if label.startswith("absorb"))
        offsets = {
            label: offset
            for label, terms in expanded.items()
            if (offset := total_offset(terms, inputs.values, inputs.kept)) is not None
        }
        return Frame(
            responses={
                label: inputs.response(terms.response.label, factor_responses)
                for label, terms in expanded.items()
                if terms.response is not None
            },
            designs={label: inputs.design(terms) for label, terms in expanded.items()},
            offsets=offsets,
            matrices={label: inputs.matrix(label) for label in matrices},
            groups=ways,
            absorbed=absorbed,
            n=len(inputs.index),
            index=inputs.index,
            kept=inputs.kept,
            timeline=inputs.timeline,
            incomplete=inputs.incomplete,
        )


class _Inputs:
    """Everything read and checked, with the rows to keep; nothing is copied until asked for."""

    def __init__(
        self,
        scope: Scope,
        formulas: Mapping[str, Terms],
        matrices: Mapping[str, Any],
        groups: Mapping[str, Any],
        consecutive: bool,
        subset: Subset | None,
    ) -> None:
        self._evaluator = evaluator = Evaluator(scope)
        labelled: Indexes = {}
        self.groups = {
            label: Groups.read(source, label, scope, labelled) for label, source in groups.items()
        }
        if "time" in groups:
            evaluator.timeline = Timeline(self.groups.get("unit"), self.groups["time"], consecutive)
        self.timeline = evaluator.timeline
        self.values: dict[str, Vector] = {}
        for terms in formulas.values():
            for variable in terms.variables:
                if variable.label not in self.values:
                    self._compute(variable)
        self._stacked: set[str] = set()
        self._matrices = {label: self._read(label, source) for label, source in matrices.items()}
        evaluator.indexes.update(labelled)
        self._predictors: dict[str, Vector] = {}
        self.incomplete = 0
        self.index, self.kept = self._rows(formulas, subset)
        if self.timeline:
            for variable in dict.fromkeys(
                v for terms in formulas.values() for v in terms.variables
            ):
                self._warn_of_crossing(variable, self.timeline)

    def _compute(self, variable: Variable) -> None:
        self.values[variable.label] = value = self._evaluator.variable(variable)
        if _LONG < len(value) != len(next(iter(self.values.values()))):
            # Now, lest thousands of such terms be made first.
            common_length(self.values, None, {})

    def _warn_of_crossing(self, variable: Variable, timeline: Timeline) -> None:
        """A lag by hand is right if its value at each unit's first period is unused or fixed."""
        label, value = variable.label, self.values[variable.label]
        if not (label in self._evaluator.memory.by_row or shifts_rows(variable.node)):
            return
        if not timeline.is_panel:
            if (np.abs(np.diff(timeline.times)) != 1).any():
                warn(
                    f"'{label:.80}' takes a neighbouring row, which is not always the neighbouring "
                    f"'{timeline.periods.name}'. lag(x), lead(x) and diff(x) go by period."
                )
            return
        periods = pd.Series(timeline.periods.codes)
        by_unit = periods.groupby(timeline.units.codes)
        numbers = value.codes if isinstance(value, Factor) else value.floats
        kept = True if self.kept is None else self.kept
        ends = (periods == by_unit.transform(end) for end in ("min", "max"))
        if all(np.unique(numbers[end.to_numpy() & kept], axis=0).shape[0] > 1 for end in ends):
            warn(
                f"'{label:.80}' takes a neighbouring row, whichever '{timeline.units.name}' that "
                "belongs to. In a panel, lag(x), lead(x) and diff(x) stay within each unit."
            )

    def _read(self, label: str, source: Any) -> Numbers:
        # The argument x may stand beside a variable x.
        name = f"argument {label}"
        indexes = self._evaluator.indexes
        if isinstance(source, (list, tuple)) and any(isinstance(s, pd.Series) for s in source):
            source = {getattr(s, "name", None) or f"{label}{j}": s for j, s in enumerate(source, 1)}
        value = read(source, name, indexes)
        if isinstance(value, Table):
            self._stacked.add(label)
            return value.stacked(indexes)
        if value is None or isinstance(value, Factor):
            reason = "is None." if value is None else not_numbers(value)
            raise GmmError(f"{label} must be a matrix of numbers, but {reason}")
        own_name = getattr(source, "name", None)
        if isinstance(own_name, str) and own_name and value.width == 1:
            return Numbers(value.array, names=(own_name,))
        return value

    def _rows(
        self, formulas: Mapping[str, Terms], subset: Subset | None
    ) -> "tuple[pd.Index[Any], Mask | None]":
        everything = self.values | {f"argument {key}": m for key, m in self._matrices.items()}
        for label, group in self.groups.items():
            role = label.rstrip(" 0123456789")  # several factors of one argument are numbered
            name = f"{role} {group.name}" if group.name != label else f"argument {label}"
            name = f"{label} {group.name}" if name in everything else name
            everything[name] = Factor(group.codes, ())
        evaluator = self._evaluator
        rows = common_length(everything, evaluator.scope.data, evaluator.indexes)
        if rows == 0:
            raise GmmError("The data have no rows.")
        index = common_index(evaluator.indexes, rows)
        predictors = [v for terms in formulas.values() for v in (*terms.predictors, *terms.offsets)]
        evaluator.remember(dict.fromkeys(predictors), rows)
        used = {
            variable.label
            for terms in formulas.values()
            for variable in (terms.response, *terms.predictors, *terms.offsets)
            if variable is not None
        }
        selected = subset(evaluator, index) if subset else None
        kept = complete_rows(everything, self.values.keys() - used, selected)
        if kept is None:
            return index, None
        _report_dropped(everything, kept, selected, self.timeline)
        self.incomplete = int((rows if selected is None else selected.sum()) - kept.sum())
        return index[kept], kept

    def drop_unweighed_levels(self, formulas: Mapping[str, Terms]) -> None:
        """Such a level has no estimate, so its rows could have no fitted values."""
        terms = formulas.get("weights")
        weights = self.values[terms.predictors[0].label] if terms else self._matrices["weights"]
        if not isinstance(weights, Numbers) or weights.width != 1 or weights.floats.all():
            return
        kept = np.ones(len(weights), bool) if self.kept is None else self.kept
        counted, left = kept & (weights.floats.ravel() != 0), kept.copy()
        values = (self.values[v.label] for terms in formulas.values() for v in terms.predictors)
        factors = [value.codes for value in values if isinstance(value, Factor)]
        factors += [way.codes for label, way in self.groups.items() if label.startswith("absorb")]
        for codes in factors if counted.any() else ():
            left &= np.isin(codes, codes[counted])
        if not np.array_equal(left, kept):
            self.index, self.kept = self.index[left[kept]], left

    def _copied(self, value: Numbers) -> Array:
        out = np.empty((len(self.index), value.width), order="F")
        copy_rows(value.matrix, self.kept, out)
        return out

    def response(self, label: str, may_be_factor: bool) -> Columns:
        value = self.values[label]
        if isinstance(value, Factor) and may_be_factor:
            return _indicator(label, as_predictor(label, value, self.kept))
        if isinstance(value, Factor):
            raise GmmError(f"The response '{label}' must be numbers, but {not_numbers(value)}")
        if value.width == 0:
            raise GmmError(f"The response '{label}' has no columns.")
        unnamed = (label,) if value.width == 1 else ("",) * value.width
        return Columns(self._copied(value), value.names or unnamed)

    def matrix(self, label: str) -> Columns:
        value = self._matrices[label]
        ours_already = label in self._stacked and self.kept is None
        values = value.array if ours_already else self._copied(value)
        return Columns(values, value.names or ("",) * value.width)

    def design(self, terms: Terms) -> Design:
        for label, _ in terms.predictors:
            if label not in self._predictors:
                self._predictors[label] = as_predictor(label, self.values[label], self.kept)
        layout = Layout.of(terms, self._predictors, len(self.index))
        return Design(
            values=layout.matrix(self._predictors, len(self.index), self.kept),
            names=layout.names,
            intercept=terms.intercept,
            terms=layout.term_labels,
            formula=terms.formula,
            _expanded=terms,
            _layout=layout,
            _memory=self._evaluator.memory,
        )


def _report_dropped(
    variables: Mapping[str, Vector], kept: Mask, selected: Mask | None, timeline: Timeline | None
) -> None:
    """Warn of missing values in the selected rows. A lag outside its unit's periods is none."""
    rows = np.ones_like(kept) if selected is None else selected
    if timeline and not (rows := rows & (~timeline.unreachable | kept)).any():
        unit = f"'{timeline.units.name}'" if timeline.is_panel else "stretch of the data"
        raise GmmError(
            f"There are too few periods: no {unit} has enough of "
            f"'{timeline.periods.name}' in a row for the lags in the formula"
            f"{'' if selected is None else ', within subset'}.{timeline.caveat}"
        )
    if rows.all() and not kept.all():
        report_missing(variables, kept)
    elif not kept[rows].all():
        reached: dict[str, Vector] = {
            name: Numbers(v.array[rows]) if isinstance(v, Numbers) else Factor(v.codes[rows], ())
            for name, v in variables.items()
        }
        report_missing(reached, kept[rows])


def _indicator(label: str, factor: Vector) -> Columns:
    assert isinstance(factor, Factor)
    if len(factor.levels) > 2:
        raise GmmError(
            f"The response '{label}' must have two levels, not {listing(factor.levels)}."
        )
    return Columns(factor.codes[:, np.newaxis].astype(np.float64), (factor.levels[1],))
