"""The errors' covariance within units: by its components, or without any restriction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._errors import GmmError, count, listing
from pygmm._families.panel.transformations import Transformation, Within
from pygmm._families.panel.variables import Variables, independent
from pygmm._formula.panel import PanelIndex, Way
from pygmm._linalg import RANK_TOLERANCE, left_inverse
from pygmm._typing import Array, Indices, Mask


def swamy_arora(variables: Variables, ways: tuple[Way, ...]) -> tuple[float, Array]:
    """The idiosyncratic variance, and each way's, which may come out negative.

    The residual sums of squares of the within and the between regressions are set equal to their
    expectations (Swamy and Arora 1972; when unbalanced, Baltagi and Chang 1994).
    """
    demeaning, weights = Within(ways), ways[0].weights

    def whitened(matrix: Array) -> Array:
        swept = demeaning(matrix)
        return swept if weights is None else swept * np.sqrt(weights)[:, np.newaxis]

    within = _Auxiliary.fit("within", variables, whitened, demeaning.absorbed)
    if within.squares <= 1e-22 * float(np.sum(variables.response**2)):
        raise GmmError(
            "Random effects need an idiosyncratic error, but the regressors and the effects "
            "explain the response exactly."
        )
    idiosyncratic = within.squares / within.df
    loadings, excess = [], []
    for way in ways:
        between = _Auxiliary.fit(f"between-{way.groups.name}", variables, way.weighted_means)
        loadings.append([_loading(between.regressors, way, other) for other in ways])
        excess.append(between.squares - idiosyncratic * between.df)
    return idiosyncratic, np.linalg.solve(loadings, excess).astype(np.float64)


@dataclass(frozen=True, eq=False)
class _Auxiliary:
    """A regression on transformed data, without the columns that became redundant."""

    regressors: Array
    squares: float
    df: int

    @classmethod
    def fit(
        cls, name: str, variables: Variables, transform: Callable[[Array], Array], absorbed: int = 0
    ) -> "_Auxiliary":
        transformed = variables.through(transform, independent)
        rows, columns = transformed.regressors.values.shape
        failure = f"The variance components cannot be estimated from the {name} regression."
        if rows - absorbed <= columns:
            raise GmmError(
                f"{failure} It has only {count(rows - absorbed, 'observation')} for its "
                f"{count(columns, 'coefficient')}."
            )
        try:
            residuals = transformed.residuals()
        except GmmError as error:
            raise GmmError(f"{failure} {error}") from None
        squares = float(residuals @ residuals)
        return cls(transformed.regressors.values, squares, rows - absorbed - columns)


def _loading(regressors: Array, way: Way, effects: Way) -> float:
    """The expected squares of a between regression's residuals, per unit of an effect's variance.

    It is the squared length of the effects' dummies, averaged, less what the regressors explain.
    """
    inverse = left_inverse(regressors)
    assert inverse is not None
    weighted = (way.spread(m / np.sqrt(way.masses)[:, None]) for m in (regressors, inverse.T))
    left, right = map(effects.sums, weighted)
    if effects is way:
        length = way.masses.sum()
    else:  # each row is a cell of its own
        length = np.sum((1.0 if way.weights is None else way.weights**2) / way.masses[way.codes])
    return float(length - np.sum(left * right))


class Whitening(Transformation):
    """Each unit's rows times the inverse root of the covariance of its periods.

    The covariance is that of the pooled residuals (Hayashi 2000, section 4.6), each element from
    the units that have both its periods.
    """

    variance = 1.0

    def __init__(self, variables: Variables, index: PanelIndex) -> None:
        units, periods = index.units, index.periods
        if units.size <= periods.size:
            raise GmmError(
                "An unrestricted covariance of the periods needs more units than periods, but "
                f"there are {units.size:,} and {periods.size:,}. Use random_method='swar'."
            )
        rows = np.full((units.size, periods.size), -1)
        rows[units.codes, periods.codes] = np.arange(len(units.codes))
        present = rows >= 0
        residuals, pairs = variables.residuals()[rows] * present, present.T @ present.astype(float)
        self.covariance: Array = residuals.T @ residuals / np.where(pairs, pairs, np.nan)
        self._blocks: list[tuple[Indices, Array]] = []
        for members in _alike(present):
            seen = np.flatnonzero(present[members[0]])
            root = _inverse_root(self.covariance[np.ix_(seen, seen)], periods, seen)
            self._blocks.append((rows[np.ix_(members, seen)], root))

    def __call__(self, matrix: Array) -> Array:
        whitened = np.empty_like(matrix, order="F")
        for rows, root in self._blocks:
            whitened[rows] = root @ matrix[rows]
        return whitened


def _alike(present: Mask) -> list[Indices]:
    """The units, in groups that have the same periods."""
    packed = np.packbits(present, axis=1)
    order = np.lexsort(packed.T)
    return np.split(order, np.flatnonzero((packed[order[1:]] != packed[order[:-1]]).any(1)) + 1)


def _inverse_root(covariance: Array, periods: Way, seen: Indices) -> Array:
    lower, failed = scipy.linalg.lapack.dpotrf(covariance, lower=True)
    if failed or (lower.diagonal() ** 2 <= RANK_TOLERANCE**2 * covariance.diagonal()).any():
        raise GmmError(
            f"The residuals' covariance over {listing(periods.groups.levels[seen].tolist())} in "
            f"'{periods.groups.name}' is not positive definite, as happens when few units share "
            "some of these periods. Use random_method='swar'."
        )
    return np.asarray(scipy.linalg.lapack.dtrtri(lower, lower=True)[0])
