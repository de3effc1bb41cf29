"""Anderson and Rubin's confidence set for coefficients of a homoskedastic linear equation.

The other coefficients take the values that make the statistic least.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._estimators.equations import coefficient_slopes, equations_at
from pygmm._linalg import triangular_factor
from pygmm._typing import Array

Pieces = tuple[tuple[float, float], ...]


def is_linear_equation(estimate: Estimate) -> bool:
    """Whether the moments are the instruments times one linear residual."""
    form = estimate.point.model.linear_form
    return form is not None and not form.shift.any() and len(equations_at(estimate.point)[0]) == 1


def directions(gradients: Array, x: Array) -> tuple[Array, Array]:
    """Changes of the parameters that move each tested coefficient by one, and that move none.

    `gradients` has a row for each of those, and the columns of `x` set the parameters' units.
    """
    order = scipy.linalg.qr(gradients / np.linalg.norm(x, axis=0), pivoting=True)[2]
    pivots, own = order[: len(gradients)], np.zeros(gradients.T.shape)
    own[pivots] = np.linalg.inv(gradients[:, pivots])
    return own, np.delete(np.eye(len(own)) - own @ gradients, pivots, axis=1)


@dataclass(frozen=True, eq=False)
class VarianceRatio:
    """Anderson and Rubin's (1949) F = (u′Pu / df) / (u′(I − P)u / df_residual).

    Here u is the residual at the values tested, and P projects on the instruments.

    The data are `basis` times a triangle, with the columns in this order: the other regressors,
    the tested ones, and the fit's residual. `corner` is the triangle without the others, and
    `inside` has the rows of `basis` that lie in the span of the instruments.
    """

    estimate: Array
    inside: Array
    corner: Array
    df: int
    df_residual: int

    @classmethod
    def of(cls, estimate: Estimate, values: Array, gradients: Array) -> "VarianceRatio":
        """For the coefficients with these values, and these gradients in the free parameters."""
        (equation,), coefficients = equations_at(estimate.point)
        z, q = equation.instruments, len(equation.moments)
        df_residual = len(z) - equation.absorbed - q
        if df_residual < 1:
            raise GmmError("The instruments use up every row, so the F statistic does not exist.")
        residuals = equation.residuals(coefficients)[:, np.newaxis]
        factor = triangular_factor(z, equation.regressors, residuals)[:, q:]
        x = factor[:, :-1] @ coefficient_slopes(estimate.point)[equation.parameters]
        own, others = directions(gradients, x)
        basis, triangle = np.linalg.qr(np.column_stack([x @ others, x @ own, factor[:, -1]]))
        corner = triangle[len(others.T) :, len(others.T) :]
        return cls(values, basis[:q], corner, estimate.df + len(values), df_residual)

    def __call__(self, *values: float) -> float:
        others, tested = np.split(self.inside, [-len(self.corner)], axis=1)
        direction = self.corner @ np.append(self.estimate - values, 1.0)
        residual = tested @ direction / np.linalg.norm(direction)
        share = scipy.linalg.svdvals(np.column_stack([others, residual]))[-1] ** 2
        return float(share / (1 - share) * self.df_residual / self.df)

    def at_most(self, critical: float) -> Pieces:
        """The set for one coefficient: a projected quadric (Dufour and Taamouti 2005)."""
        share = critical * self.df / (critical * self.df + self.df_residual)
        quadric = self.inside.T @ self.inside - share * np.eye(self.inside.shape[1])
        others, cross = quadric[:-2, :-2], quadric[:-2, -2:]
        if (np.linalg.eigvalsh(others) <= 0).any():
            return ((-np.inf, np.inf),)  # the others alone can bring the statistic low enough
        least = quadric[-2:, -2:] - cross.T @ np.linalg.solve(others, cross)
        (a, b), (_, c) = (self.corner.T @ least @ self.corner).tolist()
        centre = float(self.estimate[0])
        return tuple((centre + low, centre + high) for low, high in _not_positive(a, -b, c))


def _not_positive(a: float, b: float, c: float) -> Pieces:
    """Where a x² + 2 b x + c <= 0."""
    discriminant = b * b - a * c
    if discriminant <= 0:
        return () if a > 0 or c > 0 else ((-np.inf, np.inf),)
    far = -(b + float(np.copysign(np.sqrt(discriminant), b)))
    low, high = sorted([c / far, far / a if a else np.inf * far])
    return ((low, high),) if a >= 0 else ((-np.inf, low), (high, np.inf))
