"""`ivreg` of R's package AER: `tsls` under a two-part formula, with Student's t and AER's text."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.identification.diagnostics import instrument_diagnostics
from pygmm._arguments.call import capture_call
from pygmm._errors import GmmError
from pygmm._families.iv.entry import tsls
from pygmm._families.iv.fit import TslsFit
from pygmm._families.iv.least_squares.summary import LmIntervals, heading, quartiles, short
from pygmm._fit import sections
from pygmm._fit.results import Intervals, chi_squared_pvalue
from pygmm._formula import deparse, parse
from pygmm._formula.updating import with_instruments
from pygmm._linalg import Spread
from pygmm._rargs import flag, positions, probability, r_keywords
from pygmm._rtext import (
    Call,
    Printable,
    coefficient_table,
    format_number,
    format_pvalues,
    named_vector,
    print_digits,
    signif,
)
from pygmm._typing import Array
from pygmm._vcov.uncertainty import critical_value, standard_errors, two_sided_pvalues

_DIGITS = 4


@r_keywords
def ivreg(
    formula: str,
    instruments: str | None = None,
    data: Any = None,
    *,
    subset: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> "IvregFit":
    """Two-stage least squares as in R's package AER.

    The estimates are those of `tsls`. The summary has Student's t, R² and a Wald test of the
    slopes, and with ``diagnostics=True`` the first stage's F, Wu and Hausman's test and Sargan's.

    Parameters
    ----------
    formula : str
        ``"y ~ x + w | z + w"``, with all instruments after the bar, where a dot stands for the
        regressors. Or in three parts, ``"y ~ exogenous | endogenous | instruments"``.
    instruments : str, optional
        A formula such as ``"~ z + w"``, in place of the second part.
    data, subset, weights, cluster
        As for `tsls`.

    Examples
    --------
    >>> from pygmm import data, ivreg, summary
    >>> fit = ivreg("LW ~ S + IQ | S + MED + KWW", data=data("wage"))
    >>> list(summary(fit, diagnostics=True).diagnostics.index)
    ['Weak instruments', 'Wu-Hausman', 'Sargan']
    """
    call = capture_call(ivreg, locals())
    equation, second = with_instruments(formula)
    if second and instruments is not None:
        raise GmmError("The instruments are given twice: after the bar, and as instruments.")
    own = "~" + equation.partition("~")[2]
    rows = {"subset": subset, "weights": weights, "cluster": cluster}
    fit = tsls(equation, second or instruments or own, data, **rows)
    parts: Any = {item.name: getattr(fit, item.name) for item in fields(fit)} | {"call": call}
    regression, whole = parts["_regression"], deparse(parse(formula))
    parts["_regression"] = replace(regression, design=replace(regression.design, formula=whole))
    return IvregFit(**parts)


@dataclass(frozen=True, eq=False, repr=False)
class IvregFit(TslsFit):
    @property
    def sigma(self) -> float:
        """The residuals' standard deviation, with n - k degrees of freedom."""
        return float(np.linalg.norm(self._scaled(self.residuals)) / self._reference_df**0.5)

    @r_keywords
    def summary(
        self, vcov: Any = None, df: float | None = None, diagnostics: bool = False
    ) -> "IvregSummary":
        """With `df` 0 or infinite, the tests are normal and chi-squared."""
        chosen = self._uncertainty(vcov)
        df = (chosen.df or self._reference_df) if df is None else (df or np.inf)
        table, law = self._coefficient_table(chosen), "t" if df < np.inf else "z"
        table.iloc[:, 3] = two_sided_pvalues(
            table.iloc[:, 2].to_numpy(), df if law == "t" else None
        )
        slopes = [name != "(Intercept)" for name in self._names]
        y, has_intercept = self.y.to_numpy(), not all(slopes)
        total = np.sum(self._scaled(y - has_intercept * np.average(y, weights=self.weights)) ** 2)
        share = 1 - self.sigma**2 * self._reference_df / total
        tests = instrument_diagnostics(self, vcov) if flag("diagnostics", diagnostics) else None
        return IvregSummary(
            self.call,
            pd.Series(self._scaled(self.residuals), self.residuals.index),
            table.set_axis([*table.columns.tolist()[:2], f"{law} value", f"Pr(>|{law}|)"], axis=1),
            self.sigma,
            (self.k, df),
            share,
            1 - (1 - share) * (self.n - has_intercept) / self._reference_df,
            _wald(self._theta, chosen.matrix, slopes, df) if any(slopes) else None,
            None if tests is None else tests.rename(columns={"pvalue": "p-value"}),
        )

    def _scaled(self, values: Any) -> Array:
        roots = 1 if self.weights is None else self.weights.to_numpy() ** 0.5
        return np.asarray(roots * np.asarray(values), np.float64)

    @property
    def _reference_df(self) -> int:
        return self.n - self.k

    @r_keywords
    def _confint(self, parm: Any = None, level: float = 0.95, *, vcov: Any = None) -> Intervals:
        """By the normal distribution, as in AER."""
        chosen, level = self._uncertainty(vcov), probability("level", level)
        margin = critical_value(level, chosen.df) * standard_errors(chosen.matrix)
        limits = pd.DataFrame({0: self.params - margin, 1: self.params + margin})
        picked = limits if parm is None else limits.iloc[positions("parm", parm, self._names)]
        return LmIntervals.at(picked, level)

    def _blocks(self) -> sections.Blocks:
        yield from ("", "Call:", str(self.call).replace("\n", ""), "")
        yield from ("Coefficients:", named_vector(self.params, print_digits(_DIGITS), gap=2), "")


def _wald(theta: Array, vcov: Array, tested: list[bool], df: float) -> tuple[float, ...]:
    """That the `tested` are zero: F, or chi-squared if `df` is infinite; p; both degrees."""
    rows = np.eye(len(theta))[tested]
    wald, count = Spread.of(rows, vcov).distance(rows @ theta), len(rows)
    if df == np.inf:
        return wald, chi_squared_pvalue(wald, count), count, df
    return wald / count, float(scipy.special.fdtrc(count, df, wald / count)), count, df


@dataclass(frozen=True, eq=False, repr=False)
class IvregSummary(Printable):
    """AER's components. `waldtest` has the statistic, its p-value and its degrees of freedom."""

    call: Call
    residuals: "pd.Series[float]"
    coefficients: pd.DataFrame
    sigma: float
    df: tuple[int, float]
    r_squared: float
    adj_r_squared: float
    waldtest: tuple[float, ...] | None
    diagnostics: pd.DataFrame | None

    def _blocks(self) -> sections.Blocks:
        yield from (*heading(self.call), "Residuals:", quartiles(self.residuals, zapped=False), "")
        has_stars = self.diagnostics is not None and (self.diagnostics["p-value"] < 0.1).any()
        yield from (
            "Coefficients:",
            coefficient_table(self.coefficients, print_digits(_DIGITS), legend=not has_stars),
        )
        yield from sections.instrument_tests(self.diagnostics)
        error, df = (
            format_number(signif(self.sigma, print_digits(_DIGITS))),
            format_number(self.df[1]),
        )
        yield from ("", f"Residual standard error: {error} on {df} degrees of freedom")
        shares = short(self.r_squared), short(self.adj_r_squared)
        yield "Multiple R-Squared: {},\tAdjusted R-squared: {} ".format(*shares)
        if self.waldtest is not None:
            statistic, pvalue, df1, df2 = self.waldtest
            degrees = f"{df1} and {df}" if df2 < np.inf else df1
            shown = format_pvalues([pvalue], print_digits(_DIGITS))[0]
            yield f"Wald test: {short(statistic)} on {degrees} DF,  p-value: {shown} "
        yield ""
