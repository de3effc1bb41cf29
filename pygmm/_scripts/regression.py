"""The tests of `lm` and `plm` that courses teach beside GMM, and systemfit()."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy

import pygmm
from pygmm._analysis.restrictions.nested import ModelComparison, model_lines
from pygmm._errors import GmmError
from pygmm._fit.results import chi_squared_pvalue
from pygmm._fit.solution import solution_of
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import List
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rtext import named_vector
from pygmm._scripts.accessors import fit_in
from pygmm._scripts.base.hypotheses import htest
from pygmm._scripts.conversion import from_python
from pygmm._scripts.environment import Caller, builtins, environment_of
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import model_matrix
from pygmm._scripts.objects import Object


def _least_squares(value: Any, function: str) -> Any:
    fit = fit_in(value, function)
    if solution_of(fit, function).residual_squares is None:
        raise Unsupported(f"{function}() is supported only for lm(). waldtest() takes any fit.")
    return fit


def anova(site: Site, *objects: Any, test: str = "F") -> Any:
    """F tests, each over the largest model's error variance: of nested fits, or of one's terms."""
    fits = [_least_squares(value, "anova") for value in objects]
    if test != "F":
        raise Unsupported("Only anova(test = 'F') is supported.")
    if len({fit.n for fit in fits}) != 1:
        raise GmmError("anova() needs fits of the same rows.")
    largest = min(fits, key=lambda fit: fit.df_residual)
    if len(fits) == 1:
        table, lines = _by_term(largest), [f"Response: {largest.model.endog_names}"]
        squares, label = table["Sum Sq"], "F value"
    else:
        spare, rss = (
            pd.Series([getattr(fit, name) for fit in fits]) for name in ("df_residual", "deviance")
        )
        squares, label = -rss.diff(), "F"
        table = pd.DataFrame(
            {"Res.Df": spare, "RSS": rss, "Df": -spare.diff(), "Sum of Sq": squares}
        )
        lines = [*model_lines([pygmm.formula(fit) for fit in fits])]
    table[label] = (squares / table["Df"] / largest.sigma**2).where(table.index != "Residuals")
    table["Pr(>F)"] = scipy.special.fdtrc(table["Df"].abs(), largest.df_residual, table[label])
    table.index = table.index if len(fits) == 1 else (table.index + 1).astype(str)
    return from_python(ModelComparison(("Analysis of Variance Table", "", *lines), table))


def _by_term(fit: Any) -> pd.DataFrame:
    """With X = QR, a column's entry of Q′y, squared, is what it adds to those before it."""
    roots = np.ones(len(fit.y)) if fit.weights is None else fit.weights.to_numpy() ** 0.5
    x = fit.x.to_numpy() * roots[:, None]
    regression: Any = solution_of(fit, "anova").regression
    added = pd.Series((np.linalg.qr(x, "r") @ fit.params.to_numpy()) ** 2, regression.design.terms)
    terms = added[fit.params.index != "(Intercept)"].groupby(level=0, sort=False)
    table = pd.DataFrame({"Df": terms.size(), "Sum Sq": terms.sum()})
    table.loc["Residuals"] = fit.df_residual, fit.deviance
    return table.assign(**{"Mean Sq": table["Sum Sq"] / table["Df"]})


def bptest(
    site: Site, formula: Any, varformula: Any = None, studentize: bool = True, data: Any = None
) -> Any:
    """Breusch and Pagan (1979), or Koenker's (1981) n R² of the squared residuals."""
    fit = _least_squares(formula, "bptest")
    if fit.weights is not None:
        raise Unsupported("bptest() of a weighted fit is not supported.")
    z = fit.x.to_numpy() if varformula is None else model_matrix(site, varformula, data).array
    if len(z) != fit.n:
        raise GmmError(f"varformula has {len(z):,} complete rows, and the fit {fit.n:,}.")
    squares = fit.residuals.to_numpy() ** 2
    excess = squares - squares.mean()
    slopes, _, rank, _ = np.linalg.lstsq(z := z / np.linalg.norm(z, axis=0), excess)
    statistic = np.sum((z @ slopes) ** 2) / (
        excess.var() if studentize else 2 * squares.mean() ** 2
    )
    method = "studentized " * studentize + "Breusch-Pagan test"
    pvalue = chi_squared_pvalue(statistic, rank - 1)
    name = deparse(site.call.arguments[0].value or site.call)
    parts = {"statistic": {"BP": statistic}, "parameter": {"df": rank - 1}, "p_value": pvalue}
    return htest(**parts, method=method, data_name=name)


def p_f_test(site: Site, x: Any, z: Any) -> Any:
    """The F test of a "within" fit against a "pooling" one."""
    within, pooled = fit_in(x, "pFtest"), fit_in(z, "pFtest")
    if "Within" not in within.met or "Pooling" not in pooled.met or within.n != pooled.n:
        raise GmmError("pFtest() needs a 'within' fit and a 'pooling' one, of the same rows.")
    rss = [
        np.sum(fit.residuals**2 * (1 if fit.weights is None else fit.weights))
        for fit in (within, pooled)
    ]
    df2 = within.df_residual or 0
    df1 = (pooled.df_residual or 0) - df2
    statistic = (rss[1] / rss[0] - 1) * df2 / df1
    effect = next(word for word in ("individual", "time", "twoways") if word in within.met.lower())
    pvalue = float(scipy.special.fdtrc(df1, df2, statistic))
    return htest(
        statistic={"F": statistic},
        parameter={"df1": df1, "df2": df2},
        p_value=pvalue,
        method=f"F test for {effect} effects",
        data_name=within.call.argument("formula"),
        alternative="significant effects",
    )


def systemfit(
    site: Caller,
    formula: List,
    method: str = "OLS",
    inst: Any = None,
    data: Any = None,
    *,
    restrict_matrix: Any = None,
    methodResidCov: str = "geomean",
    residCovRestricted: bool = True,
) -> Any:
    """The estimates of `sur` and `threeSLS`, under the options that make them systemfit's."""
    is_same = methodResidCov == "noDfCor" and (restrict_matrix is None or not residCovRestricted)
    if method not in ("SUR", "3SLS") or not is_same:
        raise Unsupported(
            "systemfit() is supported for 'SUR' and '3SLS' with methodResidCov = 'noDfCor', and "
            "under restrictions residCovRestricted = FALSE. See sur(), threeSLS() and sysGmm()."
        )
    given = {"g": formula, "data": data, "restrict": restrict_matrix}
    if not formula.names:
        given["g"] = List(formula.items, tuple(f"eq{k + 1}" for k in range(len(formula))))
    given |= {"h": inst} if method == "3SLS" else {}
    function = builtins()["sur" if method == "SUR" else "threeSLS"]
    fit = function(
        Caller(site.call, None, tuple(given), environment_of(site)), *given.values()
    ).source
    parts = [from_python(part, "table") for part in (fit.params, fit.fitted_values, fit.residuals)]
    shown = f"\nsystemfit results \nmethod: {method} \n\nCoefficients:\n"
    shown += named_vector(fit.params, 6).text()
    return Object(
        parts, ("coefficients", "fitted.values", "residuals"), False, ("systemfit",), shown
    )


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "anova": anova,
    "bptest": bptest,
    "pFtest": p_f_test,
    "systemfit": systemfit,
}
