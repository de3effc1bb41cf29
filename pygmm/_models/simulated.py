"""A model whose mean comes of simulation: it is costly, runs in parallel, and may not be smooth."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from pygmm._derivatives.simulated import SimulatedMean
from pygmm._models.base import EPSILON, MeanModel, Model
from pygmm._typing import Array, Bounds

T = TypeVar("T")


class SimulatedModel(MeanModel):
    """Its Ŝ must cost no simulation, for a search asks for that at every θ."""

    @abstractmethod
    def prepare(self, thetas: Sequence[Array]) -> None:
        """Simulate at all these θ together, so that `mean` has them at hand."""

    @abstractmethod
    def run_searches(self, search: Callable[[Array], T], starts: list[Array]) -> list[T]:
        """`search` from each start."""


def simulated_behind(model: Model, theta: Array) -> SimulatedModel | None:
    """The model that the user wrote, if that is simulated."""
    written = None if model.has_rows else model.underlying(theta)[0]
    return written if isinstance(written, SimulatedModel) else None


def means_at(model: Model, thetas: Sequence[Array]) -> Array:
    """ḡ with a row for each θ."""
    if written := simulated_behind(model, thetas[0]):
        written.prepare([model.underlying(theta)[1] for theta in thetas])
    return np.array([model.mean(theta) for theta in thetas])


def term_sizes(model: Model, long_run: Array) -> list[float]:
    """For a model without rows, the size of the terms from which each mean is computed."""
    sizes: list[float] = (
        np.sqrt(np.abs(long_run.diagonal())) + model.rounding() / EPSILON
    ).tolist()
    return sizes


def simulated_mean(model: Model, theta: Array, bounds: Bounds | None) -> SimulatedMean:
    """What differentiates such a model, or one made from it."""
    long_run = model.own_long_run(theta)
    assert long_run is not None
    sizes = term_sizes(model, long_run)
    return SimulatedMean(partial(means_at, model), long_run / model.n, sizes, bounds)
