"""The steps' equations, stacked (Newey 1984; Newey and McFadden 1994, section 6).

Step j solves M_j ḡ_j(θ_j; θ_1, ..., θ_j₋₁) = 0, where M = (G′WG)⁻¹G′W. With C_ji = ∂ḡ_j / ∂θ_i′, a
row's influence on its estimates is

    ψ_j = −M_j (g_j + Σ_{i<j} C_ji ψ_i),

and the term in brackets is its corrected moment. The estimates' joint covariance is the long-run
covariance of all the ψ, over n. A step's g is zero in the rows that it does not use.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pygmm._conditioning import basis_of, preconditioned
from pygmm._covariance import Covariance, LongRun, Moments
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._linalg import Axes, congruent
from pygmm._models import Basis
from pygmm._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class Equations:
    """One step's `moments` on the rows of all. Its own influence is these @ `loadings`.

    They are taken along the `axes` in which its arithmetic keeps its digits.
    """

    moments: Array
    loadings: Array
    axes: Axes

    @classmethod
    def of(cls, fit: Fit, places: Indices, n: int) -> Self:
        if not fit._estimate.presumes_moments:
            size = len(fit._names)
            return cls(padded(fit._influence, places, n), np.eye(size), Axes.identity(size))
        conditions, restriction = fit._first_order, fit._problem.restriction
        point, weight = preconditioned(conditions.point, conditions.weight)
        basis = basis_of(conditions.point) or Basis(Axes.identity(fit.q), Axes.identity(fit.k))
        if (influence := point.influence(weight)) is None:
            raise GmmError("The derivative of a step's moments is not of full rank.")
        expand = restriction.jacobian(fit._estimate.theta) if restriction else np.eye(fit.k)
        loadings = -(expand @ basis.parameters.matrix @ influence).T
        return cls(padded(point.rows[0 : fit.n], places, n), loadings, basis.moments)


def padded(rows: Array, places: Indices, n: int) -> Array:
    """Among n rows, and scaled to keep their mean."""
    whole = np.zeros((n, rows.shape[1]), order="F")
    whole[places] = rows * (n / len(places))
    return whole


@dataclass(frozen=True, eq=False)
class Stack:
    """`slopes[j, i]` is the transpose of C_ji, for the moments along step j's axes."""

    equations: Sequence[Equations]
    slopes: Mapping[tuple[int, int], Array]

    @cached_property
    def moments(self) -> Array:
        return np.hstack([own.moments for own in self.equations])

    def carried(self, j: int) -> Array:
        """Takes the stacked moments to Σ_i C_ji ψ_i."""
        nothing = np.zeros((self.moments.shape[1], self.equations[j].moments.shape[1]))
        return sum((self.loadings(i) @ self.slopes[j, i] for i in range(j)), nothing)

    def loadings(self, j: int) -> Array:
        """Takes the stacked moments to ψ_j."""
        corrected = self.carried(j)
        start, size = sum(len(own.loadings) for own in self.equations[:j]), corrected.shape[1]
        corrected[start : start + size] += np.eye(size)
        return corrected @ self.equations[j].loadings

    def influence(self, j: int) -> Array:
        return self.moments @ self.loadings(j)

    def joint_vcov(self, covariance: Covariance) -> tuple[Array, LongRun]:
        """Ŝ is estimated in an orthonormal basis, for digits and since moments may repeat."""
        basis, upper = np.linalg.qr(self.moments)
        names = tuple(f"combination {j + 1} of the steps' moments" for j in range(len(upper)))
        written = upper @ Axes.side_by_side([own.axes for own in self.equations]).inverse
        long_run = covariance.estimate(Moments(np.asfortranarray(basis), names, written=written))
        loadings = upper @ np.hstack([self.loadings(j) for j in range(len(self.equations))])
        return congruent(loadings.T / np.sqrt(len(basis)), long_run.matrix), long_run
