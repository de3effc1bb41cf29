"""A formula's + - * : / %in% ^ and dot, expanded into terms in R's order.

The algebra is that of Wilkinson and Rogers (1973), as R's help page ?formula describes it.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pygmm._errors import GmmError
from pygmm._rlang.limits import MAX_ORDER, MAX_TERMS
from pygmm._rlang.parsing.parser import parse
from pygmm._rlang.parsing.syntax import (
    Call,
    Chain,
    Constant,
    Formula,
    Member,
    Name,
    Node,
    Number,
    Parentheses,
    String,
    Unary,
    deparse,
    free_names,
    walk,
)
from pygmm._typing import Names

# While expanding, a term is the set of its variables: bit i stands for the i-th one met.
_Sum: TypeAlias = list[int]
_TERM_OPERATORS = frozenset({"+", "-", "*", ":", "/", "%in%", "^"})
_TOO_MANY = f"The formula expands to more than {MAX_TERMS:,} terms, which is the limit."


class Variable(NamedTuple):
    """An expression that is computed from the data, and its text."""

    label: str
    node: Node


@dataclass(frozen=True, slots=True)
class Terms:
    """An expanded formula."""

    formula: str
    response: Variable | None
    intercept: bool
    terms: tuple[Names, ...]  # each is the labels of the variables that it multiplies
    predictors: tuple[Variable, ...]  # the variables of `terms`
    offsets: tuple[Variable, ...]
    variables: tuple[Variable, ...]  # all that are named: a removed one still drops its NA rows
    warnings: tuple[str, ...]  # to be warned of at each use, which the cache would otherwise hide


@functools.lru_cache(maxsize=512)
def has_dot(text: str) -> bool:
    """Whether the expansion of `text` depends on the columns of the data."""
    return "." in free_names(parse(text))


@functools.lru_cache(maxsize=512)
def expand(text: str, columns: Names | None = None) -> Terms:
    """The terms of a formula, in which a dot stands for `columns`."""
    formula = parse(text)
    if not isinstance(formula, Formula):
        raise GmmError(f"'{text:.80}' is not a formula: it has no ~.")
    if isinstance(formula.right, Chain) and formula.right.rest[0][0] == "|":
        raise GmmError(
            f"'{text:.80}' has parts divided by |. Give instruments as a formula of their own, "
            "such as '~ z1 + z2', and fixed effects in absorb=. Write a logical 'or' as I(a | b)."
        )
    return _Expansion(formula, columns).result()


class _Expansion:
    def __init__(self, formula: Formula, columns: Names | None) -> None:
        self._formula = formula
        self._columns = columns
        self._places: dict[str, int] = {}
        self._variables: list[Variable] = []
        self._offsets: dict[str, Variable] = {}
        self._warnings: list[str] = []
        self._intercept = True
        self._work = 0

    def result(self) -> Terms:
        left = self._formula.left
        response = None if left is None else self._variable(left)
        sets = sorted(self._sum(self._formula.right, adding=True), key=int.bit_count)
        if response in sets:
            sets.remove(response)
            self._warnings.append(
                f"The response '{self._variables[0].label}' is also on the right of the formula, "
                "where it is left out."
            )
        terms = tuple(filter(None, map(self._labels, sets)))
        used = {label for term in terms for label in term}
        if any(1 << self._places[label] not in sets for label in self._offsets):
            raise GmmError("An offset can only be added to a formula, as in y ~ x + offset(z).")
        return Terms(
            formula=deparse(self._formula),
            response=None if left is None else self._variables[0],
            intercept=self._intercept,
            terms=terms,
            predictors=tuple(variable for variable in self._variables if variable.label in used),
            offsets=tuple(self._offsets.values()),
            variables=tuple(self._variables),
            warnings=tuple(self._warnings),
        )

    def _labels(self, term: int) -> Names:
        """The variables of a term; none for an offset."""
        labels = []
        while term:
            labels.append(self._variables[(term & -term).bit_length() - 1].label)
            term &= term - 1
        if self._offsets.keys().isdisjoint(labels):
            return tuple(labels)
        if len(labels) > 1:
            raise GmmError(f"An offset cannot be part of an interaction: {':'.join(labels)}.")
        return ()

    def _variable(self, node: Node) -> int:
        label = deparse(node)
        if label not in self._places:
            self._places[label] = len(self._variables)
            self._variables.append(Variable(label, node))
        return 1 << self._places[label]

    def _sum(self, node: Node, adding: bool) -> _Sum:
        """The terms of `node`. Under a minus sign `adding` flips, and so do 0 and 1."""
        match node:
            case Number(0 | 1) | Constant("TRUE" | "FALSE"):
                self._intercept = adding == (deparse(node) in ("1", "1L", "TRUE"))
                return []
            case Constant("NULL"):
                return []
            case Number() | String() | Constant():
                raise GmmError(
                    f"{deparse(node)} is not a term of a formula. Arithmetic goes inside I(), "
                    "as in I(2 * x), and an odd name in `back-quotes`."
                )
            case Name("."):
                return self._dot()
            case Parentheses(inner) | Unary("+", inner):
                return self._sum(inner, adding)
            case Unary("-", operand):
                self._sum(operand, not adding)
                return []
            case Chain(first, (("^", exponent),)):
                return self._power(node, self._sum(first, adding), exponent)
            case Chain(_, (("+" | "-", _), *_)):
                return self._added(node, adding)
            case Chain(_, rest) if any(operator in _TERM_OPERATORS for operator, _ in rest):
                return self._multiplied(node, adding)
            case Call("offset"):
                self._offsets[deparse(node)] = Variable(deparse(node), node)
        return [self._variable(node)]

    def _dot(self) -> _Sum:
        if self._columns is None:
            raise GmmError("A '.' in a formula stands for the columns of data, but there is none.")
        left = self._formula.left
        parts = () if left is None else walk(left)
        taken = {part.name for part in parts if isinstance(part, (Name, Member))}
        return _distinct(self._variable(Name(name)) for name in self._columns if name not in taken)

    def _added(self, chain: Chain, adding: bool) -> _Sum:
        total = dict.fromkeys(self._sum(chain.first, adding))
        for operator, operand in chain.rest:
            for term in self._sum(operand, adding == (operator == "+")):
                if operator == "+":
                    total[term] = None
                else:
                    total.pop(term, None)
            if len(total) > MAX_TERMS:
                raise GmmError(_TOO_MANY)
        return list(total)

    def _multiplied(self, chain: Chain, adding: bool) -> _Sum:
        # In m %*% b %in% g, the operators before the last foreign one make a single variable.
        foreign = [i + 1 for i, (sign, _) in enumerate(chain.rest) if sign not in _TERM_OPERATORS]
        start = max(foreign, default=0)
        if start:
            left = [self._variable(Chain(chain.first, chain.rest[:start]))]
        else:
            left = self._sum(chain.first, adding)
        for operator, operand in chain.rest[start:]:
            right = self._sum(operand, adding)
            if not left or not right:
                raise GmmError(
                    f"One side of '{operator}' in {deparse(chain):.80} has no variable. "
                    "Arithmetic goes inside I(), as in I(1/x)."
                )
            left = self._counted(_combined(operator, left, right))
        return left

    def _power(self, node: Node, base: _Sum, exponent: Node) -> _Sum:
        if not (isinstance(exponent, Number) and exponent.value >= 2 and exponent.value % 1 == 0):
            raise GmmError(
                f"In {deparse(node):.80}, ^ crosses terms and needs a whole number of at least 2. "
                "A power goes inside I(), as in I(x^0.5)."
            )
        if len(base) == 1:
            self._warnings.append(
                f"In a formula ^ crosses terms, so {deparse(node)} is not a power and the ^ has "
                f"no effect. For the power, write I({deparse(node)})."
            )
        total = base
        for _ in range(min(int(exponent.value), len(base)) - 1):
            total = self._counted(_crossed(base, total))
        return total

    def _counted(self, terms: _Sum) -> _Sum:
        """A short formula can be long to expand, even if it comes to few terms."""
        self._work += len(terms)
        if self._work > 100 * MAX_TERMS:
            raise GmmError(f"The formula's products come to more than {100 * MAX_TERMS:,} terms.")
        if max(map(int.bit_count, terms), default=0) > MAX_ORDER:
            raise GmmError(
                f"A term multiplies more than {MAX_ORDER} variables, which is the limit."
            )
        return terms


def _combined(operator: str, left: _Sum, right: _Sum) -> _Sum:
    if operator == ":":
        return _crossed(left, right)
    if operator == "*":
        return _distinct([*left, *right, *_crossed(left, right)])
    if operator == "/":
        return _distinct([*left, *_crossed([functools.reduce(int.__or__, left)], right)])
    return _crossed(left, [functools.reduce(int.__or__, right)])


def _crossed(left: _Sum, right: _Sum) -> _Sum:
    # So many products can only come to few terms if nearly all are repeats.
    if len(left) * len(right) > 100 * MAX_TERMS:
        raise GmmError(_TOO_MANY)
    return _distinct(one | other for one in left for other in right)


def _distinct(terms: Iterable[int]) -> _Sum:
    distinct: dict[int, None] = {}
    for term in terms:
        distinct[term] = None
        if len(distinct) > MAX_TERMS:
            raise GmmError(_TOO_MANY)
    return list(distinct)
