"""Probabilities and quantiles on the scale of logarithms, where a tail is too small for a float."""

from typing import Any

import numpy as np

_SMALLEST = 1e-280  # Below this a tail loses digits on its way to underflow.
_NODES = 60  # of the Gauss-Laguerre rule
_TERMS = 2_000  # of a discrete tail, which at such a distance falls geometrically
_STEP = 1e-6  # of the difference that gives the rate at which a density falls


def log_tail(family: Any, x: Any, lower: bool, keywords: dict[str, Any]) -> Any:
    """log P(X <= x) if `lower`, and else log P(X > x), for a `family` of scipy.stats."""
    own, other = (family.cdf, family.sf) if lower else (family.sf, family.cdf)
    tail = own(x, **keywords)
    result = np.array(np.where(tail > 0.5, np.log1p(-other(x, **keywords)), np.log(tail)))
    for place, (point, *values) in _where(tail < _SMALLEST, x, *keywords.values()):
        result[place] = _far_tail(family, point, lower, dict(zip(keywords, values, strict=True)))
    return result


def _where(chosen: Any, *arrays: Any) -> list[tuple[Any, list[Any]]]:
    """Each chosen place, with the elements that the arrays have there."""
    chosen, *whole = np.broadcast_arrays(chosen, *arrays)
    return [(place, [x[place] for x in whole]) for place in map(tuple, np.argwhere(chosen))]


def _far_tail(family: Any, x: float, lower: bool, keywords: dict[str, Any]) -> float:
    """The density, scaled by its value at `x`, summed or integrated from there outwards."""
    end = family.support(**keywords)[0 if lower else 1]
    if x <= end - hasattr(family, "pmf") if lower else x >= end:
        return -np.inf
    if hasattr(family, "pmf"):
        counts = x - np.arange(_TERMS) if lower else x + 1 + np.arange(_TERMS)
        return float(np.logaddexp.reduce(family.logpmf(counts, **keywords)))
    # With t = origin + (x - origin) exp(±u) the tail is an integral over u > 0.
    origin, sign = (end, -1) if np.isfinite(end) else (0.0, 1)

    def log_integrand(u: Any) -> Any:
        distance = (x - origin) * np.exp(sign * u)
        return family.logpdf(origin + distance, **keywords) + np.log(np.abs(distance))

    rate = (log_integrand(0) - log_integrand(_STEP)) / _STEP
    if not 0 < rate < np.inf:
        return -np.inf
    nodes, weights = np.polynomial.laguerre.laggauss(_NODES)
    terms = log_integrand(nodes / rate) + nodes + np.log(weights / rate)
    return float(np.logaddexp.reduce(terms[np.isfinite(terms)]))


def log_quantile(family: Any, log_p: Any, lower: bool, keywords: dict[str, Any]) -> Any:
    """The inverse of `log_tail`."""
    own, other = (family.ppf, family.isf) if lower else (family.isf, family.ppf)
    p = np.exp(log_p)
    result = np.array(np.where(p > 0.5, other(-np.expm1(log_p), **keywords), own(p, **keywords)))
    # SciPy finds the upper quantiles of counts from 1 - p.
    least = np.finfo(float).eps ** 0.5 if hasattr(family, "pmf") and not lower else _SMALLEST
    for place, (target, *values) in _where(
        (p < least) & (log_p > -np.inf), log_p, *keywords.values()
    ):
        result[place] = _bisected(family, target, lower, dict(zip(keywords, values, strict=True)))
    return result


def _bisected(family: Any, target: float, lower: bool, keywords: dict[str, Any]) -> float:
    """The least x with P(X <= x) >= p, by bisection among all floats."""
    is_count = hasattr(family, "pmf")
    below, above = (_rank(end) for end in np.subtract(family.support(**keywords), [is_count, 0]))
    if np.isnan(family.median(**keywords)):
        return np.nan
    while above - below > 1:
        x = _unranked(middle := (below + above) // 2)
        found = log_tail(family, np.floor([x]) if is_count else np.array([x]), lower, keywords)[0]
        is_enough = found >= target if lower else found <= target
        below, above = (below, middle) if is_enough else (middle, above)
    return _unranked(above)


def _rank(x: float) -> int:
    """The place of `x` among all floats in rising order, counted from zero."""
    return int(np.sign(np.nan_to_num(x))) * int(np.abs(np.float64(x)).view(np.int64))


def _unranked(rank: int) -> float:
    return float(np.copysign(np.int64(abs(rank)).view(np.float64), float(rank)))
