"""Least squares regressions behind a test, under any covariance that `compare` takes as `vcov`."""

from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, Self

import numpy as np

from pygmm._conditioning import accurate_point, preconditioned_estimate
from pygmm._covariance import Covariance, Iid
from pygmm._errors import GmmError, collecting_warnings, warn
from pygmm._estimators import Estimate
from pygmm._estimators.equations import equations_at, residual_matrix
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._models import Equation, LinearModel, Model
from pygmm._problem import OneStep, Problem
from pygmm._rargs import choice
from pygmm._rtext import Call
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.heteroskedastic import LoneRowsWarning, Working
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.types import REGRESSION_TYPES, SMALL_SAMPLE
from pygmm._vcov.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Errors:
    """What a test assumes of the errors: the fit's `covariance`, unless the user gave a `vcov`.

    That is a name or a function of a fit, and is applied to the test's own regressions. Their
    rows are those of `model`, with its weights, periods and absorbed effects.
    """

    covariance: Covariance
    vcov: Any
    call: Call
    units: Indices | None
    model: Model
    _warned: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, solution: Solution, vcov: Any) -> Self:
        covariance = solution.estimate.point.covariance
        if isinstance(vcov, str):
            vcov = choice("vcov", vcov, (*SMALL_SAMPLE, *REGRESSION_TYPES))
        elif vcov is not None and not callable(vcov):
            raise GmmError(
                "vcov must be a name such as 'HC1' or a function such as vcovHC. A matrix is the "
                "covariance of the fit's estimates, and this needs that of other regressions."
            )
        elif vcov is not None and solution.units is not None:
            raise GmmError("For a panel, vcov must be a name, or refit with vcov='cluster'.")
        if vcov == "Classical" or (vcov == "small-sample" and covariance.dependence.homoskedastic):
            covariance, vcov = Iid(), None
        return cls(covariance, vcov, solution.fit.call, solution.units, solution.problem.model)

    @property
    def is_classical(self) -> bool:
        return self.vcov is None and self.covariance.dependence.homoskedastic

    def regress(
        self, equation: Equation, y: Array, x: Array, names: Names, at_zero: bool = False
    ) -> tuple[Array, Uncertainty]:
        """The coefficients of y's columns on x, by regressor and then by column, with covariance.

        `at_zero` takes the covariance under the null that all are zero, as a score test does. The
        jackknife has no such form.
        """
        model = LinearModel(y, x, x, names, names, tuple(f"y{j}" for j in range(y.shape[1])))
        model.absorbed, model.effects = equation.absorbed, self.model.effects
        model.periods, model.row_weights = self.model.periods, self.model.row_weights
        problem = Problem(model, self.covariance, OneStep())
        if at_zero and self.vcov != "jackknife":
            problem = replace(problem, covariance=self.covariance.with_centring(False))
            point = accurate_point(model, problem.covariance, np.zeros(y.shape[1] * len(names)))
            estimate = Estimate(point, model.first_weight(), "arbitrary", 0.0, given=True)
        else:
            estimate = problem.solve()
        units = None if self.is_classical else self.units
        fit = _Regression(problem, estimate, self.call, "least squares", _groups=units)
        with collecting_warnings() as said:
            found = Solution(fit).uncertainty(
                self.vcov or ("Classical" if self.is_classical else "small-sample")
            )
        for warning in said:  # a lone row concerns its own dummy, which is never what is tested
            if not isinstance(warning, LoneRowsWarning) and str(warning) not in self._warned:
                self._warned.add(str(warning))
                warn(str(warning), type(warning))
        return estimate.theta, found


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Regression(Fit):
    """As much of a fit by `lm` as the functions for covariances need."""

    _groups: Indices | None

    def summary(self, vcov: Any = None) -> NoReturn:
        raise GmmError("vcov must be a function such as vcovHC, which needs no summary.")

    def _blocks(self) -> Names:
        return (self.met,)

    @property
    def df_residual(self) -> int:
        equation = self._problem.model.linear_equations()[0]
        return self.n - equation.absorbed - len(equation.regressor_names)

    @property
    def _units(self) -> Indices | None:
        return self._groups

    @property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._estimate.point, self._estimate.weight, least_squares=True)

    def _working(self) -> Working:
        equations, coefficients = equations_at(preconditioned_estimate(self._estimate).point)
        residuals = residual_matrix(equations, coefficients)
        model, residuals = self._problem.model, residuals if equations[1:] else residuals[:, 0]
        roots = model.row_weights.roots[:, 0] if model.row_weights else 1.0
        return Working(equations[0].regressors, residuals, roots, model.effects)
