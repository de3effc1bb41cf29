"""A joint confidence set for two coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from pygmm._analysis.identification.level_set import fan
from pygmm._analysis.identification.printout import Law, interval_text, warn_not_judged
from pygmm._errors import count
from pygmm._fit.canvas import GUIDE, canvas, plain
from pygmm._fit.results import DIGITS, banner
from pygmm._fit.sections import Blocks
from pygmm._rargs import per_name
from pygmm._rtext import Printable, format_number
from pygmm._typing import Array, Mask, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceRegion(Printable):
    """The pairs at which the statistic is at most `critical`. `statistic` and `pvalue` test `rhs`.

    ``(a, b) in region`` tests that very pair. The `grid` is computed when it is first needed.
    """

    parm: Names
    level: float
    estimate: tuple[float, ...]
    rhs: tuple[float, ...] | None
    statistic: float
    pvalue: float
    _law: Law
    _exact: Callable[..., float]
    _rough: Callable[..., float]
    _size: int
    _vcov: Array
    _within: Array
    _notes: Names = ()

    @property
    def df(self) -> int:
        return self._law.df

    @property
    def critical(self) -> float:
        return self._law.critical

    @property
    def grid(self) -> pd.DataFrame:
        """The two coefficients, the `statistic` and its `pvalue`, for each pair tried."""
        table = pd.DataFrame(self._points.reshape(-1, 2), columns=list(self.parm))
        statistics = self._statistics.ravel()
        return table.assign(statistic=statistics, pvalue=[*map(self._law.pvalue, statistics)])

    def __contains__(self, values: Any) -> bool:
        pair = per_name("The pair", values, self.parm)
        if not ((self._within[:, 0] <= pair) & (pair <= self._within[:, 1])).all():
            return False
        statistic = self._exact(*pair)
        if np.isnan(statistic):
            warn_not_judged(values)
        return not statistic > self.critical

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the set, and Wald's ellipse. Pairs that could not be judged are marked."""
        figure, (axes,) = canvas(ax)
        (x, y), statistics = np.moveaxis(self._points, -1, 0), self._statistics
        label = (
            f"{format_number(100 * self.level)}% set{'' if self._accepted.any() else ' (empty)'}"
        )
        if self._accepted.any():
            axes.contourf(x, y, statistics, [-1, self.critical], colors="C0", alpha=0.25)
            axes.contour(x, y, statistics, [self.critical], colors="C0")
        axes.fill([], [], color="C0", alpha=0.25, label=label)
        if (unknown := np.isnan(statistics)).any():
            axes.plot(x[unknown], y[unknown], "x", color="0.5", label="not judged")
        if self._reaches_edge:
            corners = self._points[[0, 0, -1, -1, 0], [0, -1, -1, 0, 0]]
            axes.plot(*corners.T, label="edge of the search", **GUIDE)
        angles = np.linspace(0, 2 * np.pi, 200)
        radius = np.sqrt(scipy.special.chdtri(2, 1 - self.level))
        ellipse = self.estimate + radius * np.c_[np.cos(angles), np.sin(angles)] @ self._axes.T
        axes.plot(*ellipse.T, color="C1", label="Wald ellipse")
        axes.plot(*self.estimate, "o", color="C1")
        marks = np.vstack([ellipse, self._points[self._accepted]])
        margin = 0.2 * np.ptp(marks, axis=0)
        low = np.maximum(marks.min(axis=0) - margin, self._points.min(axis=(0, 1)))
        high = np.minimum(marks.max(axis=0) + margin, self._points.max(axis=(0, 1)))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set(xlabel=plain(self.parm[0]), ylabel=plain(self.parm[1]), title=self._law.title)
        axes.legend()
        return figure

    @cached_property
    def _axes(self) -> Array:
        try:
            return np.linalg.cholesky(self._vcov).astype(np.float64)
        except np.linalg.LinAlgError:
            return np.diag(np.sqrt(np.abs(self._vcov.diagonal())))

    @cached_property
    def _points(self) -> Array:
        """Even between finite limits; otherwise along Wald's ellipse, and sparser further out."""
        if np.isfinite(self._within).all():
            sides = [np.linspace(low, high, self._size) for low, high in self._within]
            return np.stack(np.meshgrid(*sides), axis=-1)
        side = fan(0.0, 1.0, self._size)
        points = self.estimate + np.stack(np.meshgrid(side, side), axis=-1) @ self._axes.T
        return np.asarray(np.clip(points, *self._within.T))

    @cached_property
    def _statistics(self) -> Array:
        points, values = self._points.reshape(-1, 2), np.empty(self._size**2)
        distances = np.linalg.norm(np.linalg.solve(self._axes, (points - self.estimate).T), axis=0)
        for j in distances.argsort():  # outwards, so that each search can start from the last
            values[j] = self._rough(*points[j])
        return values.reshape(self._size, self._size)

    @property
    def _accepted(self) -> Mask:
        return np.asarray(self._statistics <= self.critical)

    @property
    def _reaches_edge(self) -> bool:
        return bool(self._accepted.sum() > self._accepted[1:-1, 1:-1].sum())

    def _blocks(self) -> Blocks:
        yield banner(f"{self._law.title} for {' and '.join(self.parm)}")
        accepted = self._accepted
        tried = count(accepted.size, "pair")
        yield f"{format_number(100 * self.level)}% set:  {accepted.sum()} of the {tried} tried"
        for name, values in zip(self.parm, np.moveaxis(self._points, -1, 0), strict=True):
            inside = f"{_extent(values[accepted])} in the set, of " if accepted.any() else ""
            yield f"{name}:  {inside}{_extent(values)} searched"
        yield from self._notes
        yield f"Critical value of {self._law.name}:  {format_number(self.critical, DIGITS)}"
        if self.rhs is not None:
            null = ", ".join(
                f"{n} = {format_number(v)}" for n, v in zip(self.parm, self.rhs, strict=True)
            )
            statistic, pvalue = (format_number(x, DIGITS) for x in (self.statistic, self.pvalue))
            yield f"Test {null}:  {statistic}, P-value {pvalue}"
        if self._reaches_edge:
            yield from ("", "The set reaches the edge of the search, and may go on beyond it.")
        if unknown := int(np.isnan(self._statistics).sum()):
            yield from ("", f"Not judged, and so not rejected: {count(unknown, 'pair')}.")
        yield ""


def _extent(values: Array) -> str:
    return interval_text((float(values.min()), float(values.max())))
