"""Long or growing vectors and matrices, as one dict by position for each column that is used.

Any subscript that is not plainly inside is then a KeyError.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygmm._rlang.interpreter.floats.cells import SHORT, Short, Unsuited, Writer, both, cells_of
from pygmm._rlang.objects.values import List, Numbers, is_matrix
from pygmm._typing import Names

# A place from 0 that never changes, or Python for a position from 1.
Pick = int | str


def by_position(value: Any, place: int) -> dict[float, float]:
    column = value.items[place] if isinstance(value, List) else value
    if not isinstance(column, Numbers) or column.kind not in ("double", "integer"):
        raise Unsuited
    if isinstance(value, List) and (column.array.ndim == 2 or column.kind != "double"):
        raise Unsuited
    cells = column.floats if column.array.ndim == 1 else column.floats[:, place]
    return dict(zip(itertools.count(1.0), cells.tolist()))


def extend_names(names: list[str], size: int, more: Names | None, added: int) -> None:
    """Name `added` rows after the first `size`. `names` stays empty until one has a name."""
    names += [""] * (size - len(names))
    names += more or ("",) * added


class Table:
    """The input `source`, which is like `value`: numbers, or a data frame of them."""

    def __init__(
        self, writer: Writer, start: list[str], source: str, value: Any, *, is_changed: bool
    ) -> None:
        self._writer, self._start, self._source = writer, start, source
        writer.namespace |= {"by_position": by_position, "extend_names": extend_names}
        self.is_frame, self.is_changed = isinstance(value, List), is_changed
        self.width: int = len(value) if self.is_frame else value.width
        self.ndim = 2 if self.is_frame or is_matrix(value) else 1
        self.column_names: Names | None = value.names
        self._columns: dict[int, str] = {}
        self.names = "None" if self.is_frame else writer.constant(value.names)
        self.rownames = "None"
        self.is_whole = str(getattr(value, "kind", "") == "integer")
        if is_changed:
            self.names, self._appended = self._local(self.names), self._local("0")
            self.rownames = self._local(f"list({source}.rownames or ())")
            self.is_whole = self._local("True") if self.is_whole == "True" else "False"
        elif value.rownames and not self.is_frame:
            self.rownames = self._local(f"{source}.rownames")

    def _local(self, text: str) -> str:
        self._start.append(f"{(name := self._writer.local())} = {text}")
        return name

    def column(self, place: int) -> str:
        if place not in self._columns:
            self._columns[place] = self._local(f"by_position({self._source}, {place})")
        return self._columns[place]

    @property
    def height(self) -> str:
        if self.is_changed:
            return f"(len({self.column(0)}) + 0.0)"
        return self._local(
            f"{self._source}.height + 0.0" if self.is_frame else f"len({self._source}) + 0.0"
        )

    def cell(self, row: Pick, column: Pick) -> str:
        position = f"{row + 1}.0" if isinstance(row, int) else row
        if isinstance(column, int):
            return f"{self.column(column)}[{position}]"
        if self.width > SHORT:
            raise Unsuited
        pairs = [f"{k + 1}.0: {self.column(k)}" for k in range(self.width)]
        return f"{self._local('{' + ', '.join(pairs) + '}')}[{column}][{position}]"

    def block(self, rows: Sequence[Pick], columns: Sequence[Pick]) -> Short:
        """The cells as a matrix."""
        if self.is_frame and len(columns) > 1:
            raise Unsuited
        cells = cells_of(*(self.cell(row, column) for row in rows for column in columns))
        both_names = (
            self._writer.names_at(self.rownames, rows),
            self._writer.names_at(self.names, columns),
        )
        return Short(cells.reshape(len(rows), -1), *both_names, self.is_whole)

    def take_kind(self, value: Short) -> None:
        if self.is_whole != "False":
            self._writer.lines.append(f"{self.is_whole} = {both(self.is_whole, value.is_whole)}")

    def append(self, rows: Short) -> None:
        """Add `rows`, a matrix as wide as this, at the end."""
        if rows.cells.shape[1:] != (self.width,):
            raise Unsuited
        writer, size, added = self._writer, self._writer.local(), len(rows.cells)
        rows = writer.held(rows)
        names, rownames = writer.local(), writer.local()
        writer.lines.append(
            f"{size}, {names}, {rownames} = len({self.column(0)}), {rows.names}, {rows.rownames}"
        )
        writer.lines.append(f"{self._appended} += {added}")
        self.take_kind(rows)
        for (row, place), cell in np.ndenumerate(rows.cells):
            writer.lines.append(f"{self.column(place)}[{size} + {row + 1}.0] = {cell}")
        arguments = f"{self.rownames}, {size}, {rownames}, {added}"
        writer.lines.append(f"if {rownames} or {self.rownames}: extend_names({arguments})")
        if rows.names != "None":
            writer.lines.append(f"{self.names} = {self.names} or {names}")

    def rebuilt(self, old: Numbers, found: dict[str, Any]) -> Numbers:
        """The value after the loop, from its local variables."""
        columns = {place: found[name] for place, name in self._columns.items()}
        if not columns:
            return old
        height = max(map(len, columns.values()))
        array = np.empty((height, self.width), order="F")
        array[: len(old)] = old.matrix
        for place, column in columns.items():
            array[:, place] = np.fromiter(column.values(), float, height)
            if self.ndim == 1 and height > len(old) and [*column] != [*range(1, height + 1)]:
                raise Unsuited
        is_overrun = self.ndim == 2 and height != len(old) + found[self._appended]
        if is_overrun or (old.attributes and (height > len(old))):
            raise Unsuited
        names = found[self.rownames]
        return Numbers(
            array if self.ndim == 2 else array[:, 0],
            "integer" if found.get(self.is_whole) else "double",
            found[self.names],
            (*names, *[""] * (height - len(names))) if names else None,
            old.attributes,
        )
