"""The terms of the two lists of instruments, with xtabond2's options in gmm() and iv()."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pygmm._errors import GmmError, listing, warn
from pygmm._families.dynamic.options import Options
from pygmm._formula import Node, Scope, deparse
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.terms import Terms, Variable, expand
from pygmm._formula.timeline import whole_lags
from pygmm._rargs import choice, flag
from pygmm._rlang.objects.values import Factor
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.parsing.syntax import Call, Number

_KEYWORDS = {"gmm": ("equation", "collapse", "passthru"), "iv": ("equation", "passthru", "mz")}
_EQUATIONS = ("diff", "level", "both")
_EXAMPLES = {"gmm": 'gmm(lag(y, 2:4), collapse = TRUE, eq = "diff")', "iv": 'iv(x, eq = "level")'}


@dataclass(frozen=True)
class Style:
    """How a term enters the instruments. `written` is its gmm() or iv(), if it has one.

    With `passthru` it is not differenced, and with `mz` a missing value counts as zero.
    """

    in_transformed: bool
    in_levels: bool
    collapse: bool
    passthru: bool = False
    mz: bool = False
    written: str = ""


@dataclass(frozen=True)
class GmmTerm:
    """A variable whose lags from `nearest` to `farthest` instrument each period separately."""

    label: str
    variable: Variable
    nearest: int
    farthest: int
    style: Style


@dataclass(frozen=True)
class OrdinaryTerm:
    """A product of `factors`, each of whose columns is one instrument for all periods."""

    factors: tuple[Variable, ...]
    style: Style

    @property
    def label(self) -> str:
        return ":".join(variable.label for variable in self.factors)


def default_style(options: Options) -> Style:
    return Style(in_transformed=True, in_levels=options.system, collapse=options.collapse)


def gmm_terms(part: Node, scope: Scope, options: Options) -> Iterator[GmmTerm]:
    for factors, style in _styled(part, "gmm", scope, default_style(options)):
        if len(factors) > 1:
            raise GmmError(
                "The GMM instruments must be a sum of lagged variables, such as "
                f"lag(y, 2:99) + lag(I(x * z), 1:2), not '{deparse(part):.80}'."
            )
        if style.passthru and style.in_transformed:
            raise GmmError(
                f'In {style.written}, passthru needs eq = "level": the other equations have their '
                "GMM instruments undifferenced already."
            )
        yield _gmm_term(factors[0], style, scope)


def ordinary_terms(part: Node, scope: Scope, options: Options) -> Iterator[OrdinaryTerm]:
    return (OrdinaryTerm(*each) for each in _styled(part, "iv", scope, default_style(options)))


def products(terms: Terms) -> list[tuple[Variable, ...]]:
    """Each term as the variables that it multiplies."""
    variables = {variable.label: variable for variable in terms.predictors}
    return [tuple(map(variables.__getitem__, term)) for term in terms.terms]


def split_lag(node: Node, function: str = "lag") -> tuple[Node, Node]:
    """x and k of lag(x, k), or of lead(x, k). Anything else is its own lag 0."""
    if not (isinstance(node, Call) and node.function.removeprefix("plm::") == function):
        return node, Number(0)
    named = {each.name: each.value for each in node.arguments if each.name}
    unnamed = iter([each.value for each in node.arguments if not each.name])
    x = named.pop("x", None) or next(unnamed, None)
    k = named.pop("k", None) or next(unnamed, Number(1))
    if x is None or k is None or named or list(unnamed):
        raise GmmError(f"{function}() takes a variable and its lags, unlike {deparse(node):.80}.")
    return x, k


def without_lags(node: Node) -> Node:
    """x of lag(lag(x, j), k), to any depth."""
    inner = split_lag(node)[0]
    return node if inner is node else without_lags(inner)


def _gmm_term(term: Variable, style: Style, scope: Scope) -> GmmTerm:
    variable, k = split_lag(term.node)
    has_lags = isinstance(term.node, Call) and variable is not term.node and term.node.arguments[1:]
    if style.written and not has_lags:
        raise GmmError(
            f"{style.written} must state the lags of {deparse(variable)}. xtabond2's gmm(x) is "
            "gmm(lag(x, 1:99)) here, and its gmm(L.x) is gmm(lag(x, 2:99))."
        )
    lags = whole_lags(as_numbers(Evaluator(scope).variable(Variable(term.label, k))))
    nearest, farthest = min(lags), max(lags)
    if len(lags) <= farthest - nearest:
        warn(
            f"{term.label} stands for every lag from {nearest} to {farthest}, as in plm. To "
            "skip some, write a term for each run of lags."
        )
    return GmmTerm(term.label, Variable(deparse(variable), variable), nearest, farthest, style)


def _styled(
    part: Node, wrapper: str, scope: Scope, style: Style
) -> Iterator[tuple[tuple[Variable, ...], Style]]:
    """The terms of a sum, where those inside a call of `wrapper` take that call's options."""
    terms = expand(f"~{deparse(part)}")
    if terms.offsets:
        raise GmmError("An offset belongs with the regressors, not with the instruments.")
    for message in terms.warnings:
        warn(message)
    for factors in products(terms):
        calls = [n for _, n in factors if isinstance(n, Call) and n.function in _KEYWORDS]
        if not calls:
            yield factors, style
        elif calls[0].function == wrapper and len(factors) == 1 and not style.written:
            inner, own = _read_wrapper(calls[0], scope, style)
            yield from _styled(inner, wrapper, scope, own)
        else:
            raise GmmError(
                f"{deparse(calls[0]):.80} is out of place. gmm() is a whole term of the formula's "
                f"second part, and iv() of its third: y ~ x | {' | '.join(_EXAMPLES.values())}."
            )


def _read_wrapper(call: Call, scope: Scope, default: Style) -> tuple[Node, Style]:
    """The terms inside gmm() or iv(), and their style."""
    written, keywords = deparse(call), _KEYWORDS[call.function]
    unnamed = [each.value for each in call.arguments if not each.name]
    given = {
        choice(f"An option of {written}", each.name, keywords): each.value
        for each in call.arguments
        if each.name
    }
    if len(unnamed) != 1 or unnamed[0] is None or len(given) + 1 < len(call.arguments):
        raise GmmError(
            f"{call.function}() takes a sum of terms and then {listing(keywords)} by name, once "
            f"each, as in {_EXAMPLES[call.function]}. It is {written:.80}."
        )
    values = {name: _option_value(written, node, scope) for name, node in given.items()}
    equation = choice(f"In {written}, eq", values.pop("equation", "both"), _EQUATIONS)
    if equation == "level" and not default.in_levels:
        raise GmmError(f"{written} needs equations in levels, which transformation='ld' adds.")
    flags: dict[str, Any] = {k: flag(f"In {written}, {k}", value) for k, value in values.items()}
    in_levels = default.in_levels and equation != "diff"
    style = replace(default, in_transformed=equation != "level", in_levels=in_levels, **flags)
    return unnamed[0], replace(style, written=written)


def _option_value(written: str, node: Node | None, scope: Scope) -> object:
    """A single string or number as Python's."""
    value = None if node is None else Evaluator(scope).variable(Variable(written, node))
    if value is None or len(value) != 1:
        raise GmmError(f"Each option of {written} takes one value.")
    return value.used_levels()[0] if isinstance(value, Factor) else value.array.flat[0]
