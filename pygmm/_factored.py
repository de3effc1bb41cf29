"""Matrices held as factors, for variables that lie far from zero.

With a calendar year and its square, the regressors' condition number is 1e7. Multiplying by a
matrix that ill-conditioned costs seven digits; a product of two, such as a covariance, has lost
all fourteen that distinguish its columns. So we work along `Axes` that straighten the columns,
and a `Factored` covariance remembers the well-conditioned matrix that it came from.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from pygmm._linalg import (
    WELL_CONDITIONED,
    aliased,
    column_lengths,
    condition_number,
    is_finite,
    safe_cholesky,
    triangular_factor,
    upper_factor,
    upper_inverse,
)
from pygmm._typing import Array, Indices, Mask

# Only a column with less than this share of its length outside the span of those before it is
# replaced. The others keep their zeros, so that messages about them name the right variable.
_CROWDED = 0.1
# Straightening would pass off the rounding of a column with less than this share as information.
_DEPENDENT = 1e-9
# What is left of terms that cancel, relative to their size.
_CANCELLED = 1e-12


class Axes(NamedTuple):
    """A change of variables, `columns @ matrix`, and the way back."""

    matrix: Array
    inverse: Array

    @classmethod
    def identity(cls, size: int) -> "Axes":
        return cls(np.eye(size), np.eye(size))

    @classmethod
    def if_needed(cls, columns: Array) -> "Axes | None":
        """None if they are well-conditioned as they are, or dependent beyond any remedy."""
        if not len(columns) >= columns.shape[1] > 1:
            return None
        upper = upper_factor(columns)
        needed = condition_number(upper) > WELL_CONDITIONED and not aliased(upper, _DEPENDENT).any()
        return cls.straightening(upper) if needed else None

    @classmethod
    def for_data(cls, columns: Array) -> "Axes | None":
        """The same for a row per observation. The new columns have a mean square of one."""
        if safe_cholesky(columns) is not None or not np.isfinite(columns).all():
            return None
        return cls.if_needed(triangular_factor(columns) / np.sqrt(len(columns)))

    @classmethod
    def straightening(cls, upper: Array) -> "Axes":
        """For independent columns with this R: axes along which they are of length one, and apart.

        The new column j stands for the old one, net of those before it.
        """
        lengths = column_lengths(upper)
        crowded = np.abs(upper.diagonal()) < _CROWDED * lengths
        orthonormal = upper_inverse(upper) * np.sign(upper.diagonal())
        matrix = np.where(crowded, orthonormal, np.diag(1 / lengths))
        if condition_number(upper @ matrix) > WELL_CONDITIONED:
            matrix = orthonormal
        return cls(matrix, upper_inverse(matrix))

    @classmethod
    def side_by_side(cls, parts: "list[Axes]") -> "Axes":
        return cls(*(scipy.linalg.block_diag(*blocks) for blocks in zip(*parts, strict=True)))

    @classmethod
    def holding(cls, columns: Array, held: Mask) -> "Axes":
        """The `held` coefficients stay as they are, and the other columns become orthonormal."""
        order, loose = np.argsort(held, kind="stable"), int((~held).sum())
        upper = upper_factor(columns[:, order])
        upper[loose:] = np.eye(len(held))[loose:]
        back = np.ix_(*[order.argsort()] * 2)
        return cls(upper_inverse(upper)[back], upper[back])

    def repeated(self, times: int) -> "Axes":
        """For columns of which each stands for several in a row, as with several responses."""
        return Axes(*(np.kron(matrix, np.eye(times)).astype(np.float64) for matrix in self))

    def applied(self, columns: Array) -> Array:
        return (self.matrix.T @ columns.T).T  # column-major, like all data here

    def reversed(self) -> "Axes":
        return Axes(self.inverse, self.matrix)


class Factored(np.ndarray[Any, np.dtype[np.float64]]):
    """The matrix outer @ core @ outer', as an array that remembers these factors.

    The core is well-conditioned, but may be singular or indefinite. Multiples by a number remember
    too, as do sums of two such arrays. Any other result, view or copy is just its entries.
    """

    factors: tuple[Array, Array] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        if self.factors and context and context[0] in (np.multiply, np.divide):
            operation, (left, right, *_), _ = context
            number = left if operation is np.multiply and right is self else right
            if np.ndim(number) == 0:
                return _remembering(plain, self.factors[0], operation(self.factors[1], number))
        elif context and context[0] in (np.add, np.subtract):
            parts = [getattr(operand, "factors", None) for operand in context[1]]
            if len(parts) == 2 and parts[0] and parts[1]:
                outers, (first, second) = zip(*parts, strict=True)
                core = scipy.linalg.block_diag(first, context[0](0.0, second))
                return _remembering(plain, np.hstack(outers), core)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return _remembering, (self.view(np.ndarray), *factors_of(self))


def congruent(outer: Array, matrix: Array) -> Array:
    """outer @ matrix @ outer', the covariance of these combinations. It is infinite if any is."""
    inner, core = getattr(matrix, "factors", None) or (None, matrix)
    if not is_finite(core):
        return np.full((len(outer),) * 2, np.inf)
    if inner is not None:
        outer = outer @ inner
    product = outer.dot(core).dot(outer.T)
    return _remembering((product + product.T) / 2, outer, core)


def block(vcov: Array, places: Indices) -> Array:
    """These rows and columns."""
    if getattr(vcov, "factors", None) is None:
        return vcov[np.ix_(places, places)]
    return congruent(np.eye(len(vcov))[places], vcov)


def uncorrelated(*parts: Array) -> Array:
    """These covariances on a block diagonal."""
    outer, core = (scipy.linalg.block_diag(*f) for f in zip(*map(factors_of, parts), strict=True))
    return _remembering(scipy.linalg.block_diag(*parts), outer, core)


def square_root(vcov: Array) -> Array:
    """Independent columns B with BB' = vcov, less any negative part: a standard error each."""
    outer, core = _standardised(vcov)
    values, vectors = np.linalg.eigh(core)
    root = outer @ (vectors * np.sqrt(values.clip(0)))[:, values > 1e-15]
    reached = np.linalg.qr(root[~aliased(root.T, _CANCELLED)].T)[0]
    return np.asarray(root @ reached)


def _standardised(matrix: Array) -> tuple[Array, Array]:
    """The factors, scaled to give the core a diagonal of ones."""
    outer, core = factors_of(matrix)
    scale = np.sqrt(np.abs(core.diagonal()))
    units = np.where(scale > 0, scale, 1.0)
    return outer * scale, core / np.outer(units, units)


def sum_of_products(rows: Array) -> Array:
    """rows' rows."""
    if not (rows.size and np.isfinite(rows).all()):
        return rows.T @ rows
    return congruent(triangular_factor(rows).T, np.eye(rows.shape[1]))


def factors_of(matrix: Array) -> tuple[Array, Array]:
    """The outer factor and the core; for a plain matrix, the identity and itself."""
    return getattr(matrix, "factors", None) or (np.eye(len(matrix)), matrix.view(np.ndarray))


class Spread(NamedTuple):
    """The covariance of some combinations of estimates, along axes that keep its digits.

    `whitening` turns the combinations into others that are uncorrelated, and have `variances`
    relative to the terms that they are sums of. It is None if some combination is constant.
    """

    whitening: Array | None
    variances: Array

    @classmethod
    def of(cls, combinations: Array, vcov: Array) -> "Spread":
        """For the rows of `combinations`."""
        outer, core = _standardised(vcov)
        sizes = column_lengths((np.abs(combinations) @ np.abs(outer)).T)
        basis, upper = np.linalg.qr((combinations @ outer).T)
        if len(upper) < len(sizes) or (np.abs(upper.diagonal()) <= _CANCELLED * sizes).any():
            return cls(None, np.zeros(len(sizes)))
        variances, axes = np.linalg.eigh(basis.T @ core @ basis)
        return cls(axes.T @ upper_inverse(upper).T, variances)

    @property
    def is_singular(self) -> bool:
        return bool(self.variances[0] < 1e-14)

    @property
    def is_blurred(self) -> bool:
        """Whether the rounding of the core's entries leaves fewer than five digits."""
        return self.whitening is not None and bool(np.abs(self.variances).min() < 1e-11)

    def distance(self, values: Array) -> float:
        """values' V⁻¹ values, where V is not singular."""
        assert self.whitening is not None
        return float((self.whitening @ values) ** 2 @ (1 / self.variances))


def _remembering(product: Array, outer: Array, core: Array) -> Array:
    factored = product.view(Factored)
    factored.factors = outer, core
    factored.flags.writeable = False
    return factored
