"""The fit that `ATEgel` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pygmm._api.arguments import choice, flag, r_keywords
from pygmm._api.setup import no_effect
from pygmm._fits.gel import INTERVALS, GelFit
from pygmm._models.treatment import TreatmentModel
from pygmm._report.gel import GelSummary, GelTests
from pygmm._report.results import Intervals
from pygmm._typing import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreatmentFit(GelFit):
    """Its standard errors are robust to misspecification, unless `robToMiss=False` is passed.

    `_targets` says whose means the balanced variables were given: "sample", "treated",
    "population", or None.
    """

    family: str
    _treatment: TreatmentModel
    _targets: str | None
    _labels: "pd.Index[Any]"

    @property
    def df(self) -> int:
        """The number of balancing conditions. Targets taken from the sample restrict nothing."""
        own_targets = self._targets in ("sample", "treated")
        return super().df - (len(self._treatment.balanced.names) if own_targets else 0)

    @r_keywords
    def summary(  # type: ignore[override]
        self, robToMiss: bool | None = None, *, vcov: Any = None
    ) -> GelSummary:
        robust = self._is_robust(robToMiss)
        note = "robust to misspecification)" if robust else "not robust to misspecification"  # sic
        heading = f"{self.met}\n(S.E. are {note}" if vcov is None else self.met
        return self._summary(heading, vcov, robust)

    def recipe(self) -> str:
        if not self._is_robust(None):
            return super().recipe().replace("\n", "; ")
        method = self.met.replace("\n", "; ")
        return f"{method}; sandwich of the first-order conditions for coefficients and multipliers"

    @r_keywords
    def _vcov_of_type(  # type: ignore[override]
        self, lambda_: bool = False, robToMiss: bool | None = None
    ) -> pd.DataFrame:
        return self._covariance(flag("lambda_", lambda_), self._is_robust(robToMiss))

    @r_keywords
    def _confint(  # type: ignore[override]
        self,
        parm: Any = None,
        level: float = 0.95,
        lambda_: bool = False,
        type: str = "Wald",
        fact: float = 3,
        corr: float | None = None,
        robToMiss: bool | None = None,
        *,
        vcov: Any = None,
    ) -> Intervals:
        if choice("type", type, INTERVALS) != "Wald" and robToMiss:
            no_effect(["robToMiss"], f"type='{type}' uses no standard errors")
        robust = self._is_robust(robToMiss)
        return self._intervals(parm, level, lambda_, type, fact, corr, vcov, robust)

    def _spec_test(self) -> GelTests:
        # Moving both groups to the treated's means costs 1 / share times what a meeting does.
        share = float(self._treatment.indicators.mean()) if self._targets == "treated" else 1.0
        return GelTests(self._reported.statistics, self.df, share)

    @cached_property
    def _vcov(self) -> Array:
        return self._covariance(False, self._is_robust(None)).to_numpy()

    def _is_robust(self, robToMiss: bool | None) -> bool:
        """By default, wherever the robust covariance exists. To insist elsewhere is an error."""
        if robToMiss is not None:
            return flag("robToMiss", robToMiss)
        return self._estimate.solved and self._gel.divergence.outer is None

    @property
    def _row_index(self) -> "pd.Index[Any]":
        return self._labels
