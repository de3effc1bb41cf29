"""Confidence sets that need not be intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from pygmm._errors import warn
from pygmm._fit.canvas import GUIDE, canvas, plain
from pygmm._fit.results import DIGITS, banner, chi_squared_pvalue
from pygmm._fit.sections import Blocks
from pygmm._rtext import Printable, format_number, format_numbers
from pygmm._typing import Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Law(NamedTuple):
    """A test by its name, and its distribution: F if it has `df_residual`, or else chi-squared."""

    test: str
    name: str
    df: int
    critical: float
    df_residual: int | None = None

    @classmethod
    def chi_squared(cls, test: str, df: int, level: float) -> "Law":
        return cls(test, f"Chisq({df})", df, float(scipy.special.chdtri(df, 1 - level)))

    @classmethod
    def fisher(cls, test: str, df: int, df_residual: int, level: float) -> "Law":
        critical = float(scipy.special.fdtri(df, df_residual, level))
        return cls(test, f"F({df}, {df_residual})", df, critical, df_residual)

    @property
    def title(self) -> str:
        return f"{self.test} confidence set"

    def pvalue(self, statistic: float) -> float:
        if self.df_residual is None:
            return chi_squared_pvalue(statistic, self.df)
        return float(scipy.special.fdtrc(self.df, self.df_residual, statistic))

    def test_of(self, criterion: Callable[..., float], *values: float) -> tuple[float, float]:
        """The statistic at these values, and its p-value."""
        statistic = criterion(*values)
        return statistic, self.pvalue(statistic)


def warn_not_judged(value: object) -> None:
    warn(f"The test could not be made at {value}, so that value is not rejected.")


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceSet(Printable):
    """The union of `intervals`. `statistic` and `pvalue` test `rhs`, and are NaN without it.

    In the intervals of `unjudged` the statistic could not be found, so they are not rejected.
    """

    parm: str
    intervals: tuple[tuple[float, float], ...]
    level: float
    estimate: float
    wald: tuple[float, float]
    rhs: float | None
    statistic: float
    pvalue: float
    _law: Law
    _curve: pd.DataFrame
    unjudged: tuple[tuple[float, float], ...] = ()
    _covers_line: bool = True
    _notes: Names = ()

    @property
    def empty(self) -> bool:
        return not self.intervals

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.intervals).all())

    @property
    def df(self) -> int:
        return self._law.df

    @property
    def critical(self) -> float:
        """The set is where the statistic is at most this."""
        return self._law.critical

    @property
    def curve(self) -> pd.DataFrame:
        """The `statistic` and `pvalue` at each value of the coefficient that was tried."""
        return self._curve.copy()

    def __contains__(self, value: float) -> bool:
        if any(low < value < high for low, high in self.unjudged):
            warn_not_judged(value)
            return True
        return any(low <= value <= high for low, high in self.intervals)

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the p-value of each value of the coefficient, the set, and the Wald interval."""
        figure, (axes,) = canvas(ax)
        left, right = self._window()
        pvalues = self.curve["pvalue"]
        axes.plot(pvalues.index.to_numpy(), pvalues.to_numpy(), label="p-value")
        axes.axhline(1 - self.level, **GUIDE)
        for place, piece in enumerate(self.intervals):
            label = None if place else f"{self._percent} set"
            axes.axvspan(*np.clip(piece, left, right), alpha=0.15, linewidth=0, label=label)
        wald = np.clip(self.wald, left, right)
        axes.plot(wald, [-0.03] * 2, color="C1", label="Wald interval")
        axes.plot(self.estimate, -0.03, "o", color="C1")
        title = f"{self._law.title}{' (empty)' if self.empty else ''}"
        axes.set(xlim=(left, right), ylim=(-0.07, 1.02), title=title)
        axes.set(xlabel=plain(self.parm), ylabel="p-value")
        axes.legend()
        return figure

    def _window(self) -> tuple[float, float]:
        marks = np.array([self.estimate, *self.wald, *np.ravel(self.intervals)])
        marks, tried = marks[np.isfinite(marks)], self._curve.index
        margin = (0.3 if self.bounded else 1.0) * (np.ptp(marks) or abs(self.estimate) or 1.0)
        return max(marks.min() - margin, tried[0]), min(marks.max() + margin, tried[-1])

    @property
    def _percent(self) -> str:
        return f"{format_number(100 * self.level)}%"

    def _blocks(self) -> Blocks:
        yield banner(f"{self._law.title} for {self.parm}")
        yield f"{self._percent} set:  {' U '.join(map(interval_text, self.intervals)) or 'empty'}"
        if self.unjudged:
            gaps = " U ".join(map(interval_text, self.unjudged))
            yield f"Not judged, and so not rejected:  {gaps}"
        yield f"Wald interval:  {interval_text(self.wald)}"
        if not np.isnan(self.critical):
            yield f"Critical value of {self._law.name}:  {format_number(self.critical, DIGITS)}"
        if not self._covers_line:
            yield f"Values searched:  {interval_text(tuple(self._curve.index[[0, -1]]))}"
        yield from self._notes
        if self.rhs is not None:
            statistic, pvalue = (format_number(x, DIGITS) for x in (self.statistic, self.pvalue))
            yield f"Test {self.parm} = {format_number(self.rhs)}:  {statistic}, P-value {pvalue}"
        yield ""
        if self.empty and not self.unjudged:
            every = "Every value" if self._covers_line else "Every value searched"
            yield from (f"{every} is rejected, and with them the moments themselves.", "")
        elif not self.bounded:
            yield from (
                f"The set is unbounded: the moments identify {self.parm} weakly at best.",
                "",
            )


def interval_text(limits: tuple[float, float]) -> str:
    low, high = (text.strip() for text in format_numbers(limits, DIGITS))
    return (
        f"{'(' if np.isinf(limits[0]) else '['}{low}, {high}{')' if np.isinf(limits[1]) else ']'}"
    )
