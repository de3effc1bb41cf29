"""Plots of one variable against another: points, series, curves and contours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.objects.values import List, Numbers, boxed, is_frame, text
from pygmm._rlang.operations.indexing import member
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.operations.times import is_series, series, times_of
from pygmm._rlang.parsing import syntax
from pygmm._scripts.attributes import attribute, has_class, named_list, r_value, words
from pygmm._scripts.base.arguments import builtin, typed
from pygmm._scripts.base.descriptive import pretty_breaks
from pygmm._scripts.base.plots import distributions
from pygmm._scripts.base.plots.additions import coordinates, draw
from pygmm._scripts.base.plots.device import (
    annotate,
    device,
    frame,
    last_axes,
    new_axes,
    parameters,
)
from pygmm._scripts.base.plots.parameters import Parameters, labels
from pygmm._scripts.base.tables import counts
from pygmm._scripts.promises import Promise

_CURVE_POINTS = 101


def _is_factor(x: Any) -> bool:
    return getattr(x, "kind", None) in ("factor", "ordered")


def _plotted(x: Any, y: Any, given: Parameters, kind: str, *titles: str, add: bool = False) -> None:
    axes = last_axes() if add else new_axes()
    draw(axes, x, y, given, kind)
    if not add:
        frame(axes, given, *titles)


def plot(site: Site, x: Any, y: Any = None, *more: Given, data: Any = None) -> Any:
    if callable(x) and not hasattr(x, "knots"):
        options = {str(n).rstrip("_"): v for n, v in more if n in ("from", "to", "add", "n")}
        ends = [y, *(value for name, value in more if not name), None]
        rest = [given for given in more if given.name and given.name not in options]
        low, high, add, n = (
            None if v is None else v.floats.item()
            for v in (
                options.get("from", ends[0]),
                options.get("to", ends[1]),
                options.get("add"),
                options.get("n"),
            )
        )
        return _curve(
            lambda at: call(x, at),
            low,
            high,
            int(n or _CURVE_POINTS),
            bool(add),
            parameters(site, rest),
            typed(site, "x"),
        )
    given = parameters(site, more)
    if callable(x):
        shares = np.arange(1, len(x.knots) + 1) / len(x.knots)
        return _plotted(
            Numbers(x.knots), Numbers(shares), given, "s", typed(site, "x"), "x", "Fn(x)"
        )
    if y is None and (_is_factor(x) or has_class(x, "table")):
        return distributions.bars(counts([x], [""]) if _is_factor(x) else x, given)
    if has_class(x, "histogram"):
        return distributions.draw_histogram(x, given, None, add=False)
    if y is None and has_class(x, "mts"):
        return _panels(
            [
                [(Numbers(times_of(x)), Numbers(c), "Time", n)]
                for n, c in zip(x.names, x.array.T, strict=True)
            ],
            given,
            "l",
        )
    if y is None and is_frame(x) and len(x) > 2:
        return pairs(site, x, *more)
    across, down, xlab, ylab = coordinates(site, x, y, data)
    if has_class(x, "density"):
        size, width = (member(x, name).floats.item() for name in ("n", "bw"))
        return _plotted(
            across,
            down,
            given,
            "l",
            words(member(x, "call"))[0],
            f"N = {size:.0f}   Bandwidth = {width:.4g}",
            "Density",
        )
    if _is_factor(across):
        return distributions.boxes(builtin("split", down, across), given, xlab, ylab)
    return _plotted(
        across, down, given, "l" if y is None and attribute(x, "tsp") else "p", "", xlab, ylab
    )


def _panels(rows: list[list[tuple[Any, Any, str, str]]], given: Parameters, kind: str) -> None:
    """A figure of its own, with the title above all panels."""
    state, main = device(), given.label("main")
    layout, state.free = (state.grid, state.by_column), []
    state.grid, state.by_column = (len(rows), len(rows[0])), False
    given.pop("main", None)
    try:
        for x, y, xlab, ylab in (panel for row in rows for panel in row):
            _plotted(x, y, given, kind, "", xlab, ylab)
        state.figure.suptitle(main, weight="bold")
    finally:
        (state.grid, state.by_column), state.free = layout, []


def pairs(site: Site, x: Any, *more: Given) -> None:
    table = builtin("as.data.frame", x)
    columns = [*zip(table.names, table.items, strict=True)]
    _panels(
        [[(a, b, xlab, ylab) for xlab, a in columns] for ylab, b in columns],
        parameters(site, more),
        "p",
    )


def plot_ts(site: Site, x: Numbers, *more: Given) -> Any:
    return plot(site, x if attribute(x, "tsp") else series(x), None, *more)


def ts_plot(site: Site, *parts: Given) -> None:
    """All series in one panel."""
    several = [x if is_series(x) else series(as_numbers(x)) for name, x in parts if not name]
    axes, given = new_axes(), parameters(site, [part for part in parts if part.name])
    for place, (times, column) in enumerate((times_of(x), c) for x in several for c in x.matrix.T):
        draw(axes, Numbers(times), Numbers(column), given, "l", place)
    frame(axes, given, "", "Time", typed(site, "x") * (len(several) == 1))


def matplot(
    site: Site, x: Numbers, y: Numbers | None = None, *more: Given, add: bool = False
) -> None:
    titles = ("", typed(site, "x")) if y is None else (typed(site, "x"), typed(site, "y", 1))
    x, y = (Numbers(times_of(x)), x) if y is None else (x, y)
    looks = {
        "col": r_value(np.arange(1, 7)),
        "lty": r_value(np.arange(1, 6)),
        "pch": text("1234567890"),
    }
    axes, given = (
        last_axes() if add else new_axes(),
        parameters(site, [*map(Given, looks, looks.values()), *more]),
    )
    for place in range(max(x.width, y.width)):
        across, down = (Numbers(own.matrix[:, place % own.width]) for own in (x, y))
        draw(axes, across, down, given, "p", place)
    if not add:
        frame(axes, given, "", *titles)


def curve(
    site: Site,
    expr: Promise,
    from_: float | None = None,
    to: float | None = None,
    n: int = _CURVE_POINTS,
    add: bool = False,
    *more: Given,
) -> List:
    is_function, label = (
        isinstance(expr.node, syntax.Name) and expr.node.name != "x",
        syntax.deparse(expr.node),
    )

    def height(x: Numbers) -> Any:
        return call(expr.value(), x) if is_function else expr.value(named_list(x=x))

    return _curve(height, from_, to, n, add, parameters(site, more), label + "(x)" * is_function)


def _curve(
    height: Callable[[Numbers], Any],
    low: float | None,
    high: float | None,
    n: int,
    add: bool,
    given: Parameters,
    label: str,
) -> List:
    ends = given.numbers("xlim") if "xlim" in given else last_axes().get_xlim() if add else (0, 1)
    spaced = np.geomspace if "x" in given.word("log") else np.linspace
    x = Numbers(spaced(ends[0] if low is None else low, ends[1] if high is None else high, n))
    y = as_numbers(boxed(height(x)))
    _plotted(x, y, given, "l", "", "x", label, add=add)
    return named_list(x=x, y=y)


def _surface(x: Numbers, y: Numbers | None, z: Numbers | None) -> tuple[Numbers, Numbers, Numbers]:
    if z is None or y is None:
        z = x
        x, y = (Numbers(np.linspace(0, 1, size)) for size in z.matrix.shape)
    if z.array.shape != (len(x), len(y)):
        raise GmmError("z needs a row for each value of x, and a column for each value of y.")
    return x, y, z


def persp(
    site: Site,
    x: Numbers,
    y: Numbers | None = None,
    z: Numbers | None = None,
    *more: Given,
    theta: float = 0,
    phi: float = 15,
    expand: float = 1,
    zlab: Any = None,
) -> None:
    x, y, z = _surface(x, y, z)
    axes, given = new_axes("3d"), parameters(site, more)
    look = {"color": given.colours("col", "white")[0], "edgecolor": given.colours("border")[0]}
    axes.plot_surface(
        x.floats[:, None], y.floats[None, :], z.floats, linewidth=0.3, shade=False, **look
    )
    axes.view_init(phi, theta - 90)
    axes.set(box_aspect=(1, 1, expand), zlabel="".join(labels(zlab)) or typed(site, "z", 2))
    annotate(axes, given, "", typed(site, "x"), typed(site, "y", 1))


def contour(
    site: Site,
    x: Numbers,
    y: Numbers | None = None,
    z: Numbers | None = None,
    nlevels: int = 10,
    levels: Numbers | None = None,
    *more: Given,
    add: bool = False,
) -> None:
    x, y, z = _surface(x, y, z)
    axes, given = last_axes() if add else new_axes(), parameters(site, more)
    heights = (
        pretty_breaks(np.nanmin(z.floats), np.nanmax(z.floats), nlevels)
        if levels is None
        else np.sort(levels.floats)
    )
    look = {
        "colors": given.colours(),
        "linewidths": given.numbers("lwd"),
        "linestyles": [given.line()["linestyle"]],
    }
    axes.clabel(axes.contour(x.floats, y.floats, z.floats.T, heights, **look), fontsize=7)
    if not add:
        frame(axes, given)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "plot": plot,
    "pairs": pairs,
    "plot.ts": plot_ts,
    "ts.plot": ts_plot,
    "matplot": matplot,
    "curve": curve,
    "contour": contour,
    "persp": persp,
}
