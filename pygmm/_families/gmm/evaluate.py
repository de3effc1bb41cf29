"""R's `evalGmm` and `gmmWithConst`: a model at given coefficients, all of them or some."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import fixing, noted
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_fixed_weight, read_vcov
from pygmm._arguments.rows import RowOptions
from pygmm._arguments.specification import read_specification
from pygmm._covariance import KERNELS
from pygmm._errors import GmmError
from pygmm._families.gmm.evaluated import Evaluated
from pygmm._families.gmm.fit import GmmFit
from pygmm._fit.base import Fit
from pygmm._fit.finish import finish
from pygmm._fit.solution import Solution, refittable
from pygmm._models import Restricted
from pygmm._problem import Problem
from pygmm._rargs import choice, flag, no_effect, per_name, positions, r_keywords


@r_keywords
def evalGmm(
    g: str | Callable[..., Any],
    x: Any = None,
    t0: Any = None,
    tetw: Any = None,
    gradv: Callable[..., Any] | None = None,
    wmatrix: str = "optimal",
    vcov: str = "HAC",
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
    mustar: Any = None,
    *,
    cluster: Any = None,
    subset: Any = None,
    index: Any = None,
    consecutive: bool = False,
) -> GmmFit:
    """The fit that `gmm` would return, had it estimated the coefficients `t0`.

    Parameters
    ----------
    t0 : list, dict or Series
        The coefficients.
    tetw : list, dict or Series, optional
        The coefficients at which the weight matrix is estimated; by default `t0`.
    prewhite : int
        As for `gmm`, but as in R the default here is no prewhitening.
    crit : float
        Has no effect, as nothing is iterated.
    g, x, gradv, wmatrix, vcov, kernel, bw, ar_method, approx, tol, model, X, Y
        As for `gmm`.
    centeredVcov, weightsMatrix, data, mustar, cluster
        As for `gmm`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import data, evalGmm, gmm
    >>> model = {"g": "LW ~ S", "x": "~ MED + KWW", "data": data("wage"), "vcov": "MDS"}
    >>> fit = gmm(**model)
    >>> again = evalGmm(**model, t0=fit.coefficients, tetw=fit.initTheta)
    >>> abs(again.objective - fit.objective) < 1e-12
    True
    """
    call = capture_call(evalGmm, locals())
    flag("X", X), flag("Y", Y)
    if t0 is None:
        raise GmmError("evalGmm() needs the coefficients at which to evaluate the model, in t0.")
    no_effect(["crit"] * (crit != 1e-6), "evalGmm() iterates nothing")
    vcov = read_vcov(vcov, ("HAC", "MDS", "iid", "TrueFixed"), cluster is not None)
    rows = RowOptions(subset=subset, index=index, consecutive=consecutive)
    spec = read_specification(g, x, t0, data, gradv=gradv, cluster=cluster, rows=rows).shifted(
        mustar
    )
    assert spec.start is not None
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
    one_step = read_fixed_weight(wmatrix, weightsMatrix, vcov, spec.model.moment_names)
    fixed, met = one_step or (None, "eval")
    if one_step and tetw is not None:
        no_effect(["tetw"], "the weight is fixed")
    names = spec.model.parameter_names
    weighted_at = spec.start if tetw is None else per_name("tetw", tetw, names)
    estimator = Evaluated(spec.start, weighted_at, fixed, weightsMatrix is None)
    problem = Problem(spec.model, covariance, estimator)
    fit = GmmFit(
        problem,
        problem.solve(),
        call,
        met,
        _regression=spec.regression,
        _keeps_frame=flag("model", model),
        _kernel=choice("kernel", kernel, tuple(KERNELS)),
    )
    return finish(fit, "Try other coefficients in t0.")


@r_keywords
def gmmWithConst(obj: Fit, which: Any, value: Any) -> GmmFit:
    """Estimate a model again with some coefficients held fixed, as `eqConst` holds them.

    Parameters
    ----------
    obj : Fit
        From `gmm`, whose options, bandwidth and constraints are kept and whose estimates start
        any search; or from `tsls`, which as in R stands for ``gmm(vcov="iid")``.
    which : names or 1-based positions
    value : one number for each of `which`

    Returns
    -------
    Fit

    Examples
    --------
    >>> from pygmm import data, gmm, gmmWithConst
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> list(gmmWithConst(fit, "IQ", 0.01).coefficients.index)
    ['(Intercept)', 'S']
    """
    call = capture_call(gmmWithConst, locals())
    plain = refittable(obj, "gmmWithConst").as_gmm()
    if not isinstance(plain, GmmFit):
        raise GmmError(
            "gmmWithConst() takes a fit from gmm() without restrict or eqConstFullVcov, or from "
            "tsls() without restrict or cluster. Otherwise, add the constraints to the call that "
            "made the fit."
        )
    solution = Solution(plain)
    places = positions("which", which, solution.names)
    values = per_name("value", value, tuple(solution.names[j] for j in places))
    held, lines = fixing(solution.names, places, values)
    search = solution.problem.search
    if search.start is not None:
        search = search.starting_at(solution.theta)
    # As in R, a bandwidth that was chosen for the weight is not chosen again.
    bandwidth = plain.bw if solution.estimate.weighting == "efficient" else None
    problem = replace(
        solution.problem,
        model=Restricted(solution.problem.model, held),
        covariance=solution.problem.covariance.with_bandwidth(bandwidth),
        search=search.for_parameters(held.free),
    )
    refit = replace(
        plain,
        _problem=problem,
        _estimate=problem.solve(),
        call=call,
        met=noted(plain.met, lines),
        _constraints=solution.constraints + lines,
    )
    return finish(refit)
