"""Labels that divide the rows into groups: clusters, or a panel's units and times."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, warn
from pygmm._rlang.objects.labels import chronological, doubt_merged
from pygmm._rlang.userdata.data import Indexes, Table, as_array, foreign_categorical
from pygmm._rlang.userdata.scope import Scope
from pygmm._typing import Indices, Mask

_CROSS = re.compile("[:^]")


@dataclass(frozen=True, slots=True, eq=False)
class Groups:
    """Each row's place among the sorted `levels`. `name` is the column's, or the argument's."""

    codes: Indices
    levels: "pd.Index[Any]"
    name: str

    @classmethod
    def read(cls, source: Any, name: str, scope: Scope, indexes: Indexes) -> Self:
        """From labels, or the name of a column or index level. A missing label has code -1.

        "a:b", or "a^b" as in R's fixest, has a group for each pair of labels that occurs.
        """
        if isinstance(source, str) and _CROSS.search(source) and not scope.in_data(source):
            names = [part.strip(" `") for part in _CROSS.split(source)]
            return cls._crossed([Groups.read(part, name, scope, indexes) for part in names], source)
        if isinstance(source, str):
            name, source = source, _named(source, scope)
        elif (table := Table.of(source, name)) is not None and len(table.names) == 1:
            source = table.raw(0)
        if isinstance(source, pd.Series):
            indexes[name] = source.index
            name = source.name if isinstance(source.name, str) else name
        labels = _labels(source, name)
        try:
            codes, levels = pd.factorize(labels, sort=True)
        except TypeError as error:
            raise GmmError(
                f"The labels in '{name}' cannot be sorted into groups: {error}"
            ) from None
        doubt_merged(f"'{name}'", levels)
        if len(levels) and isinstance(levels[0], str) and not levels[0].strip():
            warn(
                f"'{name}' is blank in {count(int((codes == 0).sum()), 'row')}, which form one "
                "group. If those labels are missing, make them None."
            )
        return cls(codes, pd.Index(np.asarray(levels) if _is_categorical(levels) else levels), name)

    @classmethod
    def _crossed(cls, ways: "list[Groups]", name: str) -> Self:
        if len({len(way.codes) for way in ways}) > 1:
            raise GmmError(f"The variables in '{name}' differ in length.")
        known = np.all([way.codes >= 0 for way in ways], axis=0)
        cells = np.zeros(known.sum(), np.intp)
        for way in ways:
            cells = cells * len(way.levels) + way.codes[known]
            _, first, cells = np.unique(cells, return_index=True, return_inverse=True)
        codes = np.full(len(known), -1)
        codes[known] = cells
        labels = [way.levels[way.codes[known][first]] for way in ways]
        return cls(codes, pd.MultiIndex.from_arrays(labels), name)

    @classmethod
    def numbered(cls, codes: Indices) -> Self:
        """From codes that count from 0."""
        return cls(codes, pd.RangeIndex(codes.max() + 1), "")

    def among(self, kept: Mask | Indices | None) -> "Groups":
        """The groups of the kept rows."""
        if kept is None:
            return self
        codes = self.codes[kept]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        return Groups((np.cumsum(used, dtype=np.intp) - 1)[codes], self.levels[used], self.name)


def _is_categorical(values: Any) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _named(name: str, scope: Scope) -> Any:
    frame = None if scope.data is None else scope.data.source
    if isinstance(frame, pd.DataFrame) and not scope.in_data(name) and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), frame.index)
    return scope.lookup(name)


def _in_order(unordered: pd.Categorical, otherwise: Any) -> pd.Categorical:
    """Arrow lists categories as they first appear, and pandas keeps that when it reads them."""
    return unordered.reorder_categories(chronological(unordered.categories) or list(otherwise))


def _labels(source: Any, name: str) -> Any:
    if (categorical := foreign_categorical(source)) is not None:
        is_chosen = categorical.ordered or type(getattr(source, "dtype", None)).__name__ == "Enum"
        return categorical if is_chosen else _in_order(categorical, sorted(categorical.categories))
    if isinstance(source, (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
        if _is_categorical(source) and not (categorical := pd.Categorical(source)).ordered:
            return _in_order(categorical, categorical.categories)
        return source
    array = as_array(source, name)
    if array.ndim == 0 or array.size != len(array):
        raise GmmError(f"'{name}' must be one label for each row, but its shape is {array.shape}.")
    return array.ravel()
