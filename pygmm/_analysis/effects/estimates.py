"""Several functions of the coefficients, with their covariance by the delta method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pygmm._rargs import probability
from pygmm._rtext import Printable, Table, coefficient_table, format_number
from pygmm._typing import Array, Names
from pygmm._vcov.supplied import labelled_vcov
from pygmm._vcov.uncertainty import Uncertainty, critical_value, standard_errors, two_sided_pvalues


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Printable):
    """They have the names of a fit's results, and are tested against `rhs`."""

    _names: Names
    _values: Array
    _uncertainty: Uncertainty
    _title: Names = ()
    rhs: Array | float = 0.0
    level: float = 0.95

    @property
    def params(self) -> "pd.Series[float]":
        return pd.Series(self._values, list(self._names), copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        return labelled_vcov(self._uncertainty.matrix, list(self._names))

    def cov_params(self) -> pd.DataFrame:
        return self.vcov

    @property
    def bse(self) -> "pd.Series[float]":
        return pd.Series(standard_errors(self._uncertainty.matrix), list(self._names))

    @property
    def tvalues(self) -> "pd.Series[float]":
        return (self.params - self.rhs) / self.bse.replace(0, np.nan)

    @property
    def pvalues(self) -> "pd.Series[float]":
        tails = two_sided_pvalues(np.asarray(self.tvalues, float), self._uncertainty.df)
        return pd.Series(tails, list(self._names))

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Wald intervals of level 1 - alpha, or else of `level`."""
        level = self.level if alpha is None else 1 - probability("alpha", alpha)
        margin = critical_value(level, self._uncertainty.df) * self.bse
        return pd.concat([self.params - margin, self.params + margin], axis=1)

    @property
    def table(self) -> pd.DataFrame:
        law = "z" if self._uncertainty.df is None else "t"
        columns = ["Estimate", "Std. Error", f"{law} value", f"Pr(>|{law}|)"]
        return pd.concat([self.params, self.bse, self.tvalues, self.pvalues], axis=1, keys=columns)

    def _blocks(self) -> Iterator[str | Table]:
        yield from self._title
        yield coefficient_table(self.table)
        if np.any(self.rhs):
            yield f"Tested against: {', '.join(map(format_number, np.atleast_1d(self.rhs)))}"
