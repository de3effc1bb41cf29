"""Making, shifting, cutting and simulating time series."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm import r
from pygmm._errors import GmmError
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, Site, call
from pygmm._rlang.functions.matrices import bound_series
from pygmm._rlang.objects.values import List, Numbers, RFunction, Vector, boxed, frame_of, is_matrix
from pygmm._rlang.operations.indexing import taken
from pygmm._rlang.operations.operators import as_numbers
from pygmm._rlang.operations.times import between, is_series, series, span, times_of
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._scripts.attributes import attribute, words
from pygmm._scripts.base.arguments import about, builtin
from pygmm._scripts.printing.cells import padded
from pygmm._typing import Array

_SAME_TIME = 1e-5  # R's option ts.eps


def _instant(time: Numbers, frequency: float) -> float:
    """A time, or a year and its period."""
    year, period = [*time.floats.tolist(), 1][:2]
    return float(year + (period - 1) / frequency)


def ts(
    site: Site,
    data: Numbers,
    start: Numbers | None = None,
    end: Numbers | None = None,
    frequency: float = 1,
    *,
    names: Vector | None = None,
) -> Numbers:
    if frequency <= 0:
        raise GmmError("frequency must be positive.")
    first = 1.0 if start is None else _instant(start, frequency)
    if end is not None and start is None:
        first = _instant(end, frequency) - (len(data) - 1) / frequency
    elif end is not None:
        size = int((_instant(end, frequency) - first) * frequency + 1 + _SAME_TIME)
        data = taken(data, np.arange(size) % len(data))
    if data.array.ndim == 2:
        own = words(names) or data.names or [f"Series {k + 1}" for k in range(data.width)]
        data = replace(data, names=tuple(own))
    return series(data, first, frequency)


def window(
    site: Site, x: Numbers, start: Numbers | None = None, end: Numbers | None = None
) -> Numbers:
    first, last, frequency = span(x)
    low = first if start is None else _instant(start, frequency)
    high = last if end is None else _instant(end, frequency)
    if low < first - _SAME_TIME or high > last + _SAME_TIME:
        warn_at_line(f"The series runs only from {first:g} to {last:g}.")
    times = times_of(x)
    if not len(inside := times[(times > low - _SAME_TIME) & (times < high + _SAME_TIME)]):
        raise GmmError(f"The series has no observation from {low:g} to {high:g}.")
    return between(x, inside[0], inside[-1])


def lag(site: Site, x: Any, k: int = 1) -> Any:
    """The same values, k periods earlier."""
    if not is_series(x):
        return BUILTINS["lag"](site, x, *[float(k)] * (len(site.tags) - 1))
    start, _, frequency = span(x)
    return series(x, start - k / frequency, frequency)


def _joiner(is_union: bool) -> Callable[..., Any]:
    def join(site: Site, *parts: Given, dframe: bool = False) -> Any:
        if not any(is_series(value) for _, value in parts):
            raise GmmError(f"{site.call.function}() needs time series: see ts().")
        joined = bound_series(site, parts, is_union=is_union)
        return frame_of(joined) if dframe else joined

    return join


def _keeping_the_end(name: str) -> Callable[..., Any]:
    """One of the interpreter's functions whose result, for a series, ends when the series does."""

    def shortened(site: Site, x: Any, *more: Given) -> Any:
        result = boxed(call(BUILTINS[name], x, more=more))
        if not (is_series(x) or name == "filter"):
            return result
        _, end, frequency = span(x)
        return series(result, end - (len(result) - 1) / frequency, frequency)

    return shortened


def head(site: Site, x: Any, n: int = 6) -> Any:
    first = builtin("head", x, n)
    return series(first, *span(x)[::2]) if is_series(x) else first


def tail(site: Site, x: Any, n: int = 6) -> Any:
    """The rows of a matrix keep their numbers, and those of a series their times."""
    last = builtin("tail", x, n)
    if is_series(x):
        return series(last, times_of(x)[-len(last)], span(x)[2])
    if not is_matrix(x) or x.rownames:
        return last
    numbers = range(len(x) - len(last) + 1, len(x) + 1)
    return replace(last, rownames=tuple(padded([f"[{number},]" for number in numbers])) or None)


def na_omit(site: Site, object_: Any) -> Any:
    if not is_series(object_):
        return builtin("na.omit", object_)
    complete = np.flatnonzero(builtin("complete.cases", object_).array)
    if not len(complete) or np.ptp(complete) >= len(complete):
        raise GmmError("The time series has missing values inside it, and not only at its ends.")
    return between(object_, *times_of(object_)[complete[[0, -1]]])


def arima_sim(
    site: Site,
    model: List,
    n: int,
    rand_gen: RFunction | None = None,
    innov: Numbers | None = None,
    n_start: int | None = None,
    start_innov: Numbers | None = None,
    *more: Given,
) -> Numbers:
    def draw(size: int) -> Any:
        if rand_gen is None:
            return r.rnorm(size, **{str(name): value.floats for name, value in more})
        return boxed(call(rand_gen, float(size), more=more)).floats

    parts: Any = {
        name: [] if x is None else as_numbers(x).floats
        for name, x in zip(model.names or (), model.items, strict=True)
    }
    given = {"innov": innov, "start_innov": start_innov}
    arrays = {name: x.floats for name, x in given.items() if x is not None}
    values = r.arima_sim(
        model=parts, n=n, rand_gen=draw if more or rand_gen else None, n_start=n_start, **arrays
    )
    return series(Numbers(values))


def _year_and_period(time: float, frequency: float) -> Array:
    year, period = divmod(round(time * frequency), frequency)
    return np.array([year, period + 1], float)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ts": ts,
    "as.ts": about(lambda x: series(as_numbers(x), *span(x)[::2])),
    "is.ts": about(lambda x: is_series(x)),
    "tsp": about(lambda x: attribute(x, "tsp") and np.array(span(x), float)),
    "start": about(lambda x: _year_and_period(*span(x)[::2])),
    "end": about(lambda x: _year_and_period(*span(x)[1:])),
    "frequency": about(lambda x: float(span(x)[2])),
    "time": about(lambda x: series(Numbers(times_of(x)), *span(x)[::2])),
    "cycle": about(
        lambda x: series(
            Numbers(np.round(times_of(x) * span(x)[2]) % span(x)[2] + 1), *span(x)[::2]
        )
    ),
    "window": window,
    "lag": lag,
    "ts.union": _joiner(is_union=True),
    "ts.intersect": _joiner(is_union=False),
    **{name: _keeping_the_end(name) for name in ("diff", "filter")},
    "tail": tail,
    "head": head,
    "na.omit": na_omit,
    "arima.sim": arima_sim,
}
