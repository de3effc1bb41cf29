"""The Python module: the function, the functions that it calls, and the values that they read."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._rlang.functions import BUILTINS, unqualified
from pygmm._rlang.interpreter.exchange import PythonFunction, to_r
from pygmm._rlang.interpreter.runtime import Closure
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, Numbers, boxed, described, is_frame, length
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation import containers
from pygmm._rlang.translation.assumptions import Assumptions
from pygmm._rlang.translation.code import Code, Untranslatable, dtype_of, finished, listed, number
from pygmm._rlang.translation.functions import Function, define
from pygmm._rlang.translation.layout import Line, printed
from pygmm._rlang.translation.notes import Notes
from pygmm._rlang.translation.trials import Trials
from pygmm._rlang.translation.variables import python_name
from pygmm._rlang.translation.writer import Writer
from pygmm._rlang.userdata.scope import ABSENT

# A longer variable is taken for data, which the module names but does not hold.
_LONGEST_LITERAL = 100
# The parameters, and the lines.
_LIKE_R = {
    "choose": (
        "n, k",
        "k = np.round(k)",
        "value = special.binom(np.where(n < 0, k - n - 1, n), k)",
        "value = np.where(n < 0, (-1.0) ** k * value, value)",
        "return np.where(k < 0, 0, np.where(n % 1 == 0, np.round(value), value))[()]",
    ),
    "lchoose": (
        "n, k",
        "k = np.round(k)",
        "n = np.where(n < 0, k - n - 1, n)",
        "value = -np.log1p(n) - special.betaln(n - k + 1, k + 1)",
        "return np.where(k < 0, -np.inf, value)[()]",
    ),
    "beta": ("a, b", "return np.where((a < 0) | (b < 0), np.nan, special.beta(a, b))[()]"),
    "lbeta": ("a, b", "return np.where((a < 0) | (b < 0), np.nan, special.betaln(a, b))[()]"),
    "round": (
        "x, digits",
        "# To the nearer candidate as a double, and at a tie to the even one.",
        "scale = 10.0 ** digits",
        "below, above = np.floor(x * scale), np.ceil(x * scale)",
        "down, up = x - below / scale, above / scale - x",
        "is_down = (down < up) | ((down == up) & (below % 2 == 0))",
        "return np.where(abs(below) < 1e15, np.where(is_down, below, above) / scale, x)[()]",
    ),
}
_PREDEFINED = {"T": "True", "F": "False", "pi": "np.pi"}


class Module:
    """`needs` are the values that its user has to define."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self._program = trials, trials.program
        script, node = self._program.script, trials.closure.definition.node
        self.notes, self.assumptions = Notes(script), Assumptions(trials)
        self.names: dict[str, str] = {}
        self.needs: dict[str, Any] = {}
        self._constants: list[Line] = []
        self._functions: list[Function] = []
        self._like_r: dict[str, Line] = {}
        name = self._program.name if node is script.functions[self._program.name] else ""
        main = Function(self._named(name or "g"), node, is_main=True)
        self._outside = {name: main.code}
        try:
            self.assumptions.refuse_names_from_data()
            define(self, main, self._example())
        except Untranslatable as error:
            message = f"{error} cannot be translated. The function can still be used as it is."
            raise script.source.error(error.line or node.line, message) from error.__cause__
        blocks = [
            self._constants,
            *([line] for line in self._like_r.values()),
            *(function.place.body for function in [*self._functions, main]),
        ]
        spaced = [line for block in blocks if block for line in [Line(""), Line(""), *block]]
        self.main, self.lines = main, spaced[2:]
        texts = [*self.assumptions.statement(), *(text for text, _ in printed(self.lines))]
        self.source = "".join(f"{text}\n" for text in texts)

    def writer(self, node: syntax.Node, outer: Writer | None = None) -> Writer:
        return Writer(self, node, outer)

    @contextlib.contextmanager
    def own_notes(self) -> Iterator[Notes]:
        """For a function that is written in the midst of another."""
        outer, self.notes = self.notes, Notes(self._program.script)
        yield self.notes
        self.notes = outer

    def like_r(self, name: str) -> str:
        """The name of a function that the module defines, because NumPy's is not R's."""
        if name not in self._like_r:
            parameters, *body = _LIKE_R[name]
            header = f"def {self._named(f'r.{name}')}({parameters}):"
            self._like_r[name] = Line(header, body=[Line(text) for text in body])
        return self.names[f"r.{name}"]

    def _named(self, name: str) -> str:
        self.names[name] = python_name(name, self.names.values())
        return self.names[name]

    def _example(self) -> dict[str, Code]:
        return {
            name: Code("", [boxed(to_r(given, name))], given=given)
            for name, given in self.trials.for_python(self.trials.example).items()
        }

    def is_builtin(self, writer: Writer, name: str) -> bool:
        local = writer.variables.known(name)
        is_own = name in self._program.definitions or name in self._program.functions
        is_own |= local is not None and local.dtype == "function"
        return unqualified(name) in BUILTINS and not is_own

    def function(self, writer: Writer, name: str) -> Code:
        """The function that a call of `name` reaches."""
        if self.is_builtin(writer, name):
            builtin = BUILTINS[unqualified(name)]
            return Code(builtin.name, [builtin], "function", given=builtin)
        if (local := writer.variables.known(name)) and local.dtype == "function":
            if not isinstance(local.given, Function):
                raise Untranslatable(f"The function '{name}', which is held in a variable,")
            return local
        return self.outside(name, [self.trials.closure.home.function(name)])

    def outside(self, name: str, seen: Sequence[Any]) -> Code:
        """A variable or function that the function does not define."""
        if name not in self._outside:
            value = seen[0]
            found = self._helper(name, value) if callable(value) else self._constant(name, value)
            self._outside[name] = found
        return self._outside[name]

    def _helper(self, name: str, function: Any) -> Code:
        if isinstance(function, Closure):
            node, home = function.definition.node, self.trials.closure.home
            if node is not self._program.script.functions.get(name) and function.home is not home:
                raise Untranslatable(f"The function '{name}', which is made elsewhere,")
            self._functions.append(Function(self._named(name), node))
            return self._functions[-1].code
        python = function.function if isinstance(function, PythonFunction) else function
        if getattr(python, "__module__", "").startswith("pygmm.r."):
            return Code(f"pygmm.r.{python.__name__}", [function], "function")
        return Code(self._needed(name, python, function), [function], "function")

    def _needed(self, name: str, given: Any, value: Any) -> str:
        own = self._named(name)
        self.needs[own] = given
        self._constants.append(Line(f"# Define {own} here: {described(value)}."))
        return own

    def _constant(self, name: str, value: Any) -> Code:
        program, views = self._program, frozenset([name])
        is_global = not self.trials.is_enclosed(name)
        given = program.variable(name) if is_global and name in program.free else ABSENT
        if given is not ABSENT and not _is_short(value):
            own = self._needed(name, given, value)
            return containers.from_caller(Code(own, [value], views=views), given)
        if not is_global or given is not ABSENT:
            code, comment = _literal(value), ""
        elif name in program.constants:
            node, writer = program.needed[name], self.writer(program.needed[name])
            code, comment = writer.value(node, [value]), "".join(Notes(program.script).of(node))
            self._constants += writer.lines
        elif name in _PREDEFINED:
            return finished(_PREDEFINED[name], [value])
        else:
            raise Untranslatable(f"'{name}', which is used before it is assigned,")
        self._constants.append(Line(f"{self._named(name)} = {code.text}", comment=comment))
        return replace(code, text=self.names[name], views=views)


def _is_short(value: Any) -> bool:
    if isinstance(value, List):
        return not value.is_frame and all(map(_is_short, value.items))
    is_plain = isinstance(value, Numbers) or dtype_of([value]) in ("text", "none")
    return is_plain and length(value) <= _LONGEST_LITERAL


def _literal(value: Any) -> Code:
    code = Code("None", [value], dtype_of([value]))
    if isinstance(value, List):
        items = [_literal(item) for item in value.items]
        text = containers.dictionary(value.names, items) if value.names else listed(items)
        if is_frame(value):
            return replace(code, text=f"pd.DataFrame({text})", dtype="frame")
    elif isinstance(value, Factor):
        words = strings(value)
        text = f"np.array({json.dumps(words)})" if code.ndim else json.dumps(words[0])
    elif isinstance(value, Numbers) and not code.ndim and code.dtype == "float":
        return finished(number(value.array.item()), [value])
    elif isinstance(value, Numbers):
        cells = repr(np.squeeze(value.array).tolist()).replace("nan", "np.nan")
        cells = cells.replace("inf", "np.inf")
        text = f"np.array({cells})" if code.ndim else cells
    else:
        return code
    return replace(code, text=text)
