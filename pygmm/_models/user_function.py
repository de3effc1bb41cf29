"""A function that the user wrote, called as R would call it, and the checks on what it returns."""

from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._errors import GmmError, warn
from pygmm._models.named import Named
from pygmm._models.number_types import Trial
from pygmm._models.porting_hints import wrong_length, wrong_signature
from pygmm._models.private_copy import PrivateCopy
from pygmm._rlang.userdata.copies import copied
from pygmm._rlang.userdata.inspection import Questions
from pygmm._rlang.userdata.widths import widened
from pygmm._typing import Array, Names

_FLOAT = np.dtype(np.float64)
# An inner iteration that starts from its last solution repeats itself at least this closely.
_REPEATED = 1e-6


class UserFunction:
    """f(theta, x) with x bound, giving real numbers in a shape that never changes.

    In R theta has names. They cost time, so a function gets a plain theta until it fails for want
    of them. One with a true `wants_names` gets them from the start.

    It pickles by value, so that a fit of a lambda or a notebook's function can be sent to
    another process.
    """

    def __init__(self, label: str, function: Callable[..., Any], data: Any, names: Names) -> None:
        if not callable(function):
            raise GmmError(f"{label} must be a function of (theta, x), not {function!r:.80}.")
        self.label, self.function, self.names = label, function, names
        self.shape: tuple[int, ...] | None = None
        self.column_names: Names | None = None
        self._is_named = getattr(function, "wants_names", False) is True and self._has_names
        self._given, self._x = data, self._first_copy(data)
        self._keeps_additions = True

    def beside(self, label: str, function: Callable[..., Any]) -> "UserFunction":
        """Another function of the same x. Each sees what the other has added to it."""
        other = UserFunction(label, function, None, self.names)
        is_shared = not (self._is_r_code or other._is_r_code) and self._keeps_additions
        other._given, other._x = (
            self._given,
            self._x if is_shared else other._first_copy(self._given),
        )
        return other

    def at(self, theta: Array) -> Array:
        x = self._x
        try:
            result = self.function(self._theta(theta) if self._is_named else theta.copy(), x.value)
        except Exception as error:
            result = error  # retried below, lest a second failure seem to be caused by this one
        has_grown = x.restore()
        is_usual = type(result) is np.ndarray and result.shape == self.shape
        if is_usual and result.dtype is _FLOAT and not (has_grown or x.has_views):
            return result  # type: ignore[no-any-return]
        if isinstance(result, Exception):
            result, has_grown = self._retried(theta, result)
        is_first = self.shape is None
        values = self._checked(result, theta)
        if self._x.has_views and self._x.check_views():
            warn(
                f"{self.label} wrote to x through compiled code, at some values of theta only, so "
                "a few calls may have seen the changed data. Let it write to a copy."
            )
        if has_grown:
            values = self._after_additions(theta, values)
        return self._in_chosen_types(theta, values) if is_first else values

    __call__ = at  # which is slower to reach

    @property
    def _has_names(self) -> bool:
        return bool(self.names) and self.names[0] not in ("Theta[1]", "Theta1")

    @property
    def _is_r_code(self) -> bool:
        kind = type(self.function)
        return kind is not FunctionType and kind.__module__.startswith("pygmm.")

    def _theta(self, theta: Array) -> Array:
        return Named.of(theta, self.names) if self._is_named else theta.copy()

    def _call(self, theta: Array, x: Any) -> Array:
        return self._as_floats(self.function(self._theta(theta), x))

    def _first_copy(self, data: Any) -> PrivateCopy:
        """To code that does not ask for their width, long integers differ only by not wrapping."""
        wide = widened(data, "integers")
        if self._is_r_code:  # R has only wide types, and never writes to what it is given
            return PrivateCopy(widened(wide, "floats"), writes=False)
        return PrivateCopy(
            data if wide is data or Questions.of(self.function, data).width else wide
        )

    def _in_chosen_types(self, theta: Array, values: Array) -> Array:
        if self._is_r_code:
            return values
        trial = Trial(self.label, self._call, [self.function], theta)
        values = values.copy()  # the function may return one buffer every time
        data = self._x.value if self._keeps_additions else self._x.source
        if (chosen := trial.chosen(data, values)) is data:
            return values
        self._x = PrivateCopy(chosen, self._x.writes)
        values = self._call(theta, copied(chosen))
        self.shape = values.shape
        return values

    def _after_additions(self, theta: Array, values: Array) -> Array:
        """They last, unless the function then fails or gives another result at the same theta.

        One that inserts a column does, or one that adds the sum of all the columns.
        """
        values = values.copy()
        if self._keeps_additions:
            try:
                again = self._call(theta, copied(self._x.value))
                size = np.abs(np.nan_to_num(values)).mean()
                np.testing.assert_allclose(again, values, _REPEATED, _REPEATED * size)
            except Exception:
                self._keeps_additions = False
        if not self._keeps_additions:
            self._x = PrivateCopy(self._x.source, self._x.writes)
        return values

    def _retried(self, theta: Array, failure: Exception) -> tuple[Any, bool]:
        """The result once the function has what it lacked, which it then keeps."""
        x, is_named, others, reported = self._x, self._is_named, self._other_data(), None
        while True:
            if isinstance(failure, IndexError) and self._has_names and not self._is_named:
                self._is_named = True
            elif self._x.has_views:
                self._x.allow_writing()
            else:
                reported = reported or failure
                if (data := next(others, None)) is None:
                    self._x, self._is_named = x, is_named
                    raise self._explained(reported, theta)
                self._x = PrivateCopy(data, self._x.writes)
            try:
                result = self.function(self._theta(theta), self._x.value)
            except Exception as error:
                result = failure = error
            has_grown = self._x.restore()
            if result is not failure:
                return result, has_grown

    def _other_data(self) -> Iterator[Any]:
        """Fractions need doubles to be stored in, and compiled code needs its own types."""
        source = self._x.source
        if self.shape is None:  # the failed tries may have added to it
            yield source
        if (doubles := widened(source, "doubles")) is not source:
            yield doubles
        if widened(self._given, "integers") is not self._given:
            yield self._given

    def _explained(self, failure: Exception, theta: Array) -> Exception:
        """With what a mistake in porting from R needs to be understood."""
        if self.shape is not None:
            return failure
        hint = None
        if isinstance(failure, TypeError):
            hint = wrong_signature(self.label, self.function)
        elif isinstance(failure, IndexError) and "only integers" in str(failure):
            if not self._has_names:
                failure.add_note("theta has names only if the starting values do, as in a dict.")
        elif self.names == ("Theta1",) and isinstance(failure, (IndexError, ValueError)):
            failure.add_note("Under optfct='optimize', t0 is an interval for a single parameter.")
        elif isinstance(failure, (IndexError, ValueError)) and self._given is not None:
            hint = wrong_length(
                self.label, lambda t: self.function(t, copied(self._x.value)), theta
            )
        if hint is None:
            return failure
        hint.__cause__ = failure
        return hint

    def _checked(self, result: Any, theta: Array) -> Array:
        values = self._as_floats(result)
        if self.shape is None:
            self.shape = values.shape
            if isinstance(result, pd.DataFrame):
                self.column_names = tuple(c if isinstance(c, str) else "" for c in result.columns)
            else:  # An R function returns an array, and keeps the names.
                self.column_names = getattr(self.function, "column_names", None)
        elif values.shape != self.shape:
            raise GmmError(
                f"{self.label} changed the shape of its result, from {self.shape} at first to "
                f"{values.shape} at theta = {theta.tolist()}. It must not depend on theta."
            )
        return values

    def _as_floats(self, result: Any) -> Array:
        if result is None:
            raise GmmError(f"{self.label} returned None. Is its return statement missing?")
        if isinstance(result, pd.DataFrame) and _was_aligned_by_column(result):
            raise GmmError(
                f"{self.label} returned a column of NaN for each row. pandas does that to a "
                "DataFrame times a Series: write z * np.asarray(u)[:, None]."
            )
        if isinstance(result, np.ma.MaskedArray):
            result = np.where(np.ma.getmaskarray(result), np.nan, result.data)
        try:
            values = np.asarray(result)
            if values.dtype.kind == "O":
                values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
        except (TypeError, ValueError):
            values = np.asarray("")
        if values.dtype.kind == "c":
            raise GmmError(
                f"{self.label} returned complex values. Return the real and imaginary parts as "
                "separate columns: np.column_stack([m.real, m.imag])."
            )
        if values.dtype.kind not in "biuf":
            raise GmmError(f"{self.label} must return an array of numbers, not {result!r:.80}.")
        return values.astype(np.float64, copy=False)

    def __getstate__(self) -> tuple[bytes, PrivateCopy]:
        state = {name: value for name, value in vars(self).items() if name not in ("_x", "_given")}
        return bytes(cloudpickle.dumps(state)), self._x

    def __setstate__(self, state: tuple[bytes, PrivateCopy]) -> None:
        vars(self).update(cloudpickle.loads(state[0]), _x=state[1], _given=state[1].source)


def _was_aligned_by_column(frame: pd.DataFrame) -> bool:
    is_wide = frame.shape[1] >= len(frame) > 1
    return is_wide and bool(frame.isna().all().sum() >= len(frame) / 2)
