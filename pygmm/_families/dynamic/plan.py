"""Which equations a panel has, and their regressors, as plm or xtabond2 has them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._errors import GmmError
from pygmm._families.dynamic.equations import Deviations, Differences, Equations, Levels, Stack
from pygmm._families.dynamic.grid import Grid
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.variables import Variables
from pygmm._typing import Array, Indices, Names

INTERCEPT, TIME_DUMMIES = "(Intercept)", "time dummies"
# What a transformation leaves of a constant, as a share of it.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Plan:
    """The `grid` has only the units that have an equation."""

    variables: Variables
    options: Options
    grid: Grid
    stack: Stack
    intercept: bool

    @classmethod
    def of(cls, variables: Variables, options: Options, intercept: bool) -> Self:
        grid = variables.grid
        # plm begins where the first GMM instrument does, and xtabond2 as early as it can.
        nearest = [term.nearest for term, _ in variables.gmm if term.style.in_transformed]
        first = 0 if options.stata else min(nearest, default=0)
        kinds: list[type[Equations]] = [Deviations if options.orthogonal else Differences, Levels]
        starts = (options.lost or (first, first - 1))[: 1 + options.system]
        pairs = zip(kinds, starts, strict=False)
        stack = Stack(tuple(_equations(kind, start, variables, options) for kind, start in pairs))
        if not all(part.periods.size for part in stack.parts):
            limits = " and lost_ts" * bool(options.lost)
            limits += ", within subset and weights" * (variables.sample.weights is not None)
            raise GmmError(
                f"There are too few periods: '{grid.periods.name}' has {len(grid.times)}, and no "
                f"'{grid.units.name}' has enough of them in a row for an equation in "
                f"{next(part.name for part in stack.parts if not part.periods.size)} after the "
                f"lags{limits}.{variables.timeline.caveat}"
            )
        active = np.asarray(stack.used.any(axis=0))
        return cls(variables, options, grid.among(active), stack.among(active), intercept)

    @cached_property
    def touched(self) -> Indices:
        """The periods that enter some equation."""
        return np.flatnonzero(self.stack.loadings.any(axis=0))

    @cached_property
    def dummies(self) -> Indices:
        """The periods with an effect of their own. The base is the earliest, in levels if any."""
        transformed, levels = self.stack.transformed, self.stack.levels
        if not self.options.time_effects:
            return np.empty(0, dtype=np.intp)
        if levels is None:
            return transformed.periods if isinstance(transformed, Differences) else self.touched[1:]
        lost = self.options.lost
        if lost and lost[1] >= lost[0] and self.touched[0] < levels.periods[0]:
            raise GmmError(
                "With effect='twoways', the second number in lost_ts must be less than the first, "
                "or a period's effect has no equation in levels."
            )
        return np.setdiff1d(self.touched, levels.periods[:1])

    @cached_property
    def dummy_names(self) -> Names:
        return tuple(self.grid.period_names[period] for period in self.dummies)

    @property
    def regressor_names(self) -> Names:
        written = (series.name for series in self.variables.regressors)
        return (*written, *[INTERCEPT] * self.intercept, *self.dummy_names)

    def data(self) -> Array:
        """The response and then each regressor, by period and unit; zero where incomplete."""
        written = [self.variables.response, *self.variables.regressors]
        present = self.grid.marks(self.variables.sample.complete)
        data = np.empty((1 + len(self.regressor_names), *present.shape))
        for table, series in zip(data, written, strict=False):
            table[:] = np.where(present, self.grid.lay_out(series.values), 0.0)
        for table, (_, effect) in zip(data[len(written) :], self.effects(), strict=True):
            table[:] = effect * present
        return data

    def effects(self) -> Iterator[tuple[str, Array]]:
        """The intercept and the time dummies, each as a column with a row for each period."""
        periods = np.arange(len(self.grid.times))[:, np.newaxis]
        if self.intercept:
            yield INTERCEPT, np.ones(periods.shape)
        for name, period in zip(self.dummy_names, self.dummies, strict=True):
            yield name, (periods == period).astype(np.float64)


def nonzero_rows(rows: Array, levels: Array) -> dict[int, Array]:
    """A variable's `rows` by equation, where they exceed the rounding of its `levels`. NaN is 0."""
    rows = np.nan_to_num(rows, copy=False)
    noise = ROUNDING * np.fmax.reduce(np.abs(levels), axis=None)
    return {int(j): rows[j].copy() for j in np.flatnonzero(np.abs(rows).max(axis=1) > noise)}


def _equations(
    kind: type[Equations], first: int, variables: Variables, options: Options
) -> Equations:
    """Under xtabond2's conventions, an equation needs all of its ordinary instruments."""
    grid, sample = variables.grid, variables.sample
    present = grid.marks(sample.complete)
    weights = None if sample.weights is None else np.nan_to_num(grid.lay_out(sample.weights))
    allowed = present.copy() if weights is None else present & (weights > 0)
    if kind is Deviations:
        present &= allowed
    for term, series in variables.ordinary if options.stata else ():
        style = term.style
        if style.mz or not (style.in_levels if kind is Levels else style.in_transformed):
            continue
        table = grid.lay_out(series.values)
        if style.passthru:
            allowed &= ~np.isnan(grid.lagged(table, -kind.delay))
        else:
            present &= ~np.isnan(table)
    return kind.since(first, grid.times, present, allowed, weights)
