"""R's `sysGmm`, and its special cases `five`, `threeSLS`, `sur` and `randEffect`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import TYPES, read_efficient_estimator, read_fixed_weight, read_vcov
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError
from pygmm._families.systems.arguments import SystemSpec, in_equation, is_shared, read_system
from pygmm._families.systems.checks import check_error_covariance
from pygmm._families.systems.estimator import HomoskedasticTwoStep, UnrestrictedFirstStep
from pygmm._families.systems.fit import SystemFit
from pygmm._families.systems.model import SystemModel
from pygmm._families.systems.restrictions import read_common, restricted_system
from pygmm._fit.finish import finish
from pygmm._models.restriction import LinearRestriction
from pygmm._optimizers import GaussNewton
from pygmm._problem import ContinuouslyUpdated, Iterated, OneStep, Problem, TwoStep
from pygmm._problem.identification import require_identified
from pygmm._rargs import choice, flag, no_effect, r_keywords
from pygmm._rtext import Call
from pygmm._search import Estimator, Search

Formulas: TypeAlias = Mapping[str, str] | Sequence[str]

_ADVICE = "Try writing the restrictions in another form, without ratios."
_REPEATED_ADVICE = "Try type='twoStep', or fewer and stronger instruments."


@r_keywords
def sysGmm(
    g: Formulas,
    h: str | Formulas | None = None,
    wmatrix: str = "optimal",
    vcov: str = "MDS",
    kernel: str = "Quadratic Spectral",
    crit: float = 1e-6,
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = False,
    ar_method: str = "ols",
    approx: str = "AR(1)",
    tol: float = 1e-7,
    model: bool = True,
    X: bool = False,
    Y: bool = False,
    centeredVcov: bool = True,
    weightsMatrix: Any = None,
    data: Any = None,
    crossEquConst: Any = None,
    commonCoef: bool = False,
    *,
    restrict: Any = None,
    cluster: Any = None,
    subset: Any = None,
    type: str = "twoStep",
    itermax: int = 100,
) -> SystemFit:
    """Estimate a system of linear equations by GMM (Hayashi 2000, chapter 4).

    Parameters
    ----------
    g : dict or list of str
        Two or more R formulas. Those of a list are named ``System_1``, ``System_2`` and so on.
    h : str, or dict or list of str
        The instruments: one formula for all the equations, or one for each. Without them, the
        regressors of all the equations are the instruments of each, as in `sur`.
    wmatrix : {"optimal", "ident"}
        "ident" takes one step with the identity as the weight.
    vcov : {"MDS", "HAC", "CondHom", "TrueFixed"}
        The moments are heteroskedastic, or also autocorrelated, or the errors are conditionally
        homoskedastic, or `weightsMatrix` is known to be optimal.
    kernel, bw, prewhite, ar_method, approx, tol
        For ``vcov="HAC"``, as in `gmm`, except that there is no prewhitening by default.
    crit, itermax
        For ``type="iterative"``, as in `gmm`.
    model, X, Y : bool
        Whether `fit.model` holds the model frame. `fit.x` and `fit.y` are always there.
    centeredVcov : bool
        Whether the moments, or under "CondHom" the residuals, are centred for their covariance.
    weightsMatrix : q × q
        A fixed weight, for a single step. The moments are ordered by equation.
    data : DataFrame or dict
        Where the variables are sought before the caller's own. A row with a missing value
        leaves every equation.
    crossEquConst : 1-based positions, or the first equation's terms
        The coefficients in these positions are the same in every equation.
    commonCoef : bool
        All the coefficients are.
    restrict : str, list of str or callable
        Linear or nonlinear restrictions in the names ``equation_term``, or a function of the
        stacked coefficients that is zero where they hold.
    cluster : str, array, or two of these
        Clusters of rows, for the weight and the standard errors alike.
    subset : str or mask
        The rows to use, as for `gmm`.
    type : {"twoStep", "cue", "iterative"}
        As in `gmm`. Under "CondHom", "iterative" is iterated 3SLS or SUR.

    Returns
    -------
    Fit
        `coef` gives a dict by equation, and `params` one Series named ``equation_term``.

    Examples
    --------
    >>> from pygmm import coef, data, sysGmm
    >>> g = {"early": "LW ~ S + IQ + EXPR", "late": "LW80 ~ S80 + IQ + EXPR80"}
    >>> h = ["~ S + EXPR + MED + KWW", "~ S80 + EXPR80 + MED + KWW"]
    >>> fit = sysGmm(g, h, data=data("wage"), crossEquConst=["S", "IQ", "EXPR"])
    >>> round(float(coef(fit)["late"]["IQ"]), 4)
    0.021
    """
    call = capture_call(sysGmm, locals())
    flag("X", X), flag("Y", Y)
    vcov = _read_vcov(vcov, cluster is not None, prewhite)
    type = choice("type", type, TYPES)
    efficient = read_efficient_estimator(type, crit, itermax, trace=False)
    centered = flag("centeredVcov", centeredVcov)
    spec = read_system(g, h, data, cluster, subset, centered)
    covariance = read_covariance(
        vcov,
        kernel=kernel,
        bw=bw,
        prewhite=prewhite,
        ar_method=ar_method,
        approx=approx,
        tol=tol,
        centered=centered,
        clusters=spec.clusters,
    )
    if covariance.dependence.serial:
        warn_of_disorder(data, spec.row_labels)
    common = read_common(spec.model, commonCoef, crossEquConst)
    one_step = read_fixed_weight(wmatrix, weightsMatrix, vcov, spec.model.moment_names)
    if type == "twoStep":
        estimator, step_note = one_step or (_two_steps(spec.model, common, restrict), None)
    else:
        estimator, step_note = one_step or (efficient, type)
        no_effect(["type"] if one_step else [], "the weight is fixed")
    met = _method(h, commonCoef and crossEquConst is None, step_note)
    problem = Problem(spec.model, covariance, estimator, Search(GaussNewton()))
    return _fit(call, met, spec, problem, common, restrict, flag("model", model))


def _read_vcov(vcov: object, clustered: bool, prewhite: object) -> str:
    options = ("MDS", "HAC", "CondHom", "TrueFixed")
    if choice("vcov", vcov, (*options, "cluster")) == "HAC":
        if clustered:
            raise GmmError("cluster contradicts vcov='HAC'. Leave one of them out.")
    elif isinstance(prewhite, (int, float)) and prewhite == 1:  # gmm's default, but not ours
        no_effect(["prewhite"], "only vcov='HAC' prewhitens")
    return read_vcov(vcov, options, clustered)


def _method(h: object, common: bool, step_note: str | None) -> str:
    """R's words, with its double space."""
    words = "System Gmm"
    if h is None:
        words += " with the regressors as instruments"
    elif is_shared(h):
        words += " with common instruments"
    notes = ["Common Coefficients" if common else None, step_note]
    return words + "".join(f"  ({note})" for note in notes if note)


@r_keywords
def five(
    g: Formulas,
    h: str | Formulas,
    commonCoef: bool = False,
    data: Any = None,
    *,
    restrict: Any = None,
    cluster: Any = None,
    subset: Any = None,
) -> SystemFit:
    """Full-information instrumental variables: `sysGmm` with ``vcov="CondHom"``.

    Parameters
    ----------
    g, h, commonCoef, data, restrict, subset
        As in `sysGmm`. The equations may have different numbers of instruments.
    cluster : str, array, or two of these
        Clusters of rows, for the standard errors and tests. The estimates do not change.

    Examples
    --------
    >>> from pygmm import data, five
    >>> g = {"early": "LW ~ S + IQ + EXPR", "late": "LW80 ~ S80 + IQ + EXPR80"}
    >>> h = ["~ S + EXPR + MED + KWW", "~ S80 + EXPR80 + MED + KWW"]
    >>> round(float(five(g, h, data=data("wage")).params["late_IQ"]), 4)
    0.0296
    """
    call = capture_call(five, locals())
    if h is None:
        raise GmmError("five() needs instruments in h. If all regressors are exogenous, use sur().")
    spec = read_system(g, h, data, cluster, subset)
    return _homoskedastic_fit(call, "Full-Information IV (FIVE)", spec, commonCoef, restrict)


@r_keywords
def threeSLS(
    g: Formulas,
    h: str,
    commonCoef: bool = False,
    data: Any = None,
    *,
    restrict: Any = None,
    cluster: Any = None,
    subset: Any = None,
) -> SystemFit:
    """Three-stage least squares: `five` with the one formula `h` for every equation.

    Examples
    --------
    >>> from pygmm import data, threeSLS
    >>> g = {"demand": "consump ~ price + income", "supply": "consump ~ price + farmPrice + trend"}
    >>> fit = threeSLS(g, "~ income + farmPrice + trend", data=data("Kmenta"))
    >>> round(float(fit.bse["demand_(Intercept)"]), 5)
    7.30265
    """
    call = capture_call(threeSLS, locals())
    if not is_shared(h):
        raise GmmError(
            "In threeSLS(), h is one formula such as '~ z1 + z2', for all the equations share "
            "their instruments. five() takes a formula for each, and sur() needs none."
        )
    spec = read_system(g, h, data, cluster, subset)
    return _homoskedastic_fit(call, "3-stage Least Squares", spec, commonCoef, restrict)


@r_keywords
def sur(
    g: Formulas,
    commonCoef: bool = False,
    data: Any = None,
    *,
    restrict: Any = None,
    cluster: Any = None,
    subset: Any = None,
) -> SystemFit:
    """Seemingly unrelated regressions: `threeSLS` with all the regressors as instruments.

    The arguments are those of `five`.

    Examples
    --------
    >>> from pygmm import data, sur
    >>> g = {"early": "LW ~ S + IQ + EXPR", "late": "LW80 ~ S80 + IQ + EXPR80"}
    >>> fit = sur(g, data=data("wage"), restrict="early_IQ = late_IQ")
    >>> fit.k, fit.df
    (7, 5)
    """
    call = capture_call(sur, locals())
    met = "Seemingly Unrelated Regression (SUR)"
    return _homoskedastic_fit(
        call, met, read_system(g, None, data, cluster, subset), commonCoef, restrict
    )


@r_keywords
def randEffect(
    g: Formulas, data: Any = None, *, restrict: Any = None, cluster: Any = None, subset: Any = None
) -> SystemFit:
    """Hayashi's random-effects estimator: `sur` with common coefficients.

    Each equation is a period, and the errors' covariance across periods is unrestricted. The
    arguments are those of `five`. For long data, see `panel`.

    Examples
    --------
    >>> from pygmm import coef, data, randEffect
    >>> fit = randEffect(["LW ~ S + IQ + EXPR", "LW80 ~ S80 + IQ + EXPR80"], data=data("wage"))
    >>> round(float(coef(fit)["System_1"]["S"]), 4)
    0.1168
    """
    call = capture_call(randEffect, locals())
    spec = read_system(g, None, data, cluster, subset)
    return _homoskedastic_fit(call, "Random Effect Estimator", spec, True, restrict)


def _homoskedastic_fit(
    call: Call, met: str, spec: SystemSpec, commonCoef: object, restrict: Any
) -> SystemFit:
    common = read_common(spec.model, commonCoef)
    covariance = read_covariance("cluster" if spec.clusters else "CondHom", clusters=spec.clusters)
    steps = _two_steps(spec.model, common, restrict, ignoring_clusters=bool(spec.clusters))
    problem = Problem(spec.model, covariance, steps)
    return _fit(call, met, spec, problem, common, restrict)


def _two_steps(
    system: SystemModel,
    common: LinearRestriction | None,
    restrict: Any,
    ignoring_clusters: bool = False,
) -> Estimator:
    if restrict is not None and common is None and system.is_exactly_identified:
        return UnrestrictedFirstStep(homoskedastic=ignoring_clusters)
    return HomoskedasticTwoStep() if ignoring_clusters else TwoStep()


def _fit(
    call: Call,
    met: str,
    spec: SystemSpec,
    problem: Problem,
    common: LinearRestriction | None,
    restrict: Any,
    keeps_frame: bool = True,
) -> SystemFit:
    if common is None and restrict is None:  # or else one equation may help to identify another
        for name, equation in spec.model.equations.items():
            with in_equation(name):
                require_identified(equation)
    if not isinstance(problem.estimator, OneStep):
        check_error_covariance(spec.model)
    problem, constraints = restricted_system(problem, common, restrict)
    fit = SystemFit(
        problem,
        problem.solve(),
        call,
        met,
        _regression=spec.regression,
        _constraints=constraints,
        _keeps_frame=keeps_frame,
    )
    repeated = isinstance(problem.estimator, (Iterated, ContinuouslyUpdated))
    return finish(fit, _REPEATED_ADVICE if repeated else _ADVICE)
