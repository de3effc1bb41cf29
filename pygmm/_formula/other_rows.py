"""Whether a term means on new data what it did in the fit, found by computing it on chosen rows."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._formula.evaluator import length_of
from pygmm._rlang.objects.levels import labelled
from pygmm._rlang.objects.values import Factor, Numbers, Vector
from pygmm._rlang.userdata.copies import is_sparse
from pygmm._typing import Indices

Inputs = Mapping[str, Any]
# The term's value, or None if these rows are too few for it, which proves nothing.
Term = Callable[[Inputs], Vector | None]

_RUNS = 1, 2, 3, 1, 2, 5, 1, 3, 20
_ROUNDING = {4: 1e-6, 8: 1e-10}  # of a sum taken in another order, by the bytes of a float


def keeps_meaning(term: Term, old: Inputs, new: Inputs) -> bool:
    if all(_are_equal(old[name], new[name]) for name in old):
        return True
    if not (_depends_on_other_rows(term, old) or _depends_on_other_rows(term, new)):
        return True
    both = _Both.of(term, old, new)
    return both is not None and (
        both.repeats_the_fit()
        or both.extends_the_fit()
        or both.ignores_the_fit_s_rows()
        or both.follows_the_same_rows()
        or both.has_whole_groups()
    )


@dataclass(frozen=True, eq=False)
class _Both:
    """The fit's rows with the new ones below them, and the term's value on each set alone."""

    term: Term
    columns: Inputs
    old: Vector
    new: Vector

    @classmethod
    def of(cls, term: Term, old: Inputs, new: Inputs) -> "_Both | None":
        then, now = term(old), term(new)
        if then is None or now is None:
            return None
        try:
            return cls(term, _stacked(old, new, len(then), len(now)), then, now)
        except (KeyError, TypeError, ValueError):  # not a row of each column for each value
            return None

    def repeats_the_fit(self) -> bool:
        """Each new row is one of the fit's, and gets the value that it had there."""
        first = np.unique(self._keys, return_index=True)[1][self._keys[self._below]]
        if (first >= len(self.old)).any():
            return False
        return not _contradicts(self.new, self.old, first)

    def ignores_the_fit_s_rows(self) -> bool:
        """Neither set of rows changes the other's values, but for gaps in the fit's, if filled."""
        above, below = self._above, self._below
        is_complete = ~np.any([pd.isna(column) for column in _leaves(self.columns)], axis=0)
        judged = np.r_[above[is_complete[above]], below]
        return self._gives(np.r_[above, below], judged) and self._gives(np.r_[below, above], judged)

    def extends_the_fit(self) -> bool:
        """The new rows begin with the fit's, which get the values that they had there."""
        above, start = self._above, self._below[: len(self.old)]
        if not np.array_equal(self._keys[above], self._keys[start]):
            return False
        return not _contradicts(_rows_of(self.new, above), self.old, above)

    def follows_the_same_rows(self) -> bool:
        """There are as many, and each needs only its place, its neighbours or the earlier rows."""
        above, below = self._above, self._below
        if (n := len(above)) != len(below):
            return False
        joints = itertools.product((n // 3, 2 * n // 3), ((above, below), (below, above)))
        spliced = ((np.r_[one[:cut], other[cut:]], cut) for cut, (one, other) in joints)
        starts = (rows[: n * k // 4 + 2] for rows in (above, below) for k in (0, 1, 3))
        is_local = all(self._gives(rows, rows[abs(above - cut) > n / 7]) for rows, cut in spliced)
        return is_local or all(map(self._gives, starts))

    def has_whole_groups(self) -> bool:
        """It works group by group, and each of the fit's groups is there in full or not at all."""
        columns = [column for column in _leaves(self.columns) if np.ndim(column) == 1]
        keys = [c for c in columns if pd.Series(c).nunique() <= len(c) * 3 / 4]
        return any(self._is_by_group(_codes(key)) for key in [*([c] for c in keys), keys] if key)

    def _is_by_group(self, groups: Indices) -> bool:
        sets = self._above, self._below
        then, now = (np.bincount(groups[rows], minlength=groups.max() + 1) for rows in sets)
        if np.count_nonzero(then) < 2 or ((then != now) & (then * now > 0)).any():
            return False
        masks = groups == groups[0], groups % 2 == 0, groups % 2 == 1, groups > groups.max() / 2
        parts = (rows[mask[rows]] for rows in sets for mask in masks)
        return all(self._gives(part) for part in parts if part.size)

    @cached_property
    def _keys(self) -> Indices:
        return _codes(list(_leaves(self.columns)))

    @cached_property
    def _above(self) -> Indices:
        return np.arange(len(self.old))

    @cached_property
    def _below(self) -> Indices:
        return len(self.old) + np.arange(len(self.new))

    def _gives(self, rows: Indices, judged: Indices | None = None) -> bool:
        """Whether on these rows the term gives them, or the `judged` ones, the values they have."""
        value = self.term(_taken(self.columns, rows))
        if value is None or len(value) != len(rows):
            return False
        is_judged = True if judged is None else np.isin(rows, judged)
        is_old = rows < len(self.old)
        return not any(
            _contradicts(_rows_of(value, mask), own, rows[mask] - first)
            for own, first, mask in (
                (self.old, 0, is_old & is_judged),
                (self.new, len(self.old), ~is_old & is_judged),
            )
        )


def _stacked(old: Any, new: Any, above: int, below: int) -> Any:
    if isinstance(old, Mapping):
        return {key: _stacked(item, new[key], above, below) for key, item in old.items()}
    if (length_of(old), length_of(new)) != (above, below):
        raise ValueError
    if isinstance(old, (pd.Series, pd.DataFrame)):
        parts: list[Any] = [old, type(old)(new)]
        return pd.concat(parts, ignore_index=True)
    return np.concatenate([np.asarray(old), np.asarray(new)])


def _taken(data: Any, rows: Indices) -> Any:
    if isinstance(data, Mapping):
        return {key: _taken(item, rows) for key, item in data.items()}
    return data[rows] if isinstance(data, np.ndarray) else data.iloc[rows].reset_index(drop=True)


def _leaves(data: Any) -> Iterator[Any]:
    if isinstance(data, (Mapping, pd.DataFrame)):
        for _, item in data.items():
            yield from _leaves(item)
    else:
        yield from data.reshape(len(data), -1).T if data.ndim > 1 else [data]


def _codes(columns: list[Any]) -> Indices:
    """A number for each distinct row."""
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _rows_of(value: Vector, rows: Any) -> Vector:
    if isinstance(value, Factor):
        return Factor(value.codes[rows], value.levels, value.kind)
    return Numbers(value.matrix[rows], value.kind)


def _depends_on_other_rows(term: Term, columns: Inputs) -> bool:
    """Whether some rows, taken alone, get other values than they do among all."""
    whole, rows = term(columns), max(map(length_of, columns.values()))
    if whole is None or rows < 2:
        return False
    for start, stop in _pieces(whole, rows):
        piece = term(_sliced(columns, slice(start, stop), rows))
        if piece is None:
            continue
        if len(whole) - len(piece) == rows - (stop - start) or start == 0:
            offset = start
        elif len(piece) == len(whole) or stop == rows:
            offset = len(whole) - len(piece)
        else:
            continue
        if len(piece) > len(whole) or _contradicts(
            piece, whole, slice(offset, offset + len(piece))
        ):
            return True
    return False


def _are_equal(old: Any, new: Any) -> bool:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return all(key in new and _are_equal(item, new[key]) for key, item in old.items())
    if is_sparse(old):
        return is_sparse(new) and old.shape == new.shape and not (old != new).nnz
    old, new = np.asarray(old).ravel(), np.asarray(new).ravel()
    return old.shape == new.shape and pd.Series(old, dtype=object).equals(
        pd.Series(new, dtype=object)
    )


def _pieces(whole: Vector, rows: int) -> Iterator[tuple[int, int]]:
    """Two unequal parts, the single rows with the extreme values, and short runs throughout."""
    split = max(rows * 3 // 8, 1)
    yield from ((0, split), (split, rows))
    first = whole.codes if isinstance(whole, Factor) else np.nan_to_num(whole.matrix[:, :1])
    extremes = [int(first.argmin()), int(first.argmax())] if first.size else []
    yield from ((row, row + 1) for row in extremes if row < rows)
    for place, length in enumerate(_RUNS):
        start = place * rows // len(_RUNS)
        yield start, min(start + length, rows)


def _sliced(data: Any, part: slice, rows: int) -> Any:
    """A longer column stays longer by as much, and whatever is too short to be data stays whole."""
    if isinstance(data, Mapping):
        return {key: _sliced(item, part, rows) for key, item in data.items()}
    if length_of(data) < rows / 2:
        return data
    part = slice(part.start, max(part.stop + length_of(data) - rows, 0))
    return data.iloc[part] if isinstance(data, (pd.Series, pd.DataFrame)) else data[part]


def _contradicts(piece: Vector, whole: Vector, rows: slice | Indices) -> bool:
    """A value that has gone missing, as a lag's first does, misleads nobody."""
    if isinstance(piece, Factor) or isinstance(whole, Factor):
        ours, theirs = labelled(piece), labelled(whole)
        codes = ours.with_levels(list(dict.fromkeys(theirs.levels + ours.levels))).codes
        return bool(((codes >= 0) & (codes != theirs.codes[rows])).any())
    if piece.width != whole.width:
        return True
    values, expected = Numbers(piece.matrix).floats, Numbers(whole.matrix).floats
    rounding = _ROUNDING[4 if min(piece.array.itemsize, whole.array.itemsize) == 4 else 8]
    size = np.abs(expected, where=np.isfinite(expected), out=np.zeros(expected.shape)).mean()
    agree = np.isclose(values, expected[rows], rounding, rounding * size) | np.isnan(values)
    return not agree.all()
