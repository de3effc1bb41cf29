"""What the compiler does besides for a whole script: formulas, promises and visibility."""

import ast
import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Builtin, Site
from pygmm._rlang.interpreter import quick_subscripts
from pygmm._rlang.interpreter.compiler import Compiler
from pygmm._rlang.interpreter.core import FORMS, tags_of
from pygmm._rlang.interpreter.program import changed_in_part
from pygmm._rlang.interpreter.runtime import Code, Environment
from pygmm._rlang.interpreter.templates import expression_of, statements_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import Argument, Call, Name, Node
from pygmm._scripts.console import current
from pygmm._scripts.conversion import in_rs_order, member_of
from pygmm._scripts.environment import Caller, Globals, builtins, outermost
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import formula_value
from pygmm._scripts.functions import INVISIBLE, TRANSPARENT
from pygmm._scripts.generics import Generic
from pygmm._scripts.language import KnowingItsCall
from pygmm._scripts.packages import MASKED, MASKING, unqualified
from pygmm._scripts.panels import as_series
from pygmm._scripts.pipe import piped
from pygmm._scripts.promises import Promise


class ScriptCompiler(Compiler):
    """Compiles `statements`, which will run among `variables`."""

    def __init__(self, source: Source, statements: Sequence[Node], variables: Globals) -> None:
        parts = [part for statement in statements for part in syntax.walk(statement)]
        # Any variable of an earlier cell or file may be changed in place by its functions.
        super().__init__(
            source, _own_names(parts, variables), changed_in_part(parts) | {*variables}
        )
        self._given = variables.given
        self._function_node: syntax.Function | None = None
        self._namespace |= {"member": _member, "visibly": _visibly, "refuse": _refuse}

    def definition(self, name: str, function: syntax.Function) -> Any:
        outer = self._given, self._function_node
        self._given, self._function_node = frozenset(), function  # It has its own variables.
        try:
            return super().definition(name, replace(function, body=_with_exit(function.body)))
        finally:
            self._given, self._function_node = outer

    def _closure(self, name: str, function: syntax.Function) -> Any:
        made = super()._closure(name, function)
        called = {part.function for part in syntax.walk(function) if isinstance(part, Call)}
        if called & {"substitute", "match.call"}:
            made.func = self._constant(KnowingItsCall)
        return made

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
                return self._run(piped(first, rest), returns=True, is_inner=is_inner)
        done = run(node, returns=True)
        if (is_visible := self._visibility(node)) is not None and isinstance(done[-1], ast.Return):
            value = expression_of("visibly(X, V)", X=done[-1].value, V=is_visible)
            done[-1:] = statements_of("return X", X=value)
        return done

    def _visibility(self, node: Node) -> Any:
        """Code for it, or None where it is that of a part of `node` or of a function called."""
        match node:
            case Call("do.call", (Argument(_, Name(name) | syntax.String(name)), *_)):
                return self._visibility(Call(name, ()))
            case Call(name, arguments):
                plain = unqualified(name)
                if plain in TRANSPARENT or (plain in FORMS and plain != "missing" and arguments):
                    return None
                if plain not in FORMS and isinstance(builtins().get(plain), (Generic, type(None))):
                    return None
                is_visible = ast.Constant(plain not in INVISIBLE)
                return self._if_built_in(name, is_visible, ast.Constant(None))
            case syntax.Invocation() | syntax.Block((_, *_)) | syntax.If() | syntax.Jump():
                return None
        return ast.Constant(not isinstance(node, syntax.Assign))

    def _if_built_in(self, name: str, then: Any, otherwise: Any) -> Any:
        """A script may have a variable called data or summary, and still call R's function."""
        if name not in self._own:
            return then
        parts = {"N": ast.Constant(name), "F": self._constant(builtins().get(name))}
        return expression_of("X if env.function(N) is F else Y", X=then, Y=otherwise, **parts)

    def _expression(self, node: Node, is_kept: bool) -> Any:
        general = functools.partial(super()._expression, node, is_kept)
        return self._refusing(lambda: self._in_script(node) or general())

    def _refusing(self, compile_: Callable[..., Any], *arguments: Any) -> Any:
        """As in R, what is wrong with a call matters only if it is reached."""
        try:
            return compile_(*arguments)
        except GmmError as error:
            return expression_of("refuse(M)", M=ast.Constant(str(error).partition("\nIn line ")[0]))

    def _in_script(self, node: Node) -> Any:
        match node:
            case syntax.Formula():
                return expression_of(
                    "F(N, env)", F=self._constant(formula_value), N=self._constant(node)
                )
            case syntax.Chain(first, rest) if any(symbol == "%>%" for symbol, _ in rest):
                return self._value(piped(first, rest))
            case syntax.Invocation(syntax.Member(Name(name))) if "opts_" in name:
                return expression_of(
                    "visibly(None, False)"
                )  # knitr's options for the look of a page
            case syntax.Subscript(target, (Argument(None, syntax.Number()),), True):
                checked = expression_of(
                    "F(X)", F=self._constant(in_rs_order), X=self._value(target)
                )
                return expression_of(
                    "element(X, I)", X=checked, I=self._value(node.arguments[0].value or node)
                )
            case Call("return", (Argument(_, only),)) if only:  # compiled with its visibility
                return expression_of("leave(F(env))", F=self._constant(self.code(only)))
            case Call("match.arg" | "UseMethod") if (whole := self._completed(node)) is not node:
                return self._script_call(whole, builtins()[whole.function])
            case Call("switch", (chooser, *cases)) if cases and all(case.name for case in cases):
                nothing = Argument(None, Call("invisible", (), line=node.line))
                return self._value(replace(node, arguments=(chooser, *cases, nothing)))
            case Call(name, arguments) if name not in FORMS:
                function = builtins().get(plain := unqualified(name))
                if function is not BUILTINS.get(plain) and name in self._own:
                    other = self._call(node, self._function(name, node.line), arguments)
                    return self._if_built_in(
                        name, self._refusing(self._script_call, node, function), other
                    )
                if function is not BUILTINS.get(plain):
                    return self._script_call(node, function)
        return None

    def _completed(self, call: Call) -> Call:
        """With what R reads from the function around the call: its parameters, or a default."""
        parameters = self._function_node.parameters if self._function_node else ()
        match call:
            case Call("UseMethod", (generic, *_)):
                names = (Argument(None, syntax.String(str(item.name))) for item in parameters)
                return replace(call, arguments=(generic, *names))
            case Call(_, (Argument(_, Name(name)) as only,)):
                default = [Argument(None, item.value) for item in parameters if item.name == name]
                return replace(call, arguments=(only, *default))
        return call

    def _function(self, name: str, line: int) -> Any:
        if name not in self._own and (function := builtins().get(unqualified(name))):
            return self._constant(function)
        return expression_of("env.function(NAME)", NAME=ast.Constant(name))

    def _script_call(self, call: Call, function: Any) -> Any:
        tags = tags_of(call.arguments)
        lazy, functions = _special_places(function, tags)
        values = []
        for place, argument in enumerate(call.arguments):
            if place in lazy and argument.value and tags[place] != DOTS:
                parts = argument.name, argument.value, self.code(argument.value)
                made = self._constant(functools.partial(Promise, *parts))
                values.append(expression_of("F(env)", F=made))
            elif place in functions and argument.value:
                values.append(self._named_function(argument.value))
            else:
                values.append(self._argument(argument))
        callee = self._constant(function)
        if _needs_caller(function):
            callee = expression_of("P(F, env)", P=self._constant(_from), F=callee)
        template = "call_with_dots(F, SITE, VALUES)" if DOTS in tags else "F(SITE, VALUES)"
        return expression_of(
            template, F=callee, SITE=self._constant(Site(call, None, tags)), VALUES=values
        )


def compiled(node: Node, env: Environment, source: Source | None = None) -> Code:
    """Code that was put together while the script ran."""
    source = source or Source(syntax.deparse(node), "the code that was put together")
    return ScriptCompiler(source, [node], outermost(env)).code(node)


def _with_exit(body: Node) -> Node:
    """What follows the only on.exit() of a function becomes a tryCatch(finally = )."""
    exits = [part for part in syntax.walk(body, into_functions=False) if _is_exit(part)]
    if not isinstance(body, syntax.Block) or len(exits) != 1 or exits[0] not in body.statements:
        return body
    assert isinstance(exits[0], Call)
    place, last = body.statements.index(exits[0]), exits[0].arguments[0].value
    rest = replace(body, statements=body.statements[place + 1 :])
    guarded = Call("tryCatch", (Argument(None, rest), Argument("finally", last)), line=body.line)
    return replace(body, statements=(*body.statements[:place], guarded))


def _is_exit(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "on.exit" and bool(node.arguments)


def _own_names(parts: list[Node], variables: Globals) -> Collection[str]:
    """The names that may stand for a function that is not built in."""
    own = {name for name, value in variables.items() if callable(value)}
    own |= {*variables.masked, *variables.stale, *(MASKED if _loads_packages(parts) else ())}
    for part in parts:
        match part:
            case syntax.Assign(_, syntax.Number() | syntax.Unary()):
                pass
            case syntax.Assign(Name(name) | syntax.String(name)) | syntax.For(
                name, Call() | Name()
            ):
                own.add(name)
            case syntax.Function():
                own.update(part.names)
    return own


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


def _visibly(value: Any, is_visible: bool | None) -> Any:
    if is_visible is not None:
        current().is_visible = is_visible
    return value


def _member(x: Any, name: str) -> Any:
    found = quick_subscripts.member(x, name)
    return member_of(x, name) if found is None else as_series(x, found)


def _refuse(message: str) -> None:
    raise Unsupported(message)
