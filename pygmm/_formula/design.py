"""Named columns of numbers, and designs, which can make the same columns from new data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._formula.dependence import names_read
from pygmm._formula.evaluator import Memory
from pygmm._formula.layout import Layout
from pygmm._formula.new_data import NewData
from pygmm._formula.rows import common_index, common_length, complete_rows
from pygmm._formula.terms import Terms
from pygmm._rlang.objects.values import Factor, Vector, not_numbers
from pygmm._typing import Array, Indices, Mask, Names


@dataclass(frozen=True, eq=False)
class Columns:
    """A column-major float matrix that shares no memory with the user's data, and its names."""

    values: Array
    names: Names

    def without(self, dropped: Mask) -> Self:
        if not dropped.any():
            return self
        names = tuple(compress(self.names, ~dropped))
        return replace(self, values=np.asfortranarray(self.values[:, ~dropped]), names=names)


@dataclass(frozen=True, eq=False)
class Design(Columns):
    """R's model matrix. `terms` has each column's term, and `formula` the text as R writes it."""

    intercept: bool
    terms: Names
    formula: str
    _expanded: Terms = field(repr=False)
    _layout: Layout = field(repr=False)
    _memory: Memory = field(repr=False)
    _places: Indices | None = field(default=None, repr=False)  # among the layout's columns

    def without(self, dropped: Mask) -> Self:
        """These columns are left out for new data too."""
        if not dropped.any():
            return self
        places = np.arange(len(dropped)) if self._places is None else self._places
        terms = tuple(compress(self.terms, ~dropped))
        return replace(super().without(dropped), terms=terms, _places=places[~dropped])

    def is_factor(self, term: str) -> bool:
        return term in self._layout.levels

    def variables(self) -> Iterator[tuple[str, Names]]:
        """The names of data that each predictor reads, with its levels if it is a factor."""
        for label, node in self._expanded.predictors:
            for name in sorted(names_read(node) - self._memory.constants.keys()):
                yield name, self._layout.levels.get(label, ())

    def on(self, newdata: Any) -> "tuple[Array, Array | None, pd.Index[Any]]":
        """The same columns for `newdata`, its offset and its index; NaN in incomplete rows."""
        evaluator = NewData(newdata, self._memory)
        expanded = self._expanded
        with np.errstate(all="ignore"):
            values = {
                variable.label: evaluator.checked(variable)
                for variable in (*expanded.predictors, *expanded.offsets)
            }
            rows = common_length(values, evaluator.scope.data, evaluator.indexes)
            index = common_index(evaluator.indexes, rows)
            kept = complete_rows(values)
            for label, _ in expanded.predictors:
                values[label] = self._layout.conformed(label, values[label], kept)
            matrix = self._layout.matrix(values, rows if kept is None else int(kept.sum()), kept)
            offset = total_offset(expanded, values, kept)
        if self._places is not None:
            matrix = matrix[:, self._places]
        return _padded(matrix, kept), None if offset is None else _padded(offset, kept), index


def total_offset(terms: Terms, values: Mapping[str, Vector], kept: Mask | None) -> Array | None:
    """The sum of a formula's offsets in the kept rows, if it has any."""
    total = None
    for label, _ in terms.offsets:
        value = values[label]
        if isinstance(value, Factor):
            raise GmmError(f"'{label}' must be numbers, but {not_numbers(value)}")
        if value.width != 1:
            raise GmmError(f"'{label}' must be one column, not {value.width}.")
        total = value.floats.ravel() + (0.0 if total is None else total)
    return total if total is None or kept is None else total[kept]


def _padded(complete: Array, kept: Mask | None) -> Array:
    if kept is None:
        return complete
    padded = np.full((len(kept), *complete.shape[1:]), np.nan, order="F")
    padded[kept] = complete
    return padded
