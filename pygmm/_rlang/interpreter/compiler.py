"""R functions compiled to Python's bytecode, once, under the line numbers of the R source.

Variables live in an `Environment`. Arithmetic on two floats is done in line, and all else by a
call into `shortcuts`. No text of the R source is ever parsed as Python: it enters as constants.
"""

import ast
import functools
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS, unqualified
from pygmm._rlang.functions.calling import DOTS, EMPTY, Builtin, Site, Tags, matched
from pygmm._rlang.interpreter import runtime, shortcuts
from pygmm._rlang.interpreter.floats.invariants import Context
from pygmm._rlang.interpreter.floats.rowwise import Rowwise
from pygmm._rlang.interpreter.quick_calls import QUICK_CALLS
from pygmm._rlang.interpreter.runtime import Code, Definition
from pygmm._rlang.objects.values import CONSTANTS, numbers, shared, text, unboxed
from pygmm._rlang.operations.operators import OPERATORS
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import COMPILED, Source
from pygmm._rlang.parsing.syntax import Argument, Node

# Calls that do not simply evaluate their arguments.
FORMS = ("return", "with", "switch", "missing", "suppressWarnings", "replicate")
_FORM_PARAMETERS = {"with": ("data", "expr"), "replicate": ("n", "expr", "simplify")}
_IN_LINE = {
    **dict.fromkeys("+-*", "True"),
    "/": "B",
    **dict.fromkeys(["<", ">", "<=", ">=", "==", "!="], "A == A and B == B"),
}
_MOST_TERMS = 500
_LONGEST_IN_LINE = 20  # terms in a row; more would be too deep for Python's compiler
# These keep nothing of their argument, which may so go on being changed in place.
_ONLY_LOOKING = ("length", "nrow", "ncol", "NROW", "NCOL", "dim")
_HINTS = {
    "attach": " Write with(data, ...) instead.",
    "%>%": " R's own pipe, |>, is supported.",
    **dict.fromkeys(["library", "require"], " Remove the line: no package is loaded here."),
}


class Observer(Protocol):
    """Sees every value that a run computes, and may turn an if the other way."""

    def saw(self, key: int, value: Any) -> Any: ...

    def branch(self, key: int, truth: bool | None) -> bool | None: ...

    def rounds(self) -> Iterator[None]:
        """What a while loop runs over."""


def key_of(part: object, before: bool = False) -> int:
    """What an `Observer` knows a node by, or a variable just `before` a part of it is assigned."""
    return -id(part) if before else id(part)


class _Filler(ast.NodeTransformer):
    def __init__(self, parts: dict[str, Any]) -> None:
        self._parts = parts

    def visit_Name(self, node: ast.Name) -> Any:
        part = self._parts.get(node.id, node)
        return ast.Name(part, node.ctx) if isinstance(part, str) else part

    def visit_Expr(self, node: ast.Expr) -> Any:
        part = self._parts.get(getattr(node.value, "id", ""))
        return part if isinstance(part, list) else self.generic_visit(node)


def _statements(template: str, **parts: Any) -> list[Any]:
    """`template` with each capital name replaced: by a tree, a list of them, or another name."""
    return [*_Filler(parts).visit(ast.parse(template)).body]


def _code(template: str, **parts: Any) -> Any:
    return _statements(f"_ = {template}", **parts)[0].value


def _placed(tree: Any, line: int) -> Any:
    """`tree`, in which all that has no line yet has `line`."""
    waiting = list(tree) if isinstance(tree, list) else [tree]
    while waiting:
        node = waiting.pop()
        if not getattr(node, "is_placed", False):
            if node._attributes:  # Operators have none, and are shared with all other trees.
                node.lineno = node.end_lineno = line
                node.col_offset = node.end_col_offset = 0
                node.is_placed = True
            waiting += ast.iter_child_nodes(node)
    return tree


class Compiler:
    """Compiles the functions of one program.

    `own` names may mean something other than R's built-in functions. `changed` variables are
    assigned to in part somewhere, and so may be changed in place.
    """

    _builtins: Mapping[str, Builtin] = BUILTINS

    def __init__(
        self,
        source: Source,
        own: Collection[str],
        changed: Collection[str],
        observer: Observer | None = None,
    ) -> None:
        self._source, self._own, self._changed, self._observer = source, own, changed, observer
        self._numbers = itertools.count()
        self._namespace = vars(runtime) | vars(shortcuts)
        self._namespace |= {"SOURCE": source, "observer": observer, "shared": shared}
        self._context = None if observer else Context(own, self.code)
        self._parameters: Collection[str] = ()  # of the function that is being compiled

    def definition(self, name: str, function: syntax.Function) -> Definition:
        defaults = {
            str(item.name): self.code(item.value) if item.value else None
            for item in function.parameters
        }
        outer, self._parameters = self._parameters, {*function.names} - {DOTS}
        try:
            body = _statements(
                "try:\n    BODY\nexcept Returned as returned:\n    return returned.args[0]",
                BODY=self._run(function.body, returns=True),
            )
        finally:
            self._parameters = outer
        code = self._finished(body, function.line)
        return Definition(name, function.names, defaults, code, function, self._context)

    def code(self, node: Node) -> Code:
        """An expression by itself. A return() in it leaves the function around it."""
        return self._finished(self._run(node, returns=True, is_inner=True), node.line)

    def _finished(self, body: list[Any], line: int) -> Code:
        module = ast.Module(_placed(_statements("def run(env):\n    BODY", BODY=body), line), [])
        found: dict[str, Code] = {}
        try:
            exec(compile(module, COMPILED, "exec"), self._namespace, found)
        except (SyntaxError, RecursionError) as error:
            if "loop" in str(error) and isinstance(error, SyntaxError):
                problem = "break and next must stand directly in a loop."
                raise self._source.error(error.lineno or line, problem) from None
            problem = "The code has too many loops within loops, or is nested too deeply."
            raise self._source.error(line, problem) from None
        return found["run"]

    def _constant(self, value: Any) -> Any:
        if value is None or type(value) in (float, bool, str, int):
            return ast.Constant(value)
        self._namespace[name := f"constant_{next(self._numbers)}"] = value
        return ast.Name(name, ast.Load())

    def _temporary(self) -> str:
        return f"temporary_{next(self._numbers)}"

    def _seen(self, part: object, tree: Any, *, before: bool = False) -> Any:
        if self._observer is None:
            return tree
        return _code("observer.saw(KEY, X)", KEY=ast.Constant(key_of(part, before)), X=tree)

    # Statements

    def _run(self, node: Node, *, returns: bool = False, is_inner: bool = False) -> list[Any]:
        """Statements that evaluate `node`, and that return its value if it `returns`."""
        run = functools.partial(self._run, is_inner=is_inner)
        null = _statements("return None" if returns else "pass")
        match node:
            case syntax.Block((*others, last)):
                done = [part for other in others for part in run(other)]
                done += run(last, returns=returns)
            case syntax.Block():
                done = null
            case syntax.If(_, then, otherwise):
                done = _statements(
                    "if TEST:\n    THEN\nelse:\n    OTHERWISE",
                    TEST=self._condition(node),
                    THEN=run(then, returns=returns),
                    OTHERWISE=null if otherwise is None else run(otherwise, returns=returns),
                )
            case syntax.For(_, _, body) | syntax.While(_, body):
                done = self._loop(node, run(body)) + null
            case syntax.Jump(word):
                done = _statements("break" if word == "break" else "continue")
            case syntax.Call("return", (Argument(_, only),)) if only and not is_inner:
                done = run(only, returns=True)
            case syntax.Assign(target, _, outer):
                held = self._temporary()
                done = _statements("T = X", T=held, X=self._assigned_value(node))
                done += self._store(target, ast.Name(held, ast.Load()), outer)
                done += _statements("return T", T=held) if returns else []
            case _:
                done = _statements("return X" if returns else "_ = X", X=self._value(node))
        return _placed(done, node.line)  # type: ignore[no-any-return]

    def _loop(self, node: syntax.For | syntax.While, body: list[Any]) -> list[Any]:
        rowwise = Rowwise(node, self._context)
        if isinstance(node, syntax.While):
            rounds = (
                _code("observer.rounds()")
                if self._observer
                else _code("F(env)", F=self._constant(rowwise.of_while))
            )
            template = (
                "for _ in ROUNDS:\n    if not ((T := X) is True or truth(T)): break\n    BODY"
            )
            return _statements(
                template,
                ROUNDS=rounds,
                T=self._temporary(),
                X=self._value(node.condition),
                BODY=body,
            )
        values = _code(
            "F(env, elements(X))", F=self._constant(rowwise.of_for), X=self._looped(node.values)
        )
        name = ast.Constant(node.name)
        return _statements("for env[NAME] in X:\n    BODY", NAME=name, X=values, BODY=body)

    def _looped(self, node: Node) -> Any:
        """What a for loop runs over. A range is counted through, and never listed."""
        match syntax.bare(node):
            case _ if self._observer:
                pass
            case syntax.Chain(first, ((":", last),)):
                return _code("counted(X, Y)", X=self._value(first), Y=self._value(last))
            case syntax.Call("seq" | "seq_len" as name, arguments) as call if name not in self._own:
                if _tags(arguments) == (None,) * (1 + (name == "seq")):
                    site = self._constant(Site(call, None, _tags(arguments)))
                    return _code(
                        "sequence(S, ENDS)", S=site, ENDS=[self._argument(a) for a in arguments]
                    )
        return self._value(node)

    def _assigned_value(self, node: syntax.Assign) -> Any:
        if not isinstance(node.value, syntax.Function):
            return self._value(node.value)
        return self._seen(node.value, self._closure(syntax.deparse(node.target), node.value))

    def _condition(self, node: syntax.If) -> Any:
        template = "(T := X) is True or (T is not False and truth(T))"
        return self._branch(
            node, _code(template, T=self._temporary(), X=self._value(node.condition))
        )

    def _branch(self, node: Node, test: Any) -> Any:
        if self._observer is None:
            return test
        return _code("observer.branch(KEY, X)", KEY=ast.Constant(key_of(node)), X=test)

    def _store(self, target: Node, value: Any, outer: bool) -> list[Any]:
        """x$a[i] <- v is x <- `$<-`(x, "a", `[<-`(x$a, i, v))."""
        value = (
            self._seen(target, value) if isinstance(target, (syntax.Name, syntax.String)) else value
        )
        match target:
            case syntax.Name(name) | syntax.String(name):
                home = "env.parent.holder(NAME)" if outer else "env"
                return _statements(f"{home}[NAME] = X", NAME=ast.Constant(name), X=value)
            case syntax.Subscript(inner, arguments, double) if not any(a.name for a in arguments):
                setter = {1: "in_vector", 2: "in_matrix"}.get(len(arguments), "assigned")
                changed = _code(
                    "F(X, VALUE, SELECTORS)",
                    F="with_element" if double else setter,
                    X=self._to_change(inner, outer),
                    VALUE=value,
                    SELECTORS=[self._selector(argument.value) for argument in arguments],
                )
            case syntax.Member(inner, name):
                old = self._to_change(inner, outer)
                changed = _code("with_member(X, V, NAME)", X=old, V=value, NAME=ast.Constant(name))
            case syntax.Call(name, (Argument(None, first), *others)) if first is not None:
                inner, tags = first, (None, *_tags(others))
                changed = _code(
                    "F(SITE, shared(X), OTHERS, VALUE)",
                    F=self._function(f"{name}<-", target.line),
                    SITE=self._constant(Site(target, None, (*tags, "value" if others else None))),
                    X=self._to_change(inner, outer),
                    OTHERS=[self._argument(other) for other in others],
                    VALUE=value,
                )
            case _:
                raise self._source.error(target.line, "This cannot be assigned to.")
        return self._store(inner, changed, outer)

    def _to_change(self, target: Node, outer: bool) -> Any:
        """The old value of `target`, which may be changed in place if it is owned."""
        match target:
            case syntax.Member(inner, name) if self._observer is None:
                return _code("member(X, N)", X=self._to_change(inner, outer), N=ast.Constant(name))
            case syntax.Subscript(inner, (Argument(None, only),), True) if self._observer is None:
                return _code(
                    "element(X, I)", X=self._to_change(inner, outer), I=self._selector(only)
                )
        if not isinstance(target, syntax.Name):
            return self._value(target)
        # A variable of an enclosing function must stay as it is.
        template = "env.parent[N]" if outer else "env[N] if N in env else shared(env[N])"
        return self._seen(target, _code(template, N=ast.Constant(target.name)), before=True)

    # Expressions

    def _value(self, node: Node, *, is_kept: bool = True) -> Any:
        return _placed(self._seen(node, self._expression(node, is_kept)), node.line)

    def _expression(self, node: Node, is_kept: bool) -> Any:
        match node:
            case syntax.Number(value, is_integer):
                return ast.Constant(int(value) if is_integer else value)
            case syntax.Imaginary(value):
                return self._constant(numbers(np.array([complex(0, value)])))
            case syntax.String(string):
                return self._constant(text([string]))
            case syntax.Constant(name):
                return self._constant(unboxed(CONSTANTS[name]))
            case syntax.Name(name) if "::" in name:
                return self._function(name, node.line)
            case syntax.Name(name) if not name.startswith(".."):
                template = "shared(env[N])" if is_kept and name in self._changed else "env[N]"
                return _code(template, N=ast.Constant(name))
            case syntax.Parentheses(inner):
                return self._value(inner)
            case syntax.Unary("-", syntax.Number(value, False)) if self._observer is None:
                return ast.Constant(-value)
            case syntax.Unary(symbol, operand):
                return _code("prefix(S, X)", S=ast.Constant(symbol), X=self._value(operand))
            case syntax.Chain(_, rest) if len(rest) >= _MOST_TERMS:
                problem = f"There are more than {_MOST_TERMS} terms in a row, which is the limit."
                raise self._source.error(node.line, problem)
            case syntax.Chain(first, rest):
                result, in_line = self._value(first), len(rest) <= _LONGEST_IN_LINE
                for link in rest:
                    result = self._seen(link, self._operation(result, *link, in_line))
                    _placed(result, link[1].line)
                return result
            case syntax.Subscript():
                return self._item(node, self._subscript(node), is_kept and node.double)
            case syntax.Member(target, name):
                whole = self._value(target, is_kept=False)
                return self._item(
                    node, _code("member(X, N)", X=whole, N=ast.Constant(name)), is_kept
                )
            case syntax.Call(name) if name in FORMS and name not in self._own:
                return self._form(node)
            case syntax.Call(name, arguments):
                return self._call(node, self._function(name, node.line), arguments)
            case syntax.Invocation(function, arguments):
                callee = _code("as_function(F)", F=self._value(function))
                return self._call(syntax.Call("f", arguments), callee, arguments)
            case syntax.Function():
                return self._closure("FUN", node)
            case syntax.If(_, then, otherwise):
                last = ast.Constant(None) if otherwise is None else self._value(otherwise)
                return ast.IfExp(self._condition(node), self._value(then), last)
            case syntax.Block() | syntax.For() | syntax.While() | syntax.Assign() | syntax.Jump():
                return _code("F(env)", F=self._constant(self.code(node)))
        what = "A formula" if isinstance(node, syntax.Formula) else syntax.deparse(node)
        raise self._source.error(node.line, f"{what} is not supported here.")

    def _item(self, node: Node, item: Any, is_kept: bool) -> Any:
        """An item of a list. If it is kept, later changes to the list must not reach it."""
        may_change = syntax.assigned_name(node) in self._changed
        return _code("shared(X)", X=item) if is_kept and may_change else item

    def _closure(self, name: str, function: syntax.Function) -> Any:
        return _code("Closure(D, env)", D=self._constant(self.definition(name, function)))

    def _operation(self, left: Any, symbol: str, operand: Node, in_line: bool) -> Any:
        if symbol not in (*OPERATORS, "&&", "||") or symbol in self._own:
            function = self._function(symbol, operand.line)
            site = self._constant(Site(syntax.Call(symbol, ()), None, (None, None)))
            return _code("F(SITE, X, Y)", F=function, SITE=site, X=left, Y=self._value(operand))
        parts = {"X": left, "Y": self._value(operand)}
        parts |= {"A": self._temporary(), "B": self._temporary()}
        if symbol in ("&&", "||"):
            decisive = symbol == "||"
            parts["X"] = self._branch(operand, _code("maybe(X)", X=left))
            return _code(f"A if (A := X) is {decisive} else connected(A, Y, {decisive})", **parts)
        general = shortcuts.BINARY.get(symbol) or functools.partial(shortcuts.operate, symbol)
        parts["F"] = self._constant(general)
        floats = "type(A := X) is type(B := Y) is float"
        if isinstance(operand, syntax.Number) and not operand.integer and symbol != "^":
            floats = "((B := Y) or True) and type(A := X) in REAL"
        if symbol == "^" and operand == syntax.Number(2):
            return _code(f"A * A if {floats} else F(A, B)", **parts)
        if symbol in _IN_LINE and in_line:
            return _code(f"A {symbol} B if {floats} and {_IN_LINE[symbol]} else F(A, B)", **parts)
        return _code("F(X, Y)", **parts)

    def _selector(self, node: Node | None) -> Any:
        match node and syntax.bare(node):
            case None:
                return _code("ALL")
            case syntax.Chain(first, ((":", last),)) if self._observer is None:
                return _code("span(X, Y)", X=self._value(first), Y=self._value(last))
            case syntax.Unary(
                "-", syntax.Parentheses(syntax.Chain(syntax.Number(1), ((":", last),)))
            ) if self._observer is None:
                return _code("after(X)", X=self._value(last))
        assert node is not None
        return self._value(node)

    def _subscript(self, node: syntax.Subscript) -> Any:
        named = {item.name: item.value for item in node.arguments if item.name}
        drop = named.pop("drop", None)
        if named:
            raise self._source.error(node.line, "The only named subscript is drop = TRUE or FALSE.")
        selectors = [self._selector(item.value) for item in node.arguments if not item.name]
        parts = {"X": self._value(node.target, is_kept=False), "SELECTORS": selectors}
        getter = "element" if node.double else {1: "of_vector", 2: "of_matrix"}.get(len(selectors))
        if getter and (node.double or drop is None):
            return _code("F(X, SELECTORS)", F=getter, **parts)
        dropping = ast.Constant(True) if drop is None else self._value(drop)
        return _code("subscript(X, DROP, SELECTORS)", DROP=dropping, **parts)

    # Calls

    def _function(self, name: str, line: int) -> Any:
        if name in self._own:
            return _code("env.function(NAME)", NAME=ast.Constant(name))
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
            return _code("env[NAME]", NAME=ast.Constant(DOTS))
        return self._value(argument.value, is_kept=is_kept)

    def _call(self, call: syntax.Call, callee: Any, arguments: Sequence[Argument]) -> Any:
        arguments = [item for item in arguments if not self._is_left_out(call, item)]
        name, tags = unqualified(call.function), _tags(arguments)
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
        return _code(template, F=callee, SITE=self._constant(Site(call, None, tags)), VALUES=values)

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
            values[place] = _code(template, N=name, X=values[place])
        return _code("passing_on(F) if env.pending else F", F=callee)

    def _function_places(self, call: syntax.Call) -> list[int]:
        """The arguments of a built-in function that are functions. Wrong ones are refused now."""
        if call.function in self._own or DOTS in (tags := _tags(call.arguments)):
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
                given, _ = matched(call.function, parameters, _tags(call.arguments))
            except GmmError as error:
                raise self._source.error(call.line, str(error)) from None
            values = [values[given[name]] if name in given else None for name in parameters]
        match call.function, values:
            case "return", ([] | [_]):
                value = self._value(values[0]) if any(values) and values[0] else ast.Constant(None)
                return _code("leave(X)", X=value)
            case "missing", [syntax.Name("...")]:
                return _code("not env[NAME]", NAME=ast.Constant(DOTS))
            case "missing", [syntax.Name(name) | syntax.String(name)]:
                return _code("env.is_missing(NAME)", NAME=ast.Constant(name))
            case "suppressWarnings", [inner] if inner:
                return _code("quietly(F, env)", F=self._constant(self.code(inner)))
            case "with", [data, inner] if data and inner:
                code = self._constant(self.code(inner))
                return _code("evaluated(F, within(X, env))", F=code, X=self._value(data))
            case "replicate", [times, inner, simplify] if times and inner:
                return _code(
                    "replicated(N, F, env, SIMPLIFY)",
                    N=self._value(times),
                    F=self._constant(self.code(inner)),
                    SIMPLIFY=self._value(simplify) if simplify else ast.Constant(True),
                )
            case "switch", [chooser, *cases] if chooser and cases and cases[-1]:
                return self._switch(chooser, call.arguments[1:])
        raise self._source.error(call.line, f"{call.function}() cannot take these arguments.")

    def _switch(self, chooser: Node, cases: Sequence[Argument]) -> Any:
        codes: list[Code] = []
        for argument in reversed(cases):  # An empty case falls through to the next.
            codes.insert(0, codes[0] if argument.value is None else self.code(argument.value))
        return _code(
            "None if (K := case(X, TAGS)) is None else CODES[K](env)",
            K=self._temporary(),
            X=self._value(chooser),
            TAGS=self._constant(tuple(argument.name for argument in cases)),
            CODES=self._constant(codes),
        )


def _tags(arguments: Sequence[Argument]) -> Tags:
    return tuple(
        DOTS if value == syntax.Name(DOTS) else name or (EMPTY if value is None else None)
        for name, value in ((argument.name, argument.value) for argument in arguments)
    )
