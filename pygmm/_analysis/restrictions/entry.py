"""Tests of restrictions on the coefficients, and the delta method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.effects.estimates import Estimates
from pygmm._analysis.restrictions.printout import DeltaMethod, LinearHypothesisTest, equation_text
from pygmm._analysis.restrictions.statistics import Trinity, wald_statistic, warn_if_blurred
from pygmm._arguments.call import capture_call
from pygmm._arguments.restriction import read_restriction
from pygmm._diagnostics.clusters import warn_of_few_clusters
from pygmm._errors import GmmError, count, listing, warn
from pygmm._fit.base import Fit
from pygmm._fit.results import ChiSquaredTest
from pygmm._fit.solution import refittable, solution_of
from pygmm._formula import parse_equation
from pygmm._linalg import Spread, congruent
from pygmm._models.restriction import LinearRestriction
from pygmm._rargs import (
    choice,
    names_of,
    number_array,
    number_vector,
    per_name,
    probability,
    r_keywords,
)
from pygmm._typing import Array, Names
from pygmm._vcov.uncertainty import Uncertainty, critical_value

_REFITTED = (
    "Note: the model was refitted with one efficient weight, which moved its\n"
    "estimates. linearHypothesis() and deltaMethod() use the fit's own."
)


@r_keywords
def linearHypothesis(
    model: Fit, hypothesis_matrix: Any, rhs: Any = None, test: str | None = None, vcov_: Any = None
) -> LinearHypothesisTest:
    """The Wald test of R theta = r with the fit's own covariance, as in R's package car.

    Parameters
    ----------
    model : Fit
    hypothesis_matrix : matrix, vector, str or list of str
        R, or equations such as ``"x1 = 2*x2"``.
    rhs : vector, optional
        r; zero by default.
    test : {"Chisq", "F"}
        By default "F" for a fit from `lm`, and otherwise "Chisq".
    vcov_ : matrix, callable or str, optional
        Another covariance of the estimates, a function of the fit that gives one, or a `type`
        of `vcov`. "small-sample" and "jackknife" bring their degrees of freedom to the F test.

    Examples
    --------
    >>> from pygmm import data, gmm, linearHypothesis
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> linearHypothesis(fit, "S = 2*IQ").hypothesis
    ('S - 2 IQ = 0',)
    """
    call = capture_call(linearHypothesis, locals())
    solution = solution_of(model, "linearHypothesis")
    squares = solution.residual_squares
    default = "Chisq" if squares is None else "F"
    test = default if test is None else choice("test", test, ("Chisq", "F"))
    chosen = solution.uncertainty(vcov_)
    df_residual = chosen.df or model.df_residual
    if test == "F" and df_residual is None:
        warn("This fit has no residual degrees of freedom, so the test is 'Chisq', as in R.")
        test = "Chisq"
    matrix, right = _read_linear(hypothesis_matrix, rhs, solution.names)
    texts = tuple(equation_text(*row, solution.names) for row in zip(matrix, right, strict=True))
    statistic = wald_statistic(
        LinearRestriction(matrix, right, texts), solution.theta, chosen.matrix
    )
    if vcov_ is None:
        warn_of_few_clusters(solution.problem.covariance, len(right))
    return LinearHypothesisTest(
        test,
        statistic / len(right) if test == "F" else statistic,
        len(right),
        df_residual,
        texts,
        solution.regression.formula if solution.regression else call,
        vcov_ is not None,
        squares if vcov_ is None else None,
    )


def _read_linear(hypothesis: Any, rhs: Any, names: Names) -> tuple[Array, Array]:
    texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if isinstance(texts, (list, tuple)) and any(isinstance(text, str) for text in texts):
        equations = read_restriction("hypothesis_matrix", texts, names, np.zeros(len(names)))
        linear = equations.as_linear(len(names))
        if linear is None:
            raise GmmError(f"{listing(texts)} is not linear in the coefficients. Use wald_test().")
        if rhs is not None and any("=" in text.split("`")[-1] for text in texts):
            raise GmmError("The hypothesis has a right-hand side already, so rhs must be left out.")
        matrix, right = linear.matrix, linear.right
    else:
        matrix = _read_matrix(hypothesis, names)
        right = np.zeros(len(matrix))
    if rhs is None:
        return matrix, right
    given = number_vector("rhs", rhs)
    if given.size not in (1, len(matrix)):
        raise GmmError(
            f"rhs has {count(given.size, 'value')} for {count(len(matrix), 'restriction')}."
        )
    return matrix, right + given


def _read_matrix(hypothesis: Any, names: Names) -> Array:
    if names_of("hypothesis_matrix", hypothesis):
        return per_name("hypothesis_matrix", hypothesis, names, default=0.0)[np.newaxis]
    if isinstance(hypothesis, pd.DataFrame) and any(isinstance(c, str) for c in hypothesis):
        rows = (row for _, row in hypothesis.rename(columns=str).iterrows())
        return np.array([per_name("hypothesis_matrix", row, names, default=0.0) for row in rows])
    matrix = np.atleast_2d(number_array("hypothesis_matrix", hypothesis))
    if matrix.ndim > 2 or matrix.shape[1] != len(names) or not matrix.size:
        raise GmmError(
            f"hypothesis_matrix needs a column for each of the {len(names)} coefficients, but its "
            f"shape is {matrix.shape}."
        )
    return matrix


@r_keywords
def wald_test(fit: Fit, restriction: Any) -> ChiSquaredTest:
    """The Wald test of linear or nonlinear restrictions.

    It shares one efficient weight matrix with `lm_test` and `lr_test`, that of the fit's last
    step, so the three are equal for linear restrictions on a linear model. `linearHypothesis`
    uses ``vcov(fit)`` instead, which estimates S afresh. Of the three, only this test changes when
    a nonlinear restriction is rewritten. A CUE fit, or one with an inefficient weight, is first
    refitted at a fixed efficient weight, and the printout says so. For `pgmm`, `liml`,
    `minimum_distance` and `smm` it uses the fit's own estimates and ``vcov(fit)``.

    Parameters
    ----------
    fit : Fit
    restriction : str, list of str or callable
        Equations in the coefficients' names, with odd names in back-quotes, or a function of the
        array of coefficients (``b[0]`` or ``b["x"]``) that is zero under the null.

    Examples
    --------
    >>> from pygmm import data, gmm, wald_test
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> wald_test(fit, ["S = 0", "IQ = 0"]).df
    2
    """
    trinity = _trinity("wald_test", fit, restriction)
    if not _has_own_wald(trinity):
        return _result("Wald", trinity.wald(), trinity)
    own = solution_of(fit, "wald_test")
    return _result("Wald", wald_statistic(trinity.restriction, own.theta, own.vcov), trinity)


@r_keywords
def lm_test(fit: Fit, restriction: Any) -> ChiSquaredTest:
    """The score (Lagrange multiplier) test. It takes the same arguments as `wald_test`.

    Examples
    --------
    >>> from pygmm import data, gmm, lm_test
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> lm_test(fit, lambda theta: theta[1] - theta[2]).df
    1
    """
    trinity = _trinity("lm_test", fit, restriction)
    return _result("LM", trinity.score(), trinity)


@r_keywords
def lr_test(fit: Fit, restriction: Any) -> ChiSquaredTest:
    """The distance test: the rise in J under the restrictions, with the weight held fixed.

    For a likelihood it is the likelihood ratio. It takes the same arguments as `wald_test`.

    Examples
    --------
    >>> from pygmm import data, gmm, lr_test, wald_test
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> abs(lr_test(fit, "S = IQ").statistic - wald_test(fit, "S = IQ").statistic) < 1e-8
    True
    """
    trinity = _trinity("lr_test", fit, restriction)
    return _result("LR", trinity.distance(), trinity)


def _trinity(function: str, fit: Fit, restriction: Any) -> Trinity:
    solution = refittable(fit, function)
    equations = read_restriction("restriction", restriction, solution.names, solution.theta)
    return Trinity(solution.problem, solution.estimate, equations)


def _has_own_wald(trinity: Trinity) -> bool:
    """A refit of simulated moments is slow, and has noisier slopes than the fit's errors have."""
    return bool(trinity.estimate.refit_caveat) or not trinity.estimate.point.model.has_rows


def _result(name: str, statistic: float, trinity: Trinity) -> ChiSquaredTest:
    labels = trinity.restriction.labels
    spare = 0 if trinity.estimate.refit_caveat else trinity.estimate.df
    warn_of_few_clusters(trinity.problem.covariance, len(labels), spare)
    notes: tuple[str, ...]
    if name == "Wald" and _has_own_wald(trinity):
        notes = ()
    elif caveat := trinity.estimate.refit_caveat:
        notes = ("", f"Note: {caveat}")
    else:
        notes = ("", _REFITTED) if trinity.has_other_estimates else ()
    return ChiSquaredTest(name, statistic, len(labels), "H0", ("Hypothesis:", *labels, *notes))


@r_keywords
def deltaMethod(
    object: Any, g_: Any, vcov_: Any = None, level: float = 0.95, rhs: Any = None
) -> Any:
    """A function of the coefficients, with its standard error and interval, as in car.

    Parameters
    ----------
    object : Fit, or Series or dict
        Named estimates need their covariance, in the same order, as `vcov_`.
    g_ : str, list or dict of str, or callable
        Expressions in the coefficients' names, or a function of their array. A dict labels them.
    vcov_ : matrix, callable or str, optional
        As for `linearHypothesis`.
    level : float
    rhs : float, optional
        A value to test the function against.

    Returns
    -------
    object
        An object with `estimate`, `se` and `interval`, and with `rhs` a `statistic` and `pvalue`.
        For several functions, one with `params`, `bse`, `vcov`, `pvalues` and `conf_int()`.

    Examples
    --------
    >>> from pygmm import data, deltaMethod, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> ratio = deltaMethod(fit, "S/IQ")
    >>> ratio.interval[0] < ratio.estimate < ratio.interval[1]
    True
    """
    level, (names, theta, chosen) = probability("level", level), _estimates(object, vcov_)
    is_named, covariance = isinstance(g_, Mapping), chosen.matrix
    function = read_restriction("g_", [*g_.values()] if is_named else g_, names, theta)
    labels = tuple(
        text.removesuffix(" = 0") if callable(g_) else str(parse_equation(text, names))
        for text in function.labels
    )
    values, jacobian = function.value(theta), function.jacobian_for(theta, covariance)
    for label, value, gradient in zip(labels, values, jacobian, strict=True):
        if not (np.isfinite([value, *gradient]).all() and np.isfinite(covariance).all()):
            raise GmmError(f"'{label}' or its standard error is not finite at the estimates.")
        warn_if_blurred(Spread.of(gradient[np.newaxis], covariance), covariance)
    if is_named or len(labels) > 1:
        labels = tuple(map(str, g_)) if is_named else labels
        against = per_name("rhs", 0.0 if rhs is None else rhs, labels, default=0.0)
        errors = Uncertainty(congruent(jacobian, covariance), df=chosen.df)
        return Estimates(labels, values, errors, rhs=against, level=level)
    estimate, error = values[0], np.sqrt(max(congruent(jacobian, covariance).item(), 0.0))
    margin = critical_value(level, chosen.df) * error
    return DeltaMethod(
        label,
        float(estimate),
        float(error),
        (float(estimate - margin), float(estimate + margin)),
        level,
        None if rhs is None else float(per_name("rhs", rhs, (label,))[0]),
        chosen.df,
    )


def _estimates(object: Any, vcov: Any) -> tuple[Names, Array, Uncertainty]:
    if vcov is not None and (names := names_of("object", object)):
        chosen = Uncertainty.supplied(np.asarray(vcov), names, np.eye(len(names)))
        return names, number_vector("object", object), chosen
    solution = solution_of(object, "deltaMethod")
    return solution.names, solution.theta, solution.uncertainty(vcov)
