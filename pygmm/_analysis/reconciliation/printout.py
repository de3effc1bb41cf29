"""The result of `reconcile`."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._analysis.reconciliation.attempts import (
    NEAR,
    NEGLIGIBLE,
    PUBLIC_NAMES,
    ROUNDING,
    Attempt,
)
from pygmm._analysis.reconciliation.pasted import Target
from pygmm._errors import count, listing
from pygmm._rtext import Printable, Table, format_number
from pygmm._rtext.table import LINE_WIDTH
from pygmm._typing import Array, Names

_MOST_SHOWN = 5
_LONGEST = 13  # characters of a number, so that four columns fit on a line
_HEADINGS = {"coefficients": "Estimate", "errors": "Std. Error", "j": "J"}


@dataclass(frozen=True, eq=False, repr=False)
class Reconciliation(Printable):
    """The calls that reproduce another program's numbers, or the nearest to them."""

    _target: Target
    _names: Names
    _own_errors: Array
    _matches: tuple[Attempt, ...]
    _nearest: Attempt
    _tried: int
    _fit_name: str

    @property
    def matches(self) -> list[str]:
        """The code of each match, which leaves `other` and, if asked for, `covariance` and `j`."""
        return [self._code(attempt) for attempt in self._matches]

    @property
    def nearest(self) -> str:
        """The code of the first match, or else of the attempt that came nearest."""
        return self._code(self._nearest)

    @property
    def differs(self) -> Names:
        """Those of "coefficients", "errors" and "j" that `nearest` does not reproduce."""
        return tuple(part for part, gap in self._nearest.gaps.items() if gap > NEGLIGIBLE)

    @property
    def table(self) -> pd.DataFrame:
        """Each number as `given` and as `found` by `nearest`, by part and coefficient."""
        rows = {
            (part, "J" if part == "j" else self._names[at]): (value, self._nearest.values[part][at])
            for part, pasted in self._target.parts.items()
            for at, value in zip(pasted.places, pasted.values, strict=True)
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["part", "term"])
        return pd.DataFrame(list(rows.values()), index, ["given", "found"])

    def _blocks(self) -> Iterator[str | Table]:
        yield from ("", textwrap.fill(" ".join(self._verdict()), LINE_WIDTH))
        for code in self.matches[:_MOST_SHOWN] or [self.nearest]:
            yield from ("", textwrap.indent(code, "    "))
        if len(self._matches) > _MOST_SHOWN:
            yield from ("", f"The other {len(self._matches) - _MOST_SHOWN} are in .matches.")
        yield from ("", self._side_by_side())
        if "j" in self._target.parts:
            yield from ("", "J: {} given, {} found".format(*self._cells("j", 0)))
        if notes := " ".join(self._notes()):
            yield from ("", textwrap.fill(notes, LINE_WIDTH))

    def _verdict(self) -> Iterator[str]:
        gaps, several = self._nearest.gaps, len(self._matches) > 1
        if self._matches:
            subject = f"{len(self._matches)} calls reproduce" if several else "This reproduces"
            if (gap := max(attempt.gap for attempt in self._matches)) <= ROUNDING:
                yield f"{subject} the numbers to the digits given."
            else:
                yield (
                    f"{subject} the numbers to {gap:.0e} standard errors, though not "
                    "to the last digit. Single precision, or a stopping rule, can leave that."
                )
            if several and gap <= ROUNDING:
                yield "More digits, or more of the numbers, would tell them apart."
            return
        yield f"No match among {count(self._tried, 'convention')}."
        if "coefficients" in self.differs:
            most = format_number(gaps["coefficients"], 2)
            yield f"The estimates differ, by up to {most} standard errors."
            if gaps["coefficients"] <= NEAR:
                yield "So little can come of rounded data, or of where an optimiser stopped."
            else:
                yield "Compare the rows used, the variables, the instruments and any weights."
        elif "errors" in self.differs:
            yield (
                "The estimates agree, but the errors differ: theirs are "
                f"{self._ratios(self._own_errors)} times the fit's own, and "
                f"{self._ratios(self._nearest.values['errors'])} times the nearest."
            )
            yield "If theirs are clustered, pass a fit with the same cluster=."
        else:
            yield "Only J differs."
        yield "The nearest is:"

    def _ratios(self, errors: Array) -> str:
        """The range of the pasted errors over these. One number shows a constant factor."""
        pasted = self._target.parts["errors"]
        with np.errstate(all="ignore"):
            ratios = pasted.values / errors[pasted.places]
        least, most = (f"{extreme.reduce(ratios):.4g}" for extreme in (np.fmin, np.fmax))
        return least if least == most else f"{least} to {most}"

    def _notes(self) -> Iterator[str]:
        if self._target.intercept_last:
            yield "The last number was taken for the intercept."
        if self._target.intercept_absorbed:
            yield "The intercept was not compared, for the fit's effects take its place."
        given = self._target.parts["coefficients"].places
        if absent := [name for at, name in enumerate(self._names) if at not in given]:
            yield f"No estimate was given for {listing(absent)}."

    def _side_by_side(self) -> Table:
        parts = [part for part in self._target.parts if part != "j"]
        places = sorted({int(at) for part in parts for at in self._target.parts[part].places})
        cells = tuple(tuple(c for part in parts for c in self._cells(part, at)) for at in places)
        headings = tuple(text for part in parts for text in (_HEADINGS[part], "found"))
        return Table(cells, tuple(self._names[at] for at in places), headings, gap=2)

    def _cells(self, part: str, place: int) -> tuple[str, str]:
        """A number as given, and ours with one more decimal."""
        pasted = self._target.parts[part]
        if place not in pasted.places:
            return "", ""
        at = pasted.places.tolist().index(place)
        text, value = pasted.texts[at], self._nearest.values[part][place]
        if len(text) > _LONGEST:
            return f"{pasted.values[at]:.9g}", f"{value:.9g}"
        if "e" in text.lower():
            return text, f"{value:.{sum(map(str.isdigit, text.lower().partition('e')[0]))}e}"
        return text, f"{value:.{len(text.partition('.')[2]) + 1}f}"

    def _code(self, attempt: Attempt) -> str:
        """With its imports, and the name under which the caller has the fit."""
        body = "\n".join(attempt.lines)
        words = set(re.findall(r"[\w.]+(?![\w=])", re.sub(r"#.*", "", body)))
        imports = ["import numpy as np"] * ("np.linalg.inv" in words)
        if used := [name for name in PUBLIC_NAMES if name in words]:
            imports.append(f"from pygmm import {', '.join(used)}")
        return "\n".join([*imports, re.sub(r"(?<=\()fit\b|(?<== )fit\b", self._fit_name, body)])
