"""Calls of R's functions in NumPy. A new one is an entry in the `RULES` of one of these modules.

A rule takes a `Context`, then the `Code` of the arguments under the built-in function's own names.
"""

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pygmm._errors import GmmError
from pygmm._rlang.functions import unqualified
from pygmm._rlang.functions.calling import DOTS, EMPTY, Builtin, site_for
from pygmm._rlang.objects.values import boxed
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation.calls import lists, matrices, messages, numeric, vectors
from pygmm._rlang.translation.calls.context import Context
from pygmm._rlang.translation.calls.messages import STATEMENTS
from pygmm._rlang.translation.code import Code, Given, Untranslatable, Written, finished

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer

__all__ = ["STATEMENTS", "builtin", "call"]

RULES = {
    name: rule
    for part in (numeric, vectors, matrices, lists, messages)
    for name, rule in part.RULES.items()
}


def call(writer: "Writer", node: syntax.Call, seen: Sequence[Any]) -> Written:
    name, nodes = node.function, [argument.value for argument in node.arguments]
    if name == "suppressWarnings" and nodes[0]:
        return writer.value(nodes[0])
    if name == "missing" and isinstance(nodes[0], syntax.Name):
        return f"{writer.variables.name_for(nodes[0].name)} is None"
    if syntax.Name(DOTS) in nodes:
        raise Untranslatable("A call with ...")
    callee = writer.module.function(writer, name)
    if isinstance(callee.given, Builtin) and unqualified(name) in lists.LOOPS:
        # These see their arguments as typed, so that 1:n can be a range and a function its body.
        tags = tuple(argument.name for argument in node.arguments)
        return _applied(
            Context(writer, seen), callee.given, lists.LOOPS[unqualified(name)], tags, nodes
        )
    given = [
        (a.name, writer.value(a.value)) if a.value else (EMPTY, Code("None", [None], "none"))
        for a in node.arguments
    ]
    return writer.applied(callee, given, seen)


def builtin(writer: "Writer", function: Builtin, given: Given, seen: Sequence[Any] | None) -> Code:
    if function.name not in RULES:
        raise Untranslatable(f"{function.name}()")
    context = Context(writer, _results(function, given) if seen is None else seen)
    tags, codes = tuple(tag for tag, _ in given), [code for _, code in given]
    return finished(_applied(context, function, RULES[function.name], tags, codes), context.seen)


def _applied(
    context: Context, function: Builtin, rule: Any, tags: Any, values: list[Any]
) -> Written:
    places, rest = function.matched(tags)
    keywords = {function.parameters[name].name: values[place] for name, place in places.items()}
    context.tags = [tags[place] for place in rest]
    signature = inspect.signature(rule)
    leading = [p for p in signature.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD][1:]
    first = [keywords.pop(p.name, p.default) for p in leading] if rest else []
    try:
        bound = signature.bind(context, *first, *(values[place] for place in rest), **keywords)
    except TypeError:
        raise Untranslatable(f"{function.name}() with these arguments") from None
    written: Written = rule(*bound.args, **bound.kwargs)
    return written


def _results(function: Builtin, given: Given) -> list[Any]:
    """The values of a call that does not stand in the source, such as sapply makes."""
    site, count = site_for(tuple(tag for tag, _ in given)), max(len(code.seen) for _, code in given)
    rows = [[code.seen[k * len(code.seen) // count] for _, code in given] for k in range(count)]
    try:
        return [boxed(function(site, *row)) for row in rows]
    except GmmError:
        raise Untranslatable(f"This use of {function.name}()") from None
