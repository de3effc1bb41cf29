"""Moments as a prewhitened time series, and its long-run covariance under given lag weights."""

from dataclasses import dataclass
from typing import Self

from pygmm._covariance.base import Moments, require_finite
from pygmm._covariance.lag_sums import LagWindow
from pygmm._covariance.prewhitening import Whitened, prewhiten
from pygmm._typing import Array, Rows


@dataclass(frozen=True, eq=False)
class Series:
    """`rows` are those of the `moments`, or if these have periods, their sums in time order."""

    moments: Moments
    rows: Rows
    whitened: Whitened

    @classmethod
    def of(cls, moments: Moments, prewhite: int, ar_method: str) -> Self:
        rows = moments.periods.series(moments.rows, prewhite) if moments.periods else moments.rows
        return cls(moments, rows, prewhiten(rows, moments.names, prewhite, ar_method))

    @property
    def span(self) -> int:
        """The number of periods from the first prewhitened row to the last."""
        periods = self.moments.periods
        return (periods.span if periods else self.rows.shape[0]) - self.whitened.order

    def long_run(self, window: LagWindow) -> Array:
        """Σ_j w_j Γ_j over all lags j, recoloured. The divisor is the moments' number of rows."""
        moments, residuals = self.moments, self.whitened.residuals
        if moments.periods:
            residuals = moments.periods.spaced(residuals, self.whitened.order, window.lags)
        total = require_finite(window.weighted_sum(residuals), moments.names)
        return require_finite(self.whitened.recolored(total / moments.rows.shape[0]), moments.names)
