"""plm's summary, and R's printout of a test."""

import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._fit import sections
from pygmm._fit.results import DIGITS, chi_squared_pvalue
from pygmm._rtext import (
    Call,
    Printable,
    Table,
    coefficient_table,
    deparse_lines,
    format_number,
    format_pvalues,
    named_vector,
    round_decimals,
)
from pygmm._typing import Array, Names
from pygmm._vcov.uncertainty import normal_pvalues


@dataclass(frozen=True, repr=False)
class HypothesisTest(Printable):
    """`statistic` is chi-squared with `df` degrees of freedom, or normal if that is None."""

    statistic: float
    df: int | None
    method: str
    alternative: str
    formula: str

    @property
    def pvalue(self) -> float:
        if self.df is None:
            return float(normal_pvalues(np.array(self.statistic)))
        return chi_squared_pvalue(self.statistic, self.df)

    def line(self, name: str) -> str:
        """As a summary has it."""
        law = "normal" if self.df is None else f"chisq({self.df})"
        pvalue = format_pvalues([self.pvalue], DIGITS)[0]
        return f"{name}: {law} = {format_number(self.statistic)} (p-value = {pvalue})"

    def _blocks(self) -> sections.Blocks:
        first, *rest = deparse_lines(self.formula)
        statistic = format_number(self.statistic, DIGITS)
        shown = (
            f"normal = {statistic}" if self.df is None else f"chisq = {statistic}, df = {self.df}"
        )
        pvalue = format_pvalues([self.pvalue], DIGITS - 1)[0]
        yield from ("", *(f"\t{line}" for line in textwrap.wrap(self.method, 71)), "")
        yield f"data:  {first}{' ...' * bool(rest)}"
        yield f"{shown}, p-value {'' if pvalue.startswith('<') else '= '}{pvalue}"
        yield from (f"alternative hypothesis: {self.alternative}", "")


def five_numbers_and_mean(values: Array) -> "pd.Series[float]":
    """R's `summary` of a vector."""
    numbers = np.insert(np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), 3, values.mean())
    return pd.Series(numbers, ["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."])


@dataclass(frozen=True, eq=False, repr=False)
class DynamicSummary(Printable):
    """`coefficients` is the table as printed. A test that does not exist is None.

    As in plm, `sargan` is Hansen's J. `classical_sargan` is Sargan's own statistic.
    """

    met: str
    call: Call
    coefficients: pd.DataFrame
    sargan: HypothesisTest
    m1: HypothesisTest | None
    m2: HypothesisTest | None
    wald_coef: HypothesisTest | None
    wald_td: HypothesisTest | None
    classical_sargan: HypothesisTest
    instruments: pd.DataFrame
    _dimensions: str
    _used: int
    _units: int
    _system: bool
    _residuals: "pd.Series[float]"
    _note: str | None
    _constraints: Names

    @property
    def stest(self) -> HypothesisTest:
        return self.sargan

    def _blocks(self) -> sections.Blocks:
        yield from (f"{self.met} ", "", "Call:", str(self.call), "", self._dimensions, "")
        yield from (f"Number of Observations Used: {self._used}", "Residuals:")
        # R's zapsmall: seven digits of the largest.
        decimals = max(0, round(7 - np.log10(self._residuals.abs().max() or 1.0)))
        yield named_vector(self._residuals.map(lambda x: round_decimals(x, decimals)), DIGITS - 1)
        yield from ("", "Coefficients:", coefficient_table(self.coefficients), "")
        tests = {
            "Sargan test": self.sargan,
            "Autocorrelation test (1)": self.m1,
            "Autocorrelation test (2)": self.m2,
            "Wald test for coefficients": self.wald_coef,
            "Wald test for time dummies": self.wald_td,
        }
        yield from (test.line(name) for name, test in tests.items() if test)
        yield from self._beyond_plm()
        if self._constraints:
            yield from ("", *sections.constraints(self._constraints))

    def _beyond_plm(self) -> sections.Blocks:
        terms, kinds, counts = (column.tolist() for _, column in self.instruments.items())
        cells = tuple(zip(kinds, map(str, counts), strict=True))
        yield from ("", f"Instruments: {sum(counts)} for {self._units} units")
        yield Table(cells, tuple(terms), ("equations", "count"), gap=2)
        if self.sargan.df:
            yield from ("", self.sargan.line("Hansen's J, the Sargan test above"))
            caveat = "not robust even to unit effects" if self._system else "not robust"
            yield self.classical_sargan.line(f"Sargan's own, {caveat}")
        if self._note:
            yield f"Standard errors: {self._note}"
