"""A function that the user wrote, called as R would call it, and the checks on what it returns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._models.loan import lender
from pygmm._models.named import Named
from pygmm._models.slips import wrong_length, wrong_signature
from pygmm._rlang.userdata.copies import copied, widened
from pygmm._typing import Array, Names

_FLOAT = np.dtype(np.float64)


class UserFunction:
    """f(theta, x) with x bound, giving real numbers in a shape that never changes.

    In R theta has names, and each call has its own x. Both cost time, so a function gets a plain
    theta and a locked x until it fails for want of more. One with a true `wants_names` gets the
    names from the start.

    It pickles by value, so that a fit of a lambda or a notebook's function can be sent to
    another process.
    """

    def __init__(self, label: str, function: Callable[..., Any], data: Any, names: Names) -> None:
        if not callable(function):
            raise GmmError(f"{label} must be a function of (theta, x), not {function!r:.80}.")
        self.label, self.function, self.names = label, function, names
        self.shape: tuple[int, ...] | None = None
        self.column_names: Names | None = None
        self._given, self._data = data, widened(data)
        self._is_named = getattr(function, "wants_names", False) is True and self._has_names
        # NumPy's `ufunc.at` writes even to a locked array.
        self._is_copied = "at" in getattr(getattr(function, "__code__", None), "co_names", ())
        self._arrange()

    def at(self, theta: Array) -> Array:
        try:
            result = self.function(self._theta(theta), self._x())
        except Exception as error:
            result = error  # retried below, lest a second failure seem to be caused by this one
        if type(result) is np.ndarray and result.shape == self.shape and result.dtype is _FLOAT:
            return result
        if isinstance(result, Exception):
            result = self._retried(theta, result)
        if self.shape is None:
            return self._unless_overflown(self._checked(result, theta), theta)
        return self._checked(result, theta)

    __call__ = at  # which is slower to reach

    @property
    def _has_names(self) -> bool:
        return bool(self.names) and self.names[0] not in ("Theta[1]", "Theta1")

    def _arrange(self) -> None:
        self._theta: Callable[[Array], Array] = (
            partial(Named.of, names=self.names) if self._is_named else np.ndarray.copy
        )
        self._x = partial(copied, self._data) if self._is_copied else lender(self._data)

    def _retried(self, theta: Array, failure: Exception) -> Any:
        """The result once the function has what it lacked, which it then keeps."""
        before, others, reported = vars(self).copy(), self._other_data(), None
        while True:
            if isinstance(failure, IndexError) and self._has_names and not self._is_named:
                self._is_named = True
            else:
                reported = reported or (failure if self._is_copied else None)
                self._is_copied, self._data = True, next(others, None)
                if self._data is None:
                    vars(self).update(before)
                    raise self._explained(reported or failure, theta)
            self._arrange()
            try:
                return self.function(self._theta(theta), self._x())
            except Exception as error:
                failure = error

    def _other_data(self) -> Iterator[Any]:
        """To copy from: fractions need doubles to be stored in, and compiled code its own types."""
        wide = widened(self._given)
        yield wide
        if (doubles := widened(wide, "doubles")) is not wide:
            yield doubles
        if wide is not self._given:
            yield self._given

    def _explained(self, failure: Exception, theta: Array) -> Exception:
        """With what a slip in porting from R needs to be understood."""
        if self.shape is not None:
            return failure
        slip = None
        if isinstance(failure, TypeError):
            slip = wrong_signature(self.label, self.function)
        elif isinstance(failure, IndexError) and "only integers" in str(failure):
            if not self._has_names:
                failure.add_note("theta has names only if the starting values do, as in a dict.")
        elif self.names == ("Theta1",) and isinstance(failure, (IndexError, ValueError)):
            failure.add_note("Under optfct='optimize', t0 is an interval for a single parameter.")
        elif isinstance(failure, (IndexError, ValueError)) and self._given is not None:
            slip = wrong_length(self.label, lambda t: self.function(t, copied(self._data)), theta)
        if slip is None:
            return failure
        slip.__cause__ = failure
        return slip

    def _unless_overflown(self, values: Array, theta: Array) -> Array:
        """Even long integers wrap in a high power, and cut a fraction assigned to them.

        R's become doubles. So do these, if that changes the first result; otherwise they stay fit
        for use as positions.
        """
        doubles = widened(self._data, "doubles")
        if doubles is self._data:
            return values
        values = values.copy()  # the function may return one buffer every time
        try:
            x = copied(doubles) if self._is_copied else lender(doubles)()
            other = self._as_floats(self.function(self._theta(theta), x))
        except Exception:
            return values
        if other.shape != values.shape or np.allclose(other, values, 1e-9, 0, equal_nan=True):
            return values
        self._data = doubles
        self._arrange()
        return other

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

    def __getstate__(self) -> bytes:
        state = {name: value for name, value in vars(self).items() if name not in ("_theta", "_x")}
        return bytes(cloudpickle.dumps(state))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
        self._arrange()


def _was_aligned_by_column(frame: pd.DataFrame) -> bool:
    is_wide = frame.shape[1] >= len(frame) > 1
    return is_wide and bool(frame.isna().all().sum() >= len(frame) / 2)
