"""`first_stage`, and its printout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.critical_values import BIASES
from pygmm._analysis.identification.reduced_form import ReducedForm
from pygmm._analysis.identification.strength import Strength
from pygmm._errors import GmmError, listing, warn
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._fit.base import Fit
from pygmm._fit.results import DIGITS, ChiSquaredTest, banner
from pygmm._fit.sections import Blocks
from pygmm._fit.solution import solution_of
from pygmm._models import Equation
from pygmm._rargs import r_keywords
from pygmm._rtext import Printable, format_number, format_numbers, named_vector, string_matrix
from pygmm._typing import Array

_COLUMNS = ["F", "df1", "df2", "Pr(>F)", "Robust F", "Partial R2", "Shea R2", "SW F"]


@dataclass(frozen=True, eq=False, repr=False)
class FirstStage(Printable):
    """`table` has a row per endogenous regressor. For a system the rest are dicts by equation."""

    table: pd.DataFrame
    cragg_donald: float | Mapping[str, float]
    kleibergen_paap: float | Mapping[str, float]
    underidentification: ChiSquaredTest | Mapping[str, ChiSquaredTest]
    coefficients: pd.DataFrame
    bse: pd.DataFrame
    critical_values: "pd.Series[float] | Mapping[str, pd.Series[float] | None] | None"
    _needs_clusters: bool = False

    def _blocks(self) -> Blocks:
        yield banner("First stage: the strength of the excluded instruments")
        if self.table.empty:
            yield from ("No regressor is endogenous: the instruments span them all.", "")
            return
        texts = self.table.apply(format_numbers, args=(DIGITS,), nan="NA")
        texts[["df1", "df2"]] = self.table[["df1", "df2"]].astype(str)
        split = _COLUMNS.index("SW F")
        yield from (string_matrix(texts.iloc[:, :split], right=True), "")
        if self._needs_clusters:
            yield from ("A panel's robust F needs vcov='cluster'.", "")
        yield from _lines("Cragg-Donald F", self.cragg_donald)
        yield from ("", string_matrix(texts.iloc[:, split:], right=True), "")
        yield from _lines("Kleibergen-Paap F", self.kleibergen_paap)
        yield from _lines("Underidentification LM", self.underidentification)
        values = self.critical_values
        for name, each in values.items() if isinstance(values, Mapping) else [("", values)]:
            if each is not None and each.notna().all():
                yield f"\nCritical effective F{name and ' of '}{name} at 5%, by the bias tolerated:"
                yield named_vector(each.rename(lambda bias: f"{bias:.0%}"), DIGITS, gap=2)
        yield ""


def _lines(title: str, values: Any) -> Blocks:
    for name, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        rest = ""
        if isinstance(value, ChiSquaredTest):
            rest = f" on {value.df} df, P-value {format_number(value.pvalue, DIGITS)}"
            value = value.statistic
        if not np.isnan(value):
            yield f"{title}{name and ' of '}{name}:  {format_number(value, DIGITS)}{rest}"


@r_keywords
def first_stage(fit: Fit, *, vcov: Any = None) -> FirstStage:
    """How strongly the excluded instruments explain each endogenous regressor.

    A regressor is exogenous if it lies in the span of the instruments, whatever its name. A system
    goes equation by equation. Under restrictions the regressors are those of the free
    coefficients, so with ``"a = b"`` there is one, their sum.

    The robust statistics use the fit's HAC or clusters, and otherwise White's covariance. All but
    `Robust F` are scaled as in Stata.

    Parameters
    ----------
    fit : Fit
    vcov : str or callable, optional
        The covariance for the robust statistics instead, with its own small-sample factor: a name
        such as "HC1", or a function such as `NeweyWest`. It is applied to the first stages.

    Returns
    -------
    object
        An object whose `table` has a row per endogenous regressor: the classical `F` of the
        excluded instruments with `df1`, `df2` and `Pr(>F)`; `Robust F`, their Wald statistic over
        `df1`; `Partial R2`; and `Shea R2` and Sanderson and Windmeijer's `SW F`, which allow for
        the other endogenous regressors. `SW F` is classical unless the fit has HAC or clusters.
        Several regressors also get `Robust SW F`, and a single one Montiel Olea and Pflueger's
        robust `Effective F`.

        `cragg_donald` is the F of the worst explained combination of regressors, and
        `kleibergen_paap` its robust form. `underidentification` is the robust LM test that some
        combination is not explained at all. For a system each is a dict by equation.

        `coefficients` and `bse` have the first stages' estimates and standard errors, with a row
        for each instrument. `critical_values` has Montiel Olea and Pflueger's for `Effective F`:
        above one, a 5% test rules out a bias of 2SLS beyond that share of their benchmark.

    Examples
    --------
    >>> from pygmm import data, first_stage, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> result = first_stage(fit)
    >>> list(result.table.index), result.underidentification.df
    (['IQ'], 2)
    """
    solution = solution_of(fit, "first_stage")
    point, errors = solution.estimate.point, Errors.of(solution, vcov)
    equations, theta = equations_at(point)
    if not equations:
        raise GmmError(
            "first_stage() needs linear equations with one row of instruments for each row of "
            "moments, which a moment function and pgmm() do not have. anderson_rubin() allows for "
            "weak identification with any moments."
        )
    # White's covariance is inconsistent once effects are taken out (Stock and Watson 2008).
    robust = not (equations[0].absorbed and solution.units is not None and errors.is_classical)
    slopes = coefficient_slopes(point)
    forms = {equation.name: ReducedForm.of(equation, slopes) for equation in equations}
    found = {name: Strength(form, errors) for name, form in forms.items() if len(form.endogenous)}

    def by_equation(result: Callable[[Strength], Any], otherwise: Any) -> Any:
        results = {name: result(found[name]) if name in found else otherwise for name in forms}
        return results if len(results) > 1 else results[equations[0].name]

    def rank_test(statistic: float, df: int) -> ChiSquaredTest:
        return ChiSquaredTest("LM", statistic, df, "rank fails")

    rows = [_rows(own, robust) for own in found.values()]
    coefficients, bse = _coefficients(list(found.values()))
    return FirstStage(
        pd.concat(rows) if rows else pd.DataFrame(columns=_COLUMNS, dtype=float),
        by_equation(lambda own: own.cragg_donald, np.nan),
        by_equation(lambda own: own.kleibergen_paap if robust else np.nan, np.nan),
        by_equation(
            lambda own: rank_test(own.rank_score if robust else np.nan, own.rank_df),
            rank_test(np.nan, 0),
        ),
        coefficients,
        bse,
        by_equation(lambda own: _critical_values(own, theta if robust else None), None),
        not robust,
    )


def _rows(own: Strength, robust: bool) -> pd.DataFrame:
    form = own.form
    labels = regressor_labels(form)
    if form.df_residual < 1:
        raise GmmError("The instruments use up every row, so the F statistic does not exist.")
    classical, robust_f = own.classical, own.robust if robust else np.nan
    if robust and form.size and (missing := np.flatnonzero(np.isnan(robust_f))).size:
        warn(
            f"The robust first-stage F of {listing(labels[j] for j in missing)} is NaN: the "
            "covariance of the excluded instruments' coefficients is not positive definite, as "
            "happens with too few clusters."
        )
    pvalues = scipy.special.fdtrc(form.size, form.df_residual, classical)
    values = [classical, form.size, form.df_residual, pvalues, robust_f]
    values += [
        own.partial,
        own.shea,
        own.conditional(robust=not own.errors.covariance.dependence.independent),
    ]
    columns = dict(zip(_COLUMNS, values, strict=True))
    if len(labels) == 1:
        columns["Effective F"] = own.effective if robust else np.nan
    else:
        columns["Robust SW F"] = own.conditional(robust=True) if robust else np.nan
    return pd.DataFrame(columns, labels)


def _coefficients(stages: list[Strength]) -> list[pd.DataFrame]:
    """The estimates and their errors. In a system, NaN marks another equation's instruments."""
    frames: list[list[pd.DataFrame]] = [[], []]
    for own in stages:
        names = list(own.form.equation.instrument_names), regressor_labels(own.form)
        for kind, values in zip(frames, own.coefficients(), strict=True):
            kind.append(pd.DataFrame(values, *names))
    return [pd.concat(kind, axis=1) if kind else pd.DataFrame() for kind in frames]


def _critical_values(own: Strength, theta: Array | None) -> "pd.Series[float] | None":
    if theta is None or len(own.form.endogenous) > 1:
        return None
    values = own.critical_values(own.form.equation.residuals(theta))
    return pd.Series(values, pd.Index(BIASES, name="bias"), name="critical value")


def regressor_labels(form: ReducedForm) -> list[str]:
    return [_combination(row, form.equation) for row in form.endogenous]


def _combination(factors: Array, equation: Equation) -> str:
    """'S', or under restrictions such a thing as 'S + 0.5 IQ'."""
    sizes = np.abs(factors) * np.linalg.norm(equation.regressors, axis=0)
    text = ""
    for place in np.flatnonzero(sizes > 1e-8 * sizes.max()):
        number = format_number(abs(factors[place]), 4)
        text += " - " if factors[place] < 0 else " + "
        text += ("" if number == "1" else f"{number} ") + equation.regressor_names[place]
    text = text.removeprefix(" + ").strip()
    return f"{equation.name}_{text}" if equation.name else text
