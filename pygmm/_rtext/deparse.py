"""Where R's `deparse` breaks a long expression into lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_CUTOFF = 60
_TOKEN = re.compile(
    r"""
      (?P<whole>    "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `(?:\\.|[^`\\])*`
                  | \{[^{}]*\} | <\w[\w ]*> )
    | (?P<open>     [(\[] )
    | (?P<close>    [)\]] )
    | (?P<comma>    ,[ ] )
    | (?P<operator> [ ](?:[-+*~]|[<>]=?|[=!]=|&&?|\|\|?|%[^% ]+%)[ ] | / | %/?% )
    | (?P<other>    [\w.]+ | . )
    """,
    re.VERBOSE | re.DOTALL,
)
_LOOSEST_FIRST = ("~", "| ||", "& &&", "< > <= >= == !=", "+ -", "* /")
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(_LOOSEST_FIRST, start=1)
    for operator in operators.split()
}
_BRACKETS, _LOOSEST, _PERCENT_OPERATOR = 0, 1, len(_LOOSEST_FIRST) + 1


@dataclass
class _Scope:
    """The inside of brackets, or an operator's right operand. Once broken, it is indented."""

    precedence: int
    broken: bool = False


def deparse_lines(text: str) -> list[str]:
    """Break a one-line expression, spaced as R spaces it, into the lines that `deparse` gives.

    A line ends at the first comma or spaced operator past 60 bytes, and keeps the space.
    """
    lines = [""]
    for token, scopes in _tokens(text):
        lines[-1] += token
        if scopes and len(lines[-1].encode(errors="replace")) > _CUTOFF:
            scopes[-1].broken = True
            depth = sum(scope.broken for scope in scopes)
            lines.append(" " * (4 * min(depth, 4) + 2 * max(depth - 4, 0)))
    return lines


def _tokens(text: str) -> Iterator[tuple[str, list[_Scope]]]:
    """Each token, and the open scopes if the line may break after it."""
    scopes: list[_Scope] = []

    def end_operands(precedence: int) -> None:
        while scopes and scopes[-1].precedence >= precedence:
            scopes.pop()

    for match in _TOKEN.finditer(text):
        token = match.group()
        match match.lastgroup:
            case "open":
                scopes.append(_Scope(_BRACKETS))
            case "close":
                end_operands(_LOOSEST)
                del scopes[-1:]
            case "comma":
                end_operands(_LOOSEST)
            case "operator":
                precedence = _PRECEDENCE.get(token.strip(), _PERCENT_OPERATOR)
                end_operands(precedence)
                scopes.append(_Scope(precedence))
        breakable = match.lastgroup in ("comma", "operator") and token.endswith(" ")
        yield token, scopes if breakable else []
