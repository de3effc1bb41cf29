"""The value of an R expression in a scope."""

import builtins
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._errors import GmmError, suggestion
from pygmm._formula import braces
from pygmm._formula.dependence import doubtful_parts, has_diff, names_read
from pygmm._formula.terms import Variable
from pygmm._formula.timeline import Calendar, Timeline
from pygmm._rlang.functions import IN_FORMULAS, unqualified
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.limits import Allowance, allowing
from pygmm._rlang.objects.values import CONSTANTS, Factor, Numbers, Vector, scalar, text
from pygmm._rlang.operations import indexing, operators
from pygmm._rlang.parsing import syntax
from pygmm._rlang.userdata.copies import copied, is_sparse
from pygmm._rlang.userdata.data import Indexes, Table, Value, read, to_python
from pygmm._rlang.userdata.scope import ABSENT, Scope, is_code

# Unlike the constants, these give way to a variable of the same name.
_PREDEFINED = {"T": CONSTANTS["TRUE"], "F": CONSTANTS["FALSE"], "pi": scalar(np.pi)}


@dataclass
class Memory:
    """What, apart from the rows of data, gives a formula the same meaning on new data."""

    learnt: dict[syntax.Call, Any] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    calendar: Calendar | None = None  # if a variable was shifted within a panel's units
    by_row: set[str] = field(default_factory=set)  # the variables whose diff() is base R's
    types: dict[syntax.Node, Vector] = field(default_factory=dict)  # what was read, without rows
    # By variable, the parts that may depend on other rows; and by name, the data that they read.
    doubtful: dict[str, tuple[syntax.Node, ...]] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)

    def __getstate__(self) -> bytes:
        # pickle itself cannot take lambdas, local functions or modules.
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


class Evaluator:
    """Computes variables, and notes the indexes and outside names that it meets on the way."""

    def __init__(self, scope: Scope, memory: Memory | None = None) -> None:
        self.scope = scope
        self.memory = memory or Memory()
        self.indexes: Indexes = {}
        calendar = self.memory.calendar
        self.timeline: Timeline | None = calendar.timeline(scope) if calendar else None
        self._values: dict[str, Value] = {}
        self._outside: dict[str, Any] = {}
        source = None if scope.data is None else scope.data.source
        self._allowance = Allowance(len(source) if isinstance(source, pd.DataFrame) else 0)

    def variable(self, variable: Variable) -> Vector:
        """The value of a whole variable, in which a data frame counts as a matrix."""
        if isinstance(variable.node, syntax.Name):
            return self._vector(variable.node)
        self._allowance.spent = 0
        try:
            with allowing(self._allowance):
                if self.timeline and has_diff(variable.node):
                    return self._with_either_diff(variable, self.timeline)
                return self._vector(variable.node)
        except GmmError as error:
            raise GmmError(f"In {variable.label:.80}: {error}") from error.__cause__
        except MemoryError:
            raise GmmError(f"{variable.label:.80} needs more memory than there is.") from None

    def _with_either_diff(self, variable: Variable, timeline: Timeline) -> Vector:
        """In a panel diff() is plm's, unless only base R's gives a value for each row.

        That one is a row shorter, and is padded by hand, as in c(NA, diff(x)).
        """
        unreachable, calendar = timeline.unreachable.copy(), self.memory.calendar
        within = None if variable.label in self.memory.by_row else self._attempt(variable.node)
        if within is not None and len(within) == len(unreachable):
            return within
        timeline.unreachable, self.memory.calendar, self.timeline = unreachable, calendar, None
        by_row = self._attempt(variable.node)
        self.timeline = timeline
        if by_row is None or len(by_row) != len(unreachable):
            return self._vector(variable.node)
        self.memory.by_row.add(variable.label)
        return by_row

    def _attempt(self, node: syntax.Node) -> Vector | None:
        try:
            return self._vector(node)
        except GmmError:
            return None

    def remember(self, predictors: Iterable[Variable], rows: int) -> None:
        """Keep what `predictors` will need on new data.

        That is whatever is too short to be data, such as k in poly(x, k), and the data of any
        term that will have to be tried for dependence on other rows.
        """
        for name, found in self._outside.items():
            if is_code(found):
                self.memory.constants[name] = found
            elif length_of(found) < rows:
                self.memory.constants[name] = copied(found)
        memory = self.memory
        for label, node in predictors:
            if isinstance(node, syntax.Name):
                continue
            in_panel = self.timeline is not None and label not in memory.by_row
            parts = doubtful_parts(node, tuple(memory.functions), in_panel)
            memory.doubtful[label] = parts
            for name in set().union(*map(names_read, parts)) - memory.constants.keys():
                if name not in memory.inputs and (
                    name in self._outside or self.scope.in_data(name)
                ):
                    memory.inputs[name] = copied(self.scope.lookup(name))

    def _leaf(self, node: syntax.Node, value: Value) -> Value:
        """A value that comes from outside the formula, in a type that new data need not share."""
        if isinstance(value, Factor):
            self.memory.types[node] = Factor(np.empty(0, np.intp), value.levels, value.kind)
        elif isinstance(value, Numbers):
            self.memory.types[node] = Numbers(np.empty(0), value.kind)
        else:
            return value
        self._note_rows(len(value))
        return value

    def _note_rows(self, rows: int) -> None:
        self._allowance.rows = max(self._allowance.rows, rows)

    def _vector(self, node: syntax.Node) -> Vector:
        value = self._value(node)
        if value is None:
            raise GmmError(f"'{syntax.deparse(node)}' is NULL or None, and has no values.")
        if isinstance(value, Table):
            value = value.stacked(self.indexes)
            self._note_rows(len(value))
        return value

    def _value(self, node: syntax.Node) -> Value:
        match node:
            case syntax.Name(name):
                if name not in self._values:
                    self._values[name] = self._leaf(node, self._named(name))
                return self._values[name]
            case syntax.Number(value, integer):
                return scalar(value, "integer" if integer else "double")
            case syntax.Call():
                return self._call(node)
            case syntax.Chain(first, rest):
                result = self._vector(first)
                for operator, operand in rest:
                    result = operators.binary(operator, result, self._vector(operand))
                return result
            case syntax.Unary(operator, operand):
                signed: Vector = operators.unary(operator, self._vector(operand))
                return signed
            case syntax.Parentheses(inner):
                return self._value(inner)
            case syntax.String(string):
                return text([string])
            case syntax.Constant(name):
                return CONSTANTS[name]
            case syntax.Subscript():
                return self._subscript(node)
            case syntax.Member(target, name):
                table = self._value(target)
                if not isinstance(table, Table):
                    raise GmmError(
                        f"$ needs a data frame or a dict, unlike '{syntax.deparse(target)}'."
                    )
                return self._leaf(node, table.column(table.place(name), self.indexes))
            case syntax.PythonCode(source):
                return self._leaf(node, self._python(source))
        raise GmmError("A formula cannot stand inside an expression.")

    def _named(self, name: str) -> Value:
        data = self.scope.data
        if data is not None and name in data:
            value = data.column(data.place(name), self.indexes)
            if isinstance(data.source, dict):
                self._outside[name] = data.raw(data.place(name))
            return value
        if name in self.memory.constants:
            return read(self.memory.constants[name], name, {})
        if (found := self.scope.variable(name)) is not ABSENT:
            self._outside[name] = found
            return read(found, name, self.indexes)
        if name in _PREDEFINED:
            return _PREDEFINED[name]
        raise self.scope.unknown(name)

    def _subscript(self, node: syntax.Subscript) -> Value:
        target, drop = self._value(node.target), True
        selectors: list[indexing.Selector] = []
        for argument in node.arguments:
            value = None if argument.value is None else self._vector(argument.value)
            if argument.name is None:
                selectors.append(value)
            elif argument.name == "drop" and isinstance(value, Numbers) and value.array.size == 1:
                drop = bool(value.array.item())
            else:
                raise GmmError("The only named subscript is drop = TRUE or FALSE.")
        picked: Value = (
            indexing.element(target, selectors, self.indexes)
            if node.double
            else indexing.subscript(target, selectors, drop, self.indexes)
        )
        return self._leaf(node, picked) if isinstance(target, Table) else picked

    def _call(self, call: syntax.Call) -> Value:
        name = call.function
        arguments = [(item.name, item.value) for item in call.arguments if item.value is not None]
        if len(arguments) < len(call.arguments):
            raise GmmError(f"An argument of {name}() is empty.")
        own = self.memory.functions.get(name) or self.scope.function(name)
        if own is not None:
            self.memory.functions[name] = own
            if (in_r := getattr(own, "with_r_values", None)) is None:
                return self._leaf(call, self._call_python(name, own, arguments))
            values = [Given(keyword, self._value(node)) for keyword, node in arguments]
            return self._leaf(call, read(in_r(values, self._named), name, {}))
        name = unqualified(name)
        builtin = IN_FORMULAS.get(name)
        if self.timeline and (shift := self.timeline.function(name.removeprefix("plm::"))):
            builtin, self.memory.calendar = shift, self.timeline.calendar
        if builtin is None:
            hint = suggestion(name, [*IN_FORMULAS, *self.scope.names(of_code=True)])
            raise GmmError(
                f"There is no function '{name}' for formulas or in the calling code.{hint}"
            )
        given = [
            Given(keyword, self._argument(name, place, node))
            for place, (keyword, node) in enumerate(arguments)
        ]
        return builtin.in_formula(Site(call, self.memory.learnt), given)

    def _argument(self, function: str, place: int, node: syntax.Node) -> Value:
        if function == "C" and place == 1 and isinstance(node, syntax.Name):
            return text([node.name])  # C(f, sum) names its contrasts without quotes
        value = self._value(node)
        if not isinstance(value, Table):
            return value
        # Of a data frame, whose columns need not be numbers, these ask only for the shape.
        if function in ("nrow", "NROW") and value.names:
            first = value.column(0, self.indexes)
            return None if isinstance(first, Table) else first
        if function in ("length", "ncol", "NCOL"):
            return Numbers(np.zeros((1, len(value.names))))
        return self._vector(node)

    def _call_python(
        self, name: str, function: Callable[..., Any], arguments: list[tuple[str | None, Any]]
    ) -> Value:
        positional = [to_python(self._value(node)) for key, node in arguments if key is None]
        keywords = {
            key.replace(".", "_"): to_python(self._value(node)) for key, node in arguments if key
        }
        try:
            with allowing(None):
                result = function(*positional, **keywords)
        except Exception as error:
            raise GmmError(f"{name}() raised {type(error).__name__}: {error}") from error
        # The function was given arrays, so a default index on its result says nothing of the rows.
        unlabelled = isinstance(getattr(result, "index", None), pd.RangeIndex)
        return read(result, f"{name}()", {} if unlabelled else self.indexes)

    def _python(self, source: str) -> Value:
        if not self.scope.allows_python:
            raise GmmError("In an R script, a formula cannot hold Python code in braces.")
        names = braces.names_in(source)
        found = {name: self._python_object(name) for name in names}
        try:
            with allowing(None):
                result = braces.run(source, {k: v for k, v in found.items() if v is not ABSENT})
        except GmmError:
            raise
        except Exception as error:
            if isinstance(error, NameError) and error.name in names:
                raise self.scope.unknown(str(error.name)) from None
            raise GmmError(f"The code raised {type(error).__name__}: {error}") from error
        return read(result, f"{{{source}}}", self.indexes)

    def _python_object(self, name: str) -> Any:
        in_data = self.scope.in_data(name)
        if name in self.memory.constants and not in_data:
            return self.memory.constants[name]
        found = self.scope.lookup(name) if in_data else next(self.scope.bindings(name), ABSENT)
        if found is ABSENT:
            return {"np": np, "pd": pd}.get(name, getattr(builtins, name, ABSENT))
        self._outside[name] = found
        if isinstance(found, (pd.Series, pd.DataFrame)):
            self.indexes[name] = found.index
        return found


def length_of(found: Any, depth: int = 8) -> int:
    """In rows; 0 for an object that has none. A dict may hold itself, hence `depth`."""
    if isinstance(found, dict):
        return max((length_of(item, depth - 1) for item in found.values() if depth), default=0)
    try:
        return 0 if isinstance(found, str) else len(found)
    except TypeError:  # a number, or a sparse matrix
        return int(found.shape[0]) if is_sparse(found) else 0
