"""R's graphical parameters (?par), as matplotlib's keywords."""

import colorsys
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pygmm._errors import GmmError, suggestion
from pygmm._fit.canvas import plain
from pygmm._rargs import no_effect
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.values import Factor, Numbers, Vector, boxed, text
from pygmm._rlang.parsing import syntax
from pygmm._scripts.attributes import has_class, with_attributes, words
from pygmm._scripts.printing.cells import default_style, one_by_one
from pygmm._scripts.promises import Promise

_HONOURED = """
type main sub xlab ylab xlim ylim log axes xaxt yaxt las bty frame.plot asp col bg border lty
lwd pch cex cex.main cex.lab cex.axis col.main font font.main
""".split()  # noqa: SIM905
_OF_LAYOUT = """
mar mai oma omi mgp tcl tck xaxs yaxs pty cex.sub cex.names font.lab family inset line outer ask
ticktype shade xpd
""".split()  # noqa: SIM905
_PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
_UNLIKE_CSS = {
    "green": "#00FF00",
    "gray": "#BEBEBE",
    "grey": "#BEBEBE",
    "purple": "#A020F0",
    "maroon": "#B03060",
    "transparent": "none",
}
_SHADES = {"": 1, "1": 1, "2": 0.93, "3": 0.8, "4": 0.55}  # roughly, as in red1 to red4
_LINE_TYPES = {
    "blank": "none",
    "solid": "-",
    "dashed": "--",
    "dotted": ":",
    "dotdash": "-.",
    "longdash": (0, (7, 3)),
    "twodash": (0, (2, 2, 6, 2)),
}
_SYMBOLS = "so^+xDvs*DoXsos" + "so^Doo" + "osD^v"
_GREEK = """
alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi
omega Gamma Delta Theta Lambda Sigma Phi Psi Omega
""".split()  # noqa: SIM905


class Parameters(dict[str, Any]):
    """Those of one call, over those that par() has set."""

    def __init__(self, site: Site, given: Iterable[Given], standing: dict[str, Any]) -> None:
        super().__init__(standing)
        own = {name or "": value for name, value in given if value is not None or name == "main"}
        for name in own.keys() - {*_HONOURED, *_OF_LAYOUT}:
            what = f"the argument '{name}'" if name else "another argument without a name"
            hint = suggestion(name, _HONOURED)
            raise GmmError(f"{site.call.function}() cannot take {what} here.{hint}")
        no_effect([name for name in _OF_LAYOUT if name in own], "matplotlib lays out the figure")
        self.update(own)

    def word(self, name: str, default: str = "") -> str:
        return "\n".join(words(self[name], "")) if name in self else default

    def label(self, name: str, default: str = "") -> str:
        return "\n".join(labels(self[name])) if name in self else plain(default)

    def numbers(self, name: str, default: float = 1) -> list[float]:
        return self[name].floats.ravel().tolist() if name in self else [default]

    def colours(self, name: str = "col", default: str = "black") -> list[Any]:
        return colours(self[name]) if name in self else [default]

    def line(self, place: int = 0) -> dict[str, Any]:
        """The keywords of the `place`-th line, for which the parameters are recycled."""
        kind = nth(words(self.get("lty"), "blank") or ["1"], place)
        kind = [*_LINE_TYPES][int(kind) and (int(kind) - 1) % 6 + 1] if kind.isdigit() else kind
        if kind not in _LINE_TYPES:
            raise GmmError(f"lty cannot be '{kind}'.{suggestion(kind, _LINE_TYPES)}")
        width = np.nan_to_num(nth(self.numbers("lwd"), place))
        return {
            "color": nth(self.colours(), place),
            "linestyle": _LINE_TYPES[kind],
            "linewidth": width,
        }

    def symbols(self, size: int) -> list[dict[str, Any]]:
        """The keywords of each of `size` points."""
        shapes = words(codes_of_factor(self.get("pch")), None) or ["1"]
        edges, fills, scales = self.colours(), self.colours("bg", "none"), self.numbers("cex")
        is_text = getattr(self.get("pch"), "kind", None) == "text"

        def symbol(place: int) -> dict[str, Any]:
            shape, edge = nth(shapes, place), nth(edges, place)
            code = 19 if is_text or shape is None else int(shape) % len(_SYMBOLS)
            marker = (
                "none"
                if shape is None
                else _SYMBOLS[code]
                if not is_text
                else ","
                if shape == "."
                else f"$\\mathrm{{{shape[0]}}}$"
            )
            fill = "none" if code < 15 else edge if code < 21 else nth(fills, place)
            across = 5.5 * nth(scales, place) * (2 / 3 if code == 20 else 1)
            return {
                "marker": marker,
                "markeredgecolor": edge,
                "markerfacecolor": fill,
                "markersize": across,
            }

        return [symbol(place) for place in range(size)]


def nth(items: Any, place: int) -> Any:
    return items[place % len(items)]


def colours(x: Vector) -> list[Any]:
    from matplotlib.colors import is_color_like, to_rgb

    def colour(word: str) -> Any:
        if word.isdigit():
            return nth(_PALETTE, int(word) - 1) if int(word) else "none"
        if word.startswith("#") and is_color_like(word):
            return word
        name, number = re.findall(r"(.*?)(\d*)$", word.lower().replace(" ", ""))[0]
        if name in ("gray", "grey") and number:
            return str(min(int(number), 100) / 100)
        if (
            len(name) < 2
            or number not in _SHADES
            or not is_color_like(name := _UNLIKE_CSS.get(name, name))
        ):
            raise GmmError(f"The colour '{word}' is not known.")
        return tuple(np.multiply(to_rgb(name), _SHADES[number])) if number else name

    x = codes_of_factor(x)
    shown = words(Numbers(x.floats, "integer") if isinstance(x, Numbers) else x, "0")
    known = {word: colour(word) for word in set(shown)}
    return [known[word] for word in shown]


def labels(x: Any) -> list[str]:
    return words(x, "") if has_class(x, "expression") else [*map(plain, words(x, ""))]


def expression(site: Site, *parts: Promise) -> Any:
    """Labels for a plot (?plotmath), as matplotlib's mathematical text.

    It is bquote() too, in which .(x) stands for the value of x.
    """
    from pygmm._scripts.compiler import compiled

    def label(part: Promise) -> str:
        shown = _maths(part.node)
        for inner in syntax.walk(part.node):
            match inner:
                case syntax.Call(".", (syntax.Argument(_, node),)) if node:
                    value = one_by_one(boxed(compiled(node, part.env)(part.env)), default_style())
                    shown = shown.replace(_maths(inner), _maths(syntax.String(" ".join(value))))
        return f"${shown}$"

    return with_attributes(text([*map(label, parts)]), class_=("expression",))


def _maths(node: syntax.Node | None) -> str:
    match node:
        case syntax.Name(name) if name in _GREEK:
            return f"{{\\{name}}}"
        case syntax.Name(word) | syntax.String(word):
            return r"\mathrm{" + re.sub(r"([ _%#${}])", r"\\\1", word) + "}"
        case syntax.Subscript(target, (index,)):
            return f"{{{_maths(target)}}}_{{{_maths(index.value)}}}"
        case syntax.Chain(first, rest):
            signs = {"*": "", "==": "=", "<=": r"\leq ", ">=": r"\geq ", "%*%": r"\times "}
            return _maths(first) + "".join(
                f"{signs.get(s, s.strip('%'))}{{{_maths(part)}}}" for s, part in rest
            )
        case syntax.Formula(left, right):
            return rf"{_maths(left)}\ {_maths(right)}"
        case syntax.Parentheses(inner):
            return f"({_maths(inner)})"
        case syntax.Unary(sign, operand):
            return sign + _maths(operand)
        case syntax.Call(name, arguments):
            parts = [f"{{{_maths(argument.value)}}}" for argument in arguments]
            if name in ("hat", "bar", "tilde", "widehat", "sqrt", "frac", "paste"):
                return ("" if name == "paste" else f"\\{name}") + "".join(parts)
            return f"{_maths(syntax.Name(name))}({', '.join(parts)})"
    return "" if node is None else syntax.deparse(node)


def _hexadecimal(*channels: Any) -> Factor:
    rows = np.column_stack(np.broadcast_arrays(*channels))
    if not ((rows >= 0) & (rows <= 1)).all():
        raise GmmError("The intensities of a colour must be from 0 to 1, or to maxColorValue.")
    return text(["#" + "".join(f"{int(255 * share + 0.5):02X}" for share in row) for row in rows])


def rgb(
    site: Site,
    red: Numbers,
    green: Numbers,
    blue: Numbers,
    alpha: Numbers | None = None,
    *,
    maxColorValue: float = 1,
) -> Factor:
    return _hexadecimal(
        *(x.floats / maxColorValue for x in (red, green, blue, alpha) if x is not None)
    )


def gray(site: Site, level: Numbers, alpha: Numbers | None = None) -> Factor:
    return rgb(site, level, level, level, alpha)


def rainbow(site: Site, n: int) -> Factor:
    return _hexadecimal(*np.array([colorsys.hsv_to_rgb(place / n, 1, 1) for place in range(n)]).T)


def adjustcolor(site: Site, col: Vector, alpha_f: float = 1) -> Factor:
    from matplotlib.colors import to_rgba_array

    return _hexadecimal(*(to_rgba_array(colours(col)) * [1, 1, 1, alpha_f]).T)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "expression": expression,
    "bquote": expression,
    "rgb": rgb,
    **dict.fromkeys(["gray", "grey"], gray),
    "rainbow": rainbow,
    "adjustcolor": adjustcolor,
}
