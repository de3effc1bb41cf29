"""What the summary of a linear equation says of its instruments."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.first_stage import regressor_labels
from pygmm._analysis.identification.reduced_form import ReducedForm, wald
from pygmm._analysis.identification.strength import Strength
from pygmm._analysis.identification.variance_ratio import is_linear_equation
from pygmm._conditioning import preconditioned_estimate
from pygmm._covariance import DegenerateMoments
from pygmm._diagnostics.clusters import few_clusters_caveat
from pygmm._diagnostics.efficiency import robust_j
from pygmm._errors import GmmError, listing, warn
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._fit.base import Fit
from pygmm._fit.results import chi_squared_pvalue
from pygmm._fit.solution import Solution
from pygmm._linalg import aliased, column_lengths, congruent
from pygmm._rtext import format_number
from pygmm._typing import Array
from pygmm._vcov.uncertainty import Uncertainty

_WEAK = 10  # Staiger and Stock's (1997) rule of thumb for the first stage's F

Row = tuple[float, float, float, float]


def weak_instruments_caveat(fit: Fit) -> str:
    """A sentence with the F of the excluded instruments, if that is low for any regressor."""
    solution = Solution(fit)
    form, errors = _reduced_form(solution), Errors.of(solution, None)
    if not len(form.endogenous) or form.df_residual < 1:
        return ""
    statistics = Strength(form, errors).conditional(robust=not errors.is_classical)
    pairs = zip(regressor_labels(form), statistics, strict=True)
    weak = [f"{format_number(f, 3)} for '{name}'" for name, f in pairs if f < _WEAK]
    if not weak:
        return ""
    kind = "F" if len(statistics) == 1 else "F, given the other regressors,"
    return (
        f"The instruments are weak: the excluded instruments' {kind} is {' and '.join(weak)}. The "
        "t tests may mislead, and R's first-stage F counts the included instruments too. See "
        "first_stage(fit), and conditional_lr() or anderson_rubin() for valid intervals."
    )


def instrument_diagnostics(fit: Fit, vcov: Any) -> pd.DataFrame | None:
    """The table of R's package AER; None if no regressor is endogenous.

    "Weak instruments" is the F test of the excluded instruments in a first stage, and "Wu-Hausman"
    that of the first stages' residuals, added to the equation (Wooldridge 2010, section 6.3.1).
    Both take `vcov`. The last row is Sargan's test, or Hansen's if the fit's own errors are robust.
    """
    solution = Solution(fit)
    if not is_linear_equation(solution.estimate):
        raise GmmError(
            "diagnostics=True is for one linear equation, without mustar or nonlinear "
            "restrictions. See first_stage(), c_test() and specTest()."
        )
    form, errors = _reduced_form(solution), Errors.of(solution, vcov)
    if not len(form.endogenous):
        return None
    equation, labels = form.equation, regressor_labels(form)
    z, endogenous = equation.instruments, equation.regressors @ form.endogenous.T
    rows = {}
    for label, x in zip(labels, endogenous.T, strict=True):
        found = errors.regress(equation, x[:, np.newaxis], z, equation.instrument_names)
        name = "Weak instruments" + f" ({label})" * (len(labels) > 1)
        rows[name] = _f_test(form.excluded.T @ form.upper, *found, form.df_residual)
    rows["Wu-Hausman"] = _wu_hausman(solution, form, errors)
    is_classical = solution.problem.covariance.dependence.homoskedastic
    rows["Sargan" if is_classical else "Hansen J"] = _overidentification(solution)
    if missing := [name for name, row in rows.items() if row[0] and np.isnan(row[2])]:
        warn(f"There is no test for {listing(missing)}: its covariance matrix is singular.")
    elif errors.vcov is None and (caveat := few_clusters_caveat(errors.covariance, fit.df)):
        warn(f"Hansen J: {caveat}")
    return pd.DataFrame([*rows.values()], [*rows], ["df1", "df2", "statistic", "pvalue"])


def _reduced_form(solution: Solution) -> ReducedForm:
    point = solution.estimate.point
    return ReducedForm.of(equations_at(point)[0][0], coefficient_slopes(point))


def _wu_hausman(solution: Solution, form: ReducedForm, errors: Errors) -> Row:
    equation, point = form.equation, solution.estimate.point
    added = form.split(equation.regressors @ form.endogenous.T)[1]
    added = added[:, ~aliased(added)]  # as when age less schooling is experience
    x = np.hstack([equation.regressors @ coefficient_slopes(point), added])
    names = (*point.model.parameter_names, *(f"residual {j}" for j in range(added.shape[1])))
    y = equation.residuals(equations_at(point)[1])[:, np.newaxis]
    tested = np.eye(len(names))[point.theta.size :] * column_lengths(x)
    df = len(x) - equation.absorbed - len(names)
    return _f_test(tested, *errors.regress(equation, y, x, names), df)


def _f_test(rows: Array, theta: Array, chosen: Uncertainty, df_residual: int) -> Row:
    """That rows @ theta is zero."""
    df1, df2 = len(rows), chosen.df or df_residual
    statistic = wald(rows @ theta, np.array(congruent(rows, chosen.matrix))) / df1
    return df1, df2, statistic, float(scipy.special.fdtrc(df1, df2, statistic))


def _overidentification(solution: Solution) -> Row:
    df = solution.estimate.df
    try:
        j = robust_j(preconditioned_estimate(solution.estimate).point) if df else np.nan
    except DegenerateMoments:
        j = np.nan
    return df, np.nan, j, chi_squared_pvalue(j, df)
