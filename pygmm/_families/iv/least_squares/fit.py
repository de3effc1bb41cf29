"""The fit that `lm` returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._conditioning import (
    preconditioned_estimate,
)
from pygmm._errors import warn
from pygmm._estimators.equations import equations_at, residual_matrix
from pygmm._families.iv.least_squares.summary import LmIntervals, LmSummary, heading
from pygmm._families.iv.two_stage import TwoStageFit
from pygmm._fit import sections
from pygmm._fit.likelihood import WithNormalErrors
from pygmm._fit.regression import LinearRegression
from pygmm._fit.results import Intervals
from pygmm._linalg import Spread
from pygmm._models.base import EPSILON
from pygmm._models.weighted import about_mean
from pygmm._rargs import positions, probability, r_keywords
from pygmm._rtext import named_vector, print_digits
from pygmm._typing import Array, Names
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionFit(TwoStageFit):
    """Of one response or several. `_written_names` has the aliased columns too."""

    _regression: LinearRegression
    _written_names: Names
    _incomplete: int

    @property
    def aliased(self) -> "pd.Series[bool]":
        """For each column of the formula, whether it was dropped."""
        kept = self._regression.design.names
        return pd.Series([name not in kept for name in self._written_names], self._written_names)

    @property
    def rank(self) -> int:
        """The number of columns that were kept."""
        return len(self._regression.design.names)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates, with NaN for aliased columns."""
        frame, names = self.cov_params(), self._complete_names
        return frame if len(names) == self.k else frame.reindex(index=names, columns=names)

    def cov_params(self) -> pd.DataFrame:
        return super().vcov

    def recipe(self) -> str:
        if self._problem.covariance.dependence.clusters:
            return super().recipe()
        return f"{self.met}; classical: homoskedastic errors, their variance SSR / (n - k)"

    @r_keywords
    def _confint(self, parm: Any = None, level: float = 0.95, *, vcov: Any = None) -> Intervals:
        level, names = probability("level", level), self._complete_names
        limits = pd.DataFrame(self._wald_limits(vcov, level), self._index).reindex(names)
        chosen = limits if parm is None else limits.iloc[positions("parm", parm, names)]
        return LmIntervals.at(chosen, level)

    def _uncertainty(self, vcov: Any = None) -> Uncertainty:
        if vcov is None and (clusters := self._problem.covariance.dependence.clusters):
            label = f"clustered by {' and '.join(clusters.ways)}"
            return Uncertainty(self._vcov, label, min(clusters.counts) - 1)
        if callable(vcov):
            vcov = vcov(self)
        names = self._complete_names
        if len(names) > self.k and np.shape(vcov) == (len(names),) * 2:
            vcov = pd.DataFrame(vcov, names, names).loc[list(self._names), list(self._names)]
        return super()._uncertainty(vcov)

    @property
    def _complete_names(self) -> Names:
        return self._written_names

    @property
    def _reference_df(self) -> int:
        return self.n - self.rank - self._absorbed

    @property
    def _absorbed(self) -> int:
        effects = self._problem.model.effects
        return effects.rank if effects else 0

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, is_corrected=True)

    @cached_property
    def _vcov(self) -> Array:
        return super()._vcov if self._reference_df else np.full((self.k, self.k), np.nan)

    @cached_property
    def _sums_of_squares(self) -> tuple[Array, Array]:
        """Explained and residual, for each response."""
        equations, coefficients = equations_at(preconditioned_estimate(self._estimate).point)
        residuals = residual_matrix(equations, coefficients)
        fitted = np.column_stack([equation.response for equation in equations]) - residuals
        if self._regression.design.intercept:
            fitted = about_mean(fitted, self._problem.model.row_weights)
        return np.sum(fitted**2, axis=0), np.sum(residuals**2, axis=0)

    def _shares(self, response: int) -> tuple[float, float]:
        """R² and its adjusted form."""
        intercept, df = self._regression.design.intercept, self._reference_df
        explained, unexplained = (float(each[response]) for each in self._sums_of_squares)
        if self._absorbed:  # as with dummies, the effects count among what explains
            intercept, explained = True, self._total_squares(response) - unexplained
        elif self.rank == intercept:
            return 0.0, 0.0
        share = explained / (explained + unexplained) if explained + unexplained else np.nan
        return share, 1 - (1 - share) * (self.n - intercept) / df if df else np.nan

    def _total_squares(self, response: int) -> float:
        """About the mean, of the response less any offset."""
        regression, weights = self._regression, self._problem.model.row_weights
        y = regression.responses.values[:, [response]]
        y = y if regression.offset is None else y - regression.offset[:, np.newaxis]
        return float(np.sum(about_mean(weights.scaled(y) if weights else y, weights) ** 2))

    def _within_share(self, response: int) -> float | None:
        explained, unexplained = (float(each[response]) for each in self._sums_of_squares)
        total = explained + unexplained
        return (explained / total if total else np.nan) if self._absorbed else None

    def _overall_test(self, own: slice, chosen: Uncertainty) -> "pd.Series[float] | None":
        """The Wald test of the slopes, which under the classical covariance is the usual F."""
        slopes = np.eye(self.k)[own][self._regression.design.intercept :]
        if not len(slopes):
            return None
        spread = Spread.of(slopes, chosen.matrix) if np.isfinite(chosen.matrix).all() else None
        wald = np.nan
        if spread is not None and not spread.is_singular:
            wald = spread.distance(slopes @ self._theta)
        values = wald / len(slopes), len(slopes), chosen.df or self._reference_df
        return pd.Series(np.array(values, float), ["value", "numdf", "dendf"])

    def _summary_of(self, response: int, vcov: Any) -> LmSummary:
        chosen, weights, df = self._uncertainty(vcov), self.weights, self._reference_df
        own, names = (
            slice(response * self.rank, (response + 1) * self.rank),
            self._regression.design.names,
        )
        squares = float(self._sums_of_squares[1][response])
        observed = equations_at(self._estimate.point)[0][response].response
        if df and squares <= (10 * EPSILON) ** 2 * (observed @ observed):
            warn("The fit is essentially perfect, so its errors and tests are rounding noise.")
        residuals = pd.DataFrame(self.residuals).iloc[:, response]
        table = self._coefficient_table(chosen)
        return LmSummary(
            self.call,
            residuals if weights is None else residuals * weights.to_numpy() ** 0.5,
            pd.DataFrame(table.to_numpy()[own], names, table.columns),
            self.aliased,
            weights,
            (squares / df) ** 0.5 if df else np.nan,
            (self.rank, df, len(self._written_names)),
            *self._shares(response),
            self._overall_test(own, chosen),
            pd.DataFrame(np.asarray(self._sandwich.bread)[own, own] / self.n, names, names),
            self._incomplete,
            chosen.note or (None if vcov is None else chosen.label or "as supplied"),
            effects.describe() if (effects := self._problem.model.effects) else None,
            self._within_share(response),
        )


@dataclass(frozen=True, eq=False, repr=False)
class LmFit(RegressionFit, WithNormalErrors):
    @property
    def coefficients(self) -> "pd.Series[float]":
        """The estimates, with NaN for aliased columns."""
        names = self._written_names
        return self.params if len(names) == self.k else self.params.reindex(names)

    @property
    def deviance(self) -> float:
        return float(self._sums_of_squares[1][0])

    @property
    def rsquared(self) -> float:
        """R², about the mean if there is an intercept, and otherwise about zero."""
        return self._shares(0)[0]

    @property
    def rsquared_adj(self) -> float:
        """The adjusted R²."""
        return self._shares(0)[1]

    @property
    def rsquared_within(self) -> float | None:
        """With `absorb`, the share that the regressors explain of what the effects leave."""
        return self._within_share(0)

    @r_keywords
    def summary(self, vcov: Any = None) -> LmSummary:
        return self._summary_of(0, vcov)

    def glance(self) -> pd.DataFrame:
        shares = {"r.squared": self.rsquared, "adj.r.squared": self.rsquared_adj}
        return super().glance().assign(**shares, sigma=self.sigma)

    @property
    def _residual_squares(self) -> float | None:
        return None if self._problem.covariance.dependence.clusters else self.deviance

    @property
    def _likelihood_parameters(self) -> int:
        return super()._likelihood_parameters + self._absorbed

    def _blocks(self) -> sections.Blocks:
        yield from heading(self.call)
        yield from (
            "Coefficients:",
            named_vector(self.coefficients, print_digits(4), gap=2, nan="NA"),
            "",
        )
