"""A model's estimates from the rows before each date and from those after it, by running sums.

The moments are written as g_t(θ̂ + δ) = g_t + D_t δ, which is exact for a linear model. For any
other it makes each side's estimate one Gauss-Newton step from θ̂, and that changes nothing in large
samples unless the break is so large that any test finds it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pygmm._analysis.stability.running import running_products
from pygmm._analysis.stability.stacked import gram_schmidt, whitened
from pygmm._conditioning import basis_of, preconditioned
from pygmm._covariance import Covariance, Mds, Moments
from pygmm._errors import GmmError
from pygmm._estimators import Point
from pygmm._linalg import left_inverse, upper_factor, upper_inverse
from pygmm._typing import Array, Indices
from pygmm._weight import Weight

# On the whole sample G is orthonormal. On one side, a pivot below this is rounding error.
_LOST = 1e-10
_MOST_NUMBERS = 125_000_000  # in the rows' derivatives: 1 GB, of which a few copies are made


@dataclass(frozen=True, eq=False)
class Linearised:
    """`terms` is n × (1 + k) × q: g_t and then the columns of D_t, in time order.

    The moments are changed by `whitening` to be uncorrelated, and δ is measured along `axes`, which
    make `root` @ G orthonormal. So neither units nor origins bear on the accuracy. `root` is that
    of the fit's weight, `point` is the fit's in its most accurate basis, and `order` has the rows'
    places in the data.
    """

    terms: Array
    root: Array
    whitening: Array
    axes: Array
    order: Indices
    point: Point
    written: Point

    @classmethod
    def at(cls, written: Point, weight: Weight, order: Indices) -> "Linearised":
        point, weight = preconditioned(written, weight)
        model, (q, k) = point.model, point.jacobian.shape
        if model.n * (1 + k) * q > _MOST_NUMBERS:
            raise GmmError(
                f"The test holds each row's {q} × {k} derivative, and with {model.n:,} rows that "
                f"would take {8e-9 * model.n * k * q:.1f} GB. Test a smaller model or sample."
            )
        rows, names = np.array(point.rows[0 : model.n]), model.moment_names
        if (rows.std(axis=0) <= model.rounding()).any():
            raise GmmError(
                "Some moments are only rounding error, which comes of an exact fit or of a dummy "
                "for a single row. There is no variation to judge a break by."
            )
        whitening = Weight.inverse_of(Mds().estimate(Moments(rows, names)).matrix, names).root
        root = np.eye(q) if q == k else np.linalg.solve(whitening.T, weight.root.T).T.astype(float)
        weighted = root @ whitening @ point.jacobian
        if not np.isfinite(weighted).all() or left_inverse(weighted) is None:
            raise GmmError("This fit's moments have no derivative of full rank, so it has no test.")
        axes = upper_inverse(upper_factor(weighted))
        terms = np.empty((model.n, 1 + k, q))
        terms[:, 0] = rows[order] @ whitening.T
        if point.derivative.jumps:  # a single row then says nothing of the slope
            terms[:, 1:] = (whitening @ point.jacobian).T
        else:
            for j, slopes in enumerate(model.derivatives(point.theta), 1):
                terms[:, j] = slopes[order] @ whitening.T
        terms[:, 1:] = axes.T @ terms[:, 1:]
        return cls(terms, root, whitening, axes, order, point, written)

    @property
    def directions(self) -> Array:
        """What turns δ into a change of the parameters that the fit estimated."""
        basis = basis_of(self.written)
        return self.axes if basis is None else basis.parameters.matrix @ self.axes

    def long_run(self, covariance: Covariance, rows: Array, part: slice | None = None) -> Array:
        """Ŝ for such moments in time order, at all the rows or at a `part` of them.

        A bandwidth is chosen from the moments as the user wrote them.
        """
        places = self.order if part is None else self.order[part]
        if part is not None:
            covariance = covariance.resampled(np.sort(places))
        back, basis = np.linalg.inv(self.whitening.T).astype(float), basis_of(self.written)
        written = back if basis is None else back @ basis.moments.inverse
        names = self.point.model.moment_names
        moments = Moments(rows[np.argsort(places)], names, lambda: self.written.jacobian, written)
        matrix = np.asarray(covariance.estimate(moments).matrix)
        Weight.inverse_of(matrix, names)  # which refuses with the reason if there is none
        return matrix


class Unidentified(Exception):
    """The rows of one side leave δ free along `direction`, at the date in the place `date`."""

    def __init__(self, is_before: bool, date: int, direction: Array) -> None:
        self.is_before, self.date, self.direction = is_before, date, direction


@dataclass(frozen=True, eq=False)
class Side:
    """The rows before, or after, each of the `cuts`. Every result has a first axis of dates.

    `root` is that of the weight W under which each side is estimated.
    """

    model: Linearised
    cuts: Indices
    is_before: bool
    root: Array

    def under(self, root: Array) -> "Side":
        """The same rows under another weight."""
        side = replace(self, root=root)
        vars(side)["means"] = self.means
        return side

    @cached_property
    def sizes(self) -> Indices:
        return self.cuts if self.is_before else len(self.model.terms) - self.cuts

    def totals(self, values: Array) -> Array:
        """The sum over this side of any values in time order."""
        sums: Array = np.cumsum(self._inwards(values), axis=0)[self.sizes - 1]
        return sums

    @cached_property
    def means(self) -> Array:
        """ḡ and then the columns of G, on this side."""
        return self.totals(self.model.terms) / self.sizes[:, None, None]

    @cached_property
    def influence(self) -> Array:
        """M = (G′WG)⁻¹G′W, for this side's G."""
        weighted = self.root @ self.means[:, 1:].mT
        basis, inverse = gram_schmidt(weighted)
        if (lost := np.flatnonzero(~(inverse.diagonal(0, 1, 2).max(axis=1) < 1 / _LOST))).size:
            date = int(lost[-1] if self.is_before else lost[0])
            raise Unidentified(self.is_before, date, np.linalg.svd(weighted[date])[2][-1])
        influence: Array = inverse @ basis.mT @ self.root
        return influence

    @cached_property
    def shifts(self) -> Array:
        """δ = −M ḡ."""
        shifts: Array = -(self.influence @ self.means[:, 0, :, None])[..., 0]
        return shifts

    def vcov(self, long_run: Array) -> Array:
        """M Ŝ M′ / n on this side."""
        matrices: Array = self.influence @ long_run @ self.influence.mT / self.sizes[:, None, None]
        return matrices

    def j_statistics(self, long_run: Array) -> Array:
        """The least value of n ḡ(δ)′ Ŝ⁻¹ ḡ(δ) on this side."""
        # That is what is left of ḡ after a regression on G: the last pivot of [G ḡ].
        inverse = gram_schmidt(whitened(long_run, np.roll(self.means, -1, axis=1).mT))[1]
        statistics: Array = self.sizes / inverse[:, -1, -1] ** 2
        return statistics

    def places(self, date: int) -> slice:
        """This side's rows at one date, in time order."""
        return slice(None, self.cuts[date]) if self.is_before else slice(self.cuts[date], None)

    def rows(self, date: int) -> Array:
        """This side's moments at its own estimates."""
        return np.asarray(np.append(1, self.shifts[date]) @ self.model.terms[self.places(date)])

    def at(self, date: int) -> "Side":
        """This side at one of the dates."""
        return replace(self, cuts=self.cuts[[date]])

    def products(self, terms: Array) -> Array:
        """Σ_t h_t h_t′ over this side, for any h_t = (1, δ′) terms_t at its own estimates."""
        sizes, points = np.sort(self.sizes), np.insert(self._inwards(self.shifts), 0, 1.0, axis=1)
        # A period may have several rows. Each is given the point of the next date.
        points = np.repeat(points, np.diff(sizes, prepend=sizes[0] - 1), axis=0)
        sums = running_products(self._inwards(terms)[: sizes[-1]], points)
        return self._inwards(sums[sizes - sizes[0]])

    def _inwards(self, values: Array) -> Array:
        """From this side's end of the sample."""
        return values if self.is_before else values[::-1]
