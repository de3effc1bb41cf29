"""The summary of a GMM fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pygmm._fit import sections
from pygmm._fit.components import Components
from pygmm._fit.results import ChiSquaredTest
from pygmm._rtext import Call, Printable
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Printable):
    """`coefficients` has the estimates, errors, t values and p-values; `stest` is the J test."""

    call: Call
    met: str
    coefficients: pd.DataFrame
    stest: ChiSquaredTest
    initTheta: "pd.Series[float] | None" = None
    algoInfo: Mapping[str, Any] | None = None
    kernel: str | None = None
    bw: float | None = None
    minima: pd.DataFrame | None = None
    _method_note: str | None = None
    _covariance_line: str | None = None
    _constraints: Names = ()
    _closing_notes: Names = ()
    _lag_weights: Callable[[], Array | None] | None = None
    diagnostics: pd.DataFrame | None = None

    @property
    def weights(self) -> Array | None:
        """The kernel's weights of the lags 0, 1, ..., at the bandwidth `bw`."""
        return self._lag_weights() if self._lag_weights else None

    @property
    def cue(self) -> Components | None:
        return Components(message=self._method_note) if self.met == "cue" else None

    @property
    def specMod(self) -> str | None:
        return sections.constraints_text(self._constraints)

    def _blocks(self) -> sections.Blocks:
        yield from sections.call_and_method(self.call, self.met)
        if self._method_note:
            yield f"         ( {self._method_note} )"
        if self._method_note or self.met != "cue":  # R's empty line belongs to that note
            yield ""
        if self._covariance_line:
            yield from (self._covariance_line, "")
        yield from sections.coefficient_matrix(self.coefficients)
        yield from sections.test_section(self.stest)
        yield from sections.initial_values(self.initTheta)
        yield from sections.constraints(self._constraints)
        yield from self._closing_notes
        yield from sections.optimization(self.algoInfo)
        yield from sections.distinct_minima(self.minima)
        yield from sections.instrument_tests(self.diagnostics)
