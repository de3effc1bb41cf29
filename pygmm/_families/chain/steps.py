"""The steps of a chain: a first fit, and functions that make each later one from those before."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pygmm._errors import GmmError, collecting_warnings, count
from pygmm._fit.base import Fit
from pygmm._fit.chained import Withheld
from pygmm._typing import Array

# Rounding in a threaded sum, or in a numerical derivative, may differ by this share between runs.
_SAME = 1e-7


class OtherRows(GmmError):
    """At other coefficients of the earlier fits, a step has other rows or other terms."""


@dataclass(frozen=True, eq=False)
class Steps:
    """`fits` has one more than `functions`: the first."""

    fits: tuple[Fit, ...]
    functions: tuple[Callable[..., Any], ...]

    @classmethod
    def run(cls, first: object, functions: Sequence[Any]) -> Self:
        fits = [_checked(first, 1)]
        for number, function in enumerate(functions, 2):
            _require_arguments(function, number)
            fits.append(_checked(function(*fits), number))
        return cls(tuple(fits), tuple(functions))

    def again(self, thetas: Sequence[Array]) -> Iterator[Fit]:
        """Each later step's fit, if those before it had these coefficients.

        A step's fitted values depend on its data too, so each is passed on as it was made again.
        Its entry of `thetas` is read only once it has been yielded.
        """
        fit, placed = self.fits[0], []
        for j, function in enumerate(self.functions):
            placed.append(fit._placed_at(thetas[j]))
            try:
                with collecting_warnings():  # the step has given them once
                    fit = function(*placed)
            except Withheld as error:
                raise Withheld(f"Step {j + 2} asks too much of an earlier fit. {error}") from None
            except GmmError as error:
                raise GmmError(
                    f"Step {j + 2} fails when the earlier coefficients change a little. {error}"
                ) from None
            _require_same_equations(self.fits[j + 1], fit, j + 2)
            yield fit

    def moments(self, thetas: Sequence[Array]) -> Iterator[Array]:
        """Those of each later step at its own estimates, if the earlier had these coefficients."""
        for number, (old, new) in enumerate(zip(self.fits[1:], self.again(thetas), strict=True), 2):
            with np.errstate(all="ignore"):
                rows = new._sandwich.point.model.rows_array(old._estimate.theta)
            if not np.isfinite(rows).all():
                raise GmmError(
                    f"The equations of step {number} are not finite when the earlier coefficients "
                    "change a little."
                )
            yield rows

    def require_repeatable(self) -> None:
        """This also restores whatever a step writes into its data."""
        repeated = self.moments([fit._theta for fit in self.fits])
        for number, fit in enumerate(self.fits[1:], 2):
            then = fit._sandwich.point.rows[0 : fit.n]
            with suppress(OtherRows):
                if (np.abs(next(repeated) - then) <= _SAME * np.abs(then).max(axis=0)).all():
                    continue
            raise GmmError(
                f"Step {number} does not give the same fit twice: it is random, or its data have "
                "changed. Draw any random numbers once, outside the step."
            )


def _require_arguments(function: Any, number: int) -> None:
    names = ", ".join(chr(ord("a") + j) for j in range(number - 1))
    wanted = (
        f"Step {number} must be a function of the {count(number - 1, 'earlier fit')}, such as "
        f"lambda {names}: lm(...)"
    )
    if not callable(function):
        raise GmmError(f"{wanted}, not a {type(function).__name__}.")
    try:
        inspect.signature(function).bind(*range(number - 1))
    except TypeError as error:
        raise GmmError(f"{wanted}, but: {error}.") from None


def _checked(fit: object, number: int) -> Fit:
    if not isinstance(fit, Fit):
        verb = "be" if number == 1 else "return"
        raise GmmError(f"Step {number} must {verb} a fit, not a {type(fit).__name__}.")
    if fit._chained is not None:
        raise GmmError(f"Step {number} is itself a chain. List all the steps in one call.")
    if number > 1 and not fit._estimate.presumes_moments:
        raise GmmError(f"A fit from {fit.call.function}() can only be the first step.")
    if not fit._problem.model.has_rows:
        raise GmmError(f"Step {number} has only the means of its moments, and no rows to match.")
    if fit._sandwich.point.model.n != fit.n:
        raise GmmError(f"Step {number} smooths its moments, so its rows are not the data's.")
    if not np.isfinite(fit._influence).all():
        raise GmmError(f"Step {number} has no standard errors of its own to carry on.")
    return fit


def _require_same_equations(old: Fit, new: Fit, number: int) -> None:
    then, now = old._row_index, new._row_index
    if new.n != old.n or not (then is None or then.equals(now)):
        changed = "uses other rows, as after trimming or matching"
    elif (new._names, new._moment_index.tolist()) != (old._names, old._moment_index.tolist()):
        changed = "has other terms"
    elif not np.allclose(new._problem.expand(old._estimate.theta), old._theta, 1e-10, 0):
        raise GmmError(
            f"The restrictions of step {number} depend on an earlier fit. Put that dependence in "
            "the data, for instance as an offset."
        )
    else:
        return
    raise OtherRows(
        f"Step {number} is not smooth in the earlier coefficients: when they change a little, it "
        f"{changed}. Choose its rows and terms once, outside the step."
    )
