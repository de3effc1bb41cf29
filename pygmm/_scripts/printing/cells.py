"""The elements of one vector as text of a common format."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.objects.values import Numbers, Vector, is_nan
from pygmm._rtext.literals import escaped, literal
from pygmm._rtext.numbers import format_numbers
from pygmm._rtext.table import display_width, pad
from pygmm._scripts.attributes import words
from pygmm._scripts.console import current

MOST_DIGITS = 22
ALWAYS_FIXED = 400  # a penalty on scientific notation beyond the length of any float


@dataclass(frozen=True)
class Style:
    """The arguments of R's print.default, and the options that bear on them."""

    digits: int
    scipen: int
    width: int
    quote: bool = True
    right: bool | None = None
    gap: int = 1
    na: str | None = None
    nsmall: int = 0
    row_names: bool = True
    summary_digits: int | None = None

    def but(self, **changes: Any) -> "Style":
        """With the changes that are not None."""
        if not 0 <= (changes.get("digits") or 0) <= MOST_DIGITS:
            raise GmmError(f"digits must be from 0 to {MOST_DIGITS}.")
        return replace(self, **{name: new for name, new in changes.items() if new is not None})


def default_style() -> Style:
    options = current().options
    return Style(options["digits"], options["scipen"], options["width"])


def cells(x: Vector, style: Style) -> list[str]:
    """Numbers have a common number of decimals. Nothing is padded."""
    if not isinstance(x, Numbers):
        quote = style.quote and x.kind in ("text", "dates")
        na = style.na if style.na is not None else "NA" if quote else "<NA>"
        return [na if w is None else (literal if quote else escaped)(w) for w in words(x, None)]
    values = x.floats.ravel("F")
    if x.kind == "logical":
        shown = ["TRUE" if value else "FALSE" for value in values.tolist()]
    elif x.kind == "integer":
        shown = [f"{value + 0:.0f}" for value in values.tolist()]
    elif x.kind == "complex":
        real, imaginary = (cells(Numbers(part), style) for part in (values.real, abs(values.imag)))
        signs = np.where(values.imag < 0, "-", "+").tolist()
        shown = [f"{a}{s}{b}i" for a, s, b in zip(real, signs, padded(imaginary), strict=True)]
    else:
        digits, scipen = max(style.digits, 1), style.scipen
        shown = format_numbers(values.tolist(), digits, scipen=scipen, nsmall=style.nsmall)
        shown = [cell.lstrip() for cell in shown]
    if (missing := np.isnan(values)).any():
        for place in np.flatnonzero(missing & ~(is_nan(values) & (x.kind == "double"))).tolist():
            shown[place] = "NA" if style.na is None else style.na
    return shown


def one_by_one(x: Vector, style: Style) -> list[str]:
    """Each element in its own format, as cat() shows it."""
    if not isinstance(x, Numbers):
        return words(x)
    return [cells(Numbers(one, x.kind), style)[0] for one in x.array.reshape(-1, 1, order="F")]


def padded(shown: list[str], right: bool = True, least: int = 0) -> list[str]:
    width = max([least, *map(display_width, shown)])
    return [pad(cell, width, right) for cell in shown]
