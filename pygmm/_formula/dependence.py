"""Terms whose value in one row may depend on the other rows, as far as their text can tell."""

import functools
import re

from pygmm._formula.braces import names_in
from pygmm._rlang.functions import unqualified
from pygmm._rlang.operations.maths import MATHS
from pygmm._rlang.parsing import syntax
from pygmm._typing import Names

# These work row by row, or keep what they learnt from the fit's data.
_SAFE = frozenset(MATHS) | {
    *("I", "offset", "round", "pmin", "pmax", "ifelse", "is.na", "cbind", "poly", "polym", "scale"),
    *("factor", "as.factor", "ordered", "relevel", "interaction", "cut", "C"),
    *("as.numeric", "as.integer", "as.logical", "as.character", "mean", "sd", "median"),
}
_SHIFTS = frozenset({"lag", "lead", "diff"})
_PANDAS_SHIFT = re.compile(r"\b(shift|diff|pct_change|roll|rolling)\(")


@functools.lru_cache(maxsize=512)
def doubtful_parts(node: syntax.Node, own: Names, in_panel: bool) -> tuple[syntax.Node, ...]:
    """The largest parts to be tried on some of the rows. `own` names the user's functions."""
    parts = list(syntax.walk(node))
    if in_panel and any(map(_is_shift, parts)):
        return sum((doubtful_parts(child, own, in_panel) for child in syntax.children(node)), ())
    return () if all(_is_safe(part, own) for part in parts) else (node,)


def _is_shift(node: syntax.Node) -> bool:
    return isinstance(node, syntax.Call) and node.function.removeprefix("plm::") in _SHIFTS


@functools.lru_cache(maxsize=512)
def has_diff(node: syntax.Node) -> bool:
    return any(getattr(part, "function", "") == "diff" for part in syntax.walk(node))


def _is_safe(node: syntax.Node, own: Names) -> bool:
    match node:
        case syntax.Call(function):
            return function not in own and unqualified(function) in _SAFE
        case syntax.Subscript(_, arguments):
            first = arguments[0].value if arguments else None
            return first is None or isinstance(first, syntax.String)
        case syntax.Chain(_, rest):
            return not any(sign in (":", "%in%", "%*%", "%o%", "%x%") for sign, _ in rest)
    return not isinstance(node, syntax.PythonCode)


def names_read(node: syntax.Node) -> set[str]:
    code = (part.source for part in syntax.walk(node) if isinstance(part, syntax.PythonCode))
    return set(syntax.free_names(node)).union(*map(names_in, code))


@functools.lru_cache(maxsize=512)
def shifts_rows(node: syntax.Node) -> bool:
    """Whether it takes a neighbouring row without regard to a panel's units."""
    for part in syntax.walk(node):
        match part:
            case syntax.PythonCode(source) if _PANDAS_SHIFT.search(source):
                if not re.search(r"\b(groupby|over)\(", source):
                    return True
            case syntax.Call("c", arguments) if any(
                isinstance(argument.value, syntax.Subscript)
                or getattr(argument.value, "function", "") in ("head", "tail")
                for argument in arguments
            ) and any(argument.value == syntax.Constant("NA") for argument in arguments):
                return True
    return False
