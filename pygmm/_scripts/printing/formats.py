"""print, cat and format, and their kin."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, listing
from pygmm._rargs import choice, no_effect
from pygmm._rlang.functions.calling import Builtin, Given, Site
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.values import Factor, List, Numbers, Vector, described, is_frame, text
from pygmm._rtext.numbers import format_pvalues
from pygmm._rtext.table import display_width
from pygmm._scripts.attributes import has_class, text_like, with_attributes, words
from pygmm._scripts.console import current, write
from pygmm._scripts.printing.cells import (
    ALWAYS_FIXED,
    Style,
    cells,
    default_style,
    one_by_one,
    padded,
)
from pygmm._scripts.printing.layout import clock_time, lines, summary_cells

_OPTIONS = {"digits": (0, 22), "scipen": (-9, 9999), "width": (10, 10000)}
_ALREADY_SO = {
    "stringsAsFactors": "FALSE",
    "warn": "0 1",
    "show.signif.stars": "TRUE",
    "OutDec": ".",
}


def printed(value: Any, style: Style | None = None) -> str:
    """What R shows for `value`, with the end of its last line."""
    return "".join(f"{line}\n" for line in lines(value, style or default_style()))


def print_(
    site: Site,
    x: Any,
    digits: int | None = None,
    quote: bool | None = None,
    na_print: str | None = None,
    print_gap: int | None = None,
    right: bool | None = None,
    *,
    width: int | None = None,
    row_names: bool = True,
) -> Any:
    style = default_style().but(digits=digits, summary_digits=digits, quote=quote, na=na_print)
    write(printed(x, style.but(gap=print_gap, right=right, width=width, row_names=row_names)))
    return x


def cat(
    site: Site,
    *parts: Given,
    file: str = "",
    sep: Vector | None = None,
    fill: int = 0,
    append: bool = False,
) -> None:
    if file:
        raise GmmError("cat() takes no file: a script writes to the console only.")
    style, shown = default_style(), list[str]()
    for _, part in parts:
        for item in part.items if isinstance(part, List) else [part]:
            if not isinstance(item, (Numbers, Factor, type(None))):
                raise GmmError(f"cat() cannot show {described(item)}: use print().")
            # An empty vector takes a separator, and so does a NULL that comes first.
            shown += (
                [""] * (not shown)
                if item is None
                else one_by_one(codes_of_factor(item), style) or [""]
            )
    separators, out, column = words(sep) or [" "], "", 0
    width = style.width if fill == 1 else fill
    for place, word in enumerate(shown):
        between = separators[(place - 1) % len(separators)] if place else ""
        if place and width > 0 and column + len(between) + len(word) + len(between) > width:
            between, column = f"{between}\n", -len(between) - 1
        out, column = out + between + word, column + len(between) + len(word)
    write(out + "\n" * (width > 0 or any("\n" in between for between in separators)))


def write_lines(site: Site, text: Vector, *, sep: str = "\n") -> None:
    if isinstance(text, Numbers) and len(text):
        raise GmmError("writeLines() needs text, not numbers.")
    write("".join(word + sep for word in words(text)))


def _marked(cell: str, big_mark: str, drop_zeros: bool = False) -> str:
    if drop_zeros:
        cell = re.sub(r"\.0*(?=$|e)|(\.\d*?[1-9])0+(?=$|e)", lambda m: m[1] or "", cell)
    grouped = lambda whole: re.sub(r"(?<=\d)(?=(\d{3})+$)", big_mark, whole[0])  # noqa: E731
    return re.sub(r"\d+", grouped, cell, count=1) if big_mark else cell


def _format(
    site: Site,
    x: Any,
    trim: bool = False,
    digits: int | None = None,
    nsmall: int = 0,
    justify: str = "left",
    width: int | None = None,
    *,
    scientific: Numbers | None = None,
    big_mark: str = "",
    drop0trailing: bool = False,
) -> Any:
    style = default_style().but(digits=digits, summary_digits=digits, nsmall=nsmall, quote=False)
    if scientific is not None and not scientific.missing().all():
        penalty = int(scientific.floats.item())
        is_choice = scientific.kind == "logical"
        style = style.but(scipen=ALWAYS_FIXED * (1 - 2 * penalty) if is_choice else penalty)
    side = choice("justify", justify, ("left", "right", "centre", "none"))

    def formatted(x: Any) -> list[str]:
        if isinstance(x, List):
            return [", ".join(cell.strip() for cell in formatted(item)) for item in x.items]
        if not isinstance(x, Numbers):
            return _justified(words(x), side, width or 0)
        shown = summary_cells(x, style) if has_class(x, "summaryDefault") else cells(x, style)
        shown = [_marked(cell, big_mark, drop0trailing) for cell in shown]
        return (
            [cell.rjust(width or 0) for cell in shown] if trim else padded(shown, True, width or 0)
        )

    if is_frame(x):
        columns = [
            formatted(item) if isinstance(item, Numbers) else words(item) for item in x.items
        ]
        return replace(x, items=[*map(text_like, x.items, columns)])
    return text_like(x, formatted(x))


def format_(site: Site, *parts: Given) -> Any:
    """The format of a time is its own argument, where others have `trim`."""
    values = [value for _, value in parts]
    are_dates = bool(values) and getattr(values[0], "kind", None) == "dates"
    if not (are_dates or (values and has_class(values[0], "POSIXct"))):
        return _FORMAT(site, *values)
    if site.tags[1:] not in ((), (None,), ("format",)):
        raise GmmError("format() of a time takes only a format, such as '%H:%M'.")
    pattern = words(values[-1])[0] if values[1:] else "%F" if are_dates else "%F %T"
    if not are_dates:
        return text([clock_time(values[0]).strftime(pattern)])
    days = words(values[0], None)
    return text_like(values[0], [day and pd.Timestamp(day).strftime(pattern) for day in days])


_FORMAT = Builtin("format", _format)


def _justified(shown: list[str], side: str, least: int) -> list[str]:
    if side == "centre":
        width = max([least, *map(display_width, shown)])
        shown = [" " * ((width - display_width(cell)) // 2) + cell for cell in shown]
    return shown if side == "none" else padded(shown, side == "right", least)


def format_c(
    site: Site,
    x: Vector,
    width: int = 0,
    digits: int | None = None,
    format: str | None = None,
    flag: str = "",
    *,
    big_mark: str = "",
    drop0trailing: bool = False,
) -> Factor:
    if set(flag) - set("-+ 0#"):
        raise GmmError(f"flag takes only the signs '-', '+', ' ', '0' and '#', not '{flag}'.")
    letter = format or ("d" if x.kind == "integer" else "g")
    letter = choice("format", letter, ("d", "f", "e", "E", "g", "G", "fg", "s"))

    def numeral(value: float) -> str:
        if not np.isfinite(value):
            return cells(Numbers(np.array([value])), default_style())[0]
        if letter == "fg":
            return cells(Numbers(np.array([value])), Style(digits or 4, ALWAYS_FIXED, 0))[0]
        precision = ".0f" if letter == "d" else f".{4 if digits is None else digits}{letter}"
        return f"%{flag}{abs(width) if '0' in flag else ''}{precision}" % value

    shown = words(x)
    if x.kind in ("double", "integer") and letter != "s" and isinstance(x, Numbers):
        shown = [_marked(numeral(v), big_mark, drop0trailing) for v in x.floats.ravel("F").tolist()]
    is_left = width < 0 or "-" in flag
    return text_like(x, [padded([cell], not is_left, abs(width))[0] for cell in shown])


def pretty_num(site: Site, x: Vector, big_mark: str = "") -> Factor:
    return text_like(x, [_marked(cell, big_mark) for cell in one_by_one(x, default_style())])


def format_pval(
    site: Site, pv: Numbers, digits: int | None = None, eps: float = 2.0**-52
) -> Factor:
    digits = digits or max(1, default_style().digits - 2)
    return text(format_pvalues(pv.floats.ravel("F").tolist(), digits, eps))


def noquote(site: Site, obj: Vector) -> Any:
    return with_attributes(obj, class_=("noquote",))


def options(site: Site, *settings: Given) -> List:
    """The old values, which options() takes back as a list."""
    known = current().options
    if len(settings) == 1 and isinstance(saved := settings[0].value, List):
        settings = tuple(map(Given, saved.names or (), saved.items))
    old = {}
    for name, value in settings:
        if name in _ALREADY_SO and "".join(words(value)) in _ALREADY_SO[name].split():
            continue
        if not name:
            raise GmmError("options() takes settings with names; getOption() reads one.")
        if name not in _OPTIONS:
            no_effect([name], f"a script has only the options {listing(_OPTIONS)}")
            continue
        least, most = _OPTIONS[name]
        if not (
            isinstance(value, Numbers) and len(value) == 1 and least <= value.floats[0] <= most
        ):
            raise GmmError(f"The option '{name}' is a number from {least} to {most}.")
        old[name], known[name] = get_option(site, name), int(value.floats[0])
    return List([*old.values()], tuple(old))


def get_option(site: Site, x: str, default: Any = None) -> Any:
    return Numbers(np.array([float(current().options[x])]), "integer") if x in _OPTIONS else default


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["print", "print.default", "print.data.frame"], print_),
    "cat": cat,
    "writeLines": write_lines,
    "format": format_,
    "formatC": format_c,
    "prettyNum": pretty_num,
    "format.pval": format_pval,
    "noquote": noquote,
    "options": options,
    "getOption": get_option,
}
