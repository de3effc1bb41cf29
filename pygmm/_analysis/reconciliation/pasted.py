"""Another program's numbers, each known to half a unit of its last digit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, count, listing, suggestion
from pygmm._formula.lag_names import canonical_name
from pygmm._typing import Array, Indices, Names

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_INTERCEPT = "(Intercept)"
_INTERCEPTS = ("_cons", "const", "constant", "intercept", "c")
_STATA_LAG = re.compile(r"(?:L(\d*)|(--))\.(\w*)")  # L2.n; or L2. and --. below the heading n


@dataclass(frozen=True, eq=False)
class Pasted:
    """Numbers as written, their `places` among the fit's, and the `scale` of a difference."""

    texts: Names
    places: Indices
    values: Array
    rounding: Array
    scale: Array

    @classmethod
    def of(cls, texts: Mapping[int, str], scale: Array) -> "Pasted":
        places = np.array(sorted(texts))
        written = tuple(texts[place] for place in places)
        rounding = [0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent) for text in written]
        return cls(written, places, np.array(written, float), np.array(rounding), scale[places])

    def gap(self, ours: Array) -> float:
        """max (|ours − theirs| − rounding) / scale, which is zero if every digit agrees."""
        gaps = (np.abs(ours[self.places] - self.values) - self.rounding) / self.scale
        return max(float(gaps.max()), 0.0) if np.isfinite(gaps).all() else np.inf


class Target(NamedTuple):
    """The numbers to reproduce, under "coefficients", "errors" and "j"."""

    parts: dict[str, Pasted]
    intercept_last: bool
    intercept_absorbed: bool


def read_target(
    coefficients: Any,
    errors: Any,
    j: Any,
    names: Names,
    theta: Array,
    own_errors: Array,
    has_effects: bool,
) -> Target:
    """Differences are measured in the fit's standard errors, and that of J as a share of J.

    Stata prints an intercept beside fixed effects, which is left out if the fit `has_effects`.
    """
    spare = (_INTERCEPT,) * (has_effects and _INTERCEPT not in names)
    usable = np.isfinite(own_errors) & (own_errors > 0)
    scale = np.where(usable, own_errors, np.maximum(np.abs(theta), 1))
    places, rows = _read("coefficients", coefficients, names, spare)
    intercept_last = False
    if places is None:
        places = _in_order("coefficients", rows, list(range(len(names))))
        values, moved = np.array([row[0] for row in rows], float), places[1:] + places[:1]
        distances = [np.abs((values - theta[at]) / scale[at]).sum() for at in (places, moved)]
        # Stata prints the intercept last. That order is taken only if it fits far better.
        if intercept_last := bool(names[0] == _INTERCEPT and 3 * distances[1] < distances[0]):
            places = moved
    texts = {"coefficients": {place: row[0] for place, row in zip(places, rows, strict=True)}}
    if errors is not None:
        named, rows = _read("errors", errors, names, spare)
        if any(len(row) > 1 for row in rows):
            raise GmmError("errors takes one number for each name. Pass a table as coefficients.")
        places = named or _in_order("errors", rows, places)
        texts["errors"] = {place: row[0] for place, row in zip(places, rows, strict=True)}
    elif second := {place: row[1] for place, row in zip(places, rows, strict=True) if row[1:]}:
        texts["errors"] = second
    left_out = [written.pop(len(names), None) for written in texts.values()]
    if not all(texts.values()):
        raise GmmError("Only an intercept was given, and the fit's effects take its place.")
    parts = {part: Pasted.of(written, scale) for part, written in texts.items()}
    if negative := [names[at] for at, text in texts.get("errors", {}).items() if float(text) < 0]:
        raise GmmError(
            f"The standard error of {listing(negative)} is negative. A table's second column is "
            "read as the errors: if it holds something else, pass errors=."
        )
    if j is not None:
        text = _text("j", j)
        if float(text) < 0:
            raise GmmError(f"j must not be negative, as {text} is.")
        parts["j"] = Pasted.of({0: text}, np.array([max(float(text), 1.0)]))
    return Target(parts, intercept_last, any(left_out))


def _read(
    argument: str, given: Any, names: Names, spare: Names
) -> tuple[list[int] | None, list[list[str]]]:
    """The place of each coefficient, if they are named, and the numbers that stand beside it."""
    labels: list[Any] | None = None
    if isinstance(given, str):
        labels, rows = _read_text(argument, given, names)
    else:
        if isinstance(given, Mapping):
            labels, given = list(given), list(given.values())
        elif isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
            labels = list(given.index)
        if isinstance(given, (list, tuple)):
            items = given
        elif np.ndim(given) > 1:
            raise GmmError(
                f"{argument} takes one number for each coefficient, not a matrix or data frame. "
                "Pass one column, or for a covariance the square roots of its diagonal."
            )
        else:
            items = list(np.atleast_1d(given))
        rows = [[_text(f"Each of {argument}", item)] for item in items]
    if not rows:
        raise GmmError(f"{argument} holds no numbers.")
    if labels is None:
        return None, rows
    places: list[int] = []
    for label in map(str, labels):
        if (place := _place(label, names + spare)) is None:
            raise GmmError(
                f"{argument} has '{label}', but the fit's coefficients are {listing(names)}."
                f"{suggestion(label, names)} Rename it, or give the numbers alone, in that order."
            )
        if place in places:
            raise GmmError(f"{argument} has '{(names + spare)[place]}' twice.")
        places.append(place)
    return places, rows


def _read_text(argument: str, text: str, names: Names) -> tuple[list[str] | None, list[list[str]]]:
    """The rows of a table, which are a name and then numbers; or else numbers alone."""
    text = re.sub(r"\n\s*(?=\([\d.]+\)[ \t]*$)", " ", text, flags=re.M)  # an error below its value
    lines, heading = [_split(line) for line in text.splitlines()], ""
    for at, (label, numbers) in enumerate(lines):
        if not numbers:
            heading = label
        elif label.endswith(".") and _STATA_LAG.fullmatch(label):
            lines[at] = label + heading, numbers
    # A label of one word is meant as a name, even if the fit lacks it. Others are headings.
    rows = [
        (label, numbers)
        for label, numbers in lines
        if numbers and (_place(label, names) is not None or re.fullmatch(r"\S*[^\s:=]", label))
    ]
    if rows:
        return [label for label, _ in rows], [numbers for _, numbers in rows]
    if mixed := [label for label, numbers in lines if label and numbers]:
        raise GmmError(f"{argument} has '{mixed[0]}', which is no coefficient of the fit.")
    single = [[number] for _, numbers in lines for number in numbers]
    words = " ".join(label for label, _ in lines).split()
    if words and len(words) != len(single):  # R prints a vector's names above it
        raise GmmError(f"{argument} has {listing(words)} where a number or its name should be.")
    return words or None, single


def _split(line: str) -> tuple[str, list[str]]:
    """The text before a line's first number, and its numbers up to the next word."""
    words = re.sub(r"[|;]|^\s*\[\d+\]", " ", line).split()
    label: list[str] = []
    numbers: list[str] = []
    for word in words:
        cleaned = [_cleaned(part) for part in word.rstrip(",").split(",")]
        is_in_name = "".join(label).count("(") > "".join(label).count(")")  # as in lag(y, 1)
        if not is_in_name and all(map(_NUMBER.fullmatch, cleaned)):
            numbers += cleaned
        elif numbers and label:
            break
        elif numbers:
            return " ".join(words), numbers  # no row, and no list of numbers
        else:
            label.append(word)
    return " ".join(label), numbers


def _cleaned(word: str) -> str:
    return word.replace("\N{MINUS SIGN}", "-").strip().strip("()[]*")


def _text(what: str, number: Any) -> str:
    """A float has the digits that Python prints for it."""
    text = _cleaned(str(number))
    if not (np.isscalar(number) or isinstance(number, Decimal)) or not (
        _NUMBER.fullmatch(text) and np.isfinite(float(text))
    ):
        raise GmmError(f"{what} must be a finite number, or its text, not {number!r:.60}.")
    return text


def _place(label: str, names: Names) -> int | None:
    """By the name itself, or else ignoring case, spaces, how a lag is written and Stata's slash."""
    if label in names:
        return names.index(label)
    plain = [canonical_name(name).replace(" ", "").casefold() for name in names]
    if label.casefold() not in plain and (lag := _STATA_LAG.fullmatch(label)):
        label = f"lag({lag[3]}, {0 if lag[2] else lag[1] or 1})"
    key = canonical_name(label).replace(" ", "").lstrip("/").casefold()
    if key not in plain and key in _INTERCEPTS:
        key = _INTERCEPT.casefold()
    return plain.index(key) if plain.count(key) == 1 else None


def _in_order(argument: str, rows: list[list[str]], places: list[int]) -> list[int]:
    if len(rows) != len(places):
        raise GmmError(
            f"{argument} has {count(len(rows), 'number')} for {count(len(places), 'coefficient')}. "
            "Give one for each, or name them."
        )
    return places
