"""One simulated data set and its moments, from a stream of random numbers of its own."""

import threading
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pygmm._analysis.resampling.replication import generator_of
from pygmm._errors import GmmError
from pygmm._families.distance.values import (
    Parameters,
    Portable,
    as_vector,
    given_names,
    in_order,
    is_fit,
    labels_in,
    numbered,
    numbers_in,
    require_finite,
    require_function,
)
from pygmm._models.function import observations_in
from pygmm._rlang.userdata.copies import copied
from pygmm._rlang.userdata.widths import widened
from pygmm._typing import Array, Names
from pygmm.r._stream import seeded

Kind = Literal["rows", "statistics", "fit"]

# The streams lie far from those with which a user or `monte_carlo` is likely to have made the data.
_FIRST_STREAM, _R_STREAMS_PER_SEED, _R_SEEDS = 10**9, 10**5, 2**31 - 1
_FEWEST_ROWS, _MOST_STATISTICS = 10, 30  # where only its length tells what a result is


class Sample(NamedTuple):
    """What `moments` gives for one data set, and the number of observations behind it."""

    values: Array
    size: int | None

    def copy(self) -> "Sample":
        """For keeping, since the user's functions may fill one buffer every time."""
        return Sample(self.values.copy(), self.size)

    def statistics(self) -> "Sample":
        """With rows, their mean. Unlike BLAS, einsum sums alike on any number of threads."""
        if self.values.ndim == 1:
            return self.copy()
        return Sample(np.einsum("ij->j", self.values) / len(self.values), self.size)


class Observed(NamedTuple):
    """The moments of the data, which set the form of all simulated ones."""

    sample: Sample
    kind: Kind
    labels: Names | None

    @property
    def names(self) -> Names:
        return given_names(self.labels) or numbered(self.sample.values.shape[-1])


def observe(moments: Callable[..., Any], x: Any, parameters: int) -> Observed:
    require_function("moments", moments, "data")
    result = moments(copied(widened(x, "integers")))
    kind = _kind_of(result, _length(x), parameters)
    sample, labels = _read(result, moments, kind, x)
    observed = Observed(sample.copy(), kind, labels)
    advice = "Leave the missing values out of x."
    require_finite("The data's moments are", sample.values, observed.names, advice)
    return observed


def _kind_of(result: Any, observations: int | None, parameters: int) -> Kind:
    if is_fit(result):
        return "fit"
    values = numbers_in("moments", result)
    rows = len(values)
    if values.ndim == 1:  # statistics, unless there is one for most observations
        is_long = rows >= _FEWEST_ROWS and 2 * rows > (observations or np.inf)
        is_named = all(isinstance(label, str) for label in getattr(result, "keys", lambda: [0])())
        could_be_rows = is_long and (parameters == 1 or rows > _MOST_STATISTICS)
        return "rows" if could_be_rows and not is_named else "statistics"
    if rows == 1:
        return "statistics"
    if rows <= values.shape[1] or rows <= min(_MOST_STATISTICS, (observations or 0) / 5):
        raise GmmError(
            f"moments returned shape {values.shape}, too few rows for one per observation. If it "
            "is transposed, use np.column_stack; if it is a table of statistics, return the "
            "distinct ones as a vector."
        )
    return "rows"


def _read(result: Any, moments: object, kind: Kind, data: Any) -> tuple[Sample, Names | None]:
    values = numbers_in("moments", result)
    if kind == "rows":
        labels = labels_in(result, moments) if values.ndim == 2 else None
        return Sample(values.reshape(len(values), -1), len(values)), labels
    size = getattr(result, "nobs", None) if kind == "fit" else None
    sample = Sample(as_vector("moments", values), int(size) if size else _length(data))
    return sample, labels_in(result, moments)


def _length(data: Any) -> int | None:
    return observations_in(data.squeeze() if isinstance(data, np.ndarray) else data)


class _Generators(threading.local):
    """To rewind a generator costs a tenth of what it does to make one."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[np.random.Generator, Any, Any]] = {}

    def fresh(self, seed: int, number: int) -> np.random.Generator:
        if (made := self._made.get(number)) and not made[2].n_children_spawned:
            made[0].bit_generator.state = made[1]
            return made[0]
        generator = generator_of(seed, number)
        bits = generator.bit_generator
        self._made[number] = generator, bits.state, bits.seed_seq
        return generator

    def __reduce__(self) -> tuple[Any, ...]:
        return _Generators, ()


class Simulator(Portable):
    """`moments(simulate(theta, rng))`. Stream j starts afresh at every θ."""

    def __init__(
        self,
        simulate: Callable[..., Any],
        moments: Callable[..., Any],
        x: Any,
        observed: Observed,
        parameter_names: Names,
        seed: int,
    ) -> None:
        require_function("simulate", simulate, "theta", "rng")
        self._simulate, self._moments, self._seed = simulate, moments, seed
        self._parameters, self._r_arguments = (
            Parameters(simulate, parameter_names),
            _r_arguments(simulate),
        )
        self._kind, self._labels = observed.kind, observed.labels
        self._generators = _Generators()
        self._size = observed.sample.values.shape[-1]
        self._frame_attributes = dict(x.attrs) if isinstance(x, pd.DataFrame) else None

    def __call__(self, theta: Array, stream: int) -> Sample:
        data = self._parameters.given_to(lambda theta: self._data(theta, stream), theta)
        if data is None:
            raise GmmError("simulate returned None. Is its return statement missing?")
        (values, size), labels = _read(self._moments(data), self._moments, self._kind, data)
        label = "For simulated data, moments"
        values = in_order(label, values, labels, self._labels, self._size, "those of x")
        return Sample(values, size)

    def _data(self, theta: Array, stream: int) -> Any:
        number = _FIRST_STREAM + stream
        with seeded((number + _R_STREAMS_PER_SEED * self._seed) % _R_SEEDS):
            if self._r_arguments is None:
                return self._simulate(theta, self._generators.fresh(self._seed, number))
            data = self._simulate(theta, *[None][: self._r_arguments - 1])
        # An R function returns a bare array, and keeps the names of its columns.
        columns = getattr(self._simulate, "column_names", None)
        if columns and self._frame_attributes is not None and isinstance(data, np.ndarray):
            data = pd.DataFrame(data, columns=list(columns))
            data.attrs = self._frame_attributes
        return data


def _r_arguments(function: Any) -> int | None:
    """How many an R function takes. It draws from R's stream, and has no use for `rng`."""
    closure = getattr(function, "as_closure", lambda: getattr(function, "r_value", None))()
    definition = getattr(closure, "definition", None)
    return None if definition is None else len(definition.parameters)
