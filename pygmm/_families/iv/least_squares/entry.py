"""R's `lm`."""

from dataclasses import replace
from typing import Any

from pygmm._arguments.absorb import point_to_absorb
from pygmm._arguments.aliased import without_aliased
from pygmm._arguments.call import capture_call
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.linear import linear_equation
from pygmm._arguments.rows import RowOptions
from pygmm._covariance import Iid
from pygmm._errors import count, warn
from pygmm._families.iv.least_squares.fit import LmFit, RegressionFit
from pygmm._families.iv.least_squares.responses import ByResponse, MultipleFit
from pygmm._families.iv.model import ClassicalModel
from pygmm._fit.finish import finish
from pygmm._fit.regression import LinearRegression
from pygmm._formula import Frame, Scope
from pygmm._models import LinearModel
from pygmm._models.weighted import RowWeights
from pygmm._problem import OneStep, Problem
from pygmm._rargs import r_keywords


@r_keywords
def lm(
    formula: str,
    data: Any = None,
    weights: Any = None,
    *,
    cluster: Any = None,
    absorb: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
) -> RegressionFit:
    """Estimate a linear regression by least squares.

    A column that adds nothing to those before it is dropped with a warning. As in R it is NaN in
    `coef`, `vcov` and `confint`; `params` and the tests leave it out.

    Parameters
    ----------
    formula : str
        An R formula such as ``"y ~ x1 + x2"``. A matrix on the left gives a regression for each
        column.
    data : DataFrame or dict
        Where the formula's variables are sought before the caller's own.
    weights : str or vector
        A column's name, an R expression such as ``"1 / x"``, or a number for each row. The errors'
        variances are taken as inversely proportional to them, so their scale does not matter. Rows
        of weight zero have residuals, but do not count.
    cluster : str, array, or two of these
        Clusters for the standard errors, which as in `tsls` have no small-sample factor. Tests use
        Student's t with one degree of freedom less than there are clusters. Stata's and fixest's
        errors are ``vcov(fit, "small-sample")``.
    absorb : str, array, or several of these
        Factors, as in ``("firm", "year")`` or ``"~ firm + state:year"``, whose fixed effects are
        swept out. The estimates, residuals and classical errors are those with their dummies, at
        any number of levels. `fixef` gives the effects.
    subset, index, consecutive
        As for `gmm`. With an index, `NeweyWest` and `kernHAC` follow time.

    Returns
    -------
    Fit
        With `sigma`, `deviance`, `rsquared`, `loglik`, `aic` and `bic`. For robust errors, see
        `coeftest`.

    Examples
    --------
    >>> from pygmm import data, lm
    >>> fit = lm("LW ~ S + IQ", data("wage"))
    >>> round(float(fit.params["S"]), 4), round(fit.rsquared, 3)
    (0.0847, 0.264)
    """
    call = capture_call(lm, locals())
    rows = RowOptions(absorb=absorb, subset=subset, index=index, consecutive=consecutive)
    frame, by_row = rows.frame(
        Scope.of_caller(data),
        {"formula": formula},
        {},
        cluster,
        weights,
        weighed_levels=weights is not None and absorb is not None,  # or else they are NA, as in R
    )
    point_to_absorb(frame.designs["formula"])
    linear, regression = _equation(frame, by_row)
    spare = linear.n - len(linear.regressor_names) - linear.absorbed
    if not spare:
        warn(f"{count(linear.n, 'row')} leave no degrees of freedom for standard errors.")
    model, several = ClassicalModel.of(linear, spare), len(linear.response_names) > 1
    clusters = frame.clusters
    covariance = (
        read_covariance("cluster", centered=False, clusters=clusters) if clusters else Iid()
    )
    problem = Problem(ByResponse(model) if several else model, covariance, OneStep())
    fit = (MultipleFit if several else LmFit)(
        problem,
        problem.solve(),
        call,
        "Weighted Least Squares" if by_row else "Ordinary Least Squares",
        _regression=regression,
        _written_names=(
            regression.aliases.written if regression.aliases else regression.design
        ).names,
        _incomplete=frame.incomplete,
    )
    return finish(fit, "") if clusters and spare else fit


def _equation(frame: Frame, weights: RowWeights | None) -> tuple[LinearModel, LinearRegression]:
    """Without its aliased columns. With effects, those show only after the sweep."""
    if frame.absorbed:
        return linear_equation(frame, "formula", "formula", weights)
    design, aliases = without_aliased(frame.designs["formula"], weights)
    frame = replace(frame, designs={"formula": design})
    model, regression = linear_equation(frame, "formula", "formula", weights)
    return model, replace(regression, aliases=aliases)
