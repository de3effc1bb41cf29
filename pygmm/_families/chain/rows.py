"""Which rows of different fits are the same observation: those of the same label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.tables import as_frame, rows_of_table
from pygmm._typing import Indices

_ADVICE = (
    "Give every step a pandas table that keeps the index of the whole data, as d[d.works == 1] and "
    "subset= do, and reset_index() and merge() do not. Separate samples need distinct labels."
)


@dataclass(frozen=True, eq=False)
class Source:
    """The `labels` of a fit's rows, among the `whole` of its data's, and their `columns`."""

    labels: "pd.Index[Any]"
    whole: "pd.Index[Any]"
    columns: pd.DataFrame
    is_pandas: bool

    @classmethod
    def of(cls, fit: Fit) -> Self:
        labels = pd.RangeIndex(fit.n) if fit._row_index is None else fit._row_index
        arguments = fit._origin.unpacked(()).arguments if fit._origin else {}
        data = arguments.get("data", arguments.get("x"))
        table, kept = as_frame(data), getattr(fit._regression, "kept", None)
        if table is not None and (rows := rows_of_table(fit, table)) is not None:
            columns = table.iloc[rows].set_axis(labels)
            whole = table.index if fit._row_index is not None else labels
            return cls(labels, whole, columns, whole is table.index and table is data)
        is_numbered = kept is not None and labels.equals(pd.Index(np.flatnonzero(kept)))
        whole = pd.RangeIndex(len(kept)) if kept is not None and is_numbered else labels
        own = fit._regression.frame() if fit._regression else pd.DataFrame()
        columns = own.set_axis(labels) if len(own) == fit.n else pd.DataFrame(index=labels)
        return cls(labels, whole, columns, False)

    @property
    def is_numbered(self) -> bool:
        """Such labels are what a table gets when it has lost its own."""
        return self.whole.equals(pd.RangeIndex(len(self.whole)))

    @property
    def is_positional(self) -> bool:
        return self.is_numbered and not self.is_pandas

    def labelled_as(self, others: Sequence["Source"]) -> Self:
        """Arrays have no labels, and take those of other rows that are just as many."""
        for whole in (index for other in others for index in (other.whole, other.labels)):
            if self.is_positional and len(whole) == len(self.whole):
                labels = whole[self.labels]
                return replace(
                    self, labels=labels, whole=whole, columns=self.columns.set_axis(labels)
                )
        return self


@dataclass(frozen=True, eq=False)
class Rows:
    """The `labels` of all the rows of any step, and the `places` of each step's among them."""

    labels: "pd.Index[Any]"
    places: tuple[Indices, ...]
    sources: tuple[Source, ...]

    def covering(self) -> Iterator[int]:
        """The steps that have every row."""
        return (j for j, own in enumerate(self.places) if len(own) == len(self.labels))

    def column(self, name: str) -> "pd.Series[Any] | None":
        """From the steps' tables, missing in rows that none of them has; or from the index."""
        parts = [
            source.columns[name].set_axis(own)
            for source, own in zip(self.sources, self.places, strict=True)
            if name in source.columns
        ]
        if not parts:
            is_level = name in self.labels.names
            return pd.Series(self.labels.get_level_values(name)) if is_level else None
        joined: pd.Series[Any] = pd.concat(parts)
        return joined[~joined.index.duplicated()].reindex(range(len(self.labels)))


def match_rows(fits: Sequence[Fit]) -> Rows:
    """In the order of a step that has them all, best one that knows their periods."""
    _require_same_level(fits)
    sources = [Source.of(fit) for fit in fits]
    for j, source in enumerate(sources):
        later = [other for other in sources[j + 1 :] if not other.is_positional]
        sources[j] = source.labelled_as([*sources[:j], *later])
    for (i, one), (j, other) in combinations(enumerate(sources, 1), 2):
        if cause := _why_unmatched(one, other):
            raise GmmError(f"The rows of steps {i} and {j} cannot be matched: {cause}. {_ADVICE}")
    first, *rest = (source.labels for source in sources)
    if all(first.equals(labels) for labels in rest):
        return Rows(first, (np.arange(len(first)),) * len(fits), tuple(sources))
    union = first.append(rest).unique()
    timed_first = sorted(range(len(fits)), key=lambda j: fits[j]._problem.model.periods is None)
    every = (sources[j].labels for j in timed_first if fits[j].n == len(union))
    tables = (s.whole[s.whole.isin(union)] for s in sources if union.isin(s.whole).all())
    union = next(every, next((index for index in tables if index.is_unique), union))
    return Rows(union, tuple(union.get_indexer(s.labels) for s in sources), tuple(sources))


def _require_same_level(fits: Sequence[Fit]) -> None:
    by_unit = [fit._units is not None and fit._units.max() + 1 == fit.n for fit in fits]
    if any(by_unit) and not all(by_unit):
        raise GmmError(
            f"Step {by_unit.index(True) + 1} has one equation for each unit of a panel, which "
            f"cannot be matched with the rows of step {by_unit.index(False) + 1}."
        )


def _why_unmatched(one: Source, other: Source) -> str | None:
    small, large = sorted((one.columns, other.columns), key=len)
    if one.labels.equals(other.labels):
        small, large = small.reset_index(drop=True), large.reset_index(drop=True)
    elif not (one.labels.is_unique and other.labels.is_unique):
        return "they differ, and some labels repeat"
    ours, theirs = (frame.columns.drop_duplicates(keep=False) for frame in (small, large))
    shared = ours.intersection(theirs)
    both = small.index.intersection(large.index)
    here, there = small.loc[both, shared], large.loc[both, shared]
    agreeing = [name for name in shared if _comparable(here[name]).equals(_comparable(there[name]))]
    if (both.empty or len(agreeing) < len(shared)) and _have_moved(small[shared], large[shared]):
        return "the same observations have different labels in the two"
    may_be_renumbered = any(
        a.is_numbered and not b.whole.isin(a.whole).all() for a, b in ((one, other), (other, one))
    )
    if may_be_renumbered and not any(both.empty or here[name].nunique() > 1 for name in agreeing):
        return "one is merely numbered from 0, and no column in common shows which rows these are"
    return None


def _have_moved(small: pd.DataFrame, large: pd.DataFrame) -> bool:
    """Whether most rows that differ from those of their label are found under another."""
    small, large = (frame.apply(_comparable) for frame in (small, large))
    unchanged = [name for name in small if small[name].isin(large[name]).mean() > 0.5]
    if not unchanged:
        return False
    ours, theirs = (pd.util.hash_pandas_object(x[unchanged], index=False) for x in (small, large))
    both = ours.index.intersection(theirs.index)
    if both.empty:  # rows of a few kinds would recur in any other sample
        return bool(ours.drop_duplicates().isin(theirs).sum() > len(ours) / 2)
    differing = ours.loc[both][ours.loc[both] != theirs.loc[both]]
    return bool(differing.isin(theirs).sum() > len(differing) / 2)


def _comparable(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The same values, whichever of pandas' types holds them."""
    if column.dtype.kind in "biuf":
        return pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    return column.astype(str).astype(object)
