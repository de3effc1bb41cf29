"""R's `gmm`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._arguments.absorb import warn_of_uncounted_effects
from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import noted, read_constraints
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import (
    TYPES,
    optimizer_settings,
    read_efficient_estimator,
    read_fixed_weight,
    read_search,
    read_vcov,
    refuse_search,
)
from pygmm._arguments.rows import RowOptions
from pygmm._arguments.specification import linear_start, read_specification
from pygmm._covariance import KERNELS
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._families.gmm import single_row
from pygmm._families.gmm.fit import GmmFit
from pygmm._fit.finish import finish
from pygmm._models import Model
from pygmm._problem import ContinuouslyUpdated
from pygmm._rargs import choice, flag, no_effect, r_keywords, whole_number
from pygmm._rtext import format_number
from pygmm._search import Estimator, Search


@r_keywords
def gmm(
    g: str | Callable[..., Any],
    x: Any = None,
    t0: Any = None,
    gradv: Callable[..., Any] | None = None,
    type: str = "twoStep",
    wmatrix: str = "optimal",
    vcov: str = "HAC",
    kernel: str = "Quadratic Spectral",
    crit: float = 1e-6,
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    ar_method: str = "ols",
    approx: str = "AR(1)",
    tol: float = 1e-7,
    itermax: int = 100,
    optfct: str = "optim",
    model: bool = True,
    X: bool = False,
    Y: bool = False,
    TypeGmm: str = "baseGmm",
    centeredVcov: bool = True,
    weightsMatrix: Any = None,
    traceIter: bool = False,
    data: Any = None,
    eqConst: Any = None,
    eqConstFullVcov: bool = False,
    mustar: Any = None,
    onlyCoefficients: bool = False,
    *,
    method: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    ui: Any = None,
    ci: Any = None,
    mu: float | None = None,
    outer_iterations: int | None = None,
    outer_eps: float | None = None,
    hessian: bool = False,
    restrict: Any = None,
    cluster: Any = None,
    weights: Any = None,
    absorb: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
    starts: Any = None,
    seed: int = 0,
) -> GmmFit:
    """Estimate a model by the generalized method of moments (Hansen 1982).

    Parameters
    ----------
    g : str or callable
        An R formula such as ``"y ~ x1 + x2"``, or a function ``g(theta, x)`` that returns the
        n × q moments. `theta` is a 1-D array, so its first element is ``theta[0]``; it also answers
        to the names in `t0`, as in ``theta["mu"]``.
    x
        For a formula, the instruments: a matrix, or a formula such as ``"~ z1 + z2"``. For a
        function, whatever it takes as its second argument.
    t0 : list, dict or Series
        Starting values, whose names become the coefficients'. With ``optfct="optimize"``, the
        interval to search.
    gradv : callable
        ``gradv(theta, x)``, the q × k derivative of the mean moments.
    type : {"twoStep", "cue", "iterative"}
        Two steps, continuous updating, or iteration until the change is below `crit`.
    wmatrix : {"optimal", "ident"}
        "ident" takes one step with the identity as the weight.
    vcov : {"HAC", "MDS", "iid", "TrueFixed"}
        The moments are autocorrelated, or only heteroskedastic, or homoskedastic (for a single
        linear equation; otherwise as "MDS"), or `weightsMatrix` is known to be optimal.
    kernel : str
        "Quadratic Spectral", "Truncated", "Bartlett", "Parzen" or "Tukey-Hanning".
    crit, itermax, traceIter
        For ``type="iterative"``: the stopping rule, the limit, and whether to print each step.
    bw : float or callable
        The bandwidth, or a rule: `bwAndrews`, `bwNeweyWest`, `bwWilhelm`, `bw_rule_of_thumb` or
        a function of the n × q moments.
    prewhite, ar_method
        The order of the prewhitening VAR (0 for none), and how it is fitted.
    approx : {"AR(1)", "ARMA(1,1)"}
        The approximating model of the bandwidth rule.
    tol : float
        Kernel weights after the last one above this are cut.
    optfct : {"optim", "optimize", "nlminb", "constrOptim", "gauss-newton", "newton-raphson"}
        The optimiser. "gauss-newton" is new, and usually the most accurate.
    model, X, Y : bool
        Whether `fit.model` holds the model frame. `fit.x` and `fit.y` are always there.
    TypeGmm : "baseGmm"
        R's hook for other packages; no other value exists here.
    centeredVcov : bool
        Whether the moments are centred before their covariance is estimated.
    weightsMatrix : q × q
        A fixed weight, for a single step.
    data : DataFrame or dict
        Where a formula's variables are sought before the caller's own.
    eqConst
        Coefficients to hold fixed: a dict of values, rows of (position, value), or the names or
        1-based positions of those that stay at `t0`.
    eqConstFullVcov : bool
        Report the fixed coefficients too, with the covariance they would have if estimated.
    mustar : q values
        Subtracted from the moments.
    onlyCoefficients : bool
        Put off the covariance of the estimates until it is asked for.
    method, lower, upper, control, ui, ci, mu, outer_iterations, outer_eps, hessian
        The optimiser's own arguments, as in R.
    restrict : str, list of str or callable
        Linear or nonlinear restrictions such as ``"a*b = 1"``, or a function of theta that is
        zero where they hold.
    cluster : str, array, or two of these
        Clusters, for the weight and the standard errors alike.
    weights : str or vector
        Observation weights, as for `lm`: each row of the moments is multiplied by its weight over
        their mean. A square matrix here is `weightsMatrix`, to which R completes this name.
    absorb : str, array, or several of these
        Factors whose fixed effects are swept out of a formula's variables, as for `lm`.
    subset : str or mask
        A formula's rows, as an R condition such as ``"year > 1980"`` or as True and False. Lags are
        taken first, so they may come from other rows.
    index : time, or (unit, time)
        For a formula: columns, by name or as labels. `lag`, `lead` and `diff` then go by period,
        the rows may come in any order, and HAC weights each pair of rows by their distance in time.
        With a unit, that is the covariance of Driscoll and Kraay (1998).
    consecutive : bool
        Take the periods in the data as following each other however they are spaced, as trading
        days do.
    starts : int or list of starting points
        Search from these too, or from so many drawn with `seed`, and keep each step's best.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import coef, data, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> round(float(coef(fit)["IQ"]), 4)
    0.0244
    """
    if weightsMatrix is None and _is_square(weights):
        weightsMatrix, weights = weights, None
    call, settings = capture_call(gmm, locals()), optimizer_settings(locals())
    if str(TypeGmm) != "baseGmm":
        raise GmmError(f"TypeGmm={TypeGmm!r} names an extension of R's package; none exists here.")
    flag("X", X), flag("Y", Y), flag("onlyCoefficients", onlyCoefficients)
    type = choice("type", type, TYPES)
    vcov = read_vcov(vcov, ("HAC", "MDS", "iid", "TrueFixed"), cluster is not None)
    spec = read_specification(
        g,
        x,
        t0,
        data,
        gradv=gradv,
        cluster=cluster,
        weights=weights,
        rows=RowOptions(absorb=absorb, subset=subset, index=index, consecutive=consecutive),
        optfct=optfct,
        may_ignore_t0=True,
        may_be_one_row=vcov != "HAC" or weightsMatrix is not None or wmatrix != "optimal",
    ).shifted(mustar)
    if is_one_row := callable(g) and spec.model.n == 1:
        spec = single_row.without_rows(spec, weightsMatrix if vcov == "TrueFixed" else None)
    constraints = read_constraints(spec, t0, eqConst, eqConstFullVcov, restrict)
    free = constraints.free(spec)

    covariance = read_covariance(
        vcov,
        kernel=kernel,
        bw=bw,
        prewhite=prewhite,
        ar_method=ar_method,
        approx=approx,
        tol=tol,
        centered=centeredVcov,
        clusters=spec.clusters,
        periods=spec.model.periods,
    )
    spec.check_order(covariance)
    if absorb is not None and vcov != "cluster":
        remedy = "Use vcov(fit, 'small-sample'), or cluster by the absorbed factor."
        warn_of_uncounted_effects(spec.model, "The standard errors and J do", remedy)
    if vcov == "iid" and not centeredVcov and _has_uncentred_residuals(free.model):
        no_effect(["centeredVcov"], "under vcov='iid' the residuals are always centred, as in R")
    efficient = read_efficient_estimator(type, crit, itermax, flag("traceIter", traceIter))
    one_step = read_fixed_weight(wmatrix, weightsMatrix, vcov, spec.model.moment_names)
    if is_one_row and not (one_step or free.model.is_just_identified):
        raise GmmError(single_row.NO_WEIGHT)
    if one_step and type != "twoStep":
        no_effect(["type"], "a fixed weight takes a single step")
    estimator, met = one_step or (efficient, type)

    # A nonlinear restriction needs a search, and whether it is nonlinear is known only later.
    may_search = restrict is not None or _needs_search(free.model, estimator)
    search = read_search(free, optfct, starts, seed, **settings) if may_search else Search()
    problem, lines = constraints.pose(spec, covariance, estimator, search)
    closed_form = not _needs_search(problem.reduced().model, estimator)
    if closed_form:
        idle = {"t0": t0 if eqConst is None or spec.start is None else None, "starts": starts}
        refuse_search(optfct, **idle, seed=whole_number("seed", seed) or None, **settings)
    elif spec.start is None and spec.interval is None:
        linear_start(t0, spec.model.parameter_names)  # says what is wrong with one that was given

    estimate = problem.solve()
    if traceIter:
        _print_iterations(estimate)
    fit = GmmFit(
        problem,
        estimate,
        call,
        noted(met, lines),
        _regression=spec.regression,
        _constraints=lines,
        _keeps_frame=flag("model", model),
        _kernel=choice("kernel", kernel, tuple(KERNELS)),
        _asked_for_cue=type == "cue" and weightsMatrix is None,
        _full_vcov=constraints.full_vcov,
    )
    if is_one_row and vcov != "TrueFixed":
        return single_row.without_errors(fit)
    return fit if onlyCoefficients and closed_form and fit.converged else finish(fit)


def _is_square(weights: Any) -> bool:
    """Whether `weights` is a square matrix; a single number counts as 1 × 1."""
    if weights is None or isinstance(weights, str):
        return False
    try:
        shape = np.shape(weights)
    except ValueError:  # ragged, which its reader will say
        return False
    return shape in ((), (1,)) or (len(shape) == 2 and shape[0] == shape[1])


def _needs_search(model: Model, estimator: Estimator) -> bool:
    over_identified = len(model.moment_names) > len(model.parameter_names)
    updates = isinstance(estimator, ContinuouslyUpdated) and over_identified
    return model.linear_form is None or updates


def _has_uncentred_residuals(model: Model) -> bool:
    names = model.parameter_names
    return "(Intercept)" not in names and model.own_long_run(np.zeros(len(names))) is not None


def _print_iterations(estimate: Estimate) -> None:
    for number, (value, theta) in enumerate(estimate.trace, 1):
        coefficients = " ".join(map(format_number, theta))
        print(f"Iter : {number} : value= {format_number(value)} , Coef =  {coefficients} ")
