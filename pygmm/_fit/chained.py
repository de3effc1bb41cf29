"""What a later step of `chain` sees of an earlier fit, and what an analysis sees of the steps."""

from typing import TYPE_CHECKING, Any, Protocol

from pygmm._errors import GmmError
from pygmm._estimators import Estimate
from pygmm._problem import Problem
from pygmm._typing import Array, Indices

if TYPE_CHECKING:
    from pygmm._fit.base import Fit


class Chained(Protocol):
    """The steps behind a fit. `joint_vcov` is of the `earlier` coefficients and then the last's."""

    @property
    def last(self) -> "Fit": ...

    @property
    def earlier(self) -> Array: ...

    @property
    def joint_vcov(self) -> Array: ...

    def require_repeatable(self) -> None:
        """Refuse if the steps no longer give what they did."""

    def last_at(self, earlier: Array) -> "Fit":
        """The last step at its estimates, on the data that these earlier coefficients give."""

    def on_rows(self, rows: Indices) -> tuple[Problem, Estimate]:
        """All the steps again, on a bootstrap's draw."""


class Withheld(GmmError):
    """A fit at other coefficients was asked for what does not follow from these alone."""


class WithheldEstimate:
    """Stands in for its estimate, whose statistics would silently stay where they were."""

    def __init__(self, estimate: Estimate) -> None:
        self.theta, self.df, self.converged = estimate.theta, estimate.df, estimate.converged

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Withheld(
            "Only its coefficients, fitted values, residuals and predictions can carry their error "
            "on. To take another statistic as known, compute it before the call."
        )
