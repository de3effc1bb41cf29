"""The fit that `nonlinear_iv` and `optimal_instruments` return."""

from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from pygmm._families.gmm.fit import GmmFit
from pygmm._families.nonlinear_iv.model import Instrumented, OptimallyInstrumented
from pygmm._fit.regression import Observed
from pygmm._typing import Array
from pygmm._vcov.small_sample import Sample


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InstrumentedFit(GmmFit):
    """It has residuals even where there is no response. `_rows` labels them."""

    _residuals: Array
    _rows: "pd.Index[Any]"

    @property
    def kernel(self) -> str | None:
        """The kernel of a HAC covariance."""
        return self._kernel if self._problem.covariance.dependence.serial else None

    @property
    def residuals(self) -> Observed:
        """The residuals under the data's index, with a column for each of several equations."""
        names = [f"u{j + 1}" for j in range(self._residuals.shape[1])]
        if len(names) > 1:
            return pd.DataFrame(self._residuals, self._rows, names, copy=True)
        name = self._regression.response_name if self._regression else None
        return pd.Series(self._residuals[:, 0], self._rows, name=name, copy=True)

    def _placed_at(self, theta: Array) -> Self:
        model, placed = self._problem.model, super()._placed_at(theta)
        assert isinstance(model, (Instrumented, OptimallyInstrumented))
        vars(placed)["_residuals"] = model.residual.values(theta)
        return placed

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, equations=self._residuals.shape[1])

    @property
    def instruments(self) -> pd.DataFrame:
        """The instruments. Optimal ones have a column for each equation and parameter."""
        model = self._problem.model
        assert isinstance(model, (Instrumented, OptimallyInstrumented))
        values = model.instruments.reshape(self.n, -1)
        return pd.DataFrame(values, self._rows, list(model.instrument_names), copy=True)
