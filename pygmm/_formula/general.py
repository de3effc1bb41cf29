"""An expression in parameters that is more than arithmetic, and so has no symbolic derivative."""

from collections.abc import Mapping, Sequence

import numpy as np

from pygmm._errors import GmmError
from pygmm._formula.evaluator import Evaluator, Memory
from pygmm._formula.terms import Variable
from pygmm._rlang.objects.values import Factor, not_numbers
from pygmm._rlang.parsing.syntax import Node, deparse, free_names
from pygmm._rlang.userdata.scope import Scope
from pygmm._typing import Array, Names


class General:
    """Anything that a formula may hold: comparisons, `pmax`, `ifelse`, the caller's functions."""

    is_symbolic = False

    def __init__(self, node: Node, functions: Memory) -> None:
        self.names: Names = tuple(free_names(node))
        self._variable, self._functions = Variable(deparse(node), node), functions

    def evaluate(self, values: Mapping[str, Array | float]) -> Array:
        scope = Scope(variables={name: np.asarray(values[name], float) for name in self.names})
        memory = Memory(functions=self._functions.functions)
        with np.errstate(all="ignore"):
            value = Evaluator(scope, memory).variable(self._variable)
        label, rows = self._variable.label, max(np.size(values[name]) for name in self.names)
        if isinstance(value, Factor):
            raise GmmError(f"'{label:.80}' must be numbers, but {not_numbers(value)}")
        if value.width != 1 or len(value) not in (1, rows):
            raise GmmError(
                f"'{label:.80}' must give one number for each of {rows:,} rows, but its shape is "
                f"{value.floats.shape}."
            )
        return value.floats.reshape(-1)

    def gradient(self, values: Mapping[str, Array | float], wrt: Sequence[str]) -> Array:
        """Not known: NaN, which the residual replaces by differences."""
        return np.full(len(wrt), np.nan)
