"""R functions compiled to Python's bytecode, once, under the line numbers of the R source.

Variables live in an `Environment`. Arithmetic on two floats is done in line, and all else by a
call. No text of the R source is ever parsed as Python: it enters as constants.
"""

import ast
import builtins
import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, EMPTY, Builtin, Site, Tags
from pygmm._rlang.interpreter import quick_operators, quick_subscripts, runtime
from pygmm._rlang.interpreter.floats.invariants import Context
from pygmm._rlang.interpreter.floats.rowwise import Rowwise
from pygmm._rlang.interpreter.runtime import Code, Definition
from pygmm._rlang.interpreter.templates import expression_of, placed, statements_of
from pygmm._rlang.objects.values import CONSTANTS, numbers, shared, text, unboxed
from pygmm._rlang.operations.operators import OPERATORS
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import COMPILED, Source
from pygmm._rlang.parsing.syntax import Argument, Node

# Calls that do not simply evaluate their arguments.
FORMS = ("return", "with", "switch", "missing", "suppressWarnings", "replicate")
_IN_LINE = {
    **dict.fromkeys("+-*", "True"),
    "/": "B",
    **dict.fromkeys(["<", ">", "<=", ">=", "==", "!="], "A == A and B == B"),
}
_MOST_TERMS = 500
_LONGEST_IN_LINE = 20  # terms in a row; more would be too deep for Python's compiler


class Observer(Protocol):
    """Sees every value that a run computes, and may turn an if the other way."""

    def saw(self, key: int, value: Any) -> Any: ...

    def branch(self, key: int, truth: bool | None) -> bool | None: ...

    def rounds(self) -> Iterator[None]:
        """What a while loop runs over."""


def key_of(part: object, before: bool = False) -> int:
    """What an `Observer` knows a node by, or a variable just `before` a part of it is assigned."""
    return -id(part) if before else id(part)


class CoreCompiler(ABC):
    """Compiles statements and expressions, except for their calls.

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
        self._namespace = vars(runtime) | vars(quick_operators) | vars(quick_subscripts)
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
            body = statements_of(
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
        module = ast.Module(placed(statements_of("def run(env):\n    BODY", BODY=body), line), [])
        found: dict[str, Code] = {}
        # As a module it pickles by name. `exec` would put in its dict, with all that others added.
        self._namespace["__builtins__"] = builtins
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
        return expression_of("observer.saw(KEY, X)", KEY=ast.Constant(key_of(part, before)), X=tree)

    # Statements

    def _run(self, node: Node, *, returns: bool = False, is_inner: bool = False) -> list[Any]:
        """Statements that evaluate `node`, and that return its value if it `returns`."""
        run = functools.partial(self._run, is_inner=is_inner)
        null = statements_of("return None" if returns else "pass")
        match node:
            case syntax.Block((*others, last)):
                done = [part for other in others for part in run(other)]
                done += run(last, returns=returns)
            case syntax.Block():
                done = null
            case syntax.If(_, then, otherwise):
                done = statements_of(
                    "if TEST:\n    THEN\nelse:\n    OTHERWISE",
                    TEST=self._condition(node),
                    THEN=run(then, returns=returns),
                    OTHERWISE=null if otherwise is None else run(otherwise, returns=returns),
                )
            case syntax.For(_, _, body) | syntax.While(_, body):
                done = self._loop(node, run(body)) + null
            case syntax.Jump(word):
                done = statements_of("break" if word == "break" else "continue")
            case syntax.Call("return", (Argument(_, only),)) if only and not is_inner:
                done = run(only, returns=True)
            case syntax.Assign(target, _, outer):
                held = self._temporary()
                done = statements_of("T = X", T=held, X=self._assigned_value(node))
                done += self._store(target, ast.Name(held, ast.Load()), outer)
                done += statements_of("return T", T=held) if returns else []
            case _:
                done = statements_of("return X" if returns else "_ = X", X=self._value(node))
        return placed(done, node.line)  # type: ignore[no-any-return]

    def _loop(self, node: syntax.For | syntax.While, body: list[Any]) -> list[Any]:
        rowwise = Rowwise(node, self._context)
        if isinstance(node, syntax.While):
            rounds = (
                expression_of("observer.rounds()")
                if self._observer
                else expression_of("F(env)", F=self._constant(rowwise.of_while))
            )
            template = (
                "for _ in ROUNDS:\n    if not ((T := X) is True or truth(T)): break\n    BODY"
            )
            return statements_of(
                template,
                ROUNDS=rounds,
                T=self._temporary(),
                X=self._value(node.condition),
                BODY=body,
            )
        values = expression_of(
            "F(env, elements(X))", F=self._constant(rowwise.of_for), X=self._looped(node.values)
        )
        name = ast.Constant(node.name)
        return statements_of("for env[NAME] in X:\n    BODY", NAME=name, X=values, BODY=body)

    def _assigned_value(self, node: syntax.Assign) -> Any:
        if not isinstance(node.value, syntax.Function):
            return self._value(node.value)
        return self._seen(node.value, self._closure(syntax.deparse(node.target), node.value))

    def _condition(self, node: syntax.If) -> Any:
        template = "(T := X) is True or (T is not False and truth(T))"
        return self._branch(
            node, expression_of(template, T=self._temporary(), X=self._value(node.condition))
        )

    def _branch(self, node: Node, test: Any) -> Any:
        if self._observer is None:
            return test
        return expression_of("observer.branch(KEY, X)", KEY=ast.Constant(key_of(node)), X=test)

    def _store(self, target: Node, value: Any, outer: bool) -> list[Any]:
        """x$a[i] <- v is x <- `$<-`(x, "a", `[<-`(x$a, i, v))."""
        value = (
            self._seen(target, value) if isinstance(target, (syntax.Name, syntax.String)) else value
        )
        match target:
            case syntax.Name(name) | syntax.String(name):
                home = "env.parent.holder(NAME)" if outer else "env"
                return statements_of(f"{home}[NAME] = X", NAME=ast.Constant(name), X=value)
            case syntax.Subscript(inner, arguments, double) if not any(a.name for a in arguments):
                setter = {1: "in_vector", 2: "in_matrix"}.get(len(arguments), "assigned")
                changed = expression_of(
                    "F(X, VALUE, SELECTORS)",
                    F="with_element" if double else setter,
                    X=self._to_change(inner, outer),
                    VALUE=value,
                    SELECTORS=[self._selector(argument.value) for argument in arguments],
                )
            case syntax.Member(inner, name):
                old = self._to_change(inner, outer)
                changed = expression_of(
                    "with_member(X, V, NAME)", X=old, V=value, NAME=ast.Constant(name)
                )
            case syntax.Call(name, (Argument(None, first), *others)) if first is not None:
                inner, tags = first, (None, *tags_of(others))
                changed = expression_of(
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
                return expression_of(
                    "member(X, N)", X=self._to_change(inner, outer), N=ast.Constant(name)
                )
            case syntax.Subscript(inner, (Argument(None, only),), True) if self._observer is None:
                return expression_of(
                    "element(X, I)", X=self._to_change(inner, outer), I=self._selector(only)
                )
        if not isinstance(target, syntax.Name):
            return self._value(target)
        # A variable of an enclosing function must stay as it is.
        template = "env.parent[N]" if outer else "env[N] if N in env else shared(env[N])"
        return self._seen(target, expression_of(template, N=ast.Constant(target.name)), before=True)

    # Expressions

    def _value(self, node: Node, *, is_kept: bool = True) -> Any:
        return placed(self._seen(node, self._expression(node, is_kept)), node.line)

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
                return expression_of(template, N=ast.Constant(name))
            case syntax.Parentheses(inner):
                return self._value(inner)
            case syntax.Unary("-", syntax.Number(value, False)) if self._observer is None:
                return ast.Constant(-value)
            case syntax.Unary(symbol, operand):
                return expression_of("prefix(S, X)", S=ast.Constant(symbol), X=self._value(operand))
            case syntax.Chain(_, rest) if len(rest) >= _MOST_TERMS:
                problem = f"There are more than {_MOST_TERMS} terms in a row, which is the limit."
                raise self._source.error(node.line, problem)
            case syntax.Chain(first, rest):
                result, in_line = self._value(first), len(rest) <= _LONGEST_IN_LINE
                for link in rest:
                    result = self._seen(link, self._operation(result, *link, in_line))
                    placed(result, link[1].line)
                return result
            case syntax.Subscript():
                return self._item(node, self._subscript(node), is_kept and node.double)
            case syntax.Member(target, name):
                whole = self._value(target, is_kept=False)
                return self._item(
                    node, expression_of("member(X, N)", X=whole, N=ast.Constant(name)), is_kept
                )
            case syntax.Call(name) if name in FORMS and name not in self._own:
                return self._form(node)
            case syntax.Call(name, arguments):
                return self._call(node, self._function(name, node.line), arguments)
            case syntax.Invocation(function, arguments):
                callee = expression_of("as_function(F)", F=self._value(function))
                return self._call(syntax.Call("f", arguments), callee, arguments)
            case syntax.Function():
                return self._closure("FUN", node)
            case syntax.If(_, then, otherwise):
                last = ast.Constant(None) if otherwise is None else self._value(otherwise)
                return ast.IfExp(self._condition(node), self._value(then), last)
            case syntax.Block() | syntax.For() | syntax.While() | syntax.Assign() | syntax.Jump():
                return expression_of("F(env)", F=self._constant(self.code(node)))
        what = "A formula" if isinstance(node, syntax.Formula) else syntax.deparse(node)
        raise self._source.error(node.line, f"{what} is not supported here.")

    def _item(self, node: Node, item: Any, is_kept: bool) -> Any:
        """An item of a list. If it is kept, later changes to the list must not reach it."""
        may_change = syntax.assigned_name(node) in self._changed
        return expression_of("shared(X)", X=item) if is_kept and may_change else item

    def _closure(self, name: str, function: syntax.Function) -> Any:
        return expression_of("Closure(D, env)", D=self._constant(self.definition(name, function)))

    def _operation(self, left: Any, symbol: str, operand: Node, in_line: bool) -> Any:
        if symbol not in (*OPERATORS, "&&", "||") or symbol in self._own:
            function = self._function(symbol, operand.line)
            site = self._constant(Site(syntax.Call(symbol, ()), None, (None, None)))
            return expression_of(
                "F(SITE, X, Y)", F=function, SITE=site, X=left, Y=self._value(operand)
            )
        parts = {"X": left, "Y": self._value(operand)}
        parts |= {"A": self._temporary(), "B": self._temporary()}
        if symbol in ("&&", "||"):
            decisive = symbol == "||"
            parts["X"] = self._branch(operand, expression_of("maybe(X)", X=left))
            return expression_of(
                f"A if (A := X) is {decisive} else connected(A, Y, {decisive})", **parts
            )
        general = quick_operators.BINARY.get(symbol) or functools.partial(
            quick_operators.operate, symbol
        )
        parts["F"] = self._constant(general)
        floats = "type(A := X) is type(B := Y) is float"
        if isinstance(operand, syntax.Number) and not operand.integer and symbol != "^":
            floats = "((B := Y) or True) and type(A := X) in REAL"
        if symbol == "^" and operand == syntax.Number(2):
            return expression_of(f"A * A if {floats} else F(A, B)", **parts)
        if symbol in _IN_LINE and in_line:
            return expression_of(
                f"A {symbol} B if {floats} and {_IN_LINE[symbol]} else F(A, B)", **parts
            )
        return expression_of("F(X, Y)", **parts)

    def _selector(self, node: Node | None) -> Any:
        match node and syntax.bare(node):
            case None:
                return expression_of("ALL")
            case syntax.Chain(first, ((":", last),)) if self._observer is None:
                return expression_of("span(X, Y)", X=self._value(first), Y=self._value(last))
            case syntax.Unary(
                "-", syntax.Parentheses(syntax.Chain(syntax.Number(1), ((":", last),)))
            ) if self._observer is None:
                return expression_of("after(X)", X=self._value(last))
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
            return expression_of("F(X, SELECTORS)", F=getter, **parts)
        dropping = ast.Constant(True) if drop is None else self._value(drop)
        return expression_of("with_drop(X, DROP, SELECTORS)", DROP=dropping, **parts)

    # Calls, which `Compiler` adds

    @abstractmethod
    def _function(self, name: str, line: int) -> Any: ...

    @abstractmethod
    def _argument(self, argument: Argument, *, is_kept: bool = True) -> Any: ...

    @abstractmethod
    def _call(self, call: syntax.Call, callee: Any, arguments: Sequence[Argument]) -> Any: ...

    @abstractmethod
    def _form(self, call: syntax.Call) -> Any: ...

    @abstractmethod
    def _looped(self, node: Node) -> Any: ...


def tags_of(arguments: Sequence[Argument]) -> Tags:
    return tuple(
        DOTS if value == syntax.Name(DOTS) else name or (EMPTY if value is None else None)
        for name, value in ((argument.name, argument.value) for argument in arguments)
    )
