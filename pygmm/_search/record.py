"""What an estimator's searches did, from which diagnostics judge them afterwards."""

from collections.abc import Callable
from typing import NamedTuple

from pygmm._estimators import Estimate, Point
from pygmm._optimizers import Objective
from pygmm._search.cache import CachedModel
from pygmm._typing import Array


class FirstStep(NamedTuple):
    """`objective_after` gives the last step's objective, had the first ended at another point."""

    estimate: Estimate
    cache: CachedModel
    objective_after: Callable[[Point], Objective]


class Iteration(NamedTuple):
    """The last relative `change` of the estimates, and the settings that ended the iteration."""

    change: float
    tolerance: float
    limit: int


class Record(NamedTuple):
    """The `last` step, the `objective` that it minimised, and its name for a message.

    `first` is set if the result depends on a first step. `two_step` is a consistent estimate to
    compare with, for a criterion whose weight moves with θ.
    """

    last: Estimate
    objective: Objective
    stage: str = "search"
    first: FirstStep | None = None
    two_step: Array | None = None
    iteration: Iteration | None = None
