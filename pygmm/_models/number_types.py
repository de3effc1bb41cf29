"""The types in which a Python function gets its numbers, found by calling it on each.

It means what it does when called by hand. Only what is shown to be an artefact of the type is
taken away: the rounding of narrow floats, and integers that wrap around or cut a fraction.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygmm._errors import warn
from pygmm._rlang.userdata.copies import copied
from pygmm._rlang.userdata.inspection import Questions
from pygmm._rlang.userdata.widths import Goal, narrow_columns, widened
from pygmm._typing import Array

Columns = Sequence[str]
# Shares of a result's size. Sums in another order stay far within the first. The second is ten
# times the rounding of a float16, and leaves a float32 five digits to lose to cancellation.
_SAME, _ROUNDING = 1e-9, 1e-2


class Trial:
    """`call(theta, x)` at a few points, each time on a copy of x."""

    def __init__(
        self, label: str, call: Callable[[Array, Any], Array], roots: Sequence[Any], start: Array
    ) -> None:
        """`roots` lead to the code that `call` runs."""
        self._label, self._call, self._roots, self._points = label, call, roots, [start]

    @np.errstate(all="ignore")
    def chosen(self, data: Any, first: Array) -> Any:
        """`data`, on which the function gave `first`, or the same in better types."""
        floats, integers = narrow_columns(data, "floats"), narrow_columns(data, "doubles")
        if not (floats or integers):
            return data
        by_hand = self._with_other_point(data, first)
        if floats and (wide := self._floats(data, floats, by_hand)) is not data:
            data, by_hand = wide, self._results(wide)
        return self._integers(data, integers, by_hand) if integers else data

    def _with_other_point(self, data: Any, first: Array) -> Any:
        """A coefficient that starts at zero hides its term."""
        start = self._points[0]
        if not start.all():
            self._points = [np.where(start == 0, 0.1 / np.sqrt(np.arange(start.size) + 2), start)]
            other = self._results(data)
            if other is not None and other.shape[1:] == first.shape:
                self._points.insert(0, start)
                return np.stack([first, other[0]])
            self._points = [start]
        return first[np.newaxis].copy()

    def _floats(self, data: Any, columns: list[str], by_hand: Array) -> Any:
        """64 bits, as derivatives need. In 32, 0.2 equals a stored 0.2, and it must still."""
        # Where 32 bits overflow, there is nothing to agree with.
        known = np.isfinite(by_hand)

        def nearest(names: Columns) -> tuple[Any, float]:
            binary = widened(data, "floats", names)
            gaps = _gaps(self._results(binary), by_hand, known)
            if gaps.max() > _SAME:
                decimal = widened(data, "decimals", names)
                others = _gaps(self._results(decimal), by_hand, known)
                if (others < gaps / 2).any() and (gaps - others).max() > (others - gaps).max():
                    return decimal, float(others.max())
            return binary, float(gaps.max())

        wide, gap = nearest(columns)
        if gap <= _ROUNDING:
            return wide
        if not self._is_repeatable(data, by_hand):
            return data
        groups = _responsible(columns, lambda names: nearest(names)[1] > _ROUNDING)
        kept = [name for names in groups for name in names]
        if not Questions.of(*self._roots, data).type:
            self._warn(kept, "floats of 64 bits", "with the rounding of its own type")
        return nearest([name for name in columns if name not in kept])[0]

    def _integers(self, data: Any, columns: list[str], by_hand: Array) -> Any:
        """Doubles, where they change the result and the code cannot tell them from integers."""

        def matter(names: Columns) -> bool:
            results = self._results(widened(data, "doubles", names))
            if results is None:  # some serve as positions, and the others are still to be tried
                return len(names) > 1 and any(map(matter, _halves(names)))
            return not _agree(results, by_hand)

        if not matter(columns) or not self._is_repeatable(data, by_hand):
            return data
        asks = Questions.of(*self._roots, data)
        proven: list[str] = []
        unknown: list[str] = []
        for names in _responsible(columns, matter):
            doubles, exact = (self._results_on(data, to, names) for to in ("doubles", "objects"))
            # Python's integers neither wrap nor cut, and yet are spelt as integers.
            is_arithmetic = (
                not asks.text if exact is None or asks.first_type else _agree(exact, doubles)
            )
            if doubles is not None and (
                (is_arithmetic and not asks.type) or _is_defined(doubles) > _is_defined(by_hand)
            ):
                proven += names
            elif not (_agree(exact, by_hand) and (asks.type or asks.text)):
                unknown += names
        if unknown:
            self._warn(unknown, "floats", "as integers, which may wrap around or cut a fraction")
        return widened(data, "doubles", proven)

    def _warn(self, names: Columns, other: str, how: str) -> None:
        warn(
            f"{self._label} gives another result with {', '.join(names[:8])} as {other}. It gets "
            f"the data as you gave them, {how}. If that is not what you mean, convert them "
            "first, with .astype(float)."
        )

    def _is_repeatable(self, data: Any, by_hand: Array) -> bool:
        return _agree(self._results(data), by_hand)

    def _results_on(self, data: Any, goal: Goal, names: Columns) -> Array | None:
        try:
            return self._results(widened(data, goal, names))
        except Exception:  # this kind of table has no such type
            return None

    def _results(self, data: Any) -> Array | None:
        try:
            return np.stack([self._call(theta, copied(data)).copy() for theta in self._points])
        except Exception:
            return None


def _responsible(names: Columns, matter: Callable[[Columns], bool]) -> list[Columns]:
    """The smallest sets of these columns that `matter`, by bisection."""
    halves = _halves(names) if len(names) > 1 else ()
    return [part for half in halves if matter(half) for part in _responsible(half, matter)] or [
        names
    ]


def _halves(names: Columns) -> tuple[Columns, ...]:
    return names[: len(names) // 2], names[len(names) // 2 :]


def _is_defined(results: Array) -> bool:
    return bool(np.isfinite(results[0]).all())


def _agree(one: Array | None, other: Array | None) -> bool:
    if one is None or other is None or one.shape != other.shape:
        return False
    if np.array_equal(one, other):
        return True
    size = np.median(np.abs(np.nan_to_num(other)))
    return np.allclose(one, other, _SAME, np.finfo(float).eps * size, equal_nan=True)


def _gaps(results: Array | None, by_hand: Array, known: Any) -> Array:
    """The largest difference in each column at each point, as a share of its largest value."""
    if results is None or results.shape != by_hand.shape:
        return np.array(np.inf)
    axis = min(1, by_hand.ndim - 1)
    sizes = np.abs(by_hand).max(axis, where=known, initial=0.0)
    gaps = np.abs(results - by_hand).max(axis, where=known, initial=0.0)
    shares: Array = np.nan_to_num(np.where(gaps == 0, 0.0, gaps / sizes), nan=np.inf)
    return shares
