"""The components that all objects of R's class gmm have, beyond those of any fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pygmm._fit import search_results, sections
from pygmm._fit.base import Fit
from pygmm._fit.components import Components
from pygmm._linalg import congruent
from pygmm._problem import OneStep
from pygmm._vcov.supplied import labelled_vcov
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False, repr=False)
class GmmComponents(Fit):
    @property
    def v(self) -> pd.DataFrame:
        """S, the covariance of the moments at the estimates."""
        if self._estimate.weighting == "known":
            return self._inverse_of(self._estimate.weight)
        return labelled_vcov(self._estimate.point.long_run.matrix, self._moment_index)

    @property
    def w0(self) -> pd.DataFrame:
        """The matrix whose inverse weighted the last step: for two steps, S after the first."""
        needs_none = self._estimate.weighting == "efficient" and not self.df
        return self._inverse_of(Weight.identity(self.q) if needs_none else self._estimate.weight)

    @property
    def k2(self) -> int:
        """The same as `k`."""
        return self.k

    @property
    def infVcov(self) -> str:
        """The value of `vcov` that the fit was made with."""
        if self._estimate.weighting == "known":
            return "TrueFixed"
        return self._problem.covariance.name

    @property
    def infWmatrix(self) -> str:
        """The value of `wmatrix` that the fit was made with."""
        return "ident" if "W = identity" in self.met else "optimal"

    @property
    def InitialAlgoInfo(self) -> Components | None:
        """`algoInfo` of the first step, if that was a search. It is run again to find out."""
        if self._estimate.initial is None:
            return None
        self._require_same_data()
        first = replace(self._problem, estimator=OneStep())
        return search_results.algorithm_information(first, first.solve())

    initialAlgoInfo = InitialAlgoInfo  # R's spelling after type="iterative"

    @property
    def specMod(self) -> str | None:
        """The constraints, as they are printed."""
        return sections.constraints_text(self._constraints)

    def _inverse_of(self, weight: Weight) -> pd.DataFrame:
        matrix = congruent(np.linalg.inv(weight.root).astype(np.float64), np.eye(self.q))
        return labelled_vcov(matrix, self._moment_index)
