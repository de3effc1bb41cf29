"""library() and data(). No package is loaded: what is here of any of them is always there."""

from collections.abc import Callable
from typing import Any

from pygmm._datasets import data as data_set
from pygmm._errors import GmmError, warn
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.objects.values import matrix_of
from pygmm._rlang.operations.times import series
from pygmm._rlang.parsing import syntax
from pygmm._scripts.attributes import words
from pygmm._scripts.conversion import data_frame
from pygmm._scripts.environment import Caller, environment_of, outermost
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.promises import Promise

_KNOWN = (
    *("base", "stats", "utils", "graphics", "grDevices", "methods", "datasets", "MASS", "gmm"),
    *("sandwich", "lmtest", "car", "AER", "ivreg", "plm", "systemfit", "mvtnorm", "stabledist"),
    *("portes", "magrittr", "knitr", "numDeriv"),
)
# With these loaded, two of R's functions mean something else.
MASKING, MASKED = ("dplyr", "tidyverse"), ("lag", "filter")


def unqualified(name: str) -> str:
    """`name` without its package, if that is one whose functions are here."""
    package, _, rest = name.partition("::")
    return rest if rest and package in _KNOWN else name


def names_in(promise: Promise, *, as_typed: bool = True) -> list[str]:
    """A bare name stands for itself, as in library(gmm)."""
    if not isinstance(promise, Promise):  # It came through lapply or dots.
        return words(promise)
    if as_typed and isinstance(promise.node, syntax.Name):
        return [promise.node.name]
    return words(promise.value())


def library(
    site: Site,
    package: Promise,
    *,
    character_only: bool = False,
    quietly: bool = False,
    warn_conflicts: bool = True,
) -> bool:
    for name in names_in(package, as_typed=not character_only):
        if name in MASKING:
            outermost(environment_of(site)).masked |= dict.fromkeys(MASKED, "dplyr")
        if name not in _KNOWN:
            warn(f"The package {name} is not here. The script stops where it needs it.")
    return True


def install_packages(site: Site, *packages: Given) -> None:
    warn("No package is installed: a script has only the functions that are built in.")


def _as_in_r(name: str) -> Any:
    frame = data_set(name)
    if name != "USMacroG":
        return data_frame(frame)
    return series(matrix_of(data_frame(frame)), 1950, 4)  # AER holds it as a time series.


def data(site: Caller, *names: Promise, package: str | None = None) -> None:
    variables = outermost(environment_of(site))
    for name in (name for promise in names for name in names_in(promise)):
        if name not in variables.given:
            try:
                variables[name] = _as_in_r(name)
            except GmmError as error:
                raise Unsupported(f"{error} Any other can be given in variables.") from None


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "library": library,
    "require": library,
    "requireNamespace": library,
    "install.packages": install_packages,
    "data": data,
}
