"""Arellano and Bond's (1991) test of serial correlation in the differenced residuals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygmm._estimators import Estimate
from pygmm._families.dynamic.equations import Differences
from pygmm._families.dynamic.model import DynamicModel
from pygmm._problem import Problem
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class SerialCorrelation:
    """`with_levels` says whether the level residuals count in the estimates' errors."""

    problem: Problem
    estimate: Estimate
    times: Indices
    with_levels: bool

    def statistic(self, order: int, vcov: Array, classical: bool) -> float | None:
        """w'e / √(w'Ωw - 2 w'X B Z'Ωw + w'X V X'w): their equations 8 and 9.

        e holds the differenced residuals, w their lags, B is the effect of Z'e on the estimates,
        and Ω is each unit's or cluster's ee', or σ²H if `classical`. The result is None if no unit
        has two residuals `order` periods apart, and NaN if the variance is negative.
        """
        model, differences = self._model, self._differences
        times = self.times[differences.periods]
        later, earlier = np.nonzero(times[:, np.newaxis] - times == order)
        if not (differences.used[later] & differences.used[earlier]).any():
            return None
        lagged = np.zeros(differences.used.shape)
        lagged[later] = differences(self._errors)[earlier] * differences.used[later]
        # w'Δx = (Δ'w)'x, so that no regressor need be differenced.
        in_levels = differences.loadings.T @ (lagged * differences.scale)
        products = np.vecdot(in_levels.T, self._errors.T)
        slopes = np.tensordot(model.data[1:], in_levels, axes=2)
        if classical:
            own, covariances = self._homoskedastic(lagged)
        else:
            totals = self._cluster_totals(products)
            own, covariances = products @ totals, self._residuals * totals
        together = model.instruments.total(covariances) / model.n
        variance = own + slopes @ (2 * self._influence @ together + vcov @ slopes)
        return float(products.sum() / np.sqrt(variance)) if variance > 0 else np.nan

    def _cluster_totals(self, values: Array) -> Array:
        """For each unit, the sum over its cluster."""
        if (clusters := self.problem.covariance.dependence.clusters) is None:
            return values
        return np.bincount(clusters.codes[0], values).astype(np.float64)[clusters.codes[0]]

    def _homoskedastic(self, lagged: Array) -> tuple[float, Array]:
        """w'Ωw and Ωw for Ω = σ²H (Roodman 2009, section 3.5).

        As in xtabond2, the equations in levels have no part in Ωw.
        """
        model, differences, part = self._model, self._differences, self._model.stack.transformed
        variance = model.error_variance(self.problem.expand(self.estimate.theta))
        covariances = np.zeros(model.stack.used.shape)
        if part is differences and model.options.classical_fsm == "I":
            root = covariances[: len(lagged)] = lagged
        else:
            root = differences.loadings.T @ lagged
            covariances[: len(part.periods)] = replace(part, weights=None)(root)
        return variance * float(np.vdot(root, root)), variance * covariances

    @property
    def _model(self) -> DynamicModel:
        assert isinstance(self.problem.model, DynamicModel)
        return self.problem.model

    @cached_property
    def _differences(self) -> Differences:
        part = self._model.stack.transformed
        if isinstance(part, Differences):
            return part
        first = self.times[part.periods[0]] + part.delay
        return Differences.since(first, self.times, part.present, part.present, part.weights)

    @cached_property
    def _errors(self) -> Array:
        return self._model.errors(self.problem.expand(self.estimate.theta))

    @cached_property
    def _residuals(self) -> Array:
        stack = self._model.stack
        return stack(self._errors) * (self.with_levels | ~stack.in_levels)[:, np.newaxis]

    @cached_property
    def _influence(self) -> Array:
        """Minus the effect of the mean moments on all the coefficients."""
        estimate, restriction = self.estimate, self.problem.restriction
        influence = estimate.point.influence(estimate.weight)
        assert influence is not None
        return (
            influence if restriction is None else restriction.jacobian(estimate.theta) @ influence
        )
