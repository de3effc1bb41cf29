"""Where the names in a formula are found: the data, then the variables of the calling code."""

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any, Self

from pygmm._errors import GmmError, caller_frame, suggestion
from pygmm._rlang.userdata.data import Table

ABSENT: Any = object()
_HOW_TO_TABULATE: dict[type, str] = {
    str: " Read a file first, with pandas.read_csv or its like.",
    list: " pandas.DataFrame(data) makes a table of a list of dicts.",
}
# An imported `poly`, `scale` or `log` is most likely NumPy's, scikit-learn's or math's, and means
# something else. The list is closed: a longer one would change what existing formulas mean.
_NEVER_IMPORTED = frozenset(
    """
    C I NCOL NROW abs acos acosh as.character as.double as.factor as.integer as.logical
    as.matrix as.numeric as.ordered as.vector asin asinh atan atanh c cbind ceiling cos cosh
    cumprod cumsum cut diff digamma dlogis dnorm drop droplevels exp expm1 factor factorial
    floor gamma head ifelse interaction is.na lag length lgamma log log10 log1p log2 max mean
    median min ncol nrow offset ordered plogis pmax pmin pnorm poly qlogis qnorm quantile
    relevel rep rev round rowMeans rowSums scale sd seq seq_along seq_len sign sin sinh sqrt sum
    t tail tan tanh trigamma trunc var
    """.split()  # noqa: SIM905
)
_remembered: ContextVar[tuple[Mapping[str, Any], ...]] = ContextVar("remembered", default=())
_of_script: ContextVar[Sequence[Mapping[str, Any]]] = ContextVar("of_script", default=())


class Scope:
    """The columns of `data`, and behind them `variables`.

    A scope keeps the caller's variables alive: use it for one call, and do not store it.
    """

    def __init__(self, data: Any = None, variables: Mapping[str, Any] | None = None) -> None:
        self.data = None if data is None else Table.of(data, "data")
        if data is not None and self.data is None:
            raise GmmError(
                "data must have named columns, as a DataFrame, a dict or a structured array has; "
                f"this {type(data).__name__} has none." + _HOW_TO_TABULATE.get(type(data), "")
            )
        self._namespaces: list[Mapping[str, Any]] = [] if variables is None else [variables]
        self._globals: dict[str, Any] | None = None

    @classmethod
    def of_caller(cls, data: Any = None) -> Self:
        """`data`, then what the nearest code outside this package can see."""
        scope = cls(data)
        if of_script := _of_script.get():
            scope._namespaces = [*_remembered.get(), *of_script]
            return scope
        frame = caller_frame()[0]
        scope._namespaces = [*_remembered.get(), *_local_namespaces(frame), frame.f_globals]
        scope._globals = frame.f_globals
        return scope

    @staticmethod
    @contextlib.contextmanager
    def remembering(variables: Mapping[str, Any]) -> Iterator[None]:
        """Meanwhile these variables, of an earlier caller, come before the present one's."""
        token = _remembered.set((variables,))
        try:
            yield
        finally:
            _remembered.reset(token)

    @staticmethod
    @contextlib.contextmanager
    def in_script(namespaces: Sequence[Mapping[str, Any]]) -> Iterator[None]:
        """Meanwhile the caller is an R script, which has these variables and nothing of Python."""
        token = _of_script.set(namespaces)
        try:
            yield
        finally:
            _of_script.reset(token)

    @property
    def allows_python(self) -> bool:
        return not _of_script.get()

    def in_data(self, name: str) -> bool:
        return self.data is not None and name in self.data

    def lookup(self, name: str) -> Any:
        """The column or variable `name`, as the user holds it."""
        if self.data is not None and name in self.data:
            return self.data.raw(self.data.place(name))
        if (found := self.variable(name)) is ABSENT:
            raise self.unknown(name)
        return found

    def variable(self, name: str) -> Any:
        """The nearest variable outside the data that is not code, or `ABSENT`."""
        return next((found for found in self.bindings(name) if not is_code(found)), ABSENT)

    def function(self, name: str) -> Callable[..., Any] | None:
        """The nearest function `name`, passing over variables as R does."""
        must_be_own = name in _NEVER_IMPORTED
        for found in self.bindings(name):
            own = self._globals is None or _globals_of(found) is self._globals
            own = own or any(earlier.get(name) is found for earlier in _remembered.get())
            if callable(found) and (own or not must_be_own):
                function: Callable[..., Any] = found
                return function
        module, *path = name.split(".")
        for found in self.bindings(module) if path and not must_be_own else ():
            if isinstance(found, ModuleType):
                for attribute in path:
                    found = getattr(found, attribute, None)
                return found if callable(found) else None
        return None

    def bindings(self, name: str) -> Iterator[Any]:
        """Everything called `name` outside the data, nearest first."""
        for namespace in self._namespaces:
            if name in namespace:
                if namespace[name] is ABSENT:
                    raise GmmError(
                        f"'{name}' belongs to an enclosing function that is not running, and "
                        f"Python keeps no variable that only a string names. Pass it in data."
                    )
                yield namespace[name]

    def names(self, *, of_code: bool) -> list[str]:
        """The names of the caller's functions, or of the caller's variables."""
        return [
            name
            for namespace in self._namespaces
            for name, found in namespace.items()
            if isinstance(name, str) and not name.startswith("_") and is_code(found) == of_code
        ]

    def unknown(self, name: str) -> GmmError:
        columns = () if self.data is None else self.data.names
        hint = suggestion(name, columns) or suggestion(name, self.names(of_code=False))
        if name in ("True", "False"):
            hint = f" In a formula it is written {name.upper()}."
        elif self.data is not None and name in _index_names(self.data.source):
            hint = " It is in the index of data: use data.reset_index()."
        elif len(columns) == 1 and re.search("[;\t]", columns[0]):
            hint = f" The only column is {columns[0]!r:.60}: read the file with its own sep=."
        elif odd := [c for c in columns if re.match(rf"{re.escape(name)} *[^\w.\s]", c)]:
            hint = f" A name with signs in it goes in back-quotes: `{odd[0]}`."
        elif self.data is None:
            hint += " If it is a column, pass its table as data=."
        place = "a variable" if self.data is None else "a column of data or a variable"
        return GmmError(f"'{name}' is not {place} of the calling code.{hint}")


def is_code(value: object) -> bool:
    return callable(value) or isinstance(value, ModuleType)


def _index_names(source: object) -> list[str]:
    return list(getattr(getattr(source, "index", None), "names", ()))


def _globals_of(function: Any) -> object:
    plain = getattr(function, "__wrapped__", function) if callable(function) else None
    return plain.__globals__ if isinstance(plain, FunctionType) else None


def _local_namespaces(frame: FrameType) -> Iterator[Mapping[str, Any]]:
    """The locals of `frame` and of the functions whose text encloses it.

    Python makes closure cells only for the names that it sees, and it cannot see into a formula.
    So a comprehension, lambda or inner function finds the rest in its parent's frame.
    """
    yield frame.f_locals
    code, outer = frame.f_code, frame.f_back
    while outer is not None and _is_enclosed(code):
        if any(constant is code for constant in outer.f_code.co_consts):
            yield outer.f_locals
            code = outer.f_code
        outer = outer.f_back
    if code.co_flags & inspect.CO_NESTED:
        # The parents are gone. A global must not stand in silently for one of their variables.
        yield dict.fromkeys(_enclosing_variables(code, frame.f_globals), ABSENT)


def _is_enclosed(code: CodeType) -> bool:
    return bool(code.co_flags & inspect.CO_NESTED) or code.co_name.endswith(("comp>", "expr>"))


def _enclosing_variables(code: CodeType, namespace: Mapping[str, Any]) -> list[str]:
    first, *path = code.co_qualname.partition(".<locals>")[0].split(".")
    outermost = namespace.get(first)
    for attribute in path:
        outermost = getattr(outermost, attribute, None)
    outermost = getattr(outermost, "__wrapped__", outermost)
    if not isinstance(outermost, FunctionType):
        return []
    return _variables_around(code, outermost.__code__) or []


def _variables_around(code: CodeType, outer: CodeType) -> list[str] | None:
    for inner in outer.co_consts:
        if isinstance(inner, CodeType):
            nearer = [] if inner is code else _variables_around(code, inner)
            if nearer is not None:
                return [*nearer, *outer.co_varnames, *outer.co_cellvars]
    return None
