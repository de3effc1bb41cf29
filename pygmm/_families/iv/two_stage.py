"""What the fits of `tsls`, `liml`, `lm` and `panel` have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._diagnostics.clusters import few_clusters_caveat
from pygmm._errors import warn
from pygmm._families.iv.statistics import overidentification
from pygmm._fit.base import Fit
from pygmm._fit.results import ChiSquaredTest
from pygmm._typing import Array
from pygmm._vcov.heteroskedastic import Working
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.supplied import labelled_vcov


@dataclass(frozen=True, eq=False, repr=False)
class TwoStageFit(Fit):
    """One linear equation, weighted by the inverse of its instruments' second moments."""

    @property
    def objective(self) -> float:
        """The J statistic over n."""
        return self._j_statistic / self.n

    @property
    def w(self) -> pd.DataFrame:
        """The weight matrix: the inverse of S if the errors are classical, else of Z'Z / n."""
        if not self._problem.covariance.dependence.homoskedastic:
            return super().w
        return labelled_vcov(self._estimate.reestimated_weight.matrix, self._moment_index)

    @property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._estimate.point, self._estimate.weight, least_squares=True)

    def _working(self) -> Working:
        return Working.of_second_stage(self._estimate.point, self._estimate.weight)

    @cached_property
    def _j_statistic(self) -> float:
        try:
            return overidentification(self._problem, self._estimate)
        except DegenerateMoments as cause:
            # The estimates need no inverse of S, so its absence should not hide them.
            warn(f"There is no J test. {cause}")
            return np.nan

    def _spec_test(self) -> ChiSquaredTest:
        df = 0 if np.isnan(self._j_statistic) else self.df
        caveat = few_clusters_caveat(self._problem.covariance, df)
        return ChiSquaredTest("J", self._j_statistic, self.df, caveat=caveat)

    def _vcov_under(self, covariance: Covariance) -> Array:
        point = replace(self._estimate.point, covariance=covariance)
        return self._problem.expand_vcov(point.theta, point.sandwich(self._estimate.weight))
