"""Linear hypotheses and the delta method, printed as R's package car prints them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from pygmm._fit.results import chi_squared_pvalue
from pygmm._rtext import (
    Call,
    Printable,
    Table,
    anova_table,
    coefficient_table,
    deparse_lines,
    estimate_table,
    format_number,
)
from pygmm._typing import Array, Names
from pygmm._vcov.uncertainty import two_sided_pvalues


@dataclass(frozen=True, repr=False)
class LinearHypothesisTest(Printable):
    """`statistic` is chi-squared with `df` degrees, or if `test` is "F", F(df, df_residual)."""

    test: str
    statistic: float
    df: int
    df_residual: float | None
    hypothesis: Names
    _model: str | Call
    _vcov_supplied: bool = False
    _residual_squares: float | None = None

    @property
    def pvalue(self) -> float:
        if self.test == "F" and self.df_residual is not None:
            return float(scipy.special.fdtrc(self.df, self.df_residual, self.statistic))
        return chi_squared_pvalue(self.statistic, self.df)

    @property
    def table(self) -> pd.DataFrame:
        """R's table: the restricted model, then the fitted one."""
        columns = {
            "Df": [np.nan, self.df],
            self.test: [np.nan, self.statistic],
            f"Pr(>{self.test})": [np.nan, self.pvalue],
        }
        if self.df_residual and (squares := self._residual_squares) is not None:
            rise = (
                self.statistic * (self.df if self.test == "F" else 1) * squares / self.df_residual
            )
            sums = {"RSS": [squares + rise, squares], "Df": [], "Sum of Sq": [np.nan, rise]}
            columns = sums | columns
        if self.df_residual is not None:
            columns = {"Res.Df": [self.df_residual + self.df, self.df_residual], **columns}
        return pd.DataFrame(columns, index=[1, 2])

    def _blocks(self) -> Iterator[str | Table]:
        yield from ("Linear hypothesis test", "", "Hypothesis:", *self.hypothesis, "")
        yield "Model 1: restricted model"
        model = self._model if isinstance(self._model, str) else self._model.argument("model")
        yield from ("Model 2: " + "\n".join(deparse_lines(model or "")), "")
        if self._vcov_supplied:
            yield from ("Note: Coefficient covariance matrix supplied.", "")
        yield anova_table(self.table)


def equation_text(row: Array, right: float, names: Names) -> str:
    """One restriction in car's spelling, its uneven spaces included."""
    left = ""
    for factor, name in zip(row, names, strict=True):
        if factor != 0:
            sign = (" - " if factor < 0 else "  + ") if left else ("- " if factor < 0 else "")
            number = "" if abs(factor) == 1 else _spaced(abs(factor), "  + ") + " "
            left += sign + number + name
    return f"{left} = {'- ' if right < 0 else ''}{_spaced(abs(right), ' + ')}"


def _spaced(number: float, plus: str) -> str:
    return format_number(number, 15).replace("-", " - ").replace("+", plus)


@dataclass(frozen=True, repr=False)
class DeltaMethod(Printable):
    """A function of the coefficients; `statistic` and `pvalue` test it against `rhs`, or zero."""

    label: str
    estimate: float
    se: float
    interval: tuple[float, float]
    level: float
    rhs: float | None = None
    _df: float | None = None

    @property
    def statistic(self) -> float:
        return (self.estimate - (self.rhs or 0.0)) / self.se if self.se else np.nan

    @property
    def pvalue(self) -> float:
        return float(two_sided_pvalues(np.asarray(self.statistic), self._df))

    @property
    def table(self) -> pd.DataFrame:
        tails = (f"{format_number(50 * (1 + side * self.level))} %" for side in (-1, 1))
        row = {
            "Estimate": self.estimate,
            "SE": self.se,
            **dict(zip(tails, self.interval, strict=True)),
        }
        if self.rhs is not None:
            law = "z" if self._df is None else "t"
            tested = {f"{law} value": self.statistic, f"Pr(>|{law}|)": self.pvalue}
            row |= {"Hypothesis": self.rhs, **tested}
        return pd.DataFrame(row, index=[self.label])

    def _blocks(self) -> Iterator[str | Table]:
        yield (estimate_table if self.rhs is None else coefficient_table)(self.table)
