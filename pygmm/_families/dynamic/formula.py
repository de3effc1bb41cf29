"""plm's formula: response ~ regressors | GMM instruments | ordinary instruments."""

from dataclasses import dataclass
from typing import Self

from pygmm._errors import GmmError
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.terms import GmmTerm, OrdinaryTerm, gmm_terms, ordinary_terms
from pygmm._formula import Formula, Scope, deparse, parse
from pygmm._formula.terms import Terms, expand, has_dot
from pygmm._rlang.parsing.syntax import Chain

_EXAMPLE = "'y ~ lag(y) + x | lag(y, 2:99)'"


@dataclass(frozen=True)
class Parts:
    """The formula's three parts. Without a third, `ordinary` is None."""

    text: str
    regressors: Terms
    gmm: tuple[GmmTerm, ...]
    ordinary: tuple[OrdinaryTerm, ...] | None

    @classmethod
    def read(cls, text: object, scope: Scope, options: Options) -> Self:
        if not isinstance(text, str):
            raise GmmError(f"formula must be a string such as {_EXAMPLE}, not {text!r:.80}.")
        match whole := parse(text):
            case Formula(left, Chain(first, (("|", second), *rest))) if left and len(rest) < 2:
                equation = deparse(Formula(left, first))
                columns = scope.data.names if scope.data and has_dot(equation) else None
                third = tuple(ordinary_terms(rest[0][1], scope, options)) if rest else None
                gmm = tuple(gmm_terms(second, scope, options))
                return cls(deparse(whole), expand(equation, columns), gmm, third)
        raise GmmError(
            "formula needs a response, regressors, a | and GMM instruments, as in "
            f"{_EXAMPLE}, and may have a second | and ordinary instruments. It is '{text:.80}'."
        )
