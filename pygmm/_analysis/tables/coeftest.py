"""`coeftest`, from R's package lmtest."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.solution import solution_of
from pygmm._rtext import Printable, coefficient_table, print_digits
from pygmm._vcov.uncertainty import standard_errors, two_sided_pvalues


@dataclass(frozen=True, eq=False, repr=False)
class CoefficientTests(Printable):
    """`coefficients` is R's matrix, and `df` is None for z tests."""

    coefficients: pd.DataFrame
    df: float | None

    @property
    def statistic(self) -> "pd.Series[float]":
        return self.coefficients.iloc[:, 2]

    @property
    def pvalue(self) -> "pd.Series[float]":
        return self.coefficients.iloc[:, 3]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self.coefficients.to_numpy(dtype, copy=True)

    def _blocks(self) -> sections.Blocks:
        missing = "NA" if np.isnan(self.coefficients.to_numpy()[:, 0]).any() else "NaN"
        yield from ("", f"{'t' if self.df else 'z'} test of coefficients:", "")
        yield from (coefficient_table(self.coefficients, print_digits(5), nan=missing), "")


def coeftest(
    x: Fit, vcov_: Any = None, df: float | None = None, **options: Any
) -> CoefficientTests:
    """The t or z test of each coefficient, with any covariance.

    Parameters
    ----------
    x : Fit
    vcov_ : matrix, callable or str, optional
        A covariance of the estimates, a function of the fit that gives one, such as `vcovHC` or
        `NeweyWest`, or a `type` of `vcov`. As in R, ``vcov=`` does too.
    df : float, optional
        Of Student's t; 0 or infinity asks for the normal. By default the residual degrees of
        freedom, where the fit has them and is no probit.
    **options
        Passed to the function in `vcov_`.

    Examples
    --------
    >>> from pygmm import coeftest, data, lm, vcovHC
    >>> tests = coeftest(lm("LW ~ S + IQ", data("wage")), vcovHC, type="HC1")
    >>> tests.df, round(float(tests.statistic["IQ"]), 2)
    (755, 3.24)
    """
    solution = solution_of(x, "coeftest")
    for typed in ("vcov", "vcov."):
        if vcov_ is None and typed in options:
            vcov_ = options.pop(typed)
    if options and not callable(vcov_):
        raise TypeError(
            f"coeftest() got '{next(iter(options))}', but vcov_ is no function to pass it to."
        )
    chosen = solution.uncertainty(vcov_(x, **options) if callable(vcov_) else vcov_)
    if df is None:
        df = chosen.df or solution.test_df
    elif not isinstance(df, numbers.Real) or not df >= 0:
        raise GmmError(f"df must be a positive number, or 0 for a z test, not {df!r}.")
    df = df if df and np.isfinite(df) else None
    errors, law = standard_errors(chosen.matrix), "t" if df else "z"
    ratios = solution.theta / np.where(errors == 0, np.nan, errors)
    columns = {
        "Estimate": solution.theta,
        "Std. Error": errors,
        f"{law} value": ratios,
        f"Pr(>|{law}|)": two_sided_pvalues(ratios, df),
    }
    # From a dict of columns, pandas would touch the warning filters.
    table = pd.DataFrame(np.column_stack([*columns.values()]), list(solution.names), list(columns))
    if vcov_ is None and len(x.vcov) > len(table):  # aliased columns
        table = table.reindex(x.vcov.index)
    return CoefficientTests(table, df)
