"""Robust summaries, estimates of a distribution, and autocorrelations."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from pygmm._analysis.plots.lowess import lowess
from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import NA_REAL, List, Numbers, boxed
from pygmm._rlang.operations.times import times_of
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rtext.numbers import zapsmall
from pygmm._scripts.attributes import named_list
from pygmm._scripts.base.arguments import classed, typed
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.summaries import summary
from pygmm._typing import Array

_GRID = 512


def observed(x: Numbers, na_rm: bool) -> Array:
    values = x.floats.ravel("F")
    if np.isnan(values).all() or (np.isnan(values).any() and not na_rm):
        raise GmmError(
            "There are missing values, or no others. Give na.rm = TRUE, or use na.omit()."
        )
    return values[~np.isnan(values)]


def _spread(values: Array) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def iqr(site: Site, x: Numbers, na_rm: bool = False) -> float:
    return _spread(observed(x, na_rm))


def mad(
    site: Site,
    x: Numbers,
    center: float | None = None,
    constant: float = 1.4826,
    na_rm: bool = False,
) -> float:
    if x.missing().any() and not na_rm:
        return NA_REAL
    values = observed(x, na_rm)
    return constant * float(
        np.median(np.abs(values - (np.median(values) if center is None else center)))
    )


def five_numbers(values: Array) -> Array:
    """Tukey's: the extremes, the hinges and the median."""
    ordered, size = np.sort(values), len(values)
    hinge = (size + 3) // 2 / 2
    depths = np.array([1, hinge, (size + 1) / 2, size + 1 - hinge, size]) - 1
    return np.asarray(np.interp(depths, np.arange(size), ordered))


def fivenum(site: Site, x: Numbers, na_rm: bool = True) -> Numbers:
    return Numbers(five_numbers(observed(x, na_rm)))


def ecdf(site: Site, x: Numbers) -> Any:
    ordered = np.sort(observed(x, True))

    def share_below(site: Site, v: Any) -> Numbers:
        values = boxed(v).floats
        return Numbers(
            np.where(np.isnan(values), values, ordered.searchsorted(values, "right") / len(ordered))
        )

    share_below.knots = ordered  # type: ignore[attr-defined]
    return share_below


def density(
    site: Site,
    x: Numbers,
    bw: float | None = None,
    adjust: float = 1,
    *,
    n: int = _GRID,
    from_: float | None = None,
    to: float | None = None,
    cut: float = 3,
    na_rm: bool = False,
) -> List:
    """A Gaussian kernel on linearly binned data, by default with Silverman's (1986) rule 3.31."""
    values = observed(x, na_rm)
    if len(values) < 2 or not np.isfinite(values).all():
        raise GmmError("density() needs at least two values, and all finite.")
    spread = (
        min(values.std(ddof=1), _spread(values) / 1.34) or values.std(ddof=1) or abs(values[0]) or 1
    )
    if (width := adjust * (0.9 * spread * len(values) ** -0.2 if bw is None else bw)) <= 0:
        raise GmmError("The bandwidth must be positive.")
    low = values.min() - cut * width if from_ is None else from_
    high = values.max() + cut * width if to is None else to
    size = max(_GRID, 2 ** math.ceil(math.log2(n)))
    grid, step = np.linspace(low - 4 * width, high + 4 * width, size, retstep=True)
    cell, share = np.divmod((values - grid[0]) / step, 1)
    mass = np.zeros(size + 2)
    for offset, weight in ((1, 1 - share), (2, share)):
        np.add.at(mass, np.clip(cell + offset, 0, size + 1).astype(int), weight / len(values))
    kernel = scipy.stats.norm.pdf(np.arange(1 - size, size) * step, scale=width)
    points = np.linspace(low, high, n)
    heights = np.interp(points, grid, np.convolve(kernel, mass[1:-1], "valid"))
    name = typed(site, "x")
    text = (
        deparse(
            replace(
                site.call,
                function="density.default",
                arguments=(replace(site.call.arguments[0], name="x"), *site.call.arguments[1:]),
            )
        )
        if site.call.arguments
        else "density"
    )

    def printout() -> str:
        table = summary(site, List([Numbers(points), Numbers(heights)], ("x", "y"), True))
        about = f"Data: {name} ({len(values)} obs.);\tBandwidth 'bw' = {width:.4g}"
        return f"\nCall:\n\t{text}\n\n{about}\n\n{printed(table)}"

    found = named_list(
        x=points, y=heights, bw=float(width), n=len(values), call=text, data_name=name
    )
    return classed(found, "density", printout)


def autocovariances(values: Array, lags: int) -> Array:
    centred = values - values.mean()
    return np.array(
        [centred[k:] @ centred[: len(values) - k] / len(values) for k in range(lags + 1)]
    )


def pretty_breaks(low: float, high: float, intervals: int = 5, least: int = 1) -> Array:
    """Multiples of 1, 2 or 5 times a power of ten that cover the range: see ?pretty."""
    cell = (high - low) / max(intervals, 1) or 0.75 * min(abs(low) or 1, 9 + abs(low) / 10)
    unit = base = 10.0 ** math.floor(math.log10(cell))
    for multiple, bias in ((2, 1.5), (5, 2.75), (10, 1.5)):
        if multiple * base - cell < bias * (cell - unit):
            unit = multiple * base
    first, last = math.floor(low / unit + 1e-7), math.ceil(high / unit - 1e-7)
    first -= first * unit > low + 1e-10 * unit
    last += last * unit < high - 1e-10 * unit
    if last - first < least:
        first, last = (last - least, last) if first >= 0 else (first, first + least)
    return np.array(zapsmall(np.linspace(first * unit, last * unit, last - first + 1), 15))


def pretty(site: Site, x: Numbers, n: int = 5) -> Numbers:
    values = observed(x, True)
    return Numbers(pretty_breaks(values.min(), values.max(), n, n // 3))


def plotting_positions(size: int) -> Array:
    offset = 3 / 8 if size <= 10 else 1 / 2
    return (np.arange(1, size + 1) - offset) / (size + 1 - 2 * offset)


def lowess_(site: Site, x: Numbers, y: Numbers | None = None) -> List:
    across, down = (
        (times_of(x), observed(x, False)) if y is None else (observed(x, False), observed(y, False))
    )
    if len(across) != len(down):
        raise GmmError(f"x has {len(across):,} values, but y has {len(down):,}.")
    return named_list(x=np.sort(across), y=np.interp(np.sort(across), *lowess(across, down)))


def ppoints(site: Site, n: Numbers) -> Numbers:
    return Numbers(plotting_positions(len(n) if len(n) > 1 else int(n.floats.item())))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "IQR": iqr,
    "mad": mad,
    "fivenum": fivenum,
    "ecdf": ecdf,
    "density": density,
    "pretty": pretty,
    "ppoints": ppoints,
    "lowess": lowess_,
}
