"""The instruments that each term gives, as plm or xtabond2 has them (Roodman 2009, section 3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._errors import GmmError, count
from pygmm._families.dynamic.instruments import Instrument, Instruments, Label
from pygmm._families.dynamic.plan import INTERCEPT, ROUNDING, TIME_DUMMIES, Plan, nonzero_rows
from pygmm._families.dynamic.terms import GmmTerm, OrdinaryTerm, without_lags
from pygmm._families.dynamic.variables import Series
from pygmm._formula import deparse
from pygmm._formula.lag_names import canonical_name
from pygmm._typing import Array, Indices, Mask

# The weights hold the square of the number of instruments, several times over.
_MOST_INSTRUMENTS = 5_000
# With fewer units the weights are singular. Their eigendecompositions take seconds at this size,
# and eight times as long at twice the size.
_MOST_BEYOND_UNITS = 2_000
_MOST_NUMBERS = 500_000_000  # 4 GB


@dataclass(frozen=True, eq=False)
class InstrumentSets:
    plan: Plan

    def all(self) -> Instruments:
        return Instruments.of(self._instruments(), *self.plan.stack.used.shape)

    def _instruments(self) -> Iterator[Instrument]:
        variables = self.plan.variables
        for in_levels in (False, True):
            for term, series in variables.gmm:
                yield from map(self._centred, self._gmm(term, series, in_levels))
        yield from self._effects()
        for ordinary, series in variables.ordinary:
            yield from map(self._centred, self._ordinary(ordinary, series))

    def _gmm(self, term: GmmTerm, series: Series, in_levels: bool) -> Iterator[Instrument]:
        """An instrument for each lag and period, or collapsed, for each lag.

        A value that a unit lacks is zero (Holtz-Eakin, Newey and Rosen 1988).
        """
        grid, stack, style = self.plan.grid, self.plan.stack, term.style
        wanted = self._wanted(term) & (stack.in_levels == in_levels)[:, np.newaxis]
        if not wanted.any():
            return
        table, stem, part = grid.lay_out(series.values), series.name, stack.parts[in_levels]
        if in_levels and not style.passthru:
            table, stem = grid.differenced(table), f"diff({stem})"
        instruments: dict[str, dict[int, Array]] = {}
        for equation, period in np.argwhere(wanted).tolist():
            name = f"lag({stem}, {self._lags[equation, period]}){' in levels' * style.passthru}"
            if not style.collapse:
                name += f" in {grid.period_names[stack.periods[equation]]}"
            known = np.where(np.isnan(table[period]), 0.0, table[period] * stack.scale[equation])
            if known.any():
                instruments.setdefault(name, {})[equation] = known
        names = dict.fromkeys([term.variable.label, deparse(without_lags(term.variable.node))])
        aliases = [*names, *(f"{name} in {part.name}" for name in names), style.written]
        aliases += [part.name] * in_levels
        for name in list(instruments):
            label = Label(name, term.label, part.name, tuple(filter(None, aliases)))
            yield Instrument(label, instruments.pop(name))

    def _wanted(self, term: GmmTerm) -> Mask:
        """For each equation, the periods from which the term takes an instrument.

        Beside the transformed equations' instruments, those in levels need one difference only:
        earlier ones would be redundant.
        """
        lags, style, in_levels = self._lags, term.style, self.plan.stack.in_levels[:, np.newaxis]
        written = (term.nearest <= lags) & (lags <= term.farthest)
        if not style.in_transformed:
            return written & in_levels
        single = lags == max(term.nearest - 1, 0 if self.plan.options.stata else 1)
        return np.where(in_levels, single & style.in_levels, written)

    def _effects(self) -> Iterator[Instrument]:
        """plm has the intercept and the dummies in the level equations alone, where it can."""
        stack = self.plan.stack
        for name, effect in self.plan.effects():
            levels = np.broadcast_to(effect, self.plan.grid.rows.shape)
            label = Label(name, INTERCEPT if name == INTERCEPT else TIME_DUMMIES, "")
            parts = list(range(name == INTERCEPT, len(stack.parts)))
            columns = self._in_parts(label, nonzero_rows(stack(levels), levels), parts)
            yield from [each for each in columns if each.values][-1:]

    def _ordinary(self, term: OrdinaryTerm, series: Series) -> list[Instrument]:
        grid, stack, style = self.plan.grid, self.plan.stack, term.style
        levels = grid.lay_out(series.values)
        if style.passthru:
            rows = np.concatenate([grid.lagged(levels, -p.delay)[p.periods] for p in stack.parts])
            rows = np.where(stack.used, rows, 0.0) * stack.scale
        else:
            rows = stack(levels)
        root = deparse(without_lags(term.factors[0].node)) * (len(term.factors) == 1)
        aliases = tuple(filter(None, (root, canonical_name(series.name), style.written)))
        parts = [0] * style.in_transformed + [1] * style.in_levels
        label = Label(series.name, series.term, "", aliases)
        return self._in_parts(label, nonzero_rows(rows, levels), parts)

    def _in_parts(self, label: Label, rows: dict[int, Array], parts: list[int]) -> list[Instrument]:
        """One instrument for these parts of the stack together, or as in plm one for each."""
        stack, instruments = self.plan.stack, []
        for group in [parts] if self.plan.options.stata else [[part] for part in parts]:
            kinds = " and ".join(stack.parts[part].name for part in group)
            own = label._replace(equations=kinds)
            is_whole = len(group) == len(stack.parts)
            if not (is_whole or (self.plan.options.stata and label.name == INTERCEPT)):
                own = own._replace(name=f"{own.name} in {kinds}", aliases=(own.name, *own.aliases))
            values = {j: row for j, row in rows.items() if int(stack.in_levels[j]) in group}
            instruments.append(Instrument(own, values))
        return instruments

    def _centred(self, instrument: Instrument) -> Instrument:
        """Less its mean wherever a constant is an instrument too.

        That changes no result, and keeps a large origin from costing digits.
        """
        for equations in self._with_constants:
            if all(equation in instrument.values for equation in equations):
                rows = [instrument.values[j] for j in equations]
                constant = self.plan.stack.scale[equations]
                mean = sum(map(np.dot, rows, constant)) / np.vdot(constant, constant)
                centred = np.subtract(rows, mean * constant)
                if np.abs(centred).max() > ROUNDING * abs(mean) * constant.max():
                    for row, values in zip(rows, centred, strict=True):
                        row[:] = values
        return instrument

    @cached_property
    def _with_constants(self) -> list[list[int]]:
        """The sets of equations for which the effects' instruments span a constant."""
        options, stack = self.plan.options, self.plan.stack
        in_levels = np.flatnonzero(stack.in_levels).tolist()
        if not options.system:
            separate = options.time_effects and not options.orthogonal
            return [[equation] for equation in range(len(stack.periods))] * separate
        if options.time_effects and not options.stata:
            return [[equation] for equation in in_levels]
        return [in_levels] * self.plan.intercept

    @cached_property
    def _lags(self) -> Indices:
        """Each period's lag behind each equation."""
        times = self.plan.grid.times
        dates = np.concatenate([times[part.periods] + part.delay for part in self.plan.stack.parts])
        return dates[:, np.newaxis] - times

    def refuse_too_large(self) -> None:
        """Before any instrument is built."""
        grid, variables = self.plan.grid, self.plan.variables
        periods, units = grid.rows.shape
        columns = 1 + len(variables.regressors) + periods * self.plan.options.time_effects
        if periods > _MOST_INSTRUMENTS or columns * periods * units > _MOST_NUMBERS:
            raise GmmError(
                f"{count(units, 'unit')} by {count(periods, 'period')} of '{grid.periods.name}' "
                f"are too many to hold with {count(columns, 'variable')}. These estimators are "
                "meant for few periods."
            )
        most = min(max(units, _MOST_BEYOND_UNITS), _MOST_INSTRUMENTS)
        instruments, vectors = 0, len(variables.ordinary) * len(self.plan.stack.periods)
        for term, _ in variables.gmm:
            lags = self._lags[self._wanted(term)]
            instruments += np.unique(lags).size if term.style.collapse else lags.size
            vectors += lags.size
            if instruments > most or vectors * units > _MOST_NUMBERS:
                raise GmmError(
                    f"{term.label} would bring the instruments to {instruments:,}, holding "
                    f"{vectors * units * 8e-9:.2g} GB; the limits for {count(units, 'unit')} are "
                    f"{most:,} and {_MOST_NUMBERS * 8e-9:g} GB. Use shorter lags"
                    f"{'' if term.style.collapse else ', or collapse=True'}."
                )
