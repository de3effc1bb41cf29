"""for and while, and what a loop or a comprehension runs over."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pygmm._rlang.objects.values import is_frame
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Call, Chain, Name, Node, bare
from pygmm._rlang.translation import containers, operators
from pygmm._rlang.translation.code import Code, dtype_of, plus
from pygmm._rlang.translation.layout import Line

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer

_ITEMS = 3  # of each sequence, from either end, stand for all of them


def loop(writer: "Writer", node: syntax.For | syntax.While) -> None:
    variables = writer.variables
    if isinstance(node, syntax.For):
        own = variables.name_for(node.name)
        shift = not variables.is_assigned(node.name) and is_subscript(node.name, node.body)
        over, variables.held[node.name] = iteration(writer, node.values, own, shift)
        header = f"for {own} in {over}:"
    outer, writer.loop, notes = writer.loop, writer.loop or node, writer.module.notes
    # Written again until what a round leaves in the variables is what the next one assumes.
    while True:
        before, writer.module.notes = dict(variables.held), notes.copy()
        with writer.captured() as body:
            if isinstance(node, syntax.While):
                condition = writer.value(node.condition)
                header = "while True:" if body else f"while {condition}:"
                if body:
                    writer.emit(f"if not {condition}:", [Line("break")])
            writer.run(node.body)
        variables.merge(before)
        if all(variables.held[name].dtype == code.dtype for name, code in before.items()):
            break
    writer.loop = outer
    writer.emit(header, body)


def is_subscript(name: str, body: Node) -> bool:
    """Whether `name` serves mostly as a position, and so is better counted from 0."""
    parts, variable = list(syntax.walk(body)), Name(name)
    subscripts = [part for part in parts if isinstance(part, syntax.Subscript)]
    selectors = [bare(selector) for part in subscripts for selector in syntax.children(part)[1:]]
    # In x[t - lag], t is the position and lag is not.
    positions = [node.first if isinstance(node, Chain) else node for node in selectors]
    return 2 * positions.count(variable) >= parts.count(variable)


def _items(seen: Sequence[Any]) -> list[Any]:
    lists = [as_list(value).items for value in seen]
    ends = [*range(_ITEMS), *range(-_ITEMS, 0)]
    return [items[k] for items in lists for k in ends if -len(items) <= k < len(items)]


def iteration(writer: "Writer", node: Node, name: str, shift: bool) -> tuple[str, Code]:
    """What `name` is to run over in Python, and the R value that it then stands for."""
    items, one = _items(writer.seen(node)), int(shift)
    over = None
    match bare(node):
        case Chain(first, ((":", last),)) | Call(
            "seq", (Argument(None, first), Argument(None, last))
        ) if first and last:
            if operators.is_whole(start := writer.value(first)):
                over = operators.range_arguments(start, writer.value(last), -one)
        case Call("seq_len" | "seq_along" as function, (Argument(_, only),)) if only:
            given = writer.value(only)
            size = (
                given.integer.text
                if function == "seq_len"
                else given.width
                if is_frame(given.last)
                else given.size
            )
            over = size if shift else f"1, {plus(size, 1)}"
    if over is not None:
        return f"range({over})", Code(plus(name, one), items, "int")
    return each(writer.value(node), name)


def each(x: Code, name: str) -> tuple[str, Code]:
    item = Code(name, _items(x.seen), x.dtype)
    if is_frame(x.last):
        return f"{x.array.transposed}" if x.has_columns else f"[{x.array}]", replace(
            item, dtype="float", views=x.views
        )
    if x.dtype in ("list", "dict"):
        over = f"{x}.values()" if x.dtype == "dict" else x.text
        if x.given is not None:
            given = next(iter(x.given.values() if x.dtype == "dict" else x.given))
            return over, containers.from_caller(replace(item, views=x.views), given)
        return over, replace(item, dtype=dtype_of(item.seen), views=x.views)
    if x.dtype == "factor":
        return x.text, replace(item, dtype="text")
    return x.vector, item
