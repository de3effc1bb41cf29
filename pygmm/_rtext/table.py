"""A table of strings, laid out as R's console does or as HTML."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pygmm._rtext import markup
from pygmm._rtext.literals import escaped
from pygmm._typing import Names

LINE_WIDTH = 80


@dataclass(frozen=True)
class Table:
    """Rows of formatted cells. Without `row_names` it is a named vector, and has one row."""

    cells: tuple[Names, ...]
    row_names: Names | None
    column_names: Names
    gap: int = 1
    right: bool = True
    legend: str = ""

    def text(self) -> str:
        """R's printout: columns that do not fit on the line continue in a block below."""
        rows = [list(map(escaped, row)) for row in (self.column_names, *self.cells)]
        if self.row_names is None:
            lines = self._vector_lines(rows)
        else:
            lines = self._matrix_lines(rows, ["", *map(escaped, self.row_names)])
        return "\n".join([*lines, *(["---", self.legend] if self.legend else [])])

    def html(self) -> str:
        """One <table>, however wide."""
        legend = markup.footnote(self.legend) if self.legend else ""
        return markup.table(self.cells, self.row_names, self.column_names) + legend

    def _vector_lines(self, rows: list[list[str]]) -> Iterator[str]:
        if not self.column_names:
            yield "named numeric(0)"
        width = max((display_width(cell) for row in rows for cell in row), default=0)
        per_line = max(1, LINE_WIDTH // (width + self.gap))
        for start in range(0, len(self.column_names), per_line):
            for row in rows:
                cells = row[start : start + per_line]
                yield "".join(_pad(cell, width, right=True) + " " * self.gap for cell in cells)

    def _matrix_lines(self, rows: list[list[str]], labels: list[str]) -> Iterator[str]:
        margin = max(map(display_width, labels))
        widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
        for block in _blocks([self.gap + width for width in widths], LINE_WIDTH - margin):
            for label, row in zip(labels, rows, strict=True):
                cells = (" " * self.gap + _pad(row[j], widths[j], self.right) for j in block)
                yield _pad(label, margin, right=False) + "".join(cells)


def _blocks(widths: Sequence[int], room: int) -> Iterator[range]:
    """Runs of columns that leave some of `room` free. A run has at least one column."""
    start = 0
    for column in range(1, len(widths)):
        if sum(widths[start : column + 1]) >= room:
            yield range(start, column)
            start = column
    yield range(start, len(widths))


def display_width(text: str) -> int:
    """Places that `text` takes in a terminal: two for a wide character, none for an accent."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )


def _pad(text: str, width: int, right: bool) -> str:
    padding = " " * (width - display_width(text))
    return padding + text if right else text + padding
