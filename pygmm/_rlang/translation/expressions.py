"""R's expressions, written as Python's."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pygmm._rlang.functions.kinds import QUESTIONS
from pygmm._rlang.operations.operators import OPERATORS
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Call, If, Name, Node
from pygmm._rlang.translation import calls, containers, functions, operators, subscripts
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Untranslatable,
    Written,
    dtype_of,
    finished,
    joined,
    number,
)

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer

_CONSTANTS = {"TRUE": "True", "FALSE": "False", "NULL": "None", "Inf": "np.inf"}
_STATEMENTS = ("with", "switch", "return", *calls.STATEMENTS)


def written(writer: "Writer", node: Node, seen: Sequence[Any]) -> Written:
    match node:
        case syntax.Number(value):
            return number(value)
        case syntax.Constant(name):
            dtype: Any = {"TRUE": "bool", "FALSE": "bool", "NULL": "none"}.get(name, "float")
            return Draft(_CONSTANTS.get(name, "np.nan"), dtype=dtype)
        case syntax.String(name) | Name(name) if seen and callable(seen[0]):
            return writer.module.function(writer, name)
        case syntax.String(string):
            return Draft(json.dumps(string), dtype="text")
        case _ if not seen:
            raise Untranslatable("Code that fails, or that no run reaches,")
        case syntax.Imaginary(value):
            return f"{number(value).text}j"
        case Name(name):
            code = writer.variables.known(name) or writer.module.outside(name, seen)
            # What starts as NULL and is grown in a loop holds something by the second round.
            return replace(
                code, seen=seen, dtype=dtype_of(seen) if code.dtype == "none" else code.dtype
            )
        case syntax.Parentheses(inner):
            return writer.value(inner)
        case syntax.Unary(symbol, operand):
            return operators.unary(symbol, writer.value(operand))
        case syntax.Chain():
            return _chain(writer, node)
        case syntax.Subscript():
            return subscripts.subscript(writer, node)
        case syntax.Member(Name(".Machine"), name):
            return "np.finfo(float).eps" if name == "double.eps" else number(seen[0].array.item())
        case syntax.Member(target, name):
            return containers.member(writer, writer.value(target), name, seen)
        case If() if choice := _choice(writer, node):
            return choice
        case syntax.Function():
            return functions.local(writer, writer.variables.invented("function"), node)
        case Call(name) if name not in _STATEMENTS:
            return calls.call(writer, node, seen)
        case syntax.Invocation(function, arguments):
            given = [(item.name, writer.value(item.value)) for item in arguments if item.value]
            return functions.applied(writer, writer.value(function), given, seen)
    return _computed_before(writer, node)


def settled(writer: "Writer", condition: Node) -> bool | None:
    """The answer, if `condition` asks only what kind of thing a value is."""
    match syntax.bare(condition):
        case syntax.Unary("!", inner):
            return None if (answer := settled(writer, inner)) is None else not answer
        case syntax.Chain(first, rest) if {symbol for symbol, _ in rest} in ({"&&"}, {"||"}):
            decisive = rest[0][0] == "||"
            for side in (first, *(operand for _, operand in rest)):
                if (answer := settled(writer, side)) in (None, decisive):
                    return answer
            return not decisive
        case Call(name) as question if name in (*QUESTIONS, "missing"):
            answers = {bool(value.array.item()) for value in writer.seen(question)}
            return answers.pop() if len(answers) == 1 else None
    return None


def has_statements(node: Node) -> bool:
    return any(
        isinstance(part, (syntax.Block, syntax.Assign))
        or (isinstance(part, Call) and part.function in _STATEMENTS)
        for part in syntax.walk(node, into_functions=False)
    )


def _chain(writer: "Writer", chain: syntax.Chain) -> Code:
    result = writer.value(chain.first)
    for link in chain.rest:
        symbol, operand = link
        lines, second, seen = len(writer.lines), writer.value(operand), writer.seen(link)
        if symbol in ("&&", "||") and len(writer.lines) > lines:
            raise Untranslatable("A statement inside a condition")
        if symbol in (*OPERATORS, "&&", "||"):
            result = finished(operators.binary(symbol, result, second), seen)
        else:
            callee = writer.module.function(writer, symbol)
            result = functions.applied(writer, callee, [(None, result), (None, second)], seen)
    return result


def _choice(writer: "Writer", node: If) -> Written | None:
    """An if as a conditional expression, where it can be one."""
    if node.otherwise is None or has_statements(node):
        return None
    if (answer := settled(writer, node.condition)) is not None:
        return writer.value(node.then if answer else node.otherwise)
    with writer.captured() as lines:
        test, a, b = map(writer.value, (node.condition, node.then, node.otherwise))
    one = joined([a, b])
    return None if lines else Draft(f"{a} if {test} else {b}", None, one.dtype, one.views)


def _computed_before(writer: "Writer", node: Node) -> Code:
    """What Python has only as statements is run first."""
    results: list[Code] = []
    if not any(isinstance(part, If) for part in syntax.walk(node, into_functions=False)):
        writer.run(node, results.append)
        if not results:
            raise Untranslatable("Leaving the function from inside an expression")
        return results[0]
    name = writer.variables.invented("value")

    def keep(code: Code) -> None:
        results.append(code)
        writer.emit(f"{name} = {code.text}")

    writer.run(node, keep)
    return replace(joined(results), text=name)
