"""Runs the calls of a convention, and measures how far their numbers are from the pasted ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pygmm
from pygmm._analysis.reconciliation.conventions import Conventions, Settings
from pygmm._analysis.reconciliation.pasted import Pasted
from pygmm._errors import GmmError, collecting_warnings
from pygmm._fit.solution import Solution
from pygmm._typing import Array, Names

# Gaps, in standard errors. Two programs' arithmetic differs by less than the first. Data held in
# single precision, as Stata holds them, and a tight stopping rule leave less than the second.
ROUNDING, NEGLIGIBLE = 1e-8, 1e-5
# An optimiser with an ordinary stopping rule may end this far from the minimum.
NEAR = 1e-2

PUBLIC_NAMES = (
    *("bwAndrews", "bwNeweyWest", "bwWilhelm", "gmm", "kernHAC", "liml", "specTest", "tsls"),
    *("update", "vcov", "vcovHC"),
)


@dataclass(frozen=True, eq=False)
class Attempt:
    """Lines of Python, and the `values` that they gave with their `gaps`, by part of the target."""

    settings: Settings
    lines: Names
    values: dict[str, Array]
    gaps: dict[str, float]

    @property
    def gap(self) -> float:
        return max(self.gaps.values())

    @property
    def rank(self) -> tuple[float, ...]:
        """The estimates count first, then their errors, then J."""
        return tuple(max(gap, NEGLIGIBLE) for gap in self.gaps.values())

    def with_part(self, part: str, line: str, values: Array, gap: float) -> "Attempt":
        lines = (*self.lines, line)
        return Attempt(self.settings, lines, self.values | {part: values}, self.gaps | {part: gap})


class Attempts:
    """The record of a search. It keeps numbers and text, and no fit but the latest."""

    def __init__(self, solution: Solution, target: dict[str, Pasted]) -> None:
        self.conventions, self._target, self._names = Conventions(solution), target, solution.names
        self._variables: dict[str, Any] = {name: getattr(pygmm, name) for name in PUBLIC_NAMES}
        self._variables |= {"np": np, "fit": solution.fit}
        self._latest: Names = ()
        self.tried: dict[tuple[Names, str], Attempt | None] = {}
        self.matches: list[Attempt] = []

    def attempt(self, settings: Settings, kernel: Settings | None = None) -> Attempt | None:
        """The nearest that this estimator comes; with `kernel`, under those HAC errors.

        None if the model does not allow it.
        """
        lines = self.conventions.refit(settings)
        key = lines, repr(kernel)
        if key not in self.tried:
            other = self._refit(lines)
            found = self._compare(other, settings, lines, kernel) if other else []
            self.matches += [each for each in found if each.gap <= NEGLIGIBLE]
            self.tried[key] = min(found, key=lambda each: each.rank, default=None)
        return self.tried[key]

    def _compare(
        self, other: Solution, settings: Settings, lines: Names, kernel: Settings | None
    ) -> list[Attempt]:
        """Other formulas for the errors and for J are tried only if the estimates are near."""
        gap = self._target["coefficients"].gap(other.theta)
        found = [Attempt(settings, lines, {"coefficients": other.theta}, {"coefficients": gap})]
        if "errors" in self._target:
            if kernel:
                covariances = [self.conventions.under_kernel(other, kernel)]
            else:
                further = self.conventions.covariances(other, settings) if gap <= NEAR else ()
                covariances = ["vcov(other)", *further]
            found = [*self._with_errors(found[0], other, covariances)]
        if "j" in self._target:
            is_near = any(each.gap <= NEAR for each in found)
            j = self._j(self.conventions.j_statistics(other, kernel) if is_near else ())
            found = [each.with_part("j", *j) for each in found]
        return found

    def _with_errors(
        self, estimates: Attempt, other: Solution, covariances: list[str]
    ) -> Iterable[Attempt]:
        for covariance in covariances:
            matrix = other.vcov if covariance == "vcov(other)" else self._run(eval, covariance)
            if np.shape(matrix) != other.vcov.shape:
                continue
            variances = np.diagonal(matrix)
            for factor, text in self.conventions.factors(other, covariance):
                errors = np.sqrt(np.where(variances < 0, np.nan, factor * variances))
                line, gap = f"covariance = {covariance}{text}", self._target["errors"].gap(errors)
                yield estimates.with_part("errors", line, errors, gap)

    def _j(self, further: Iterable[str]) -> tuple[str, Array, float]:
        """The first expression that gives the pasted J, or else the fit's own."""
        found: list[tuple[str, Array, float]] = []
        for expression in "specTest(other).statistic", *further:
            value = self._run(eval, expression)
            if not found and np.ndim(value):  # J is one of several tests
                expression, value = f'{expression}["J"]', value["J"]
            j = np.array([value if isinstance(value, (int, float)) else np.nan])
            found.append((f"j = {expression}", j, self._target["j"].gap(j)))
            if found[-1][2] <= NEGLIGIBLE:
                return found[-1]
        return found[0]

    def _refit(self, lines: Names) -> Solution | None:
        if lines != self._latest:
            self._latest, self._variables["other"] = lines, None
            self._run(exec, "\n".join(lines))
        other = self._variables["other"]
        solution = None if other is None else Solution(other)
        return solution if solution and solution.names == self._names else None

    def _run(self, run: Callable[..., Any], source: str) -> Any:
        """What is printed is what ran. `conventions` wrote it, and none of it is the user's text.

        None if this fit refuses it. Its warnings are for whoever runs the printed call.
        """
        try:
            with collecting_warnings(), np.errstate(all="ignore"):
                return run(compile(source, __file__, run.__name__), self._variables)
        except (GmmError, np.linalg.LinAlgError, ZeroDivisionError):
            return None
