"""R's subscripts in NumPy and pandas."""

import ast
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pygmm._rlang.objects.values import Numbers, is_frame, is_matrix, length, names_of
from pygmm._rlang.operations.indexing import is_text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Call, Chain, Node, Number, Unary, bare
from pygmm._rlang.translation import containers, operators
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Untranslatable,
    Written,
    always,
    extents,
    listed,
    offset,
    plus,
)

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer


class Key(NamedTuple):
    """A subscript of one axis. `ndim` is 0 for one place; an array or list `is_fancy`."""

    text: str
    ndim: int = 1
    is_fancy: bool = False
    dropped: str = ""  # the places that it leaves out, if it is known by those


ALL = Key(":")
_MOST_FOLDED = 12  # A longer list reads worse than its ranges.


class Axis(NamedTuple):
    """What a subscript picks from: its length in Python and in each run, and its names."""

    size: str
    sizes: Sequence[int]
    names: Sequence[str] | None


def axis_of(x: Code, which: int | None) -> Axis:
    """Rows, columns, or with None the cells."""
    if which is None:
        return Axis(x.size, [length(value) for value in x.seen], names_of(x.last))
    names = x.last.names if which else getattr(x.last, "rownames", None)
    return Axis(x.width if which else x.height, [extents(value)[which] for value in x.seen], names)


def key(writer: "Writer", node: Node | None, axis: Axis) -> Key:
    match node and bare(node):
        case None:
            return ALL
        case Chain(first, ((":", last),)):
            found = _run(writer.value(first), writer.value(last), axis)
        case Unary("-", dropped):
            found = _without_an_end(writer, bare(dropped), axis)
        case _:
            found = None
    assert node is not None
    return found or key_of_value(_folded(node, writer.value(node)), axis)


def _folded(node: Node, index: Code) -> Code:
    """Constant positions written out: c(2, 4:5) as [2, 4, 5]."""
    parts = list(syntax.walk(node))
    calls = {part.function for part in parts if isinstance(part, Call)}
    if syntax.free_names(node) or not calls <= {"c", "seq"} or index.dtype not in ("int", "float"):
        return index
    if index.ndim != 1 or length(index.last) > _MOST_FOLDED or index.last.missing().any():
        return index
    positions = [int(position) for position in index.fixed]
    sign = "-" * all(position < 0 for position in positions)
    positions = [-position for position in positions] if sign else positions
    return index.becoming(f"{sign}np.array({listed(positions)})", dtype="int")


def _is_end(code: Code, axis: Axis) -> bool:
    """Whether it is the axis' length by its text, and not just in the example."""
    return code.dtype == "int" and plus(code.text, 0) == plus(axis.size, 0)


def _at_least_one(end: Code) -> Code:
    """A subscript a:0 is a:1, since the position 0 picks nothing."""
    return end if end.is_steady else end.becoming(f"max({end.integer}, 1)", dtype="int")


def _run(first: Code, last: Code, axis: Axis) -> Key | None:
    if not (first.is_steady and last.is_steady):
        if not all(
            always(lambda v: v.floats[0] >= 0 and not v.floats[0] % 1, x) for x in (first, last)
        ):
            return None
        if first.literal == 1:
            return Key(f":{_at_least_one(last)}")
        ends = _at_least_one(first), _at_least_one(last)
        return Key(operators.sequence(*ends, -1).text, 1, True)
    if not all(always(lambda value: value.floats[0] >= 1, end) for end in (first, last)):
        return None
    start, way = plus(first.integer.text, -1), operators.direction(first, last)
    if way == -1 and last.literal == 1:
        return Key(f"{'' if _is_end(first, axis) else start}::-1")
    if way != 1 or not operators.is_whole(first):
        return None
    (rest, short), whole = offset(last.integer.text), offset(axis.size)
    stop = str(short or "") if rest and (rest, 0) == whole and short <= 0 else last.integer.text
    return Key(f"{'' if start == '0' else start}:{stop}")


def _without_an_end(writer: "Writer", dropped: Node, axis: Axis) -> Key | None:
    match dropped:
        case Chain(first, ((":", last),)):
            ends = [writer.value(first), writer.value(last)]
            if ends[0].literal == 1 and not ends[1].is_steady:
                return Key(f"{_at_least_one(ends[1])}:")
            if operators.direction(*ends) != 1:
                return None
        case Call("c", arguments) if all(a.value == Number(k) for k, a in enumerate(arguments, 1)):
            return Key(f"{len(arguments)}:")
        case _:
            ends = [writer.value(dropped)] * 2
    if any(end.ndim or not always(lambda value: value.floats[0] >= 1, end) for end in ends):
        return None
    if ends[0].literal == 1:
        return Key(f"{ends[1].integer.text}:")
    is_last = [value.floats[0] for value in ends[1].seen] == [*axis.sizes]
    if ends[1].literal is not None or not (is_last and ends[1].is_steady):
        return None
    (rest, short), whole = offset(ends[0].integer.text), offset(axis.size)
    return Key(f":{short - 1 if (rest, 0) == whole else plus(ends[0].integer.text, -1)}")


def key_of_value(index: Code, axis: Axis) -> Key:
    if index.dtype == "text":
        if axis.names is None or not set(index.fixed) <= set(axis.names):
            raise Untranslatable("A name that is not there")
        places = [axis.names.index(name) for name in index.fixed]
        return Key(listed(places), 1, True) if index.ndim else Key(str(places[0]), 0)
    index = index.flat
    if index.is_logical:
        fits = [length(value) for value in index.seen] == [*axis.sizes] and index.ndim
        return Key(index.mask.text if fits else f"np.resize({index.mask}, {axis.size})", 1, True)
    numbers = [value.floats for value in index.values if isinstance(value, Numbers)]
    values = np.trunc(np.concatenate([[], *numbers]))
    if not ((values > 0).all() or (values < 0).all()):
        raise Untranslatable("A subscript that is 0 or NA")
    is_negative = bool((values < 0).any())
    places_text = _from_zero(f"-{index.integer}" if is_negative else index.integer.text)
    if is_negative and not index.is_steady:  # In R, x[-which(test)] is empty if no test holds.
        every = f"np.arange({axis.size})"
        return Key(f"{every}[~np.isin({every}, {places_text}) & np.any({index})]", 1, True)
    if is_negative:
        return Key(f"np.delete(np.arange({axis.size}), {places_text})", 1, True, places_text)
    return Key(places_text, index.ndim, bool(index.ndim))


def _from_zero(positions: str) -> str:
    match ast.parse(positions, mode="eval").body:
        case ast.UnaryOp(ast.USub(), ast.UnaryOp(ast.USub(), inner)):
            return _from_zero(ast.unparse(inner))
        case ast.Call(ast.Attribute(ast.Name("np"), "array"), [ast.List(items)], []):
            return listed(_from_zero(ast.unparse(item)) for item in items)
    return plus(positions, -1)


def in_matrix(writer: "Writer", x: Code, nodes: Sequence[Node | None]) -> tuple[str, int]:
    """The text between the brackets of a matrix, and the dimensions of what it gives."""
    keys = [key(writer, node, axis_of(x, which)) for which, node in enumerate(nodes)]
    exist = (x.has_rows, x.has_columns)
    if any(own.is_fancy and not exists for own, exists in zip(keys, exist, strict=True)):
        raise Untranslatable("A selection from a single row or column")
    kept = list(itertools.compress(keys, exist))
    ndim = sum(own.ndim for own in kept)
    if len(kept) == 2 and all(own.is_fancy for own in kept):
        return f"np.ix_({kept[0].text}, {kept[1].text})", ndim
    return ", ".join(own.text for own in (kept[:1] if kept[1:] == [ALL] else kept)), ndim


def by_matrix(writer: "Writer", x: Code, node: Node | None, *, in_order: bool = True) -> str | None:
    """The cells that a matrix picks, if `node` is one. R takes them `in_order` of the columns."""
    if node is None or x.ndim < 2 or not all(is_matrix(value) for value in writer.seen(node)):
        return None
    index = writer.value(node)
    if index.is_logical:
        return f"{x}.T[{index.mask}.T]" if in_order else f"{x}[{index.mask}]"
    return f"{x}[tuple({index.integer.matrix}.T - 1)]" if index.last.width == 2 else None


def selectors(node: syntax.Subscript) -> list[Node | None]:
    return [argument.value for argument in node.arguments if argument.name is None]


def subscript(writer: "Writer", node: syntax.Subscript) -> Written:
    x, nodes, seen = writer.value(node.target), selectors(node), writer.seen(node)
    if not any(nodes):
        return x
    if x.dtype in ("list", "dict") and nodes[0]:
        return _item(writer, x, nodes[0], seen) if node.double else _items(writer, x, nodes[0])
    if is_frame(x.last) and len(nodes) == 1 and not is_matrix(writer.seen(nodes[0])[0]):
        nodes = [None, *nodes]
    if len(nodes) == 2 and x.dtype == "frame":
        return _of_frame(writer, x, nodes, seen)
    x = x if x.dtype == "factor" else x.array
    if len(nodes) == 2:
        inside, ndim = in_matrix(writer, x, nodes)
        return Draft(x.text if inside in ("", ":") else f"{x}[{inside}]", ndim, x.dtype, x.views)
    if picked := by_matrix(writer, x, nodes[0]):
        return Draft(picked, 1, x.dtype)
    found = key(writer, nodes[0], axis_of(x, None))
    if not x.ndim and not found.ndim:
        return x
    cells = x if x.dtype == "factor" else x.vector
    if found.dropped and x.dtype != "factor":
        return Draft(f"np.delete({cells}, {found.dropped})", 1, x.dtype)
    views = frozenset() if found.is_fancy or not found.ndim else x.views
    return Draft(f"{cells}[{found.text}]", found.ndim, x.dtype, views)


def _of_frame(
    writer: "Writer", x: Code, nodes: Sequence[Node | None], seen: Sequence[Any]
) -> Written:
    rows = key(writer, nodes[0], axis_of(x, 0))
    label = writer.value(nodes[1]) if nodes[1] and is_text(writer.seen(nodes[1])[0]) else None
    columns = Key(label.text, label.ndim) if label else key(writer, nodes[1], axis_of(x, 1))
    if is_frame(seen[0]):
        down, across = (own.text if own.ndim else f"[{own.text}]" for own in (rows, columns))
        if label:
            text = f"{x}[{across}]" if rows == ALL else f"{x}[{across}].iloc[{down}]"
        else:
            text = f"{x}.iloc[{down}]" if columns == ALL else f"{x}.iloc[{down}, {across}]"
        return Draft(text, None, "frame", x.views)
    place = f"np.arange({x.width})[{columns.text}].item()" if columns.ndim else columns.text
    name = label.literal if label else x.last.names[int(place)] if place.isdigit() else None
    whole = containers.column(writer, x, place, seen, name, by_position=label is None)
    rows = Key("0", 0) if rows == ALL and not whole.ndim else rows
    return whole if rows == ALL else Draft(f"{whole}[{rows.text}]", rows.ndim, whole.dtype, x.views)


def _items(writer: "Writer", x: Code, node: Node) -> Written:
    if x.dtype == "dict":
        raise Untranslatable("A part of a named list")
    found = key(writer, node, axis_of(x, None))
    if found.is_fancy:
        return Draft(f"[{x}[k] for k in np.arange(len({x}))[{found.text}]]", None, "list", x.views)
    return Draft(
        f"{x}[{found.text}]" if found.ndim else f"[{x}[{found.text}]]", None, "list", x.views
    )


def _item(writer: "Writer", x: Code, node: Node, seen: Sequence[Any]) -> Written:
    index = writer.value(node)
    if index.dtype == "text" and index.literal:
        return containers.member(writer, x, index.literal, seen)
    if index.dtype == "text":
        return containers.item(x, index.text, seen)
    place, position = int(index.values[0].floats[0]) - 1, plus(index.integer.text, -1)
    if x.dtype == "dict" and index.literal:
        return containers.member(writer, x, x.last.names[place], seen)
    label = position if x.dtype == "list" else f"list({x})[{position}]"
    return containers.item(x, label, seen, place)
