"""Definitions and calls of functions that are written in R."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from pygmm._rlang.functions.calling import DOTS, Builtin, matched
from pygmm._rlang.interpreter.script import free_variables
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation import calls, containers
from pygmm._rlang.translation.code import (
    NUMERIC,
    Code,
    Given,
    Untranslatable,
    dtype_of,
    either,
    finished,
    joined,
)
from pygmm._rlang.translation.layout import Line
from pygmm._rlang.translation.variables import identifier, python_name

if TYPE_CHECKING:
    from pygmm._rlang.translation.module import Module
    from pygmm._rlang.translation.writer import Writer

_LITERALS = (syntax.Number, syntax.String, syntax.Constant)


@dataclass
class Function:
    """It is written into its `place` when it is called, for only then are its arguments known."""

    name: str
    node: syntax.Function
    outer: "Writer | None" = None
    is_main: bool = False
    place: Line = field(default_factory=lambda: Line(None))
    arguments: dict[str, Code] = field(default_factory=dict)
    result: Code | None = None
    is_open: bool = False

    @property
    def code(self) -> Code:
        return Code(self.name, [], "function", given=self)

    @property
    def parameters(self) -> dict[str, str]:
        """Python's name for each of R's."""
        typed, names = {*self.node.names}, dict[str, str]()
        for name in self.node.names:
            names[name] = python_name(name, {*typed - {name}, *names.values()})
        return names


def local(writer: "Writer", name: str, node: syntax.Function) -> Code:
    return Function(name, node, writer, place=writer.emit(None)).code


def applied(
    writer: "Writer", callee: Code, given: Given, seen: Sequence[Any] | None = None
) -> Code:
    """A call of any function. `seen` are the values that it had, if it stands in the source."""
    function = callee.given
    if isinstance(function, Builtin):
        return calls.builtin(writer, function, given, seen)
    if isinstance(function, Function):
        return _called(writer.module, function, given, seen)
    if seen is None:
        raise Untranslatable("A Python function that is handed to another function")
    typed = [f"{identifier(tag)}={code}" if tag else f"{code}" for tag, code in given]
    return finished(f"{callee.text}({', '.join(typed)})", seen)


def _called(module: "Module", function: Function, given: Given, seen: Sequence[Any] | None) -> Code:
    places, rest = matched(function.name, function.node.names, tuple(tag for tag, _ in given))
    if rest:
        raise Untranslatable("A call that passes arguments through ...")
    arguments = {name: given[place][1] for name, place in places.items()}
    if not function.is_open:
        define(module, function, arguments)
    typed, by_position = [], True
    for name, own in function.parameters.items():
        if name in arguments:
            typed.append(f"{arguments[name]}" if by_position else f"{own}={arguments[name]}")
        by_position &= name in arguments
    result = function.result or Code("", seen or [], dtype_of(seen or []))
    views = result.views.union(*(code.views for code in arguments.values() if result.views))
    text = f"{function.name}({', '.join(typed)})"
    return Code(text, result.seen if seen is None else seen, result.dtype, views)


def define(module: "Module", function: Function, arguments: dict[str, Code]) -> None:
    """Write the function, or write it again if these arguments are of a new kind."""
    before = {name: code.dtype for name, code in function.arguments.items()}
    for name, code in arguments.items():
        function.arguments[name] = replace(code, dtype=either(before.get(name, "none"), code.dtype))
    if function.result and before == {k: code.dtype for k, code in function.arguments.items()}:
        return
    node, writer = function.node, module.writer(function.node, function.outer)
    writer.variables.names |= function.parameters
    if function.is_main:
        writer.result = _as_returned
    function.is_open = True
    with module.own_notes() as notes:
        above = notes.above(node.line)
        comment = "".join(notes.beside(node.line))
        signature = _signature(writer, function)
        writer.start = writer.emit(None)
        _body(writer, node)
    function.is_open, function.result = False, joined(writer.returned)
    header = Line(f"def {function.name}({signature}):", node.line, writer.lines)
    # The comments at a local function go with the statement that defines it.
    outside = [*above, replace(header, comment=comment)]
    function.place.body = [header, Line("")] if function.outer else outside


def _signature(writer: "Writer", function: Function) -> str:
    typed: list[str] = []
    computed = []
    for parameter in function.node.parameters:
        name, default = str(parameter.name), parameter.value
        own, code = function.parameters[name], function.arguments.get(name)
        if code is not None:
            views = frozenset([name])
            code = replace(code, text=own, views=views)
            is_callers = function.is_main
            writer.assign(name, containers.from_caller(code, code.given) if is_callers else code)
        elif name == DOTS or (function.is_main and default in (None, syntax.Constant("NULL"))):
            # Nothing is known of the function with this argument, so it must not seem to take it.
            writer.variables.held[name] = Code("None", [None], "none")
            continue
        if isinstance(default, _LITERALS):
            fixed = writer.value(default)
            typed.append(f"{own}={fixed}")
            writer.variables.merge({name: replace(fixed, text=own)})
        elif default is not None or code is None or any("=" in item for item in typed):
            typed.append(f"{own}=None")
            computed += [(name, default)] if default and writer.seen(default) else []
        else:
            typed.append(own)
    for name, default in computed:
        passed = dict(writer.variables.held)
        with writer.captured() as lines:
            writer.assign(name, writer.value(default))
        writer.variables.merge(passed)
        writer.emit(f"if {function.parameters[name]} is None:", lines)
    return ", ".join(typed)


def inlined(
    outer: "Writer", node: syntax.Function, arguments: Sequence[Code], names: Sequence[str]
) -> tuple[list[Line], Code]:
    """The body of a function whose parameters stand for `arguments`, and what it returns."""
    writer = outer.module.writer(node, outer)
    for parameter, code, name in zip(node.names, arguments, names, strict=True):
        writer.variables.names[parameter], writer.variables.held[parameter] = name, code
        if writer.variables.is_assigned(parameter):
            writer.assign(parameter, code)
    _body(writer, node)
    return writer.lines, joined(writer.returned)


def _body(writer: "Writer", node: syntax.Function) -> None:
    variables = writer.variables
    own = [p for p in syntax.walk(node.body, into_functions=False) if isinstance(p, syntax.Assign)]
    rebound = {p.target.name for p in own if p.outer and isinstance(p.target, syntax.Name)}
    if rebound and variables.outer:
        writer.emit(f"nonlocal {', '.join(map(variables.outer.name_for, sorted(rebound)))}")
    # Python cannot read an outer variable and then assign its own of that name, as R can.
    assigned = {syntax.assigned_name(part.target) for part in own if not part.outer}
    for name in filter(assigned.__contains__, free_variables(node)):
        is_outside = variables.known(name) or writer.module.trials.is_defined(name)
        if is_outside and (seen := variables.first_value(name)):
            code = writer.value(syntax.Name(name), seen)
            variables.names[name] = variables.invented(name)
            writer.assign(name, code)
    writer.run(node.body, writer.give_back)


def _as_returned(code: Code) -> Code:
    """As the function itself returns it: a matrix in two dimensions, and numbers as floats."""
    if code.dtype not in (*NUMERIC, "frame"):
        return code
    if code.dtype != "complex" and code.ndim and not code.is_logical:
        code = code.array.cast("float")
    return replace(code, text=code.matrix) if code.is_table else code
