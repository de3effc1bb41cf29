"""The results that inference most often returns: tests, and a table of intervals."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import scipy

from pygmm._errors import warn
from pygmm._rtext import (
    Printable,
    Table,
    deparse_lines,
    format_number,
    format_pvalues,
    formatted_matrix,
    named_vector,
    print_digits,
    string_matrix,
)
from pygmm._typing import Array, Names
from pygmm._vcov.uncertainty import normal_pvalues

DIGITS = 5  # of every print method in R's gmm


def gmm_digits() -> int:
    return print_digits(DIGITS, is_fixed=True)


def chi_squared_pvalue(statistic: float, df: int) -> float:
    """The upper tail, which keeps its digits where 1 - cdf would be zero. NaN without df."""
    if not df:
        return np.nan
    tail = float(scipy.special.chdtrc(df, max(statistic, 0.0)))
    if tail == 0 and statistic < np.inf:
        # SciPy gives up at 1e-308, and R goes on to the least subnormal number. DLMF 8.5.3.
        a, x = df / 2, statistic / 2
        scale = np.exp(a * np.log(x) - x - scipy.special.gammaln(a))
        tail = scale * scipy.special.hyperu(1, 1 + a, x) if scale else 0.0
    return float(tail)


@dataclass(frozen=True, repr=False)
class ChiSquaredTest(Printable):
    """A statistic that is chi-squared under the null, printed as R prints the J test.

    A `caveat` is a reason to distrust the p-value, given as a warning when that is read or printed.
    """

    name: str
    statistic: float
    df: int
    null: str = "E(g)=0"
    details: Names = ()
    caveat: str = field(default="", kw_only=True)

    @property
    def pvalue(self) -> float:
        if self.caveat:
            warn(self.caveat)
        return chi_squared_pvalue(self.statistic, self.df)

    def _warned(self) -> Self:
        """For a test that was asked for by name: warn now, and not again."""
        if self.caveat:
            warn(self.caveat)
        return replace(self, caveat="")

    @property
    def ntest(self) -> str:
        return f"{self.name}-Test: degrees of freedom is {self.df}"

    @property
    def test(self) -> pd.DataFrame:
        columns = [f"{self.name}-test", "P-value"]
        return pd.DataFrame(
            np.array([[self.statistic, self.pvalue]]), [f"Test {self.null}:  "], columns
        )

    def _table(self) -> Table:
        frame = self.test
        if self.df:
            return formatted_matrix(frame, gmm_digits())
        cells = [format_number(self.statistic, 15), "*******"]
        padded = [cell.ljust(max(map(len, cells))) for cell in cells]
        return string_matrix(pd.DataFrame([padded], frame.index, frame.columns), gap=2)

    def _blocks(self) -> Iterator[str | Table]:
        yield banner(self.ntest)
        if self.details:
            yield from (*self.details, "")
        yield from (self._table(), "")


def banner(title: str) -> str:
    """The heading of a test, between empty lines."""
    return f"\n ##  {title}  ## \n"


@dataclass(frozen=True, eq=False, repr=False)
class Intervals(Printable):
    """Confidence intervals: `test` has a row per coefficient, and the limits as its columns."""

    test: pd.DataFrame
    ntest: str = "Wald type confidence interval"
    _picked: bool = False

    @classmethod
    def of(
        cls, limits: Array, names: Names, level: float, title: str = ntest, *, picked: bool = False
    ) -> "Intervals":
        """R prints a single interval without its name if it was `picked` with `parm`."""
        tails = [format_number(tail, 15) for tail in ((1 - level) / 2, 1 - (1 - level) / 2)]
        return cls(pd.DataFrame(limits, pd.Index(names), tails), title, picked)

    def _blocks(self) -> Iterator[str | Table]:
        yield from ("", self.ntest, "#" * 39)
        if self._picked and len(self.test) == 1:
            yield named_vector(self.test.iloc[0], gmm_digits(), gap=2)
        else:
            yield formatted_matrix(self.test, gmm_digits())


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

    def _blocks(self) -> Iterator[str | Table]:
        first, *rest = deparse_lines(self.formula)
        statistic = format_number(self.statistic, print_digits(DIGITS))
        shown = (
            f"normal = {statistic}" if self.df is None else f"chisq = {statistic}, df = {self.df}"
        )
        pvalue = format_pvalues([self.pvalue], print_digits(DIGITS - 1))[0]
        yield from ("", *(f"\t{line}" for line in textwrap.wrap(self.method, 71)), "")
        yield f"data:  {first}{' ...' * bool(rest)}"
        yield f"{shown}, p-value {'' if pvalue.startswith('<') else '= '}{pvalue}"
        yield from (f"alternative hypothesis: {self.alternative}", "")


def five_numbers_and_mean(values: Array) -> "pd.Series[float]":
    """R's `summary` of a vector."""
    numbers = np.insert(np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), 3, values.mean())
    return pd.Series(numbers, ["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."])
