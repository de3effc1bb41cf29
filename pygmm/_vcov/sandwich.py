"""An estimator's first-order conditions, as the bread and meat of Zeileis (2006)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygmm._conditioning import (
    basis_of,
    original_vcov,
    preconditioned,
)
from pygmm._covariance import Moments
from pygmm._covariance.lag_sums import LagWindow
from pygmm._covariance.series import Series
from pygmm._errors import GmmError
from pygmm._estimators import Point
from pygmm._linalg import congruent
from pygmm._typing import Array, Names
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The estimate solves mean(g) W G = 0. `least_squares` has that convention's sign."""

    point: Point
    weight: Weight
    least_squares: bool = False

    @property
    def names(self) -> Names:
        return self.point.model.parameter_names

    @cached_property
    def scores(self) -> Array:
        """The n × k estimating functions."""
        if self._preconditioned is not None:
            return np.asfortranarray(self._preconditioned.scores @ self._coordinates)
        root = self.weight.root
        loadings = (-1.0 if self.least_squares else 1.0) * root.T @ (root @ self.point.jacobian)
        return np.asfortranarray(self.point.rows[0 : self.point.model.n] @ loadings)

    @cached_property
    def bread(self) -> Array:
        """(G'WG)⁻¹."""
        bread = self.point.model.n * self.point.efficient_vcov(self.weight)
        if not np.isfinite(bread).all():
            raise GmmError("This fit has no bread: its moments' derivative is not of full rank.")
        return bread

    def as_moments(self, *, intercept_counts: bool = True) -> Moments:
        """The scores in a well-conditioned basis. Their long-run covariance goes to `vcov`.

        Bandwidth rules pass over a column named "(Intercept)".
        """
        alias = {"(Intercept)": "Intercept"} if intercept_counts else {}
        names = tuple(alias.get(name, name) for name in self.names)
        if self._preconditioned is None:
            return Moments(self.scores, names)
        return Moments(self._preconditioned.scores, names, written=self._coordinates)

    def vcov(self, long_run: Array) -> Array:
        """The covariance of the estimates, from the long-run covariance of `as_moments`."""
        return original_vcov(self.point, (self._preconditioned or self).around(long_run))

    def meat(self, long_run: Array) -> Array:
        """The long-run covariance of `scores`, from that of `as_moments`."""
        return (
            long_run if self._preconditioned is None else congruent(self._coordinates.T, long_run)
        )

    def around(self, meat: Array) -> Array:
        """The covariance of the estimates, from the long-run covariance of `scores`."""
        return congruent(np.asarray(self.bread) / np.sqrt(self.point.model.n), meat)

    @cached_property
    def _preconditioned(self) -> "Sandwich | None":
        point, weight = preconditioned(self.point, self.weight)
        return None if point is self.point else replace(self, point=point, weight=weight)

    @property
    def _coordinates(self) -> Array:
        basis = basis_of(self.point)
        assert basis is not None
        return basis.parameters.inverse


def weighted_meat(scores: Moments, weights: Array, prewhite: int, ar_method: str) -> Array:
    """The scores' long-run covariance, for given weights of the lags 0, 1, ..."""
    return Series.of(scores, prewhite, ar_method).long_run(LagWindow(weights))


def lumley_heagerty(weights: Array, n: int) -> dict[str, float]:
    """The bias correction and degrees of freedom of Lumley and Heagerty (1999)."""
    pairs = 2.0 * (n - np.arange(len(weights)))
    pairs[0] = n
    return {
        "bias_correction": n**2 / (n**2 - float(pairs @ weights)),
        "df": n**2 / float(pairs @ weights**2),
    }
