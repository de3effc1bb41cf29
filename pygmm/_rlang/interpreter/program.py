"""One function of a script with all that it needs, compiled, and the names that it looks up."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pygmm._errors import GmmError, suggestion
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Tags, site_for
from pygmm._rlang.interpreter.compiler import Compiler
from pygmm._rlang.interpreter.core import Observer
from pygmm._rlang.interpreter.exchange import is_named_vector, to_r
from pygmm._rlang.interpreter.runtime import Closure, Environment
from pygmm._rlang.interpreter.script import Script, free_variables
from pygmm._rlang.objects.values import List, Numbers, numbers, shared, unboxed
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import located
from pygmm._rlang.parsing.syntax import Node
from pygmm._rlang.userdata.scope import ABSENT

# Those of one call from Python: by position, and by keyword.
Arguments: TypeAlias = tuple[Sequence[Any], Mapping[str, Any]]

_FLOATS = np.finfo(float)
_MACHINE = {
    "double.eps": _FLOATS.eps,
    "double.xmin": _FLOATS.tiny,
    "double.xmax": _FLOATS.max,
    "integer.max": 2**31 - 1,
}
PREDEFINED = {
    "T": True,
    "F": False,
    "pi": np.pi,
    ".Machine": List([numbers(value) for value in _MACHINE.values()], tuple(_MACHINE)),
}


class Program:
    """The function `name` of `script`.

    `functions` are Python's, and come before the script's. `variable` finds any other name that
    the code does not define, or gives `ABSENT`; only then does a constant of the script count.
    """

    def __init__(
        self,
        script: Script,
        name: str,
        functions: Mapping[str, Callable[..., Any]],
        variable: Callable[[str], Any],
        observer: Observer | None = None,
    ) -> None:
        self.script, self.name, self.functions, self.variable = script, name, functions, variable
        self.needed = self._needed()
        self.free = {name for node in self.needed.values() for name in free_variables(node)}
        self.called = {name for node in self.needed.values() for name in _called(node)}
        self.assigned_outside: dict[str, Any] = {}
        parts = [part for node in self.needed.values() for part in syntax.walk(node)]
        self._lists = {part.target for part in parts if isinstance(part, syntax.Member)}
        self._as_frames = _read_as_frames(parts, self.needed[name])
        compiler = Compiler(
            script.source, self._own_functions(parts), changed_in_part(parts), observer
        )
        self.definitions, self.constants = {}, {}
        for own, node in self.needed.items():
            if isinstance(node, syntax.Function):
                self.definitions[own] = compiler.definition(own or "The function", node)
            else:
                self.constants[own] = compiler.code(node)

    def _needed(self) -> dict[str, Node]:
        """The function, and the script's functions and constants that it uses."""
        known = self.script.constants | self.script.functions
        needed: dict[str, Node] = {self.name: known[self.name]}
        waiting = [needed[self.name]]
        while waiting:
            node = waiting.pop()
            called = [name for name in _called(node) if name in self.script.functions]
            for name in [*free_variables(node), *called]:
                if name in known and name not in needed and name not in self.functions:
                    needed[name] = known[name]
                    waiting.append(known[name])
        return needed

    def _own_functions(self, parts: list[Node]) -> set[str]:
        """The names that may stand for a function that is not R's."""
        own = {*self.functions, *(name for name in self.needed if name in self.script.functions)}
        for part in parts:
            match part:
                case syntax.Function():
                    own.update(part.names)
                case syntax.Assign(syntax.Name(name) | syntax.String(name), value):
                    is_plain = isinstance(value, (syntax.Number, syntax.Chain, syntax.Unary)) or (
                        isinstance(value, syntax.Subscript) and not value.double
                    )
                    own.update(() if is_plain else [name])
                case syntax.For(name, syntax.Call("list" | "c") | syntax.Name()):
                    own.add(name)
        return own

    @np.errstate(all="ignore")
    def called_with(self, calls: Sequence[Arguments]) -> Any:
        """The function's result, with outside variables as they are now.

        Each further call is of the function that the last one returned. Any error shows the R
        line, and NaN comes without NumPy's warning.
        """
        result: Any = Closure(self.definitions[self.name], _TopLevel(self))
        try:
            for arguments, keywords in calls:
                result = self._call(result, arguments, keywords)
        except RecursionError as error:
            message = "The calls are nested too deeply: does the recursion end?"
            raise GmmError(located(message, error.__traceback__)) from None
        except GmmError as error:
            raise GmmError(located(str(error), error.__traceback__)) from error.__cause__
        except (
            ArithmeticError,
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            MemoryError,
        ) as error:
            raise GmmError(located(f"This failed: {error}", error.__traceback__)) from error
        return result

    def to_r(self, value: Any, name: str) -> Any:
        return to_r(value, name, self._needs_frame)

    def _needs_frame(self, name: str, columns: Sequence[str]) -> bool:
        """Whether the code reads the variable or a column as only those of a data frame can be."""
        return not self._as_frames.isdisjoint(["", syntax.Name(name), *columns])

    def is_vector(self, parameter: str, given: Any) -> bool:
        """A dict of numbers in theta's place is a named t0, unless the code reads it with $."""
        return is_named_vector(given) and syntax.Name(parameter) not in self._lists

    def _call(self, closure: Closure, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        known = closure.definition.parameters
        tags: Tags = (None,) * len(arguments)
        labels = known[: len(arguments)] + ("...",) * (len(arguments) - len(known))
        if keywords:
            spelt = {name.replace(".", "_"): name for name in known}
            tags += tuple(spelt.get(key, spelt.get(key.rstrip("_"), key)) for key in keywords)
            arguments, labels = (*arguments, *keywords.values()), (*labels, *keywords)
        values = [self.to_r(value, label) for value, label in zip(arguments, labels, strict=False)]
        if known and known[0] in labels:
            first = labels.index(known[0])
            if type(values[first]) is List and self.is_vector(known[0], arguments[first]):
                array = np.array([*arguments[first].values()], dtype=float)
                values[first] = unboxed(Numbers(array, rownames=values[first].names))
        return closure(site_for(tags), *values)


def _called(node: Node) -> list[str]:
    """What may name a function: in calls and operators, and in strings, as for do.call."""
    names = []
    for part in syntax.walk(node):
        match part:
            case syntax.Call(name, arguments):
                names += [name, f"{name}<-"]
                if name in BUILTINS and BUILTINS[name].function_parameters:
                    names += [
                        a.value.value for a in arguments if isinstance(a.value, syntax.String)
                    ]
            case syntax.Chain(_, rest):
                names += [symbol for symbol, _ in rest]
    return names


def _read_as_frames(parts: list[Node], main: Node) -> set[str | Node]:
    """The variables and the columns in x$a, x[["a"]] and x["a"]; and "", for any, under with().

    The first parameter is theta, whose names may well be those of columns too.
    """
    theta = [syntax.Name(name) for name in getattr(main, "names", ())[:1]]
    found: set[str | Node] = set()
    for part in parts:
        match part:
            case syntax.Member(target, name) | syntax.Subscript(
                target, (syntax.Argument(_, syntax.String(name)),), True
            ):
                found |= {target} if target in theta else {target, name}
            case syntax.Subscript(
                target,
                (
                    syntax.Argument(
                        _,
                        syntax.String()
                        | syntax.Call("c", (syntax.Argument(_, syntax.String()), *_)),
                    ),
                ),
            ):
                found.add(target)
            case syntax.Subscript(target, (syntax.Argument(_, syntax.Name()),), True):
                found.add(target)
            case syntax.Call("with"):
                found.add("")
    return found


def changed_in_part(parts: list[Node]) -> set[str]:
    """The variables that are assigned to in part."""
    targets = [part.target for part in parts if isinstance(part, syntax.Assign)]
    return {str(syntax.assigned_name(t)) for t in targets if not isinstance(t, syntax.Name)}


class _TopLevel(Environment):
    """R's global environment, for one call. Only what <<- assigns outlasts it."""

    __slots__ = ("_program",)

    def __init__(self, program: Program) -> None:
        self._program = program

    def __missing__(self, name: str) -> Any:
        value = self._found(name)
        super().__setitem__(name, value)
        return value

    def __setitem__(self, name: str, value: Any) -> None:
        self._program.assigned_outside[name] = shared(value)
        super().__setitem__(name, value)

    def _found(self, name: str) -> Any:
        program = self._program
        if name in program.assigned_outside:
            return program.assigned_outside[name]
        if name in program.functions or name in program.definitions:
            return self.function(name)
        if name in program.free and (found := program.variable(name)) is not ABSENT:
            return program.to_r(found, name)
        if name in program.constants:
            return program.constants[name](self)
        if program.script.assigns(name):
            raise GmmError(
                f"'{name}' is computed by {program.script.source.name}, which is not run here. "
                "Give its value in variables."
            )
        if name in PREDEFINED:
            return PREDEFINED[name]
        if name in BUILTINS:
            return BUILTINS[name]
        hint = suggestion(name, program.free - {name})
        raise GmmError(f"'{name}' is not defined, in variables or in the calling code.{hint}")

    def function(self, name: str) -> Any:
        program = self._program
        if name in program.functions:
            return program.to_r(program.functions[name], name)
        if name in program.definitions:
            return Closure(program.definitions[name], self)
        if name not in BUILTINS:
            raise GmmError(f"'{name}' is not a function.")
        return BUILTINS[name]

    def holder(self, name: str) -> Environment:
        return self
