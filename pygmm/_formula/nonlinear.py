"""R's nonlinear formula, split into arithmetic on the parameters and columns of data.

Whatever involves no parameter is computed once, as a variable of an ordinary formula. So it may
use all that those may, and its missing and infinite values are treated in the same way.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygmm._errors import GmmError, listing, suggestion
from pygmm._formula.evaluator import Evaluator, Memory
from pygmm._formula.expression import Expression
from pygmm._formula.general import General
from pygmm._formula.terms import Variable
from pygmm._formula.timeline import Timeline
from pygmm._rlang.objects.values import Factor, not_numbers
from pygmm._rlang.parsing.parser import parse
from pygmm._rlang.parsing.syntax import (
    Argument,
    Call,
    Chain,
    Constant,
    Formula,
    Name,
    Node,
    Number,
    Parentheses,
    String,
    Subscript,
    Unary,
    deparse,
    free_names,
    walk,
)
from pygmm._rlang.userdata.scope import ABSENT, Scope
from pygmm._typing import Names

# Their derivative of zero would hide that they move.
_STEPS = ("sign", "floor", "ceiling", "trunc")


@dataclass(frozen=True, eq=False)
class Equation:
    """`residual` is a formula's left side less its right, or else the expression as it stands.

    If the left side has no parameter, `sides` has both, and the right reads the `predictors`.
    """

    text: str
    residual: Expression | General
    sides: tuple[Expression | General, Expression | General] | None = None
    predictors: Names = ()


class Equations:
    """Each of `variables` is both a name in the expressions and a term of a linear formula."""

    def __init__(
        self,
        texts: Sequence[str],
        parameters: Names,
        scope: Scope,
        start: str,
        timeline: Timeline | None = None,
    ) -> None:
        """`start` is the argument that named the parameters."""
        self._parameters, self._start = parameters, start
        self._scope, self._evaluator = scope, Evaluator(scope)
        self._evaluator.timeline = timeline
        nodes = [parse(text) for text in texts]
        left_sides = [node.left for node in nodes if isinstance(node, Formula) and node.left]
        self.responses = tuple(name for side in left_sides for name in free_names(side))
        self._check_parameters({name for node in nodes for name in free_names(node)})
        with np.errstate(all="ignore"):
            self.each = tuple(map(self._equation, nodes))
        names = (name for equation in self.each for name in equation.residual.names)
        self.variables = tuple(name for name in dict.fromkeys(names) if name not in parameters)
        if not self.variables:
            raise GmmError(f"{listing(texts)} involves no variable with several rows.")

    def _check_parameters(self, used: set[str]) -> None:
        for name in self._parameters:
            if name not in used:
                raise GmmError(
                    f"{self._start} names '{name}', which the formula never uses."
                    f"{suggestion(name, used.difference(self._parameters))}"
                )
            if self._scope.in_data(name):
                raise GmmError(
                    f"'{name}' is both a parameter in {self._start} and a column of data. Rename "
                    "the parameter."
                )

    def _equation(self, node: Node) -> Equation:
        text = deparse(node)
        if not isinstance(node, Formula):
            return Equation(text, self._expression(self._split(node)))
        # As in R's nls, nothing on the left is a response of zero.
        left, right = self._split(node.left or Number(0.0)), self._split(node.right)
        residual = self._expression(Chain(left, (("-", Parentheses(right)),)))
        if not set(self._parameters).isdisjoint(free_names(left)):
            return Equation(text, residual)
        predictors = tuple(name for name in free_names(right) if name not in self._parameters)
        return Equation(
            text, residual, (self._expression(left), self._expression(right)), predictors
        )

    def _expression(self, node: Node) -> Expression | General:
        called = {part.function for part in walk(node) if isinstance(part, Call)}
        found = {name: self._scope.function(name) for name in called}
        own = {name: function for name, function in found.items() if function is not None}
        if self._evaluator.timeline and (shifts := {"lag", "lead", "diff"} & called - own.keys()):
            raise GmmError(
                f"{min(shifts)}() takes data alone, but in '{deparse(node):.80}' it has a "
                "parameter. Shift the variables instead, as in b * lag(x)."
            )
        if not own and called.isdisjoint(_STEPS):
            with contextlib.suppress(GmmError):
                return Expression(node, free_names(node))
        return General(node, Memory(functions=own))

    def _split(self, node: Node) -> Node:
        """The node with each largest part that is free of parameters made a name or a number."""
        if set(self._parameters).isdisjoint(free_names(node)):
            return self._data(node)
        match node:
            case Parentheses(inner):
                return Parentheses(self._split(inner))
            case Unary(operator, operand):
                return Unary(operator, self._split(operand))
            case Chain(first, rest):
                operands = tuple((operator, self._split(operand)) for operator, operand in rest)
                return Chain(self._split(first), operands)
            case Call(function, arguments):
                return Call(function, tuple(map(self._split_argument, arguments)))
            case Subscript(target, arguments):
                split = tuple(map(self._split_argument, arguments))
                return replace(node, target=self._split(target), arguments=split)
        return node

    def _split_argument(self, argument: Argument) -> Argument:
        """Options such as `log = TRUE` stay as they are written."""
        if argument.value is None or isinstance(argument.value, (String, Constant)):
            return argument
        return replace(argument, value=self._split(argument.value))

    def _data(self, node: Node) -> Name | Number:
        while isinstance(node, Parentheses):
            node = node.inner
        label = deparse(node)
        try:
            value = self._evaluator.variable(Variable(label, node))
        except GmmError as error:
            if not all(map(self._is_known, free_names(node))):
                hint = f" If it is a parameter, give it a value in {self._start}."
                raise GmmError(f"{error}{hint}") from None
            raise
        if isinstance(value, Factor):
            raise GmmError(f"'{label}' must be numbers, but {not_numbers(value)}")
        if value.width != 1:
            raise GmmError(f"'{label}' must be one column, not {value.width}.")
        if len(value) == 1:
            if value.missing().any():
                raise GmmError(f"'{label}' is a single value, and is missing.")
            return Number(value.floats.item())
        is_term = isinstance(node, Name) or (isinstance(node, Call) and node.function != "offset")
        if value.kind == "logical" or not is_term:
            node = Call("as.numeric" if value.kind == "logical" else "I", (Argument(None, node),))
        return Name(deparse(node))

    def _is_known(self, name: str) -> bool:
        scope = self._scope
        return name == "pi" or scope.in_data(name) or scope.variable(name) is not ABSENT
