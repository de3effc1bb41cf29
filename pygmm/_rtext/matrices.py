"""R's ways of printing a matrix or a named vector, as tables."""

from collections.abc import Iterable

import pandas as pd

from pygmm._rtext.numbers import format_numbers
from pygmm._rtext.table import Table, position_lines
from pygmm._typing import Names


def formatted_matrix(frame: pd.DataFrame, digits: int, gap: int = 2, *, nan: str = "NaN") -> Table:
    """`print.default(format(m, digits), print.gap=gap, quote=FALSE)`: one format for all cells."""
    rows, columns = frame.shape
    texts = format_numbers(frame.to_numpy(float).flat, digits, nan=nan)
    cells = tuple(tuple(texts[row * columns : (row + 1) * columns]) for row in range(rows))
    return Table(cells, labels(frame.index), labels(frame.columns), gap, right=False)


def string_matrix(frame: pd.DataFrame, gap: int = 1, right: bool = False) -> Table:
    """`print(m, quote=FALSE, print.gap=gap, right=right)` of a matrix of strings."""
    cells = tuple(map(labels, frame.itertuples(index=False, name=None)))
    return Table(cells, labels(frame.index), labels(frame.columns), gap, right)


def numeric_matrix(frame: pd.DataFrame, digits: int = 7, *, nan: str = "NaN") -> Table:
    """`print(m, digits)`: each column has its own format."""
    columns = [format_numbers(column, digits, nan=nan) for column in frame.to_numpy(float).T]
    cells = tuple(tuple(column[row] for column in columns) for row in range(len(frame)))
    return Table(cells, labels(frame.index), labels(frame.columns))


def named_vector(
    series: "pd.Series[float]", digits: int = 7, gap: int = 1, *, nan: str = "NaN"
) -> Table:
    """`print(x, digits, print.gap=gap)`, which is also how `format(x, digits)` prints unquoted."""
    texts = format_numbers(series.to_numpy(float), digits, nan=nan)
    return Table((tuple(texts),), None, labels(series.index), gap)


def unnamed_vector(values: Iterable[float], digits: int = 7) -> str:
    """`print(x, digits)`: each line begins with the position of its first value."""
    return "\n".join(position_lines(format_numbers(values, digits)))


def labels(items: Iterable[object]) -> Names:
    return tuple(map(str, items))
