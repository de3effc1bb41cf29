"""Fixed effects of any number of factors, swept out of columns without forming their dummies."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError, count, listing
from pygmm._formula.groups import Groups
from pygmm._formula.panel import Way
from pygmm._typing import Array, Indices

# The search ends when a column's means within levels are this small a share of its length.
_TOLERANCE = 1e-12
# Relative to the levels' weights, a curvature below this is the rounding error of a zero.
_FLAT, _SINGULAR = 1e-14, 1e-10
# So many levels, beyond the largest factor's, make a dense matrix that takes seconds to decompose.
_MOST_DENSE = 3000
_BLOCK_CELLS = 2**21


class FixedEffects:
    """M = I - D (D'WD)⁺ D'W, where D has the dummies of all the `ways` and W their weights.

    The way with the most levels is swept out by M₁, which subtracts its means. The effects a of
    the others, with dummies E, solve A a = E'W M₁ y, where A = E'W M₁ E is sparse and has only a
    row for each of their levels (Frisch and Waugh 1933; Abowd, Creecy and Kramarz 2002).
    """

    def __init__(self, ways: Sequence[Way]) -> None:
        self.ways = tuple(ways)
        self._first, *self._others = sorted(ways, key=lambda way: -way.size)
        self._ends = np.cumsum([0, *(way.size for way in self._others)])

    def __call__(self, matrix: Array) -> Array:
        """M times the matrix."""
        swept = self._within_first(matrix)
        if not self._others:
            return swept
        for way, effects in zip(self._others, self._solve(swept), strict=True):
            swept -= way.spread(effects)
        return self._within_first(swept)

    def effects(self, column: Array) -> dict[Way, Array]:
        """The effects in a column. A level that the ways share goes to the largest of them."""
        rest, found = column[:, np.newaxis], {}
        solved = self._solve(self._within_first(rest)) if self._others else []
        for way, parts, own in zip(self._others, self._parts, solved, strict=True):
            found[way] = own[:, 0] - (np.bincount(parts, own[:, 0]) / np.bincount(parts))[parts]
            rest = rest - found[way][way.codes, np.newaxis]
        return {self._first: self._first.means(rest)[:, 0], **found}

    def among(self, rows: Indices) -> "FixedEffects":
        """Those of some rows, which may repeat."""
        weights = None if self._first.weights is None else self._first.weights[rows]
        return FixedEffects([Way(way.groups.among(rows), weights) for way in self.ways])

    def nested_in(self, clusters: Indices) -> list[bool]:
        """For each way, whether each of its levels lies within one cluster."""
        nested = []
        for way in self.ways:
            cluster_of = np.empty(way.size, clusters.dtype)
            cluster_of[way.codes] = clusters
            nested.append(np.array_equal(cluster_of[way.codes], clusters))
        return nested

    @property
    def parts(self) -> int:
        """The number of sets of rows that share no level of the two largest ways."""
        return int(self._parts[0].max()) + 1 if self._others else 1

    @cached_property
    def rank(self) -> int:
        """That of D. Two ways lose one level in each connected part.

        Three or more need the rank of A. If that is too large, only what pairs of ways lose is
        taken off, which may count too many effects (Correia 2016).
        """
        if len(self._others) < 2:
            return self._first.size + sum(way.size - self.parts for way in self._others)
        if self._ends[-1] <= _MOST_DENSE:
            plain = FixedEffects([Way(way.groups) for way in self.ways])
            rank = scipy.linalg.lapack.dpstrf(plain._scaled_normal_matrix(), tol=_SINGULAR)[2]
            return self._first.size + int(rank) * bool(plain._inverse_diagonal.any())
        lost = {way: parts.max() + 1 for way, parts in zip(self._others, self._parts, strict=True)}
        for earlier, later in combinations(self._others, 2):
            lost[later] = max(lost[later], _connected_parts(earlier.table(later)).max() + 1)
        return self._first.size + int(sum(way.size - lost[way] for way in self._others))

    def leverage(self, places: dict[Way, Indices]) -> Array:
        """d'(D'WD)⁺d for rows at these levels: the variance of their effects, over the errors'."""
        first, groups = self._first, places[self._first]
        leverage = 1 / first.masses[groups]
        if not self._others:
            return leverage
        if self._ends[-1] > _MOST_DENSE:
            raise GmmError(
                f"The hat values of absorbed effects need at most {_MOST_DENSE:,} levels beyond "
                f"the largest factor's, but there are {self._ends[-1]:,}. HC1 and clusters do not "
                "need them."
            )
        # Beyond the first way's part, it is (e - c)'A⁺(e - c), where c is the group's mean of e.
        roots = np.sqrt(self._masses)
        inverse = scipy.linalg.pinvh(self._scaled_normal_matrix(), _SINGULAR, 0) / (roots * roots.T)
        levels = [places[way] + start for way, start in zip(self._others, self._ends, strict=False)]
        leverage += sum(inverse[one, other] for one in levels for other in levels)
        means = scipy.sparse.diags_array(1 / first.masses) @ self._shared
        for start in range(0, first.size, step := _BLOCK_CELLS // len(inverse)):
            block = means[start : start + step]
            product = block @ inverse
            rows = np.flatnonzero((groups >= start) & (groups < start + step))
            own = groups[rows] - start
            leverage[rows] += block.multiply(product).sum(axis=1)[own]
            leverage[rows] -= 2 * sum(product[own, level[rows]] for level in levels)
        return leverage

    def describe(self) -> str:
        return ", ".join(f"{way.groups.name} ({count(way.size, 'level')})" for way in self.ways)

    def _within_first(self, matrix: Array) -> Array:
        means = self._first.spread(self._first.means(matrix))
        return np.subtract(matrix, means, out=means)

    def _solve(self, swept: Array) -> list[Array]:
        """The other ways' effects in columns that M₁ has swept, by conjugate gradients."""
        first, masses = self._first, self._masses
        # Sweeping once more takes out the rounding of a column that lay far from zero.
        residual = np.vstack([way.sums(swept) for way in self._others])
        residual -= self._shared.T @ first.means(swept)
        for way, parts, own in zip(self._others, self._parts, self._split(residual), strict=True):
            # Within a connected part they add up to zero. Rounding there would leave no solution.
            by_part = Way(Groups.numbered(parts))
            shares = way.masses / np.bincount(parts, way.masses)[parts]
            own -= by_part.spread(by_part.sums(own)) * shares[:, np.newaxis]
        weighted = swept if first.weights is None else swept * first.weights[:, np.newaxis]
        limit = _TOLERANCE**2 * np.vecdot(weighted.T, swept.T)
        effects, direction = np.zeros((2, *residual.shape))
        previous, active = np.ones(len(limit)), np.ones(len(limit), bool)
        # In exact arithmetic, there is at most one step for each level.
        for _ in range(20 * len(masses) + 100):
            active &= (residual**2 / masses).sum(axis=0) > limit
            if not active.any():
                return self._split(effects)
            scaled = residual * self._inverse_diagonal
            current = (residual * scaled).sum(axis=0)
            direction = (scaled + current / previous * direction) * active
            image = self._times_normal_matrix(direction)
            curvature = (direction * image).sum(axis=0)
            active &= curvature > _FLAT * (direction**2 * masses).sum(axis=0)
            step = np.divide(current, curvature, out=np.zeros(len(limit)), where=active)
            effects += step * direction
            residual -= step * image
            previous = np.where(active, current, 1.0)
        raise GmmError(
            f"The effects of {listing(way.groups.name for way in self.ways)} could not be swept "
            "out: their levels are too weakly connected, or the weights too unequal."
        )

    def _split(self, stacked: Array) -> list[Array]:
        return np.split(stacked, self._ends[1:-1])

    def _times_normal_matrix(self, effects: Array) -> Array:
        """A a = E'WE a - C' diag(1 / mass) C a."""
        means = self._shared @ effects / self._first.masses[:, np.newaxis]
        own = self._masses * effects if len(self._others) == 1 else self._gram @ effects
        return np.asarray(own - self._shared.T @ means)

    def _scaled_normal_matrix(self) -> Array:
        """A, dense, with each level's weight scaled to one."""
        normal = self._gram - self._shared.T @ (self._shared / self._first.masses[:, np.newaxis])
        return np.asarray(normal.toarray() / np.sqrt(self._masses * self._masses.T))

    @cached_property
    def _masses(self) -> Array:
        """The weight of each level of the other ways, as a column."""
        return np.concatenate([way.masses for way in self._others])[:, np.newaxis]

    @cached_property
    def _tables(self) -> list[Any]:
        return [self._first.table(way) for way in self._others]

    @cached_property
    def _shared(self) -> Any:
        """C, the weight that each level of the first way shares with each of the others'."""
        tables = self._tables
        return tables[0] if len(tables) == 1 else scipy.sparse.hstack(tables, format="csr")

    @cached_property
    def _gram(self) -> Any:
        """E'WE."""
        tables = [[way.table(other) for other in self._others] for way in self._others]
        return scipy.sparse.block_array(tables, format="csr")

    @cached_property
    def _inverse_diagonal(self) -> Array:
        """The preconditioner. It is zero for a level that consists of whole levels of the first."""
        taken = self._shared.power(2).T @ (1 / self._first.masses)
        diagonal = self._masses - taken[:, np.newaxis]
        return np.asarray(1 / np.where(diagonal > 100 * _FLAT * self._masses, diagonal, np.inf))

    @cached_property
    def _parts(self) -> list[Indices]:
        return [_connected_parts(table) for table in self._tables]


def _connected_parts(table: Any) -> Indices:
    """A number for each column of a sparse table, the same for those that its rows connect."""
    rows, columns = table.shape
    starts = np.pad(table.indptr, (columns, 0))
    graph = scipy.sparse.csr_array((table.data, table.indices, starts), (rows + columns,) * 2)
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, False)[1][:columns], np.intp)
