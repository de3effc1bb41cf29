"""The compiler of R code: `core` has its statements and expressions, and this its calls."""

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS, unqualified
from pygmm._rlang.functions.calling import DOTS, EMPTY, Site, matched
from pygmm._rlang.interpreter.core import CoreCompiler, tags_of
from pygmm._rlang.interpreter.quick_calls import QUICK_CALLS
from pygmm._rlang.interpreter.runtime import Code
from pygmm._rlang.interpreter.templates import expression_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Node

_FORM_PARAMETERS = {"with": ("data", "expr"), "replicate": ("n", "expr", "simplify")}
# These keep nothing of their argument, which may so go on being changed in place.
_ONLY_LOOKING = ("length", "nrow", "ncol", "NROW", "NCOL", "dim")
_HINTS = {
    "attach": " Write with(data, ...) instead.",
    "%>%": " R's own pipe, |>, is supported.",
    **dict.fromkeys(["library", "require"], " Remove the line: no package is loaded here."),
}


class Compiler(CoreCompiler):
    """Compiles the functions of one program."""

    def _looped(self, node: Node) -> Any:
        """What a for loop runs over. A range is counted through, and never listed."""
        match syntax.bare(node):
            case _ if self._observer:
                pass
            case syntax.Chain(first, ((":", last),)):
                return expression_of("counted(X, Y)", X=self._value(first), Y=self._value(last))
            case syntax.Call("seq" | "seq_len" as name, arguments) as call if name not in self._own:
                if tags_of(arguments) == (None,) * (1 + (name == "seq")):
                    site = self._constant(Site(call, None, tags_of(arguments)))
                    return expression_of(
                        "sequence(S, ENDS)", S=site, ENDS=[self._argument(a) for a in arguments]
                    )
        return self._value(node)

    def _function(self, name: str, line: int) -> Any:
        if name in self._own:
            return expression_of("env.function(NAME)", NAME=ast.Constant(name))
        if (builtin := self._builtins.get(unqualified(name))) is None:
            hint = _HINTS.get(name) or (
                " Define it in the R source, or give a Python function of that name in variables."
            )
            raise self._source.error(line, f"The function '{name}' is not supported.{hint}")
        return self._constant(builtin)

    def _argument(self, argument: Argument, *, is_kept: bool = True) -> Any:
        if argument.value is None:
            return ast.Constant(None)
        if argument.value == syntax.Name(DOTS):
            return expression_of("env[NAME]", NAME=ast.Constant(DOTS))
        return self._value(argument.value, is_kept=is_kept)

    def _call(self, call: syntax.Call, callee: Any, arguments: Sequence[Argument]) -> Any:
        arguments = [item for item in arguments if not self._is_left_out(call, item)]
        name, tags = unqualified(call.function), tags_of(arguments)
        call = (
            replace(call, arguments=tuple(arguments)) if len(tags) < len(call.arguments) else call
        )
        is_builtin = name in BUILTINS and call.function not in self._own
        is_builtin = is_builtin and self._builtins[name] is BUILTINS[name]
        is_kept = not (is_builtin and name in _ONLY_LOOKING)
        wanted = self._function_places(call) if name in self._builtins else ()
        values = [
            self._named_function(item.value)
            if place in wanted and item.value
            else self._argument(item, is_kept=is_kept)
            for place, item in enumerate(arguments)
        ]
        are_labels = name == "cbind" and {*tags}.isdisjoint((DOTS, EMPTY, "deparse.level"))
        if is_builtin and (are_labels or set(tags) <= {None}):
            quick = QUICK_CALLS.get((name, len(tags))) or QUICK_CALLS.get((name, None))
            callee = self._constant(quick) if quick else callee
        if name not in self._builtins or call.function in self._own:
            callee = self._passing_on(callee, arguments, values)
        template = "call_with_dots(F, SITE, VALUES)" if DOTS in tags else "F(SITE, VALUES)"
        return expression_of(
            template, F=callee, SITE=self._constant(Site(call, None, tags)), VALUES=values
        )

    def _is_left_out(self, call: syntax.Call, argument: Argument) -> bool:
        """Whether it is the a of f(a = ), which is then missing. The dots of c() cannot take it."""
        if argument.value or not argument.name:
            return False
        builtin = None if call.function in self._own else BUILTINS.get(call.function)
        if builtin and not any(name.startswith(argument.name) for name in builtin.parameters):
            raise self._source.error(call.line, f"An argument of {call.function}() is empty.")
        return True

    def _passing_on(self, callee: Any, arguments: Sequence[Argument], values: list[Any]) -> Any:
        """Leave unevaluated the `values` that are missing parameters; `callee` must know."""
        places = [
            k
            for k, a in enumerate(arguments)
            if isinstance(a.value, syntax.Name) and a.value.name in self._parameters
        ]
        if self._observer or not places:
            return callee
        for place in places:
            name = ast.Constant(arguments[place].value.name)  # type: ignore[union-attr]
            template = "Unevaluated(env, N) if env.pending and env.lacks(N) else X"
            values[place] = expression_of(template, N=name, X=values[place])
        return expression_of("passing_on(F) if env.pending else F", F=callee)

    def _function_places(self, call: syntax.Call) -> list[int]:
        """The arguments of a built-in function that are functions. Wrong ones are refused now."""
        if call.function in self._own or DOTS in (tags := tags_of(call.arguments)):
            return []
        builtin = self._builtins[unqualified(call.function)]
        try:
            given, _ = builtin.matched(tags)
        except GmmError as error:
            raise self._source.error(call.line, str(error)) from None
        return [place for name, place in given.items() if name in builtin.function_parameters]

    def _named_function(self, node: Node) -> Any:
        """The mean in apply(x, 2, mean) is the function, even beside a variable of that name."""
        match node:
            case syntax.Name(name) if name in self._own and name not in self._builtins:
                pass  # It may hold a function's name.
            case syntax.Name(name) | syntax.String(name):
                return self._seen(node, self._function(name, node.line))
        return self._value(node)

    def _form(self, call: syntax.Call) -> Any:
        values = [argument.value for argument in call.arguments]
        if parameters := _FORM_PARAMETERS.get(call.function):
            try:
                given, _ = matched(call.function, parameters, tags_of(call.arguments))
            except GmmError as error:
                raise self._source.error(call.line, str(error)) from None
            values = [values[given[name]] if name in given else None for name in parameters]
        match call.function, values:
            case "return", ([] | [_]):
                value = self._value(values[0]) if any(values) and values[0] else ast.Constant(None)
                return expression_of("leave(X)", X=value)
            case "missing", [syntax.Name("...")]:
                return expression_of("not env[NAME]", NAME=ast.Constant(DOTS))
            case "missing", [syntax.Name(name) | syntax.String(name)]:
                return expression_of("env.is_missing(NAME)", NAME=ast.Constant(name))
            case "suppressWarnings", [inner] if inner:
                return expression_of("quietly(F, env)", F=self._constant(self.code(inner)))
            case "with", [data, inner] if data and inner:
                code = self._constant(self.code(inner))
                return expression_of("evaluated(F, within(X, env))", F=code, X=self._value(data))
            case "replicate", [times, inner, simplify] if times and inner:
                return expression_of(
                    "replicated(N, F, env, SIMPLIFY)",
                    N=self._value(times),
                    F=self._constant(self.code(inner)),
                    SIMPLIFY=self._value(simplify or syntax.String("array")),
                )
            case "switch", [chooser, *cases] if chooser and cases and cases[-1]:
                return self._switch(chooser, call.arguments[1:])
        raise self._source.error(call.line, f"{call.function}() cannot take these arguments.")

    def _switch(self, chooser: Node, cases: Sequence[Argument]) -> Any:
        codes: list[Code] = []
        for argument in reversed(cases):  # An empty case falls through to the next.
            codes.insert(0, codes[0] if argument.value is None else self.code(argument.value))
        return expression_of(
            "None if (K := case(X, TAGS)) is None else CODES[K](env)",
            K=self._temporary(),
            X=self._value(chooser),
            TAGS=self._constant(tuple(argument.name for argument in cases)),
            CODES=self._constant(codes),
        )
