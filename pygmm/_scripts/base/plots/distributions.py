"""Plots of a distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.objects.values import List, Numbers, Vector, frame_of, is_matrix
from pygmm._rlang.operations.indexing import is_text, member
from pygmm._rlang.operations.operators import as_numbers
from pygmm._scripts.attributes import named_list, with_attributes, words
from pygmm._scripts.base.arguments import builtin, formula_sides, is_formula, typed
from pygmm._scripts.base.descriptive import (
    five_numbers,
    observed,
    plotting_positions,
    pretty_breaks,
)
from pygmm._scripts.base.plots.additions import draw
from pygmm._scripts.base.plots.device import frame, last_axes, new_axes, parameters
from pygmm._scripts.base.plots.parameters import Parameters, labels, nth
from pygmm._scripts.console import current
from pygmm._typing import Array

_ON_A_BREAK = 1e-7  # of a bin's width: ?hist


def _breaks(values: Array, breaks: Vector | None) -> Array:
    if isinstance(breaks, Numbers) and len(breaks) > 1:
        return np.sort(breaks.floats)
    bins = breaks.floats.item() if isinstance(breaks, Numbers) else math.log2(len(values)) + 1
    if is_text(breaks):
        widths = {
            "sturges": 0,
            "scott": 3.5 * values.std(ddof=1),
            "fd": 2 * scipy.stats.iqr(values),
        }
        if width := widths[choice("breaks", words(breaks)[0].lower(), tuple(widths))]:
            bins = np.ptp(values) / width * len(values) ** (1 / 3)
    return pretty_breaks(values.min(), values.max(), math.ceil(bins))


def hist(
    site: Site,
    x: Numbers,
    breaks: Vector | None = None,
    freq: bool | None = None,
    probability: bool | None = None,
    *more: Given,
    prob: bool | None = None,
    right: bool = True,
    nclass: Numbers | None = None,
    plot: bool = True,
    add: bool = False,
) -> List:
    if not len(values := x.floats[np.isfinite(x.floats)]):
        raise GmmError("hist() needs some finite values.")
    edges = _breaks(values, breaks or nclass)
    fuzz = _ON_A_BREAK * np.median(np.diff(edges))
    if values.min() < edges[0] - fuzz or values.max() > edges[-1] + fuzz:
        raise GmmError(
            f"The breaks must span the values, from {values.min():g} to {values.max():g}."
        )
    cells = np.bincount(
        np.searchsorted(edges[1:-1] + (fuzz if right else -fuzz), values), minlength=len(edges) - 1
    )
    found = named_list(
        breaks=edges,
        counts=cells,
        density=cells / (len(values) * np.diff(edges)),
        mids=(edges[1:] + edges[:-1]) / 2,
        xname=typed(site, "x"),
        equidist=bool(np.ptp(np.diff(edges)) < _ON_A_BREAK * np.ptp(edges)),
    )
    if plot:
        as_density = prob if probability is None else probability
        draw_histogram(
            found, parameters(site, more), freq if as_density is None else not as_density, add
        )
    current().is_visible = not plot
    return with_attributes(found, class_=("histogram",))  # type: ignore[no-any-return]


def _bar_look(given: Parameters, fill: str) -> dict[str, Any]:
    return {
        "color": given.colours("col", fill),
        "edgecolor": given.colours("border"),
        "linewidth": 0.8,
    }


def draw_histogram(found: List, given: Parameters, freq: bool | None, add: bool) -> None:
    axes, edges, name = (
        last_axes() if add else new_axes(),
        member(found, "breaks").floats,
        words(member(found, "xname"))[0],
    )
    freq = member(found, "equidist").array.item() if freq is None else freq
    heights = member(found, "counts" if freq else "density").floats
    axes.bar(edges[:-1], heights, np.diff(edges), align="edge", **_bar_look(given, "lightgray"))
    if not add:
        frame(axes, given, f"Histogram of {name}", name, "Frequency" if freq else "Density", "n")


def barplot(
    site: Site,
    height: Numbers,
    *more: Given,
    names_arg: Vector | None = None,
    beside: bool = False,
    horiz: bool = False,
    legend_text: Vector | None = None,
) -> Numbers:
    return bars(height, parameters(site, more), names_arg, beside, horiz, legend_text)


def bars(
    height: Numbers,
    given: Parameters,
    names: Vector | None = None,
    beside: bool = False,
    horiz: bool = False,
    legend: Vector | None = None,
) -> Numbers:
    """The middles of the bars, which are where R puts them."""
    axes, rows, look = new_axes(), np.atleast_2d(height.floats), _bar_look(given, "#BEBEBE")
    groups, is_grouped = np.arange(rows.shape[1]), beside and len(rows) > 1
    middles = (
        groups * (len(rows) + 1) + 1.5 + np.arange(len(rows))[:, None]
        if is_grouped
        else np.tile(0.7 + 1.2 * groups, (len(rows), 1))
    )
    greys, bottoms = (
        np.linspace(0.3, 0.9, len(rows)).astype(str),
        (rows.cumsum(axis=0) - rows) * (not is_grouped),
    )
    for place, row in enumerate(rows):
        own = (
            {"color": nth(look["color"] if "col" in given else greys, place)}
            if is_matrix(height)
            else {}
        )
        (axes.barh if horiz else axes.bar)(middles[place], row, 1, bottoms[place], **look | own)
    shown = (
        labels(names)
        or (height.names if is_matrix(height) else height.rownames)
        or [""] * len(groups)
    )
    (axes.set_yticks if horiz else axes.set_xticks)(middles.mean(axis=0), shown)
    if legend is not None and words(legend) != ["FALSE"]:
        axes.legend(
            axes.containers if is_matrix(height) else axes.patches,
            height.rownames if legend.kind == "logical" else labels(legend),
        )
    frame(axes, given, box="n")
    return Numbers(middles if is_grouped else middles[0])


def boxplot(
    site: Site,
    x: Any,
    *more: Given,
    data: Any = None,
    names: Vector | None = None,
    horizontal: bool = False,
) -> List:
    others, titles = [value for name, value in more if not name], ("", "")
    if is_formula(x):
        left, right = formula_sides(x, others[0] if others else data)
        groups = builtin("split", left.items[0], builtin("interaction", *right.items))
        titles = " : ".join(right.names or ()), "".join(left.names or ())
    else:
        groups = frame_of(x) if is_matrix(x) else x if isinstance(x, List) else List([x, *others])
    groups = List(groups.items, tuple(labels(names)) or groups.names)
    return boxes(
        groups, parameters(site, [given for given in more if given.name]), *titles, horizontal
    )


def boxes(groups: List, given: Parameters, xlab: str, ylab: str, horizontal: bool = False) -> List:
    """Whiskers reach the last value within 1.5 spreads of Tukey's hinges."""
    axes, rows, outliers = new_axes(), [], []
    for place, group in enumerate(groups.items):
        five = five_numbers(values := observed(as_numbers(group), True))
        is_far = np.abs(values - np.clip(values, five[1], five[3])) > 1.5 * (five[3] - five[1])
        five[[0, 4]] = values[~is_far].min(), values[~is_far].max()
        rows.append(five)
        outliers += values[is_far].tolist()
        middle, edge = place + 1, {"color": nth(given.colours("border"), place), "linewidth": 1}
        turned = slice(None, None, -1 if horizontal else 1)
        axes.plot(
            *([middle] * 2, five[[0, 4]])[turned],
            "--",
            marker="|" if horizontal else "_",
            ms=14,
            zorder=0,
            **edge,
        )
        corners = (middle + np.array([-0.4, 0.4, 0.4, -0.4]), five[[1, 1, 3, 3]])[turned]
        axes.fill(
            *corners,
            facecolor=nth(given.colours("col", "lightgray"), place),
            edgecolor=edge["color"],
        )
        axes.plot(
            *([middle - 0.4, middle + 0.4], five[[2, 2]])[turned],
            solid_capstyle="butt",
            **edge | {"linewidth": 3},
        )
        axes.plot(
            *([middle] * is_far.sum(), values[is_far])[turned], "o", markerfacecolor="none", **edge
        )
    places = range(1, len(groups) + 1)
    (axes.set_yticks if horizontal else axes.set_xticks)(places, groups.names or places)
    frame(axes, given, "", *(xlab, ylab)[:: -1 if horizontal else 1])
    return named_list(stats=np.array(rows).T, out=np.array(outliers))


def qqnorm(site: Site, y: Numbers, *more: Given, plot_it: bool = True) -> List:
    values = observed(y, True)
    normal = scipy.special.ndtri(plotting_positions(len(values)))[
        values.argsort(kind="stable").argsort()
    ]
    if plot_it:
        draw(
            axes := new_axes(),
            Numbers(normal),
            Numbers(values),
            given := parameters(site, more),
            "p",
        )
        frame(axes, given, "Normal Q-Q Plot", "Theoretical Quantiles", "Sample Quantiles")
    return named_list(x=normal, y=values)


def qqline(site: Site, y: Numbers, *more: Given) -> None:
    quartiles = zip(
        scipy.special.ndtri([0.25, 0.75]), np.quantile(observed(y, True), [0.25, 0.75]), strict=True
    )
    last_axes().axline(*quartiles, **parameters(site, more).line())


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "hist": hist,
    "barplot": barplot,
    "boxplot": boxplot,
    "qqnorm": qqnorm,
    "qqline": qqline,
}
