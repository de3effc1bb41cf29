"""What a translation may take from its example, and the statement of that at its top."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pygmm._errors import count
from pygmm._rlang.functions.distributions import LAWS
from pygmm._rlang.interpreter.exchange import to_r
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, Numbers, boxed, is_matrix, length, names_of
from pygmm._rlang.operations.indexing import is_text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Assign, Call, Name, Node
from pygmm._rlang.translation.code import Untranslatable
from pygmm._rlang.translation.trials import Trials

_OF_SHAPE = ("length", "nrow", "ncol", "NROW", "NCOL", "dim", "seq_along", "names", "colnames")
_OF_CONSTANTS = ("c", "list", "seq", "seq_len", "paste", "paste0", "sprintf", "as.character")
_GROUPING = ("tapply", "split", "rowsum")
_COMPARING = ("<", ">", "<=", ">=", "==", "!=", "sort", "order", "rank", "which", "match")
_WIDTH = 88


class Assumptions:
    """`from_data` are the names that the example's rows gave to something."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._parts = [
            part for node in trials.program.needed.values() for part in syntax.walk(node)
        ]
        self._sources: dict[str, list[Node | None]] = {}
        for part in self._parts:
            if isinstance(part, Assign):
                is_whole = isinstance(part.target, Name)
                name = str(syntax.assigned_name(part.target))
                self._sources.setdefault(name, []).append(part.value if is_whole else None)
            elif isinstance(part, syntax.For):
                self._sources.setdefault(part.name, []).append(part.values)
            elif isinstance(part, syntax.Function):
                for name in part.names:
                    self._sources.setdefault(name, []).append(self._looped_over(part, name))
        self.from_data = {*self._names_from_data()}

    def _looped_over(self, function: syntax.Function, name: str) -> Node | None:
        """The X of sapply(X, function(name) ...)."""
        for part in self._parts:
            match part:
                case Call("sapply" | "lapply" | "vapply", (Argument(_, x), Argument(_, own), *_)):
                    if own is function and name == function.names[0]:
                        return x
        return None

    def is_steady(self, node: Node | None, open_names: frozenset[str] = frozenset()) -> bool:
        """Whether only constants and shapes go into its value, by sums and ranges."""
        match node:
            case syntax.Number() | syntax.String() | syntax.Constant():
                return True
            case Call(name) if name in _OF_SHAPE:
                return True
            case Name(name):
                sources = self._sources.get(name, ())
                return name not in open_names and all(
                    self.is_steady(own, open_names | {name}) for own in sources
                )
            case syntax.Chain(_, rest) if any(symbol not in "+-*:" for symbol, _ in rest):
                return False
            case Call(name) if name not in _OF_CONSTANTS:
                return False
            case (
                Call() | syntax.Chain() | syntax.Unary() | syntax.Parentheses() | syntax.Subscript()
            ):
                return all(self.is_steady(part, open_names) for part in syntax.children(node))
        return False

    def _names_from_data(self) -> Iterator[Any]:
        trials = self._trials
        for name, given in trials.example.items():
            if not trials.is_vector(name):
                yield from getattr(boxed(to_r(given, name)), "rownames", None) or ()
        for part in self._parts:
            match part:
                case Call(name) if name in _GROUPING:
                    for value in trials.seen(part):
                        yield from _labels(value, 0 if is_matrix(value) else None)
                case (
                    Assign(Call(), labels)
                    | Call("setNames", (_, Argument(_, labels)))
                    | Call("sapply" | "vapply" | "mapply" | "Map", (Argument(_, labels), *_))
                ) if labels and not self.is_steady(labels):
                    is_setter = getattr(part, "function", "setNames") == "setNames"
                    for value in trials.seen(labels):
                        for own in (
                            value.items if isinstance(value, List) and is_setter else [value]
                        ):
                            is_label = is_text(own) or (
                                is_setter and isinstance(own, (Numbers, Factor))
                            )
                            yield from strings(own) if is_label else ()

    def refuse_names_from_data(self) -> None:
        """Names become positions, which other data would give to other groups."""
        for part in self._parts:
            if self._needs_data(part):
                error = Untranslatable("A name that comes from the data")
                error.line = part.line
                raise error

    def _needs_data(self, node: Node) -> bool:
        seen = self._trials.seen
        match node:
            case syntax.Subscript(target, arguments):
                by_name = [
                    (k, a.value)
                    for k, a in enumerate(arguments)
                    if a.value and any(map(is_text, seen(a.value)))
                ]
                return any(
                    self._is_read_from_data(name)
                    or self._are_from_data(target, axis if arguments[1:] else None)
                    for axis, name in by_name
                )
            case syntax.Member(target) | Call("names", (Argument(_, target),)):
                return self._are_from_data(target, None)
            case Call("rownames" | "colnames" as name, (Argument(_, target),)):
                return self._are_from_data(target, int(name == "colnames"))
        return False

    def _is_read_from_data(self, name: Node) -> bool:
        """As is the x$s[1] of theta[x$s[1]]."""
        is_read = isinstance(syntax.bare(name), (syntax.Subscript, syntax.Member))
        return is_read and not self.is_steady(name)

    def _are_from_data(self, node: Node | None, axis: int | None) -> bool:
        """Whether the names of its rows or columns are, or with None those of its elements."""
        values = self._trials.seen(node) + self._trials.seen(node, before=True)
        return any(
            (names := _labels(value, axis)) and {*names} <= self.from_data for value in values
        )

    def statement(self) -> list[str]:
        """The lines of a comment."""
        trials = self._trials
        items = [
            f"{name} is {_described(boxed(to_r(given, name)), given, trials.is_vector(name))}"
            for name, given in trials.example.items()
        ]
        ranges = [
            syntax.deparse(part)
            for part in self._parts
            if isinstance(part, syntax.Chain)
            and part.rest[0][0] == ":"
            and self.is_steady(part)
            and not all(isinstance(end, syntax.Number) for end in syntax.children(part))
        ]
        if ranges:
            items.append(
                f"these ranges run the same way as there: {', '.join(dict.fromkeys(ranges))}"
            )
        used = {getattr(part, "function", None) for part in self._parts}
        used |= {symbol for part in self._parts for symbol, _ in getattr(part, "rest", ())}
        if any(isinstance(part, syntax.Subscript) for part in self._parts):
            items.append("no subscript is 0 or past the end")
        if used & {*_COMPARING}:
            items.append("no value that is compared or sorted is missing")
        if any(str(name).startswith(("d", "p", "q")) and name[1:] in LAWS for name in used if name):
            items.append("counts are whole, and a distribution's parameters are inside their range")
        lines = ["# Translated from R. It assumes, as in the example, that"] if items else []
        for item in items:
            lines += textwrap.wrap(item, _WIDTH, initial_indent="# - ", subsequent_indent="#   ")
        return lines


def _labels(value: Any, axis: int | None) -> Any:
    own = names_of(value) if axis is None else getattr(value, ("rownames", "names")[axis], None)
    return own or ()


def _described(value: Any, given: Any, is_theta: bool) -> str:
    if is_theta:
        names = names_of(value)
        size = length(value)
        what = "a number" if isinstance(given, (int, float)) else f"an array of {size}"
        return f"{what}, in the order {', '.join(names)}" if names and size > 1 else what
    if is_matrix(value):
        return f"a matrix with {count(value.width, 'column')}"
    if isinstance(value, List):
        what = "a data frame" if value.is_frame else "a list"
        return f"{what} of {', '.join(value.names)}" if value.names else f"{what} of {len(value)}"
    if isinstance(value, (Numbers, Factor)):
        return "a single value" if length(value) == 1 else "a vector"
    return "None" if value is None else "a function"
