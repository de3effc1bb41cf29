"""R's printouts for `glm`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._families.extremum.glm.families import Family
from pygmm._families.iv.least_squares.summary import coefficient_section, heading, lost_rows
from pygmm._fit import sections
from pygmm._rtext import Call, Printable, format_number, format_numbers, named_vector, signif
from pygmm._typing import Names

_DIGITS = 4


@dataclass(frozen=True, eq=False, repr=False)
class GlmSummary(Printable):
    """R's components. `df` has the rank, the residual degrees of freedom and the columns."""

    call: Call
    family: Family
    coefficients: pd.DataFrame
    aliased: "pd.Series[bool]"
    dispersion: float
    deviance: float
    null_deviance: float
    aic: float
    df: tuple[int, int, int]
    df_residual: int
    df_null: int
    iter: int
    deviance_resid: "pd.Series[float]"
    cov_scaled: pd.DataFrame
    _incomplete: int
    _errors: str | None
    _constraints: Names

    @property
    def cov_unscaled(self) -> pd.DataFrame:
        return self.cov_scaled / self.dispersion

    def _blocks(self) -> sections.Blocks:
        yield from heading(self.call)
        yield from coefficient_section(self.coefficients, self.aliased)
        if self._errors:
            yield f"Standard errors: {self._errors}"
        name, taken = self.family.family, format_number(self.dispersion)
        yield from (f"(Dispersion parameter for {name} family taken to be {taken})", "")
        deviances = format_numbers([self.null_deviance, self.deviance], _DIGITS + 1)
        degrees = format_numbers([self.df_null, self.df_residual], 15)
        for name, deviance, df in zip(("    Null", "Residual"), deviances, degrees, strict=True):
            yield f"{name} deviance: {deviance}  on {df}  degrees of freedom"
        yield from lost_rows(self._incomplete)
        yield f"AIC: {_number(self.aic, _DIGITS + 1)}"
        yield from ("", f"Number of Fisher Scoring iterations: {self.iter}", "")
        yield from sections.constraints(self._constraints)

    def _brief(self, coefficients: "pd.Series[float]") -> sections.Blocks:
        """The printout of the fit itself."""
        null, deviance, aic = (
            _number(signif(x, _DIGITS), 7) for x in (self.null_deviance, self.deviance, self.aic)
        )
        yield from ("", f"Call:  {self.call}", "", "Coefficients:")
        yield from (named_vector(coefficients, _DIGITS, gap=2, nan="NA"), "")
        yield f"Degrees of Freedom: {self.df_null} Total (i.e. Null);  {self.df_residual} Residual"
        yield from lost_rows(self._incomplete)
        yield from (f"Null Deviance:\t    {null} ", f"Residual Deviance: {deviance} \tAIC: {aic}")
        yield from sections.constraints(self._constraints)


def _number(value: float, digits: int) -> str:
    return "NA" if np.isnan(value) else format_number(value, digits)
