"""The fit that `liml` returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pygmm._analysis.identification.diagnostics import instrument_diagnostics
from pygmm._covariance import Covariance
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._families.gmm.summary import Summary
from pygmm._families.iv.fit import TslsFit
from pygmm._families.iv.k_class import KClassEstimate, has_given_kappa
from pygmm._fit import sections
from pygmm._models import LinearModel
from pygmm._problem import OneStep, Problem
from pygmm._rargs import flag, r_keywords
from pygmm._typing import Array
from pygmm._vcov.corrections import CORRECTIONS
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.small_sample import Sample, sandwich_under
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LimlFit(TslsFit):
    """A member of the k-class. Its covariances go by the same names as those of `tsls`."""

    _estimate: KClassEstimate = field(kw_only=False)

    @property
    def kappa(self) -> float:
        """1 is 2SLS, and 0 is least squares."""
        return self._estimate.kappa

    @r_keywords
    def summary(self, vcov: Any = None, *, diagnostics: bool = False) -> Summary:
        chosen = self._named_vcov(None) if vcov is None else self._uncertainty(vcov)
        return Summary(
            self.call,
            self.met,
            self._coefficient_table(chosen),
            self._spec_test(),
            _covariance_line=f"Standard errors:  {chosen.note or chosen.label or 'as supplied'}",
            diagnostics=instrument_diagnostics(self, vcov)
            if flag("diagnostics", diagnostics)
            else None,
        )

    def _named_vcov(self, type: str | None, hacProp: Any = None) -> Uncertainty:
        if isinstance(type, str) and type and any(name.startswith(type) for name in CORRECTIONS):
            raise GmmError(f"type={type!r} is derived for GMM in steps, not for liml().")
        return super()._named_vcov(type, hacProp)

    @cached_property
    def _conditions(self) -> Estimate:
        """What the robust covariances rest on.

        The usual formula takes the scores to be PXu, which is right only as kappa nears 1. Further
        down they are (I - κM)Xu, or else kappa = 0 would not have the errors of least squares.
        """
        if self.kappa >= 1 or not has_given_kappa(self._problem):
            return self._estimate
        model = self._problem.model
        assert isinstance(model, LinearModel)
        x, basis = model.regressors, np.linalg.qr(model.instruments)[0]
        z = self.kappa * basis @ (basis.T @ x) + (1 - self.kappa) * x
        exact = LinearModel(model.responses, x, z, self._names, self._names)
        return Problem(exact, self._problem.covariance, OneStep()).solve()

    @property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._conditions.point, self._conditions.weight, least_squares=True)

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, estimate=self._conditions)

    def _vcov_under(self, covariance: Covariance) -> Array:
        estimate = self._estimate if covariance.dependence.homoskedastic else self._conditions
        return sandwich_under(covariance, estimate.point, estimate.weight)

    @cached_property
    def _vcov(self) -> Array:
        if self._problem.covariance.dependence.clusters:
            return self._conditions.vcov
        return self._small_sample_factor * self._estimate.vcov

    def _working(self) -> None:  # type: ignore[override]
        """It is no regression, so it has no hat values."""

    def _as_gmm(self) -> None:
        return None

    def _blocks(self) -> sections.Blocks:
        yield from ("Method", f" {self.met} ", "")
        yield from sections.coefficient_vector(self.params)
