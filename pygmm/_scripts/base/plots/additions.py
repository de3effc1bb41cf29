"""What is added to a plot: points, lines, shapes, text and a legend."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.values import List, Numbers, Vector, is_frame, is_matrix
from pygmm._rlang.operations.indexing import is_text, member
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.operations.times import times_of
from pygmm._scripts.attributes import attribute, words
from pygmm._scripts.base.arguments import formula_sides, is_formula, typed
from pygmm._scripts.base.plots.device import annotate, last_axes, parameters
from pygmm._scripts.base.plots.parameters import Parameters, labels, nth
from pygmm._typing import Array

_STEPS = {"s": "steps-post", "S": "steps-pre"}
_PLACES = {
    f"{down}{across}" or "center": f"{vertical} {across or 'center'}".replace(
        "center center", "center"
    )
    for down, vertical in (("top", "upper"), ("bottom", "lower"), ("", "center"))
    for across in ("left", "right", "")
}
_BESIDE = {0: (0, 0), 1: (0, -1), 2: (-1, 0), 3: (0, 1), 4: (1, 0)}


def coordinates(site: Site, x: Any, y: Any, data: Any = None) -> tuple[Any, Any, str, str]:
    """x and y, in any of the ways that R takes them (?xy.coords), and their labels."""
    if is_formula(x):
        left, right = formula_sides(x, y if data is None else data)
        if len(left) != 1 or len(right) != 1:
            raise GmmError("The formula of a plot is y ~ x, with one variable on each side.")
        return right.items[0], left.items[0], *(right.names or ()), *(left.names or ())  # type: ignore[return-value]
    if data is not None:
        raise GmmError("data goes with a formula, such as y ~ x.")
    name = typed(site, "x")
    if y is not None:
        return x, y, name, typed(site, "y", 1)
    if is_frame(x) and len(x) > 1:
        return x.items[0], x.items[1], x.names[0], x.names[1]
    if is_matrix(x) and x.width > 1:
        first, second, *_ = x.names or (f"{name}[,1]", f"{name}[,2]")
        return Numbers(x.array[:, 0]), Numbers(x.array[:, 1]), first, second
    if isinstance(x, List) and not is_frame(x):
        return member(x, "x"), member(x, "y"), f"{name}$x", f"{name}$y"
    return Numbers(times_of(as_numbers(x))), x, "Time" if attribute(x, "tsp") else "Index", name


def _values(x: Any) -> Array:
    if getattr(x, "kind", None) == "dates":  # R and matplotlib both count the days since 1970.
        return x.spread(np.array(x.levels, "datetime64[D]").astype(float))  # type: ignore[no-any-return]
    return as_numbers(codes_of_factor(x)).floats.ravel("F")


def draw(axes: Any, x: Any, y: Any, given: Parameters, kind: str, place: int | None = None) -> None:
    """With a `place`, the points are one series among several, and all look alike."""
    if getattr(x, "kind", None) == "dates":
        axes.xaxis_date()
    x, y, kind = _values(x), _values(y), given.word("type", kind)[:1]
    if len(x) != len(y):
        raise GmmError(f"x has {len(x):,} values, but y has {len(y):,}.")
    if choice("type", kind, tuple("plbocshSn")) == "h":
        axes.vlines(x, 0, y, **given.line(place or 0) | {"color": given.colours()})
    axes.plot(
        x,
        y,
        drawstyle=_STEPS.get(kind, "default"),
        **given.line(place or 0) | ({} if kind in "lbocsS" else {"linestyle": "none"}),
    )
    if kind in "pbo":
        symbols = given.symbols(len(x)) if place is None else given.symbols(place + 1)[-1:] * len(x)
        alike: dict[Any, list[int]] = {}
        for row, symbol in enumerate(symbols):
            alike.setdefault(tuple(symbol.items()), []).append(row)
        for symbol_items, rows in alike.items():
            axes.plot(x[rows], y[rows], linestyle="none", markeredgewidth=0.8, **dict(symbol_items))


def _adder(kind: str) -> Callable[..., None]:
    def add(site: Site, x: Any, y: Any = None, *more: Given, data: Any = None) -> None:
        draw(last_axes(), *coordinates(site, x, y, data)[:2], parameters(site, more), kind)

    return add


def abline(
    site: Site,
    a: Any = None,
    b: float | None = None,
    h: Numbers | None = None,
    v: Numbers | None = None,
    *more: Given,
    reg: Any = None,
    coef: Any = None,
) -> None:
    axes, given = last_axes(), parameters(site, more)
    if (line := a or reg or coef) is not None:
        fit = getattr(line, "source", None)
        values = [
            *(
                np.asarray(fit.params)
                if fit is not None and hasattr(fit, "params")
                else _values(line)
            ),
            *([] if b is None else [b]),
        ]
        values = [0, *values] if fit is not None and len(values) == 1 else values
        if len(values) != 2:
            raise GmmError(f"abline() needs an intercept and a slope, not {len(values)} numbers.")
        ends = np.linspace(*axes.get_xlim())
        axes.plot(ends, values[0] + values[1] * ends, **given.line())
    for levels, rule in ((h, axes.axhline), (v, axes.axvline)):
        for place, level in enumerate([] if levels is None else _values(levels)):
            rule(level, **given.line(place))


def segments(
    site: Site,
    x0: Numbers,
    y0: Numbers,
    x1: Numbers | None = None,
    y1: Numbers | None = None,
    *more: Given,
) -> None:
    axes, given = last_axes(), parameters(site, more)
    for place, ends in enumerate(np.broadcast(*map(_values, (x0, x1 or x0, y0, y1 or y0)))):
        axes.plot(ends[:2], ends[2:], **given.line(place))


def arrows(
    site: Site,
    x0: Numbers,
    y0: Numbers,
    x1: Numbers | None = None,
    y1: Numbers | None = None,
    length: float = 0.25,
    angle: float = 30,
    code: int = 2,
    *more: Given,
) -> None:
    """Heads at a right angle make error bars."""
    axes, given = last_axes(), parameters(site, more)
    heads = (
        [f"|-|,widthA={code % 2},widthB={code // 2}"] * 4
        if angle == 90
        else ["-", "<-", "->", "<->"]
    )
    look = {
        "arrowstyle": heads[code % 4],
        "mutation_scale": 72 * length,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    for place, ends in enumerate(np.broadcast(*map(_values, (x0, y0, x1 or x0, y1 or y0)))):
        axes.annotate("", ends[2:], ends[:2], arrowprops=look | given.line(place))


def polygon(site: Site, x: Any, y: Any = None, *more: Given) -> None:
    given = parameters(site, more)
    look = given.line() | {
        "facecolor": given.colours("col", "none")[0],
        "edgecolor": given.colours("border")[0],
    }
    del look["color"]
    last_axes().fill(*map(_values, coordinates(site, x, y)[:2]), **look)


def grid(site: Site, *more: Given) -> None:
    given = parameters(site, more)
    last_axes().grid(
        **given.line()
        | {"color": given.colours("col", "lightgray")[0]}
        | ({} if "lty" in given else {"linestyle": ":"})
    )


def rug(site: Site, x: Numbers, *more: Given) -> None:
    axes = last_axes()
    axes.vlines(
        _values(x), 0, 0.03, transform=axes.get_xaxis_transform(), **parameters(site, more).line()
    )


def text(
    site: Site,
    x: Any,
    y: Any = None,
    labels_: Vector | None = None,
    *more: Given,
    pos: Numbers | None = None,
    adj: float = 0.5,
) -> None:
    axes, given = last_axes(), parameters(site, more)
    across, down = map(_values, coordinates(site, x, y)[:2])
    shown = labels(labels_) or [str(place + 1) for place in range(len(across))]
    for place in range(max(len(across), len(down))):
        dx, dy = _BESIDE[0 if pos is None else int(nth(pos.floats, place))]
        axes.annotate(
            nth(shown, place),
            (nth(across, place), nth(down, place)),
            (5 * dx, 5 * dy),
            textcoords="offset points",
            ha=("center", "left", "right")[dx or (adj < 0.5) - (adj > 0.5)],
            va=("center", "bottom", "top")[dy],
            color=nth(given.colours(), place),
            size=10 * nth(given.numbers("cex"), place),
            weight="bold" if given.numbers("font")[0] in (2, 4) else "normal",
        )


def title(site: Site, main: Any = None, *more: Given) -> None:
    annotate(last_axes(), parameters(site, [Given("main", main), *more]))


def mtext(
    site: Site, text: Any, side: int = 3, line: float = 0, *more: Given, outer: bool = False
) -> None:
    axes, given, shown = last_axes(), parameters(site, more), " ".join(labels(text))
    font = {"size": 10 * given.numbers("cex")[0], "color": given.colours()[0]}
    if side not in (1, 2, 3, 4) or (outer and side == 4):
        raise GmmError(f"mtext() on side {side} is not supported.")
    if outer:
        (axes.figure.supxlabel, axes.figure.supylabel, axes.figure.suptitle)[side - 1](
            shown, **font
        )
        return
    (dx, dy), gap = _BESIDE[side], 12 * line + 7
    if side == 3:  # The title makes room.
        look = axes.title.get_fontproperties().copy()
        axes.set_title(axes.get_title(), pad=gap + 9, font=look, color=axes.title.get_color())
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "rotation": 90 * abs(dx)}
    ends = (0.5 + dx / 2, 0.5 + dy / 2), (gap * dx, gap * dy)
    axes.annotate(shown, *ends, ha="center", va="center", **place, **font)


def axis(
    site: Site, side: int, at: Numbers | None = None, labels_: Vector | None = None, *more: Given
) -> None:
    from matplotlib.ticker import AutoLocator

    if side not in (1, 2):
        raise GmmError("axis() draws on the sides 1 and 2 here.")
    own = last_axes().xaxis if side == 1 else last_axes().yaxis
    own.set_major_locator(AutoLocator())
    if at is not None:
        own.set_ticks(_values(at), labels(labels_) or None)
    own.set_tick_params(
        labelrotation=90 * (side == 1 and parameters(site, more).numbers("las")[0] >= 2)
    )


def legend(
    site: Site,
    x: Any,
    y: Any = None,
    legend: Any = None,
    fill: Vector | None = None,
    *more: Given,
    title: Any = None,
    horiz: bool = False,
    ncol: int = 1,
) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    axes, given = last_axes(), parameters(site, [*more, Given("bg", fill)])
    shown = labels(y if legend is None else legend)
    handles: list[Any] = []
    for place, symbol in enumerate(given.symbols(len(shown))):
        line: Any = given.line(place) | (
            {} if given.keys() & {"lty", "lwd"} else {"linestyle": "none"}
        )
        patch = fill and Patch(facecolor=nth(given.colours("bg"), place), edgecolor="black")
        handles.append(patch or Line2D([], [], **line, **(symbol if "pch" in given else {})))
    if is_text(x):
        where = {"loc": _PLACES[choice("x", words(x)[0], tuple(_PLACES))]}
    else:
        corner = [*_values(x), *([] if legend is None or y is None else _values(y))]
        where = {"loc": "upper left", "bbox_to_anchor": corner, "bbox_transform": axes.transData}  # type: ignore[dict-item]
    if earlier := axes.get_legend():
        axes.add_artist(earlier)
    look = {"frameon": given.word("bty") != "n", "fontsize": 10 * given.numbers("cex")[0]}
    axes.legend(
        handles,
        shown,
        title="".join(labels(title)),
        ncols=len(shown) if horiz else ncol,
        **where,
        **look,
    )


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "points": _adder("p"),
    "lines": _adder("l"),
    "abline": abline,
    "segments": segments,
    "arrows": arrows,
    "polygon": polygon,
    "grid": grid,
    "rug": rug,
    "text": text,
    "title": title,
    "mtext": mtext,
    "axis": axis,
    "box": lambda site: last_axes().spines[:].set_visible(True),
    "legend": legend,
}
