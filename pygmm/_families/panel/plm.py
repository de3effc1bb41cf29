"""`plm` and `phtest` of R's package plm: `panel` and `hausman_test` under plm's arguments."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._arguments.call import capture_call
from pygmm._families.panel.entry import panel
from pygmm._families.panel.fit import PanelFit
from pygmm._families.panel.hausman import hausman_test
from pygmm._families.panel.summary import PanelSummary
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.results import DIGITS, HypothesisTest, chi_squared_pvalue, five_numbers_and_mean
from pygmm._formula import parse
from pygmm._formula.panel import PanelIndex
from pygmm._formula.updating import with_instruments
from pygmm._linalg import Spread
from pygmm._models.weighted import about_mean
from pygmm._rargs import choice, r_keywords
from pygmm._rlang.parsing.syntax import free_names
from pygmm._rtext import (
    coefficient_table,
    deparse_lines,
    format_number,
    format_numbers,
    format_pvalues,
    named_vector,
    signif,
    string_matrix,
)
from pygmm._rtext.numbers import zapsmall


@r_keywords
def plm(
    formula: str,
    data: Any = None,
    subset: Any = None,
    weights: Any = None,
    effect: str = "individual",
    model: str = "within",
    random_method: str = "swar",
    index: Any = None,
) -> "PlmFit":
    """A linear panel model as in R's package plm: the fit of `panel`, with plm's printouts.

    Parameters
    ----------
    formula : str
        Instruments may follow a bar, as in `ivreg`. As in plm, the unit and the time are factors.
    data : DataFrame
    subset, weights, effect, model
        As for `panel`.
    random_method : {"swar"}
    index : (unit, time), or unit
        By default the two levels of the data's index, or else its first two columns.

    Examples
    --------
    >>> from pygmm import data, plm
    >>> plm("inv ~ value + capital", data("Grunfeld")).params.round(6).tolist()
    [0.110124, 0.310065]
    """
    call = capture_call(plm, locals())
    equation, instruments = with_instruments(formula)
    choice("random_method", random_method, ("swar",))
    if isinstance(data, pd.DataFrame):
        if index is None and data.index.nlevels == 1:
            index = tuple(data.columns[:2])
        keys = [index] if isinstance(index, str) else () if index is None else index
        named = free_names(parse(formula))
        if factors := [
            key for key in keys if isinstance(key, str) and key in named and key in data
        ]:
            index = tuple(data[key] for key in keys) if len(keys) > 1 else index
            data = data.astype(dict.fromkeys(factors, "category"))
    fit = panel(
        equation,
        data,
        index,
        model,
        effect,
        instruments=instruments,
        subset=subset,
        weights=weights,
    )
    parts: Any = {item.name: getattr(fit, item.name) for item in fields(fit)} | {"call": call}
    return PlmFit(**parts)


@r_keywords
def phtest(x: Fit, x2: Fit) -> HypothesisTest:
    """`hausman_test`, printed as by R's package plm.

    Parameters
    ----------
    x, x2 : Fit
        Usually a "within" fit and a "random" one, in either order.

    Examples
    --------
    >>> from pygmm import data, phtest, plm
    >>> grunfeld = "inv ~ value + capital", data("Grunfeld")
    >>> round(phtest(plm(*grunfeld), plm(*grunfeld, model="random")).pvalue, 4)
    0.3119
    """
    test = hausman_test(x, x2)
    formula = x.call.argument("formula") or x._from_formula("a formula").formula
    return HypothesisTest(
        test.statistic, test.df, "Hausman Test", "one model is inconsistent", formula
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlmFit(PanelFit):
    @r_keywords
    def summary(self, vcov: Any = None) -> "PlmSummary":
        plain, variables = super().summary(vcov), self._variables
        residuals = variables.scaled(self._residual_column())[:, 0]
        total = np.sum(about_mean(variables.scaled(variables.response), variables.weights) ** 2)
        slopes = np.eye(len(self._names))[[name != "(Intercept)" for name in self._names]]
        wald = Spread.of(slopes, self._uncertainty(vcov).matrix).distance(slopes @ self._theta)
        # With a supplied covariance, plm takes it to be clustered by unit.
        df = plain.df_residual if vcov is None else int(self._units.max())
        share = plain.r_squared
        adjusted = 1 - (1 - share) * (self.n - 1) / plain.df_residual
        parts = {item.name: getattr(plain, item.name) for item in fields(plain)}
        letter = "t" if plain._student else "z"
        labels = ["Estimate", "Std. Error", f"{letter}-value", f"Pr(>|{letter}|)"]
        parts["coefficients"] = plain.coefficients.set_axis(labels, axis=1)
        parts["r_squared"] = pd.Series({"rsq": share, "adjrsq": adjusted})
        parts["_covariance_line"] = "" if vcov is None else getattr(vcov, "__name__", "a matrix")
        return PlmSummary(
            **parts,
            _residuals=residuals,
            _total=float(total),
            _wald=(wald, len(slopes), df),
            _panel=self._panel,
            _effect=self._method.effect,
        )

    def _blocks(self) -> sections.Blocks:
        formula = "\n".join(deparse_lines(self._from_formula("").formula))
        yield from ("", f"Model Formula: {formula}", "", "Coefficients:")
        yield from (named_vector(self.params, DIGITS), "")


@dataclass(frozen=True, eq=False, repr=False)
class PlmSummary(PanelSummary):
    """As in plm, `r_squared` has R² and its adjusted form."""

    r_squared: Any
    _residuals: Any
    _total: float
    _wald: tuple[float, int, int]
    _panel: PanelIndex
    _effect: str

    def _blocks(self) -> sections.Blocks:
        title, instrumented, _ = self.met.partition(", with instruments")
        yield title.replace(
            " (Swamy-Arora's error components)", " \n   (Swamy-Arora's transformation)"
        )
        yield from ["Instrumental variable estimation"] * bool(instrumented)
        if supplied := self._covariance_line:
            yield from ("", f"Note: Coefficient variance-covariance matrix supplied: {supplied}")
        yield from ("", "Call:", str(self.call), "", *self._dimensions, "", *self._effects())
        numbers = five_numbers_and_mean(self._residuals)
        if abs(numbers["Mean"]) < _NO_MEAN * np.abs(self._residuals).max():
            shown = named_vector(numbers.drop("Mean"), DIGITS)
        else:
            shown = named_vector(pd.Series(zapsmall(numbers.to_numpy(), 7), numbers.index), 3)
        yield from ("Residuals:", shown, "")
        yield from ("Coefficients:", coefficient_table(self.coefficients))
        yield from (*sections.dropped(self.aliased), "")
        yield f"Total Sum of Squares:    {_rounded(self._total)}"
        yield f"Residual Sum of Squares: {_rounded(self._residuals @ self._residuals)}"
        yield f"R-Squared:      {_rounded(self.r_squared['rsq'])}"
        yield f"Adj. R-Squared: {_rounded(self.r_squared['adjrsq'])}"
        wald, df1, df2 = self._wald
        if self._student:
            line = f"F-statistic: {format_number(wald / df1, DIGITS + 1)} on {df1} and {df2} DF"
            pvalue = float(scipy.special.fdtrc(df1, df2, wald / df1))
        else:
            line = f"Chisq: {format_number(wald, DIGITS + 1)} on {df1} DF"
            pvalue = chi_squared_pvalue(wald, df1)
        yield f"{line}, p-value: {format_pvalues([pvalue], DIGITS)[0]}"

    def _effects(self) -> sections.Blocks:
        variances, theta = self._errors.sigma2, self._errors.theta
        if variances is None:
            return
        columns = {"var": variances, "std.dev": variances**0.5}
        shown = np.reshape(format_numbers(np.concatenate([*columns.values()]), DIGITS - 1), (2, -1))
        shares = [f"{share:.3f}" for share in variances / variances.sum()]
        table = pd.DataFrame(
            {**dict(zip(columns, shown, strict=True)), "share": shares}, variances.index
        )
        yield from ("Effects:", string_matrix(table, right=True))
        if theta is not None and theta.nunique() == 1:
            yield f"theta: {format_number(theta.iloc[0], 4)}"
        elif theta is not None:
            yield from (
                "theta:",
                named_vector(
                    five_numbers_and_mean(
                        np.asarray(theta, np.float64)[self._panel.ways(self._effect)[0].codes]
                    ),
                    4,
                ),
            )
        elif self._panel.units.size * self._panel.periods.size == len(self._residuals):
            yield "theta: {} (id) {} (time) {} (total)".format(*self._two_way_thetas(variances))
        yield ""

    def _two_way_thetas(self, variances: Any) -> list[str]:
        """Baltagi (2005), section 3.3, for a balanced panel."""
        own, unit, time = variances
        unit, time = unit * self._panel.periods.size / own, time * self._panel.units.size / own
        first, second, both = (1 - (1 + ratio) ** -0.5 for ratio in (unit, time, unit + time))
        return [format_number(theta, 4) for theta in (first, second, first + (second - both))]


_NO_MEAN = 1e-10  # relative to the largest residual: below this a mean is rounding error


def _rounded(value: float) -> str:
    return format_number(signif(value, DIGITS))
