"""Fits side by side, as a table for a paper."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from pygmm._analysis.tables.escapes import latex_text, markdown_text
from pygmm._analysis.tables.footer import Row
from pygmm._rtext import markup

_MOST_DECIMALS = 7
_NUMBER = re.compile(r"[(<]?-?([\d.]+(e[-+]\d+)?|Inf|NaN)\)?")  # any other cell needs escaping
_PAD = "\ue000"  # stands in for trailing spaces, which tabulate would strip


class _Cell(NamedTuple):
    text: str = ""
    stars: int = 0


_Row = tuple[str, list[_Cell]]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """It prints as text. `estimates` and `statistics` hold the numbers, unrounded."""

    estimates: pd.DataFrame
    statistics: pd.DataFrame
    terms: Mapping[str, str]  # the rows shown, and the label of each
    digits: int
    levels: tuple[float, ...]
    _footer: tuple[Row, ...]

    def __str__(self) -> str:
        def aligned(cell: _Cell) -> str:
            tail = "*" * cell.stars
            number, bracket = cell.text.removesuffix(")"), ")" * cell.text.endswith(")")
            return number + (bracket + tail).ljust(max(len(self.levels), 1), _PAD)

        table = self._table("simple", str, aligned, "right", _PAD * max(len(self.levels), 1))
        head, rule, *rows = table.replace(_PAD, " ").split("\n")
        if self._footer:
            rows.insert(2 * len(self.terms), rule)
        return "\n".join(line.rstrip() for line in [head, rule, *rows, rule, *self._notes()])

    __repr__ = __str__

    def to_markdown(self) -> str:
        """A pipe table."""
        table = self._table("pipe", markdown_text, _markdown_cell)
        return f"{table}\n\n{markdown_text(' '.join(self._notes()))}"

    def to_latex(self) -> str:
        """A `tabular` that needs no package."""
        head, _, rest = self._table("latex_raw", latex_text, _latex_cell).partition("\\hline\n")
        lines = rest.split("\n")
        if self._footer:
            lines.insert(2 + 2 * len(self.terms), r"\hline")
        span = len(self.statistics) + 1
        # A line for each sentence, as a note wider than the table would stretch its last column.
        notes = [
            rf"\multicolumn{{{span}}}{{l}}{{\footnotesize {latex_text(note)}}} \\"
            for note in self._notes()
        ]
        return "\n".join([f"{head}\\hline", *lines[:-1], *notes, lines[-1]])

    def to_html(self) -> str:
        """A `<table>`, and a note after it."""
        table = self._table(
            "unsafehtml", markup.escaped, lambda c: markup.escaped(c.text) + "*" * c.stars
        )
        return f"{table}\n{markup.footnote(' '.join(self._notes()))}"

    def _repr_html_(self) -> str:
        names, rows = zip(*self._estimate_rows(), *self._statistic_rows(), strict=True)
        cells = [[cell.text + "*" * cell.stars for cell in row] for row in rows]
        table = markup.table(cells, names, list(self.statistics.index))
        return markup.document([table, markup.footnote(" ".join(self._notes()))])

    def _table(
        self,
        style: str,
        escape: Callable[[str], str],
        show: Callable[[_Cell], str],
        side: str = "center",
        header_pad: str = "",
    ) -> str:
        from tabulate import tabulate

        def label(name: str) -> str:
            return escape(" ".join(name.splitlines()))

        rows = [*self._estimate_rows(), *self._statistic_rows()]
        table = tabulate(
            [[label(name), *map(show, cells)] for name, cells in rows],
            ["", *(label(model) + header_pad for model in self.statistics.index)],
            style,
            disable_numparse=True,
            colalign=["left", *[side] * len(self.statistics)],
        )
        return str(table)

    def _estimate_rows(self) -> Iterator[_Row]:
        for term, label in self.terms.items():
            found = self.estimates[self.estimates["term"] == term].set_index("model")
            decimals = _decimals(found["std.error"], self.digits)
            estimates, errors = {}, {}
            for model, row in found.iterrows():
                stars = sum(bool(row["p.value"] < level) for level in self.levels)
                estimates[model] = _Cell(_number(row["estimate"], decimals, self.digits), stars)
                error = _number(row["std.error"], decimals, self.digits)
                errors[model] = _Cell("(fixed)" if row["std.error"] == 0 else f"({error})")
            for name, cells in ((label, estimates), ("", errors)):
                yield name, [cells.get(model, _Cell()) for model in self.statistics.index]

    def _statistic_rows(self) -> Iterator[_Row]:
        return ((label, [_Cell(text) for text in cells]) for label, cells in self._footer)

    def _notes(self) -> list[str]:
        codes = [f"{'*' * count} p < {level:g}" for count, level in enumerate(self.levels, 1)]
        notes = ["Standard errors in parentheses.", *([", ".join(codes)] if codes else [])]
        if (self.statistics["statistic"].notna() & self.statistics["p.value"].isna()).any():
            notes.insert(1, "J has no p-value after a weight that is not efficient.")
        return notes


def _decimals(errors: "pd.Series[float]", digits: int) -> int:
    """Enough for two digits of the smallest standard error, so that none is shown as zero."""
    sizes = [error for error in errors if 0 < error < math.inf]
    return max(digits, 1 - math.floor(math.log10(min(sizes)))) if sizes else digits


def _number(value: float, decimals: int, digits: int) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if decimals > max(digits, _MOST_DECIMALS):
        return f"{value:.{max(digits, 1)}e}"
    return f"{value:z.{decimals}f}"


def _markdown_cell(cell: _Cell) -> str:
    is_number = _NUMBER.fullmatch(cell.text)
    return (
        cell.text.replace("<", r"\<") if is_number else markdown_text(cell.text)
    ) + r"\*" * cell.stars


def _latex_cell(cell: _Cell) -> str:
    if not _NUMBER.fullmatch(cell.text):
        return latex_text(cell.text)
    stars = f"$^{{{'*' * cell.stars}}}$" if cell.stars else ""
    return cell.text.replace("-", "$-$").replace("<", "$<$") + stars
