"""A formula's variables on new data, with the meaning that they had in the fit, or not at all."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, collecting_warnings
from pygmm._formula.dependence import names_read
from pygmm._formula.evaluator import Evaluator, Memory
from pygmm._formula.other_rows import keeps_meaning
from pygmm._formula.terms import Variable
from pygmm._rlang.objects.labels import meaning, respelt
from pygmm._rlang.objects.levels import labelled
from pygmm._rlang.objects.values import Factor, Numbers, Vector
from pygmm._rlang.parsing import syntax
from pygmm._rlang.userdata.data import Value, read
from pygmm._rlang.userdata.scope import ABSENT, Scope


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
            if not keeps_meaning(partial(self._on, part), old, new):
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
