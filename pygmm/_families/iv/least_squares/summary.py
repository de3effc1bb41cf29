"""R's printouts for `lm`."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from pygmm._fit import sections
from pygmm._fit.results import Intervals
from pygmm._rtext import (
    Call,
    Printable,
    Table,
    coefficient_table,
    format_number,
    format_pvalues,
    named_vector,
    numeric_matrix,
    print_digits,
    signif,
)
from pygmm._rtext.numbers import zapsmall

_DIGITS = 4


def heading(call: Call) -> sections.Blocks:
    yield from ("", "Call:", str(call), "")


@dataclass(frozen=True, eq=False, repr=False)
class LmIntervals(Intervals):
    """They print as a plain matrix."""

    @classmethod
    def at(cls, limits: pd.DataFrame, level: float) -> Self:
        tails = 50 * (1 - level), 50 * (1 + level)
        short = (np.format_float_positional(tail, 3, fractional=False, trim=".") for tail in tails)
        decimals = max(len(text.partition(".")[2]) for text in short)
        return cls(limits.set_axis([f"{tail:.{decimals}f} %" for tail in tails], axis="columns"))

    def _blocks(self) -> sections.Blocks:
        yield numeric_matrix(self.test, print_digits(7), nan="NA")


@dataclass(frozen=True, eq=False, repr=False)
class LmSummary(Printable):
    """R's components. `residuals` are times the roots of any `weights`.

    `fstatistic` has the `value`, `numdf` and `dendf` of the test of all slopes, if there are any.
    """

    call: Call
    residuals: "pd.Series[float]"
    coefficients: pd.DataFrame
    aliased: "pd.Series[bool]"
    weights: "pd.Series[float] | None"
    sigma: float
    df: tuple[int, int, int]
    r_squared: float
    adj_r_squared: float
    fstatistic: "pd.Series[float] | None"
    cov_unscaled: pd.DataFrame
    _incomplete: int
    _covariance_line: str | None
    _effects: str | None = None
    within_r_squared: float | None = None

    def _blocks(self) -> sections.Blocks:
        yield from heading(self.call)
        yield from self._residuals()
        yield from ("", *coefficient_section(self.coefficients, self.aliased))
        if self.within_r_squared is not None:
            yield f"Absorbed: {self._effects};  within R-squared: {short(self.within_r_squared)}"
        if self._covariance_line:
            yield f"Standard errors and F-statistic: {self._covariance_line}"
        error = format_number(signif(self.sigma, print_digits(_DIGITS)))
        yield f"Residual standard error: {error} on {self.df[1]} degrees of freedom"
        yield from lost_rows(self._incomplete)
        if self.fstatistic is not None:
            value, df1, df2 = self.fstatistic
            shares = short(self.r_squared), short(self.adj_r_squared)
            pvalue = format_pvalues(
                [float(scipy.special.fdtrc(df1, df2, value))], print_digits(_DIGITS)
            )[0]
            yield "Multiple R-squared:  {},\tAdjusted R-squared:  {} ".format(*shares)
            yield f"F-statistic: {short(value)} on {df1:.0f} and {df2:.15g} DF,  p-value: {pvalue}"
        yield ""

    def _residuals(self) -> sections.Blocks:
        varying = self.weights is not None and self.weights.nunique() > 1
        yield "Weighted Residuals:" if varying else "Residuals:"
        if self.df[1] > 5:
            yield quartiles(self.residuals)
        elif self.df[1]:
            index = self.residuals.index
            numbered = index + 1 if isinstance(index, pd.RangeIndex) else index
            yield named_vector(self.residuals.set_axis(numbered), print_digits(_DIGITS))
        else:
            yield f"ALL {self.df[0]} residuals are 0: no residual degrees of freedom!"


def coefficient_section(table: pd.DataFrame, aliased: "pd.Series[bool]") -> sections.Blocks:
    dropped = int(aliased.sum())
    yield "Coefficients:" + f" ({dropped} not defined because of singularities)" * bool(dropped)
    table = table.reindex(aliased.index) if dropped else table
    yield from (coefficient_table(table, print_digits(_DIGITS), nan="NA" if dropped else "NaN"), "")


def lost_rows(lost: int) -> sections.Blocks:
    if lost:
        yield f"  ({lost} observation{'s' * (lost > 1)} deleted due to missingness)"


def quartiles(residuals: "pd.Series[float]", *, zapped: bool = True) -> Table:
    found = np.quantile(residuals, [0, 0.25, 0.5, 0.75, 1]).tolist()
    shown = zapsmall(found, print_digits(_DIGITS) + 1) if zapped else found
    return named_vector(
        pd.Series(shown, ["Min", "1Q", "Median", "3Q", "Max"]), print_digits(_DIGITS)
    )


def short(value: float) -> str:
    """R's `formatC(value, digits = 4)`."""
    digits = print_digits(_DIGITS)
    return (f"{value:.{digits}g}" if math.isfinite(value) else format_number(value)).rjust(
        digits + 1
    )
