"""Time series: vectors and matrices whose attribute tsp is their start, end and frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.objects.names import NOWHERE
from pygmm._rlang.objects.values import Numbers
from pygmm._rlang.operations.indexing import taken
from pygmm._typing import Array


def is_series(x: Any) -> bool:
    return "tsp" in (getattr(x, "attributes", None) or ())


def series(x: Numbers, start: float = 1, frequency: float = 1) -> Numbers:
    if not len(x):
        raise GmmError("A time series needs at least one observation.")
    classes = ("mts", "ts", "matrix", "array") if x.width > 1 else ("ts",)
    times = (start, start + (len(x) - 1) / frequency, frequency)
    return Numbers(x.array, x.kind, x.names, None, {"tsp": times, "class": classes})


def span(x: Any) -> tuple[float, float, float]:
    """The start, end and frequency; a plain vector runs from 1."""
    return x.attributes["tsp"] if is_series(x) else (1.0, float(len(x)), 1.0)


def times_of(x: Any) -> Array:
    start, _, frequency = span(x)
    return start + np.arange(len(x)) / frequency


def between(x: Numbers, first: float, last: float) -> Numbers:
    """The observations from one time to another, with NA where there are none."""
    start, _, frequency = span(x)
    places = np.arange(round((first - start) * frequency), round((last - start) * frequency) + 1)
    places = np.where((places >= 0) & (places < len(x)), places, NOWHERE)
    return series(taken(x, places), first, frequency)


def aligned(values: Sequence[Any], *, is_union: bool) -> list[Any]:
    """The series among `values` over the times that any has, or that all have."""
    starts, ends, frequencies = zip(*(span(x) for x in values if is_series(x)), strict=True)
    first, last = (min(starts), max(ends)) if is_union else (max(starts), min(ends))
    if len(set(frequencies)) > 1 or round((last - first) * frequencies[0]) < 0:
        raise GmmError("The time series differ in frequency, or have no time in common.")
    return [between(x, first, last) if is_series(x) else x for x in values]
