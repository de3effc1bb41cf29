"""`waldtest` of R's package lmtest: Wald tests between nested fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.restrictions.entry import linearHypothesis
from pygmm._analysis.updating.entry import update
from pygmm._errors import GmmError, listing
from pygmm._fit.base import Fit
from pygmm._fit.solution import solution_of
from pygmm._rargs import choice
from pygmm._rtext import Printable, Table, anova_table, deparse_lines
from pygmm._typing import Names


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Printable):
    """`table` has a row for each model, with the test against the one before it."""

    heading: Names
    table: pd.DataFrame

    @property
    def statistic(self) -> float:
        """That of the last row."""
        return float(self.table.iloc[-1:, -2].item())

    @property
    def pvalue(self) -> float:
        return float(self.table.iloc[-1:, -1].item())

    def _blocks(self) -> Iterator[str | Table]:
        yield from self.heading
        yield anova_table(self.table)


def model_lines(formulas: list[str]) -> Iterator[str]:
    for number, formula in enumerate(formulas, 1):
        yield f"Model {number}: " + "\n".join(deparse_lines(formula))


def waldtest(
    object: Fit, *others: Any, vcov: Any = None, test: str | None = None
) -> ModelComparison:
    """Compare nested fits, each pair by the Wald test that the larger one's extra terms are zero.

    Parameters
    ----------
    object : Fit
    *others : Fit, str or list of str
        Further fits of the same rows. A formula such as ``". ~ . - x"`` updates the fit before it,
        and names of terms leave them out of it. With none, all slopes are tested.
    vcov : matrix or callable, optional
        The covariance of the larger fit, or a function such as `vcovHC` that gives it.
    test : {"F", "Chisq"}, optional
        By default "F" for `lm`, and otherwise "Chisq".

    Examples
    --------
    >>> from pygmm import data, lm, vcovHC, waldtest
    >>> fit = lm("LW ~ S + IQ + EXPR", data("wage"))
    >>> waldtest(fit, ["IQ", "EXPR"], vcov=vcovHC).table["Df"].tolist()
    [nan, -2.0]
    """
    is_lm = solution_of(object, "waldtest").residual_squares is not None
    test = choice("test", ("F" if is_lm else "Chisq") if test is None else test, ("Chisq", "F"))
    fits = [object]
    for other in others:
        fits.append(other if isinstance(other, Fit) else update(fits[-1], _as_update(other)))
    if len(fits) > 2 and not (vcov is None or callable(vcov) or isinstance(vcov, str)):
        raise GmmError("For more than two fits, vcov must be a function such as vcovHC.")
    if len({fit.n for fit in fits}) > 1:
        raise GmmError(f"The fits must have the same rows, but have {listing(f.n for f in fits)}.")
    effects = (solution_of(fit, "waldtest").problem.model.effects for fit in fits)
    if len({each and frozenset(way.groups.name for way in each.ways) for each in effects}) > 1:
        raise GmmError(
            "The fits must absorb the same effects. To test effects, write their dummies."
        )
    formulas = [_formula(fit) for fit in fits]
    if len({formula.partition("~")[0] for formula in formulas}) > 1:
        raise GmmError(f"The fits must have the same response, unlike {listing(formulas)}.")
    names = [set(fit.params.index) for fit in fits]
    if not others:
        names.append(names[0] & {"(Intercept)"})
        formulas.append(f"{formulas[0].partition('~')[0]}~ {len(names[1])}")
    spare = (object.df_residual or np.nan) + len(names[0])
    rows = [[spare - len(names[0]), np.nan, np.nan, np.nan]]
    for place, (one, other) in enumerate(pairwise(names)):
        if not (one < other or other < one):
            raise GmmError(f"Models {place + 1} and {place + 2} are not nested.")
        larger = fits[place + (one < other)]
        extra = np.eye(len(larger.params))[larger.params.index.isin(one ^ other)]
        result = linearHypothesis(larger, extra, test=test, vcov_=vcov)
        rows.append([spare - len(other), len(other) - len(one), result.statistic, result.pvalue])
    columns = ["Res.Df", "Df", result.test, f"Pr(>{result.test})"]
    table = pd.DataFrame(rows, [str(row + 1) for row in range(len(rows))], columns)
    return ModelComparison(("Wald test", "", *model_lines(formulas)), table)


def _as_update(other: Any) -> str:
    if isinstance(other, str) and "~" in other:
        return other
    terms = [other] if isinstance(other, str) else other
    if not np.iterable(terms) or not all(isinstance(term, str) for term in terms):
        raise GmmError(f"waldtest() takes fits, formulas or names of terms, not {other!r:.80}.")
    return " - ".join([". ~ .", *terms])


def _formula(fit: Fit) -> str:
    solution = solution_of(fit, "waldtest")
    return solution.regression.formula if solution.regression else f"~ {fit.call.function}"
