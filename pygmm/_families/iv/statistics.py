"""The tests that are printed with an estimate by two-stage least squares."""

import numpy as np
import pandas as pd
import scipy

from pygmm._estimators import Estimate
from pygmm._families.iv.k_class import has_given_kappa
from pygmm._linalg import is_rounding, upper_inverse
from pygmm._models import LinearModel
from pygmm._models.weighted import about_mean
from pygmm._problem import OneStep, Problem
from pygmm._problem.refit import solve_for, with_fixed_weight


def overidentification(problem: Problem, estimate: Estimate) -> float:
    """Sargan's statistic, or where 2SLS is not efficient, Hansen's J of the fit that is.

    As in Stata, LIML's rest on its own residuals. Those of any other kappa may be inconsistent.
    """
    if not estimate.df:
        return 0.0
    covariance = problem.covariance
    if has_given_kappa(problem):
        problem = Problem(problem.model, covariance.with_centring(True), OneStep())
        estimate = problem.solve()
    elif covariance.dependence.homoskedastic:
        return estimate.j_statistic
    efficient = with_fixed_weight(problem, estimate, np.zeros(estimate.theta.size, bool))
    return solve_for("the two-step model", efficient).j_statistic


def overall_first_stage(model: LinearModel) -> pd.DataFrame:
    """For each endogenous regressor, the F test of every instrument but the intercept."""
    form, z, n = model.linear_form, model.instruments, model.n
    slopes = upper_inverse(form.mixing.T) @ form.design
    intercept = "(Intercept)" in model.instrument_names
    df1, df2 = z.shape[1] - intercept, n - z.shape[1] - model.absorbed
    statistics = {}
    for name, x, slope in zip(model.regressor_names, model.regressors.T, slopes.T, strict=True):
        fitted = z @ slope
        unexplained = float(np.sum((x - fitted) ** 2))
        if name != "(Intercept)" and not is_rounding(np.array(unexplained), x):
            varying = about_mean(fitted[:, None], model.row_weights) if intercept else fitted
            explained = float(np.sum(varying**2))
            statistics[name] = explained / df1 / (unexplained / df2)
    values = np.array(list(statistics.values()))
    columns = {"F": values, "df1": df1, "df2": df2, "pvalue": scipy.special.fdtrc(df1, df2, values)}
    return pd.DataFrame(columns, index=list(statistics))
