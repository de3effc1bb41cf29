"""Regressions on an equation's instruments, with its exogenous regressors taken out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._covariance import Moments
from pygmm._linalg import (
    RANK_TOLERANCE,
    aliased,
    congruent,
    is_rounding,
    triangular_factor,
    upper_inverse,
)
from pygmm._models import Equation
from pygmm._models.linear import InstrumentedResiduals
from pygmm._typing import Array, Indices
from pygmm._vcov.small_sample import unnested_effects


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """The instruments are an orthonormal basis times `upper`.

    In that basis, the columns of `excluded` span what the exogenous regressors leave. Each row of
    `endogenous` and of `exogenous` makes one such regressor from the equation's: it picks a single
    one, unless restrictions tie coefficients together.
    """

    equation: Equation
    upper: Array
    excluded: Array
    endogenous: Array
    exogenous: Array

    @classmethod
    def of(cls, equation: Equation, slopes: Array) -> Self:
        """`slopes` leads from the free parameters to the coefficients."""
        q = equation.instruments.shape[1]
        combinations = _free_combinations(slopes[equation.parameters])
        factor = triangular_factor(equation.instruments, equation.regressors)
        x = factor[:, q:] @ combinations.T
        spanned = is_rounding((x[q:] ** 2).sum(axis=0), equation.regressors @ combinations.T)
        excluded = np.linalg.qr(x[:q, spanned], mode="complete")[0][:, spanned.sum() :]
        return cls(
            equation, factor[:q, :q], excluded, combinations[~spanned], combinations[spanned]
        )

    @property
    def size(self) -> int:
        """The number of excluded instruments."""
        return len(self.excluded.T)

    @property
    def df_residual(self) -> int:
        return len(self._basis) - self.equation.absorbed - len(self.upper)

    def split(self, columns: Array) -> tuple[Array, Array]:
        """Their coefficients on the excluded part of the basis, and their residuals."""
        coefficients, residuals = self.coordinates(columns)
        return self.excluded.T @ coefficients, residuals

    def coordinates(self, columns: Array) -> tuple[Array, Array]:
        """Their coefficients on the whole basis, and their residuals."""
        coefficients, residuals = np.zeros((len(self.upper), columns.shape[1])), columns
        for _ in range(2):  # the second pass mends what the basis lacks of orthogonality
            step = self._basis.T @ residuals
            coefficients, residuals = coefficients + step, residuals - self._basis @ step
        return coefficients, residuals

    def variance(self, residuals: Array, errors: Errors, at_zero: bool = False) -> Array:
        """That of `split`'s coefficients, by instrument and then by column of these residuals.

        `at_zero` says that they are residuals under the null, and not those of `split`.
        """
        return self.variance_along(self.excluded, residuals, errors, at_zero)

    def variance_along(
        self, axes: Array, residuals: Array, errors: Errors, at_zero: bool = False
    ) -> Array:
        """The same for the coefficients on any combinations of the basis."""
        z, each = self.equation.instruments, np.eye(residuals.shape[1])
        written, kept = (np.kron(m, each).astype(float) for m in (self.upper, axes))
        if errors.vcov is not None:
            names = self.equation.instrument_names
            found = errors.regress(self.equation, residuals, z, names, at_zero)[1]
            return np.array(congruent(kept.T @ written, found.matrix))
        names = tuple(name for name in self.equation.instrument_names for _ in each)
        rows = InstrumentedResiduals(self._basis, residuals)
        moments = Moments(rows, names, lambda: -written.T @ written / len(z), written)
        variance: Array = len(z) * kept.T @ errors.covariance.estimate(moments).matrix @ kept
        return variance

    def null_variance(self, coefficients: Array, residuals: Array, errors: Errors) -> Array:
        """The same for a score test: all that the exogenous regressors leave counts as error."""
        whole = residuals + self._basis @ (self.excluded @ coefficients)
        errors = replace(errors, covariance=errors.covariance.with_centring(False))
        return self.variance(whole, errors, at_zero=True)

    def null_correction(self, errors: Errors) -> float:
        """n / (n − controls and effects), as fitting those shrinks the residuals of single rows."""
        if errors.vcov is not None or errors.covariance.dependence.clusters:
            return 1.0
        return len(self._basis) / (self.df_residual + self.size)

    def correction(self, errors: Errors) -> float:
        """The small-sample factor by which Stata multiplies `variance`. A `vcov` has its own."""
        n, q = len(self._basis), len(self.upper)
        if errors.vcov is not None:
            return 1.0
        if (ways := errors.covariance.dependence.clusters) is None:
            return n / self.df_residual
        clusters, effects = min(ways.counts), errors.model.effects
        q += unnested_effects(effects, ways) if effects else 0
        return clusters / (clusters - 1) * (n - 1) / (n - q)

    @cached_property
    def _basis(self) -> Array:
        return (upper_inverse(self.upper).T @ self.equation.instruments.T).T


def is_positive(variance: Array) -> bool:
    """Whether a variance, in units that are alike, has an inverse that is more than rounding."""
    values = np.linalg.eigvalsh(variance)
    return bool(values.size and values[0] > 100 * RANK_TOLERANCE**2 * values[-1])


def wald(coefficients: Array, variance: Array) -> float:
    """π′V⁻¹π, or NaN if V is not positive definite."""
    if not is_positive(variance):
        return np.nan
    return float(coefficients @ np.linalg.solve(variance, coefficients))


def _free_combinations(slopes: Array) -> Array:
    """A row per coefficient that can vary by itself, with the others that it takes along."""
    if not slopes.size:
        return np.empty((0, len(slopes)))
    tied = np.flatnonzero(aliased(slopes.T))
    free = np.setdiff1d(np.arange(len(slopes)), tied)
    combinations = np.eye(len(slopes))[free]
    combinations[:, tied] = np.linalg.lstsq(slopes[free].T, slopes[tied].T)[0]
    return combinations


def included_instruments(equation: Equation) -> Indices:
    """The places among the moments of the instruments that lie in the span of the regressors."""
    width = equation.regressors.shape[1]
    factor = triangular_factor(equation.regressors, equation.instruments)
    x, z = factor[:, :width], factor[:, width:]
    basis = np.linalg.qr(x[:, ~aliased(x)])[0]
    outside = z - basis @ (basis.T @ z)
    return equation.moments[is_rounding((outside**2).sum(axis=0), equation.instruments)]
