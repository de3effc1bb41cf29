"""Arithmetic on named values, with exact derivatives: restrictions and nonlinear regressions.

Nothing here runs Python code or the caller's functions, so the text may come from anywhere.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pygmm._errors import GmmError, listing, suggestion
from pygmm._rlang.operations.maths import MATHS
from pygmm._rlang.parsing.parser import parse, parse_tokens
from pygmm._rlang.parsing.syntax import (
    Argument,
    Call,
    Chain,
    Name,
    Node,
    Number,
    Parentheses,
    Unary,
    deparse,
    free_names,
    walk,
)
from pygmm._rlang.parsing.tokens import Token, syntax_error, tokenize
from pygmm._typing import Array, Names

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Expression:
    """Numbers, names, + - * / ^ and R's maths functions.

    `names` are its variables. `pi` is not among them unless `variables` lists it.
    """

    is_symbolic = True

    def __init__(self, expression: str | Node, variables: Iterable[str] = ()) -> None:
        self.node = parse(expression) if isinstance(expression, str) else expression
        for part in walk(self.node):
            _check(part)
        constants = {"pi"}.difference(variables)
        self.names: Names = tuple(name for name in free_names(self.node) if name not in constants)

    def __repr__(self) -> str:
        return f"Expression({str(self)!r})"

    def __str__(self) -> str:
        return deparse(self.node)

    def evaluate(self, values: Mapping[str, Array | float]) -> Array:
        """The value, broadcast as NumPy does; NaN or Inf, and no warning, where undefined."""
        return np.array(self._dual(values, ()).value)

    def gradient(self, values: Mapping[str, Array | float], wrt: Sequence[str]) -> Array:
        """The derivatives by each of `wrt`, along a last axis added to the value's shape."""
        value, slopes = self._dual(values, wrt)
        gradient = np.empty((*np.shape(value), len(wrt)), order="F")
        for column, name in enumerate(wrt):
            gradient[..., column] = slopes.get(name, 0.0)
        return gradient

    def _dual(self, values: Mapping[str, Array | float], wrt: Sequence[str]) -> "_Dual":
        leaves = {"pi": _Dual(np.float64(np.pi), {})}
        for name in [*self.names, "pi"] if "pi" in values else self.names:
            if name not in values:
                raise GmmError(f"'{name}' in {self} has no value.{suggestion(name, values)}")
            value = np.asarray(values[name], dtype=np.float64)
            leaves[name] = _Dual(value, {name: 1.0} if name in wrt else {})
        with np.errstate(all="ignore"):
            return _forward(self.node, leaves)


def parse_equation(text: str, known_names: Sequence[str]) -> Expression:
    """The left side minus the right side of an equation in `known_names`; without =, the text."""
    try:
        tokens = tokenize(text, known_names)
        node = _difference(text, _with_implied_products(tokens))
    except GmmError as error:
        # A mistyped name such as factor(k)9 shows itself as bad syntax.
        hint = suggestion(text.partition("=")[0].strip()[:80], known_names)
        raise GmmError(f"{error}\nThe names are {listing(known_names)}.{hint}") from None
    for part in walk(node):
        if isinstance(part, Name) and part.name not in (*known_names, "pi"):
            raise _unknown(text, part.name, known_names)
        if not isinstance(part, Chain) and not _is_allowed(part):
            # Most likely a name such as Theta[9], mistyped.
            raise _unknown(text, deparse(part), known_names)
    _refuse_bare_periods(text, tokens, known_names)
    return Expression(node, known_names)


def _refuse_bare_periods(text: str, tokens: list[Token], known: Sequence[str]) -> None:
    """A time dummy's name reads as a number. Beside another name, a short one is meant as such."""
    shortest = 4 if any(isinstance(token.leaf, Name) for token in tokens) else 1
    for token in tokens:
        if isinstance(token.leaf, Number):
            spelt = re.split(r"[^\w.]", text[token.position :], maxsplit=1)[0]
            if spelt in known and len(spelt) >= shortest:
                raise GmmError(
                    f"In '{text:.80}', {spelt} could be a coefficient or a number. Write "
                    f"`{spelt}` in back-quotes for the one, or {spelt}e0 for the other."
                )


def _difference(text: str, tokens: list[Token]) -> Node:
    signs = [place for place, token in enumerate(tokens) if token.operator in ("=", "==")]
    if not signs:
        return parse_tokens(text, tokens)
    if len(signs) > 1:
        raise syntax_error(text, tokens[signs[1]].position, "An equation has one = sign.")
    left = parse_tokens(text, [*tokens[: signs[0]], Token(tokens[signs[0]].position)])
    right = parse_tokens(text, tokens[signs[0] + 1 :])
    return Chain(left, (("-", Parentheses(right) if isinstance(right, Chain) else right),))


def _unknown(text: str, name: str, known: Sequence[str]) -> GmmError:
    return GmmError(
        f"'{name}' in '{text:.80}' is neither arithmetic nor among {listing(known)}."
        f"{suggestion(name, known)}"
    )


def _with_implied_products(tokens: list[Token]) -> list[Token]:
    """Read 2 x as 2 * x, as car's linearHypothesis does."""
    result = tokens[:1]
    for before, token in itertools.pairwise(tokens):
        if isinstance(before.leaf, Number) and isinstance(token.leaf, Name):
            result.append(Token(token.position, "*"))
        result.append(token)
    return result


def _is_allowed(node: Node) -> bool:
    match node:
        case Number() | Name() | Parentheses() | Unary("+" | "-"):
            return True
        case Chain(_, rest):
            return all(operator in _ARITHMETIC for operator, _ in rest)
        case Call(function, (Argument(None | "x", value),)):
            return value is not None and (function in MATHS or function == "I")
        case Call("log", (Argument(None | "x", value), Argument(None | "base", base))):
            return value is not None and base is not None
    return False


def _check(node: Node) -> None:
    if not _is_allowed(node):
        hint = ""
        if isinstance(node, Call) and node.function not in MATHS:
            hint = suggestion(node.function, MATHS)
        raise GmmError(
            f"'{deparse(node):.80}' is not allowed here: only numbers, names, + - * / ^ and "
            f"functions of one number, such as exp, log and sqrt, are.{hint}"
        )


class _Dual(NamedTuple):
    """A value, and its derivatives by those variables that it depends on."""

    value: Any
    slopes: dict[str, Any]


def _forward(node: Node, leaves: Mapping[str, _Dual]) -> _Dual:
    match node:
        case Number(value):
            return _Dual(np.float64(value), {})
        case Name(name):
            return leaves[name]
        case Parentheses(inner) | Unary("+", inner):
            return _forward(inner, leaves)
        case Unary("-", operand):
            return _binary("*", _Dual(np.float64(-1), {}), _forward(operand, leaves))
        case Chain(first, rest):
            result = _forward(first, leaves)
            for operator, operand in rest:
                result = _binary(operator, result, _forward(operand, leaves))
            return result
    assert isinstance(node, Call)
    x, *base = (_forward(item.value, leaves) for item in node.arguments if item.value is not None)
    if base:
        return _binary("/", _applied("log", x), _applied("log", base[0]))
    return x if node.function == "I" else _applied(node.function, x)


def _applied(function: str, x: _Dual) -> _Dual:
    value, slope = MATHS[function]
    return _Dual(value(x.value), _chained(x, slope(x.value), {}) if x.slopes else {})


def _binary(operator: str, left: _Dual, right: _Dual) -> _Dual:
    a, b = left.value, right.value
    value = _ARITHMETIC[operator](a, b)
    slopes: dict[str, Any] = {}
    if left.slopes:
        _chained(left, _slope_in_left(operator, a, b), slopes)
    if right.slopes:
        _chained(right, _slope_in_right(operator, a, b, value), slopes)
    return _Dual(value, slopes)


def _slope_in_left(operator: str, a: Any, b: Any) -> Any:
    if operator == "^":
        return np.where(b == 0, 0.0, b * a ** (b - 1))
    return b if operator == "*" else 1 / b if operator == "/" else 1.0


def _slope_in_right(operator: str, a: Any, b: Any, value: Any) -> Any:
    if operator == "^":
        # 0^b is 0 for every positive b, although log(0) is not finite.
        return np.where(value == 0, 0.0, value * np.log(a))
    if operator == "/":
        return -value / b
    return a if operator == "*" else 1.0 if operator == "+" else -1.0


def _chained(inner: _Dual, outer_slope: Any, total: dict[str, Any]) -> dict[str, Any]:
    """`total`, with what the chain rule passes on from `inner` added to it."""
    steep = np.isinf(outer_slope).any()
    for name, slope in inner.slopes.items():
        product = outer_slope * slope
        if steep:
            # In sqrt(a * x) a row with x = 0 does not move with a, however steep the root is.
            product = np.where((slope == 0) & (np.ndim(slope) > 0), 0.0, product)
        total[name] = total[name] + product if name in total else product
    return total
