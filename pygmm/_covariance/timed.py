"""HAC for rows whose periods are known: a series in any order or with gaps, or a panel."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._covariance.base import DegenerateMoments, LongRun, Moments
from pygmm._covariance.dependence import Dependence
from pygmm._covariance.hac import Hac
from pygmm._covariance.periods import Periods
from pygmm._errors import count
from pygmm._typing import Array, Indices


@dataclass(frozen=True, kw_only=True)
class TimedHac(Hac):
    """Ŝ = Σ_ij k(|t_i - t_j| / bw) g_i g_j' / n, over all pairs of rows, where t is the period.

    In a panel that is the HAC estimate for each period's sum of rows (Driscoll and Kraay 1998).
    With `within_units`, only pairs of the same unit count: Newey and West (1987) for each unit.
    That needs a given bandwidth, a kernel that ends there, and no prewhitening.
    """

    periods: Periods
    within_units: bool = False

    @classmethod
    def of(cls, hac: Hac, periods: Periods, within_units: bool = False) -> Self:
        options = {item.name: getattr(hac, item.name) for item in fields(Hac)}
        return cls(**options, periods=periods, within_units=within_units)

    @property
    def dependence(self) -> Dependence:  # type: ignore[override]
        return Dependence(serial=True, periods=None if self.within_units else self.periods)

    def estimate(self, moments: Moments) -> LongRun:
        try:
            found = super().estimate(replace(moments, periods=self._axis))
        except DegenerateMoments as cause:
            if not self._axis.is_panel:
                raise
            raise DegenerateMoments(
                f"{cause} In a panel, HAC has one row for each '{self.periods.name}'."
            ) from None
        return replace(found, caveat=found.caveat or self._too_sparse())

    def too_wide(self, bandwidth: float, n: int) -> str | None:
        return None if self.within_units else super().too_wide(bandwidth, self.periods.size)

    def lag_weights(self, bandwidth: float, n: int) -> Array:
        return super().lag_weights(bandwidth, self.periods.span)

    def resampled(self, rows: Indices) -> Self:
        return replace(self, periods=self.periods.resampled(rows))

    @property
    def title(self) -> str:
        periods = f"{self.periods.name} ({count(self.periods.size, 'period')})"
        if self.within_units:
            return f"Newey-West within units, by {periods}"
        return f"{'Driscoll-Kraay' if self.periods.is_panel else 'HAC'} by {periods}"

    @cached_property
    def _axis(self) -> Periods:
        if not self.within_units:
            return self.periods
        assert not callable(self.bandwidth)
        return self.periods.by_unit(int(self.bandwidth))

    def _too_sparse(self) -> str | None:
        """The rules judge the autocorrelation by successive periods, so most must have one."""
        gaps = np.count_nonzero(np.diff(self.periods.places) > 1)
        if 2 * gaps < self.periods.size or not callable(self.bandwidth):
            return None
        return (
            f"Most periods in '{self.periods.name}' are followed by a gap, so the bandwidth may be "
            "far too small. Give bw, or pass consecutive=True if they do follow each other."
        )
