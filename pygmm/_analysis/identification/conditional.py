"""Moreira's (2003) likelihood ratio, referred to its law given the instruments' strength."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import scipy

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.reduced_form import ReducedForm, is_positive
from pygmm._analysis.identification.variance_ratio import Pieces, VarianceRatio
from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._typing import Array


def conditional_pvalue(statistic: float, strength: float, df: int) -> float:
    """The chance that A / statistic + B / (statistic + strength) > 1.

    A is chi-squared with one degree of freedom, and B with the `df` over-identifying ones
    (Andrews, Moreira and Stock 2007). With A = statistic × cos² the integrand is smooth, and it is
    cut where the rest is a negligible share.
    """
    if not statistic > 0:
        return 1.0 if statistic <= 0 else np.nan
    alone = float(scipy.special.chdtrc(1, statistic))
    if not df or strength == np.inf:
        return alone
    reach = scipy.special.chdtri(df, 1e-18)
    last = np.arcsin(np.sqrt(reach / max(strength, reach)))
    nodes, weights = _gauss_legendre()
    sines = np.sin(last * nodes)
    density = np.sqrt(2 * statistic / np.pi) * sines * np.exp(-statistic * (1 - sines**2) / 2)
    tails = scipy.special.chdtrc(df, (statistic + strength) * sines**2)
    return min(alone + float(last * weights @ (density * tails)), 1.0)


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    nodes, weights = scipy.special.roots_sh_legendre(200)
    return np.asarray(nodes, dtype=float), np.asarray(weights, dtype=float)


@dataclass(frozen=True, eq=False)
class HomoskedasticRatio:
    """The rise of Anderson and Rubin's chi-squared over its least value, which LIML attains.

    The strength is the `next` stationary value less that rise, so the p-value falls as the rise
    grows (Mikusheva 2010). With other endogenous regressors, the law is Kleibergen's (2021) bound.
    """

    ratio: VarianceRatio
    least: float
    next: float

    @classmethod
    def of(cls, ratio: VarianceRatio) -> Self:
        size = ratio.inside.shape[1]
        shares = np.linalg.eigvalsh(ratio.inside.T @ ratio.inside)[:2].clip(0, 1)
        shares[0] *= len(ratio.inside) >= size
        with np.errstate(divide="ignore"):
            return cls(ratio, *(ratio.df_residual * shares / (1 - shares)).tolist())

    def __call__(self, value: float) -> tuple[float, float]:
        """The statistic and its p-value."""
        statistic = max(self.ratio.df * self.ratio(value) - self.least, 0.0)
        return statistic, self._pvalue(statistic)

    def critical(self, level: float) -> float:
        if self.ratio.df == 1:
            return float(scipy.special.fdtri(1, self.ratio.df_residual, level))
        highest = 1.01 * scipy.special.chdtri(self.ratio.df, 1 - level)
        return float(scipy.optimize.brentq(lambda x: self._pvalue(x) + level - 1, 0, highest))

    def at_most(self, critical: float) -> Pieces:
        return self.ratio.at_most((self.least + critical) / self.ratio.df)

    def _pvalue(self, statistic: float) -> float:
        if self.ratio.df == 1:  # it is Anderson and Rubin's F, whose law is exact
            return float(scipy.special.fdtrc(1, self.ratio.df_residual, statistic))
        return conditional_pvalue(statistic, max(self.next - statistic, 0.0), self.ratio.df - 1)


@dataclass(frozen=True, eq=False)
class RobustRatio:
    """Kleibergen's (2005) form for any covariance, which is estimated under the null.

    With the reduced form's own residuals, a 5% test would reject 14% of the time with 30 clusters.

    `coefficients` are those of the fit's residual and of the one endogenous regressor on the
    excluded instruments, each scaled to length one. `variance[:, i, :, j]` is the
    covariance of their columns i and j.
    """

    estimate: float
    unit: float
    coefficients: Array
    variance: Array

    @classmethod
    def of(cls, estimate: Estimate, value: float, place: int, assumed: Errors) -> Self:
        """For the coefficient that has this value and place."""
        point = estimate.point
        (equation,), theta = equations_at(point)
        form = ReducedForm.of(equation, coefficient_slopes(point))
        if len(form.endogenous) != 1 or np.abs(form.exogenous[:, place]).sum() > 1e-8:
            raise GmmError(
                "With a robust covariance, conditional_lr() is for the coefficient of the only "
                "endogenous regressor. anderson_rubin() takes any; or refit with vcov='iid'."
            )
        columns = [equation.residuals(theta), equation.regressors @ form.endogenous[0]]
        coefficients, errors = form.split(np.column_stack(columns))
        lengths = np.linalg.norm(np.vstack([coefficients, errors]), axis=0)
        held = point.covariance.with_bandwidth(point.long_run.bandwidth)
        assumed = replace(assumed, covariance=held)
        variance = form.null_variance(coefficients / lengths, errors / lengths, assumed)
        if equation.absorbed:  # effects can be a large share of the rows
            variance = variance * form.null_correction(assumed)
        if not is_positive(variance):
            raise GmmError(
                "The covariance of the reduced form is not positive definite, as happens with "
                f"fewer than {len(variance)} clusters: twice the excluded instruments."
            )
        unit = form.endogenous[0, place] * lengths[0] / lengths[1]
        return cls(value, unit, coefficients / lengths, variance.reshape(form.size, 2, -1, 2))

    def __call__(self, value: float) -> tuple[float, float]:
        """The statistic and its p-value."""
        # The residual at this value, and any other direction: this one stays apart from it.
        angle = np.arctan((value - self.estimate) / self.unit)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        size = len(self.coefficients)
        variance = np.einsum("aibj,ik,jl->kalb", self.variance, turn, turn)
        lower = np.linalg.cholesky(variance.reshape(2 * size, -1))
        s, t = np.linalg.solve(lower, (self.coefficients @ turn).ravel("F")).reshape(2, -1)
        slope = np.linalg.solve(lower[:size, :size], lower[size:, size:] @ t)
        whole, score, strength = s @ s, (slope @ s) ** 2 / (slope @ slope), t @ t
        gap = whole - strength
        root = np.sqrt(gap**2 + 4 * score * strength)
        statistic = float((gap + root) / 2 if gap > 0 else 2 * score * strength / (root - gap))
        return statistic, conditional_pvalue(statistic, strength, size - 1)
