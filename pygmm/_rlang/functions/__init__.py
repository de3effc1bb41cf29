"""R's own functions. A new one is an entry in the `FUNCTIONS` of the module where it belongs."""

from pygmm._rlang.functions import (
    algebra,
    covariances,
    distributions,
    factors,
    frames,
    groups,
    kinds,
    lists,
    matrices,
    messages,
    naming,
    numeric,
    polynomials,
    searching,
    summaries,
    vectors,
)
from pygmm._rlang.functions.calling import BUILTINS, Builtin

__all__ = ["BUILTINS", "IN_FORMULAS", "unqualified"]

# The distributions come after `numeric`, whose pnorm and the like take no parameters.
_OF_VECTORS = (
    numeric,
    distributions,
    algebra,
    factors,
    kinds,
    matrices,
    polynomials,
    searching,
    summaries,
    covariances,
    naming,
    vectors,
)
BUILTINS |= {
    name: Builtin(name, function)
    for module in (*_OF_VECTORS, frames, groups, lists, messages)
    for name, function in module.FUNCTIONS.items()
}
# A formula has no use for lists, loops or messages.
IN_FORMULAS = {name: BUILTINS[name] for module in _OF_VECTORS for name in module.FUNCTIONS}
_PACKAGES = ("base", "stats", "utils", "MASS", "gmm")


def unqualified(name: str) -> str:
    """`name` without the stats:: before it, if that is a package whose functions are here."""
    package, _, rest = name.partition("::")
    return rest if rest and package in _PACKAGES else name
