"""Arithmetic on covariance matrices that keeps their digits.

The covariance of coefficients on a year and its square is so nearly singular that its entries no
longer determine the variance of a prediction. So A V A' is formed by `congruent`, whose result is
an ordinary array that also remembers A and the well-conditioned V.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from pygmm._linalg.rank import aliased
from pygmm._linalg.spectrum import ZERO_EIGENVALUE, Spectrum, unit_diagonal
from pygmm._linalg.triangular import column_lengths, is_finite, triangular_factor, upper_inverse
from pygmm._typing import Array, Indices

# What is left of terms that cancel, relative to their size.
_CANCELLED = 1e-12
# An eigenvalue of correlations must be this far below zero to prove more than the rounding of a
# long sum, or of a matrix that a user computed.
_NEGATIVE = -1e-10
# Entries that are rounded in the sixteenth digit leave a smaller variance fewer than five.
_FEW_DIGITS = 1e-11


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
    spectrum = Spectrum.of(core)
    root = outer @ spectrum.correlation_root[spectrum.positive].T
    reached = np.linalg.qr(root[~aliased(root.T, _CANCELLED)].T)[0]
    return np.asarray(root @ reached)


def _standardised(matrix: Array) -> tuple[Array, Array]:
    """The factors, scaled to give the core a diagonal of ones."""
    outer, core = factors_of(matrix)
    return outer * np.sqrt(np.abs(core.diagonal())), unit_diagonal(core)[0]


def sum_of_products(rows: Array) -> Array:
    """rows' rows."""
    if not (rows.size and np.isfinite(rows).all()):
        return rows.T @ rows
    return congruent(triangular_factor(rows).T, np.eye(rows.shape[1]))


def factors_of(matrix: Array) -> tuple[Array, Array]:
    """The outer factor and the core; for a plain matrix, the identity and itself."""
    return getattr(matrix, "factors", None) or (np.eye(len(matrix)), matrix.view(np.ndarray))


def is_indefinite(symmetric: Array) -> bool:
    """Whether some eigenvalue is negative beyond rounding, whatever the units."""
    outer, core = factors_of(symmetric)
    core, scale = unit_diagonal(core)
    if len(outer) < len(core):
        reached = np.linalg.qr((outer * scale).T)[0]
        core = reached.T @ core @ reached
    return bool(np.linalg.eigvalsh(core)[0] < _NEGATIVE)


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
        return bool(self.variances[0] < ZERO_EIGENVALUE)

    @property
    def is_blurred(self) -> bool:
        """Whether the rounding of the core's entries leaves fewer than five digits."""
        return self.whitening is not None and bool(np.abs(self.variances).min() < _FEW_DIGITS)

    def distance(self, values: Array) -> float:
        """values' V⁻¹ values, where V is not singular."""
        assert self.whitening is not None
        return float((self.whitening @ values) ** 2 @ (1 / self.variances))


def _remembering(product: Array, outer: Array, core: Array) -> Array:
    factored = product.view(Factored)
    factored.factors = outer, core
    factored.flags.writeable = False
    return factored
