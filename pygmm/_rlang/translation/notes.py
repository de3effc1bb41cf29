"""The comments and blank lines of the R source, each given out once."""

import copy

from pygmm._rlang.interpreter.script import Script
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation.layout import Line


class Notes:
    def __init__(self, script: Script) -> None:
        self._text = script.source.text.split("\n")
        self._comments = dict(script.comments)
        self._done = 0

    def copy(self) -> "Notes":
        duplicate = copy.copy(self)
        duplicate._comments = dict(self._comments)
        return duplicate

    def above(self, line: int) -> list[Line]:
        """The comment lines that stand directly above a definition."""
        first = line
        while first - 1 in self._comments and self._text[first - 2].lstrip().startswith("#"):
            first -= 1
        self._done = first - 1
        return self.before(line)

    def before(self, line: int, *, at_start: bool = False) -> list[Line]:
        found: list[Line] = []
        for number in range(self._done + 1, line):
            if number in self._comments:
                found.append(Line(self._comments.pop(number)))
            elif not self._text[number - 1].strip() and (found[-1].text if found else not at_start):
                found.append(Line(""))
        self._done = max(self._done, line - 1)
        return found

    def beside(self, *lines: int) -> list[str]:
        self._done = max(self._done, *lines)
        return [self._comments.pop(line) for line in lines if line in self._comments]

    def of(self, statement: syntax.Node) -> list[str]:
        """Those in the lines of a statement, or of one with blocks, in its first line."""
        parts = list(syntax.walk(statement))
        has_blocks = any(isinstance(part, syntax.Block) for part in parts)
        last = statement.line if has_blocks else max(part.line for part in parts)
        return self.beside(*range(statement.line, last + 1))
