"""plm's `pgmm`, and its tests."""

from typing import Any

from pygmm._arguments.call import capture_call
from pygmm._arguments.clusters import cluster_sources
from pygmm._arguments.index import index_sources
from pygmm._arguments.restriction import restricted
from pygmm._arguments.subset import read_subset
from pygmm._errors import GmmError, count, warn
from pygmm._families.dynamic import checks, dropping
from pygmm._families.dynamic.estimator import DynamicEstimate, DynamicGmm
from pygmm._families.dynamic.fit import DynamicFit
from pygmm._families.dynamic.formula import Parts
from pygmm._families.dynamic.instrument_sets import InstrumentSets
from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.plan import Plan
from pygmm._families.dynamic.prediction import LevelPrediction
from pygmm._families.dynamic.regression import StackedRegression
from pygmm._families.dynamic.sample import Sample
from pygmm._families.dynamic.variables import Variables
from pygmm._fit.finish import finish
from pygmm._fit.results import HypothesisTest
from pygmm._fit.solution import require_fit
from pygmm._formula import Scope
from pygmm._problem import Problem
from pygmm._rargs import choice, r_keywords, whole_number
from pygmm._rtext import Call


@r_keywords
def pgmm(
    formula: str,
    data: Any = None,
    *,
    index: Any = None,
    effect: str = "twoways",
    model: str = "onestep",
    collapse: bool = False,
    transformation: str = "d",
    fsm: str | None = None,
    lost_ts: Any = None,
    orthogonal: bool = False,
    convention: str = "plm",
    restrict: Any = None,
    subset: Any = None,
    weights: Any = None,
    cluster: Any = None,
    consecutive: bool = False,
) -> DynamicFit:
    """Estimate a dynamic panel by difference or system GMM, with the numbers of R's plm.

    Parameters
    ----------
    formula : str
        ``"y ~ regressors | GMM instruments | ordinary instruments"``. A GMM instrument such as
        ``lag(y, 2:99)`` gives a moment for each period and lag. Without the third part, each
        regressor is its own instrument unless it is a lag of a variable in the second. A term
        takes xtabond2's options as in ``gmm(lag(y, 2:4), collapse = TRUE, eq = "diff")`` in the
        second part, and ``iv(x, eq = "diff", passthru = TRUE)`` in the third.
    data : DataFrame or dict
        One row for each unit and period, in any order.
    index : (unit, time)
        Two columns, by name or as labels. By default, the two levels of the data's index.
    effect : {"twoways", "individual"}
        "twoways" adds a dummy for each period.
    model : {"onestep", "twosteps"}
        The errors are robust after one step, and have Windmeijer's (2005) correction after two.
    collapse : bool
        Whether a GMM instrument gives one moment for each lag, summed over the periods.
    transformation : {"d", "ld"}
        Difference GMM (Arellano and Bond 1991), or system GMM (Blundell and Bond 1998).
    fsm : {"G", "I"} or for a system {"full", "GI", "I"}, optional
        The errors' covariance that the first step assumes. The default is the first of each set.
    lost_ts : int or two ints, optional
        How many periods to leave out at the start of the differences and of the levels.
    orthogonal : bool
        Whether forward orthogonal deviations take the place of differences.
    convention : {"plm", "stata"}
        "stata" gives the intercept, the instruments and the tests of xtabond2.
    restrict : str, list of str or callable
        Restrictions on the coefficients, as for `gmm`.
    subset : str or mask, optional
        The rows that give equations, as an R condition or as True and False. Lags, differences and
        instruments still come from all rows.
    weights : str or vector, optional
        Each equation is weighted by its row's weight, as by Stata's aweights and pweights.
    cluster : str or vector, optional
        Groups of whole units, within which the errors may be correlated. They take the units'
        place in the second step's weight, the standard errors and the tests.
    consecutive : bool
        Take the periods in the data as following each other, however they are spaced, as the
        waves of a survey may be.

    Returns
    -------
    Fit
        `n` counts its units, `nobs` its equations and `q` its instruments, which `instruments`
        lists by term.

    Examples
    --------
    >>> from pygmm import data, pgmm
    >>> formula = "log(emp) ~ lag(log(emp)) + log(wage) | lag(log(emp), 2:99)"
    >>> fit = pgmm(formula, data("EmplUK"), index=("firm", "year"), model="twosteps")
    >>> fit.n, fit.nobs, fit.q
    (140, 751, 36)
    """
    call = capture_call(pgmm, locals())
    options = Options.read(
        effect, model, collapse, transformation, fsm, lost_ts, orthogonal, convention, consecutive
    )
    scope = Scope.of_caller(data)
    parts = Parts.read(formula, scope, options)
    groups = index_sources(index, data, needs_time=True) | cluster_sources(cluster)
    # Where the effects absorb a constant, a factor cannot have a dummy for every level.
    equation = parts.regressors.formula + " + 1" * (options.time_effects or not options.system)
    sample = Sample.read(equation, scope, groups, weights, read_subset(subset), options)
    variables = Variables.read(parts, scope, sample, options)
    plan = Plan.of(variables, options, _has_intercept(parts, options))
    InstrumentSets(plan).refuse_too_large()
    checks.require_distinct_names(plan)
    plan = dropping.without_swept_out(plan, own_instruments=parts.ordinary is None)
    try:
        fit = _fit(plan, parts, restrict, call)
    except GmmError:
        # Only now, for a restriction may identify regressors that are collinear.
        if (fewer := dropping.without_collinear(plan, parts.ordinary is None)) is plan:
            raise
        fit = _fit(fewer, parts, restrict, call)
    return finish(fit, "Try writing the restriction in another way.")


def _fit(plan: Plan, parts: Parts, restrict: Any, call: Call) -> DynamicFit:
    options, grid, sample = plan.options, plan.grid, plan.variables.sample
    instruments = InstrumentSets(plan).all()
    model = DynamicModel(plan.data(), plan.regressor_names, plan.stack, instruments, options)
    idle = checks.idle_terms(plan, model)
    model, redundant = checks.without_redundant(plan, model)
    problem = Problem(model, sample.covariance(grid), DynamicGmm(options.two_steps, options.stata))
    with checks.explaining_failure(model):
        problem, restrictions = restricted(problem, restrict)
        estimate = problem.solve()
    assert isinstance(estimate, DynamicEstimate)
    checks.warn_of_idle(plan, idle)
    checks.warn_of_weights(estimate, redundant, options.two_steps)
    checks.warn_of_origin(plan, model)
    in_levels = LevelPrediction.of(plan)
    return DynamicFit(
        problem,
        estimate,
        call,
        options.title,
        _regression=StackedRegression(parts.text, model, grid.units, grid.periods, in_levels),
        _constraints=restrictions,
        _options=options,
        _times=grid.times,
        _dummies=plan.dummy_names,
        _dimensions=plan.variables.timeline.index.dimensions,
        _weights=sample.given,
    )


def _has_intercept(parts: Parts, options: Options) -> bool:
    if options.system and options.time_effects and not parts.regressors.intercept:
        warn("The - 1 in the formula has no effect: the periods' effects include a constant.")
    return options.system and (
        options.time_effects or (options.stata and parts.regressors.intercept)
    )


@r_keywords
def mtest(object: DynamicFit, order: int = 1, vcov: Any = None) -> HypothesisTest:
    """Arellano and Bond's (1991) test of serial correlation in the differenced residuals.

    Errors that are uncorrelated in levels have it at order 1, and at no higher order.

    Parameters
    ----------
    object : Fit
        From `pgmm`.
    order : int
    vcov : matrix, callable or str, optional
        The covariance of the estimates; by default the fit's, as in its summary. plm's default is
        ``"classical"``.

    Returns
    -------
    object
        A test with a standard normal `statistic` and its `pvalue`.

    Examples
    --------
    >>> from pygmm import data, mtest, pgmm
    >>> formula = "log(emp) ~ lag(log(emp)) + log(wage) | lag(log(emp), 2:99)"
    >>> fit = pgmm(formula, data("EmplUK"), index=("firm", "year"))
    >>> mtest(fit, 2).pvalue > 0.05
    True
    """
    fit, order = _require_dynamic(object, "mtest"), whole_number("order", order, least=1)
    name = vcov if isinstance(vcov, str) else getattr(vcov, "__name__", "as supplied")
    note = "" if vcov is None else f", vcov: {name}"
    test = fit._diagnostics().autocorrelation(order, fit._uncertainty(vcov), note)
    if test is None:
        raise GmmError(
            f"There are too few periods for order={order}: no unit has two differenced residuals "
            f"{count(order, 'period')} apart."
        )
    return test


@r_keywords
def sargan(object: DynamicFit, weights: str = "twosteps") -> HypothesisTest:
    """The test of a dynamic panel's over-identifying restrictions, as plm prints it.

    Parameters
    ----------
    object : Fit
        From `pgmm`.
    weights : {"twosteps", "onestep"}
        Hansen's robust J, as `specTest` gives it; or Sargan's statistic, as `sargan_test` does.

    Returns
    -------
    object
        A test with `statistic`, `df` and `pvalue`.

    Examples
    --------
    >>> from pygmm import data, pgmm, sargan
    >>> formula = "log(emp) ~ lag(log(emp)) + log(wage) | lag(log(emp), 2:99)"
    >>> sargan(pgmm(formula, data("EmplUK"), index=("firm", "year"))).df
    27
    """
    robust = choice("weights", weights, ("twosteps", "onestep")) == "twosteps"
    return _require_dynamic(object, "sargan")._diagnostics().overidentification(robust)


def _require_dynamic(value: object, function: str) -> DynamicFit:
    fit = require_fit(value, function)
    if not isinstance(fit, DynamicFit):
        hint = " specTest() and sargan_test() take other fits." * (function == "sargan")
        raise GmmError(f"{function}() takes a fit from pgmm(), not {fit.call.function}().{hint}")
    return fit
