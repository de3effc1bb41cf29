"""The result of `stability_test`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.stability.limits import Limit, log_mean_exp
from pygmm._errors import GmmError
from pygmm._fit.canvas import GUIDE, canvas, plain
from pygmm._fit.results import DIGITS, banner, chi_squared_pvalue
from pygmm._fit.sections import Blocks
from pygmm._rargs import probability
from pygmm._rtext import Printable, format_numbers, format_pvalues, numeric_matrix, string_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PVALUE_DIGITS = 3  # the exponential form's is simulated, and has no more


class Form(NamedTuple):
    statistic: float
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class BreakTest(Printable):
    """`path` has the statistic at each date tried, which is the last one before the break."""

    name: str
    path: "pd.Series[float]"
    _limit: Limit

    @property
    def df(self) -> int:
        """The degrees of freedom of the chi-squared statistic at a single date."""
        return self._limit.df + self._limit.extra

    @property
    def statistic(self) -> float:
        """The largest in `path`."""
        return float(self.path.max())

    @cached_property
    def pvalue(self) -> float:
        """It allows for the search over dates."""
        if self._is_known:
            return chi_squared_pvalue(self.statistic, self.df)
        return float(self._limit.sup_pvalue(self.statistic))

    @property
    def date(self) -> Any:
        """The label of the last period before the break."""
        return self.path.index[[int(self.path.argmax())]].tolist()[0]

    @cached_property
    def average(self) -> Form:
        """The mean of `path`, which is best against small breaks (Andrews and Ploberger 1994)."""
        value = float(self.path.mean())
        return Form(value, self.pvalue if self._is_known else self._limit.average_pvalue(value))

    @cached_property
    def exponential(self) -> Form:
        """log mean exp(`path` / 2), which is best against larger ones."""
        value = float(log_mean_exp(self.path.to_numpy() / 2))
        return Form(value, self.pvalue if self._is_known else self._limit.exponential_pvalue(value))

    @property
    def test(self) -> pd.DataFrame:
        """A row for each form of the test."""
        rows = {self.name: Form(self.statistic, self.pvalue)}
        if not self._is_known:
            forms = {"sup": rows[self.name], "ave": self.average, "exp": self.exponential}
            rows = {f"{form}-{self.name}": row for form, row in forms.items()}
        return pd.DataFrame(list(rows.values()), list(rows)).set_axis(
            ["Statistic", "P-value"], axis="columns"
        )

    def critical_value(self, alpha: float = 0.05) -> float:
        """What `statistic` must exceed for a p-value below `alpha`."""
        alpha = probability("alpha", alpha)
        if self._is_known:
            return float(scipy.special.chdtri(self.df, alpha))
        return self._limit.sup_critical_value(alpha)

    def plot(self, ax: Any = None, *, alpha: float = 0.05) -> "Figure":
        """Draw `path`, with the critical value of its largest point."""
        if self._is_known:
            raise GmmError("A test at a known date has no path to plot. Leave out at=.")
        critical, dates = self.critical_value(alpha), self.path.index
        figure, (axes,) = canvas(ax)
        if isinstance(dates, pd.PeriodIndex):
            dates = dates.to_timestamp()
        has_scale = dates.dtype.kind in "fiuM" and dates.is_monotonic_increasing
        axes.plot(dates if has_scale else np.arange(len(dates)), self.path.to_numpy())
        if not has_scale:
            ticks = np.linspace(0, len(dates) - 1, 6).round().astype(int)
            axes.set_xticks(ticks, list(map(plain, dates[ticks])))
        axes.axhline(critical, label=f"{100 * alpha:g}% critical value", **GUIDE)
        axes.set(xlabel="Last period before the break", ylabel=f"{self.name} statistic")
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
        return figure

    @property
    def _is_known(self) -> bool:
        return len(self.path) == 1

    def _blocks(self) -> Blocks:
        return _section(self)


def _section(result: BreakTest) -> Blocks:
    first, last, date = (
        result.path.index[[0, -1, int(result.path.argmax())]].to_flat_index().astype(str)
    )
    if len(result.path) == 1:
        yield f"Break after {date}; degrees of freedom is {result.df}"
    else:
        yield f"Largest after {date}, of {first} to {last}; degrees of freedom is {result.df}"
    test = result.test
    texts = {
        "Statistic": format_numbers(test["Statistic"], DIGITS),
        "P-value": [format_pvalues([p], _PVALUE_DIGITS)[0] for p in test["P-value"]],
    }
    yield from (string_matrix(pd.DataFrame(texts, test.index), gap=2, right=True), "")


@dataclass(frozen=True, eq=False, repr=False)
class StabilityTest(BreakTest):
    """The Wald test, and Hall and Sen's as `overidentifying`, which is None if q = k.

    `breakpoint` is the number of rows before the break, and `coefficients` has the estimates of the
    tested parameters on both sides of it.
    """

    breakpoint: int
    coefficients: pd.DataFrame
    overidentifying: BreakTest | None

    def _blocks(self) -> Blocks:
        yield banner("Test for a break in the parameters")
        yield from _section(self)
        yield from (numeric_matrix(self.coefficients, DIGITS), "")
        if self.overidentifying is not None:
            yield "Over-identifying restrictions on both sides (Hall and Sen):"
            yield from _section(self.overidentifying)
