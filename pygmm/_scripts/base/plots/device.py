"""The figure that a script is drawing on, its panels, and the settings of par()."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.objects.values import List, Numbers
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._scripts.attributes import r_value, words
from pygmm._scripts.base.plots.parameters import Parameters
from pygmm._scripts.console import current
from pygmm._scripts.errors import Stale

_FONT_SIZE = 10


@dataclass
class Device:
    """`free` are the places in the `grid` of the figure that no plot has taken yet."""

    standing: dict[str, Any] = field(default_factory=dict)
    grid: tuple[int, int] = (1, 1)
    by_column: bool = False
    free: list[int] = field(default_factory=list)
    figure: Any = None


def device() -> Device:
    console = current()
    console.device = found = console.device or Device()
    return found


def parameters(site: Site, given: Iterable[Given]) -> Parameters:
    return Parameters(site, given, device().standing)


def new_axes(projection: str | None = None) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise GmmError("Plots need matplotlib: run `pip install matplotlib`.") from None
    state, figures = device(), current().figures
    rows, columns = state.grid
    current().missing_plot = None
    if not (state.free and figures and figures[-1] is state.figure):
        state.figure = Figure((3 + 3.4 * columns, 2.4 + 2.4 * rows), layout="constrained")
        figures.append(state.figure)
        places = np.arange(1, rows * columns + 1).reshape(state.grid)
        state.free = places.ravel("F" if state.by_column else "C").tolist()
    return state.figure.add_subplot(rows, columns, state.free.pop(0), projection=projection)


def last_axes() -> Any:
    """Those of the last plot, whose limits no longer change. It may be the plot of a fit."""
    if line := current().missing_plot:
        raise Stale(f"It needs the plot of line {line}.")
    if not (figures := current().figures) or not figures[-1].axes:
        raise GmmError("There is no plot to add to: call plot() first.")
    axes = figures[-1].axes[-1]
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    return axes


def annotate(axes: Any, given: Parameters, main: str = "", xlab: str = "", ylab: str = "") -> None:
    """The titles; those not given are left as they are."""
    weight = "bold" if given.numbers("font.main", 2)[0] in (2, 4) else "normal"
    if shown := given.label("main", main):
        size = _FONT_SIZE * given.numbers("cex.main", 1.2)[0]
        axes.set_title(shown, size=size, weight=weight, color=given.colours("col.main")[0])
    below = f"{given.label('xlab', xlab)}\n{given.label('sub')}".rstrip()
    for setter, shown in ((axes.set_xlabel, below), (axes.set_ylabel, given.label("ylab", ylab))):
        if shown:
            setter(shown, size=_FONT_SIZE * given.numbers("cex.lab")[0])


def frame(
    axes: Any, given: Parameters, main: str = "", xlab: str = "", ylab: str = "", box: str = "o"
) -> None:
    """The titles, scales, limits and box of a plot that has just been drawn."""
    annotate(axes, given, main, xlab, ylab)
    has_axes = given.numbers("axes")[0]
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in given.word("log"):
            axes.set(**{f"{name}scale": "log"})
        if f"{name}lim" in given:
            if len(ends := given.numbers(f"{name}lim")) != 2 or not np.isfinite(ends).all():
                raise GmmError(f"{name}lim must be two finite numbers.")
            margin = 0 if name in given.word("log") else 0.04 * (ends[1] - ends[0])
            axes.set(**{f"{name}lim": (ends[0] - margin, ends[1] + margin)})
        if not has_axes or given.word(f"{name}axt") == "n":
            axis.set_ticks([])
    axes.tick_params(labelsize=_FONT_SIZE * given.numbers("cex.axis")[0])
    axes.tick_params("x", labelrotation=90 * (given.numbers("las")[0] >= 2))
    if "asp" in given:
        axes.set_aspect(given.numbers("asp")[0], adjustable="datalim")
    is_boxed = given.word("bty", box) == "o" and has_axes and given.numbers("frame.plot")[0]
    axes.spines[["top", "right"]].set_visible(bool(is_boxed))


def par(site: Site, *settings: Given, no_readonly: bool = False) -> Any:
    """The old settings, which par() takes back as a list."""
    state = device()
    if len(settings) == 1 and not settings[0].name:
        if words(saved := settings[0].value) == ["usr"]:
            return r_value(np.array(last_axes().axis()))
        if isinstance(saved, List):
            settings = tuple(map(Given, saved.names or (), saved.items))
    old = {name: state.standing.get(name) for name, _ in settings if name}
    if not settings or old.keys() & {"mfrow", "mfcol"}:
        old = {k: v for k, v in (old or state.standing).items() if k not in ("mfrow", "mfcol")}
        old["mfcol" if state.by_column else "mfrow"] = r_value(np.array(state.grid))
    for name, value in settings:
        if name in ("mfrow", "mfcol"):
            if not isinstance(value, Numbers) or len(value) != 2 or not (value.floats >= 1).all():
                raise GmmError(f"{name} must be the numbers of rows and columns.")
            state.grid, state.by_column = (
                (int(value.floats[0]), int(value.floats[1])),
                name == "mfcol",
            )
            state.free = []
        elif value is None:
            state.standing.pop(str(name), None)
    state.standing = parameters(
        site, [given for given in settings if given.name not in ("mfrow", "mfcol")]
    )
    return List([*old.values()], tuple(old))


def open_file(site: Site, *arguments: Given) -> None:
    warn_at_line("A script writes no file. Its plots are kept: the option --plots saves them.")
    current().device = None


def close(site: Site) -> Numbers:
    current().device = None
    return Numbers(np.ones(1), "integer", None, ("null device",))


FUNCTIONS: dict[str, Callable[..., Any]] = {"par": par}
FUNCTIONS |= dict.fromkeys(["pdf", "png", "jpeg", "svg"], open_file)
FUNCTIONS |= dict.fromkeys(["dev.off", "dev.new", "graphics.off"], close)
