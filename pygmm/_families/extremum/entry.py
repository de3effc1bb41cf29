"""Maximum likelihood and other M-estimators, from a function of each observation."""

from collections.abc import Callable
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.clusters import cluster_codes
from pygmm._arguments.specification import Specification, read_start
from pygmm._errors import GmmError
from pygmm._families.extremum.arguments import ROBUST, Steering, fit_extremum, read_errors
from pygmm._families.extremum.estimator import Extremum
from pygmm._families.extremum.fit import ExtremumFit, LikelihoodFit
from pygmm._models.score import FunctionScores
from pygmm._rargs import r_keywords


@r_keywords
def mle(
    loglik: Callable[..., Any],
    x: Any = None,
    t0: Any = None,
    vcov: str | None = None,
    *,
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    optfct: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    restrict: Any = None,
    starts: Any = None,
    seed: int = 0,
) -> LikelihoodFit:
    """Estimate a model by maximum likelihood.

    Parameters
    ----------
    loglik : callable
        ``loglik(theta, x)``, the n log-likelihoods of the observations, not their sum.
    x
        Whatever `loglik` takes as its second argument.
    t0 : list, dict or Series
        Starting values, whose names become the coefficients'.
    vcov : {"hessian", "opg", "sandwich", "HAC"}
        The inverse of the Hessian (the default, unless there are clusters), or of the outer
        product of the scores; or White's (1982) sandwich, which survives a wrong likelihood; or
        the sandwich for autocorrelated scores.
    cluster, kernel, bw, prewhite
        As for `gmm`.
    optfct : {"newton-raphson", "gauss-newton"}, optional
        "gauss-newton" steps by the outer product of the scores (BHHH). The default is
        Newton-Raphson. The iterates are in `fit.path`.
    lower, upper, restrict, starts, seed
        As for `gmm`.
    control : dict
        The search's `maxit` and `reltol`.

    Returns
    -------
    Fit
        With `loglik`, `aic` and `bic`.

    Examples
    --------
    >>> import numpy as np
    >>> from pygmm import mle
    >>> def exponential(theta, waits):
    ...     return np.log(theta[0]) - theta[0] * waits
    >>> fit = mle(exponential, np.array([1.0, 2.0, 3.0, 10.0]), {"rate": 1})
    >>> round(float(fit.params["rate"]), 6), round(float(fit.bse["rate"]), 6)
    (0.25, 0.125)
    """
    call = capture_call(mle, locals())
    errors = read_errors(vcov, ("hessian", "opg"), cluster)
    estimator = (
        Extremum("outer product", "the outer product of the scores", robust=False)
        if errors == "opg"
        else Extremum("hessian", "the Hessian", errors in ROBUST)
    )
    return fit_extremum(
        LikelihoodFit,
        call,
        "Maximum likelihood",
        _read_function("loglik", loglik, x, t0, cluster, sign=-1),
        estimator,
        errors,
        {"kernel": kernel, "bw": bw, "prewhite": prewhite},
        Steering(optfct, lower, upper, control, restrict, starts, seed),
    )


@r_keywords
def m_estimate(
    objective: Callable[..., Any],
    x: Any = None,
    t0: Any = None,
    vcov: str = "sandwich",
    *,
    cluster: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    optfct: str | None = None,
    lower: Any = None,
    upper: Any = None,
    control: dict[str, Any] | None = None,
    restrict: Any = None,
    starts: Any = None,
    seed: int = 0,
) -> ExtremumFit:
    """Minimise the mean of any smooth loss (Huber 1967).

    Parameters
    ----------
    objective : callable
        ``objective(theta, x)``, the n losses of the observations. Their mean is minimised.
    vcov : {"sandwich", "HAC"}
    optfct : "newton-raphson", optional
    x, t0, cluster, kernel, bw, prewhite, lower, upper, control, restrict, starts, seed
        As for `mle`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> from pygmm import m_estimate
    >>> fit = m_estimate(lambda theta, x: (x - theta[0]) ** 2, np.array([1.0, 2.0, 6.0]), [0])
    >>> round(float(fit.params.iloc[0]), 6)
    3.0
    """
    call = capture_call(m_estimate, locals())
    errors = read_errors(vcov, (), cluster)
    if isinstance(optfct, str) and optfct.startswith("g"):
        raise GmmError(
            "optfct='gauss-newton' needs a sum of squares or a likelihood. Use nls() or mle(), or "
            "optfct='newton-raphson'."
        )
    return fit_extremum(
        ExtremumFit,
        call,
        "M-estimation",
        _read_function("objective", objective, x, t0, cluster, sign=1),
        Extremum("hessian", "the Hessian", robust=True),
        errors,
        {"kernel": kernel, "bw": bw, "prewhite": prewhite},
        Steering(optfct, lower, upper, control, restrict, starts, seed),
    )


def _read_function(
    label: str, function: Callable[..., Any], x: Any, t0: Any, cluster: Any, sign: int
) -> Specification:
    start, names = read_start(t0)
    model = FunctionScores(label, function, x, start, names, sign)
    clusters = cluster_codes(cluster, x, model.n)
    return Specification(model, start, clusters=clusters, data=x, row_labels=model.row_index)
