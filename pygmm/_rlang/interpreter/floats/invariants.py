"""The parts of a loop that are the same in every round, which the general code computes once."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from pygmm._rlang.functions import BUILTINS, IN_FORMULAS
from pygmm._rlang.functions.calling import DOTS, EMPTY, Tags, matched
from pygmm._rlang.interpreter.floats.cells import Unsuited
from pygmm._rlang.interpreter.script import free_variables
from pygmm._rlang.objects.values import boxed, unboxed
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Node

_DEEPEST_CALL = 5  # A recursion has no end here.
_LEAVES = (syntax.String, syntax.Constant, syntax.Number, syntax.Parentheses, syntax.Unary)


@dataclass(frozen=True)
class Context:
    """Of a piece of R code: the names that may not be R's functions, and its general compiler."""

    own: Collection[str]
    compiled: Callable[[Node], Any]


@dataclass
class Values:
    """The invariants of one `plan` by the id of their nodes, and those of the calls in it.

    `draws` are the calls of random generators that can give a `single` value.
    """

    plan: "Plan"
    of_nodes: dict[int, Any]
    of_calls: "dict[int, Values]" = field(default_factory=dict)
    draws: dict[int, Any] = field(default_factory=dict)

    def everywhere(self) -> list["Values"]:
        return [self, *(inner for own in self.of_calls.values() for inner in own.everywhere())]


class Plan:
    """Which parts of `body` do not depend on the variables in `varying`."""

    def __init__(self, body: Node, varying: Collection[str], context: Context) -> None:
        self.body, self.varying, self._context = body, {*varying}, context
        self.codes: dict[int, Any] = {}
        # The invariants whose numbers, and not only shapes, the Python is written for.
        self.subscripts: set[int] = set()
        # The t of (t - 1):(t - p), whose invariant is then -1:-p.
        self.origins: dict[int, Node] = {}
        self._calls: list[syntax.Call] = []
        self._callees: dict[Any, Callee] = {}

    def analysed(self, node: Node) -> None:
        if self.is_invariant(node):
            if not isinstance(node, syntax.Number):
                self.codes[id(node)] = self._context.compiled(node)
            return
        inside = syntax.children(node)
        match node:
            case syntax.Subscript():
                self.subscripts.update(map(id, inside[1:]))
                inside = [inside[0], *(part for part in inside[1:] if not self._is_window(part))]
            case syntax.Call(name) if name in self._context.own or _may_draw(name):
                self._calls.append(node)
            case syntax.Chain(_, rest) if any(symbol in self._context.own for symbol, _ in rest):
                raise Unsuited
            case syntax.Function() | syntax.Formula():
                return
        for part in inside:
            self.analysed(part)

    def is_invariant(self, node: Node) -> bool:
        return all(map(self._is_plain, syntax.walk(node)))

    def _is_plain(self, node: Node) -> bool:
        match node:
            case syntax.Name(name):
                return name not in self.varying and not name.startswith("..")
            case syntax.Call(name, arguments) if name in IN_FORMULAS:
                may_call = BUILTINS[name].function_parameters and len(arguments) > 2
                return name not in self._context.own and not may_call
            case syntax.Chain(_, rest):
                return all(s in IN_FORMULAS and s not in self._context.own for s, _ in rest)
        return isinstance(node, (*_LEAVES, syntax.Subscript, syntax.Member))

    def _is_window(self, node: Node) -> bool:
        """Whether it is a range of fixed length that moves with a variable; if so, it is noted."""
        match syntax.bare(node):
            case syntax.Chain(first, ((":", last),)) if not self.is_invariant(node):
                (origin, start), (other, stop) = _split(first), _split(last)
                offsets = syntax.Chain(start, ((":", stop),), line=node.line)
                if (
                    origin == other
                    and isinstance(origin, syntax.Name)
                    and self.is_invariant(offsets)
                ):
                    self.origins[id(node)] = origin
                    self.codes[id(node)] = self._context.compiled(offsets)
        return id(node) in self.origins

    def evaluated(self, env: Any, loop: "Loop", depth: int = 0) -> Values:
        values = Values(self, {key: boxed(code(env)) for key, code in self.codes.items()})
        for call in self._calls:
            function = env.function(call.function)
            if hasattr(function, "single"):
                values.draws[id(call)] = function
            elif function is not BUILTINS.get(call.function):
                nodes = [argument.value for argument in call.arguments]
                fixed = {
                    place: values.of_nodes[id(node)] if id(node) in self.codes else node.value  # type: ignore[union-attr]
                    for place, node in enumerate(nodes)
                    if id(node) in self.codes or isinstance(node, syntax.Number)
                }
                fixed |= {
                    k: int(n.value)
                    for k, n in enumerate(nodes)
                    if isinstance(n, syntax.Number) and n.integer
                }
                tags = tuple(a.name or (None if a.value else EMPTY) for a in call.arguments)
                inner = self.of_call(id(call), function, tags, fixed, loop, depth + 1)
                values.of_calls[id(call)] = inner
        return values

    def of_call(
        self, key: int, closure: Any, tags: Tags, fixed: dict[int, Any], loop: "Loop", depth: int
    ) -> Values:
        """The invariants of an R function, of whose arguments those at `fixed` places are given."""
        definition = getattr(closure, "definition", None)
        if definition is None or definition.context is None or depth > _DEEPEST_CALL:
            raise Unsuited
        known = key, id(definition), tags
        if known not in self._callees:
            self._callees[known] = Callee(definition, tags, fixed.keys(), loop.assigned)
        callee = self._callees[known]
        if any(
            name not in loop.env or closure.home.holder(name) is not loop.env
            for name in callee.of_loop
        ):
            raise Unsuited
        env = closure.bare_environment()
        env.update((name, unboxed(fixed[k])) for name, k in callee.places.items() if k in fixed)
        for code in callee.preamble.values():
            code(env)
        return callee.evaluated(env, loop, depth)


@dataclass(frozen=True)
class Loop:
    """The environment of a loop, and the variables that it assigns."""

    env: Any
    assigned: Collection[str]


class Callee(Plan):
    """The body of an R function for one way of calling it.

    `places` has the argument of each parameter, and `of_loop` the loop's variables that it reads.
    The statements of the `preamble`, by id, give invariant values to variables once and for all.
    """

    def __init__(
        self, definition: Any, tags: Tags, fixed: Collection[int], assigned: Collection[str]
    ) -> None:
        node: syntax.Function = definition.node
        if DOTS in node.names:
            raise Unsuited
        self.definition, self.preamble = definition, {}
        self.places, _ = matched(definition.name, definition.parameters, tags)
        own, free = syntax.assigned_names(node.body), free_variables(node)
        self.of_loop = {*free} & {*assigned}
        if self.of_loop & {*own}:
            raise Unsuited
        moving = [name for name, place in self.places.items() if place not in fixed]
        super().__init__(node.body, {*own, *moving, *self.of_loop}, definition.context)
        left_out = [item for item in node.parameters if item.name not in self.places]
        self.varying |= {str(item.name) for item in left_out}
        self.varying -= {
            item.name
            for item in left_out
            if item.name not in own and item.value and self.is_invariant(item.value)
        }
        for statement in getattr(node.body, "statements", ())[:-1]:
            match statement:
                case syntax.Assign(syntax.Name(name), value, False) if self.is_invariant(value):
                    if own.count(name) == 1 and name not in (*free, *node.names):
                        self.varying.remove(name)
                        self.preamble[id(statement)] = definition.context.compiled(statement)
        for statement in getattr(node.body, "statements", [node.body]):
            if id(statement) not in self.preamble:
                self.analysed(statement)


def _may_draw(name: str) -> bool:
    return name.startswith("r") and name not in (*BUILTINS, "return")


def _split(node: Node) -> tuple[Node, Node]:
    """t - a + b as t and 0 - a + b."""
    match syntax.bare(node):
        case syntax.Chain(first, rest) if all(symbol in "+-" for symbol, _ in rest):
            return first, syntax.Chain(syntax.Number(0.0), rest, line=node.line)
    return syntax.bare(node), syntax.Number(0.0)
