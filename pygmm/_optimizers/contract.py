"""What every optimiser is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, cast

from pygmm._errors import GmmError, count
from pygmm._typing import Array, Bounds, Indices

_TIE = 1e-8  # relative: two searches that end at one minimum may differ by so much
STALLED = "it could go no further, although the objective is not level there"


class Objective(NamedTuple):
    """A function to minimise, and whatever else is known of it.

    `value` may be NaN or infinite outside its domain. With `residuals`, it is their sum of
    squares, and `covariance` is that of their sampling error. `is_rough` says that their Jacobian
    is by forward differences. Each callable gets an array of its own, which it may keep or change.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array] | None = None
    hessian: Callable[[Array], Array] | None = None
    residuals: Callable[[Array], Array] | None = None
    residual_jacobian: Callable[[Array], Array] | None = None
    is_rough: bool = False
    covariance: Callable[[Array], Array] | None = None

    def value_at_start(self, start: Array, known: float | None = None) -> float:
        """The first value, which must be finite for any search to begin."""
        value = float(self.value(start.copy())) if known is None else known
        if not math.isfinite(value):
            raise GmmError(f"The objective is {value} at the starting values {start.tolist()}.")
        return value


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where an optimiser stopped, and why.

    `code` is R's: 0 is success. Otherwise `failure` gives the reason, as a clause for a warning.
    A count of None is R's NA; as in R, evaluations spent on finite differences are not counted.
    `at_bound` lists the parameters on a bound, an interval's edge or an active constraint.
    The rows of `path` are the iterates, from the start to `point`. `shortfall` is the distance that
    remains in standard errors, if the search measured it.
    """

    point: Array
    value: float
    code: int = 0
    evaluations: int | None = None
    gradient_evaluations: int | None = None
    message: str | None = None
    failure: str | None = None
    at_bound: tuple[int, ...] = ()
    path: Array | None = None
    shortfall: float = math.inf

    def is_better_than(self, other: "Minimum") -> bool:
        """A tie goes to the other, unless only this one converged."""
        margin = _TIE if other.code and not self.code else -_TIE
        return self.value < other.value + margin * abs(other.value)


class Optimizer(Protocol):
    """A method of minimisation with its settings: a frozen dataclass that inherits from this.

    Callers ask the attributes below, and never an optimiser's class.
    """

    is_least_squares: ClassVar[bool] = False  # needs `residuals`, and reports its `path`
    uses_hessian: ClassVar[bool] = False
    is_simplex: ClassVar[bool] = False  # compares values only, and may stop short of the minimum
    has_constraints: ClassVar[bool] = False  # inequalities that `bounds` do not show
    ignores_start: ClassVar[bool] = False  # searches the whole interval in `bounds`

    @property
    def name(self) -> str:
        """The value of `optfct` that selects it."""

    @property
    def bounds(self) -> Bounds | None:
        """The lower and upper limits of the search, if there are any."""

    @property
    def has_absolute_tolerance(self) -> bool:
        """Whether a stopping rule is in the objective's units, which must then stay as they are."""
        return False

    def minimize(self, objective: Objective, start: Array) -> Minimum:
        """Search from `start`, which is left as it is."""

    def for_parameters(self, free: Indices) -> "Optimizer":
        """The same optimiser for some of the parameters, the others being fixed or eliminated."""

    def with_default_tolerance(self, reltol: float) -> "Optimizer":
        """A least-squares search with this tolerance, unless the user set one. Others stay."""
        return self

    def without_residuals(self) -> "Optimizer":
        """The nearest method for an objective that is not a sum of squares."""
        return self

    def with_settings(self, **changes: Any) -> "Optimizer":
        """A copy with other values in some fields."""
        changed: Optimizer = replace(cast(Any, self), **changes)
        return changed


def limit_reached(limit: int, unit: str, key: str) -> str:
    """The `failure` of a search that the control setting `key` cut short."""
    return f"it reached the limit of {count(limit, unit)} (control={{'{key}': ...}})"
