"""The fit that `ATEgel` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from pygmm._errors import warn
from pygmm._families.gel.fit import INTERVALS, GelFit
from pygmm._families.gel.summary import GelSummary, GelTests
from pygmm._families.gel.tilted import GelEstimate
from pygmm._families.gel.treatment.estimator import Balanced
from pygmm._families.gel.treatment.model import TreatmentModel
from pygmm._fit.results import Intervals
from pygmm._rargs import choice, flag, no_effect, r_keywords
from pygmm._typing import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreatmentFit(GelFit):
    """Its standard errors are robust to misspecification, unless `robToMiss=False` is passed.

    `_targets` says whose means the balanced variables were given: "sample", "treated",
    "population", or None.
    """

    _estimate: Balanced = field(kw_only=False)
    family: str
    _treatment: TreatmentModel
    _targets: str | None
    _labels: "pd.Index[Any]"

    @property
    def df(self) -> int:
        """The number of balancing conditions. Targets taken from the sample restrict nothing."""
        own_targets = self._treatment.reference is not None
        return super().df - (len(self._treatment.balanced.names) if own_targets else 0)

    @r_keywords
    def summary(  # type: ignore[override]
        self, robToMiss: bool = True, *, vcov: Any = None
    ) -> GelSummary:
        robust = flag("robToMiss", robToMiss)
        note = "robust to misspecification)"
        if not (robust and self._is_saddle_point):
            note = "not robust to misspecification"  # R leaves the bracket open
        heading = f"{self.met}\n(S.E. are {note}" if vcov is None else self.met
        return self._summary(heading, vcov, robust)

    def recipe(self) -> str:
        robust = "robust" if self._is_saddle_point else "not robust"
        return f"{self.met}; errors {robust} to misspecification".replace("\n", "; ")

    @r_keywords
    def _vcov_of_type(  # type: ignore[override]
        self, lambda_: bool | str = False, robToMiss: bool = True, *, type: str | None = None
    ) -> pd.DataFrame:
        if isinstance(lambda_, str) or type is not None:
            no_effect(["robToMiss"] * (not robToMiss), "type chooses the covariance")
            return super()._vcov_of_type(lambda_, type=type)
        return self._covariance(flag("lambda_", lambda_), flag("robToMiss", robToMiss))

    @r_keywords
    def _confint(
        self,
        parm: Any = None,
        level: float = 0.95,
        lambda_: bool = False,
        type: str = "Wald",
        fact: float = 3,
        corr: float | None = None,
        robToMiss: bool = True,
        *,
        vcov: Any = None,
    ) -> Intervals:
        robust = flag("robToMiss", robToMiss)
        if choice("type", type, INTERVALS) != "Wald" and robust:
            warn(
                f"The test that type='{type}' inverts presumes that the treatment was assigned at "
                "random. If it was, pass robToMiss=False; if not, use type='Wald'."
            )
        return self._intervals(parm, level, lambda_, type, fact, corr, vcov, robust)

    def _spec_test(self) -> GelTests:
        # Moving both groups to the treated's means costs 1 / share times what a meeting does.
        share = float(self._treatment.indicators.mean()) if self._targets == "treated" else 1.0
        return GelTests(self._reported.statistics, self.df, share)

    @cached_property
    def _reported(self) -> GelEstimate:
        return self._estimate.classical

    @cached_property
    def _vcov(self) -> Array:
        return self._estimate.vcov

    @property
    def _influence(self) -> Array:
        return self._estimate.influence

    def _joint_vcov(self, robust: bool) -> Array:
        return self._estimate.joint_vcov(robust)

    @property
    def _row_index(self) -> "pd.Index[Any]":
        return self._labels
