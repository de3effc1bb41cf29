"""plm's summary, and R's printout of a test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._fit import sections
from pygmm._fit.results import DIGITS, HypothesisTest
from pygmm._rtext import (
    Call,
    Printable,
    Table,
    coefficient_table,
    named_vector,
    round_decimals,
)
from pygmm._typing import Names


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
