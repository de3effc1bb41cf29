"""The order in which conventions are tried: the common ones first, until some match."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from operator import itemgetter

import numpy as np

from pygmm._analysis.reconciliation.attempts import NEGLIGIBLE, ROUNDING, Attempt, Attempts
from pygmm._analysis.reconciliation.conventions import (
    CUE,
    IDENTITY,
    KERNEL_ORDER,
    STOPPED_EARLY,
    TWO_STEP,
    Settings,
    bandwidth_rules,
    hac,
    variants,
)
from pygmm._analysis.reconciliation.pasted import Pasted
from pygmm._fit.solution import Solution

# Whole bandwidths from which a descent starts. The numbers change ever more slowly with them.
# It goes as far as twice the last.
_BANDWIDTHS, _FEW_BANDWIDTHS = (2, 3, 4, 5, 7, 9, 13, 20, 32), (2, 4, 7)
_USUAL_KERNELS = ("Bartlett", "Parzen", "Quadratic Spectral")
# Estimates this many standard errors apart differ by more than the choice of a kernel explains.
_FAR = 10.0
# Estimates that agree to this share of a standard error do not do so by chance.
_DECISIVE = 1e-3
# How many of the nearest attempts are varied further.
_VARIED = 3


class ConventionSearch:
    """Each group of conventions is tried in full, and the search ends with the first to match."""

    def __init__(self, solution: Solution, target: dict[str, Pasted]) -> None:
        self._attempts, self._target = Attempts(solution, target), target
        self._conventions = self._attempts.conventions
        self._n, self._df = solution.fit.n, solution.fit.df
        self._is_panel = solution.units is not None
        for group in self._groups():
            group()
            if self._attempts.matches:
                break

    @property
    def tried(self) -> list[Attempt]:
        return [attempt for attempt in self._attempts.tried.values() if attempt]

    @property
    def matches(self) -> list[Attempt]:
        """Those about as near as the best, shortest first. Equivalent calls are listed once."""
        found = self._attempts.matches
        limit = 2 * min((attempt.gap for attempt in found), default=0.0) + ROUNDING
        best = (attempt for attempt in found if attempt.gap <= limit)
        return self._distinct(sorted(best, key=lambda a: len("".join(a.lines))), *self._target)

    def _groups(self) -> Iterator[Callable[[], object]]:
        yield self._common
        if self._conventions.has_steps and self._df and not self._is_settled():
            yield from (partial(self._under_each_covariance, s) for s in (CUE, *STOPPED_EARLY))
        is_settled = self._is_settled()
        if "errors" in self._target and not self._is_panel:
            for kernel, attempt in product(KERNEL_ORDER, self._with_same_estimates()[:_VARIED]):
                yield partial(self._scan, kernel, partial(self._attempts.attempt, attempt.settings))
        for steps in self._conventions.steps():
            if steps is (IDENTITY if self._df else TWO_STEP):  # S cannot move these estimates
                is_open = self._gap_without_lags(steps) <= NEGLIGIBLE
            else:
                is_open = self._df > 0 and not is_settled and self._gap_without_lags(steps) < _FAR
            if is_open:
                yield from self._kernels_for_weight(steps)

    def _common(self) -> None:
        """Every estimator but CUE, under the fit's own S and under those without lags."""
        for settings in self._conventions.without_steps():
            self._attempts.attempt(settings)
        for steps in self._conventions.steps():
            if steps is not CUE:
                self._under_each_covariance(steps)

    def _under_each_covariance(self, steps: Settings) -> list[Attempt]:
        found = (
            self._in_steps(steps, covariance, optimiser)
            for covariance in ({}, *self._conventions.without_lags())
            for optimiser in self._conventions.optimisers(steps)
        )
        return [attempt for attempt in found if attempt]

    def _in_steps(
        self, steps: Settings, covariance: Settings, optimiser: Settings | None = None
    ) -> Attempt | None:
        return self._attempts.attempt(self._conventions.in_steps(steps, covariance, optimiser))

    def _gap_without_lags(self, steps: Settings) -> float:
        found = self._under_each_covariance(steps)
        return min((attempt.gaps["coefficients"] for attempt in found), default=np.inf)

    def _with_same_estimates(self) -> list[Attempt]:
        """One attempt for each distinct estimate that agrees with the pasted one."""
        same = (attempt for attempt in self.tried if attempt.gaps["coefficients"] <= NEGLIGIBLE)
        return self._distinct(same, "coefficients")

    def _is_settled(self) -> bool:
        """Whether the estimator is found, so that only the errors or J can still differ."""
        pasted = self._target["coefficients"]
        is_precise = (pasted.rounding / pasted.scale).max() < _DECISIVE
        return bool(is_precise and self._with_same_estimates())

    def _kernels_for_weight(self, steps: Settings) -> Iterator[Callable[[], object]]:
        """Each kernel in turn, and then the lesser options of those that came nearest."""
        scanned: list[tuple[float, Settings]] = []
        briefly = steps not in (TWO_STEP, IDENTITY)

        def scan(kernel: str) -> None:
            found = self._scan(kernel, partial(self._in_steps, steps), briefly)
            for _, covariance in found[:2]:
                self._in_steps(steps, covariance | {"centeredVcov": not covariance["centeredVcov"]})
            scanned.extend(found)

        def vary() -> None:
            for _, nearest in sorted(scanned, key=itemgetter(0))[:_VARIED]:
                for options in product(variants(nearest), self._conventions.optimisers(steps)):
                    self._in_steps(steps, *options)

        yield from (partial(scan, kernel) for kernel in KERNEL_ORDER)
        yield vary

    def _scan(
        self, kernel: str, attempt: Callable[[Settings], Attempt | None], briefly: bool = False
    ) -> list[tuple[float, Settings]]:
        """Try the bandwidths of one kernel. Return each covariance after its distance, in order.

        `briefly` leaves out the rare ones, for estimators that are slow or rare themselves.
        """
        found: list[tuple[float, Settings]] = []
        grid = _FEW_BANDWIDTHS if briefly else _BANDWIDTHS

        def distance(covariance: Settings) -> float:
            result = attempt(covariance)
            total = sum(result.gaps.values()) if result else np.inf
            if all(covariance != earlier for _, earlier in found):
                found.append((total, covariance))
            return total

        def at_width(prewhite: int, centred: bool, width: int) -> float:
            is_sensible = 0 < width <= min(self._n // 2, 2 * grid[-1])
            return distance(hac(kernel, width, prewhite, centred)) if is_sensible else np.inf

        for prewhite in 0, 1:
            for covariance in bandwidth_rules(kernel, prewhite):
                distance(covariance)
            if not briefly or kernel in _USUAL_KERNELS:
                # R prewhitens and centres, and most other programs do neither.
                centred = bool(prewhite)
                best = _descend(partial(at_width, prewhite, centred), grid)
                if not briefly:
                    _descend(partial(at_width, prewhite, not centred), (best,))
        if not briefly and kernel in _USUAL_KERNELS:
            for width in self._n - 1, self._n - 2:  # all lags: the default of linearmodels
                distance(hac(kernel, width, 0))
        return sorted(found, key=itemgetter(0))

    def _distinct(self, attempts: Iterable[Attempt], *parts: str) -> list[Attempt]:
        """The first of those whose numbers in these parts are the same, but for rounding."""
        first: dict[tuple[float, ...], Attempt] = {}
        for attempt in attempts:
            scaled = [
                attempt.values[p][self._target[p].places] / self._target[p].scale for p in parts
            ]
            first.setdefault(tuple(np.round(np.concatenate(scaled) / ROUNDING)), attempt)
        return list(first.values())


def _descend(distance: Callable[[int], float], grid: tuple[int, ...]) -> int:
    """From the best bandwidth of the grid, move while that is nearer, in ever shorter steps."""
    width = min(grid, key=distance)
    step = max(width // 4, 1)
    while step:
        nearer = min(width, width - step, width + step, key=distance)
        width, step = nearer, step if nearer != width else step // 2
    return width
