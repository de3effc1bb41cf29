"""plm's formula: response ~ regressors | GMM instruments | ordinary instruments."""

from dataclasses import dataclass
from typing import Self

from pygmm._errors import GmmError, listing, warn
from pygmm._formula import Formula, Node, Scope, deparse, parse
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.terms import Terms, Variable, expand, has_dot
from pygmm._formula.timeline import whole_lags
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.parsing.syntax import Call, Chain, Number, walk

_EXAMPLE = "'y ~ lag(y) + x | lag(y, 2:99)'"


@dataclass(frozen=True)
class GmmTerm:
    """A variable whose lags from `nearest` to `farthest` instrument each period separately."""

    label: str
    variable: Variable
    nearest: int
    farthest: int

    @classmethod
    def read(cls, term: Variable, scope: Scope) -> Self:
        variable, k = _without_lag(term.node)
        lags = whole_lags(as_numbers(Evaluator(scope).variable(Variable(term.label, k))))
        nearest, farthest = min(lags), max(lags)
        if len(lags) <= farthest - nearest:
            warn(
                f"{term.label} stands for every lag from {nearest} to {farthest}, as in plm. To "
                "skip some, write a term for each run of lags."
            )
        return cls(term.label, Variable(deparse(variable), variable), nearest, farthest)


@dataclass(frozen=True)
class Parts:
    """Without a third part, `ordinary` is None."""

    text: str
    equation: Formula
    gmm: tuple[GmmTerm, ...]
    ordinary: Terms | None
    regressors: Terms

    @classmethod
    def read(cls, text: object, scope: Scope) -> Self:
        if not isinstance(text, str):
            raise GmmError(f"formula must be a string such as {_EXAMPLE}, not {text!r:.80}.")
        match whole := parse(text):
            case Formula(left, Chain(first, (("|", second), *rest))) if left and len(rest) < 2:
                equation, third = Formula(left, first), _expanded(rest[0][1]) if rest else None
                columns = scope.data.names if scope.data and has_dot(deparse(equation)) else None
                regressors = expand(deparse(equation), columns)
                parts = cls(deparse(whole), equation, _gmm_terms(second, scope), third, regressors)
                parts._doubt_near_lags()
                return parts
        raise GmmError(
            "formula needs a response, regressors, a | and GMM instruments, as in "
            f"{_EXAMPLE}, and may have a second | and ordinary instruments. It is '{text:.80}'."
        )

    def ordinary_terms(self) -> list[tuple[Variable, ...]]:
        """By default, the regressors that are no lag of a GMM instrument's variable."""
        if self.ordinary is not None:
            return _factors(self.ordinary)
        instrumented = [_root(term.variable.node) for term in self.gmm]
        own = [
            term
            for term in _factors(self.regressors)
            if len(term) > 1 or _root(term[0].node) not in instrumented
        ]
        endogenous = [self.equation.left, *instrumented]
        if doubtful := [
            ":".join(variable.label for variable in term)
            for term in own
            if any(part in endogenous for variable in term for part in walk(variable.node))
        ]:
            warn(
                f"As in plm, {listing(doubtful)} will be taken as exogenous, though made from the "
                "response or from a GMM instrument's variable. List the ordinary instruments in a "
                "third part of the formula, which may be 0."
            )
        return own

    def _doubt_near_lags(self) -> None:
        for term in self.gmm:
            if term.variable.node == self.equation.left and term.nearest < 2:
                warn(
                    f"{term.label} is no valid instrument: the response's lags are correlated with "
                    "the differenced errors until the second."
                )


def _factors(terms: Terms) -> list[tuple[Variable, ...]]:
    """Each term as the variables that it multiplies."""
    variables = {variable.label: variable for variable in terms.predictors}
    return [tuple(map(variables.__getitem__, term)) for term in terms.terms]


def _expanded(instruments: Node) -> Terms:
    terms = expand(f"~{deparse(instruments)}")
    if terms.offsets:
        raise GmmError("An offset belongs with the regressors, not with the instruments.")
    for doubt in terms.doubts:
        warn(doubt)
    return terms


def _gmm_terms(part: Node, scope: Scope) -> tuple[GmmTerm, ...]:
    terms = _expanded(part)
    if not terms.terms or any(len(term) > 1 for term in terms.terms):
        raise GmmError(
            "The GMM instruments must be a sum of lagged variables, such as "
            f"lag(y, 2:99) + lag(I(x * z), 1:2), not '{deparse(part):.80}'."
        )
    return tuple(GmmTerm.read(variable, scope) for variable in terms.predictors)


def _without_lag(node: Node) -> tuple[Node, Node]:
    """x and k of lag(x, k). Anything else is its own lag 0."""
    if not (isinstance(node, Call) and node.function in ("lag", "plm::lag")):
        return node, Number(0)
    named = {each.name: each.value for each in node.arguments if each.name}
    unnamed = iter([each.value for each in node.arguments if not each.name])
    x = named.pop("x", None) or next(unnamed, None)
    k = named.pop("k", None) or next(unnamed, Number(1))
    if x is None or k is None or named or list(unnamed):
        raise GmmError(f"lag() takes a variable and its lags, unlike {deparse(node):.80}.")
    return x, k


def _root(node: Node) -> Node:
    inner = _without_lag(node)[0]
    return node if inner is node else _root(inner)
