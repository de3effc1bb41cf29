"""Which equations a panel has, and which instruments go with each, as plm or xtabond2 has it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._families.dynamic.equations import Deviations, Differences, Equations, Levels, Stack
from pygmm._families.dynamic.formula import GmmTerm
from pygmm._families.dynamic.instruments import Instrument, Instruments, Label
from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.variables import Grid, Series, Variables
from pygmm._rlang.objects.levels import label
from pygmm._typing import Array, Indices, Mask, Names

INTERCEPT, TIME_DUMMIES = "(Intercept)", "time dummies"
# The weights have the square of the first limit, several times over. The second is 4 GB.
_MOST_INSTRUMENTS, _MOST_NUMBERS = 5_000, 500_000_000
# What a transformation leaves of a constant, as a share of it.
_ROUNDING = 1e-13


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
        grid = Grid.of(variables.timeline)
        present = grid.marks(variables.complete)
        # plm begins where the first GMM instrument does, and xtabond2 as early as it can.
        first = 0 if options.stata else min(term.nearest for term, _ in variables.gmm)
        kinds: list[type[Equations]] = [Deviations if options.orthogonal else Differences, Levels]
        starts = zip(
            kinds, (options.lost or (first, first - 1))[: 1 + options.system], strict=False
        )
        stack = Stack(tuple(kind.since(start, present, grid.times) for kind, start in starts))
        if not all(part.periods.size for part in stack.parts):
            raise GmmError(
                f"There are too few periods: '{grid.periods.name}' has {len(grid.times)}, and no "
                f"'{grid.units.name}' has enough of them in a row for an equation in "
                f"{next(part.name for part in stack.parts if not part.periods.size)} after the "
                f"lags{' and lost_ts' if options.lost else ''}."
            )
        active = np.asarray(stack.used.any(axis=0))
        plan = cls(variables, options, grid.among(active), stack.among(active), intercept)
        plan._refuse_too_large()
        return plan

    @cached_property
    def dummies(self) -> Indices:
        """The periods with an effect of their own. The earliest in any equation is the base."""
        if not self.options.time_effects:
            return np.empty(0, dtype=np.intp)
        transformed, levels = self.stack.transformed, self.stack.levels
        touched = np.flatnonzero(transformed.loadings.any(axis=0))
        if levels is None:
            return transformed.periods if isinstance(transformed, Differences) else touched[1:]
        if touched[0] < levels.periods[0]:
            raise GmmError(
                "With effect='twoways', the second number in lost_ts must be less than the first, "
                "or a period's effect has no equation in levels."
            )
        return levels.periods[1:]

    @cached_property
    def dummy_names(self) -> Names:
        return tuple(self._period_names[period] for period in self.dummies)

    @property
    def regressor_names(self) -> Names:
        written = (series.name for series in self.variables.regressors)
        return (*written, *[INTERCEPT] * self.intercept, *self.dummy_names)

    def swept_out(self) -> list[str]:
        """The regressors that are zero in every equation."""
        regressors = self.variables.regressors
        return [x.name for x in regressors if not self._entries(self.grid.lay_out(x.values))]

    def model(self) -> DynamicModel:
        instruments = Instruments.of(self._instruments(), *self.stack.used.shape)
        names, fsm = self.regressor_names, self.options.fsm
        return DynamicModel(self._data(), names, self.stack, instruments, fsm)

    def _data(self) -> Array:
        """The response and then each regressor, by period and unit; zero where incomplete."""
        written = [self.variables.response, *self.variables.regressors]
        present = self.stack.transformed.present
        data = np.empty((1 + len(self.regressor_names), *present.shape))
        for table, series in zip(data, written, strict=False):
            table[:] = np.where(present, self.grid.lay_out(series.values), 0.0)
        for table, (_, effect) in zip(data[len(written) :], self._effects(), strict=True):
            table[:] = effect * present
        return data

    def _instruments(self) -> Iterator[Instrument]:
        gmm = self.variables.gmm
        for term, series in gmm:
            yield from map(self._centred, self._lagged_levels(term, series))
        for term, series in gmm if self.options.system else ():
            yield from map(self._centred, self._lagged_differences(term, series))
        for name, effect in self._effects():
            entries = self._entries(np.broadcast_to(effect, self.grid.rows.shape))
            block = INTERCEPT if name == INTERCEPT else TIME_DUMMIES
            # plm has the effects in the level equations alone, if there are any.
            yield self._ordinary(name, block, entries)[-1]
        for series in self.variables.ordinary:
            entries = self._entries(self.grid.lay_out(series.values))
            yield from map(self._centred, self._ordinary(series.name, series.term, entries))

    def _effects(self) -> Iterator[tuple[str, Array]]:
        """The intercept and the time dummies, each as a column with a row for each period."""
        periods = np.arange(len(self.grid.times))[:, np.newaxis]
        if self.intercept:
            yield INTERCEPT, np.ones(periods.shape)
        for name, period in zip(self.dummy_names, self.dummies, strict=True):
            yield name, (periods == period).astype(np.float64)

    def _ordinary(self, name: str, term: str, entries: dict[int, Array]) -> list[Instrument]:
        """One instrument for all equations, or as in plm one for each kind."""
        in_levels, parts = self.stack.in_levels, self.stack.parts
        if self.options.stata or not self.options.system:
            kinds = " and ".join(p.name for p in parts[name == INTERCEPT :])
            return [Instrument(Label(name, term, kinds), entries)]
        return [
            Instrument(
                Label(f"{name} in {part.name}", term, part.name, (name,)),
                {equation: row for equation, row in entries.items() if in_levels[equation] == j},
            )
            for j, part in enumerate(parts)
        ]

    def _lagged_levels(self, term: GmmTerm, series: Series) -> Iterator[Instrument]:
        levels, part = self.grid.lay_out(series.values), self.stack.transformed
        lags, wanted = self._lags(term)
        entries = (
            (f"lag({series.name}, {lags[equation, period]})", int(equation), levels[period])
            for equation, period in np.argwhere(wanted)
        )
        return self._by_period(Label("", term.label, part.name, (term.variable.label,)), entries)

    def _lagged_differences(self, term: GmmTerm, series: Series) -> Iterator[Instrument]:
        """Earlier differences would be redundant beside the transformed equations' instruments."""
        lag = max(term.nearest - 1, 0 if self.options.stata else 1)
        levels, grid = self.grid.lay_out(series.values), self.grid
        entries = (
            (f"lag(diff({series.name}), {lag})", int(equation), levels[later] - levels[later - 1])
            for equation in np.flatnonzero(self.stack.in_levels)
            if (later := grid.period_at(self._times[equation] - lag))
            and grid.times[later - 1] == grid.times[later] - 1
        )
        aliases = term.variable.label, Levels.name
        return self._by_period(Label("", term.label, Levels.name, aliases), entries)

    def _by_period(
        self, group: Label, entries: Iterator[tuple[str, int, Array]]
    ) -> Iterator[Instrument]:
        """An instrument for each name and equation, or collapsed, for each name.

        A value that a unit lacks is zero (Holtz-Eakin, Newey and Rosen 1988).
        """
        instruments: dict[str, dict[int, Array]] = {}
        for name, equation, row in entries:
            known = np.where(self.stack.used[equation] & ~np.isnan(row), row, 0.0)
            if not self.options.collapse:
                name += f" in {self._period_names[self.stack.periods[equation]]}"
            if known.any():
                instruments.setdefault(name, {})[equation] = known
        for name in list(instruments):
            yield Instrument(group._replace(name=name), instruments.pop(name))

    def _entries(self, levels: Array) -> dict[int, Array]:
        """A variable's rows in the equations in which it is more than rounding error."""
        rows = np.nan_to_num(self.stack(levels), copy=False)
        noise = _ROUNDING * np.fmax.reduce(np.abs(levels), axis=None)
        return {int(j): rows[j].copy() for j in np.flatnonzero(np.abs(rows).max(axis=1) > noise)}

    def _centred(self, instrument: Instrument) -> Instrument:
        """Less its mean wherever a constant is an instrument too.

        That changes no result, and keeps a large origin from costing digits.
        """
        for equations in self._with_constants:
            if all(equation in instrument.values for equation in equations):
                rows, used = [instrument.values[j] for j in equations], self.stack.used[equations]
                mean = sum(row.sum() for row in rows) / used.sum()
                centred = np.subtract(rows, mean * used)
                if np.abs(centred).max() > _ROUNDING * abs(mean):
                    for row, values in zip(rows, centred, strict=True):
                        row[:] = values
        return instrument

    @cached_property
    def _with_constants(self) -> list[list[int]]:
        """The sets of equations for which the effects' instruments span a constant."""
        options, in_levels = self.options, np.flatnonzero(self.stack.in_levels).tolist()
        if not options.system:
            separate = options.time_effects and not options.orthogonal
            return [[equation] for equation in range(len(self.stack.periods))] * separate
        if options.time_effects and not options.stata:
            return [[equation] for equation in in_levels]
        return [in_levels] * self.intercept

    def _lags(self, term: GmmTerm) -> tuple[Indices, Mask]:
        """Each period's lag behind each transformed equation, and whether the term has it."""
        lags = self._times[~self.stack.in_levels, np.newaxis] - self.grid.times
        return lags, (term.nearest <= lags) & (lags <= term.farthest)

    @cached_property
    def _times(self) -> Indices:
        """For each equation, the time from which its lags count."""
        return np.concatenate([self.grid.times[p.periods] + p.delay for p in self.stack.parts])

    @cached_property
    def _period_names(self) -> list[str]:
        periods = self.grid.periods
        return [
            label(each) for each in (periods.astype(str) if periods.dtype.kind == "M" else periods)
        ]

    def _refuse_too_large(self) -> None:
        periods, units = self.grid.rows.shape
        columns = 1 + len(self.variables.regressors) + periods * self.options.time_effects
        if periods > _MOST_INSTRUMENTS or columns * periods * units > _MOST_NUMBERS:
            raise GmmError(
                f"{count(units, 'unit')} by {count(periods, 'period')} of "
                f"'{self.grid.periods.name}' are too many to hold with "
                f"{count(columns, 'variable')}. These estimators are meant for few periods."
            )
        instruments, vectors = 0, len(self.variables.ordinary) * len(self.stack.periods)
        for term, _ in self.variables.gmm:
            lags, wanted = self._lags(term)
            own = np.unique(lags[wanted]).size if self.options.collapse else int(wanted.sum())
            instruments, vectors = instruments + own, vectors + int(wanted.sum())
            if instruments > _MOST_INSTRUMENTS or vectors * units > _MOST_NUMBERS:
                raise GmmError(
                    f"{term.label} would bring the instruments to {instruments:,}, holding "
                    f"{vectors * units * 8e-9:.2g} GB; the limits are {_MOST_INSTRUMENTS:,} and "
                    f"{_MOST_NUMBERS * 8e-9:g} GB. Use shorter lags"
                    f"{'' if self.options.collapse else ', or collapse=True'}."
                )
