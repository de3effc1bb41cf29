"""What every covariance estimator takes, returns and promises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._linalg import is_finite
from pygmm._typing import Array, Indices, Mask, Names, Rows


class DegenerateMoments(GmmError):
    """The moments, at these coefficients, admit no estimate of their covariance."""


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments' values, a row per observation, and the q × k derivative of their mean.

    A bandwidth depends on the basis, so rules see the moments as the user wrote them: as
    `rows @ written`, if that is given. `jacobian` is always theirs.
    """

    rows: Rows
    names: Names
    jacobian: Callable[[], Array] | None = None
    written: Array | None = None


@dataclass(frozen=True, eq=False)
class LongRun:
    """S, the bandwidth behind it if a kernel was used, and any reason to distrust it."""

    matrix: Array
    bandwidth: float | None = None
    caveat: str | None = None


class Covariance(Protocol):
    """A recipe for S."""

    @property
    def centered(self) -> bool:
        """Whether the moments' mean is taken out first."""

    def estimate(self, moments: Moments) -> LongRun:
        """S for these moments: finite and symmetric, but not always invertible."""

    def holding(self, bandwidth: float | None) -> "Covariance":
        """The same recipe, with the bandwidth no longer chosen from the data."""

    def resampled(self, rows: Indices) -> "Covariance":
        """The same recipe, for a bootstrap draw of these rows."""

    def describe(self, bandwidth: float | None) -> str:
        """The whole recipe in one line, given the bandwidth that `estimate` reported."""


def describe_scaling(centered: bool) -> str:
    """How every description ends: the two choices on which packages most often differ."""
    return f"{'centred' if centered else 'uncentred'} moments, no small-sample factor"


def named(names: Names, which: Mask) -> str:
    """The chosen moments' names, for a message."""
    return listing(names[place] for place in np.flatnonzero(which))


def require_finite(products: Array, names: Names) -> Array:
    """Sums of the moments' products, q × q or only the squares, unless some are not finite."""
    if is_finite(products):
        return products
    spoilt = ~np.isfinite(products)
    if spoilt.ndim == 2:
        # One bad column spoils a whole row of products; the diagonal tells which it was.
        spoilt = spoilt.diagonal() if spoilt.diagonal().any() else spoilt.sum(axis=0) > 0
    raise DegenerateMoments(
        f"The moments' covariance cannot be estimated: values of {named(names, spoilt)} "
        "are missing, infinite or too large to be squared."
    )
