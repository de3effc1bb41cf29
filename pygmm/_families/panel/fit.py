"""The fit that `panel` returns."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygmm._diagnostics.clusters import warn_of_cancelled, warn_of_ignored_clusters
from pygmm._errors import GmmError
from pygmm._families.iv.two_stage import TwoStageFit
from pygmm._families.panel.methods import Method, RandomErrors
from pygmm._families.panel.regression import Levels
from pygmm._families.panel.robust import panel_meat
from pygmm._families.panel.summary import PanelSummary, dimensions
from pygmm._families.panel.variables import Variables
from pygmm._fit import sections
from pygmm._fit.regression import Observed, normal_loglik
from pygmm._formula.panel import PanelIndex
from pygmm._models.weighted import about_mean
from pygmm._rargs import choice, r_keywords
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.heteroskedastic import warn_of_lone_rows
from pygmm._vcov.small_sample import Sample
from pygmm._vcov.types import SMALL_SAMPLE, read_vcov_type
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelFit(TwoStageFit):
    """`_variables` are the data after the transformation, and `_rows` those that outlast it."""

    _method: Method
    _panel: PanelIndex
    _untransformed: Variables
    _variables: Variables
    _rows: Indices | None
    _errors: RandomErrors
    _levels: Levels
    _aliased: Names

    @property
    def sigma2(self) -> "pd.Series[float] | None":
        """The variance components of a random-effects model."""
        return None if self._errors.sigma2 is None else self._errors.sigma2.copy()

    @property
    def theta(self) -> "pd.Series[float] | None":
        """In a one-way random-effects model, the share of each group's mean that is taken out."""
        return None if self._errors.theta is None else self._errors.theta.copy()

    @property
    def error_covariance(self) -> pd.DataFrame | None:
        """With ``random_method="unrestricted"``, the covariance of a unit's errors by period."""
        return None if self._errors.covariance is None else self._errors.covariance.copy()

    @r_keywords
    def summary(self, vcov: Any = None) -> PanelSummary:
        chosen = self._uncertainty(vcov)
        return PanelSummary(
            self.call,
            self.met,
            self._coefficient_table(chosen),
            self._spec_test(),
            self._r_squared(),
            self.df_residual or 0,
            dimensions(self._panel, self.n),
            self._errors,
            self._covariance_line() if vcov is None else chosen.note or "as supplied",
            bool(chosen.df or self._reference_df),
            self._constraints,
            self._aliased,
        )

    def _predicted(self, newdata: Any) -> Observed:
        """The response's level, with any fixed effects; `newdata` must then have the index.

        Without `newdata`, "between" gives the groups' means, and "fd" differences.
        """
        model = self._method.model
        if model == "fd" or (model == "between" and newdata is None):
            return super()._predicted(newdata)
        if newdata is None:
            return self._levels.fitted(self._theta)
        return self._levels.predict(self._theta, newdata)

    def glance(self) -> pd.DataFrame:
        share, spare = self._r_squared(), self.df_residual or 0
        row = {"r.squared": share, "adj.r.squared": 1 - (1 - share) * (self.n - 1) / spare}
        if self._reference_df:  # least squares
            weights, residuals = self._variables.weights, self._residual_column()
            squares = float(np.sum(self._variables.scaled(residuals) ** 2))
            row["logLik"] = normal_loglik(squares, self.n, weights)
        return super().glance().assign(**row)

    @property
    def _table_rows(self) -> Names:
        return super()._table_rows + ("first.stage.F",) * (self._variables.instruments is not None)

    @property
    def _effect_names(self) -> Names:
        if self._method.model not in ("within", "fd"):
            return ()
        return tuple(way.groups.name for way in self._panel.ways(self._method.effect))

    def recipe(self) -> str:
        return f"{self.met}; standard errors {self._covariance_line()}"

    @r_keywords
    def _vcovHC(  # type: ignore[override]
        self, method: str = "arellano", type: str = "HC0", cluster: str = "group"
    ) -> pd.DataFrame:
        groups, way = self._units, self._panel.units
        if choice("cluster", cluster, ("group", "time")) == "time":
            if not self._panel.is_timed:
                raise GmmError("cluster='time' needs a fit whose index has the time too.")
            if self._method.model == "between":
                raise GmmError("A 'between' fit has one row for each group, and no clusters.")
            way = self._panel.periods
            groups = way.codes[... if self._rows is None else self._rows]
        own = self._problem.covariance
        clusters = own.dependence.clusters
        if clusters and cluster == "group" and clusters.names != (self._panel.units.groups.name,):
            warn_of_ignored_clusters(own, "vcovHC(), which clusters by unit,")
        rows = self._working()
        meat = panel_meat(rows, groups, method, type)
        if "arellano".startswith(method):
            warn_of_cancelled(self._estimate, way.groups.name, groups)
        warn_of_lone_rows("vcovHC()", rows)
        return self._from_meat(meat)

    def _named_vcov(self, type: str) -> Uncertainty:
        is_robust = not self._problem.covariance.dependence.independent
        if not is_robust and read_vcov_type(type) not in SMALL_SAMPLE:
            raise GmmError(
                f"type={type!r} needs a panel fit with vcov='cluster', which is also the way to "
                "get robust errors: the rows of a unit are not independent."
            )
        return super()._named_vcov(type)

    @property
    def _sample(self) -> Sample:
        clusters, method = self._problem.covariance.dependence.clusters, self._method
        ways = clusters.groups if clusters else (self._units,)
        remake = partial(method.model_on, self._untransformed, self._panel)
        return replace(
            super()._sample,
            absorbed=self._problem.model.linear_equations()[0].absorbed,
            is_corrected=self._errors.covariance is None
            and self._problem.covariance.dependence.homoskedastic,
            remake=None if method.stays_within(ways, self._panel) else remake,
        )

    @property
    def _units(self) -> Indices:
        if self._method.model == "between":
            return np.arange(self.n)
        codes = self._panel.units.codes
        return codes if self._rows is None else pd.factorize(codes[self._rows])[0]

    @property
    def _reference_df(self) -> int | None:
        least_squares = self._method.model != "random" and self._variables.instruments is None
        return self.df_residual if least_squares else None

    def _covariance_line(self) -> str:
        if clusters := self._problem.covariance.dependence.clusters:
            return f"clustered by {' and '.join(clusters.ways)}, no small-sample factor"
        if self._problem.covariance.dependence.serial:
            return self._problem.covariance.describe(None)
        if self._errors.covariance is not None:
            return "classical, from the periods' covariance with no small-sample factor"
        return "classical"

    def _residual_column(self) -> Array:
        variables = self._variables
        return variables.response - variables.regressors.values @ self._theta[:, np.newaxis]

    def _r_squared(self) -> float:
        variables = self._variables
        both = np.hstack([variables.response, variables.response - self._residual_column()])
        y, fitted = about_mean(variables.scaled(both), variables.weights).T
        lengths = float(y @ y) * float(fitted @ fitted)
        return float(y @ fitted) ** 2 / lengths if lengths else 0.0

    def _blocks(self) -> sections.Blocks:
        yield from (self.met, "", f"Model Formula: {self._from_formula('').formula}", "")
        yield "Coefficients:"
        yield from sections.coefficient_vector(self.params)
        yield from sections.constraints(self._constraints)
