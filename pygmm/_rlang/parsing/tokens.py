"""The text of an R expression or script, cut into numbers, names, strings and operators."""

import bisect
import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pygmm._errors import GmmError
from pygmm._rlang.limits import MAX_CHARACTERS
from pygmm._rlang.parsing.syntax import (
    CONSTANTS,
    Constant,
    Imaginary,
    Leaf,
    Name,
    Number,
    PythonCode,
    String,
)
from pygmm._rtext.literals import NAME_PATTERN

MAX_SCRIPT_CHARACTERS = 2_000_000
_BLANK = re.compile(r"(?:\s|#[^\n]*)*")
_NUMBER = r"(?:0[xX][0-9a-fA-F]{1,16}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?"
_QUOTED = "|".join(rf"{quote}(?:[^{quote}\\]|\\.)*{quote}" for quote in "\"'`")
_OPERATOR = r"%[^%\n]*%|\*\*|::|\[\[|[<>=!]=|<-|&&|\|\||[-+*/^:~<>=!&|$,()\[\]]"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>{NAME_PATTERN})|(?P<quoted>{_QUOTED})"
    rf"|(?P<operator>{_OPERATOR})",
    re.DOTALL,
)
# A formula has none of these: there `2i` is twice i, `in` is a name, and braces hold Python.
_SCRIPT_TOKEN = re.compile(
    r"""[rR](?P<quote>["'])(?P<dashes>-*)(?P<raw>\(.*?\)|\[.*?\]|\{.*?\})(?P=dashes)(?P=quote)"""
    rf"|(?P<number>0[xX][0-9a-fA-F.]+[pP][-+]?[0-9]{{1,3}}|(?:{_NUMBER})i)"
    r"|(?P<operator><<-|->>?|:::|:=|\|>|[{};@?\\]"
    r"|(?:if|else|for|in|while|repeat|function|next|break|_)(?![\w.]))",
    re.DOTALL,
)
_BRACE_OR_STRING = re.compile(rf"[{{}}]|{_QUOTED}", re.DOTALL)
_HEX = "[0-9a-fA-F]"
_ESCAPE = re.compile(
    rf"\\(?:([0-7]{{1,3}})|(x{_HEX}{{1,2}}|u{_HEX}{{1,4}}|U{_HEX}{{1,8}}|[uU]\{{{_HEX}+\}})|(.))",
    re.DOTALL,
)
_ESCAPED = dict(zip("abfnrtv\\\"'` \n", "\a\b\f\n\r\t\v\\\"'` \n", strict=True))


class Token(NamedTuple):
    """An operator or bracket, a leaf of the tree, or neither at the end of the text."""

    position: int
    operator: str = ""
    leaf: Leaf | None = None
    line: int = 0
    starts_line: bool = False


def syntax_error(text: str, position: int, problem: str) -> GmmError:
    """An error that points at a place in the text, and has that as its `position`."""
    start, end = max(position - 50, 0), position + 30
    if "\n" in text:
        problem += f" It is in line {text.count(chr(10), 0, position) + 1}:"
        start = max(start, text.rfind("\n", 0, position) + 1)
        end = position + len(text[position:end].partition("\n")[0])
    excerpt = re.sub(r"\s", " ", text[start:end])
    error = GmmError(f"{problem}\n    {excerpt}\n    {' ' * (position - start)}^")
    vars(error)["position"] = position
    return error


def tokenize(text: str, known_names: Sequence[str] = ()) -> list[Token]:
    """The tokens of `text`. `known_names` are read whole, whatever characters they hold."""
    _check_length(text, MAX_CHARACTERS)
    known = _KnownNames(known_names)
    tokens, position = [], _after_blanks(text, 0)
    while position < len(text):
        token, end = known.token_at(text, position) or _token_at(text, position)
        tokens.append(token)
        position = _after_blanks(text, end)
    return [*tokens, Token(len(text))]


def tokenize_script(text: str) -> tuple[list[Token], dict[int, str]]:
    """The tokens of a script, and its comments by line."""
    _check_length(text, MAX_SCRIPT_CHARACTERS)
    line_ends = [found.start() for found in re.finditer("\n", text)]
    tokens: list[Token] = []
    comments, end = {}, 0
    while True:
        position = _after_blanks(text, end)
        for place, comment in _comments(text, end, position):
            comments[bisect.bisect(line_ends, place) + 1] = comment
        line, starts_line = bisect.bisect_left(line_ends, position) + 1, "\n" in text[end:position]
        if position == len(text):
            return [*tokens, Token(position, line=line)], comments
        token, end = _token_at(text, position, line)
        tokens.append(token._replace(line=line, starts_line=starts_line))


def _comments(text: str, start: int, end: int) -> Iterator[tuple[int, str]]:
    for found in re.finditer("#.*", text[start:end]):
        yield start + found.start(), found.group().rstrip()


def _check_length(text: str, limit: int) -> None:
    if len(text) > limit:
        raise GmmError(f"The text has {len(text):,} characters; the limit is {limit:,}.")


class _KnownNames:
    """Finds names such as xn[, 2] or (Intercept): the longest first, however they are spaced."""

    def __init__(self, names: Sequence[str]) -> None:
        self._by_initial: dict[str, list[str]] = {}
        for name in sorted(names, key=len, reverse=True):
            if name.strip() and not re.fullmatch(rf"{_NUMBER}|\W", name):
                self._by_initial.setdefault(name[0], []).append(name)

    def token_at(self, text: str, position: int) -> tuple[Token, int] | None:
        ends = {}
        for name in self._by_initial.get(text[position], []):
            if found := _spaced_freely(name).match(text, position):
                ends[name] = found.end()
        if not ends:
            return None
        name = max(ends, key=lambda name: (ends[name], name == text[position : ends[name]]))
        return Token(position, leaf=Name(name)), ends[name]


@functools.lru_cache(maxsize=4096)
def _spaced_freely(name: str) -> re.Pattern[str]:
    pieces = [
        re.escape(word) + r"(?![\w.])" if word else re.escape(sign)
        for word, sign in re.findall(r"([\w.]+)|(\S)", name)
    ]
    return re.compile(r"\s*".join(pieces))


def _after_blanks(text: str, position: int) -> int:
    blanks = _BLANK.match(text, position)
    return blanks.end() if blanks else position


def _token_at(text: str, position: int, line: int = 0) -> tuple[Token, int]:
    """Only a script has lines."""
    if text[position] == "{" and not line:
        end = _after_braces(text, position)
        return Token(position, leaf=PythonCode(text[position + 1 : end - 1].strip())), end
    found = (line and _SCRIPT_TOKEN.match(text, position)) or _TOKEN.match(text, position)
    if not found:
        character = text[position]
        problem = "is never closed" if character in "\"'`%" else "has no meaning here"
        if name := re.match(r"_[\w.]*", text[position:]):
            problem = f"cannot begin a name, unless that is in back-quotes: `{name.group()}`"
        raise syntax_error(text, position, f"The character {character!r} {problem}.")
    word = found.group()
    leaf: Leaf
    match "raw" if found.groupdict().get("raw") else found.lastgroup:
        case "operator":
            return Token(position, "^" if word == "**" else word), found.end()
        case "number":
            value = _number(text, position, word.rstrip("Li"))
            leaf = Number(value, word.endswith("L") and value.is_integer(), line=line)
            leaf = Imaginary(value, line=line) if word.endswith("i") else leaf
        case "name":
            leaf = (Constant if word in CONSTANTS else Name)(word, line=line)
        case "raw":
            leaf = String(found["raw"][1:-1], line=line)
        case _:
            content = _unescaped(text, position, word[1:-1])
            leaf = (Name if word[0] == "`" else String)(content, line=line)
    return Token(position, leaf=leaf), found.end()


def _number(text: str, position: int, digits: str) -> float:
    try:
        return float.fromhex(digits) if digits[:2].lower() == "0x" else float(digits)
    except (ValueError, OverflowError):
        raise syntax_error(text, position, "The number cannot be read.") from None


def _unescaped(text: str, position: int, content: str) -> str:
    def character(escape: re.Match[str]) -> str:
        octal, hexadecimal, letter = escape.groups()
        if letter in _ESCAPED:
            return _ESCAPED[letter]
        code = -1 if letter else int(octal, 8) if octal else int(hexadecimal[1:].strip("{}"), 16)
        if not 0 < code <= 0x10FFFF:
            raise syntax_error(text, position, f"The escape {escape.group()} is not known.")
        return chr(code)

    return _ESCAPE.sub(character, content)


def _after_braces(text: str, position: int) -> int:
    depth = 0
    for found in _BRACE_OR_STRING.finditer(text, position):
        depth += {"{": 1, "}": -1}.get(found.group(), 0)
        if depth == 0:
            return found.end()
    raise syntax_error(text, position, "The character '{' is never closed.")
