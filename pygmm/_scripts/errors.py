"""The errors of a script that R would not have had, and that tryCatch() must so let through."""

import re

from pygmm._errors import GmmError

HOW_TO_GO_ON = (
    "Define it in the script, or give it or its result in variables. With skip=True (--skip), "
    "what cannot run is left out."
)
# How the built-in functions refuse what R accepts, and how a formula passes `Stale` on.
_REFUSAL = re.compile(r"not supported|cannot take (the|these) |It needs '")
_OUTSIDE = re.compile(r"write.*|save.*|sink|setwd|system2?|shell|unlink|file\..*|dir\.create")


class Unsupported(GmmError):
    """R could have gone on."""


class Stale(Unsupported):
    """A variable was to be set by a statement that was left out."""


def unknown_function(name: str) -> Unsupported:
    rule = "A script changes nothing outside itself. " * bool(_OUTSIDE.fullmatch(name))
    return Unsupported(f"The function '{name}' is not supported. {rule}{HOW_TO_GO_ON}")


def is_rs_error(error: BaseException) -> bool:
    """Whether R would have stopped too, as far as can be told."""
    if isinstance(error, GmmError):
        return not isinstance(error, Unsupported) and not _REFUSAL.search(str(error))
    return isinstance(error, (ArithmeticError, RecursionError))
