"""Whether one variable is a lag of another: by the variables that each reads, and by value."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pygmm._errors import GmmError, collecting_warnings
from pygmm._families.dynamic.grid import Grid
from pygmm._families.dynamic.terms import split_lag
from pygmm._formula import Node
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.terms import Variable
from pygmm._formula.timeline import whole_lags
from pygmm._rlang.objects.values import Numbers, Vector
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.parsing.syntax import Member, Name, PythonCode, Subscript, children
from pygmm._typing import Array, Mask

# The lags at which values are compared: a year of months back, and two periods ahead.
_LAGS = np.array([*range(13), -1, -2])
# Most pairs are ruled out on this many rows, so that few are compared on all.
_SCREENED_ROWS = 128
# A file in single precision, as Stata writes, keeps seven digits.
_ROUNDING = 1e-6
# With fewer rows, or fewer distinct values, two variables can be in the same order by chance.
_FEWEST_ROWS, _FEWEST_VALUES = 10, 5


class Match(NamedTuple):
    """x[t] = f(v[t - lag]) in every row that has both, for a monotone f that may be linear."""

    lag: int
    is_linear: bool


def match_lags(grid: Grid, rows: Mask, xs: Sequence[Array], v: Array) -> list[Match | None]:
    """For each x, the lag of v that it is a function of. All are tables of periods by units."""
    matches: list[Match | None] = [None] * len(xs)
    for place, column in np.argwhere(_screened(grid, rows, xs, v)):
        known, lag = matches[place], int(_LAGS[column])
        if known is None or not known.is_linear:
            found = _compared(np.where(rows, xs[place], np.nan), grid.lagged(v, lag), lag)
            matches[place] = found if found and (found.is_linear or not known) else known
    return matches


def _screened(grid: Grid, rows: Mask, xs: Sequence[Array], v: Array) -> Mask:
    """For each x and lag, whether x moves in one direction only as v rises, in a sample of rows."""
    cells = np.flatnonzero(rows)
    sample = cells[np.linspace(0, len(cells) - 1, min(len(cells), _SCREENED_ROWS)).astype(np.intp)]
    periods, units = np.divmod(sample, rows.shape[1])
    earlier = grid.periods_before(_LAGS[:, np.newaxis])[:, periods]
    lagged = np.where(earlier < 0, np.nan, v[earlier, units])
    values = np.array([x[periods, units] for x in xs])
    noise = _ROUNDING * (np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))
    known = ~np.isnan(np.sort(lagged))
    changes = np.diff(np.where(known, values[:, np.argsort(lagged)], np.nan))
    rises, falls = ((sign * changes > noise[:, None, None]).any(axis=2) for sign in (1, -1))
    passed: Mask = ~(rises & falls) & (known.mean(axis=1) > 1 / 8)
    for place in np.flatnonzero(~(noise > 0)).tolist():  # a constant is a function of nothing
        passed[place] &= np.fmax.reduce(xs[place], axis=None) > np.fmin.reduce(xs[place], axis=None)
    return passed


def _compared(x: Array, v: Array, lag: int) -> Match | None:
    """They must share a quarter of x's rows, and several in most units.

    With one row for each unit, a large effect that both contain would put them in the same order.
    """
    both = np.isfinite(x) & np.isfinite(v)
    if both.sum() < max(_FEWEST_ROWS, np.isfinite(x).sum() / 4, 1.5 * both.any(axis=0).sum()):
        return None
    x, v = x[both], v[both]
    if not np.ptp(x) or not np.ptp(v):
        return None
    if np.array_equal(x, v):
        return Match(lag, True)
    ordered, noise = x[np.argsort(v)], _ROUNDING * np.ptp(x)
    if all((np.maximum.accumulate(y) - y).max() > noise for y in (ordered, -ordered)):
        return None
    is_linear = bool(1 - np.corrcoef(x, v)[0, 1] ** 2 < _ROUNDING)
    if is_linear or min(len(np.unique(x)), len(np.unique(v))) >= _FEWEST_VALUES:
        return Match(lag, is_linear)
    return None


class Reading:
    """The data's variables that an expression reads."""

    def __init__(self, evaluator: Evaluator, rows: int) -> None:
        self._evaluator, self._rows = evaluator, rows
        self._in_expression = cache(self._read)

    def nearest_lags(self, *nodes: Node) -> dict[Node, int]:
        """Each variable's nearest lag in these expressions: y has 3 in lag(log(lag(y)), 2:4)."""
        nearest: dict[Node, int] = {}
        for node in nodes:
            for variable, lag in self._in_expression(node).items():
                nearest[variable] = min(lag, nearest.get(variable, lag))
        return nearest

    def numbers(self, variable: Node) -> Array | None:
        """The values of a name, if it stands for one column of numbers."""
        value = self._value(variable) if isinstance(variable, Name) else None
        return value.floats.ravel() if isinstance(value, Numbers) and value.width == 1 else None

    def _read(self, node: Node) -> dict[Node, int]:
        if isinstance(node, (Member, Subscript, PythonCode)):
            return {node: 0}
        if isinstance(node, Name):
            value = self._value(node)
            return {node: 0} if value is not None and len(value) == self._rows else {}
        for function, sign in (("lag", 1), ("lead", -1)):
            # The caller's own function of this name may take other arguments.
            x, k = (node, node) if self._is_callers(function) else split_lag(node, function)
            if x is not node and (lags := self._value(k)) is not None:
                shift = min(sign * lag for lag in whole_lags(as_numbers(lags)))
                return {variable: lag + shift for variable, lag in self.nearest_lags(x).items()}
        return self.nearest_lags(*children(node))

    def _is_callers(self, function: str) -> bool:
        return function in self._evaluator.memory.functions

    def _value(self, node: Node) -> Vector | None:
        """None for a name that is no variable, as `sum` in C(f, sum)."""
        try:
            with collecting_warnings():  # computing the whole term has given them
                return self._evaluator.variable(Variable("", node))
        except GmmError:
            return None
