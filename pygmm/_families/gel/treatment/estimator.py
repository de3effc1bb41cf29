"""GEL for balancing conditions, which are false unless the treatment was assigned at random."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from pygmm._covariance import Covariance
from pygmm._families.gel.estimator import Gel
from pygmm._families.gel.saddle_point import Saddle
from pygmm._families.gel.tilted import GelEstimate
from pygmm._families.gel.treatment.model import TreatmentModel
from pygmm._linalg import block, uncorrelated
from pygmm._models import Model
from pygmm._search import Search
from pygmm._typing import Array


@dataclass(frozen=True)
class Balancing(Gel):
    def estimate(self, model: Model, covariance: Covariance, search: Search) -> "Balanced":
        return Balanced(**_fields(super().estimate(model, covariance, search)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Balanced(GelEstimate):
    """Its `vcov` is robust to misspecification, if it is at a saddle point."""

    presumes_moments: ClassVar[bool] = False

    @cached_property
    def classical(self) -> GelEstimate:
        """The same estimate, with the inference of a correct model."""
        return GelEstimate(**_fields(self))

    @cached_property
    def vcov(self) -> Array:
        return block(self.joint_vcov(robust=True), np.arange(self.theta.size))

    @property
    def criterion_vcov(self) -> Array:
        return self._saddle(robust=True).criterion_vcov

    def joint_vcov(self, robust: bool) -> Array:
        """Of the parameters and then the multipliers. It allows for targets from the sample."""
        centring = self._centring
        if robust and not self._is_saddle_point and centring is None:  # what R falls back on
            return uncorrelated(self.classical.vcov, self.multiplier_vcov)
        return self._saddle(robust).vcov(centring)

    @property
    def influence(self) -> Array:
        return self._saddle(robust=True).influence(self._centring)

    @property
    def _centring(self) -> Array | None:
        treatment = cast(TreatmentModel, self.point.model.underlying(self.theta)[0])
        return treatment.influence_on_targets()

    @property
    def _is_saddle_point(self) -> bool:
        return self.divergence.outer is None and self.solved

    def _saddle(self, robust: bool) -> Saddle:
        found = self.multipliers.values
        multipliers = found if robust and self._is_saddle_point else np.zeros_like(found)
        return Saddle.at(self.classical, multipliers)


def _fields(estimate: GelEstimate) -> dict[str, Any]:
    return {each.name: getattr(estimate, each.name) for each in fields(GelEstimate)}
