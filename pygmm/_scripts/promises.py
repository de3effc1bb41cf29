"""Arguments that reach a built-in function unevaluated, as those of subset() and library() do."""

from dataclasses import dataclass
from typing import Any

from pygmm._rlang.interpreter.runtime import Code, Environment, within
from pygmm._rlang.objects.values import boxed
from pygmm._rlang.parsing.syntax import Node


@dataclass(frozen=True, slots=True)
class Promise:
    """What a parameter with this annotation gets. `name` is the one typed before the argument."""

    name: str | None
    node: Node
    code: Code
    env: Environment

    def value(self, data: Any = None) -> Any:
        """Evaluated anew each time. The items of `data`, a list or data frame, come first."""
        return boxed(self.code(self.env if data is None else within(data, self.env)))
