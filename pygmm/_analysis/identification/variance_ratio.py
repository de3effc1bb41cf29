"""Anderson and Rubin's confidence set for one coefficient of a homoskedastic linear equation.

The other coefficients take the values that make the statistic least.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._linalg import triangular_factor
from pygmm._problem import Problem
from pygmm._typing import Array

Pieces = tuple[tuple[float, float], ...]


def is_linear_equation(estimate: Estimate) -> bool:
    """Whether the moments are the instruments times one linear residual."""
    form = estimate.point.model.linear_form
    return form is not None and not form.shift.any() and len(equations_at(estimate.point)[0]) == 1


def is_homoskedastic_equation(problem: Problem, estimate: Estimate) -> bool:
    """Whether the statistic is Anderson and Rubin's own."""
    return problem.covariance.dependence.homoskedastic and is_linear_equation(estimate)


@dataclass(frozen=True, eq=False)
class VarianceRatio:
    """Anderson and Rubin's (1949) F: what the instruments explain of the residual, over the rest.

    The data are `basis` times a triangle, with the columns in this order: the other regressors,
    this one, and the fit's residual. `corner` is the triangle's last two rows and columns, and
    `inside` has the rows of `basis` that lie in the span of the instruments.
    """

    estimate: float
    inside: Array
    corner: Array
    df: int
    df_residual: int

    @classmethod
    def of(cls, estimate: Estimate, value: float, gradient: Array) -> "VarianceRatio":
        """For the coefficient with this value, and this gradient in the free parameters."""
        (equation,), coefficients = equations_at(estimate.point)
        z, q = equation.instruments, len(equation.moments)
        df_residual = len(z) - equation.absorbed - q
        if df_residual < 1:
            raise GmmError("The instruments use up every row, so the F statistic does not exist.")
        residuals = equation.residuals(coefficients)[:, np.newaxis]
        factor = triangular_factor(z, equation.regressors, residuals)[:, q:]
        x = factor[:, :-1] @ coefficient_slopes(estimate.point)[equation.parameters]
        pivot = np.abs(gradient / np.linalg.norm(x, axis=0)).argmax()
        own = x[:, pivot] / gradient[pivot]
        others = np.delete(x - np.outer(own, gradient), pivot, axis=1)
        basis, triangle = np.linalg.qr(np.column_stack([others, own, factor[:, -1]]))
        return cls(value, basis[:q], triangle[-2:, -2:], estimate.df + 1, df_residual)

    def __call__(self, value: float) -> float:
        direction = self.corner @ [self.estimate - value, 1.0]
        residual = self.inside[:, -2:] @ direction / np.linalg.norm(direction)
        share = scipy.linalg.svdvals(np.column_stack([self.inside[:, :-2], residual]))[-1] ** 2
        return float(share / (1 - share) * self.df_residual / self.df)

    def at_most(self, critical: float) -> Pieces:
        """A quadratic inequality in all the coefficients, projected (Dufour and Taamouti 2005)."""
        share = critical * self.df / (critical * self.df + self.df_residual)
        quadric = self.inside.T @ self.inside - share * np.eye(self.inside.shape[1])
        others, cross = quadric[:-2, :-2], quadric[:-2, -2:]
        if (np.linalg.eigvalsh(others) <= 0).any():
            return ((-np.inf, np.inf),)  # the others alone can bring the statistic low enough
        least = quadric[-2:, -2:] - cross.T @ np.linalg.solve(others, cross)
        (a, b), (_, c) = (self.corner.T @ least @ self.corner).tolist()
        pieces = _not_positive(a, -b, c)
        return tuple((self.estimate + low, self.estimate + high) for low, high in pieces)


def _not_positive(a: float, b: float, c: float) -> Pieces:
    """Where a x² + 2 b x + c <= 0."""
    discriminant = b * b - a * c
    if discriminant <= 0:
        return () if a > 0 or c > 0 else ((-np.inf, np.inf),)
    far = -(b + float(np.copysign(np.sqrt(discriminant), b)))
    low, high = sorted([c / far, far / a if a else np.inf * far])
    return ((low, high),) if a >= 0 else ((-np.inf, low), (high, np.inf))
