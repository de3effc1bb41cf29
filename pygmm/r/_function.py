"""R's functions, from their source, as Python callables."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

from pygmm._errors import GmmError, caller_frame
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.interpreter.exchange import from_r, with_labels
from pygmm._rlang.interpreter.program import Arguments, Program
from pygmm._rlang.interpreter.runtime import Closure
from pygmm._rlang.interpreter.script import Script, read_source
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.userdata.scope import ABSENT, Scope
from pygmm._typing import Names


def function(
    source: str | os.PathLike[str],
    name: str | None = None,
    variables: Mapping[str, Any] | None = None,
) -> "RFunction":
    """An R function as a Python callable, with R's meaning and without R.

    Parameters
    ----------
    source : str or Path
        R text, or the path of a script or an R Markdown file. Its function definitions are taken,
        and can call each other. Nothing else in it is run.
    name : str, optional
        The function that is meant, if several are defined. It may stand inside another, or in a
        loop.
    variables : dict, optional
        Values for the names that the function uses and does not define, and Python functions for
        those that it calls. A name that is not here is looked for among the caller's variables,
        and then among the constants that the script assigns once, such as `n <- 200`.

    Returns
    -------
    callable
        It takes arrays, Series, DataFrames, dicts and lists, and returns arrays. It can be pickled,
        and its method `to_python` gives the same function as NumPy source.

    Examples
    --------
    >>> from pygmm import r
    >>> g = r.function("function(theta, x) { u <- x[-1] - theta[1]; cbind(u, u^2 - theta[2]) }")
    >>> g([1, 2], [5, 3, 4])
    array([[2., 2.],
           [3., 7.]])
    """
    if not isinstance(source, (str, os.PathLike)):
        raise GmmError(f"source must be R text or a Path, not a {type(source).__name__}.")
    if name is not None and not isinstance(name, str):
        raise GmmError(f"name must be a string, not a {type(name).__name__}; variables come third.")
    if not isinstance(variables, (Mapping, pd.DataFrame, type(None))):
        raise GmmError(f"variables must be a dict, not a {type(variables).__name__}.")
    script = Script(read_source(source if isinstance(source, str) else Path(source)))
    made = RFunction(script, script.chosen(name), _Variables(variables, of_caller=True))
    script.check({*made._program.needed, *made._program.called})
    return made


class _Variables:
    """What is `given`, then the caller's variables. As in R, both are read at each call."""

    def __init__(self, given: Any, *, of_caller: bool) -> None:
        self.given = {} if given is None else given
        self._scope = Scope.of_caller() if of_caller else Scope()
        self._frame = caller_frame()[0] if of_caller else None

    def forget_caller(self) -> None:
        self._scope, self._frame = Scope(), None

    def __call__(self, name: str) -> Any:
        if name in self.given:
            return self.given[name]
        if self._frame is not None:
            _ = self._frame.f_locals  # Before Python 3.13, this is what brings them up to date.
        return self._scope.variable(name)


class RFunction:
    """An R function that Python can call. `pygmm.r.function` makes one."""

    wants_names = True  # A fit then gives theta the names of t0.

    def __init__(
        self,
        script: Script,
        name: str,
        variables: _Variables,
        made_by: Sequence[Arguments] = (),
    ) -> None:
        """If the function is one that `name` returns, `made_by` holds the arguments for that."""
        self._variables, self._made_by = variables, made_by
        own = {key: value for key, value in variables.given.items() if callable(value)}
        functions = _random_functions(script) | own
        self._program = Program(script, name, functions, variables)
        if self._program.free <= {*variables.given, *script.functions}:
            variables.forget_caller()
        self.__name__ = "g" if made_by or not name else name
        self.column_names: Names | None = None  # those of the last result, for a fit's moments
        self.element_names: Names | None = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = self._program.called_with([*self._made_by, (arguments, keywords)])
        self.column_names = getattr(result, "names", None)
        self.element_names = getattr(result, "rownames", None)
        return from_r(result, lambda _: self._returned(result, arguments, keywords))

    def labelled(self, *arguments: Any, **keywords: Any) -> Any:
        """The result with R's labels: a data frame as a DataFrame, and names as an index."""
        result = self._program.called_with([*self._made_by, (arguments, keywords)])
        return with_labels(result, lambda _: self._returned(result, arguments, keywords))

    def as_closure(self) -> Any:
        """The function as R code calls it."""
        return self._program.called_with(self._made_by)

    def _returned(self, result: Any, arguments: Any, keywords: Any) -> "RFunction":
        if not isinstance(result, Closure):
            raise GmmError("A function can be returned only by itself, and if it is written in R.")
        made_by = (*self._made_by, copy.deepcopy((arguments, keywords)))
        return RFunction(self._program.script, self._program.name, self._variables, made_by)

    def to_python(self, *arguments: Any, **keywords: Any) -> str:
        """The source of a Python module that defines the same function with NumPy.

        It is run against the R function before it is returned, at other parameter values and on
        other numbers of rows too. What cannot be translated is an error that shows the R line.

        Parameters
        ----------
        *arguments, **keywords
            An example call, which shows what is a number, a vector, a matrix or a data frame. The
            result is for arguments of these kinds, with any number of rows. The first argument,
            theta, is a plain array there.

        Examples
        --------
        >>> from pygmm import r
        >>> g = r.function("function(theta, x) { u <- x[-1] - theta[1]; cbind(u, u^2 - theta[2]) }")
        >>> print(g.to_python([0, 1], [5.0, 3.0, 4.0, 1.0]))
        # Translated from R. It assumes, as in the example, that
        # - theta is an array of 2
        # - x is a vector
        # - no subscript is 0 or past the end
        import numpy as np
        <BLANKLINE>
        <BLANKLINE>
        def g(theta, x):
            x = np.asarray(x, dtype=float)
            u = x[1:] - theta[0]
            return np.column_stack([u, u**2 - theta[1]])
        <BLANKLINE>
        """
        from pygmm._rlang.translation import translated

        return translated(self._program, [*self._made_by, (arguments, keywords)])

    def __repr__(self) -> str:
        definition = self.as_closure().definition
        return f"<R function {self.__name__}({', '.join(definition.parameters)})>"

    def __reduce__(self) -> tuple[Any, ...]:
        program, variables = self._program, self._variables
        wanted = {*program.free, *(name for name in program.called if name in variables.given)}
        values = {name: value for name in wanted if (value := variables(name)) is not ABSENT}
        # pickle itself cannot take lambdas or local functions.
        state = cloudpickle.dumps((values, self._made_by))
        return _restored, (program.script.source, program.name, state)


def _restored(source: Source, name: str, state: bytes) -> RFunction:
    values, made_by = cloudpickle.loads(state)
    script = Script(source)
    return RFunction(script, script.chosen(name), _Variables(values, of_caller=False), made_by)


def _random_functions(script: Script) -> dict[str, Callable[..., Any]]:
    """For simulated moments: those of pygmm.r, unless the script has its own."""
    from pygmm import r

    parts = [part for node in script.functions.values() for part in syntax.walk(node)]
    called = {part.function for part in parts if isinstance(part, syntax.Call)}
    own = [name for name in r.__all__ if name.startswith(("r", "set_", "sample", "arima"))]
    generators = {name.replace("_", "."): getattr(r, name) for name in own}
    return {
        name: generators[name] for name in (called & {*generators}) - {*script.functions, *BUILTINS}
    }
