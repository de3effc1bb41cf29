"""The results of a bootstrap and of a simulation study."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._errors import count, warn
from pygmm._fit.results import DIGITS, Intervals, banner
from pygmm._linalg import sum_of_products
from pygmm._rtext import Printable, Table, format_number, numeric_matrix
from pygmm._vcov.supplied import labelled_vcov


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable):
    """`draws` has a row per successful replication; `failures` counts the others by reason.

    `statistic`, `df` and `pvalue` are those of the J test, the last from the draws.
    """

    params: "pd.Series[float]"
    draws: pd.DataFrame
    intervals: Intervals
    level: float
    statistic: float
    df: int
    pvalue: float
    scheme: str
    reps: int
    seed: int
    failures: Mapping[str, int]

    @property
    def se(self) -> "pd.Series[float]":
        return (self.draws - self.params).std()

    @property
    def vcov(self) -> pd.DataFrame:
        deviations = np.asarray(self.draws - self.draws.mean())
        return labelled_vcov(
            sum_of_products(deviations) / (len(deviations) - 1), self.draws.columns
        )

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def conf_int(self) -> pd.DataFrame:
        """The percentile-t intervals."""
        if self._too_few:
            warn(self._too_few)
        return self.intervals.test.copy()

    @property
    def _too_few(self) -> str:
        needed = math.ceil(round(2 / (1 - self.level), 6)) - 1
        if len(self.draws) >= needed:
            return ""
        return f"The intervals are too narrow: their level needs at least {needed} replications."

    def _blocks(self) -> Iterator[str | Table]:
        yield banner(
            f"Bootstrap of {self.scheme}: {count(self.reps, 'replication')}, {self.failed} failed"
        )
        table = pd.DataFrame({"Estimate": self.params, "Std. Error": self.se})
        yield "Coefficients, with percentile-t intervals:"
        yield from (numeric_matrix(pd.concat([table, self.intervals.test], axis=1), DIGITS), "")
        if self._too_few:
            yield from (self._too_few, "")
        if not math.isnan(self.pvalue):
            statistic, pvalue = (format_number(x, DIGITS) for x in (self.statistic, self.pvalue))
            yield from (f"J = {statistic} with df = {self.df}; bootstrap P-value = {pvalue}", "")


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Printable):
    """`table` has a row per estimator and parameter: each measure, and its simulation error.

    `estimates` has each estimator's successful replications; `failures` counts the rest by reason.
    """

    table: pd.DataFrame
    estimates: Mapping[str, pd.DataFrame]
    failures: Mapping[str, Mapping[str, int]]
    level: float
    reps: int
    seed: int

    @property
    def bias(self) -> pd.DataFrame:
        return self._by_estimator("bias")

    @property
    def variance(self) -> pd.DataFrame:
        return self._by_estimator("variance")

    @property
    def mse(self) -> pd.DataFrame:
        return self._by_estimator("mse")

    @property
    def coverage(self) -> pd.DataFrame:
        return self._by_estimator("coverage")

    @property
    def failed(self) -> "pd.Series[int]":
        return pd.Series({name: sum(why.values()) for name, why in self.failures.items()})

    def _by_estimator(self, column: str) -> pd.DataFrame:
        return pd.DataFrame({name: self.table[column][name] for name in self.estimates})

    def _blocks(self) -> Iterator[str | Table]:
        yield banner(f"Monte Carlo: {count(self.reps, 'replication')}")
        titles = {"bias": "Bias", "variance": "Variance", "mse": "Mean squared error"}
        if np.isfinite(self.table["coverage"]).any():
            titles["coverage"] = f"Coverage of {format_number(100 * self.level)}% intervals"
        for measure, title in titles.items():
            values, errors = self._by_estimator(measure), self._by_estimator(f"{measure}_se")
            pairs = [
                part for name in values for part in (values[name], errors[name].rename("(s.e.)"))
            ]
            yield from (f"{title}:", numeric_matrix(pd.concat(pairs, axis=1), 3, nan="NA"), "")
        failed = ", ".join(f"{name} {number}" for name, number in self.failed.items())
        yield from (f"Failed replications: {failed}", "")
