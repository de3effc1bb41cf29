"""The bandwidth rules, as functions to pass as `bw=` or to call on a matrix or a fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.hac import check_together, read_hac_options
from pygmm._conditioning import (
    basis_of,
)
from pygmm._covariance import Moments, Periods
from pygmm._covariance.bandwidths import Andrews, NeweyWest, Pilot, Rule, RuleOfThumb, Wilhelm
from pygmm._covariance.base import named
from pygmm._covariance.series import Series
from pygmm._covariance.user_rule import MomentMatrix
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError, count, listing, suggestion
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._models.function import index_of
from pygmm._rargs import aligned, number_array, per_name, r_keywords
from pygmm._typing import Array, Indices, Names


@r_keywords
def bwAndrews(
    x: Any,
    order_by: Any = None,
    kernel: str = "Quadratic Spectral",
    approx: str = "AR(1)",
    weights: Any = None,
    prewhite: int = 1,
    ar_method: str = "ols",
    data: Any = None,
) -> float:
    """The bandwidth of Andrews (1991), from a simple time-series model of each column.

    It is the default `bw` of `gmm`, which applies it to the centred moments.

    Parameters
    ----------
    x : matrix, DataFrame or fit
        Estimating functions, a row per observation; they are not centred here. As in R, a fit
        stands for its coefficients' estimating functions, ``gt @ w @ G``, and not its moments.
    order_by : vector or str, optional
        What puts the rows in time order: its values, or a column of `data` as ``"~ year"``.
    kernel : str
        "Quadratic Spectral", "Truncated", "Bartlett", "Parzen" or "Tukey-Hanning".
    approx : {"AR(1)", "ARMA(1,1)"}
        The model fitted to each column.
    weights : vector or dict, optional
        How much each column counts: by default 1, but 0 for a column named "(Intercept)".
        A column that a dict leaves out counts 1.
    prewhite : int
        The order of the vector autoregression taken out first; 0 for none.
    ar_method : {"ols", "yule-walker", "yw", "burg"}
        How that autoregression is fitted. Burg's method takes a single column.
    data : DataFrame or dict, optional
        Where `order_by` is found.

    Returns
    -------
    float
        The bandwidth: lag j gets the weight k(j / bandwidth).

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(1, 101)
    >>> x = np.column_stack([np.sin(t**2) + np.sin(t / 3), np.cos(t**3)])
    >>> round(bwAndrews(x, kernel="Bartlett", prewhite=0), 4)
    5.3368
    """
    moments = in_time_order(_estimating_functions(x), order_for(x, order_by, data))
    shares = _read_weights(weights, moments.names)
    return _apply(Andrews(), moments, kernel, approx, shares, prewhite, ar_method)


@r_keywords
def bwNeweyWest(
    x: Any,
    order_by: Any = None,
    kernel: str = "Bartlett",
    weights: Any = None,
    prewhite: int = 1,
    ar_method: str = "ols",
    data: Any = None,
    *,
    approx: str = "AR(1)",
) -> float:
    """The bandwidth of Newey and West (1994), from the first few autocovariances.

    Parameters
    ----------
    x, order_by, prewhite, ar_method, data
        As for `bwAndrews`.
    kernel : {"Bartlett", "Parzen", "Quadratic Spectral"}
    weights : vector or dict, optional
        The rule looks at this weighted sum of the columns: by default 1 each, but 0 for a
        column named "(Intercept)".
    approx : str
        Accepted so that all rules can be called alike. This one fits no model, and warns if
        asked for one.

    Returns
    -------
    float
        The bandwidth, not rounded to a whole number.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(1, 101)
    >>> x = np.column_stack([np.sin(t**2) + np.sin(t / 3), np.cos(t**3)])
    >>> round(bwNeweyWest(x), 4)
    4.0667
    """
    moments = in_time_order(_estimating_functions(x), order_for(x, order_by, data))
    shares = _read_weights(weights, moments.names, signed=True)
    return _apply(NeweyWest(), moments, kernel, approx, shares, prewhite, ar_method)


@r_keywords
def bwWilhelm(
    x: Any,
    order_by: Any = None,
    kernel: str = "Quadratic Spectral",
    approx: str = "AR(1)",
    weights: Any = None,
    prewhite: int = 1,
    ar_method: str = "ols",
    data: Any = None,
) -> float:
    """The bandwidth of Wilhelm (2015), which minimises the error of the two-step estimate itself.

    An exactly identified model, whose estimate no bandwidth affects, gets that of Andrews.

    Parameters
    ----------
    x : fit
        Its moments `gt` and their Jacobian `G` are used.
    order_by, approx, prewhite, ar_method, data
        As for `bwAndrews`.
    kernel : str
        "Quadratic Spectral", "Bartlett", "Parzen" or "Tukey-Hanning".
    weights : vector or dict, optional
        How much each coefficient's error counts: by default 1, but 0 for the first if the
        instruments begin with an intercept.

    Returns
    -------
    float

    Examples
    --------
    >>> from pygmm import data, gmm
    >>> fit = gmm("WMK ~ rm", "~ rm + hml + smb", data=data("Finance")[:300])
    >>> round(bwWilhelm(fit), 4)
    0.7744
    """
    if _is_fit(x):
        jacobian = number_array("The fit's G", x.G)
        moments = read_moment_matrix(x.gt, lambda: jacobian)
        coefficients = _column_names(x.G, jacobian.shape[1])
    elif isinstance(x, MomentMatrix) and x.jacobian is not None:
        moments = read_moment_matrix(x, x.jacobian)
        coefficients = _column_names(None, x.jacobian().shape[1])
    else:
        raise GmmError(
            f"bwWilhelm needs a fit, for the Jacobian of its moments, not a {type(x).__name__}."
        )
    # A fit's smoothed moments are in time order already, and are fewer than its periods.
    order = order_for(x, order_by, data)
    moments = in_time_order(moments, Solution(x).periods if isinstance(order, Periods) else order)
    shares = _read_weights(weights, coefficients)
    return _apply(Wilhelm(), moments, kernel, approx, shares, prewhite, ar_method)


@r_keywords
def bw_rule_of_thumb(x: Any, kernel: str = "Quadratic Spectral") -> float:
    """The textbook bandwidth that depends on the number of rows alone.

    With b the whole part of 4 (n / 100)^rate, it is b + 1 for the Bartlett (rate 1/4) and Parzen
    (3/25) kernels and b for the truncated one (1/5), so that each weights b lags; and b for the
    quadratic spectral kernel (4/25). The rates are those in section 3.5 of Veljović (2019).

    Parameters
    ----------
    x : matrix, DataFrame or fit
    kernel : {"Quadratic Spectral", "Truncated", "Bartlett", "Parzen"}

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> bw_rule_of_thumb(np.ones((1600, 3)), kernel="Bartlett")
    9.0
    """
    moments = read_moment_matrix(x.gt if _is_fit(x) else x)
    return _apply(RuleOfThumb(), moments, kernel, "AR(1)", None, 0, "ols")


RULES: Mapping[Callable[..., float], Rule] = {
    bwAndrews: Andrews(),
    bwNeweyWest: NeweyWest(),
    bwWilhelm: Wilhelm(),
    bw_rule_of_thumb: RuleOfThumb(),
}


@np.errstate(all="ignore")
def _apply(
    rule: Rule,
    moments: Moments,
    kernel: str,
    approx: str,
    weights: Array | None,
    prewhite: int,
    ar_method: str,
) -> float:
    options = read_hac_options(kernel, approx, prewhite, ar_method)
    check_together(options, rule)
    series = Series.of(moments, options.prewhite, options.ar_method)
    in_time, residuals = replace(moments, rows=series.rows), series.whitened.as_written(None)
    return rule(Pilot(in_time, residuals, options.kernel, options.approx, weights))


def _is_fit(x: object) -> bool:
    # A DataFrame has a method named gt, and may have a column named G.
    return hasattr(x, "gt") and hasattr(x, "G") and not callable(x.gt)


def _estimating_functions(x: Any) -> Moments:
    if not _is_fit(x):
        return read_moment_matrix(x)
    if isinstance(x, Fit) and (sandwich := Solution(x).sandwich).least_squares:
        # Its scores have names, as in R.
        return Moments(sandwich.scores, sandwich.names)
    if isinstance(x, Fit) and basis_of(point := Solution(x).estimate.point):
        return read_moment_matrix(replace(sandwich, point=point).scores)  # w @ G has no digits left
    return read_moment_matrix(np.asarray(x.gt) @ (np.asarray(x.w) @ np.asarray(x.G)))


def read_moment_matrix(x: Any, jacobian: Callable[[], Array] | None = None) -> Moments:
    try:
        raw = np.asarray(x)
        if raw.dtype.kind not in "biufO":
            raise TypeError
        if raw.dtype.kind == "O":
            raw = np.where(pd.isna(raw), np.nan, raw)
        matrix = np.asarray(raw[:, None] if raw.ndim == 1 else raw, np.float64, order="F")
    except (TypeError, ValueError):
        raise GmmError(f"x must be a fit or a matrix of real numbers, not {x!r:.80}.") from None
    if matrix.ndim != 2 or matrix.size == 0:
        raise GmmError(f"x must be a fit or a matrix with rows, but its shape is {matrix.shape}.")
    names = _column_names(x, matrix.shape[1])
    spoilt = np.count_nonzero(~np.isfinite(matrix), axis=0) > 0
    if spoilt.any():
        raise GmmError(f"x has missing or infinite values in {named(names, spoilt)}.")
    return Moments(matrix, names, jacobian)


def _column_names(x: object, size: int) -> Names:
    columns = getattr(x, "columns", None)
    if columns is None:
        return tuple(f"column {place + 1}" for place in range(size))
    return tuple(map(str, columns))


def _read_weights(weights: Any, names: Names, *, signed: bool = False) -> Array | None:
    if weights is None:
        return None
    vector = per_name("weights", weights, names, default=1.0)
    if not np.isfinite(vector).all() or not vector.any() or (not signed and vector.min() < 0):
        raise GmmError(
            f"weights must be finite{'' if signed else ', not negative'} and not all zero, "
            f"but they are {listing(vector.tolist())}."
        )
    return vector


def order_for(x: Any, order_by: Any, data: Any) -> Any:
    """The values of `order_by`, a vector or a column of `data`, in the rows that `x` has.

    Without `order_by`, the periods of a fit that has an index.
    """
    if data is not None and not isinstance(order_by, str):
        raise GmmError("data is only where order_by is looked up, so order_by must name a column.")
    index = Solution(x).row_index if isinstance(x, Fit) else index_of(x)
    if order_by is None and isinstance(x, Fit):
        solution = Solution(x)
        periods = solution.problem.model.underlying(solution.theta)[0].periods
        if periods is None and not solution.problem.covariance.dependence.serial:
            table = solution.origin and solution.origin.arguments.get("data")
            warn_of_disorder(table, index, "give the time in order_by=")
        return periods
    if isinstance(order_by, str):
        order_by = _column(order_by.strip().removeprefix("~").strip(), data)
        if index is None or len(order_by) <= len(index):
            return order_by.array
    elif isinstance(order_by, pd.Series) and order_by.index.is_unique:
        return aligned("order_by", order_by, index)
    kept = getattr(Solution(x).regression, "kept", None) if isinstance(x, Fit) else None
    if kept is not None and np.shape(order_by) == kept.shape:
        order_by = pd.Series(order_by).array[kept]
    weights = Solution(x).problem.model.row_weights if isinstance(x, Fit) else None
    if weights and np.shape(order_by) == weights.given.shape:
        return pd.Series(order_by).array[weights.counted]
    return aligned("order_by", order_by, index)


def _column(name: str, data: Any) -> "pd.Series[Any]":
    if data is None or name not in data:
        known = map(str, () if data is None else getattr(data, "columns", data))
        raise GmmError(f"order_by names '{name}', which is not in data.{suggestion(name, known)}")
    return pd.Series(data[name])


def in_time_order(moments: Moments, order_by: Any) -> Moments:
    """`order_by` is the result of `order_for`."""
    if order_by is None:
        return moments
    if isinstance(order_by, Periods):
        return replace(moments, periods=order_by)
    rows = moments.rows[:][_time_order(order_by, moments.rows.shape[0])]
    return replace(moments, rows=np.asfortranarray(rows))


def _time_order(order_by: Any, n: int) -> Indices:
    if np.shape(order_by) != (n,):
        raise GmmError(
            f"order_by needs one value for each of {count(n, 'row')}, "
            f"but its shape is {np.shape(order_by)}."
        )
    keys = pd.Series(order_by)
    if keys.isna().any():
        raise GmmError(f"order_by has {count(int(keys.isna().sum()), 'missing value')}.")
    return np.asarray(keys.argsort(kind="stable"), np.intp)
