"""The variables of one function: their Python names, what they hold, and when they are copied.

R copies a value when it is changed, and NumPy changes it in place. So a value is copied as it is
assigned, if it shares memory with a variable and a part of either may yet be assigned to.
"""

import keyword
import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Assign, Call, Name, Node
from pygmm._rlang.translation.code import NUMERIC, Code, dtype_of, either, extents
from pygmm._rlang.translation.layout import MODULES
from pygmm._rlang.translation.trials import Trials

_BUILTINS_USED = "abs bool complex dict float int len list max min print range sum tuple zip"
_RESERVED = {*MODULES, *_BUILTINS_USED.split(), *keyword.kwlist}
# These change only names, which the translation resolves as it goes.
_NAMING = ("names", "colnames", "rownames", "dimnames")


def identifier(name: str) -> str:
    if not re.search(r"[^\W\d_]", name):
        return "operator"
    letters = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in name)
    return letters if letters.isidentifier() else f"_{letters}"


def python_name(name: str, taken: Container[str]) -> str:
    wanted = identifier(name)
    while wanted in _RESERVED or wanted in taken:
        wanted += "_"
    return wanted


def variable_of(target: Node) -> Node:
    """The x in names(x$a)[2] <- value."""
    is_whole = isinstance(target, (Name, syntax.String))
    return target if is_whole else variable_of(syntax.children(target)[0])


def only_names(target: Node) -> bool:
    """Whether an assignment to `target` leaves all values as they are."""
    if isinstance(target, (Name, syntax.String)):
        return False
    is_naming = isinstance(target, Call) and target.function in _NAMING
    return is_naming or only_names(syntax.children(target)[0])


class Variables:
    def __init__(self, trials: Trials, node: Node, outer: "Variables | None") -> None:
        self._trials, self.outer = trials, outer
        self.held: dict[str, Code] = {}
        self.names: dict[str, str] = {}
        self.parts = list(syntax.walk(node))
        self.assignments = [part for part in self.parts if isinstance(part, Assign)]
        self._typed = {part.name for part in self.parts if isinstance(part, (Name, syntax.For))}
        self._typed.update(*(p.names for p in self.parts if isinstance(p, syntax.Function)))
        self._invented: set[str] = set()
        self._order = {id(part): place for place, part in enumerate(self.parts)}

    def known(self, name: str) -> Code | None:
        return self.held.get(name) or (self.outer.known(name) if self.outer else None)

    def name_for(self, name: str) -> str:
        if name not in self.names:
            taken = {*self._typed - {name}, *self.names.values(), *self._invented}
            self.names[name] = python_name(name, taken)
        return self.names[name]

    def name_within(self, name: str) -> str:
        """For a variable of an inner function, which may hide only one of the same R name."""
        others = {own for other, own in self.names.items() if other != name}
        return python_name(name, others | self._invented)

    def is_free(self, name: str) -> bool:
        is_used = name in (*self._typed, *self._invented, *self.names.values(), *_RESERVED)
        return not is_used and (self.outer is None or self.outer.is_free(name))

    def invented(self, name: str) -> str:
        """A Python name that nothing here or around has."""
        name = python_name(name, ())
        while not self.is_free(name):
            name += "_"
        self._invented.add(name)
        return name

    def merge(self, other: dict[str, Code]) -> None:
        """Join what is held with what another path has left."""
        for name, code in other.items():
            own = self.held.get(name, code)
            dtype = either(own.dtype, code.dtype)
            self.held[name] = replace(own, dtype=dtype, views=own.views | code.views)

    def is_assigned(self, name: str) -> bool:
        return any(syntax.assigned_name(part.target) == name for part in self.assignments)

    def first_value(self, name: str) -> list[Any]:
        """What `name` held when it was first read, if it ever was."""
        reads = [part for part in self.parts if part == Name(name)]
        targets = {id(part.target) for part in self.assignments}
        seen = (
            self._trials.seen(read, before=True) or self._trials.seen(read)
            for read in reads
            if id(read) not in targets
        )
        return next(filter(None, seen), [])[:1]

    @property
    def changes_deeply(self) -> bool:
        """Whether a part of a part is assigned to, as in a$b[1] <- 0."""
        inners = [inner for a in self.assignments for inner in syntax.children(a.target)[:1]]
        return not all(isinstance(inner, Name) for inner in inners)

    def _changes(self, name: str, now: Node) -> list[Node]:
        """The parts of the variable `name` that are assigned to after `now`."""
        return [
            part.target
            for part in self.assignments
            if self._order[id(part)] > self._order.get(id(now), -1)
            and syntax.assigned_name(part.target) == name
            and variable_of(part.target) is not part.target
            and not only_names(part.target)
        ]

    def unshared(self, code: Code, now: Node, *, will_change: bool = False) -> Code:
        is_container = code.dtype in ("list", "dict")
        if not code.views or not (code.ndim or is_container or code.dtype == "frame"):
            return replace(code, views=frozenset())
        if not (will_change or any(self._changes(name, now) for name in code.views)):
            return code
        text = f"copy.deepcopy({code})" if is_container else f"{code}.copy()"
        return replace(code, text=text, views=frozenset())

    def prepared(self, name: str, code: Code, now: Node) -> Code:
        """`code` as the value of `name`, in a form that can take all that is later put into it."""
        changes = self._changes(name, now)
        if code.dtype == "none" or code.text == "[]":
            return self._empty(name, code)
        later = Code("", [v for part in changes for v in self._trials.seen(variable_of(part))])
        if changes and code.dtype in NUMERIC and later.ndim > code.ndim == 0:
            code = replace(code, text=f"np.array([{code}])", seen=later.seen)
        if (wanted := dtype_of(later.seen)) in ("float", "complex") and code.dtype in NUMERIC[:3]:
            code = code.cast(wanted) if code.ndim else code
        return self.unshared(code, now, will_change=bool(changes))

    def _empty(self, name: str, code: Code) -> Code:
        """NULL or list(), from which something is grown."""
        targets = [variable_of(part.target) for part in self.assignments]
        later = Code("", [v for t in targets if t == Name(name) for v in self._trials.seen(t)])
        is_asked = Call("is.null", (syntax.Argument(None, Name(name)),)) in self.parts
        dtype = dtype_of(later.seen)
        if dtype in ("list", "dict") and not is_asked:
            return replace(code, text="[]" if dtype == "list" else "{}", dtype=dtype)
        if dtype in NUMERIC and later.ndim == 1 and not is_asked:
            return replace(code, text="np.empty(0)", dtype="float")
        return (not is_asked and later.ndim == 2 and self._without_cells(later)) or code

    def _without_cells(self, later: Code) -> Code | None:
        """A matrix of no rows or no columns, to which the others can be bound."""
        heights, widths = ({extents(value)[axis] for value in later.values} for axis in (0, 1))
        if len(widths) == 1:
            return Code(f"np.empty((0, {widths.pop()}))", [None], given="rbind")
        for code in self.held.values():
            is_array = code.dtype in (*NUMERIC, "frame") and code.has_rows
            own = {extents(value)[0] for value in code.values}
            # Of an argument only the example is known.
            if is_array and own in (heights, {extents(later.values[0])[0]}):
                return Code(f"np.empty(({code.height}, 0))", [None], given="cbind")
        return None
