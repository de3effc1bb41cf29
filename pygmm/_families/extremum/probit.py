"""The probit model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.rows import RowOptions
from pygmm._arguments.specification import Specification
from pygmm._errors import GmmError, count, listing
from pygmm._families.extremum.arguments import Steering, fit_extremum, read_curvature
from pygmm._families.extremum.fit import LikelihoodFit
from pygmm._families.extremum.glm.families import BINOMIAL, Family
from pygmm._families.extremum.glm.regression import read_model
from pygmm._formula import Scope
from pygmm._rargs import r_keywords
from pygmm._typing import Array

_FAMILY = Family("binomial", "probit", BINOMIAL)


@r_keywords
def probit(
    formula: str,
    data: Any = None,
    start: Any = None,
    vcov: str | None = None,
    *,
    bread: str = "expected",
    cluster: Any = None,
    weights: Any = None,
    subset: Any = None,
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
    """Estimate a probit model by maximum likelihood.

    If some regressors separate the outcomes there is no estimate, and the error names them.

    Parameters
    ----------
    formula : str
        An R formula. The response is 0 or 1, boolean, or a factor whose second level is a success.
    data : DataFrame or dict
        Where the formula's variables are sought before the caller's own.
    start : list, dict or Series, optional
        Starting values; zeros by default.
    vcov : {"expected", "hessian", "opg", "sandwich", "HAC"}
        The default, unless there are clusters or weights, is the inverse of the expected
        information, as in R's `glm`. "hessian" is the default of statsmodels. The others are as
        for `mle`.
    bread : {"expected", "hessian"}
        The curvature in a sandwich: that of R's package sandwich, or that of statsmodels, which
        is valid even if the probabilities are not those of a probit.
    weights : str or vector
        Weights for the terms of the log-likelihood, scaled to a mean of one. A weighted sum is no
        likelihood, so the errors are a sandwich by default; "expected" gives those of `glm`.
    optfct : {"newton-raphson", "gauss-newton"}, optional
        "gauss-newton" is Fisher scoring, as in `glm`.
    subset
        As for `gmm`.
    cluster, kernel, bw, prewhite, lower, upper, control, restrict, starts, seed
        As for `mle`.

    Returns
    -------
    Fit
        With `loglik`, `aic` and `bic`. Its fitted values and predictions are probabilities.

    Examples
    --------
    >>> from pygmm import data, probit
    >>> fit = probit("participation ~ age + education", data("PSID1976"))
    >>> round(float(fit.params["education"]), 4), round(fit.aic, 1)
    (0.104, 1006.1)
    """
    call = capture_call(probit, locals())
    if vcov is None and weights is not None:
        vcov = "sandwich"
    errors, estimator = read_curvature(vcov, bread, cluster)
    frame, by_row = RowOptions(subset=subset).frame(
        Scope.of_caller(data), {"formula": formula}, {}, cluster, weights, factor_responses=True
    )
    if response := frame.responses.get("formula"):
        _require_binary(response.values, frame.designs["formula"].formula.partition(" ~ ")[0])
    model, regression, clusters = read_model(
        frame, _FAMILY, by_row and by_row.relative(), is_restricted=restrict is not None
    )
    size = len(model.parameter_names)
    initial = np.zeros(size) if start is None else regression.read_start(start)
    return fit_extremum(
        LikelihoodFit,
        call,
        "Probit",
        Specification(model, initial, regression, clusters, None, data, frame.index),
        estimator,
        errors,
        {"kernel": kernel, "bw": bw, "prewhite": prewhite},
        Steering(optfct, lower, upper, control, restrict, starts, seed),
    )


def _require_binary(response: Array, name: str) -> None:
    if response.shape[1] != 1:
        raise GmmError(f"The response '{name}' must be one column, not {response.shape[1]}.")
    outcomes = response[:, 0]
    others = outcomes[(outcomes != 0) & (outcomes != 1)]
    if others.size:
        lowest, *rest = (f"{value:.15g}" for value in np.unique(outcomes))
        event = f"== {rest[0]}" if len(rest) == 1 else f"> {lowest}"
        raise GmmError(
            f"The response '{name}' must be 0 or 1, boolean, or a factor of two levels, but in "
            f"{count(others.size, 'row')} it is {listing(np.unique(others).tolist(), 3)}. Write "
            f"the event as a comparison, such as I({name} {event})."
        )
