"""The fit that `tsls` returns, and R's words for it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from pygmm._analysis.covariances.long_run import kernel_meat
from pygmm._analysis.identification.diagnostics import (
    instrument_diagnostics,
    weak_instruments_caveat,
)
from pygmm._covariance import Iid, Mds
from pygmm._diagnostics.clusters import warn_of_ignored_clusters
from pygmm._errors import GmmError, listing, suggestion
from pygmm._families.gmm.components import GmmComponents
from pygmm._families.gmm.fit import GmmFit
from pygmm._families.iv.least_squares.first_stage import first_stage_summaries
from pygmm._families.iv.statistics import overall_first_stage
from pygmm._families.iv.summary import TslsSummary
from pygmm._families.iv.two_stage import TwoStageFit
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._models import LinearModel
from pygmm._problem import Problem, TwoStep
from pygmm._rargs import choice, flag, no_effect, r_keywords
from pygmm._rtext import Printable
from pygmm._typing import Array, Names
from pygmm._vcov.corrections import CORRECTIONS
from pygmm._vcov.heteroskedastic import warn_of_lone_rows
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.types import REGRESSION_TYPES, SMALL_SAMPLE
from pygmm._vcov.uncertainty import Uncertainty
from pygmm._weight import Weight

_HAC_OPTIONS = tuple(inspect.signature(kernel_meat).parameters)[2:]


@dataclass(frozen=True, eq=False, repr=False)
class TslsFit(TwoStageFit, GmmComponents):
    """As in R, S and the J test divide by n, and the classical covariance by n - k."""

    @property
    def w0(self) -> pd.DataFrame:
        """The identity, as in R."""
        return self._inverse_of(Weight.identity(self.q))

    @property
    def fsRes(self) -> Any:
        """The summary of the endogenous regressors' `lm` on the instruments."""
        model = self._problem.model
        assert isinstance(model, LinearModel)
        return first_stage_summaries(model)

    @property
    def _table_rows(self) -> Names:
        return *super()._table_rows, "first.stage.F"

    @r_keywords
    def summary(self, vcov: Any = None, *, diagnostics: bool = False) -> Printable:
        chosen = self._named_vcov(None) if vcov is None else self._uncertainty(vcov)
        model = self._problem.model
        assert isinstance(model, LinearModel)
        first_stage = overall_first_stage(model)
        return TslsSummary(
            self.call,
            f"{self.met}(Meat type = {chosen.note or chosen.label})",
            self._coefficient_table(chosen),
            self._spec_test(),
            first_stage if self.q > len(self._names) else first_stage[:0],
            self._constraints,
            instrument_diagnostics(self, vcov) if flag("diagnostics", diagnostics) else None,
            weak_instruments_caveat(self),
        )

    def recipe(self) -> str:
        if self._problem.covariance.dependence.clusters:
            return super().recipe()
        return f"{self.met}; classical: homoskedastic errors, their variance SSR / (n - k)"

    @cached_property
    def _vcov(self) -> Array:
        covariance = self._problem.covariance
        factor = 1.0 if covariance.dependence.clusters else self._small_sample_factor
        return factor * self._problem.expand_vcov(self._estimate.theta, self._estimate.vcov)

    @property
    def _small_sample_factor(self) -> float:
        return self.n / self._spare_rows

    @property
    def _sample(self) -> Sample:
        return replace(
            super()._sample, is_corrected=self._problem.covariance.dependence.homoskedastic
        )

    @r_keywords
    def _vcov_of_type(self, type: str | None = None, hacProp: Any = None) -> pd.DataFrame:
        return self._named_vcov(type, hacProp).frame(self._index)

    def _named_vcov(self, type: str | None, hacProp: Any = None) -> Uncertainty:
        kinds = (*CORRECTIONS, *SMALL_SAMPLE, *REGRESSION_TYPES)
        kind = None if type is None else choice("type", type, kinds)
        own, options = self._problem.covariance, _read_hac_properties(hacProp)
        if options and kind != "HAC":
            no_effect(["hacProp"], "only type='HAC' uses it")
        if kind is None and (clusters := own.dependence.clusters):
            return Uncertainty(self._vcov, f"Clustered by {' and '.join(clusters.names)}")
        if kind in ("Classical", "HC0", "HC1", "HAC"):
            warn_of_ignored_clusters(own, f"type='{kind}'")
        if kind in ("HC0", "HC1", "HAC"):
            warn_of_lone_rows(kind, self._working())
        if kind is None or kind == "Classical":
            return Uncertainty(self._small_sample_factor * self._vcov_under(Iid()), "Classical")
        if kind in ("HC0", "HC1"):
            factor = self._small_sample_factor if kind == "HC1" else 1.0
            return Uncertainty(factor * self._vcov_under(Mds(centered=False)), f"HCCM: {kind}")
        if kind == "HAC":
            kernel = options.get("kernel", "Quadratic Spectral")
            return Uncertainty(self._hac_vcov(options), f"HAC: {kernel}")
        return super()._named_vcov(kind)

    def _hac_vcov(self, options: dict[str, Any]) -> Array:
        sandwich = self._sandwich
        # Unlike kernHAC on the same fit, R lets the intercept's score count in the bandwidth.
        meat = kernel_meat(self, sandwich.as_moments(intercept_counts=True), **options)
        return self._problem.expand_vcov(self._estimate.theta, sandwich.vcov(meat.matrix))

    def _as_gmm(self) -> Fit | None:
        model = self._problem.model
        if not (
            self._problem.covariance.dependence.homoskedastic and isinstance(model, LinearModel)
        ):
            return None
        # gmm() centres the residuals for their variance, and tsls() does not.
        centring = LinearModel.on(model, model.responses, model.regressors, model.instruments)
        plain = Problem(centring, Iid(), TwoStep())
        return GmmFit(plain, plain.solve(), self.call, "twoStep", _regression=self._regression)

    def _blocks(self) -> sections.Blocks:
        yield from sections.method_and_objective(self.met, self.objective)
        yield from sections.coefficient_vector(self.params)
        yield from sections.constraints(self._constraints)


def _read_hac_properties(hacProp: Any) -> dict[str, Any]:
    if hacProp is None or (isinstance(hacProp, (list, tuple)) and not hacProp):
        return {}
    if not isinstance(hacProp, Mapping):
        raise GmmError(f"hacProp must be a dict of kernHAC's arguments, not {hacProp!r:.80}.")
    options = {}
    for typed, value in hacProp.items():
        prefix = str(typed).replace(".", "_")
        matches = [name for name in _HAC_OPTIONS if name.startswith(prefix)]
        if len(matches) != 1 or matches[0] in options:
            raise GmmError(
                f"hacProp has '{typed}', but takes each of {listing(_HAC_OPTIONS, 12)} once."
                f"{suggestion(prefix, _HAC_OPTIONS)}"
            )
        options[matches[0]] = value
    return options
