"""Linear models for longitudinal data."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from pygmm._arguments.call import capture_call
from pygmm._arguments.restriction import restricted
from pygmm._covariance import Covariance, Iid
from pygmm._errors import GmmError, count
from pygmm._families.iv.model import ClassicalModel
from pygmm._families.panel.arguments import (
    read_frame,
    read_index,
    read_method,
    read_variables,
)
from pygmm._families.panel.covariance import read_clusters, read_panel_hac, read_panel_vcov
from pygmm._families.panel.dropping import Dropping
from pygmm._families.panel.fit import PanelFit
from pygmm._families.panel.regression import Levels, TransformedRegression
from pygmm._families.panel.summary import title
from pygmm._families.panel.transformations import Transformation
from pygmm._families.panel.variables import Variables
from pygmm._fit.finish import finish
from pygmm._problem import OneStep, Problem
from pygmm._rargs import r_keywords
from pygmm._typing import Names


@r_keywords
def panel(
    formula: str,
    data: Any = None,
    index: Any = None,
    model: str = "within",
    effect: str = "individual",
    *,
    instruments: Any = None,
    vcov: str = "classical",
    maxlag: int | None = None,
    random_method: str = "swar",
    restrict: Any = None,
    cluster: Any = None,
    weights: Any = None,
    subset: Any = None,
    consecutive: bool = False,
    business_days: bool = False,
) -> PanelFit:
    """Estimate a linear model on long data, balanced or not, with the numbers of R's plm.

    Parameters
    ----------
    formula : str
        An R formula such as ``"y ~ x1 + x2"``.
    data : DataFrame or dict
        One row for each unit and period, in any order.
    index : (unit, time), or unit
        Columns, by name or as labels. By default, the two levels of the data's index. The time
        may be left out where the model does not need it.
    model : {"within", "pooling", "fd", "between", "random"}
        Fixed effects, pooled least squares, first differences (where the intercept stands for a
        trend), least squares on the groups' means, or random effects.
    effect : {"individual", "time", "twoways"}
        The effects of a "within" or "random" model, or the groups of a "between" one.
    instruments : str or matrix, optional
        All the instruments, exogenous regressors included. They are transformed as the
        regressors are.
    vcov : {"classical", "cluster", "driscoll-kraay", "newey-west"}
        "cluster" allows any covariance within units (Arellano 1987). "driscoll-kraay" allows any
        between rows that are near in time, and "newey-west" only within units: they are plm's
        `vcovSCC` and `vcovNW`. None of the three has a small-sample factor.
    maxlag : int, optional
        The last lag in the Bartlett kernel of those two. By default, as in plm, the whole part of
        the fourth root of the most periods that a unit has.
    random_method : {"swar", "unrestricted"}
        Error components by Swamy and Arora (1972), or any covariance between a unit's periods
        (Hayashi 2000, section 4.6).
    restrict : str, list of str or callable
        Restrictions on the coefficients, as for `gmm`.
    cluster : str, array, or two of these
        Clusters other than the units.
    weights : str or vector
        As for `lm`: a row's idiosyncratic error has a variance in proportion to 1 / weight.
    subset : str or mask, optional
        The rows to use, as an R condition such as ``"year > 1980"`` or as True and False. Lags are
        taken first, so they may come from other rows.
    consecutive : bool
        Take the periods in the data as following each other, however they are spaced, as the
        waves of a survey may be.
    business_days : bool
        The same as `consecutive`: a weekend or a holiday, on which no unit is seen, is no gap.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import data, panel
    >>> fit = panel("inv ~ value + capital", data("Grunfeld"), index=("firm", "year"))
    >>> fit.params.round(6).tolist()
    [0.110124, 0.310065]
    """
    call = capture_call(panel, locals())
    method = read_method(model, effect, random_method)
    vcov = read_panel_vcov(vcov, maxlag, cluster)
    spacing = {"consecutive": consecutive, "business_days": business_days}
    frame, by_row = read_frame(formula, instruments, data, index, cluster, weights, subset, spacing)
    counted = slice(None) if by_row is None else by_row.counted
    variables, equation = read_variables(frame, by_row)
    where = read_index(frame, method, by_row)
    with frame.timeline.explaining_failure() if frame.timeline else nullcontext():
        transformation, errors = method.transformation(variables, where)
        transformed, rows = method.transformed(variables, transformation), transformation.rows
        dropping = Dropping.of(transformed, method)
    aliases = dropping.aliases(equation.design, transformed, counted)
    variables, transformed = dropping(variables), dropping(transformed)
    equation = replace(equation, design=dropping.regressors_of(equation.design))
    covariance: Covariance = Iid()
    if vcov == "cluster":
        covariance = read_clusters(frame, method, where, rows)
    elif vcov != "classical":
        covariance = read_panel_hac(vcov, maxlag, frame, method, where, rows, counted)
    terms = dropping.instrument_terms(frame, transformed)
    problem, restrictions = _problem(transformed, terms, transformation, covariance, restrict)
    problem.model.periods = covariance.dependence.periods
    labels = frame.index[counted] if rows is None else frame.index[counted][rows]
    if method.model == "between":
        labels = where.ways(method.effect)[0].groups.levels
    regression = TransformedRegression(
        equation.formula, transformed, labels, transformation.absorbed
    )
    is_plain = method.model == "pooling" and len(labels) == frame.n
    has_trend = transformed.regressors.names[0] == "(Intercept)"
    lost_trend = method.model == "fd" and equation.design.intercept and not has_trend
    fit = PanelFit(
        problem,
        problem.solve(),
        call,
        title(method, instruments is not None),
        _regression=equation if is_plain else regression,
        _constraints=restrictions,
        _method=method,
        _panel=where,
        _untransformed=variables,
        _variables=transformed,
        _rows=rows,
        _errors=errors,
        _levels=Levels(equation, counted, transformation.fixed_effects, aliases),
        _aliased=("(Intercept)",) * lost_trend + dropping.names,
    )
    return finish(fit, "Try writing the restriction in another way.")


def _problem(
    variables: Variables,
    terms: Names,
    transformation: Transformation,
    covariance: Covariance,
    restrict: Any,
) -> tuple[Problem, Names]:
    """The errors' variance is divided by the degrees of freedom that the restrictions leave."""
    rows, columns = variables.regressors.values.shape
    available = rows - transformation.absorbed
    if available <= columns:
        raise GmmError(
            f"No degrees of freedom are left: there are {count(rows, 'row')} for "
            f"{count(transformation.absorbed, 'effect')} and {count(columns, 'coefficient')}."
        )
    linear = variables.model(terms)
    problem, restrictions = restricted(Problem(linear, covariance, OneStep()), restrict)
    free = len(problem.reduced().model.parameter_names)
    classical = ClassicalModel.of(
        linear, available - free, transformation.variance, transformation.absorbed
    )
    return replace(problem, model=classical), restrictions
