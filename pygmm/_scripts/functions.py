"""All functions that a script can call, by their names in R."""

from typing import Any

import pygmm
from pygmm import r
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Builtin
from pygmm._scripts import base, conditions, formulas, packages, printing, workspace
from pygmm._scripts.binding import Public
from pygmm._scripts.generics import Generic

# These read files or make Python code, or are Python's stand-ins for R's own functions.
_ONLY_IN_PYTHON = ("function", "source", "r", "data", "formula")
# The value of these is not printed; and these leave that to the code that they run.
INVISIBLE = {
    *base.INVISIBLE,
    *printing.INVISIBLE,
    *packages.FUNCTIONS,
    *("invisible", "set.seed", "message", "warning", "stopifnot", "rm", "remove", "assign"),
    *("attach", "detach", "source", "plot", *(n for n in pygmm.__all__ if n.startswith("plot_"))),
}
TRANSPARENT = {
    "tryCatch",
    "try",
    "withCallingHandlers",
    "local",
    "suppressMessages",
    "suppressPackageStartupMessages",
}


def all_functions() -> dict[str, Any]:
    own = {
        name: Builtin(name, function)
        for module in (base, printing, conditions, formulas, packages, workspace)
        for name, function in module.FUNCTIONS.items()
    }
    functions: dict[str, Any] = BUILTINS | own
    for name in (name.replace("_", ".") for name in r.__all__ if name not in _ONLY_IN_PYTHON):
        functions.setdefault(name, Public(name, r))
    for name in pygmm.__all__:
        if name not in _ONLY_IN_PYTHON and not name.endswith(("Error", "Warning", "Fit")):
            public = Public(name, pygmm)
            functions[name] = Generic(public, functions[name]) if name in functions else public
    return functions
