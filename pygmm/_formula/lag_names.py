"""One name for a lagged column, whichever way its lag was written."""

import functools
import re

from pygmm._errors import GmmError
from pygmm._rlang.parsing.parser import parse
from pygmm._rlang.parsing.syntax import Call, Chain, Node, deparse

_SHIFTED = re.compile(r"((?:plm::)?(?:lag|lead|diff)\(.*\))([^()]*)")
_WHOLE = re.compile(r"-?\d+")


@functools.lru_cache(maxsize=512)
def canonical_name(name: str) -> str:
    """lag(n, 1) for lag(n), lag(n, k = 1) and lag(n, 1:2)1, and n for lag(n, 0:1)0."""
    return ":".join(map(_canonical_factor, _factors(name))) if "(" in name else name


def _factors(name: str) -> list[str]:
    """An interaction's name, split at the colons outside brackets."""
    factors: list[str] = []
    for piece in name.split(":"):
        if factors and (factors[-1].count("(") > factors[-1].count(")") or _is_plm(factors[-1])):
            factors[-1] += f":{piece}"
        else:
            factors.append(piece)
    return factors


def _is_plm(piece: str) -> bool:
    return piece in ("plm", "plm:")


def _canonical_factor(name: str) -> str:
    """What follows the call is a factor's level, or the lag where the call has several."""
    try:
        call = parse(found[1]) if (found := _SHIFTED.fullmatch(name)) else None
    except GmmError:  # a name that the user chose
        return name
    if found is None or not isinstance(call, Call) or not 1 <= len(call.arguments) <= 2:
        return name
    x, *k = (argument.value for argument in call.arguments)
    if x is None or call.arguments[0].name not in (None, "x"):
        return name
    lag, suffix = deparse(k[0]).removesuffix("L") if k and k[0] else "1", found[2]
    if k and _are_several(k[0]):
        lag, suffix = suffix, ""
    if not _WHOLE.fullmatch(lag):
        return name
    function, inner = call.function.removeprefix("plm::"), _canonical_factor(deparse(x))
    is_unshifted = lag == "0" and function != "diff"
    return inner + suffix if is_unshifted else f"{function}({inner}, {lag}){suffix}"


def _are_several(lags: Node | None) -> bool:
    return isinstance(lags, (Chain, Call))
