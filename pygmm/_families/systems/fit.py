"""The fit of a system of equations, whose results R gives equation by equation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from pygmm._covariance import DegenerateMoments, Hac
from pygmm._diagnostics.clusters import few_clusters_caveat
from pygmm._diagnostics.efficiency import inefficient_j_caveat
from pygmm._families.gmm.components import GmmComponents
from pygmm._families.systems.model import SystemModel, prefixed, spans
from pygmm._families.systems.summary import ByEquation, SystemSummary, coefficients_by_equation
from pygmm._fit import sections
from pygmm._fit.regression import LinearRegression, Regression
from pygmm._fit.results import ChiSquaredTest
from pygmm._problem import OneStep
from pygmm._problem.refit import solve_for
from pygmm._rargs import r_keywords
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False)
class SystemRegression(Regression):
    """Responses, fitted values and predictions have a column for each equation."""

    equations: Mapping[str, LinearRegression]

    @property
    def formula(self) -> str:
        return "; ".join(equation.formula for equation in self.equations.values())

    @property
    def response_name(self) -> str:
        return ", ".join(self.equations)

    @property
    def response(self) -> pd.DataFrame:
        return self._side_by_side([equation.response for equation in self.equations.values()])

    @property
    def regressors(self) -> pd.DataFrame:
        matrices = [equation.regressors for equation in self.equations.values()]
        return pd.concat(matrices, axis=1).set_axis(list(prefixed(self._terms)), axis=1)

    def fitted(self, theta: Array) -> pd.DataFrame:
        return self._side_by_side([equation.fitted(own) for equation, own in self._each(theta)])

    def predict(self, theta: Array, newdata: Any) -> pd.DataFrame:
        return self._side_by_side([eq.predict(own, newdata) for eq, own in self._each(theta)])

    def df_residual(self, n: int, free_parameters: int) -> int:
        return n * len(self.equations) - free_parameters

    def frame(self) -> pd.DataFrame:
        """Every variable once."""
        frame = pd.concat([equation.frame() for equation in self.equations.values()], axis=1)
        return frame.loc[:, ~frame.columns.duplicated()]

    def split(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """A table with a row per parameter, as one per equation with a row per term."""
        values = table.to_numpy()  # slicing the labels too would touch the warning filters
        return {
            name: pd.DataFrame(values[span], list(terms), table.columns, copy=True)
            for (name, terms), span in zip(self._terms.items(), self._spans, strict=True)
        }

    def by_equation(self, theta: Array) -> ByEquation:
        return {
            name: pd.Series(theta[span], list(terms), copy=True)
            for (name, terms), span in zip(self._terms.items(), self._spans, strict=True)
        }

    @property
    def _terms(self) -> dict[str, Names]:
        return {name: equation.design.names for name, equation in self.equations.items()}

    @property
    def _spans(self) -> list[slice]:
        return spans([len(terms) for terms in self._terms.values()])

    def _each(self, theta: Array) -> Iterator[tuple[LinearRegression, Array]]:
        return zip(self.equations.values(), (theta[span] for span in self._spans), strict=True)

    def _side_by_side(self, columns: "list[pd.Series[float] | pd.DataFrame]") -> pd.DataFrame:
        return pd.DataFrame(np.column_stack(columns), columns[0].index, list(self.equations))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SystemFit(GmmComponents):
    """`coefficients` and `initTheta` are dicts by equation; all else says `equation_term`."""

    _regression: SystemRegression

    @property
    def coefficients(self) -> ByEquation:  # type: ignore[override]
        """The estimates of each equation."""
        return self._regression.by_equation(self._theta)

    @property
    def initTheta(self) -> "ByEquation | None":  # type: ignore[override]
        """The first step's estimates of each equation, unless the weight was fixed."""
        if isinstance(self._problem.estimator, OneStep):
            return None
        initial = self._estimate.initial
        theta = self._theta if initial is None else self._problem.expand(initial)
        if initial is None and self.df:  # the first step was not restricted
            theta = cast(Array, self._system.separate_estimates)
        return self._regression.by_equation(theta)

    @property
    def sigma(self) -> pd.DataFrame:
        """The covariance of the residuals across equations, with the divisor n."""
        names = list(self._system.equations)
        return pd.DataFrame(self._system.error_covariance(self._theta), names, names)

    @property
    def kernel(self) -> str | None:
        """The kernel, under `vcov="HAC"`."""
        covariance = self._problem.covariance
        return covariance.kernel.name if isinstance(covariance, Hac) else None

    @property
    def bw(self) -> float | None:
        """The bandwidth behind the weight or, if none was estimated, behind the errors."""
        return self._estimate.bandwidth or self._estimate.point.long_run.bandwidth

    @r_keywords
    def summary(self, vcov: Any = None) -> SystemSummary:
        try:
            test, why_no_test = self._spec_test(), ""
        except DegenerateMoments as error:
            test, why_no_test = None, str(error)
        chosen = self._uncertainty(vcov)
        return SystemSummary(
            self.call,
            self.met,
            self._regression.split(self._coefficient_table(chosen)),
            test,
            self.initTheta,
            self.algoInfo,
            self.kernel,
            self.bw,
            sections.covariance_lines(self._problem.covariance, self.kernel, self.bw, chosen),
            why_no_test,
            self._constraints,
        )

    def _spec_test(self) -> ChiSquaredTest:
        if not self.df:
            return ChiSquaredTest("J", self._estimate.distance, 0)
        for name, equation in self._system.equations.items():
            if len(equation.moment_names) == self.n:
                raise DegenerateMoments(
                    f"Equation '{name}' has as many instruments as rows, so J tests nothing."
                )
        estimate = self._estimate
        if estimate.weighting == "arbitrary" and not isinstance(self._problem.estimator, OneStep):
            # The weight ignored the clusters, and only at the efficient estimate is J chi-squared.
            efficient = self._problem.estimator.with_fixed_weight(estimate)
            estimate = solve_for("the J test", replace(self._problem, estimator=efficient))
        caveat = inefficient_j_caveat(estimate)
        if estimate is not self._estimate:  # or else the fit has warned of its clusters
            caveat = few_clusters_caveat(self._problem.covariance, self.df)
        return ChiSquaredTest("J", estimate.j_statistic, self.df, caveat=caveat)

    @property
    def _system(self) -> SystemModel:
        return cast(SystemModel, self._problem.model)

    def _blocks(self) -> sections.Blocks:
        yield from sections.method_and_objective(self.met, self.objective)
        yield from coefficients_by_equation(self.coefficients)
        yield from sections.convergence_code(self.algoInfo)
        yield from sections.constraints(self._constraints)
