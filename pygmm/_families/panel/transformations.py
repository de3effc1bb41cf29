"""What a transformation promises, and those that sweep out effects without forming dummies."""

from abc import ABC, abstractmethod

import numpy as np

from pygmm._errors import GmmError
from pygmm._formula.effects import FixedEffects
from pygmm._formula.panel import Way
from pygmm._typing import Array, Indices

# The lesser way of two-way random effects needs the eigenvectors of a matrix of this order.
MOST_SECOND_GROUPS = 5000


class Transformation(ABC):
    """A linear map of the rows.

    `absorbed` degrees of freedom go with it. If it drops rows, `rows` are those that it keeps.
    `variance` is that of the new errors, if they have been standardised.
    """

    absorbed = 0
    rows: Indices | None = None
    variance: float | None = None
    fixed_effects: FixedEffects | None = None

    @abstractmethod
    def __call__(self, matrix: Array) -> Array: ...

    def weights(self, given: Array) -> Array:
        """The weights of the new rows, from those of the old."""
        return given


class Unchanged(Transformation):
    def __call__(self, matrix: Array) -> Array:
        return matrix


class Averaging(Transformation):
    """Each group's mean takes the place of its first row."""

    rows: Indices

    def __init__(self, way: Way) -> None:
        self._way, self.rows = way, np.unique(way.codes, return_index=True)[1]

    def __call__(self, matrix: Array) -> Array:
        return self._way.means(matrix)

    def weights(self, given: Array) -> Array:
        return self._way.masses / self._way.counts


class Within(Transformation):
    """Fixed effects are swept out."""

    fixed_effects: FixedEffects

    def __init__(self, ways: tuple[Way, ...]) -> None:
        self.fixed_effects = FixedEffects(ways)
        self.absorbed = self.fixed_effects.rank

    def __call__(self, matrix: Array) -> Array:
        return self.fixed_effects(matrix)


class Demeaning(Transformation):
    """Ω^(-1/2), for errors with a random effect for each group of one or two ways.

    A way's ratio is the variance of its effect over the idiosyncratic one. The first way is swept
    out by subtracting the share theta of each group's mean. That turns the second's dummies into
    some B, and the covariance into I + ratio BB', whose inverse root needs only the small B'B
    (Wansbeek and Kapteyn 1989).
    """

    def __init__(self, ways: tuple[Way, ...], ratios: tuple[float, ...]) -> None:
        self._ways = ways
        self.theta = _share(ways[0].masses, ratios[0])
        if len(ways) == 1:
            return
        first, second = ways
        if second.size > MOST_SECOND_GROUPS:
            raise GmmError(
                f"Two-way random effects need one way with at most {MOST_SECOND_GROUPS:,} groups, "
                f"but '{first.groups.name}' has {first.size:,} and '{second.groups.name}' has "
                f"{second.size:,}."
            )
        overlap = first.overlap(second, (1 - (1 - self.theta) ** 2) / first.masses)
        values, vectors = np.linalg.eigh(np.diag(second.masses) - overlap)
        shares = _share(values, ratios[1])
        self._second_sweep = (vectors * (shares / values)) @ vectors.T

    def __call__(self, matrix: Array) -> Array:
        swept = self._sweep_first(matrix)
        if len(self._ways) == 2:
            second = self._ways[1]
            effects = self._second_sweep @ second.sums(self._sweep_first(swept))
            swept -= self._sweep_first(second.spread(effects))
        return swept

    def _sweep_first(self, matrix: Array) -> Array:
        first = self._ways[0]
        means = first.spread(first.sums(matrix) * (self.theta / first.masses)[:, np.newaxis])
        return np.subtract(matrix, means, out=means)


def _share(sizes: Array, ratio: float) -> Array:
    return np.asarray(1 - 1 / np.sqrt(1 + sizes * ratio))
