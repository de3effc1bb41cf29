"""The Python code in a formula's braces, with arithmetic that is as safe as R's."""

import ast
import dis
import functools
import operator
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, warn
from pygmm._rlang.userdata.copies import copied
from pygmm._rlang.userdata.inspection import Questions
from pygmm._rlang.userdata.widths import widened

_OPERATORS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_ARITHMETIC = "<arithmetic>"  # a name that no code can have


@functools.lru_cache(maxsize=512)
def names_in(source: str) -> tuple[str, ...]:
    """The variables that the code reads."""
    return tuple(name for name in dict.fromkeys(_globals(_compiled(source))) if name != _ARITHMETIC)


def run(source: str, variables: dict[str, Any]) -> Any:
    """On copies, with integers in 64 bits unless the code asks for their width."""
    code, wide = _compiled(source), widened(variables, "integers")
    if wide is not variables and not Questions.of(code, variables).width:
        variables = wide
    return eval(code, {**copied(variables), _ARITHMETIC: _arithmetic})


@functools.lru_cache(maxsize=512)
def _compiled(source: str) -> CodeType:
    try:
        tree = _Guard().visit(ast.parse(f"({source}\n)", "<formula>", "eval"))
        code: CodeType = compile(ast.fix_missing_locations(tree), "<formula>", "eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise GmmError(f"The braces must hold a Python expression: {error}") from None
    return code


class _Guard(ast.NodeTransformer):
    """Narrow floats get 64 bits only in the outermost arithmetic, which goes into the design.

    Further in they may meet a comparison, where a float32 must still equal the 0.2 it was read as.
    """

    def visit_Expression(self, node: ast.Expression) -> ast.AST:
        self._outermost = [node.body]
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        sides = node.left, node.right
        sliced = all(any(isinstance(n, ast.Slice) for n in ast.walk(side)) for side in sides)
        is_outermost = node in self._outermost and type(node.op) in _OPERATORS
        self._outermost += sides * is_outermost
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return node
        details = ast.Constant(type(node.op).__name__), *map(ast.Constant, (sliced, is_outermost))
        return ast.Call(ast.Name(_ARITHMETIC, ast.Load()), [node.left, node.right, *details], [])


def _arithmetic(left: Any, right: Any, name: str, sliced: bool, is_outermost: bool) -> Any:
    if sliced and _are_shifted(left, right):
        message = "pandas matches two slices by label, which undoes a lag. Use .shift() or .diff()."
        if left.name == right.name:
            raise GmmError(message)
        warn(message)
    apply = _OPERATORS[getattr(ast, name)]
    if not (hasattr(left, "dtype") or hasattr(right, "dtype")):
        return apply(left, right)
    left, right = widened(left, "integers"), widened(right, "integers")
    if is_outermost:
        left, right = widened(left, "floats"), widened(right, "floats")
    if name == "Pow" and isinstance(right, int) and right < 0:
        left = widened(left, "doubles")
    result = apply(left, right)
    if name in ("Mult", "Pow") and "int" in str(getattr(result, "dtype", "")).lower():
        # Even 64 bits wrap around, where R's integers become doubles.
        rough = apply(widened(left, "doubles"), widened(right, "doubles"))
        if (np.abs(_floats(rough)) >= 2.0**63).any():
            return rough
    return result


def _are_shifted(left: Any, right: Any) -> bool:
    """Whether they are as long as each other but of other rows, as y[1:] and y[:-1] are."""
    if not (isinstance(left, pd.Series) and isinstance(right, pd.Series)):
        return False
    return len(left) == len(right) and not left.index.isin(right.index).all()


def _floats(values: Any) -> Any:
    return np.asarray(values.dropna() if isinstance(values, pd.Series) else values, dtype=float)


def _globals(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)
