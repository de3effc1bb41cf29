"""What the compiler does besides for a whole script: formulas, promises and visibility."""

import ast
import functools
import inspect
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Builtin, Site
from pygmm._rlang.interpreter import shortcuts
from pygmm._rlang.interpreter.compiler import FORMS, Compiler, _code, _statements, _tags
from pygmm._rlang.interpreter.program import _changed
from pygmm._rlang.interpreter.runtime import Code, Environment
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import Argument, Call, Name, Node
from pygmm._scripts.console import current
from pygmm._scripts.conversion import member_of
from pygmm._scripts.environment import Caller, Globals, builtins, outermost
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import formula_value
from pygmm._scripts.functions import INVISIBLE, TRANSPARENT
from pygmm._scripts.packages import MASKED, MASKING, unqualified
from pygmm._scripts.panels import as_series
from pygmm._scripts.promises import Promise


class ScriptCompiler(Compiler):
    """Compiles `statements`, which will run among `variables`."""

    def __init__(self, source: Source, statements: Sequence[Node], variables: Globals) -> None:
        parts = [part for statement in statements for part in syntax.walk(statement)]
        # Any variable of an earlier cell or file may be changed in place by its functions.
        super().__init__(source, _own_names(parts, variables), _changed(parts) | {*variables})
        self._variables, self._given = variables, variables.given
        self._namespace |= {"member": _member, "visibly": _visibly, "refuse": _refuse}

    def definition(self, name: str, function: syntax.Function) -> Any:
        given, self._given = self._given, frozenset()  # A function has its own variables.
        try:
            return super().definition(name, function)
        finally:
            self._given = given

    def _run(self, node: Node, *, returns: bool = False, is_inner: bool = False) -> list[Any]:
        """Whatever returns a value also says whether it is visible."""
        run = functools.partial(super()._run, is_inner=is_inner)
        nothing = Call("invisible", (), line=node.line)
        match node:
            case syntax.Assign(Name(name) | syntax.String(name)) if name in self._given:
                kept = Call("invisible", (Argument(None, Name(name)),), line=node.line)
                return self._run(kept, returns=returns, is_inner=is_inner)
            case _ if not returns:
                return run(node)
            case syntax.If(_, _, None):
                return run(replace(node, otherwise=nothing), returns=True)
            case syntax.For() | syntax.While():
                return run(syntax.Block((node, nothing), line=node.line), returns=True)
            case syntax.Chain(first, rest) if {symbol for symbol, _ in rest} == {"%>%"}:
                return self._run(_piped(first, rest), returns=True, is_inner=is_inner)
        done = run(node, returns=True)
        if (is_visible := self._visibility(node)) is not None and isinstance(done[-1], ast.Return):
            value = _code("visibly(X, V)", X=done[-1].value, V=ast.Constant(is_visible))
            done[-1:] = _statements("return X", X=value)
        return done

    def _visibility(self, node: Node) -> bool | None:
        """None where it is that of a part of `node`, or of a function that it calls."""
        match node:
            case Call(name, arguments) if name not in self._own:
                name = unqualified(name)
                if name in FORMS:
                    return None if arguments and name != "missing" else True
                if name in builtins() and name not in TRANSPARENT:
                    return name not in INVISIBLE
                return None
            case Call() | syntax.Invocation() | syntax.Block((_, *_)) | syntax.If() | syntax.Jump():
                return None
        return not isinstance(node, syntax.Assign)

    def _expression(self, node: Node, is_kept: bool) -> Any:
        try:
            return self._in_script(node) or super()._expression(node, is_kept)
        except GmmError as error:  # As in R, it matters only if it is reached.
            message = str(error).partition("\nIn line ")[0]
            return _code("refuse(M)", M=ast.Constant(message))

    def _in_script(self, node: Node) -> Any:
        match node:
            case syntax.Formula():
                return _code("F(N, env)", F=self._constant(formula_value), N=self._constant(node))
            case syntax.Chain(first, rest) if any(symbol == "%>%" for symbol, _ in rest):
                return self._value(_piped(first, rest))
            case syntax.Invocation(syntax.Member(Name(name))) if "opts_" in name:
                return _code("visibly(None, False)")  # knitr's options for the look of a page
            case Call(name) if name in self._own:
                callee = _code(
                    "F(env.function(N), env)", F=self._constant(_own), N=ast.Constant(name)
                )
                return self._call(node, callee, node.arguments) if name in builtins() else None
            case Call(name) if name not in FORMS:
                function = builtins().get(plain := unqualified(name))
                if function is not None and function is not BUILTINS.get(plain):
                    return self._script_call(node, function)
                if function is not None and plain != name:
                    return self._call(
                        replace(node, function=plain), self._constant(function), node.arguments
                    )
        return None

    def _function(self, name: str, line: int) -> Any:
        if name not in self._own and (function := builtins().get(unqualified(name))):
            return self._constant(function)
        return _code("env.function(NAME)", NAME=ast.Constant(name))

    def _script_call(self, call: Call, function: Any) -> Any:
        tags = _tags(call.arguments)
        lazy, functions = _special_places(function, tags)
        values = []
        for place, argument in enumerate(call.arguments):
            if place in lazy and argument.value and tags[place] != DOTS:
                parts = argument.name, argument.value, self.code(argument.value)
                made = self._constant(functools.partial(Promise, *parts))
                values.append(_code("F(env)", F=made))
            elif place in functions and argument.value:
                values.append(self._named_function(argument.value))
            else:
                values.append(self._argument(argument))
        callee = self._constant(function)
        if _needs_caller(function):
            callee = _code("P(F, env)", P=self._constant(_from), F=callee)
        template = "call_with_dots(F, SITE, VALUES)" if DOTS in tags else "F(SITE, VALUES)"
        return _code(template, F=callee, SITE=self._constant(Site(call, None, tags)), VALUES=values)


def compiled(node: Node, env: Environment, source: Source | None = None) -> Code:
    """Code that was put together while the script ran."""
    source = source or Source(syntax.deparse(node), "the code that was put together")
    return ScriptCompiler(source, [node], outermost(env)).code(node)


def _own_names(parts: list[Node], variables: Globals) -> Collection[str]:
    """The names that may stand for a function that is not built in."""
    defined = {name for name, value in variables.items() if callable(value)}
    defined |= {*variables.masked, *(MASKED if _loads_packages(parts) else ())}
    possible: set[str] = set()
    for part in parts:
        match part:
            case syntax.Assign(Name(name) | syntax.String(name), value):
                is_function = isinstance(syntax.bare(value), syntax.Function)
                may_be = not isinstance(value, (syntax.Number, syntax.Chain, syntax.Unary))
                (defined if is_function else possible).update([name] if may_be else [])
            case syntax.Function():
                possible.update(part.names)
            case syntax.For(name, Call("list" | "c") | Name()):
                possible.add(name)
    # data(Finance) must not evaluate Finance, though the script has a variable called data.
    return defined | {name for name in possible if not _is_lazy(builtins().get(name))}


def _loads_packages(parts: list[Node]) -> bool:
    names = (getattr(part, "name", None) or getattr(part, "value", None) for part in parts)
    return any(name in MASKING for name in names)


def _is_lazy(function: Any) -> bool:
    parameters = function.parameters.values() if isinstance(function, Builtin) else ()
    return any(item.annotation in (Promise, Promise | None) for item in parameters)


def _special_places(function: Any, tags: Any) -> tuple[list[int], list[int]]:
    """The arguments that are not to be evaluated, and those that name functions."""
    if not isinstance(function, Builtin):
        return [place for place, tag in enumerate(tags) if tag in function.in_data], []
    if DOTS in tags and not _is_lazy(function):
        return [], []
    given, rest = function.matched(tuple(None if tag == DOTS else tag for tag in tags))
    names = {place: name for name, place in given.items()} | dict.fromkeys(rest, DOTS)
    kinds = {place: function.parameters[name].annotation for place, name in names.items()}
    return (
        [place for place, kind in kinds.items() if kind in (Promise, Promise | None)],
        [place for place, name in names.items() if name in function.function_parameters],
    )


@functools.cache
def _needs_caller(function: Any) -> bool:
    if not isinstance(function, Builtin):
        return bool(getattr(function, "needs_caller", False))
    first, *_ = inspect.signature(function._function).parameters.values()
    return first.annotation is Caller


def _from(function: Any, env: Environment) -> Any:
    return lambda site, *values: function(Caller(site.call, None, site.tags, env), *values)


def _own(function: Any, env: Environment) -> Any:
    """A name that is both built in and a variable may turn out to be the built-in function."""
    if (name := getattr(function, "name", None)) is None:
        return function
    callee = _from(function, env) if _needs_caller(function) else function
    if name in TRANSPARENT:
        return callee
    return lambda site, *values: _visibly(callee(site, *values), name not in INVISIBLE)


def _piped(first: Node, rest: Sequence[tuple[str, Node]]) -> Node:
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


def _visibly(value: Any, is_visible: bool) -> Any:
    current().is_visible = is_visible
    return value


def _member(x: Any, name: str) -> Any:
    found = shortcuts.member(x, name)
    return member_of(x, name) if found is None else as_series(x, found)


def _refuse(message: str) -> None:
    raise Unsupported(message)
