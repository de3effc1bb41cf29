"""The functions of R's package sandwich that work on a fit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.covariances.long_run import Meat, kernel_meat, meat_from_weights
from pygmm._arguments.bandwidths import bwAndrews, bwNeweyWest, order_for, read_moment_matrix
from pygmm._covariance import Moments
from pygmm._diagnostics.clusters import warn_of_ignored_clusters
from pygmm._errors import GmmError, warn
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution, solution_of
from pygmm._linalg import congruent, is_indefinite
from pygmm._rargs import flag, r_keywords, whole_number
from pygmm._typing import Array, Names
from pygmm._vcov.heteroskedastic import warn_of_lone_rows
from pygmm._vcov.sandwich import lumley_heagerty
from pygmm._vcov.supplied import labelled_vcov, supplied_vcov
from pygmm._weight import INDEFINITE


def bread(x: Fit) -> pd.DataFrame:
    """(G'WG)⁻¹, the outer factor of the sandwich covariance of the free coefficients.

    For `tsls` and `panel`, W is the inverse of Z'Z / n; otherwise it is ``fit.w``.

    Examples
    --------
    >>> from pygmm import bread, data, tsls
    >>> bread(tsls("LW ~ S", "~ MED + KWW", data("wage"))).shape
    (2, 2)
    """
    sandwich = solution_of(x, "bread").sandwich
    return labelled_vcov(sandwich.bread, list(sandwich.names))


def estfun(x: Fit) -> pd.DataFrame:
    """The n × k estimating functions: each row's part in the first-order conditions.

    For `gmm` and `gel` they are g W G, as in R's gmm, and for `gel` g is not smoothed. The other
    regressions and the extremum fits have the sign of R's sandwich, which is the opposite:

    - `lm`, `tsls`, `liml`, `panel`: the residuals times the regressors, or their first stage;
    - `nls`: the residuals times the derivative of the fitted values, over the residual variance;
    - `mle`, `glm`, `probit`: the derivative of each row's log-likelihood;
    - `m_estimate`: minus the derivative of each row's loss.

    Examples
    --------
    >>> from pygmm import data, estfun, tsls
    >>> bool(estfun(tsls("LW ~ S", "~ MED + KWW", data("wage"))).mean().abs().max() < 1e-10)
    True
    """
    solution = solution_of(x, "estfun")
    sandwich = solution.sandwich
    return _by_row(solution, sandwich.scores, sandwich.names)


def influence_function(x: Fit) -> pd.DataFrame:
    """Each row's part in the error of the estimates, which is about the mean of these n × k values.

    It is -(G'WG)⁻¹ G'W g, with the moments' true derivative. Unlike ``estfun(x) @ bread(x)`` it
    has the same sign for every fit: leaving a row out lowers the estimates by about its influence
    over n. For `pgmm` the rows are the units.

    Examples
    --------
    >>> from pygmm import influence_function, lm
    >>> influence_function(lm("y ~ 1", {"y": [1, 2, 6]})).round(9)["(Intercept)"].tolist()
    [-2.0, -1.0, 3.0]
    """
    solution = solution_of(x, "influence_function")
    return _by_row(solution, solution.influence, solution.names)


def _by_row(solution: Solution, values: Array, names: Names) -> pd.DataFrame:
    index = solution.row_index
    labels = index if index is not None and len(index) == len(values) else None
    return pd.DataFrame(values, labels, list(names))


def sandwich(x: Fit, bread_: Any = None, meat_: Any = None, **options: Any) -> pd.DataFrame:
    """bread @ meat @ bread / n, by default White's covariance with no small-sample factor.

    Parameters
    ----------
    x : Fit
    bread_, meat_ : matrix or callable, optional
        In place of ``bread(x)``, and of the mean outer product of ``estfun(x)``.
    **options
        Passed to the function in `meat_`. Without one, ``adjust=True`` multiplies by n / (n - k).

    Examples
    --------
    >>> from pygmm import data, lm, sandwich
    >>> round(float(sandwich(lm("LW ~ S", data("wage"))).loc["S", "S"] ** 0.5), 5)
    0.00639
    """
    solution = solution_of(x, "sandwich")
    parts = solution.sandwich
    bread_, meat_ = options.pop("bread", bread_), options.pop("meat", meat_)
    adjust = options.pop("adjust", False) if meat_ is None else False
    if options and not callable(meat_):
        raise TypeError(f"sandwich() got an unexpected keyword '{next(iter(options))}'.")
    if meat_ is None:
        scores = _in_time(x, "sandwich", True)
        long_run = meat_from_weights(x, scores, 1, None, 0, adjust, "ols").matrix
        if bread_ is None:
            return solution.from_meat(long_run, True)
        meat = parts.meat(long_run)
    else:
        meat = supplied_vcov(meat_(x, **options) if callable(meat_) else meat_, parts.names)
    outer = parts.bread
    if bread_ is not None:
        outer = supplied_vcov(bread_(x) if callable(bread_) else bread_, parts.names)
    vcov = congruent(np.asarray(outer) / math.sqrt(parts.point.model.n), meat)
    vcov = solution.problem.expand_vcov(parts.point.theta, vcov)
    return labelled_vcov(vcov, list(solution.names))


@r_keywords
def vcovHAC(
    x: Any,
    order_by: Any = None,
    prewhite: int = False,
    weights: Any = None,
    adjust: bool = True,
    diagnostics: bool = False,
    sandwich: bool = True,
    ar_method: str = "ols",
    data: Any = None,
) -> pd.DataFrame:
    """The sandwich covariance of the estimates, from weighted autocovariances of `estfun`.

    Parameters
    ----------
    x, order_by, prewhite, adjust, diagnostics, sandwich, ar_method, data
        As for `kernHAC`, but without prewhitening by default.
    weights : vector or callable, optional
        The weights of the lags 0, 1, ..., or a function ``weights(x, order_by, prewhite,
        ar_method, data)`` that returns them. By default, those of the quadratic spectral kernel
        with Andrews' bandwidth.

    Examples
    --------
    >>> from pygmm import data, gmm, vcovHAC
    >>> fit = gmm("WMK ~ rm", "~ rm + hml", data=data("Finance")[:300], wmatrix="ident")
    >>> vcovHAC(fit, weights=[1, 2 / 3, 1 / 3]).shape
    (2, 2)
    """
    scores = _in_time(x, "vcovHAC", sandwich)
    options = {
        "order_by": order_by,
        "prewhite": prewhite,
        "ar_method": ar_method,
        "data": data,
    }
    if weights is None:
        meat = kernel_meat(x, scores, adjust=adjust, **options)
    else:
        order = order_for(x, order_by, data)
        lag_weights = weights(x, **options) if callable(weights) else weights
        meat = meat_from_weights(x, scores, lag_weights, order, prewhite, adjust, ar_method)
    return _result(x, scores, meat, diagnostics, sandwich)


@r_keywords
def kernHAC(
    x: Any,
    order_by: Any = None,
    prewhite: int = 1,
    bw: float | Callable[..., float] = bwAndrews,
    kernel: str = "Quadratic Spectral",
    approx: str = "AR(1)",
    adjust: bool = True,
    diagnostics: bool = False,
    sandwich: bool = True,
    ar_method: str = "ols",
    tol: float = 1e-7,
    data: Any = None,
    verbose: bool = False,
    *,
    weights: Any = None,
) -> pd.DataFrame:
    """The sandwich covariance of the estimates, from a kernel estimator (Andrews 1991).

    Parameters
    ----------
    x : Fit, matrix or DataFrame
        A matrix stands for R's class gmmFct: estimating functions, with ``sandwich=False``.
    order_by : vector or str, optional
        What puts the rows in time order: its values, or a column of `data` as ``"~ year"``.
    prewhite, bw, kernel, approx, ar_method, tol
        As for `gmm`, but applied to ``estfun(x)``, which is not centred.
    adjust : bool
        Whether to multiply by n / (n - k).
    diagnostics : bool
        Put the `bias_correction` and `df` of Lumley and Heagerty (1999) in the result's
        ``attrs["diagnostics"]``.
    sandwich : bool
        If False, return only the meat: the long-run covariance of ``estfun(x)``.
    data : DataFrame or dict, optional
        Where `order_by` is found.
    verbose : bool
        Print the bandwidth.
    weights : vector, optional
        Passed to the bandwidth rule.

    Examples
    --------
    >>> from pygmm import data, kernHAC, tsls
    >>> fit = tsls("WMK ~ rm", "~ rm + hml", data("Finance")[:300])
    >>> newey_west = kernHAC(fit, kernel="Bartlett", bw=5, prewhite=0, adjust=False)
    >>> list(newey_west.columns)
    ['(Intercept)', 'rm']
    """
    scores = _in_time(x, "kernHAC", sandwich)
    meat = kernel_meat(
        x,
        scores,
        order_by=order_by,
        prewhite=prewhite,
        bw=bw,
        kernel=kernel,
        approx=approx,
        adjust=adjust,
        ar_method=ar_method,
        tol=tol,
        data=data,
        verbose=verbose,
        weights=weights,
    )
    return _result(x, scores, meat, diagnostics, sandwich)


@r_keywords
def NeweyWest(
    x: Any,
    lag: int | None = None,
    order_by: Any = None,
    prewhite: int = True,
    adjust: bool = False,
    diagnostics: bool = False,
    sandwich: bool = True,
    ar_method: str = "ols",
    data: Any = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """The sandwich covariance of Newey and West (1987), with the lags that their 1994 rule picks.

    Parameters
    ----------
    lag : int, optional
        The last lag with a positive weight. Stata's `newey` is ``prewhite=False, adjust=True``.
    x, order_by, prewhite, adjust, diagnostics, sandwich, ar_method, data, verbose
        As for `kernHAC`.

    Examples
    --------
    >>> from pygmm import NeweyWest, data, lm
    >>> fit = lm("WMK ~ rm", data("Finance")[:300])
    >>> NeweyWest(fit, lag=4, prewhite=False).shape
    (2, 2)
    """
    scores, order = _in_time(x, "NeweyWest", sandwich), order_for(x, order_by, data)
    if lag is None:
        lag = int(bwNeweyWest(x, order_by, prewhite=prewhite, ar_method=ar_method, data=data))
    lag = whole_number("lag", lag)
    if flag("verbose", verbose):
        print(f"\nLag truncation parameter chosen: {lag} ")
    weights = 1 - np.arange(min(lag + 1, scores.rows.shape[0])) / (lag + 1)
    meat = meat_from_weights(x, scores, weights, order, prewhite, adjust, ar_method, "lag")
    return _result(x, scores, meat, diagnostics, sandwich)


def _in_time(x: Any, function: str, sandwich: object) -> Moments:
    if not isinstance(x, Fit):
        moments = read_moment_matrix(x)
        if flag("sandwich", sandwich):
            raise GmmError(
                f"{function}() of a matrix needs sandwich=False, for only a fit has a bread."
            )
        return moments
    solution = Solution(x)
    if solution.units is not None:
        raise GmmError(
            f"{function}() takes the rows for one series, which a panel's are not. Use vcovHC()."
        )
    warn_of_ignored_clusters(solution.problem.covariance, f"{function}()")
    warn_of_lone_rows(f"{function}()", solution.working)
    parts = solution.sandwich
    # R's gmm does not name its scores, so there its bandwidth rules cannot tell the intercept.
    return parts.as_moments(intercept_counts=not parts.least_squares)


def _result(
    x: Any, scores: Moments, meat: Meat, diagnostics: object, sandwich: object
) -> pd.DataFrame:
    if is_indefinite(meat.matrix):
        warn(INDEFINITE)
    if isinstance(x, Fit):
        frame = Solution(x).from_meat(meat.matrix, flag("sandwich", sandwich))
    else:
        frame = labelled_vcov(meat.matrix, list(scores.names))
    if flag("diagnostics", diagnostics):
        frame.attrs["diagnostics"] = lumley_heagerty(meat.lag_weights, meat.rows)
    return frame
