"""An exponential mean with endogenous regressors (Mullahy 1997)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._arguments.bandwidths import bwAndrews
from pygmm._arguments.call import capture_call
from pygmm._arguments.constraints import noted
from pygmm._arguments.covariance import read_covariance
from pygmm._arguments.estimator import read_vcov
from pygmm._arguments.linear import linear_equation, read_linear_frame
from pygmm._arguments.restriction import restricted
from pygmm._arguments.rows import RowOptions
from pygmm._covariance import KERNELS
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError, count
from pygmm._families.nonlinear_iv.fit import InstrumentedFit
from pygmm._families.nonlinear_iv.model import Instrumented
from pygmm._fit.finish import finish
from pygmm._fit.regression import LinearRegression, Observed
from pygmm._formula import Scope
from pygmm._linalg import Axes
from pygmm._optimizers import GaussNewton
from pygmm._problem import Iterated, OneStep, Problem, TwoStep
from pygmm._problem.identification import require_identified
from pygmm._rargs import choice, per_name, r_keywords
from pygmm._search import Search
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.sandwich import Sandwich

_ADVICE = "Try other starting values in start, or the other kind of errors."
_START_STEPS = 8  # of Fisher scoring, after which a Poisson regression is near enough


@dataclass(frozen=True, eq=False)
class ExponentialResidual:
    """With μ = exp(x′θ + offset), it is y − μ, or if `is_ratio`, y / μ − 1."""

    y: Array
    regressors: Array
    offset: Array
    parameter_names: Names
    is_ratio: bool
    is_symbolic = True

    @property
    def n(self) -> int:
        return len(self.y)

    def values(self, theta: Array) -> Array:
        means = np.exp(self.regressors @ theta + self.offset)
        return (self.y / means - 1 if self.is_ratio else self.y - means)[:, np.newaxis]

    def derivative(self, theta: Array) -> Array:
        means = np.exp(self.regressors @ theta + self.offset)
        slopes = -self.y / means if self.is_ratio else -means
        return (self.regressors * slopes[:, np.newaxis])[:, np.newaxis]

    def take(self, rows: Indices) -> Self:
        return replace(
            self, y=self.y[rows], regressors=self.regressors[rows], offset=self.offset[rows]
        )

    def poisson_estimates(self) -> Array:
        """They ignore the endogeneity, but have the right scale."""
        axes = Axes.for_data(self.regressors) or Axes.identity(len(self.parameter_names))
        x, eta = axes.applied(self.regressors), np.log((self.y + self.y.mean()) / 2)
        for _ in range(_START_STEPS):
            roots, working = np.exp(eta / 2), eta - self.offset + self.y * np.exp(-eta) - 1
            theta = np.linalg.lstsq(x * roots[:, np.newaxis], working * roots)[0]
            eta = x @ theta + self.offset
        return np.asarray(axes.matrix @ theta)


@dataclass(frozen=True, eq=False)
class ExponentialRegression(LinearRegression):
    has_constant_variance = False

    def gradient(self, theta: Array, newdata: Any) -> Array:
        means = self.fitted(theta) if newdata is None else self.predict(theta, newdata)
        return super().gradient(theta, newdata) * means.to_numpy()[:, np.newaxis]

    def _mean_response(
        self, theta: Array, regressors: Array, offset: Array | None, index: "pd.Index[Any]"
    ) -> Observed:
        return super()._mean_response(theta, regressors, offset, index).apply(np.exp)


@dataclass(frozen=True, eq=False, repr=False)
class PoissonFit(InstrumentedFit):
    """As in Stata, its sandwich has the last step's weight, and S at the final estimates."""

    @cached_property
    def _vcov(self) -> Array:
        point, weight = self._estimate.point, self._estimate.weight
        return self._problem.expand_vcov(point.theta, point.sandwich(weight))

    @property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._estimate.point, self._estimate.weight)

    def recipe(self) -> str:
        point = self._estimate.point
        how = point.covariance.describe(point.long_run.bandwidth)
        return f"{self.met}; sandwich around the last step's weight; {how}"


@r_keywords
def ivpoisson(
    formula: str,
    instruments: Any,
    data: Any = None,
    *,
    errors: str = "additive",
    type: str = "twoStep",
    vcov: str = "MDS",
    cluster: Any = None,
    subset: Any = None,
    kernel: str = "Quadratic Spectral",
    bw: float | Callable[..., float] = bwAndrews,
    prewhite: int = 1,
    centeredVcov: bool = False,
    start: Any = None,
    restrict: Any = None,
) -> PoissonFit:
    """Estimate an exponential mean with instruments by GMM, as Stata's `ivpoisson gmm` does.

    The moments are E[z u] = 0 for a response that is a count, or any number from zero up.

    Parameters
    ----------
    formula : str
        An R formula for the log of the mean. An exposure goes in as ``offset(log(t))``.
    instruments : str or matrix
        As for `gmm`, with the exogenous regressors among them.
    data : DataFrame or dict
        Where the variables are sought before the caller's own.
    errors : {"additive", "multiplicative"}
        u is y - exp(x'theta), or y / exp(x'theta) - 1. The second suits a variable that is omitted
        from the exponent (Mullahy 1997).
    type : {"twoStep", "iterative", "2SLS"}
        As for `nonlinear_iv`. "2SLS" is Stata's `onestep`.
    vcov : {"MDS", "HAC"}
    cluster, subset, kernel, bw, prewhite, centeredVcov, restrict
        As for `gmm`; but as in Stata the moments are not centred by default.
    start : list, dict or Series, optional
        By default the estimates of a Poisson regression.

    Returns
    -------
    Fit
        Its predictions are exp(x'theta), and its residuals u.

    Examples
    --------
    >>> from pygmm import data, ivpoisson
    >>> fit = ivpoisson("hours ~ education", "~ meducation + feducation", data("PSID1976"))
    >>> fit.df, fit.converged
    (1, True)
    """
    call = capture_call(ivpoisson, locals())
    errors = choice("errors", errors, ("additive", "multiplicative"))
    type = choice("type", type, ("twoStep", "iterative", "2SLS"))
    rows = RowOptions(subset=subset)
    frame, _ = read_linear_frame(Scope.of_caller(data), formula, instruments, cluster, None, rows)
    linear, regression = linear_equation(frame)
    names, y = linear.parameter_names, _counts(regression)
    if restrict is None:
        require_identified(linear)
    offset = np.zeros(frame.n) if regression.offset is None else regression.offset
    residual = ExponentialResidual(y, linear.regressors, offset, names, errors != "additive")
    covariance = read_covariance(
        read_vcov(vcov, ("MDS", "HAC"), cluster is not None),
        kernel=kernel,
        bw=bw,
        prewhite=prewhite,
        centered=centeredVcov,
        clusters=frame.clusters,
    )
    if covariance.dependence.serial:
        warn_of_disorder(data, frame.index)
    initial = residual.poisson_estimates() if start is None else per_name("start", start, names)
    problem = Problem(
        Instrumented(residual, linear.instruments, linear.moment_names, 1),
        covariance,
        {"twoStep": TwoStep, "iterative": Iterated, "2SLS": OneStep}[type](),
        Search(GaussNewton(), initial, None, True),
    )
    problem, constraints = restricted(problem, restrict)
    estimate = problem.solve()
    fit = PoissonFit(
        problem,
        estimate,
        call,
        noted(f"IV Poisson with {errors} errors, {type}", constraints),
        _regression=ExponentialRegression(**vars(regression)),
        _constraints=constraints,
        _kernel=choice("kernel", kernel, tuple(KERNELS)),
        _residuals=residual.values(problem.expand(estimate.theta)),
        _rows=frame.index,
    )
    return finish(fit, _ADVICE)


def _counts(regression: LinearRegression) -> Array:
    values, name = regression.responses.values, regression.response_name
    if values.shape[1] != 1:
        raise GmmError(f"The response '{name}' must be one column, not {values.shape[1]}.")
    if negative := int((values < 0).sum()):
        raise GmmError(f"The response '{name}' is negative in {count(negative, 'row')}.")
    if not values.any():
        raise GmmError(f"The response '{name}' is 0 in every row, which no exponential mean fits.")
    return values[:, 0]
