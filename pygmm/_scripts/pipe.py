"""magrittr's %>%, rewritten as calls."""

from collections.abc import Sequence
from dataclasses import replace

from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Call, Name, Node


def piped(first: Node, rest: Sequence[tuple[str, Node]]) -> Node:
    """magrittr's x %>% f(y) is f(x, y), unless a dot among the arguments takes x."""
    dot = Name(".")
    for symbol, into in rest:
        line = into.line
        if symbol != "%>%":
            first = syntax.Chain(first, ((symbol, into),), line=line)
            continue
        into = Call(into.name, (), line=line) if isinstance(into, Name) else into
        if isinstance(into, syntax.Parentheses):
            into = syntax.Invocation(into, (), line=line)
        is_marked = isinstance(into, Call) and any(a.value == dot for a in into.arguments)
        has_dot = dot in _outside_formulas(into)
        if isinstance(into, (Call, syntax.Invocation)) and not is_marked:
            into = replace(
                into, arguments=(Argument(None, dot if has_dot else first), *into.arguments)
            )
        if has_dot or isinstance(into, syntax.Block):
            function = syntax.Function((Argument(".", None),), into, line=line)
            into = syntax.Invocation(function, (Argument(None, first),), line=line)
        first = into
    return first


def _outside_formulas(node: Node) -> list[Node]:
    inside = [] if isinstance(node, syntax.Formula) else syntax.children(node)
    return [node, *(part for child in inside for part in _outside_formulas(child))]
