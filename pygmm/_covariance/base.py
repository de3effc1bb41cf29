"""What every covariance estimator takes, returns and promises."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from pygmm._covariance.dependence import Dependence
from pygmm._covariance.periods import Periods
from pygmm._errors import GmmError, listing
from pygmm._linalg import is_finite
from pygmm._typing import Array, Indices, Mask, Names, Rows


class DegenerateMoments(GmmError):
    """The moments, at these coefficients, admit no estimate of their covariance."""


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments' values, a row per observation, and the q × k derivative of their mean.

    A bandwidth depends on the basis, so rules see the moments as the user wrote them: as
    `rows @ written`, if that is given. `jacobian` is always theirs. Without `periods`, a kernel
    takes the rows for successive periods.
    """

    rows: Rows
    names: Names
    jacobian: Callable[[], Array] | None = None
    written: Array | None = None
    periods: Periods | None = None


@dataclass(frozen=True, eq=False)
class LongRun:
    """S, the bandwidth behind it if a kernel was used, and any reason to distrust it."""

    matrix: Array
    bandwidth: float | None = None
    caveat: str | None = None


class Covariance(ABC):
    """An estimator of S. `centered` says whether the moments' mean is taken out first.

    Everything else learns what it assumes of the rows from `dependence`, never from its class.
    """

    centered: bool

    @property
    @abstractmethod
    def dependence(self) -> Dependence:
        """How the rows may depend on each other."""

    @abstractmethod
    def estimate(self, moments: Moments) -> LongRun:
        """S for these moments: finite and symmetric, but not always invertible."""

    @abstractmethod
    def resampled(self, rows: Indices) -> "Covariance":
        """The same estimator for a sample of these rows, which may repeat."""

    @abstractmethod
    def describe(self, bandwidth: float | None) -> str:
        """The whole recipe in one line, given the bandwidth that `estimate` reported."""

    @property
    def name(self) -> str:
        """The value of `vcov` that stands for it."""
        rows = self.dependence
        if rows.independent:
            return "iid" if rows.homoskedastic else "MDS"
        return "HAC" if rows.serial else "cluster"

    def with_centring(self, centered: bool) -> "Covariance":
        return replace(cast(Any, self), centered=centered)  # type: ignore[no-any-return]

    # An estimator with a kernel overrides the next three.

    def with_bandwidth(self, bandwidth: float | None) -> "Covariance":
        """The same estimator, with the bandwidth no longer chosen from the data."""
        return self

    def lag_weights(self, bandwidth: float, n: int) -> Array | None:
        """The weights of the lags 0, 1, ... in a sample of n rows."""
        return None

    def too_wide(self, bandwidth: float, n: int) -> str | None:
        """Why S at this bandwidth is too small to be of use, if it is."""
        return None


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
