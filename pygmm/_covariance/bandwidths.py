"""Rules that choose a kernel's bandwidth from the moments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from pygmm._covariance.approximations import ADVICE, spectrum_at_zero
from pygmm._covariance.base import DegenerateMoments, Moments, require_finite
from pygmm._covariance.kernels import KERNELS, Kernel
from pygmm._covariance.prewhitening import Whitened
from pygmm._covariance.rows import block_length, gram, sum_blocks
from pygmm._errors import GmmError, listing
from pygmm._linalg import dependencies
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False)
class Pilot:
    """What a rule may look at. The moments are centred if S will be."""

    moments: Moments
    whitened: Whitened
    kernel: Kernel
    approx: str = "AR(1)"
    weights: Array | None = None

    def weights_of(self, size: int) -> Array:
        """The weights given, or ones except at the place of a moment named "(Intercept)"."""
        if self.weights is not None:
            return self.weights
        weights = [float(name != "(Intercept)") for name in self.moments.names[:size]]
        return np.array(weights) if any(weights) else np.ones(size)

    def spectrum(self) -> tuple[Array, Array]:
        """Each whitened moment's approximate spectrum at zero, and its generalised derivative."""
        series, names = self.whitened.residuals, self.moments.names
        return spectrum_at_zero(series, names, self.approx, self.kernel.order)


class Rule(ABC):
    """A way to choose the bandwidth. Calling it gives a finite number, or says why not."""

    name: ClassVar[str]

    def __call__(self, pilot: Pilot) -> float:
        bandwidth = float(self.choose(pilot))
        if not 0 <= bandwidth < np.inf:
            require_finite(sum_blocks(pilot.moments.rows, gram), pilot.moments.names)
            raise DegenerateMoments(
                f"The bandwidth by {self.describe(pilot.approx)} is not finite for the moments "
                f"{listing(pilot.moments.names)}. {ADVICE}"
            )
        return bandwidth

    @abstractmethod
    def choose(self, pilot: Pilot) -> float: ...

    @property
    def uses_approx(self) -> bool:
        """Whether the choice of approximating model reaches the rule."""
        return False

    def covers(self, kernel: Kernel) -> bool:
        """Whether the rule has a formula for this kernel."""
        return True

    def require(self, kernel: Kernel) -> None:
        """Refuse a kernel that the rule does not cover."""
        if not self.covers(kernel):
            covered = [name for name, other in KERNELS.items() if self.covers(other)]
            raise GmmError(
                f"The bandwidth by {self.name} exists for the kernels {listing(covered)}, not for "
                f"'{kernel.name}'. Use bwAndrews, or give bw as a number."
            )

    def describe(self, approx: str) -> str:
        return f"{self.name} with {approx}" if self.uses_approx else self.name


@dataclass(frozen=True)
class Andrews(Rule):
    """The least mean squared error of S, were each moment an AR(1) or ARMA(1, 1)."""

    name = "Andrews (1991)"

    @property
    def uses_approx(self) -> bool:
        return True

    def choose(self, pilot: Pilot) -> float:
        level, derivative = pilot.spectrum()
        weights = pilot.weights_of(len(level))
        alpha = float(weights.dot(derivative * derivative) / weights.dot(level * level))
        return pilot.kernel.scale * _growth(pilot.kernel, alpha * pilot.whitened.residuals.shape[0])


@dataclass(frozen=True)
class NeweyWest(Rule):
    """The same aim, from the first few autocovariances of the moments' weighted sum."""

    name = "Newey and West (1994)"

    def covers(self, kernel: Kernel) -> bool:
        return kernel.pilot_rate is not None

    def choose(self, pilot: Pilot) -> float:
        kernel, series, (n, q) = pilot.kernel, pilot.whitened.residuals, pilot.moments.rows.shape
        assert kernel.pilot_rate is not None
        last = int((3 if pilot.whitened.order else 4) * (n / 100) ** kernel.pilot_rate)
        weights, step = pilot.weights_of(q), block_length(series)
        starts = range(0, series.shape[0], step)
        total = np.concatenate([series[start : start + step] @ weights for start in starts])
        lags = np.arange(min(last + 1, len(total)))
        gamma = np.array([total[lag:] @ total[: len(total) - lag] for lag in lags])
        level, derivative = 2 * gamma.sum() - gamma[0], 2 * lags**kernel.order @ gamma
        if abs(level) <= 1e-12 * gamma[0]:
            return np.inf  # as when the pilot lags span a centred sample
        return kernel.scale * _growth(kernel, (derivative / level) ** 2 * n)


@dataclass(frozen=True)
class Wilhelm(Rule):
    """The least mean squared error of the two-step estimate itself. Weights go to coefficients."""

    name = "Wilhelm (2015)"

    @property
    def uses_approx(self) -> bool:
        return True

    def covers(self, kernel: Kernel) -> bool:
        return kernel.shape is not None

    def choose(self, pilot: Pilot) -> float:
        kernel, shape = pilot.kernel, pilot.kernel.shape
        assert shape is not None
        if pilot.moments.jacobian is None:
            raise GmmError("bwWilhelm needs the moments' Jacobian, which this model does not give.")
        jacobian = pilot.moments.jacobian()
        q, k = jacobian.shape
        if q == k:
            return Andrews().choose(pilot)  # the estimate does not depend on S, so aim at S itself
        level, derivative = pilot.spectrum()
        response, basis = _influence(jacobian / np.sqrt(level)[:, None], pilot.moments.names)
        # The two terms of the mean squared error, in units that make the approximate S an identity.
        response *= np.sqrt(pilot.weights_of(k))[:, None]
        biased = response * (derivative / level)
        variance = (2 * shape.integral + shape.integral_of_square) * (q - k) * (response**2).sum()
        bias = shape.curvature**2 * ((biased - biased @ basis @ basis.T) ** 2).sum()
        n = pilot.whitened.residuals.shape[0]
        return _growth(kernel, 2 * kernel.order * bias / variance * n)


@dataclass(frozen=True)
class RuleOfThumb(Rule):
    """The whole part of 4 (n / 100)^rate, whatever the data."""

    name = "the rule of thumb"

    def covers(self, kernel: Kernel) -> bool:
        return kernel.thumb_rate is not None

    def choose(self, pilot: Pilot) -> float:
        kernel = pilot.kernel
        assert kernel.thumb_rate is not None
        lags = int(4 * (pilot.moments.rows.shape[0] / 100) ** kernel.thumb_rate)
        # A kernel that is zero at 1 needs one more, for the last lag to have any weight.
        return lags + 1 if kernel.at(1.0) == 0 else lags


def _growth(kernel: Kernel, size: float) -> float:
    return float(size ** (1 / (2 * kernel.order + 1)))


def _influence(jacobian: Array, names: Names) -> tuple[Array, Array]:
    """(G'G)^-1 G', and an orthonormal basis of G's columns."""
    if not np.isfinite(jacobian).all() or next(dependencies(jacobian), None):
        raise DegenerateMoments(
            f"bwWilhelm needs the Jacobian of the moments {listing(names)} to be finite and of "
            f"full rank. {ADVICE}"
        )
    basis, triangle = np.linalg.qr(jacobian)
    return scipy.linalg.solve_triangular(triangle, basis.T), basis
