"""The arguments of a confidence set: which coefficients, at what level, within what limits."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._analysis.identification.auxiliary import Errors
from pygmm._analysis.identification.level_set import fan
from pygmm._analysis.identification.printout import ConfidenceSet, Law
from pygmm._analysis.identification.variance_ratio import Pieces
from pygmm._errors import GmmError, collecting_warnings, listing
from pygmm._fit.solution import Solution
from pygmm._linalg import aliased
from pygmm._problem.restricted import error_scale
from pygmm._rargs import names_of, number_vector, per_name, positions, probability
from pygmm._typing import Array, Bounds, Indices, Names


class Question:
    """`centre` and `scale` are the estimates and errors of the coefficients in `places`.

    `gradients` has their derivatives by the free parameters, and `limits` those of all of them.
    """

    def __init__(
        self, solution: Solution, parm: Any, level: Any, rhs: Any, vcov: Any, within: Any = None
    ) -> None:
        self.solution, self.level = solution, probability("level", level)
        self.errors, self._vcov = Errors.of(solution, vcov), vcov
        self.places, self.gradients = _read_parm(solution, parm)
        self.names = tuple(solution.names[j] for j in self.places)
        self.limits = _read_within(solution, self.places, within)
        self.within = np.array(self.limits).T[self.places]
        self.rhs = None if rhs is None else _read_rhs(rhs, self.within, self.names)
        self.centre = solution.theta[self.places]
        self.scale = error_scale(solution.theta, solution.vcov)[self.places]

    @property
    def line(self) -> tuple[float, float, tuple[float, float]]:
        """The centre, scale and limits of a single coefficient."""
        return float(self.centre[0]), float(self.scale[0]), tuple(self.within[0].tolist())

    @cached_property
    def _wald_errors(self) -> Any:
        """The test's `vcov`, or HC1 if only its regressions have that, as with HC3 after `gmm`."""
        if self._vcov in (None, "jackknife", "small-sample"):  # every fit has these
            return self._vcov
        try:
            with collecting_warnings():
                self.solution.uncertainty(self._vcov)
        except GmmError:
            return "HC1"
        return self._vcov

    @property
    def notes(self) -> Names:
        is_replaced = self._wald_errors is not self._vcov
        return ("Wald's errors are HC1, since the fit has none of the test's kind.",) * is_replaced

    @property
    def wald_vcov(self) -> Array:
        with collecting_warnings():  # the test's own regressions have given them
            matrix = self.solution.uncertainty(self._wald_errors).matrix
        return np.array(matrix)[np.ix_(self.places, self.places)]

    def answer(
        self,
        law: Law,
        test: Callable[[float], tuple[float, float]],
        pieces: Pieces,
        tried: list[float] | None = None,
    ) -> ConfidenceSet:
        """`test` gives a value's statistic and p-value. It is cheap unless some were `tried`."""
        centre, scale, (least, most) = self.line
        clipped = [(max(low, least), min(high, most)) for low, high in pieces]
        ends = [end for piece in clipped for end in piece if np.isfinite(end)]
        values = np.unique(np.clip(tried or [*fan(centre, scale, 301), *ends], least, most))
        with collecting_warnings():
            wald = self.solution.wald_limits(self.level, self._wald_errors)[self.places[0]]
        curve = [test(value) for value in values.tolist()]
        rhs = None if self.rhs is None else self.rhs[0]
        return ConfidenceSet(
            self.names[0],
            tuple((low, high) for low, high in clipped if low <= high),
            self.level,
            centre,
            (float(wald[0]), float(wald[1])),
            rhs,
            *((np.nan, np.nan) if rhs is None else test(rhs)),
            law,
            pd.DataFrame(curve, pd.Index(values, name=self.names[0]), ["statistic", "pvalue"]),
            _notes=self.notes,
        )


def _read_parm(solution: Solution, parm: Any) -> tuple[Indices, Array]:
    places = positions("parm", parm, solution.names)
    if len(places) not in (1, 2):
        raise GmmError(f"parm must be a single coefficient or two, not {len(places)}.")
    restriction, free = solution.problem.restriction, solution.estimate.theta
    gradients = (np.eye(free.size) if restriction is None else restriction.jacobian(free))[places]
    names = [solution.names[j] for j in places]
    for name, gradient in zip(names, gradients, strict=True):
        if not gradient.any():
            raise GmmError(f"The fit holds '{name}' fixed, so it has no confidence set.")
    if aliased(gradients.T).any():
        raise GmmError(f"The fit ties {listing(names)} together, so give only one of them as parm.")
    return places, gradients


def _read_within(solution: Solution, places: Indices, within: Any) -> Bounds:
    """The fit's bounds, narrowed by a pair for each of `places`, or by a dict of pairs."""
    bounds, names = solution.problem.search.optimizer.bounds, solution.names
    lower, upper = (
        np.full((2, len(names)), [[-np.inf], [np.inf]]) if not bounds else np.array(bounds)
    )
    if within is None:
        return lower, upper
    if isinstance(within, Mapping):
        places, pairs = positions("within", list(within), names), list(within.values())
    else:
        pairs = list(within) if len(places) > 1 and np.iterable(within) else [within]
    given = [number_vector("within", pair, infinite=True) for pair in pairs]
    is_paired = len(given) == len(places) and all(pair.size == 2 for pair in given)
    if is_paired and given:
        low, high = np.transpose(given)
        lower[places], upper[places] = (
            np.maximum(lower[places], low),
            np.minimum(upper[places], high),
        )
    if not (is_paired and (lower < upper)[places].all()):
        raise GmmError(
            "within must be (lower, upper) for each of parm, or a dict of such pairs by name, with "
            f"room between them inside any bounds of the fit, not {within!r}."
        )
    return lower, upper


def _read_rhs(rhs: Any, within: Array, names: Names) -> tuple[float, ...]:
    if len(names) > 1 and names_of("rhs", rhs):
        rhs = per_name("rhs", rhs, names)
    given, (lower, upper) = number_vector("rhs", rhs), within.T
    if given.size != len(within) or not ((lower <= given) & (given <= upper)).all():
        wanted = ", and ".join(f"one number from {low:g} to {high:g}" for low, high in within)
        raise GmmError(f"rhs must be {wanted}, not {rhs!r}.")
    return tuple(given.tolist())
