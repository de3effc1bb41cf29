"""Nonlinear least squares."""

from collections.abc import Callable
from typing import Any

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.nonlinear import read_equations
from pygmm._arguments.rows import RowOptions
from pygmm._errors import GmmError, count
from pygmm._families.extremum.arguments import ROBUST, Steering, fit_extremum, read_errors
from pygmm._families.extremum.estimator import Extremum
from pygmm._families.extremum.fit import LeastSquaresFit
from pygmm._families.extremum.nls_model import LeastSquares
from pygmm._rargs import r_keywords


@r_keywords
def nls(
    formula: str,
    data: Any = None,
    start: Any = None,
    control: dict[str, Any] | None = None,
    *,
    vcov: str | None = None,
    cluster: Any = None,
    weights: Any = None,
    subset: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    optfct: str | None = None,
    lower: Any = None,
    upper: Any = None,
    restrict: Any = None,
    starts: Any = None,
    seed: int = 0,
) -> LeastSquaresFit:
    """Estimate a nonlinear regression by least squares.

    Parameters
    ----------
    formula : str
        R's nonlinear formula, such as ``"y ~ a * x^b"``: any expression in the parameters and
        the data. With nothing on the left, the response is zero. Like any formula it is code, and
        can call your functions: take none from a source that you do not trust.
    data : DataFrame or dict
        Where the formula's variables are sought before the caller's own.
    start : dict or Series
        The parameters' names and starting values.
    control : dict
        The search's `maxit` and `reltol`.
    vcov : {"iid", "sandwich", "HAC"}
        The classical errors of R's `nls` (the default, unless there are clusters), or errors
        robust to heteroskedasticity, or to autocorrelation too.
    weights : str or vector
        Observation weights, as for `lm`.
    optfct : {"gauss-newton", "newton-raphson"}, optional
        The default is Gauss-Newton in a trust region. The iterates are in `fit.path`.
    cluster, subset, kernel, bw, prewhite, lower, upper, restrict, starts, seed
        As for `gmm`.

    Returns
    -------
    Fit
        With `sigma`, `deviance`, `loglik`, `aic` and `bic`.

    Examples
    --------
    >>> from pygmm import data, nls
    >>> start = {"a": 1, "b": 0.5, "c": 0.5}
    >>> fit = nls("output ~ a * labor^b * capital^c", data("SIC33"), start)
    >>> round(float(fit.params["b"]), 4), round(fit.sigma, 1)
    (0.4036, 467.3)
    """
    call = capture_call(nls, locals())
    errors = read_errors(vcov, ("iid",), cluster)
    if not isinstance(formula, str) or "~" not in formula:
        raise GmmError(f"formula must be a string such as 'y ~ a * x^b', not {formula!r:.80}.")
    rows = RowOptions(subset=subset)
    read = read_equations([formula], start, "start", data, cluster, {}, weights, rows)
    if read.regression is None:
        raise GmmError(
            "The left side of the formula must be data alone: least squares is inconsistent when "
            "a parameter transforms the response. Use nonlinear_iv() or mle()."
        )
    model = LeastSquares(read.residual, read.weights)
    if model.n <= read.start.size:
        raise GmmError(
            f"nls() needs more rows than parameters, but has {count(model.n, 'row')} for "
            f"{count(read.start.size, 'parameter')}."
        )
    robust, spec = errors in ROBUST, read.specification(model, data)
    return fit_extremum(
        LeastSquaresFit,
        call,
        "Nonlinear least squares",
        spec,
        Extremum("information", "J'J" if robust else "J'J / sigma^2", robust),
        errors,
        {"kernel": kernel, "bw": bw, "prewhite": prewhite},
        Steering(optfct, lower, upper, control, restrict, starts, seed),
    )
