"""The summary of a fit by two-stage least squares."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pygmm._errors import warn
from pygmm._fit import sections
from pygmm._fit.results import ChiSquaredTest
from pygmm._rtext import Call, Printable, format_number
from pygmm._typing import Names


@dataclass(frozen=True, eq=False, repr=False)
class TslsSummary(Printable):
    """`coefficients` has the estimates, errors, t values and p-values; `stest` is the J test.

    `_weakness` says if the instruments are weak. That is a warning wherever R's F is shown.
    """

    call: Call
    met: str
    coefficients: pd.DataFrame
    stest: ChiSquaredTest
    _first_stage: pd.DataFrame
    _constraints: Names
    diagnostics: pd.DataFrame | None
    _weakness: str

    @property
    def fstatistic(self) -> dict[str, Any] | None:
        """For each endogenous regressor, the F test of all instruments, included ones too."""
        table = self._first_stage
        if table.empty:
            return None
        self._warn_if_weak()
        degrees = {name: int(table[name].iloc[0]) for name in ("df1", "df2")}
        return {"fstat": table["F"].copy(), "pvfstat": table["pvalue"].copy(), **degrees}

    def _warn_if_weak(self) -> None:
        if self._weakness:
            warn(self._weakness)

    def _blocks(self) -> sections.Blocks:
        self._warn_if_weak()
        yield from sections.call_and_method(self.call, self.met)
        yield ""
        yield from sections.coefficient_matrix(self.coefficients)
        yield from sections.test_section(self.stest)
        yield from sections.constraints(self._constraints)
        yield from self._first_stage_lines()
        yield from sections.instrument_tests(self.diagnostics)

    def _first_stage_lines(self) -> sections.Blocks:
        if self._first_stage.empty:
            yield from ("", " No first stage F-statistics (just identified model)")
            return
        yield from ("", " First stage F-statistics: ")
        for name, statistic, df1, df2, pvalue in self._first_stage.itertuples():
            yield (
                f"{name} : F( {df1} ,  {df2} ) =  {format_number(statistic)}  "
                f"(P-Vavue =  {format_number(_as_r_prints(pvalue))} )"  # sic
            )


def _as_r_prints(pvalue: float) -> float:
    """R takes this tail as 1 - cdf, so it shows only multiples of 2⁻⁵³."""
    return 1 - (0.5 - pvalue + 0.5)
