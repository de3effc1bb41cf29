"""Calls as R echoes them: named arguments, and the line breaks of `deparse`."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    "|NA(_(integer|real|character|complex)_)?"
)
_SYNTACTIC = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
_ESCAPES = dict(zip("\\\a\b\f\n\r\t\v", (f"\\{letter}" for letter in "\\abfnrtv"), strict=True))

_TOKEN = re.compile(
    r"""
      (?P<quoted>  "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `(?:\\.|[^`\\])*` | \{[^{}]*\} | <\w[^<>]*> )
    | (?P<call>    (?<=[\w.`)\]]) (?:\(|\[\[?) )
    | (?P<group>   [(\[] )
    | (?P<close>   [)\]] )
    | (?P<comma>   ,[ ] )
    | (?P<binary>  [ ](?:[-+*~]|[<>]=?|[=!]=|&&?|\|\|?|%[^% ]*%)[ ] | / )
    | (?P<other>   [\w.]+ | . )
    """,
    re.VERBOSE | re.DOTALL,
)
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(["~", "| ||", "& &&", "< > <= >= == !=", "+ -", "* /"], 1)
    for operator in operators.split()
}


class Call:
    """A function's name and the text of each argument, which may be worked out on first use."""

    __slots__ = ("_arguments", "_function")

    def __init__(
        self, function: str, arguments: Mapping[str, str] | Callable[[], Mapping[str, str]]
    ) -> None:
        self._function = function
        self._arguments = arguments if callable(arguments) else dict(arguments)

    @property
    def function(self) -> str:
        return self._function

    @property
    def arguments(self) -> Mapping[str, str]:
        """The text of each argument that was given, in the order shown."""
        arguments = self._arguments
        if callable(arguments):
            self._arguments = arguments = dict(arguments())
        return MappingProxyType(arguments)

    def argument(self, name: str) -> str | None:
        """One argument's text, on one line. An underscore in `name` matches R's dot."""
        return self.arguments.get(name, self.arguments.get(name.replace("_", ".")))

    def __str__(self) -> str:
        listed = ", ".join(f"{name} = {text}" for name, text in self.arguments.items())
        return "\n".join(deparse_lines(f"{self.function}({listed})"))

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Call) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Call, (self.function, dict(self.arguments))


def quote_string(text: str, quote: str = '"') -> str:
    """A string literal as R writes it."""
    return quote + text.translate(str.maketrans(_ESCAPES | {quote: f"\\{quote}"})) + quote


def quote_name(name: str) -> str:
    """A name as R writes it in a call: in backticks unless it is syntactic."""
    plain = _SYNTACTIC.fullmatch(name) and not _RESERVED.fullmatch(name)
    return name if plain else quote_string(name, "`")


@dataclass
class _Scope:
    """Brackets (precedence 0) or an operator's right operand. Once broken, it is indented."""

    precedence: int
    broken: bool = False


def deparse_lines(text: str, cutoff: int = 60) -> list[str]:
    """Break an expression, spaced as R spaces it, into the lines that `deparse` gives."""
    lines, length = [""], 0
    for token, scopes in _tokens(text):
        lines[-1] += token
        length += len(token.encode(errors="replace"))
        if scopes and length > cutoff:
            scopes[-1].broken = True
            depth = sum(scope.broken for scope in scopes)
            lines.append(" " * (4 * min(depth, 4) + 2 * max(depth - 4, 0)))
            length = len(lines[-1])
    return lines


def _tokens(text: str) -> Iterator[tuple[str, list[_Scope]]]:
    """Each token, with the scopes open after it if the line may break there."""
    scopes: list[_Scope] = []
    for match in _TOKEN.finditer(text):
        token, kind = match.group(), match.lastgroup
        if kind in ("binary", "comma", "close"):
            precedence = _PRECEDENCE.get(token.strip(), 7) if kind == "binary" else 1
            while scopes and scopes[-1].precedence >= precedence:
                scopes.pop()
        if kind == "binary":
            scopes.append(_Scope(precedence))
        elif kind in ("call", "group"):
            scopes += [_Scope(0) for _ in token]
        elif kind == "close":
            del scopes[-1:]
        breaks = (
            kind == "comma"
            or (kind == "call" and not text.startswith((")", "]"), match.end()))
            or (kind == "binary" and token.strip() in _PRECEDENCE and token not in (" ~ ", "/"))
        )
        yield token, scopes if breaks else []
