"""Subscripts of short values and of tables, read and assigned, as Python on plain floats."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.interpreter.floats.cells import SHORT, Short, Unsuited, both, cells_of, fail
from pygmm._rlang.interpreter.floats.tables import Pick, Table
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, Numbers
from pygmm._rlang.operations.indexing import axis_places, is_text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Node

if TYPE_CHECKING:
    from pygmm._rlang.interpreter.floats.unrolling import Unroller

_NOT_DROPPED = (syntax.Argument("drop", syntax.Constant("FALSE")),)


def read(writer: "Unroller", node: syntax.Subscript) -> Short:
    """x[i], x[[i]] or x[i, j]."""
    x = writer.whole(node.target)
    keeps_shape = node.arguments[2:] == _NOT_DROPPED and not getattr(x, "is_frame", False)
    node = replace(node, arguments=node.arguments[:2]) if keeps_shape else node
    rows, columns = _axes(writer, x, node)
    if isinstance(x, Table):
        block = x.block(rows, columns)
    else:
        grid = writer.held(x).cells.reshape(len(x.cells), -1, order="F")
        cells = cells_of(*(_picked(grid, row, column) for row in rows for column in columns))
        names = writer.names_at(x.rownames, rows), writer.names_at(x.names, columns)
        block = Short(cells.reshape(len(rows), -1), *names, x.is_whole, x.is_truth)
    if keeps_shape:
        return block
    is_vector = (x.ndim if isinstance(x, Table) else x.cells.ndim) == 1
    if node.double or (len(node.arguments) == 1 and not is_vector):
        block = block._replace(rownames="None", names="None")
    elif is_vector:
        block = block._replace(names="None")
    return fail() if node.double and block.cells.size > 1 else writer.dropped(block)


def assign(writer: "Unroller", node: syntax.Subscript, value: Short) -> None:
    """x[i] <- value, and the like."""
    assert isinstance(node.target, syntax.Name)
    name = node.target.name
    x, value = writer.variables.get(name) or fail(), writer.held(writer.number(value))
    rows, columns = _axes(writer, x, node)
    places = [(row, column) for column in columns for row in rows]
    if value.cells.size not in (1, len(places)) or (node.double and len(places) > 1):
        raise Unsuited
    given = np.resize(value.flat, len(places)).tolist()
    if isinstance(x, Table):
        if writer.frame is not writer.outermost:
            raise Unsuited
        cells = [x.cell(*place) for place in places]
        writer.lines.append(f"{', '.join(cells)} = {', '.join(given)}")
        x.take_kind(value)
        return
    grid = writer.number(x).cells.reshape(len(x.cells), -1, order="F").copy()
    for (row, column), new in zip(places, given, strict=True):
        for axis, pick in enumerate((row, column)):
            if isinstance(pick, str):
                writer.lines.append(f"if {pick} not in {_positions(grid.shape[axis])}: fail()")
        for place, old in np.ndenumerate(grid):
            tests = [
                str(a == b) if isinstance(a, int) else f"{a} == {b + 1}"
                for a, b in zip((row, column), place, strict=True)
            ]
            grid[place] = {"True": new, "False": old}.get(
                test := both(*tests), f"({new} if {test} else {old})"
            )
    is_whole = both(writer.number(x).is_whole, value.is_whole)
    writer.assign(
        name, Short(grid.reshape(x.cells.shape, order="F"), x.rownames, x.names, is_whole)
    )


def _positions(size: int) -> str:
    return f"{{{', '.join(f'{k + 1}.0' for k in range(size))}}}"


def _picked(grid: Any, row: Pick, column: Pick) -> str:
    def chosen(cells: Sequence[str], pick: Pick) -> str:
        if isinstance(pick, int):
            return cells[pick]
        cases = "".join(f"{cell} if {pick} == {k} else " for k, cell in enumerate(cells, 1))
        return f"({cases}fail())"

    return chosen([chosen(line, column) for line in grid], row)


def _axes(
    writer: "Unroller", x: Short | Table, node: syntax.Subscript
) -> tuple[list[Pick], list[Pick]]:
    """The rows and the columns that are picked. A vector is one column."""
    nodes = [item.value for item in node.arguments]
    if isinstance(x, Table):
        ndim, height, width, is_frame = x.ndim, None, x.width, x.is_frame
        names = writer.constant(x.column_names) if x.column_names else "None"
        rownames = "None"
    else:
        ndim, height, width, is_frame = x.cells.ndim, len(x.cells), x.cells[0:1].size, False
        names, rownames = x.names, x.rownames
    if any(item.name for item in node.arguments) or not nodes:
        raise Unsuited
    if len(nodes) == 1 and width == 1 and not is_frame:
        return _picks(writer, nodes[0], height, rownames if ndim == 1 else "None"), [0]
    if len(nodes) != 2 or ndim != 2:
        raise Unsuited
    return _picks(writer, nodes[0], height, rownames), _picks(writer, nodes[1], width, names)


def _picks(writer: "Unroller", node: Node | None, size: int | None, names: str) -> list[Pick]:
    """Along an axis of `size`, which for the rows of a table is not known."""
    selector = None if node is None else writer.invariant(node)
    if node is not None and (origin := writer.frame.values.plan.origins.get(id(node))):
        start = writer.held(writer.number(writer.value(origin))).only
        offsets = selector.floats.tolist() if len(selector) <= SHORT else fail()  # type: ignore[union-attr, arg-type]
        return [*writer.held(Short(cells_of(*(f"({start} + {k})" for k in offsets)))).flat]
    if node is not None and selector is ...:
        positions = writer.value(node)
        is_plain = not positions.is_truth and positions.cells.shape[1:] in ((), (1,))
        return [*writer.held(positions).flat] if is_plain else fail()
    if is_text(selector) and names not in writer.known:
        words = [writer.constant(word or fail()) for word in strings(selector)]  # type: ignore[arg-type]
        found = cells_of(*(f"(({names} or ()).index({word}) + 1.0)" for word in words))
        return [*writer.held(Short(found)).flat]
    if node is not None and not isinstance(selector, (Numbers, Factor)):
        raise Unsuited
    if size is None:
        is_plain = isinstance(selector, Numbers) and selector.kind != "logical"
        size = 2**53 if is_plain and (selector.array >= 1).all() else fail()  # type: ignore[union-attr]
    try:
        places: list[Pick] = axis_places(selector, size, writer.known.get(names), True).tolist()
    except GmmError:
        raise Unsuited from None
    return places if 0 < len(places) <= SHORT else fail()
