"""A formula's variables on new data, with the meaning that they had in the fit, or not at all."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, collecting_warnings
from pygmm._formula.dependence import names_read
from pygmm._formula.evaluator import Evaluator, Memory, length_of
from pygmm._formula.terms import Variable
from pygmm._rlang.objects.labels import meaning, respelt
from pygmm._rlang.objects.levels import labelled
from pygmm._rlang.objects.values import Factor, Numbers, Vector
from pygmm._rlang.parsing import syntax
from pygmm._rlang.userdata.data import Value, read
from pygmm._rlang.userdata.scope import ABSENT, Scope

_RUNS = 1, 2, 3, 1, 2, 5, 1, 3, 20


class NewData(Evaluator):
    """Reads each column in the type that it had in the fit."""

    def __init__(self, newdata: Any, memory: Memory) -> None:
        super().__init__(_NewScope(newdata), memory)

    def checked(self, variable: Variable) -> Vector:
        value = self.variable(variable)
        for part in self.memory.doubtful.get(variable.label, ()):
            names = names_read(part) & self.memory.inputs.keys()
            old = {name: self.memory.inputs[name] for name in names}
            new = {name: self.scope.lookup(name) for name in names}
            if not any(map(self.scope.in_data, names_read(part))):
                self._require_rows(variable.label, len(value))
            if all(_are_equal(old[name], new[name]) for name in names):
                continue
            if self._depends_on_other_rows(part, old) or self._depends_on_other_rows(part, new):
                raise GmmError(
                    f"'{variable.label:.80}' depends on other rows than its own, so on new data it "
                    "would not mean what it did in the fit. Make it a column of both tables, or "
                    "write it with mean(), sd(), max(), scale() and the like, which keep the "
                    "fit's values."
                )
        return value

    def _require_rows(self, label: str, rows: int) -> None:
        """Of a term such as 1:100, which reads no column."""
        table = getattr(self.scope.data, "source", {})
        if not isinstance(table, Mapping) and len(table) != rows:
            raise GmmError(
                f"'{label:.80}' has the fit's {rows:,} rows, whatever newdata has. Make it a "
                "column of both tables."
            )

    def _python_object(self, name: str) -> Any:
        """Code that was written for a Series or an array gets one: twice a list is a long list."""
        found, then = super()._python_object(name), self.memory.inputs.get(name)
        if found is ABSENT:
            return found
        if isinstance(then, pd.Series) and not isinstance(found, pd.Series):
            return pd.Series(np.atleast_1d(found))
        return np.asarray(found) if type(then) is np.ndarray else found

    def _depends_on_other_rows(self, node: syntax.Node, columns: Mapping[str, Any]) -> bool:
        """Whether some rows, taken alone, get other values than they do among all."""
        whole, rows = self._on(node, columns), max(map(length_of, columns.values()))
        if whole is None or rows < 2:
            return False
        for start, stop in _pieces(whole, rows):
            piece = self._on(node, _sliced(columns, slice(start, stop), rows))
            if piece is None:
                continue
            if len(whole) - len(piece) == rows - (stop - start) or start == 0:
                offset = start
            elif len(piece) == len(whole) or stop == rows:
                offset = len(whole) - len(piece)
            else:
                continue
            if len(piece) > len(whole) or _contradicts(piece, whole, offset):
                return True
        return False

    def _on(self, node: syntax.Node, columns: Mapping[str, Any]) -> Vector | None:
        """None if these rows are too few for it, which proves nothing."""
        evaluator = NewData(columns, replace(self.memory, calendar=None))
        try:
            with collecting_warnings():
                return evaluator.variable(Variable("", node))
        except GmmError:
            return None

    def _leaf(self, node: syntax.Node, value: Value) -> Value:
        then = self.memory.types.get(node)
        if isinstance(value, (Numbers, Factor)):
            self._note_rows(len(value))
            if isinstance(then, Factor):
                return _as_labels(value, then)
            if isinstance(then, Numbers):
                return _as_numbers(value, then)
        return value


class _NewScope(Scope):
    def unknown(self, name: str) -> GmmError:
        return GmmError(f"newdata has no column '{name}', which the formula needs.")


def _as_labels(value: Vector, then: Factor) -> Vector:
    if isinstance(value, Numbers) and value.width != 1:
        return value
    factor = respelt(labelled(value), then.levels)
    if then.kind in ("factor", "ordered"):
        factor = factor.with_levels(list(dict.fromkeys(then.levels + factor.used_levels())))
    return replace(factor, kind=then.kind)


def _as_numbers(value: Vector, then: Numbers) -> Vector:
    if isinstance(value, Factor):
        factor = value.without_unused()
        meanings = [meaning(level) for level in factor.levels]
        numbers = [number for number in meanings if isinstance(number, Decimal)]
        if len(numbers) < len(meanings):
            return value
        items = [int(n) if n == int(n) and abs(n) < 2**64 else float(n) for n in numbers]
        value = read(np.array([*items, None], dtype=object)[factor.codes], "", {})  # type: ignore[assignment]
        assert isinstance(value, Numbers)
    if value.kind == then.kind:
        return value
    present = value.floats[~value.missing()]
    fits = {"logical": (present == 0) | (present == 1), "integer": present % 1 == 0}
    return replace(value, kind=then.kind) if np.all(fits.get(then.kind, True)) else value


def _are_equal(old: Any, new: Any) -> bool:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return all(key in new and _are_equal(item, new[key]) for key, item in old.items())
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


def _contradicts(piece: Vector, whole: Vector, offset: int) -> bool:
    """A value that has gone missing, as a lag's first does, misleads nobody."""
    rows = slice(offset, offset + len(piece))
    if isinstance(piece, Factor) or isinstance(whole, Factor):
        ours, theirs = labelled(piece), labelled(whole)
        codes = ours.with_levels(list(dict.fromkeys(theirs.levels + ours.levels))).codes
        return bool(((codes >= 0) & (codes != theirs.codes[rows])).any())
    if piece.width != whole.width:
        return True
    values, expected = Numbers(piece.matrix).floats, Numbers(whole.matrix).floats
    rounding = 1e-6 if min(piece.array.itemsize, whole.array.itemsize) == 4 else 1e-10
    size = np.abs(expected, where=np.isfinite(expected), out=np.zeros(expected.shape)).mean()
    agree = np.isclose(values, expected[rows], rounding, rounding * size) | np.isnan(values)
    return not agree.all()
