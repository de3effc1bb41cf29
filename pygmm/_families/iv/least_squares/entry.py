"""R's `lm`."""

from dataclasses import replace
from typing import Any

from pygmm._arguments.aliased import without_aliased
from pygmm._arguments.call import capture_call
from pygmm._arguments.linear import linear_equation
from pygmm._arguments.rows import RowOptions
from pygmm._covariance import Iid
from pygmm._errors import count, warn
from pygmm._families.iv.least_squares.fit import LmFit, RegressionFit
from pygmm._families.iv.least_squares.responses import ByResponse, MultipleFit
from pygmm._families.iv.model import ClassicalModel
from pygmm._formula import Scope
from pygmm._problem import OneStep, Problem
from pygmm._rargs import r_keywords


@r_keywords
def lm(
    formula: str,
    data: Any = None,
    weights: Any = None,
    *,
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
    rows = RowOptions(subset=subset, index=index, consecutive=consecutive)
    frame, by_row = rows.frame(Scope.of_caller(data), {"formula": formula}, {}, None, weights)
    written = frame.designs["formula"]
    design, aliases = without_aliased(written, by_row)
    frame = replace(frame, designs={"formula": design})
    linear, regression = linear_equation(frame, "formula", "formula", by_row)
    spare = linear.n - len(design.names)
    if not spare:
        warn(f"{count(linear.n, 'row')} leave no degrees of freedom for standard errors.")
    model, several = ClassicalModel.of(linear, spare), len(linear.response_names) > 1
    problem = Problem(ByResponse(model) if several else model, Iid(), OneStep())
    return (MultipleFit if several else LmFit)(
        problem,
        problem.solve(),
        call,
        "Weighted Least Squares" if by_row else "Ordinary Least Squares",
        _regression=replace(regression, aliases=aliases),
        _written_names=written.names,
        _incomplete=frame.incomplete,
    )
