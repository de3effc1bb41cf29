"""What every optimiser is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from pygmm._typing import Array, Indices

Bounds: TypeAlias = tuple[Array, Array]


@dataclass(frozen=True)
class Objective:
    """A function to minimise, and whatever else is known of it.

    `value` may be NaN or infinite outside its domain. With `residuals`, it is their sum of
    squares. Each callable gets an array of its own, which it may keep or change.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array] | None = None
    hessian: Callable[[Array], Array] | None = None
    residuals: Callable[[Array], Array] | None = None
    residual_jacobian: Callable[[Array], Array] | None = None


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where an optimiser stopped, and why."""

    point: Array
    value: float
    code: int = 0
    evaluations: int | None = None
    gradient_evaluations: int | None = None
    message: str | None = None
    failure: str | None = None
    at_bound: tuple[int, ...] = ()
    path: Array | None = None


class Optimizer(Protocol):
    """A method of minimisation with its settings. Frozen, and can be pickled."""

    @property
    def name(self) -> str: ...

    @property
    def bounds(self) -> Bounds | None: ...

    def minimize(self, objective: Objective, start: Array) -> Minimum: ...

    def for_parameters(self, free: Indices) -> "Optimizer": ...
