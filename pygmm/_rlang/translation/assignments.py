"""Assignments to variables and to their parts."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pygmm._rlang.interpreter.core import key_of
from pygmm._rlang.objects.values import List, Numbers, is_frame, is_matrix, length
from pygmm._rlang.operations import indexing
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Name, Node, Subscript
from pygmm._rlang.translation import expressions, functions, operators, subscripts
from pygmm._rlang.translation.code import NUMERIC, Code, Untranslatable, always, extents, plus
from pygmm._rlang.translation.subscripts import axis_of, key
from pygmm._rlang.translation.variables import only_names, variable_of

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Sink, Writer


def assignment(writer: "Writer", node: syntax.Assign, sink: "Sink") -> None:
    target, value, variables = node.target, syntax.bare(node.value), writer.variables
    name, is_whole = str(syntax.assigned_name(target)), variable_of(target) is target
    if isinstance(value, syntax.Function) and is_whole:
        variables.held[name] = functions.local(writer, variables.name_for(name), value)
        return
    if node.outer and not (variables.outer and variables.outer.known(name)):
        raise Untranslatable("Assignment by <<- to a global variable")

    def store(code: Code) -> None:
        if not is_whole:
            code = code if sink is None else writer.held_in("value", code)
            _to_part(writer, target, code)
        elif node.outer and variables.outer:
            own = writer.value(Name(name), code.seen).text
            writer.emit(f"{own} = {writer.unshared(code).text}")
            code = replace(code, text=own)
            variables.outer.merge({name: code})
        else:
            writer.assign(name, code, key_of(target))
            code = variables.held[name]
        if sink is not None:
            sink(code)

    if isinstance(value, syntax.If) and expressions.has_statements(value):
        writer.run(value, store)
    elif is_whole or sink is not None or not only_names(target):
        store(writer.value(value))


def _to_part(writer: "Writer", target: Node, value: Code) -> None:
    if only_names(target):
        return
    inner = syntax.children(target)[0]
    old = writer.value(inner, writer.seen(inner, before=isinstance(inner, Name)))
    after = Code("", writer.seen(inner) if isinstance(inner, Name) else old.seen)
    is_in_place = old.text.isidentifier() or old.dtype in ("list", "dict")
    if isinstance(inner, Name) or is_in_place:
        writer.emit(_statement(writer, target, old, value, after))
    else:  # It is changed in a copy, which then takes its place.
        part = writer.held_in("part", replace(old, text=f"{old}.copy()") if old.ndim else old)
        writer.emit(_statement(writer, target, part, value, after))
        _to_part(writer, inner, part)
    if isinstance(inner, Name) and not after.ndim and value.dtype in NUMERIC:
        writer.variables.merge({inner.name: replace(old, dtype=value.dtype)})


def _statement(writer: "Writer", target: Node, x: Code, value: Code, after: Code) -> str:
    """The statement that sets a part of `x`, which R then holds as `after`."""
    match target:
        case syntax.Call("diag") if x.ndim == 2:
            return f"np.fill_diagonal({x}, {value.flat})"
        case syntax.Call("dim"):
            shaped = f'{x}.reshape({value.integer}, order="F")' if after.ndim == 2 else x.flat.text
            return f"{x.text} = {shaped}"
        case syntax.Member(_, name) if x.dtype in ("dict", "frame"):
            return _by_name(writer, x, json.dumps(name), value)
        case Subscript() if x.dtype in ("list", "dict", "frame"):
            return _in_container(writer, target, x, value)
        case Subscript() if x.dtype in NUMERIC and isinstance(after.last, (Numbers, List)):
            grows = x.may_be_null or not always(lambda a, b: length(a) == length(b), x, after)
            return (_lengthening if grows else _in_array)(writer, target, x, value.array)
    raise Untranslatable("This assignment")


def _in_array(writer: "Writer", target: Subscript, x: Code, value: Code) -> str:
    nodes = subscripts.selectors(target) or [None]
    if is_frame(x.last) and len(nodes) == 1 and not is_matrix(writer.seen(nodes[0])[0]):
        nodes = [None, *nodes]
    if len(nodes) == 2:
        inside, ndim = subscripts.in_matrix(writer, x, nodes)
        place = f"{x}[{inside}]" if inside else x.text
    elif picked := subscripts.by_matrix(writer, x, nodes[0], in_order=bool(value.ndim)):
        place, ndim = picked, 1
    elif x.ndim:
        found = key(writer, nodes[0], axis_of(x, None))
        place, ndim = f"{x}{'.T.flat' * (x.ndim == 2)}[{found.text}]", found.ndim
    elif nodes[0] and (index := writer.value(nodes[0])).is_logical:
        return f"{x.text} = {value} if {index} else {x}"
    else:
        place, ndim = x.text, 0
    if not value.ndim:
        return f"{place} = {value}"
    return f"{place} = {_recycled(value, Code(place, _parts(writer, target, x)), ndim)}"


def _parts(writer: "Writer", target: Subscript, x: Code) -> list[object]:
    """What `target` picked in each run."""
    nodes = subscripts.selectors(target)
    picks = [[None] * len(x.seen) if node is None else writer.seen(node) for node in nodes]
    return [
        indexing.subscript(whole, [*chosen], False, {}, strict=False)
        for whole, *chosen in zip(x.seen, *picks, strict=False)
    ]


def _recycled(value: Code, place: Code, ndim: int) -> str:
    """`value` in the shape of its `place`, which in Python has `ndim` dimensions."""
    if ndim == value.ndim == 2 and always(lambda a, b: extents(a) == extents(b), place, value):
        return value.text
    if ndim < 2:
        place = replace(place, seen=[Numbers(np.empty(length(part))) for part in place.seen])
    if ndim > place.ndim:
        return f"np.resize({value.flat}, np.shape({place}))"
    return operators.broadcast(value.flat, shape_of=place)[0]


def _is_next(x: Code, index: Code) -> bool:
    """Whether `index` was always one past the end of `x`."""
    return all(i.floats[0] == length(old) + 1 for old, i in zip(x.seen, index.seen, strict=False))


def _lengthening(writer: "Writer", target: Subscript, x: Code, value: Code) -> str:
    nodes = subscripts.selectors(target)
    index = writer.value(nodes[0]) if len(nodes) == 1 and nodes[0] else None
    if index is None or index.ndim or index.dtype == "text" or index.is_logical or value.ndim:
        raise Untranslatable("Lengthening a vector by this assignment")
    if _is_next(x, index):
        return f"{x.text} = np.append({x}, {value})"
    gap = f"np.full(max({index.integer} - len({x}), 0), np.nan)"
    writer.emit(f"{x.text} = np.append({x.flat}, {gap})")
    return f"{x}[{plus(index.integer.text, -1)}] = {value}"


def _by_name(writer: "Writer", x: Code, label: str, value: Code) -> str:
    if value.dtype == "none":
        return f"del {x}[{label}]"
    is_plain = x.dtype == "frame" and value.dtype != "factor"
    return f"{x}[{label}] = {value.array if is_plain else writer.unshared(value)}"


def _in_container(writer: "Writer", target: Subscript, x: Code, value: Code) -> str:
    *rows, last = subscripts.selectors(target) or [None]
    index = writer.value(last) if last else None
    is_name = index is not None and index.dtype == "text"
    if index and is_name and not any(rows) and (target.double or x.dtype == "frame"):
        return _by_name(writer, x, index.text, value)
    if x.dtype == "frame":
        return f"{x}.iloc[{_cells_of_frame(writer, x, rows, last, is_name)}] = {value.array}"
    if not (index and target.double and x.dtype == "list") or value.dtype == "none":
        raise Untranslatable("This assignment to a list")
    if _is_next(x, index):
        return f"{x}.append({writer.unshared(value)})"
    return f"{x}[{plus(index.integer.text, -1)}] = {writer.unshared(value)}"


def _cells_of_frame(
    writer: "Writer", x: Code, rows: Sequence[Node | None], columns: Node | None, is_name: bool
) -> str:
    down = key(writer, rows[0] if rows else None, axis_of(x, 0)).text
    if is_name and columns:
        return f"{down}, {x}.columns.get_loc({writer.value(columns)})"
    return f"{down}, {key(writer, columns, axis_of(x, 1)).text}"
