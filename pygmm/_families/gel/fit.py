"""The fit that `gel` and `evalGel` return."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._conditioning import (
    accurate_point,
)
from pygmm._covariance import Mds
from pygmm._errors import GmmError, listing
from pygmm._families.gel.estimator import Gel
from pygmm._families.gel.inversion import Inversion
from pygmm._families.gel.saddle_point import Saddle
from pygmm._families.gel.smoothed_covariance import Smoothing
from pygmm._families.gel.smoothed_model import centres_of, unsmoothed, window_of
from pygmm._families.gel.summary import Description, GelSummary, GelTests, fit_blocks
from pygmm._families.gel.tilted import GelEstimate, implied_probabilities
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.components import Code
from pygmm._fit.results import Intervals
from pygmm._fit.sections import FULL_VCOV_NOTE
from pygmm._linalg import block, uncorrelated
from pygmm._rargs import (
    choice,
    flag,
    no_effect,
    positions,
    positive_number,
    probability,
    r_keywords,
)
from pygmm._typing import Array, Names
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.types import SMALL_SAMPLE
from pygmm._vcov.uncertainty import Uncertainty, normal_pvalues, standard_errors

INTERVALS = ("Wald", "invLR", "invLM", "invJ")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GelFit(Fit):
    """`type` is the member of the family, and `met` R's fuller description of the fit."""

    _estimate: GelEstimate = field(kw_only=False)
    type: str
    _gel: Gel
    _multiplier_names: Names
    _full_vcov: bool = False

    @property
    def lambda_(self) -> "pd.Series[float]":
        """The Lagrange multipliers; NaN where zero is outside the moments' convex hull."""
        values = self._estimate.multipliers.values * self.k2 / self.k1
        return pd.Series(values, self._multiplier_names)

    @property
    def pt(self) -> "pd.Series[float]":
        """The implied probabilities, under the data's index."""
        return self._probabilities()

    @property
    def gt(self) -> pd.DataFrame:
        """The n × q moments at the estimates, after any smoothing."""
        return super().gt.set_axis(self._row_index)

    @property
    def vcov_par(self) -> pd.DataFrame:
        """The covariance of the estimates if the model is correct."""
        return self._square(self._of_all_parameters(self._reported.vcov))

    @property
    def vcov_lambda(self) -> pd.DataFrame:
        """The covariance of the multipliers if the model is correct."""
        return self._by_multiplier(self._reported.multiplier_vcov)

    @property
    def khat(self) -> pd.DataFrame:
        """The covariance of the moments under the implied probabilities, on R's scale."""
        matrix = self._estimate.point.long_run.matrix / self.k1**2
        return pd.DataFrame(matrix, self._moment_index, self._moment_index)

    @property
    def df(self) -> int:
        """The degrees of freedom of the specification tests."""
        return self._reported.df

    @property
    def kernel(self) -> str | None:
        """The kernel that smoothed the moments, if any did."""
        return self._smoothing.kernel if self._smoothing else None

    @property
    def bwVal(self) -> float:
        """The smoothing kernel's bandwidth, or 1."""
        return self._smoothing.bandwidth if self._smoothing else 1.0

    @property
    def weights(self) -> "pd.Series[float]":
        """The smoothing kernel's weight of each lag."""
        window = window_of(self._estimate.point.model)
        return pd.Series(
            window, pd.RangeIndex(len(window), name="lag") - len(window) // 2, copy=True
        )

    @property
    def typeDesc(self) -> str:
        """The same as `met`."""
        return self.met

    @property
    def k1(self) -> float:
        """The smoothing kernel's integral, or 1."""
        return self._smoothing.integrals[0] if self._smoothing else 1.0

    @property
    def k2(self) -> float:
        """The integral of the smoothing kernel's square, or 1."""
        return self._smoothing.integrals[1] if self._smoothing else 1.0

    @property
    def conv_par(self) -> int | None:
        """The optimiser's convergence code, if it gives one. `converged` asks more."""
        return None if self.algoInfo is None else int(self.algoInfo["convergence"])

    @property
    def conv_pt(self) -> float:
        """The sum of the implied probabilities before they are normalised."""
        return float(self._probabilities(normalize=False).sum())

    @property
    def conv_moment(self) -> "pd.Series[float]":
        """The moments' mean under those probabilities, which should be zero."""
        probabilities = self._probabilities(normalize=False).to_numpy()
        return pd.Series(probabilities @ self._estimate.moments, self._moment_index)

    @property
    def conv_lambda(self) -> Code:
        """0 if the multipliers were found, 1 if not, and 2 if they do not exist."""
        return Code(self._estimate.multipliers.outcome)

    @property
    def df_residual(self) -> None:
        """None, as in R."""

    @r_keywords
    def summary(self, vcov: Any = None) -> GelSummary:
        return self._summary(self.met, vcov, robust=False)

    @r_keywords
    def _coef(self, lambda_: bool = False) -> "pd.Series[float]":
        return self.lambda_ if flag("lambda_", lambda_) else self.coefficients

    @r_keywords
    def _vcov_of_type(  # type: ignore[override]
        self, lambda_: bool | str = False, *, type: str | None = None
    ) -> pd.DataFrame:
        if isinstance(lambda_, str) and type is None:  # as it is for every other fit
            return self._named_vcov(lambda_).frame(self._index)
        if type is None:
            return self._covariance(flag("lambda_", lambda_), robust=False)
        if not flag("lambda_", lambda_):
            return self._named_vcov(type).frame(self._index)
        self._require_same_data()
        choice("With lambda_, type", type, ("misspecification",))
        return self._covariance(True, robust=True)

    def _named_vcov(self, type: str) -> Uncertainty:
        if choice("type", type, ("misspecification", *SMALL_SAMPLE)) in SMALL_SAMPLE:
            return super()._named_vcov(type)
        self._require_same_data()
        return Uncertainty(self._of_coefficients(robust=True), "misspecification")

    @r_keywords
    def _confint(
        self,
        parm: Any = None,
        level: float = 0.95,
        lambda_: bool = False,
        type: str = "Wald",
        fact: float = 3,
        corr: float | None = None,
        *,
        vcov: Any = None,
    ) -> Intervals:
        return self._intervals(parm, level, lambda_, type, fact, corr, vcov, robust=False)

    def _intervals(
        self,
        parm: Any,
        level: float,
        lambda_: bool,
        type: str,
        fact: float,
        corr: float | None,
        vcov: Any,
        robust: bool,
    ) -> Intervals:
        level, type = probability("level", level), choice("type", type, INTERVALS)
        if type == "Wald":
            idle = {"fact": fact != 3, "corr": corr is not None}
            no_effect([name for name in idle if idle[name]], "type='Wald' inverts no test")
            return self._wald_intervals(parm, level, flag("lambda_", lambda_), vcov, robust)
        if flag("lambda_", lambda_):
            raise GmmError(f"The multipliers have only Wald intervals, not type='{type}'.")
        if vcov is not None:
            no_effect(["vcov"], f"type='{type}' uses no standard errors")
        correction = 1.0 if corr is None else positive_number("corr", corr)
        return self._inverted(parm, level, type[3:], positive_number("fact", fact), correction)

    def _spec_test(self) -> GelTests:
        return GelTests(self._reported.statistics, self.df)

    def _asked_spec_test(self, robust: bool) -> GelTests:
        no_effect(["robust"] * robust, "this estimator has no weight matrix to allow for")
        return self._spec_test()

    def _blocks(self) -> sections.Blocks:
        return fit_blocks(self._description(self.met), self.params, self.lambda_)

    @cached_property
    def _reported(self) -> GelEstimate:
        """With `eqConstFullVcov`, R reports on the fixed coefficients as if they were free."""
        if not self._full_vcov:
            return self._estimate
        return self._gel.at(self._problem.model, self._problem.covariance, self._theta)

    @cached_property
    def _vcov(self) -> Array:
        return self._of_all_parameters(self._reported.vcov)

    @property
    def _is_saddle_point(self) -> bool:
        plain = self._gel.divergence.outer is None and self._gel.solver.alpha is None
        return plain and self._estimate.solved

    def _joint_vcov(self, robust: bool) -> Array:
        """Of the free parameters and then the multipliers."""
        estimate = self._reported
        if not robust:
            return uncorrelated(estimate.vcov, estimate.multiplier_vcov)
        if not self._is_saddle_point:
            raise GmmError(
                "Errors that are robust to misspecification need estimates at a saddle point, "
                "which ETEL, ETHD, a fit with alpha and one without multipliers do not have."
            )
        return Saddle.at(estimate, estimate.multipliers.values).vcov()

    def _of_all_parameters(self, vcov: Array) -> Array:
        return vcov if self._full_vcov else self._problem.expand_vcov(self._estimate.theta, vcov)

    def _of_coefficients(self, robust: bool) -> Array:
        free = np.arange(self._reported.theta.size)
        return self._of_all_parameters(block(self._joint_vcov(robust), free))

    def _covariance(self, lambda_: bool, robust: bool) -> pd.DataFrame:
        if not lambda_:
            return self._square(self._of_coefficients(robust))
        k = self._reported.theta.size
        return self._by_multiplier(self._joint_vcov(robust)[k:, k:])

    def _by_multiplier(self, vcov: Array) -> pd.DataFrame:
        names = list(self._multiplier_names)
        return pd.DataFrame(vcov * (self.k2 / self.k1) ** 2, names, names)

    def _chosen(self, vcov: Any, robust: bool) -> Uncertainty:
        if vcov is None:
            return Uncertainty(self._of_coefficients(robust))
        return self._uncertainty(vcov)

    def _summary(self, type: str, vcov: Any, robust: bool) -> GelSummary:
        chosen = self._chosen(vcov, robust)
        coefficients = self._coefficient_table(chosen)
        robust = robust or (isinstance(vcov, str) and chosen.df is None)
        covariance = self._covariance(True, robust).to_numpy()
        multipliers = z_table(self.lambda_, covariance)
        # The t value of an idle multiplier would be one rounding error over another.
        values = multipliers.to_numpy(copy=True)
        values[self._reported.idle_multipliers, 2:] = np.nan
        multipliers = pd.DataFrame(values, multipliers.index, multipliers.columns)
        about = self._description(f"{type}\n(S.E.: {chosen.note})" if chosen.note else type)
        return GelSummary(
            self.call,
            coefficients,
            multipliers,
            self._spec_test(),
            self.type,
            self.weights,
            self.conv_par,
            self.conv_pt,
            self.conv_moment,
            self.conv_lambda,
            about,
        )

    def _wald_intervals(
        self, parm: Any, level: float, lambda_: bool, vcov: Any, robust: bool
    ) -> Intervals:
        if not lambda_:
            names, limits = self._names, self._wald_limits(self._chosen(vcov, robust), level)
        elif vcov is not None:
            raise GmmError("vcov is for the coefficients, so it cannot be combined with lambda_.")
        else:
            names, centres = self._multiplier_names, self.lambda_.to_numpy()
            errors = standard_errors(self._covariance(True, robust).to_numpy())
            margins = scipy.special.ndtri((1 + level) / 2) * errors
            limits = np.column_stack([centres - margins, centres + margins])
        places = np.arange(len(names)) if parm is None else positions("parm", parm, names)
        title, picked = "Direct Wald type confidence interval", parm is not None
        return Intervals.of(
            limits[places], tuple(names[j] for j in places), level, title, picked=picked
        )

    def _inverted(self, parm: Any, level: float, test: str, reach: float, corr: float) -> Intervals:
        problem, estimate = self._problem.reduced(), self._estimate
        if not (estimate.minima and estimate.solved and np.isfinite(estimate.vcov).all()):
            raise GmmError(
                f"Inverting the {test} test needs estimates at a minimum, with multipliers and "
                "finite standard errors. Fit the model with gel()."
            )
        names = free = problem.model.parameter_names
        if parm is not None:
            names = tuple(self._names[j] for j in positions("parm", parm, self._names))
        if fixed := [name for name in names if name not in free]:
            raise GmmError(f"No test can be inverted for {listing(fixed)}: a constraint sets it.")
        critical = corr * float(scipy.special.chdtri(1, 1 - level))
        self._require_same_data()
        inversion = Inversion(problem, estimate, test, critical, reach)
        limits = np.array([inversion.limits(free.index(name)) for name in names])
        title = f"Confidence interval based on the inversion of the {test} test"
        return Intervals.of(limits, names, level, title)

    def _description(self, type: str) -> Description:
        by_interval = self._problem.search.optimizer.name == "optimize"
        return Description(
            type,
            self._gel.solver.alpha,
            self.kernel,
            self.bwVal,
            self._constraints,
            FULL_VCOV_NOTE if self._full_vcov else (),
            "There is no convergence code for optimize" if by_interval else self.conv_par,
            self.conv_lambda,
        )

    @property
    def _sandwich(self) -> Sandwich:
        """Smoothing changes no first-order condition in the limit, but would mislead a HAC sum."""
        sandwich, raw = super()._sandwich, unsmoothed(self._estimate.point.model)
        if raw.n == self.n and not (self._smoothing and raw.periods):
            return sandwich
        return replace(sandwich, point=accurate_point(raw, Mds(), self._estimate.theta))

    @property
    def _smoothing(self) -> Smoothing | None:
        covariance = self._problem.covariance
        return covariance if isinstance(covariance, Smoothing) else None

    @property
    def _row_index(self) -> "pd.Index[Any]":
        """The data's labels, less those that smoothing took from the ends and beside gaps."""
        if self._regression is not None:
            index = self._regression.response.index
        else:
            index = pd.RangeIndex(self._problem.model.underlying(self._theta)[0].n)
        return index[centres_of(self._problem.model)] if self._smoothing else index

    def _probabilities(self, positive: bool = True, normalize: bool = True) -> "pd.Series[float]":
        values = implied_probabilities(self._estimate.terms.mass, positive, normalize)
        return pd.Series(values, self._row_index, name="pt")


def z_table(estimates: "pd.Series[float]", vcov: Array) -> pd.DataFrame:
    """R's four columns, with the normal as the reference."""
    errors = standard_errors(vcov)
    ratios = estimates.to_numpy() / np.where(errors == 0, np.nan, errors)
    columns = {"Estimate": estimates, "Std. Error": errors, "t value": ratios}
    return pd.DataFrame(columns | {"Pr(>|t|)": normal_pvalues(ratios)})
