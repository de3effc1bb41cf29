"""What every fit offers, whichever estimator made it."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from pygmm._conditioning import preconditioned_estimate
from pygmm._covariance import DegenerateMoments
from pygmm._diagnostics.clusters import few_clusters_caveat, warn_of_ignored_clusters
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._diagnostics.efficiency import INEFFICIENT_J, inefficient_j_caveat, robust_j
from pygmm._errors import GmmError, warn
from pygmm._estimators import Estimate
from pygmm._fit import search_results
from pygmm._fit.chained import Chained, WithheldEstimate
from pygmm._fit.components import Components
from pygmm._fit.prediction import Request
from pygmm._fit.regression import ModelFrame, Observed, Regression
from pygmm._fit.results import ChiSquaredTest, Intervals
from pygmm._problem import Problem
from pygmm._rargs import flag, positions, probability, r_keywords
from pygmm._rtext import Call, Printable
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.heteroskedastic import Working, heteroskedastic_meat
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.supplied import labelled_vcov
from pygmm._vcov.types import REGRESSION_TYPES, VCOV_TYPES, read_vcov_type, regression_vcov
from pygmm._vcov.uncertainty import Uncertainty, critical_value, standard_errors, two_sided_pvalues

_TIDY_COLUMNS = ["estimate", "std.error", "statistic", "p.value"]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """An estimated model. It is immutable, can be pickled, and prints as in R.

    It has the fields of R's object, and the names that Python's tools look for. Each access
    returns a fresh labelled copy.

    Examples
    --------
    >>> from pygmm import data, gmm
    >>> fit = gmm("LW ~ S + IQ", "~ S + MED + KWW", data=data("wage"), vcov="MDS")
    >>> fit.n, fit.q, fit.df, fit.converged
    (758, 4, 1, True)
    >>> list(fit.params.index)
    ['(Intercept)', 'S', 'IQ']
    """

    _problem: Problem
    _estimate: Estimate
    call: Call
    met: str
    _: KW_ONLY
    _regression: Regression | None = None
    _constraints: Names = ()
    _keeps_frame: bool = True

    @abstractmethod
    def summary(self, vcov: Any = None) -> Printable:
        """R's summary. `vcov` is a matrix, or a `type` of `pygmm.vcov`, to use instead of ours."""

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The estimates."""
        return self._by_parameter(self._theta)

    @property
    def coef(self) -> Any:
        """`coefficients`, as R lets one shorten it."""
        return self.coefficients

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, always as one Series."""
        return self._by_parameter(self._theta)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return self._square(self._vcov)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return self.vcov

    @property
    def bse(self) -> "pd.Series[float]":
        """The standard errors."""
        return self._by_parameter(standard_errors(self._vcov))

    @property
    def tvalues(self) -> "pd.Series[float]":
        """The estimates over their standard errors."""
        return self._by_parameter(self._tests()[0])

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Two-sided p-values of `tvalues`."""
        return self._by_parameter(self._tests()[1])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - alpha, with the columns 0 and 1 as in statsmodels."""
        limits = self._wald_limits(None, 1 - probability("alpha", alpha))
        return pd.DataFrame(limits, self._index)

    @property
    def n(self) -> int:
        """The number of observations."""
        return self._problem.model.n

    nobs = n

    @property
    def weights(self) -> "pd.Series[float] | None":
        """The observation weights as given, if any. Rows of weight zero do not count in `n`."""
        weights = self._problem.model.row_weights
        return pd.Series(weights.given, self._data_index, copy=True) if weights else None

    @property
    def q(self) -> int:
        """The number of moments."""
        return len(self._problem.model.moment_names)

    @property
    def k(self) -> int:
        """The number of parameters estimated."""
        return self._estimate.theta.size

    @property
    def df(self) -> int:
        """The number of over-identifying restrictions."""
        return self._estimate.df

    @property
    def df_residual(self) -> int | None:
        """The residual degrees of freedom, for a fit from a formula."""
        return self._regression.df_residual(self.n, self.k) if self._regression else None

    @property
    def objective(self) -> float:
        """The minimised criterion of the last step."""
        return self._estimate.objective

    @property
    def converged(self) -> bool:
        """Whether every step ended at an interior optimum."""
        return self._estimate.converged

    @property
    def gt(self) -> pd.DataFrame:
        """The n × q moments at the estimates."""
        rows = self._estimate.point.rows[0 : self.n]
        return pd.DataFrame(rows, self._row_index, self._moment_index, copy=True)

    @property
    def G(self) -> pd.DataFrame:
        """The q × k derivative of the mean moments."""
        point = self._estimate.point
        return pd.DataFrame(
            point.jacobian, self._moment_index, list(point.model.parameter_names), copy=True
        )

    @property
    def w(self) -> pd.DataFrame:
        """The weight matrix: as given, or else the inverse of S at the estimates."""
        return labelled_vcov(self._estimate.reported_weight.matrix, self._moment_index)

    @property
    def initTheta(self) -> "pd.Series[float] | None":
        """The first step's estimates, or where a continuously updated search began."""
        initial = self._estimate.initial
        return None if initial is None else self._by_parameter(self._problem.expand(initial))

    @property
    def algoInfo(self) -> Components | None:
        """The optimiser's `convergence` code, `counts` and `message`, if one was needed."""
        return search_results.algorithm_information(self._problem, self._estimate)

    @property
    def minima(self) -> pd.DataFrame | None:
        """With `starts`: the last step's distinct minima, best first, with their frequencies."""
        return search_results.distinct_minima(self._problem, self._estimate)

    @property
    def path(self) -> pd.DataFrame | None:
        """The iterates of the last Newton-Raphson or Gauss-Newton search, from its start."""
        return search_results.path(self._problem, self._estimate)

    @property
    def residuals(self) -> Observed:
        """The response less its fitted values, under the data's index."""
        return self._from_formula("residuals").residuals(self._written_theta)

    @property
    def fitted_values(self) -> Observed:
        """The fitted values, under the data's index."""
        return self._from_formula("fitted values").fitted(self._written_theta)

    @r_keywords
    def predict(
        self,
        newdata: Any = None,
        *,
        se_fit: bool = False,
        interval: str = "none",
        level: float = 0.95,
        vcov: Any = None,
        weights: Any = None,
    ) -> Any:
        """Fitted values for new rows, which pass through the same formula. See `pygmm.predict`."""
        asked = Request.read(se_fit, interval, level, vcov, weights)
        predicted = self._predicted(newdata)
        return asked.answer(self, newdata, predicted) if asked else predicted

    def _predicted(self, newdata: Any) -> Observed:
        if newdata is None:
            return self.fitted_values
        return self._from_formula("predictions").predict(self._written_theta, newdata)

    @property
    def x(self) -> pd.DataFrame:
        """The model matrix."""
        return self._from_formula("regressors").regressors

    @property
    def y(self) -> Observed:
        """The response."""
        return self._from_formula("responses").response

    @property
    def model(self) -> ModelFrame:
        """The response and regressors side by side; empty without a formula, or if not kept."""
        regression = self._regression
        frame = ModelFrame(regression.frame() if regression and self._keeps_frame else None)
        frame.endog_names = regression.response_name if regression else self.call.function
        frame.exog_names = list(self._names)
        return frame

    def recipe(self) -> str:
        """How the standard errors were computed, in one line."""
        return f"{self.met}; {self._estimate.recipe()}"

    @r_keywords
    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, *, vcov: Any = None
    ) -> pd.DataFrame:
        """A row per coefficient, with the columns of R's broom. See `pygmm.tidy`."""
        level, vcov = probability("conf_level", conf_level), self._uncertainty(vcov)
        frame = self._coefficient_table(vcov).set_axis(_TIDY_COLUMNS, axis="columns")
        if flag("conf_int", conf_int):
            frame[["conf.low", "conf.high"]] = self._wald_limits(vcov, level)
        elif level != 0.95:
            warn("conf_level has no effect without conf_int=True.")
        return frame.rename_axis("term").reset_index()

    def glance(self) -> pd.DataFrame:
        """One row about the whole fit, with the columns of R's broom. See `pygmm.glance`."""
        statistic, pvalue = self._j_test()
        row = {
            "df": self.df,
            "statistic": statistic,
            "p.value": pvalue,
            "df.residual": np.nan if self.df_residual is None else self.df_residual,
            "nobs": self.n,
            "converged": self.converged,
        }
        return pd.DataFrame([row])

    # maketables takes whatever has `params` for a result of statsmodels, and asks by its names.

    @property
    def cov_type(self) -> str:
        """The same as `recipe()`."""
        return self.recipe()

    @property
    def df_resid(self) -> int | None:
        """The same as `df_residual`."""
        return self.df_residual

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": self._origin and self._origin.packed()}

    @cached_property
    def _origin(self) -> Any:
        """The arguments for `update`. They go into a fit's pickle, but not into its call's."""
        return self.call.origin

    # What pygmm's functions of a fit call, and a kind of fit overrides where R's method differs.

    @r_keywords
    def _coef(self) -> Any:
        return self.coefficients

    @r_keywords
    def _residuals_of_type(self) -> Any:
        return self.residuals

    @r_keywords
    def _vcov_of_type(self, type: str | None = None) -> pd.DataFrame:
        return self.vcov if type is None else self._named_vcov(type).frame(self._index)

    def _named_vcov(self, type: str) -> Uncertainty:
        self._require_same_data()
        name = read_vcov_type(type, (*VCOV_TYPES, *REGRESSION_TYPES))
        if name in VCOV_TYPES:
            return VCOV_TYPES[name](self._sample)
        if self._units is not None:
            raise GmmError(
                f"type='{name}' ignores a panel's units. vcov(fit) allows for them, "
                "vcov(fit, 'small-sample') is its HC1, and vcovHC() has plm's options."
            )
        warn_of_ignored_clusters(self._problem.covariance, f"type='{name}'")
        periods = self._problem.model.underlying(self._theta)[0].periods
        if name == "HAC" and not (periods or self._problem.covariance.dependence.serial):
            table = self._origin and self._origin.arguments.get("data")
            warn_of_disorder(table, self._row_index, "give a formula's time in index=")
        free = regression_vcov(name, self._sandwich, self._working(), self._spare_rows, periods)
        return Uncertainty(self._problem.expand_vcov(self._estimate.theta, free), name)

    @property
    def _spare_rows(self) -> int:
        """n − k, for a small-sample factor."""
        return self.df_residual or self.n - self.k

    @r_keywords
    def _vcovHC(self, type: str = "HC3", omega: Any = None, sandwich: bool = True) -> pd.DataFrame:
        warn_of_ignored_clusters(self._problem.covariance, "vcovHC()")
        meat = heteroskedastic_meat(self._sandwich, self._working(), self._spare_rows, type, omega)
        return self._from_meat(meat, flag("sandwich", sandwich))

    def _from_meat(self, long_run: Array, sandwich: bool = True) -> pd.DataFrame:
        """The sandwich, or its meat, from the variance of `_sandwich.as_moments`."""
        parts = self._sandwich
        if not sandwich:
            return labelled_vcov(parts.meat(long_run), list(parts.names))
        return self._square(self._problem.expand_vcov(parts.point.theta, parts.vcov(long_run)))

    def _working(self) -> Working | None:
        """For a single regression, what its hat values come from."""
        return None

    @r_keywords
    def _confint(self, parm: Any = None, level: float = 0.95, *, vcov: Any = None) -> Intervals:
        level = probability("level", level)
        places = (
            np.arange(len(self._names)) if parm is None else positions("parm", parm, self._names)
        )
        limits = self._wald_limits(vcov, level)[places]
        names = tuple(self._names[j] for j in places)
        return Intervals.of(limits, names, level, picked=parm is not None)

    def _spec_test(self) -> Any:
        caveat = inefficient_j_caveat(self._estimate)
        return ChiSquaredTest("J", self._estimate.j_statistic, self.df, caveat=caveat)

    def _asked_spec_test(self, robust: bool) -> Any:
        """What `specTest` returns."""
        if not robust:
            return self._spec_test()._warned()
        self._require_same_data()
        statistic = robust_j(preconditioned_estimate(self._estimate).point)
        caveat = few_clusters_caveat(self._problem.covariance, self.df)
        return ChiSquaredTest("Robust J", statistic, self.df, caveat=caveat)._warned()

    def _j_test(self) -> tuple[float, float]:
        """The statistic and p-value that a table gives for the over-identifying restrictions."""
        if not self.df:
            return np.nan, np.nan
        try:
            test = self._spec_test()
        except DegenerateMoments as error:
            warn(f"The J test is left out. {error}")
            return np.nan, np.nan
        if np.ndim(test.statistic):  # J is one of several
            return test.statistic["J"], test.pvalue["J"]
        return test.statistic, np.nan if test.caveat == INEFFICIENT_J else test.pvalue

    @property
    def _table_rows(self) -> Names:
        """The statistics that `compare` shows for this kind of fit unless told otherwise."""
        return "nobs", "statistic", "df", "p.value"

    @property
    def _effect_names(self) -> Names:
        """The factors that have a fixed effect for each level, other than by a formula's term."""
        effects = self._problem.model.effects
        return tuple(way.groups.name for way in effects.ways) if effects else ()

    def _table_statistics(self, vcov: Any) -> dict[str, float]:
        """Any statistics for `compare` beyond `glance`, under the table's covariance."""
        return {}

    def _as_gmm(self) -> "Fit | None":
        return None

    @property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._estimate.point, self._estimate.reported_weight)

    @property
    def _first_order(self) -> Sandwich:
        """The same with the moments' true derivative, where the errors rest on another."""
        return self._sandwich

    @property
    def _influence(self) -> Array:
        """The n × k matrix ψ = −g M′, such that θ̂ − θ₀ is about the mean of its rows."""
        point = self._first_order.point
        return point.rows[0 : point.model.n] @ self._influence_loadings

    @cached_property
    def _influence_loadings(self) -> Array:
        if self._estimate.given:
            raise GmmError("This fit's coefficients were given, so no row has influence on them.")
        conditions, restriction = self._first_order, self._problem.restriction
        if (free := conditions.point.influence(conditions.weight)) is None:
            raise GmmError("This fit has no influence function: its derivative lacks full rank.")
        return -(restriction.jacobian(self._estimate.theta) @ free if restriction else free).T

    def _placed_at(self, theta: Array) -> Self:
        """With these coefficients, and the fitted values, residuals and predictions they give."""
        placed = replace(self, _estimate=cast(Estimate, WithheldEstimate(self._estimate)))
        vars(placed).update(_theta=theta, _origin=self._origin)
        return placed

    @property
    def _chained(self) -> Chained | None:
        return None

    @property
    def _reference_df(self) -> int | None:
        """The degrees of freedom of Student's t, where that and not the normal is the reference."""
        return None

    @property
    def _test_df(self) -> int | None:
        """The same for `coeftest`, which unlike R's gmm takes any residual degrees of freedom."""
        return self.df_residual

    @property
    def _residual_squares(self) -> float | None:
        """Those of `lm`, whose hypotheses car tests by an analysis of variance."""
        return None

    @property
    def _units(self) -> Indices | None:
        """For a panel, each row's unit: rows of one unit are never resampled apart."""
        return None

    @property
    def _sample(self) -> Sample:
        equations = len(self._problem.model.underlying(self._theta)[0].linear_equations()) or 1
        sample = Sample(self._problem, self._estimate, self._vcov, equations, units=self._units)
        return sample.with_effects() if self._problem.model.effects else sample

    @cached_property
    def _vcov(self) -> Array:
        return self._problem.expand_vcov(self._estimate.theta, self._estimate.vcov)

    @cached_property
    def _theta(self) -> Array:
        return self._problem.expand(self._estimate.theta)

    @property
    def _written_theta(self) -> Array:
        """The parameters of the model as the user wrote it, with any that `eqConst` fixed."""
        return self._problem.model.underlying(self._theta)[1]

    @property
    def _names(self) -> Names:
        return self._problem.model.parameter_names

    @property
    def _index(self) -> "pd.Index[str]":
        return _labels(self._names).view()

    @property
    def _row_index(self) -> "pd.Index[Any] | None":
        """The labels of the moments' rows, where the data had any."""
        index, weights = self._data_index, self._problem.model.row_weights
        return index[weights.counted] if weights and index is not None else index

    @property
    def _data_index(self) -> "pd.Index[Any] | None":
        """The same, with the rows of weight zero."""
        model = self._problem.model
        written = model.underlying(self._theta)[0]
        index = self._regression.response.index if self._regression else written.row_index
        rows = len(model.row_weights.given) if model.row_weights else self.n
        return index if index is not None and len(index) == rows else None

    @property
    def _moment_index(self) -> "pd.Index[str]":
        return _labels(self._problem.model.moment_names).view()

    def _by_parameter(self, values: Array) -> "pd.Series[float]":
        return pd.Series(values, self._index, copy=True)

    def _square(self, matrix: Array) -> pd.DataFrame:
        return labelled_vcov(matrix, self._index)

    def _uncertainty(self, vcov: Any = None) -> Uncertainty:
        """Our covariance, or the one that the user supplied or named."""
        if vcov is None:
            return Uncertainty(self._vcov)
        if isinstance(vcov, Uncertainty):
            return vcov
        if isinstance(vcov, str):
            return self._named_vcov(vcov)
        matrix = vcov(self) if callable(vcov) else vcov
        return Uncertainty.supplied(matrix, self._names, self._vcov)

    def _tests(self, vcov: Any = None) -> tuple[Array, Array]:
        chosen = self._uncertainty(vcov)
        errors = standard_errors(chosen.matrix)
        ratios = self._theta / np.where(errors == 0, np.nan, errors)  # a fixed value is not tested
        return ratios, two_sided_pvalues(ratios, chosen.df or self._reference_df)

    def _coefficient_table(self, vcov: Any = None) -> pd.DataFrame:
        chosen = self._uncertainty(vcov)
        values = [self._theta, standard_errors(chosen.matrix), *self._tests(chosen)]
        columns = _labels(("Estimate", "Std. Error", "t value", "Pr(>|t|)")).view()
        return pd.DataFrame(np.column_stack(values), self._index, columns)

    def _wald_limits(self, vcov: Any, level: float) -> Array:
        chosen = self._uncertainty(vcov)
        reach = critical_value(level, chosen.df or self._reference_df)
        margin = reach * standard_errors(chosen.matrix)
        return np.column_stack([self._theta - margin, self._theta + margin])

    def _require_same_data(self) -> None:
        """Before computing anew: a function's data are the user's, and may have changed."""
        point = self._estimate.point
        if point.model.linear_form is None and point.model.has_rows:
            with np.errstate(all="ignore"):
                now, then = point.model.rows_array(point.theta), point.rows[0 : self.n]
            if not (np.abs(now - then) <= 1e-9 * np.abs(then).max(axis=0)).all():
                raise GmmError(
                    "The function no longer returns what it did when this fit was made, so its "
                    "data have changed since, or it is random. Refit, on a copy of the data."
                )

    def _from_formula(self, wanted: str) -> Regression:
        if self._regression is None:
            raise NeedsFormula(f"Only a fit from a formula has {wanted}.")
        return self._regression


class NeedsFormula(GmmError, AttributeError):
    """Also an AttributeError, so that tools which probe a fit with `hasattr` get their answer."""


@lru_cache(maxsize=64)
def _labels(names: Names) -> "pd.Index[str]":
    return pd.Index(names)
