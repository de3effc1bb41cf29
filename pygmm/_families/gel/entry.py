"""R's `gel` and `evalGel`."""

from collections.abc import Callable
from typing import Any, cast

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import noted, read_constraints
from pygmm._arguments.estimator import optimizer_settings, read_search
from pygmm._arguments.rows import RowOptions
from pygmm._errors import GmmError
from pygmm._families.gel.arguments import (
    GEL_ADVICE,
    check_inner_method,
    multiplier_names,
    read_gel,
    read_model,
    read_smoothing,
    renaming,
)
from pygmm._families.gel.estimator import GelAtStart
from pygmm._families.gel.fit import GelFit
from pygmm._families.gel.tilted import GelEstimate
from pygmm._fit.finish import finish
from pygmm._problem import Problem
from pygmm._rargs import flag, r_keywords
from pygmm._search import Search


@r_keywords
def gel(
    g: str | Callable[..., Any],
    x: Any = None,
    tet0: Any = None,
    gradv: Callable[..., Any] | None = None,
    smooth: bool = False,
    type: str = "EL",
    kernel: str = "Truncated",
    bw: float | Callable[..., float] = bwAndrews,
    approx: str = "AR(1)",
    prewhite: int = 1,
    ar_method: str = "ols",
    tol_weights: float = 1e-7,
    tol_lam: float = 1e-9,
    tol_obj: float = 1e-9,
    tol_mom: float = 1e-9,
    maxiterlam: int = 100,
    constraint: bool = False,
    optfct: str = "optim",
    optlam: str = "nlminb",
    data: Any = None,
    Lambdacontrol: dict[str, Any] | None = None,
    model: bool = True,
    X: bool = False,
    Y: bool = False,
    TypeGel: str = "baseGel",
    alpha: float | None = None,
    eqConst: Any = None,
    eqConstFullVcov: bool = False,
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
    trace: int = 0,
    restrict: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
    starts: Any = None,
    seed: int = 0,
) -> GelFit:
    """Estimate a model by generalized empirical likelihood (Newey and Smith 2004).

    Parameters
    ----------
    g, x, gradv, data
        The model, as for `gmm`: a formula and its instruments, or a function and its data.
    tet0 : list, dict or Series
        Starting values. For a formula, the default is the estimate of `gmm`.
    smooth : bool
        Average the moments over time, as serial correlation requires (Kitamura 1997).
    type : {"EL", "ET", "CUE", "ETEL", "HD", "ETHD", "RCUE"}
        Empirical likelihood, exponential tilting, continuous updating, exponentially tilted
        empirical likelihood, Hellinger distance, exponentially tilted Hellinger distance, or
        continuous updating without negative probabilities.
    kernel : {"Truncated", "Bartlett"}
        The smoothing kernel. It amounts to the Bartlett or the Parzen kernel in a HAC estimate.
    bw, approx, prewhite, ar_method, tol_weights
        The smoothing kernel's bandwidth and how it is chosen, as for `gmm`.
    tol_lam, tol_obj, tol_mom, maxiterlam
        The multipliers are found to the least of the tolerances, in at most so many steps.
    constraint : bool
        Impose ``ui @ theta >= ci``; the same as ``optfct="constrOptim"``.
    optfct, method, lower, upper, control, ui, ci, mu, outer_iterations, outer_eps, hessian, trace
        The optimiser for the coefficients, as for `gmm`.
    optlam, Lambdacontrol
        R's optimiser for the multipliers. Here Newton's method always finds them.
    model, X, Y : bool
        Whether `fit.model` holds the model frame. `fit.x` and `fit.y` are always there.
    TypeGel : "baseGel"
        R's hook for other packages; no other value exists here.
    alpha : float
        Regularise the multipliers, as for a continuum of moments (Chaussé 2011).
    eqConst, eqConstFullVcov, restrict, starts, seed
        Constraints and further starting values, as for `gmm`.
    subset, index, consecutive
        As for `gmm`. With an index, smoothing follows time, and no average spans a gap.
    onlyCoefficients : bool
        Saves nothing here: the fit is complete either way.

    Returns
    -------
    Fit
        It also has the multipliers in `lambda_` and the implied probabilities in `pt`.

    Examples
    --------
    >>> from pygmm import coef, data, gel
    >>> fit = gel("LW ~ S", "~ MED + KWW", data=data("wage"))
    >>> round(float(coef(fit)["S"]), 3), round(float(fit.pt.sum()), 6)
    (0.141, 1.0)
    """
    call, settings = capture_call(gel, locals()), optimizer_settings(locals())
    if str(TypeGel) != "baseGel":
        raise GmmError(f"TypeGel={TypeGel!r} names an extension of R's package; none exists here.")
    flag("X", X), flag("Y", Y), flag("onlyCoefficients", onlyCoefficients)
    estimator, type = read_gel(
        type, maxiterlam, alpha, tol_lam=tol_lam, tol_obj=tol_obj, tol_mom=tol_mom
    )
    check_inner_method(type, optlam, Lambdacontrol)
    optfct = _optimizer_name(optfct, flag("constraint", constraint))
    rows = RowOptions(subset=subset, index=index, consecutive=consecutive)
    given = read_model(g, x, tet0, data, gradv, smooth, optfct, rows)
    with renaming(t0="tet0"):
        constraints = read_constraints(given, tet0, eqConst, eqConstFullVcov, restrict)
    spec, covariance = read_smoothing(
        given,
        smooth,
        kernel=kernel,
        bw=bw,
        approx=approx,
        prewhite=prewhite,
        ar_method=ar_method,
        tol_weights=tol_weights,
    )
    search = read_search(constraints.free(spec), optfct, starts, seed, **settings)
    problem, lines = constraints.pose(spec, covariance, estimator, search)
    fit = GelFit(
        problem,
        cast(GelEstimate, problem.solve()),
        call,
        noted(type, lines),
        _regression=spec.regression,
        _constraints=lines,
        _keeps_frame=flag("model", model),
        type=type,
        _gel=estimator,
        _multiplier_names=multiplier_names(spec.model, spec.regression is not None),
        _full_vcov=constraints.full_vcov,
    )
    return finish(fit, GEL_ADVICE)


def _optimizer_name(optfct: str, constraint: bool) -> str:
    if constraint and optfct not in ("optim", "constrOptim"):
        raise GmmError(f"constraint=True selects constrOptim, which contradicts optfct={optfct!r}.")
    return "constrOptim" if constraint else optfct


@r_keywords
def evalGel(
    g: str | Callable[..., Any],
    x: Any,
    tet0: Any,
    gradv: Callable[..., Any] | None = None,
    smooth: bool = False,
    type: str = "EL",
    kernel: str = "Truncated",
    bw: float | Callable[..., float] = bwAndrews,
    approx: str = "AR(1)",
    prewhite: int = 1,
    ar_method: str = "ols",
    tol_weights: float = 1e-7,
    tol_lam: float = 1e-9,
    tol_obj: float = 1e-9,
    tol_mom: float = 1e-9,
    maxiterlam: int = 100,
    optlam: str = "nlminb",
    data: Any = None,
    Lambdacontrol: dict[str, Any] | None = None,
    model: bool = True,
    X: bool = False,
    Y: bool = False,
    alpha: float | None = None,
    *,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
) -> GelFit:
    """The fit that `gel` would give if its estimates were `tet0`: only the multipliers are sought.

    The arguments are those of `gel`. The fit's `objective` is the profile likelihood at `tet0`.

    Examples
    --------
    >>> from pygmm import data, evalGel, specTest
    >>> fit = evalGel("LW ~ 1", "~ 1", [5.7], data=data("wage"))
    >>> round(float(specTest(fit).statistic["LR"]), 3)
    0.723
    """
    call = capture_call(evalGel, locals())
    flag("X", X), flag("Y", Y)
    estimator, type = read_gel(
        type, maxiterlam, alpha, tol_lam=tol_lam, tol_obj=tol_obj, tol_mom=tol_mom
    )
    check_inner_method(type, optlam, Lambdacontrol)
    if tet0 is None:
        raise GmmError("The coefficients to evaluate must be given in tet0.")
    rows = RowOptions(subset=subset, index=index, consecutive=consecutive)
    spec, covariance = read_smoothing(
        read_model(g, x, tet0, data, gradv, smooth, rows=rows),
        smooth,
        kernel=kernel,
        bw=bw,
        approx=approx,
        prewhite=prewhite,
        ar_method=ar_method,
        tol_weights=tol_weights,
    )
    problem = Problem(spec.model, covariance, GelAtStart(estimator), Search(start=spec.start))
    fit = GelFit(
        problem,
        cast(GelEstimate, problem.solve()),
        call,
        f"{type} (Eval only, tests non-valid) ",
        _regression=spec.regression,
        _keeps_frame=flag("model", model),
        type=type,
        _gel=estimator,
        _multiplier_names=multiplier_names(spec.model, spec.regression is not None),
    )
    return finish(fit, "Evaluate at values nearer to the estimates of gel().")
