"""The autocorrelations of a series, plotted or printed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.objects.values import List, Numbers
from pygmm._rlang.operations.times import span
from pygmm._rtext import format_numbers, round_decimals
from pygmm._scripts.attributes import named_list
from pygmm._scripts.base.arguments import classed, typed
from pygmm._scripts.base.descriptive import (
    autocovariances,
    observed,
)
from pygmm._scripts.base.plots.additions import draw
from pygmm._scripts.base.plots.device import frame, new_axes, parameters
from pygmm._scripts.console import current
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.cells import default_style


def acf(
    site: Site,
    x: Numbers,
    lag_max: int | None = None,
    type: str = "correlation",
    plot: bool = True,
    *more: Given,
) -> List:
    kind, size = choice("type", type, ("correlation", "covariance", "partial")), len(x)
    if x.width > 1:
        raise GmmError("acf() takes one series here.")
    most = min(int(10 * math.log10(size)) if lag_max is None else lag_max, size - 1)
    values = autocovariances(observed(x, False), most)
    values = values if kind == "covariance" else values / values[0]
    if kind == "partial":  # The last coefficient of each Yule-Walker autoregression.
        values = np.array(
            [
                scipy.linalg.solve_toeplitz(values[:k], values[1 : k + 1])[-1]
                for k in range(1, most + 1)
            ]
        )
    lags, name = np.arange(kind == "partial", most + 1) / span(x)[2], typed(site, "x")
    if plot:
        draw(
            axes := new_axes(), Numbers(lags), Numbers(values), given := parameters(site, more), "h"
        )
        axes.axhline(0, color="black", linewidth=1)
        for sign in () if kind == "covariance" else (-1, 1):
            axes.axhline(
                sign * scipy.special.ndtri(0.975) / math.sqrt(size),
                color="blue",
                linestyle="--",
                linewidth=1,
            )
        frame(axes, given, f"Series  {name}", "Lag", "Partial ACF" if kind == "partial" else "ACF")

    def printout() -> str:
        title = "Partial autocorrelations" if kind == "partial" else f"Auto{kind}s"
        shown = values if kind == "covariance" else np.array([round_decimals(x, 3) for x in values])
        by_lag = Numbers(shown, rownames=tuple(format_numbers(lags, 3)))
        table = printed(by_lag, default_style().but(digits=3))
        return f"\n{title} of series \u2018{name}\u2019, by lag\n\n{table}"

    current().is_visible = not plot
    return classed(
        named_list(acf=values, type=kind, n_used=size, lag=lags, series=name), "acf", printout
    )


def pacf(
    site: Site, x: Numbers, lag_max: int | None = None, plot: bool = True, *more: Given
) -> List:
    return acf(site, x, lag_max, "partial", plot, *more)


FUNCTIONS: dict[str, Callable[..., Any]] = {"acf": acf, "pacf": pacf}
