"""The second pass by least squares: one step of GMM under the identity weight."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from pygmm._covariance import Covariance
from pygmm._diagnostics.efficiency import robust_j
from pygmm._estimators import Estimate
from pygmm._models import Model
from pygmm._problem import OneStep
from pygmm._search import Search


@dataclass(frozen=True, eq=False)
class TwoPassEstimate(Estimate):
    """Its covariance holds even if some assets are mispriced."""

    presumes_moments: ClassVar[bool] = False
    refit_caveat = (
        "this test refits the model by efficient GMM, whose premia may differ.\n"
        "wald_test() uses the fit's own estimates."
    )

    @cached_property
    def j_statistic(self) -> float:
        """n α̂′ Var(√n α̂)⁺ α̂ (Cochrane 2005, section 12.2), which is valid under this weight."""
        return robust_j(self.point)


@dataclass(frozen=True, eq=False)
class TwoPass(OneStep):
    def estimate(self, model: Model, covariance: Covariance, search: Search) -> TwoPassEstimate:
        found = super().estimate(model, covariance, search)
        return TwoPassEstimate(**{each.name: getattr(found, each.name) for each in fields(found)})
