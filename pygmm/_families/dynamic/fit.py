"""The fit that `pgmm` returns."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._covariance import Iid
from pygmm._errors import GmmError, count
from pygmm._estimators import Point
from pygmm._families.dynamic.diagnostics import Diagnostics
from pygmm._families.dynamic.estimator import independent_groups
from pygmm._families.dynamic.model import DynamicModel
from pygmm._families.dynamic.options import Options
from pygmm._families.dynamic.plan import INTERCEPT
from pygmm._families.dynamic.printout import DynamicSummary
from pygmm._families.dynamic.regression import StackedRegression
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.results import DIGITS, ChiSquaredTest, five_numbers_and_mean
from pygmm._rargs import flag, no_effect, r_keywords
from pygmm._rtext import deparse_lines, named_vector
from pygmm._typing import Indices, Names
from pygmm._vcov.types import VCOV_TYPES, read_vcov_type
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicFit(Fit):
    """A row of its moments is a unit, so `n` counts units, and `nobs` equations."""

    _regression: StackedRegression
    _options: Options
    _times: Indices
    _dummies: Names
    _dimensions: str
    _weights: "pd.Series[float] | None"

    @property
    def nobs(self) -> int:
        """The number of equations; under xtabond2's conventions, in a system, those in levels."""
        stack = self._model.stack
        return int((stack.parts[-1] if self._options.stata else stack).used.sum())

    @property
    def weights(self) -> "pd.Series[float] | None":
        """The weights of the complete rows as given, if any."""
        return None if self._weights is None else self._weights.copy()

    @property
    def instruments(self) -> pd.DataFrame:
        """How many instruments each term gives to each kind of equation."""
        blocks = Counter((each.term, each.equations) for each in self._model.instruments.labels)
        rows = [(*block, size) for block, size in blocks.items()]
        return pd.DataFrame(rows, columns=["term", "equations", "count"])

    def glance(self) -> pd.DataFrame:
        return super().glance().assign(nobs=self.nobs)

    @r_keywords
    def summary(  # type: ignore[override]
        self, robust: bool = True, time_dummies: bool = False, *, vcov: Any = None
    ) -> DynamicSummary:
        """plm's summary. ``robust=False`` is short for ``vcov="classical"``."""
        if not flag("robust", robust):
            if vcov is not None:
                raise GmmError("Give either robust=False or vcov, not both.")
            vcov = "classical"
        chosen, tests, stack = self._uncertainty(vcov), self._diagnostics(), self._model.stack
        first_dummy = len(self._names) - len(self._dummies)
        slopes = first_dummy - (INTERCEPT in self._names)
        table = self._coefficient_table(chosen)
        letter = "z" if chosen.df is None else "t"
        table.columns = ["Estimate", "Std. Error", f"{letter}-value", f"Pr(>|{letter}|)"]
        if not flag("time_dummies", time_dummies):
            # plm takes the intercept for one of the periods' effects.
            shown = slice(first_dummy if self._options.stata else slopes)
            table = pd.DataFrame(table.to_numpy()[shown], table.index.array[shown], table.columns)
        return DynamicSummary(
            met=self.met,
            call=self.call,
            coefficients=table,
            sargan=tests.overidentification(robust=True),
            classical_sargan=tests.overidentification(robust=False),
            m1=tests.autocorrelation(1, chosen),
            m2=tests.autocorrelation(2, chosen),
            wald_coef=tests.wald(slice(slopes), chosen.matrix),
            wald_td=tests.wald(slice(first_dummy, None), chosen.matrix),
            instruments=self.instruments,
            _dimensions=self._dimensions,
            _used=self.nobs,
            _units=self.n,
            _system=self._options.system,
            _residuals=five_numbers_and_mean(stack(self._model.errors(self._theta))[stack.used]),
            _note=chosen.note,
            _constraints=self._constraints,
        )

    def _named_vcov(self, type: str) -> Uncertainty:
        type, estimate = read_vcov_type(type, ("classical", "robust", *VCOV_TYPES)), self._estimate
        if type == "windmeijer" and not self._options.two_steps:
            raise GmmError("type='windmeijer' corrects a second step, but this fit took only one.")
        if type in ("robust", "windmeijer"):
            return Uncertainty(self._vcov, type)
        if type == "small-sample":
            return self._small_sample()
        if type != "classical":
            return super()._named_vcov(type)
        if estimate.uses_sandwich:
            free = Point(estimate.point.model, Iid(), estimate.theta).sandwich(estimate.weight)
        else:
            free = estimate.point.efficient_vcov(estimate.weight)
        return Uncertainty(self._problem.expand_vcov(estimate.theta, free), type)

    def _small_sample(self) -> Uncertainty:
        """G / (G - 1) × (N - 1) / (N - k), and t on G - 1 degrees of freedom: xtabond2's `small`.

        G counts the units or clusters, and N the equations; in a system, those in levels.
        """
        rows = int(self._model.stack.parts[-1].used.sum())
        groups, noun = independent_groups(self._estimate.point)
        if rows <= self.k or groups < 2:
            raise GmmError(
                f"No degrees of freedom are left: there are {count(rows, 'equation')} in "
                f"{count(groups, noun)} for {count(self.k, 'coefficient')}."
            )
        factor = groups / (groups - 1) * (rows - 1) / (rows - self.k)
        return Uncertainty(factor * self._vcov, "small-sample", groups - 1)

    @r_keywords
    def _vcovHC(  # type: ignore[override]
        self, method: Any = None, type: Any = None, cluster: Any = None
    ) -> pd.DataFrame:
        given = {"method": method, "type": type, "cluster": cluster}
        idle = [name for name, value in given.items() if value is not None]
        no_effect(idle, "a dynamic panel has one robust covariance, as in plm")
        return self.vcov

    @property
    def _table_rows(self) -> Names:
        serial = "ar1", "ar1.p.value", "ar2", "ar2.p.value"
        return *super()._table_rows, "units", "instruments", *serial

    @property
    def _effect_names(self) -> Names:
        units, periods = str(self._regression.units.name), str(self._regression.periods.name)
        return (units, periods) if self._options.time_effects else (units,)

    def _table_statistics(self, vcov: Any) -> dict[str, float]:
        statistics: dict[str, float] = {"units": self.n, "instruments": self.q}
        tests, chosen = self._diagnostics(), self._uncertainty(vcov)
        for order in (1, 2):
            if test := tests.autocorrelation(order, chosen):
                statistics |= {f"ar{order}": test.statistic, f"ar{order}.p.value": test.pvalue}
        return statistics

    def _spec_test(self) -> ChiSquaredTest:
        """The statistic of `sargan`, whose conventions settle what it is after one step."""
        return ChiSquaredTest("J", self._estimate.j_statistic, self.df)

    def _diagnostics(self) -> Diagnostics:
        formula, stata = self._regression.formula, self._options.stata
        return Diagnostics(self._problem, self._estimate, formula, self._times, stata)

    @property
    def _model(self) -> DynamicModel:
        return self._regression.model

    @property
    def _row_index(self) -> "pd.Index[Any]":
        return self._regression.units

    @property
    def _units(self) -> Indices:
        return np.arange(self.n)

    def _blocks(self) -> sections.Blocks:
        yield from ("", "Model Formula: " + "\n".join(deparse_lines(self._regression.formula)), "")
        yield from ("Coefficients:", named_vector(self.params, DIGITS), "")
        yield from sections.constraints(self._constraints)
