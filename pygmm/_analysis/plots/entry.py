"""Plots. Each returns its matplotlib figure, and draws on `ax` if that is given."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygmm import _rargs as arguments
from pygmm._analysis.plots import diagnostic, teaching
from pygmm._analysis.plots.diagnostic import TITLES, Panel
from pygmm._analysis.plots.profile import criterion_profile
from pygmm._arguments.fits import chosen_terms, named_fits, stacked_estimates
from pygmm._covariance import KERNELS
from pygmm._errors import GmmError, count, listing
from pygmm._fit.base import Fit
from pygmm._fit.canvas import canvas, plain, title
from pygmm._fit.solution import Solution, refittable, require_fit
from pygmm._problem.restricted import error_scale
from pygmm._rargs import no_effect, r_keywords
from pygmm._rtext import Printable
from pygmm._stable import charStable
from pygmm._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PROBABILITIES = 3  # the place of the one plot that needs no formula
_MOST_POINTS = 250_000


@r_keywords
def plot(
    x: Fit | Printable,
    which: Any = None,
    main: Any = None,
    panel: Panel | None = None,
    ask: bool = False,
    *,
    add_smooth: bool = True,
    ax: Any = None,
) -> "Figure":
    """R's diagnostic plots, side by side, with a row for each equation.

    For a fit from `minimum_distance` or `smm`, it is the plot of `moment_table`. A result that has
    a plot of its own, as that of `stability_test` does, draws that.

    Parameters
    ----------
    x : Fit
    which : int or list of int, optional
        1: the residuals against the fitted values. 2: their normal quantile plot. 3: the response
        and the fitted values. 4: the implied probabilities of a fit from `gel`. By default, all
        that the fit has; the first three need a formula.
    main : str or list of str, optional
        A title for each plot in `which`, or as in R for each plot that there is.
    panel : callable, optional
        ``panel(ax, fitted, residuals)`` draws the contents of plot 1.
    ask : bool
        R pauses between its pages. Here there is only one.
    add_smooth : bool
        Whether plot 1 has a lowess curve.
    ax : Axes or array of Axes, optional
        One for each plot.

    Examples
    --------
    >>> from pygmm import data, gmm, plot
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"))
    >>> [ax.get_title() for ax in plot(fit, which=[1, 2]).axes]
    ['Residuals vs Fitted values', 'Normal Q-Q']
    """
    if isinstance(x, (Fit, Printable)) and hasattr(
        x, "plot"
    ):  # it has no residuals, and one plot of its own
        idle = {
            "which": which,
            "panel": panel,
            "ask": ask or None,
            "add_smooth": None if add_smooth else 0,
        }
        no_effect([name for name in idle if idle[name] is not None], "this fit has one plot")
        own: Figure = x.plot(ax=ax)
        if main is not None:
            own.suptitle(title(_read_titles(main, [0])[0]))
        return own
    fit = require_fit(x, "plot")
    places = _read_which(fit, which)
    titles, panel = _read_titles(main, places), _read_panel(panel, add_smooth)
    if arguments.flag("ask", ask):
        no_effect(["ask"], "the plots share one figure")
    equations = [""] if places == [_PROBABILITIES] else list(_by_equation(fit.residuals))
    figure, axes = canvas(ax, len(equations), len(places), (4, 3.4))
    for one, (equation, place) in zip(axes, product(equations, places), strict=True):
        _draw_diagnostic(one, fit, place, equation, panel)
        below = f"\n{plain(equation)}" if len(equations) > 1 else ""
        one.set_title(title(titles[place]) + below)
    return figure


def _read_which(fit: Fit, which: Any) -> list[int]:
    has_probabilities = hasattr(fit, "pt")
    if which is None:
        first = _PROBABILITIES if has_probabilities and Solution(fit).regression is None else 0
        return list(range(first, _PROBABILITIES + has_probabilities))
    places = [int(place) for place in arguments.positions("which", which, TITLES)]
    if not places:
        raise GmmError("which must name at least one plot.")
    if _PROBABILITIES in places and not has_probabilities:
        raise GmmError("Plot 4 shows implied probabilities, which only a fit from gel() has.")
    return places


def _read_titles(main: Any, places: list[int]) -> dict[int, str]:
    if main is None:
        return dict(enumerate(TITLES))
    titles = [main] if isinstance(main, str) or not np.iterable(main) else list(main)
    if len(titles) == len(places):
        return dict(zip(places, map(str, titles), strict=True))
    if max(places) < len(titles) <= len(TITLES):
        return dict(enumerate(map(str, titles)))
    raise GmmError(f"main has {count(len(titles), 'title')} for {count(len(places), 'plot')}.")


def _read_panel(panel: Panel | None, add_smooth: bool) -> Panel:
    smooth = arguments.flag("add_smooth", add_smooth)
    if panel is None:
        return diagnostic.points_and_smooth if smooth else diagnostic.points
    if not callable(panel):
        raise GmmError(f"panel must be a function of (ax, fitted, residuals), not {panel!r}.")
    return panel


def _by_equation(values: Any) -> dict[str, Array]:
    columns = values if isinstance(values, (Mapping, pd.DataFrame)) else {"": values}
    return {str(name): np.asarray(column, dtype=float) for name, column in columns.items()}


def _draw_diagnostic(ax: "Axes", fit: Any, place: int, equation: str, panel: Panel) -> None:
    if place == _PROBABILITIES:
        diagnostic.implied_probabilities(ax, np.asarray(fit.pt, dtype=float))
        return
    fitted = _by_equation(fit.fitted_values)[equation]
    residuals, response = (_by_equation(each)[equation] for each in (fit.residuals, fit.y))
    if weights := Solution(fit).problem.model.row_weights:
        fitted, residuals, response = (x[weights.counted] for x in (fitted, residuals, response))
    if place == 0:
        diagnostic.residuals_against_fitted(ax, fitted, residuals, panel)
    elif place == 1:
        diagnostic.normal_quantiles(ax, residuals * weights.roots[:, 0] if weights else residuals)
    else:
        diagnostic.response_and_fitted(ax, response, fitted)


@r_keywords
def plot_coefficients(
    fits: Any, parm: Any = None, *, level: float = 0.95, ax: Any = None
) -> "Figure":
    """Estimates with their Wald intervals. An interval without end is dashed.

    Parameters
    ----------
    fits : Fit, or a list or dict of them
        The keys of a dict go in the legend.
    parm : names or 1-based positions, optional
    level : float
    ax : Axes, optional

    Examples
    --------
    >>> from pygmm import data, gmm, plot_coefficients
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"))
    >>> plot_coefficients(fit, ["S", "IQ"], level=0.9).axes[0].get_xlabel()
    'Estimate and 90% interval'
    """
    named, level = named_fits("plot_coefficients", fits), arguments.probability("level", level)
    estimates = stacked_estimates(named, level)
    terms = chosen_terms(estimates, parm)
    figure, axes = canvas(ax, size=(6, 1.4 + len(terms) * (0.2 + 0.15 * len(named))))
    teaching.intervals(axes[0], estimates, terms, level)
    return figure


@r_keywords
def plot_objective(
    fit: Fit,
    parm: Any = None,
    *,
    width: float = 3.5,
    points: int | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> "Figure":
    """The criterion around the estimate: its profile in one parameter, or its contours in two.

    At each point the other parameters are estimated again, under the fit's own weight. The height
    is therefore the statistic of `lr_test` for that point. For a fit that has no such test, it is
    the rise in `objective`, and no quantile is marked.

    Parameters
    ----------
    fit : Fit
    parm : one or two names or 1-based positions
        Optional if the model has no more than two parameters.
    width : float
        How far to go to each side, in standard errors, and within any bounds.
    points : int, optional
        Along each axis: 41 for a profile and 17 for contours, which a spline joins. Each point
        costs a refit.
    level : float
        Of the chi-squared quantile that is marked.
    ax : Axes, optional

    Examples
    --------
    >>> from pygmm import data, gmm, plot_objective
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"))
    >>> plot_objective(fit, "IQ").axes[0].get_xlabel()
    'IQ'
    """
    solution, level = refittable(fit, "plot_objective"), arguments.probability("level", level)
    places = arguments.positions("parm", solution.names if parm is None else parm, solution.names)
    if places.size not in (1, 2):
        raise GmmError(f"parm must pick one or two of {listing(solution.names)}.")
    names = tuple(solution.names[place] for place in places)
    default = 41 if places.size == 1 else 17
    size = arguments.whole_number("points", default if points is None else points, 3)
    if size**places.size > _MOST_POINTS:
        raise GmmError(
            f"points is limited to {_MOST_POINTS:,} for a profile and {_MOST_POINTS**0.5:.0f} for "
            f"contours, as each point costs a refit; it is {size:,}."
        )
    grids = [_grid(solution, j, arguments.positive_number("width", width), size) for j in places]
    criterion = criterion_profile(solution.problem, solution.estimate, places, grids)
    figure, axes = canvas(ax)
    theta, errors = solution.theta[places], fit.bse.to_numpy()[places]
    if places.size == 1:
        teaching.profile(axes[0], names[0], criterion, theta[0], errors[0], level)
    else:
        teaching.contours(axes[0], names, criterion, theta, level)
    return figure


def _grid(solution: Solution, place: int, width: float, size: int) -> Array:
    if solution.vcov[place, place] == 0:
        raise GmmError(
            f"'{solution.names[place]}' is fixed by a restriction, so it has no profile."
        )
    reach = width * error_scale(solution.theta, solution.vcov)[place]
    ends = solution.theta[place] + np.array([-reach, reach])
    if (bounds := solution.problem.search.optimizer.bounds) is not None:
        ends = ends.clip(bounds[0][place], bounds[1][place])
    return np.linspace(ends[0], ends[1], size)


@r_keywords
def plot_kernels(kernel: Any = None, bw: float | None = None, *, ax: Any = None) -> "Figure":
    """The weights that the HAC kernels give to lags.

    Parameters
    ----------
    kernel : str or list of str, optional
        All of them by default.
    bw : float, optional
        With a bandwidth, the weight of each lag. Without, the kernel functions.
    ax : Axes, optional

    Examples
    --------
    >>> from pygmm import plot_kernels
    >>> plot_kernels("Bartlett", bw=2).axes[0].lines[0].get_ydata()[:4]
    array([1. , 0.5, 0. , 0. ])
    """
    asked = KERNELS if kernel is None else np.ravel(kernel).tolist()
    kernels = [KERNELS[arguments.choice("kernel", name, tuple(KERNELS))] for name in asked]
    if not kernels:
        raise GmmError("kernel must name at least one kernel.")
    bandwidth = None if bw is None else arguments.positive_number("bw", bw)
    figure, axes = canvas(ax)
    teaching.kernel_weights(axes[0], kernels, bandwidth)
    return figure


@r_keywords
def plot_characteristic(
    theta: Any, x: Any, tau: Any = None, pm: int = 0, *, ax: Any = None
) -> "Figure":
    """The characteristic function of a stable distribution, against that of a sample.

    Parameters
    ----------
    theta : Fit or array_like
        The four parameters of `charStable`, or a fit that estimated them.
    x : array_like
        The sample.
    tau : array_like, optional
        Where to compare them. By default, from 0 to five times the inverse of the scale.
    pm : {0, 1}
        The parametrisation of `charStable` in which `theta` was estimated.
    ax : Axes, optional

    Examples
    --------
    >>> from pygmm import plot_characteristic
    >>> from pygmm.r import rstable
    >>> plot_characteristic([1.5, 0.5, 1, 0], rstable(500, 1.5, 0.5)).axes[0].get_xlabel()
    'τ'
    """
    values = arguments.number_vector("theta", theta.params if isinstance(theta, Fit) else theta)
    sample = arguments.number_vector("x", x)
    charStable(values, 0, pm)  # refuses what is not four parameters, before the scale is read
    if tau is None:
        tau = np.linspace(0, 5 / arguments.positive_number("The scale", values[2]), 61)
    grid = arguments.number_vector("tau", tau)
    empirical = np.array([np.exp(1j * t * sample).mean() for t in grid])
    figure, axes = canvas(ax)
    teaching.characteristic(axes[0], grid, empirical, lambda t: charStable(values, t, pm))
    return figure
