"""The fit that `glm` returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._conditioning import original_vcov, preconditioned_estimate
from pygmm._families.extremum.fit import LikelihoodFit
from pygmm._families.extremum.glm.families import Family, log_likelihood
from pygmm._families.extremum.glm.model import Glm
from pygmm._families.extremum.glm.profile import least_deviance, profile_limit
from pygmm._families.extremum.glm.regression import GlmRegression
from pygmm._families.extremum.glm.scoring import SCORING
from pygmm._families.extremum.glm.summary import GlmSummary
from pygmm._families.iv.least_squares.summary import LmIntervals
from pygmm._fit import sections
from pygmm._fit.regression import Observed, normal_loglik
from pygmm._fit.results import Intervals
from pygmm._linalg import congruent
from pygmm._rargs import choice, positions, probability, r_keywords
from pygmm._typing import Array
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.uncertainty import critical_value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlmFit(LikelihoodFit):
    """`_is_usual` says that it has R's covariance and no restriction. `iter` counts its steps."""

    iter: int
    _regression: GlmRegression
    _incomplete: int
    _is_usual: bool

    @property
    def family(self) -> Family:
        """The `family`, its `link` and its variance function."""
        return self._regression.family

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The estimates, with NaN for aliased columns."""
        return self.params.reindex(self._regression.written)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates, with NaN for aliased columns."""
        frame, names = self.cov_params(), self._regression.written
        return frame.reindex(index=names, columns=names) if self._regression.aliased else frame

    def cov_params(self) -> pd.DataFrame:
        return super().vcov

    @property
    def rank(self) -> int:
        """The same as `k`."""
        return self.k

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood's shortfall from a perfect fit's, at a dispersion of one."""
        return max(2 * self.n * self.objective, 0.0)

    @cached_property
    def null_deviance(self) -> float:
        """The deviance with only the intercept and the offset, where the formula has them."""
        model = self._model
        slopes = np.arange(self._regression.design.intercept, len(self._names))
        means = model.response.link.mean(model.constant_predictor())
        return least_deviance(model.with_fixed(slopes, np.zeros(len(slopes))), means)

    @property
    def df_null(self) -> int:
        """The residual degrees of freedom of that model."""
        return self.n - self._regression.design.intercept

    @property
    def dispersion(self) -> float:
        """Pearson's statistic over n - k, or 1 in the binomial and Poisson families."""
        return self._last_step[0]

    @property
    def loglik(self) -> float:
        """The log-likelihood; NaN for a quasi family."""
        model, name = self._model, self.family.family
        if name == "gaussian":
            return normal_loglik(self.deviance, self.n, model.row_weights)
        y, counted = model.response.y, model.row_weights.counted if model.row_weights else ...
        if name == "binomial" and not model.row_weights and np.isin(y, (0, 1)).all():
            return -self.deviance / 2  # exact where a probability rounds to one
        means, weights = model.response.link.mean(model.predictor(self._theta)), np.ones(self.n)
        trials = self._regression.trials[counted]
        with np.errstate(all="ignore"):
            return log_likelihood(name, y, means, model.weighted(weights), trials, self.deviance)

    @property
    def linear_predictors(self) -> Observed:
        """The fitted values on the scale of the link."""
        return self._regression.linear.fitted(self._theta)

    @property
    def prior_weights(self) -> "pd.Series[float]":
        """The weights as given, times the trials of a response of successes and failures."""
        given = super().weights
        return pd.Series(1.0, self._regression.index) if given is None else given

    @property
    def weights(self) -> "pd.Series[float]":
        """As in R, the working weights of Fisher scoring."""
        response = self.family._on(self._regression.responses.values[:, 0])
        return self.prior_weights.mul(response.information(np.asarray(self.linear_predictors)))

    @property
    def residuals(self) -> Observed:
        """As in R, the working residuals. `pygmm.residuals` gives the other kinds."""
        return self._residuals_of_type("working")

    def predict(self, newdata: Any = None, type: str = "link", **options: Any) -> Any:
        """As in R, the linear predictor; or with ``type="response"``, the mean."""
        if choice("type", type, ("link", "response")) == "response":
            return super().predict(newdata, **options)
        linear = replace(self)
        vars(linear).update(vars(self), _regression=self._regression.linear)  # with what is cached
        return linear.predict(newdata, "response", **options)

    @r_keywords
    def summary(self, vcov: Any = None) -> GlmSummary:  # type: ignore[override]
        chosen, regression = self._uncertainty(vcov), self._regression
        table, spare = self._coefficient_table(chosen), self.n - self.k
        if not (chosen.df or self._reference_df):
            table.columns = pd.Index([*table.columns.tolist()[:2], "z value", "Pr(>|z|)"])
        own = None if self._is_usual else self._estimate.recipe()
        return GlmSummary(
            self.call,
            self.family,
            table,
            self.coefficients.isna(),
            self.dispersion,
            self.deviance,
            self.null_deviance,
            self.aic,
            (self.k, spare, len(regression.written)),
            spare,
            self.df_null,
            self.iter,
            self._residuals_of_type(),
            self._square(chosen.matrix),
            self._incomplete,
            own if vcov is None else chosen.note or chosen.label or "as supplied",
            self._constraints,
        )

    def glance(self) -> pd.DataFrame:
        null = {"null.deviance": self.null_deviance, "df.null": self.df_null}
        return super().glance().assign(**null, deviance=self.deviance)

    @r_keywords
    def _residuals_of_type(self, type: str = "deviance") -> "pd.Series[float]":
        kind = choice("type", type, ("deviance", "pearson", "working", "response"))
        eta, weights = np.asarray(self.linear_predictors, float), self.prior_weights
        response = self.family._on(self._regression.responses.values[:, 0])
        with np.errstate(all="ignore"):
            values: Array = np.subtract(response.y, response.link.mean(eta))
            if kind == "working":
                values = np.where(values == 0, 0.0, values / response.link.slope(eta))
            elif kind != "response":
                squares = 2 * response.losses(eta)
                if kind == "pearson":
                    squares = response.scores(eta) ** 2 / response.information(eta)
                sizes = np.sqrt(weights.to_numpy() * np.fmax(squares, 0))
                values = np.sign(values) * sizes
        return pd.Series(values, weights.index, name=self._regression.response_name)

    @r_keywords
    def _confint(self, parm: Any = None, level: float = 0.95, *, vcov: Any = None) -> Intervals:
        """As in R they invert the likelihood ratio test, unless the errors are not the usual."""
        if vcov is not None or not self._is_usual:
            return super()._confint(parm, level, vcov=vcov)
        level, names = probability("level", level), self._regression.written
        asked = names if parm is None else [names[j] for j in positions("parm", parm, names)]
        z, limits = critical_value(level, None), {}
        for j, (name, error) in enumerate(zip(self._names, self.bse, strict=True)):
            if name in asked:
                limits[name] = [
                    profile_limit(self._model, self._theta, j, reach, z**2 * self.dispersion)
                    for reach in (-z * error, z * error)
                ]
        rows = [limits.get(name, [np.nan, np.nan]) for name in asked]
        return LmIntervals.at(pd.DataFrame(rows, list(asked)), level)

    @cached_property
    def _vcov(self) -> Array:
        own = self._last_step[1]
        return super()._vcov if own is None else own

    @cached_property
    def _last_step(self) -> tuple[float, Array | None]:
        """R's dispersion and covariance are those of the regression that gave the estimates.

        Its weights are at the iterate before them, which shows in about the fifth digit.
        """
        estimate = preconditioned_estimate(self._estimate)
        model, found = estimate.point.model, estimate.minima[0]
        if not (self._is_usual and found.message == SCORING and np.isfinite(estimate.vcov).all()):
            return self._model.dispersion(self._theta, self.k), None
        assert isinstance(model, Glm) and found.path is not None
        weights, dispersion = model.working_weights(found.path[-2:][0]), 1.0
        if model.has_dispersion:
            roots, residuals = model.fisher_scoring(estimate.theta)
            dispersion = float(weights @ (residuals / roots) ** 2) / (self.n - self.k)
        root = np.linalg.inv(np.linalg.cholesky(self.n * model.gram(weights))).T
        vcov = congruent(np.sqrt(dispersion) * root, np.eye(self.k))
        return dispersion, original_vcov(self._estimate.point, vcov)

    @property
    def _model(self) -> Glm:
        assert isinstance(self._problem.model, Glm)
        return self._problem.model

    @property
    def _likelihood_parameters(self) -> int:
        return self.k + (self.family._has_dispersion and not self.family._is_quasi)

    @property
    def _reference_df(self) -> int | None:
        is_scaled = self.family._has_dispersion and not self._estimate.uses_sandwich
        return self.n - self.k if is_scaled else None

    @property
    def _test_df(self) -> None:
        return None

    @property
    def _sample(self) -> Sample:
        return replace(super()._sample, is_corrected=self._reference_df is not None)

    def _blocks(self) -> sections.Blocks:
        return self.summary()._brief(self.coefficients)
