"""Prewhitening by a vector autoregression without intercept (Andrews and Monahan 1992)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._covariance.base import DegenerateMoments, named, require_finite
from pygmm._covariance.rows import combined, gram, kept, lagged_products, product, sum_blocks, whole
from pygmm._errors import GmmError, count
from pygmm._linalg import (
    RANK_TOLERANCE,
    WELL_CONDITIONED,
    Axes,
    Cholesky,
    column_lengths,
    congruent,
    dependent_columns,
)
from pygmm._typing import Array, Names, Rows

_ADVICE = "Use prewhite=0 to do without it."
# The normal equations then take 512 MB a copy, and 1e12 operations for every estimate of S.
_MOST_LAGGED_MOMENTS = 8000


@dataclass(frozen=True, eq=False)
class Whitened:
    """The moments less what their own past predicts; `order` rows shorter than they were.

    If the moments were nearly collinear, the `residuals` are those of `moments @ axes.matrix`.
    """

    residuals: Rows
    order: int = 0
    long_run_response: Array | None = None
    """(I - A_1 - ... - A_p)^-1."""
    axes: Axes | None = None

    def recolored(self, matrix: Array) -> Array:
        """The moments' long-run covariance, from the residuals', which need not be symmetric."""
        if self.long_run_response is not None:
            matrix = self.long_run_response.dot(matrix).dot(self.long_run_response.T)
        matrix = (matrix + matrix.T) / 2
        return matrix if self.axes is None else congruent(self.axes.inverse.T, matrix)

    def as_written(self, written: Array | None) -> "Whitened":
        """For a bandwidth rule: the residuals of `moments @ written`."""
        if self.axes is not None:
            written = self.axes.inverse if written is None else self.axes.inverse @ written
        return Whitened(combined(self.residuals, written), self.order)


def prewhiten(series: Rows, names: Names, order: int, method: str) -> Whitened:
    """Fit a VAR of this order by one of `AR_METHODS`."""
    if order == 0:
        return Whitened(series)
    n, q = series.shape
    if n - order <= q * order:
        raise DegenerateMoments(
            f"Prewhitening {count(q, 'moment')} with {count(order, 'lag')} needs more than "
            f"{count((q + 1) * order, 'row')}, but there are {n}. {_ADVICE}"
        )
    if q * order > _MOST_LAGGED_MOMENTS and order > 1:
        raise GmmError(
            f"prewhite={order} would regress each moment on {q * order:,} lagged ones, and the "
            f"limit is {_MOST_LAGGED_MOMENTS:,}. It is the order of an autoregression, usually 1; "
            "the kernel's lags are set by bw."
        )
    coefficients, factor = AR_METHODS[method](series, names, order)
    scale, axes = column_lengths(factor), None
    if (factor.diagonal() * WELL_CONDITIONED < scale).any():
        # Recolouring would lose four times the digits of the condition number.
        axes = Axes.orthogonalising(factor)
        series, scale = combined(series, axes.matrix), np.ones(q)
        coefficients = AR_METHODS[method](series, names, order)[0]
    response = _long_run_response(coefficients, scale, names)
    return Whitened(kept(_Residuals(series, coefficients)), order, response, axes)


def _lags(block: Array, order: int) -> Array:
    """[x(t-1), ..., x(t-order)], for each row t of the block after the first `order`."""
    if order == 1:
        return block[:-1]
    return np.concatenate([block[order - lag : -lag].T for lag in range(1, order + 1)]).T


@dataclass(frozen=True, eq=False)
class _Residuals:
    series: Rows
    coefficients: Array
    """[A_1, ..., A_p], side by side."""

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1]) // len(self.coefficients)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.series.shape[0] - self.order, self.series.shape[1]

    def __getitem__(self, rows: slice, /) -> Array:
        order = self.order
        start, stop, _ = rows.indices(self.series.shape[0] - order)
        block = self.series[start : stop + order]
        predicted = product(_lags(block, order), self.coefficients.T)
        return np.subtract(block[order:], predicted, out=predicted)


def _least_squares(series: Rows, names: Names, order: int) -> tuple[Array, Array]:
    def products(block: Array) -> Array:
        past = _lags(block, order)
        return np.concatenate([gram(past), block[order:].T @ past])

    sums = sum_blocks(series, products, order)
    return _solve_normal_equations(sums[: -len(names)], sums[-len(names) :], names)


def _yule_walker(series: Rows, names: Names, order: int) -> tuple[Array, Array]:
    gamma = [lagged_products(series, lag) for lag in range(order + 1)]
    toeplitz = np.block(
        [[gamma[j - i] if j >= i else gamma[i - j].T for j in range(order)] for i in range(order)]
    )
    return _solve_normal_equations(toeplitz, np.hstack(gamma[1:]), names)


def _burg(series: Rows, names: Names, order: int) -> tuple[Array, Array]:
    """Burg's recursion: each partial correlation minimises forward plus backward errors."""
    if len(names) > 1:
        raise GmmError(
            f"ar_method='burg' is for a single moment, as in R, but there are {len(names)}. "
            "Use 'ols' or 'yule-walker'."
        )
    forward = backward = whole(series)[:, 0]
    coefficients = np.empty(0)
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        squares = np.array([[forward @ forward + backward @ backward]])
        cross = np.array([[2 * forward @ backward]])
        partial = _solve_normal_equations(squares, cross, names)[0].item()
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        forward, backward = forward - partial * backward, backward - partial * forward
    return coefficients[None, :], np.ones((1, 1))


def _solve_normal_equations(products: Array, cross: Array, names: Names) -> tuple[Array, Array]:
    """cross products^-1, and the moments' R. Cholesky's accuracy does not depend on units."""
    factor = Cholesky(products)
    if factor.independence() <= RANK_TOLERANCE:
        raise DegenerateMoments(
            f"The moments cannot be prewhitened: {_why_singular(products, names)}. {_ADVICE}"
        )
    return cross.dot(factor.inverse).dot(factor.inverse.T), factor.upper[: len(names), : len(names)]


def _why_singular(products: Array, names: Names) -> str:
    q = len(names)
    squares = require_finite(products.diagonal().reshape(-1, q).max(axis=0), names)
    if not squares.all():
        return f"there is no variation in {named(names, squares == 0)}"
    lagged = [f"{name} at lag {lag + 1}" for lag in range(len(products) // q) for name in names]
    return (
        dependent_columns(products[:q, :q], names)
        or dependent_columns(products, lagged)
        or "they are collinear up to rounding"
    )


def _long_run_response(coefficients: Array, scale: Array, names: Names) -> Array:
    q = len(names)
    units = scale[:, None] / scale
    identity = np.eye(q)
    total = coefficients if coefficients.size == q * q else coefficients.reshape(q, -1, q).sum(1)
    gap = identity - total / units
    *_, inverse, failed = scipy.linalg.lapack.dgesv(gap, identity)
    if failed or not np.abs(inverse).max() < 1e8:
        # Nearly collinear moments make the inverse large too; only a root near one is fatal.
        roots, directions = np.linalg.eig(require_finite(gap, names).T)
        nearest = np.abs(roots).argmin()
        if failed or abs(roots[nearest]) < 1e-10:
            shares = np.abs(directions[:, nearest])
            raise DegenerateMoments(
                "The moments cannot be prewhitened: their autoregression has a unit root in "
                f"{named(names, shares > 1e-4 * shares.max())}. {_ADVICE}"
            )
    response: Array = inverse * units
    return response


# Each gives [A_1, ..., A_p] side by side, and R of the moments' QR decomposition.
AR_METHODS: Mapping[str, Callable[[Rows, Names, int], tuple[Array, Array]]] = {
    "ols": _least_squares,
    "yule-walker": _yule_walker,
    "burg": _burg,
}
