"""All functions that a script can call, by their names in R."""

from typing import Any

import pygmm
from pygmm import r
from pygmm._fit.base import Fit
from pygmm._rargs import no_effect
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Builtin, Given, Site
from pygmm._rlang.objects.values import Numbers, length, numbers
from pygmm._rlang.operations.indexing import subscript
from pygmm._rtext import Printable
from pygmm._scripts import (
    accessors,
    base,
    conditions,
    covariances,
    formulas,
    generics,
    language,
    packages,
    panels,
    printing,
    regression,
    workspace,
)
from pygmm._scripts.attributes import attribute
from pygmm._scripts.binding import Public
from pygmm._scripts.console import write
from pygmm._scripts.draws import GENERATORS, Generator
from pygmm._scripts.generics import Generic
from pygmm._scripts.printing.cells import default_style

_PUBLIC: list[str] = vars(pygmm)["__all__"]
# A script has its own, or they would read files and make Python code.
_ONLY_IN_PYTHON = ("function", "source", "r", "data", "formula", "update")
_OTHER_NAMES = {"coefficients": "coef", "fitted.values": "fitted", "lht": "linearHypothesis"}
# The value of these is not printed.
INVISIBLE = {
    *base.INVISIBLE,
    *printing.INVISIBLE,
    *packages.FUNCTIONS,
    *("invisible", "set.seed", "message", "warning", "stopifnot", "rm", "remove", "assign"),
    *("attach", "detach", "flush.console", "printCoefmat", "source", "plot", "gc", "close"),
    "setTxtProgressBar",
    *(name for name in _PUBLIC if name.startswith("plot_")),
} - {"requireNamespace"}
# These leave it to the code that they run.
TRANSPARENT = {
    *base.TRANSPARENT,
    *("tryCatch", "try", "withCallingHandlers", "local", "do.call", "UseMethod", "eval"),
    *("suppressMessages", "suppressPackageStartupMessages"),
}


def sample(
    site: Site, x: Any, size: int | None = None, replace: bool = False, prob: Numbers | None = None
) -> Any:
    """Of any vector or list. A single number stands for the range up to it."""
    is_count = (
        isinstance(x, Numbers) and length(x) == 1 and x.kind != "logical" and x.floats.item() >= 1
    )
    count = int(x.floats.item()) if is_count else length(x)
    drawn = r.sample(count, size, replace, None if prob is None else prob.floats)
    places = Numbers(numbers(drawn).floats, "integer")
    return places if is_count else subscript(x, [places], False, {}, strict=False)


def sample_int(
    site: Site,
    n: Numbers,
    size: int | None = None,
    replace: bool = False,
    prob: Numbers | None = None,
) -> Any:
    return sample(site, n, size, replace, prob)


def all_functions() -> dict[str, Any]:
    modules = base, printing, conditions, formulas, generics, language, packages, workspace
    own = {
        name: function
        for module in (*modules, accessors, panels, regression)
        for name, function in module.FUNCTIONS.items()
    }
    own |= {"sample": sample, "sample.int": sample_int}
    functions: dict[str, Any] = BUILTINS | {name: Builtin(name, own[name]) for name in own}
    for name in (name.replace("_", ".") for name in r.__all__ if name not in _ONLY_IN_PYTHON):
        functions.setdefault(name, (Generator if name in GENERATORS else Public)(name, r))
    for name in _PUBLIC:
        if name not in _ONLY_IN_PYTHON and not name.endswith(("Error", "Warning", "Fit")):
            public = Public(name, pygmm)
            functions[name] = (
                Generic(functions[name], public, _is_fit) if name in functions else public
            )
    for name, method in panels.OF_SERIES.items():
        functions[name] = Generic(
            functions[name], Builtin(name, method), lambda x: attribute(x, "index")
        )
    functions["print"] = Generic(functions["print"], Builtin("print", print_result), _is_result)
    for name in ("format", "as.character"):
        method = Builtin(name, language.deparse if name == "format" else formulas.sides)
        functions[name] = Generic(functions[name], method, formulas.formula_in)
    functions |= {name: Public(name, covariances) for name in covariances.NAMES}
    functions["pygmm::update"] = Public("update", pygmm)
    return functions | {other: functions[name] for other, name in _OTHER_NAMES.items()}


def print_result(site: Site, x: Any, digits: int | None = None, *options: Given) -> Any:
    def shown(digits: int | None) -> str:
        return printing.printed(x, default_style().but(summary_digits=digits))

    idle = [str(name) for name, _ in options] + ["digits"] * bool(digits and shown(2) == shown(9))
    no_effect(idle, "this result is printed as by default")
    write(shown(digits))
    return x


def _is_result(value: Any) -> bool:
    return isinstance(getattr(value, "source", None), Printable)


def _is_fit(value: Any) -> bool:
    return isinstance(getattr(value, "source", None), Fit)
