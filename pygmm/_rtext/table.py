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
            lines = [*vector_lines(rows, self.gap)] or ["named numeric(0)"]
        else:
            lines = [*matrix_lines(rows, ["", *map(escaped, self.row_names)], self.gap, self.right)]
        return "\n".join([*lines, *(["---", self.legend] if self.legend else [])])

    def html(self) -> str:
        """One <table>, however wide."""
        legend = markup.footnote(self.legend) if self.legend else ""
        return markup.table(self.cells, self.row_names, self.column_names) + legend


def vector_lines(rows: Sequence[Sequence[str]], gap: int, room: int = LINE_WIDTH) -> Iterator[str]:
    """Names above values, in columns of one width."""
    width = max((display_width(cell) for row in rows for cell in row), default=0)
    per_line = max(1, room // (width + gap))
    for start in range(0, len(rows[0]), per_line):
        for row in rows:
            cells = row[start : start + per_line]
            yield "".join(pad(cell, width, right=True) + " " * gap for cell in cells)


def position_lines(cells: Sequence[str], gap: int = 1, room: int = LINE_WIDTH) -> Iterator[str]:
    """Cells of one width. Each line begins with the position of its first."""
    margin = len(f"[{len(cells)}]")
    per_line = max(1, (room - margin) // (display_width(cells[0]) + gap))
    for start in range(0, len(cells), per_line):
        yield (" " * gap).join([f"[{start + 1}]".rjust(margin), *cells[start : start + per_line]])


def matrix_lines(
    rows: Sequence[Sequence[str]],
    labels: Sequence[str],
    gap: int,
    right: bool,
    room: int = LINE_WIDTH,
    title: str | None = None,
) -> Iterator[str]:
    """The first of `rows` is the heading, and `title` stands above it in every block."""
    margin = max(map(display_width, labels))
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    for block in _blocks([gap + width for width in widths], room - margin):
        if title is not None:
            yield f"{' ' * margin}{title}"
        for label, row in zip(labels, rows, strict=True):
            cells = (" " * gap + pad(row[j], widths[j], right) for j in block)
            yield pad(label, margin, right=False) + "".join(cells)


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


def pad(text: str, width: int, right: bool) -> str:
    padding = " " * (width - display_width(text))
    return padding + text if right else text + padding
