"""Tables of tests with significance stars: R's `printCoefmat` and its printed anova."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pygmm._rtext.matrices import labels
from pygmm._rtext.numbers import format_numbers, format_pvalues, round_decimals, zapsmall
from pygmm._rtext.table import Table
from pygmm._typing import Array

_STARS = {"***": 0.001, "**": 0.01, "*": 0.05, ".": 0.1}
_LEGEND = "Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"


def stars(pvalue: float) -> str:
    """R's significance code for a p-value."""
    return next((code for code, level in _STARS.items() if pvalue <= level), "")


def coefficient_table(
    frame: pd.DataFrame,
    digits: int = 5,
    *,
    signif_stars: bool = True,
    legend: bool = True,
    nan: str = "NaN",
) -> Table:
    """`printCoefmat` of estimates and standard errors, then a statistic and its p-value."""
    values = frame.to_numpy(float)
    columns = [
        *_estimate_columns(values[:, :-2], digits, nan),
        format_numbers(_round(values[:, -2], _test_digits(digits)), digits, nan=nan),
        format_pvalues(values[:, -1], _test_digits(digits), nan=nan),
    ]
    return _starred(frame, columns, signif_stars, legend)


def estimate_table(frame: pd.DataFrame, digits: int = 5) -> Table:
    """`printCoefmat` of a table without p-values, whose last column R takes for a statistic."""
    values = frame.to_numpy(float)
    last = format_numbers(_round(values[:, -1], _test_digits(digits)), digits)
    cells = tuple(zip(*_estimate_columns(values[:, :-1], digits), last, strict=True))
    return Table(cells, labels(frame.index), labels(frame.columns))


def anova_table(frame: pd.DataFrame, digits: int = 5) -> Table:
    """A printed anova: degrees of freedom, then a statistic and its p-value. NaN is blank."""
    values = frame.to_numpy(float)
    numbers = [
        *(zapsmall(x, digits) for x in values[:, :-2].T),
        _round(values[:, -2], _test_digits(digits)),
    ]
    # Among numbers, a blank takes the room of the NA that it stands for.
    columns = [format_numbers(x, digits, nan="" if np.isnan(x).all() else "  ") for x in numbers]
    columns.append(format_pvalues(values[:, -1], _test_digits(digits), nan=""))
    return _starred(frame, columns, signif_stars=True, legend=True)


def diagnostic_table(frame: pd.DataFrame, digits: int) -> Table:
    """`printCoefmat` of two degrees of freedom, a statistic and its p-value. NaN is NA."""
    values, places = frame.to_numpy(float), _test_digits(digits)
    columns = [
        *(format_numbers(x, digits, nan="NA") for x in values[:, :2].T),
        format_numbers(_round(values[:, 2], places), digits, nan="NA"),
        format_pvalues(values[:, 3], places, nan="NA"),
    ]
    return _starred(frame, columns, signif_stars=True, legend=True)


def _test_digits(digits: int) -> int:
    return min(max(digits - 1, 1), 5)


def _estimate_columns(estimates: Array, digits: int, nan: str = "NaN") -> list[list[str]]:
    """Estimates and errors share the decimals that give the smallest of them `digits` digits."""
    sizes = np.abs(estimates[np.isfinite(estimates) & (estimates != 0)])
    whole_digits = 1 + math.floor(math.log10(sizes.min())) if sizes.size else 1
    texts = format_numbers(_round(estimates.flat, max(1, digits - whole_digits)), digits, nan=nan)
    return [texts[column :: estimates.shape[1]] for column in range(estimates.shape[1])]


def _round(values: Iterable[float], decimals: int) -> list[float]:
    return [round_decimals(value, decimals) for value in values]


def _starred(
    frame: pd.DataFrame, columns: list[list[str]], signif_stars: bool, legend: bool
) -> Table:
    names, pvalues = labels(frame.columns), frame.iloc[:, -1].to_numpy(float)
    starred = signif_stars and bool((pvalues < _STARS["."]).any())
    if starred:
        codes = [stars(pvalue) for pvalue in pvalues]
        width = max(map(len, codes))
        names, columns = (*names, ""), [*columns, [code.ljust(width) for code in codes]]
    cells = tuple(zip(*columns, strict=True))
    return Table(cells, labels(frame.index), names, legend=_LEGEND if starred and legend else "")
