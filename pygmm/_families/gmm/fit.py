"""The fit that `gmm` returns, and R's words for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from pygmm._analysis.identification.diagnostics import instrument_diagnostics
from pygmm._conditioning import (
    accurate_point,
)
from pygmm._families.gmm.components import GmmComponents
from pygmm._families.gmm.summary import Summary
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.components import Components
from pygmm._problem import ContinuouslyUpdated
from pygmm._rargs import flag, r_keywords
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GmmFit(GmmComponents):
    """The result of `gmm`."""

    _kernel: str = "Quadratic Spectral"
    _asked_for_cue: bool = False  # R prints as for CUE even if wmatrix="ident" made it one step
    _full_vcov: bool = False

    @property
    def kernel(self) -> str | None:
        """The kernel that R names in its summary, as it does under "MDS" too."""
        rows = self._problem.covariance.dependence
        return None if rows.homoskedastic or rows.clusters else self._kernel

    @property
    def bw(self) -> float | None:
        """The bandwidth behind the last step's weight."""
        if self._estimate.bandwidth is None and self._asked_for_cue:
            return self._estimate.point.long_run.bandwidth
        return self._estimate.bandwidth

    @property
    def initTheta(self) -> "pd.Series[float] | None":
        start = self._problem.search.start
        if self._asked_for_cue and self._regression is None and start is not None:
            return self._by_parameter(start)
        return super().initTheta

    @property
    def cue(self) -> Components | None:
        """For ``type="cue"``, the `message` that the summary prints."""
        return Components(message=self._method_note()) if self._asked_for_cue else None

    @r_keywords
    def summary(self, vcov: Any = None, *, diagnostics: bool = False) -> Summary:
        chosen = self._uncertainty(vcov)
        return Summary(
            self.call,
            self.met,
            self._coefficient_table(chosen),
            self._spec_test(),
            self.initTheta,
            self.algoInfo,
            self.kernel,
            self.bw,
            self.minima,
            self._method_note(),
            sections.covariance_lines(self._problem.covariance, self.kernel, self.bw, chosen),
            self._constraints,
            self._closing_notes(),
            self._lag_weights(),
            instrument_diagnostics(self, vcov) if flag("diagnostics", diagnostics) else None,
        )

    def _lag_weights(self) -> Callable[[], Array | None] | None:
        covariance = self._problem.covariance
        return None if self.bw is None else partial(covariance.lag_weights, self.bw, self.n)

    @cached_property
    def _vcov(self) -> Array:
        if not self._full_vcov:
            return super()._vcov
        point = accurate_point(self._problem.model, self._estimate.point.covariance, self._theta)
        return replace(self._estimate, point=point, initial=None, minima=(), trace=()).vcov

    def _as_gmm(self) -> Fit | None:
        return self if type(self) is GmmFit else None

    def _blocks(self) -> sections.Blocks:
        yield from sections.method_and_objective(self.met, self.objective)
        yield from sections.coefficient_vector(self.params)
        yield from sections.convergence_code(self.algoInfo)
        yield from sections.constraints(self._constraints)
        yield from self._closing_notes()

    def _closing_notes(self) -> Names:
        return sections.FULL_VCOV_NOTE if self._full_vcov else ()

    def _method_note(self) -> str | None:
        if self._constraints or not isinstance(self._problem.estimator, ContinuouslyUpdated):
            return None
        if self.df == 0 and self._regression:
            return "No CUE needed because the model is just identified"
        if self.df == 0:
            return "No CUE needed because the model if just identified or you set wmatrix=identity"
        if self._problem.covariance.dependence.serial:
            return (
                "Weights for kernel estimate of the covariance are fixed and based on the first "
                "step estimate of Theta"
            )
        return None
