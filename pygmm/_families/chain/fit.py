"""The fit that `chain` returns, and its summary."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._families.chain.repetition import Repetition
from pygmm._families.chain.steps import Steps
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.regression import Observed
from pygmm._fit.results import ChiSquaredTest
from pygmm._linalg import block
from pygmm._rargs import r_keywords
from pygmm._rtext import Printable, coefficient_table
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.supplied import labelled_vcov

# What the last step says of its data, whatever its covariance.
_OF_LAST_STEP = (
    *("deviance", "null_deviance", "dispersion", "family", "linear_predictors", "sigma"),
    *("rsquared", "rsquared_adj", "loglik", "llf", "aic", "bic"),
)


@dataclass(frozen=True, eq=False, repr=False)
class ChainSummary(Printable):
    """`uncorrected` has the errors that the last step gives on its own."""

    coefficients: pd.DataFrame
    uncorrected: "pd.Series[float]"
    stest: ChiSquaredTest
    _steps: Names
    _errors: str
    _constraints: Names

    def _blocks(self) -> sections.Blocks:
        own = self.coefficients
        values = np.insert(own.to_numpy(), 2, self.uncorrected.to_numpy(), axis=1)
        table = pd.DataFrame(
            values, own.index, [*own.columns.tolist()[:2], "Uncorrected", *own.columns.tolist()[2:]]
        )
        yield from ("", *self._steps, "", f"Standard errors:  {self._errors}", "")
        yield from ("Coefficients of the last step:", coefficient_table(table), "")
        if self.stest.df:
            yield from sections.test_section(self.stest)
        yield from sections.constraints(self._constraints)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainFit(Fit):
    """`steps` has each step's own fit. `n` counts the rows of any, and `nobs` those of the last."""

    steps: tuple[Fit, ...]
    _slopes: dict[tuple[int, int], Array]
    _places: tuple[Indices, ...]
    _labels: "pd.Index[Any]"
    _joint: Array

    @property
    def joint_params(self) -> "pd.Series[float]":
        """The estimates of all the steps, named as in step1_x."""
        return pd.concat([s.params.add_prefix(f"step{j}_") for j, s in enumerate(self.steps, 1)])

    @property
    def joint_vcov(self) -> pd.DataFrame:
        """Their covariance."""
        return labelled_vcov(self._joint, self.joint_params.index)

    @property
    def coefficients(self) -> "pd.Series[float]":
        return self.steps[-1].coefficients

    @property
    def nobs(self) -> int:
        return self.steps[-1].n

    @property
    def df_residual(self) -> int | None:
        return self.steps[-1].df_residual

    @property
    def converged(self) -> bool:
        return all(step.converged for step in self.steps)

    @property
    def weights(self) -> "pd.Series[float] | None":
        return self.steps[-1].weights

    @property
    def residuals(self) -> Observed:
        return self.steps[-1].residuals

    @property
    def fitted_values(self) -> Observed:
        return self.steps[-1].fitted_values

    def predict(self, *args: Any, **options: Any) -> Any:
        """As the last step's, but any errors are the corrected ones, at the rows as given."""
        last = replace(self.steps[-1])
        vars(last)["_vcov"] = self._vcov
        if options.get("vcov") is not None:
            options["vcov"] = self._uncertainty(options["vcov"])
        return last.predict(*args, **options)

    @r_keywords
    def summary(self, vcov: Any = None) -> ChainSummary:
        chosen = self._uncertainty(vcov)
        table = self._coefficient_table(chosen)
        if not chosen.df:
            table.columns = pd.Index([*table.columns.tolist()[:2], "z value", "Pr(>|z|)"])
        return ChainSummary(
            table,
            self.steps[-1].bse,
            self._spec_test(),
            self._step_lines(),
            self._how() if vcov is None else chosen.note or chosen.label or "as supplied",
            self._constraints,
        )

    def recipe(self) -> str:
        return f"{self.met}; {self._how()}"

    def glance(self) -> pd.DataFrame:
        return super().glance().assign(nobs=self.nobs)

    def __getattr__(self, name: str) -> Any:
        return (
            getattr(self.steps[-1], name) if name in _OF_LAST_STEP else self.__getattribute__(name)
        )

    def _residuals_of_type(self, *args: Any, **options: Any) -> Any:
        return self.steps[-1]._residuals_of_type(*args, **options)

    def _spec_test(self) -> ChiSquaredTest:
        return ChiSquaredTest("J", self._estimate.j_statistic, self.df)

    def _predicted(self, newdata: Any) -> Observed:
        return self.steps[-1]._predicted(newdata)

    @property
    def _chained(self) -> Repetition:
        """The steps' functions are kept, and pickled, among the call's arguments."""
        steps = Steps(self.steps, self._origin.unpacked(()).arguments["steps"])
        covariance = self._problem.covariance
        return Repetition(steps, self.n, self._places, self._slopes, covariance, self._joint)

    @cached_property
    def _vcov(self) -> Array:
        return block(self._joint, np.arange(len(self._joint))[-len(self._names) :])

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, equations=self.steps[-1]._sample.equations)

    @property
    def _test_df(self) -> None:
        return None

    @property
    def _data_index(self) -> "pd.Index[Any]":
        return self._labels

    def _how(self) -> str:
        covariance = self._problem.covariance
        how = covariance.describe(self._estimate.bandwidth)
        return f"sandwich of all the steps' equations; {how}"

    def _step_lines(self) -> Names:
        return tuple(
            f"Step {j}:  {fit.call.function}"
            + (f", {fit._regression.formula}" if fit._regression else "")
            + f"  (n = {fit.n})"
            for j, fit in enumerate(self.steps, 1)
        )

    def _blocks(self) -> sections.Blocks:
        yield from (*self._step_lines(), "")
        yield from sections.coefficient_vector(self.params)
        yield from sections.constraints(self._constraints)
