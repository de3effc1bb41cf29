"""Carries out the steps that `pygmm._estimators.gmm` prescribes, and keeps a record of them."""

from collections.abc import Iterable
from dataclasses import replace

from pygmm._covariance import Covariance, DegenerateMoments
from pygmm._estimators import Estimate, Point, Weighting, gmm
from pygmm._models import Model
from pygmm._models.simulated import simulated_behind
from pygmm._search.cache import CachedModel
from pygmm._search.record import FirstStep, Record
from pygmm._search.search import Search
from pygmm._search.simulated import simulated_step
from pygmm._search.step import search_step
from pygmm._typing import Array
from pygmm._weight import Weight


class Solver(gmm.SampleMoments):
    """The sample moments and the minimiser for one fit in steps.

    With `has_two_steps`, the first serves only to supply a weight, and may be less precise. With
    `warm_start` each search starts where the last ended; otherwise at t0, as in R's two steps.
    """

    def __init__(
        self,
        model: Model,
        covariance: Covariance,
        search: Search,
        *,
        has_two_steps: bool = False,
        warm_start: bool = False,
    ) -> None:
        self.model, self.covariance, self.search = model, covariance, search
        self.cache = CachedModel(model, search)
        self._has_two_steps, self._warm_start = has_two_steps, warm_start
        # The first step and the latest two. Each holds its rows, so no others are kept.
        self.steps: list[Estimate] = []
        self.trace: list[tuple[float, Array]] = []
        self._searched: Estimate | None = None

    def long_run(self, theta: Array) -> Array:
        return self._point(theta).long_run.matrix

    def efficient_weight(self, theta: Array) -> Weight:
        """Ŝ(θ)⁻¹. If Ŝ is singular, the error says whether the search caused that."""
        try:
            return self._point(theta).efficient_weight
        except DegenerateMoments as error:
            if not self.steps[0].minima or self.search.start is None:
                raise
            # If there is no weight at the start either, that error is the one to report.
            Point(self.model, self.covariance, self.search.start).invert_long_run()
            raise DegenerateMoments(
                f"{error} That is so where the search led, but not at the starting values: if the "
                "fit is not exact, the search has strayed. Try other starting values, or bounds."
            ) from None

    def minimize(self, weight: Weight) -> Array:
        """argmin ḡ(θ)′ W ḡ(θ), by the optimiser."""
        search, earlier = self.search, self.steps[-1].theta if self.steps else None
        if earlier is not None and self._warm_start:
            search, earlier = search.starting_at(earlier), None
        is_preliminary = self._has_two_steps and not self.steps
        is_simulated = search.start is not None and simulated_behind(self.model, search.start)
        step = simulated_step if is_simulated else search_step
        self._searched = step(self.cache, self.covariance, search, weight, earlier, is_preliminary)
        return self._searched.theta

    def run(self, steps: Iterable[gmm.Step], weighting: Weighting = "efficient") -> Estimate:
        """Take and record these steps. The result is the last, as yet unchecked.

        `steps` must be lazy: each is recorded before the next is computed, which then reuses its Ŝ
        and may start from its θ. `minimize` leaves the details of its search in `_searched`.
        """
        for theta, weight in steps:
            if self._searched is None:
                point = Point(self.model, self.covariance, theta)
                step = Estimate(point, weight, weighting, point.objective(weight))
            else:
                step = replace(self._searched, weighting=weighting)
            if self.steps:
                bandwidth = self.steps[-1].point.long_run.bandwidth
                step = replace(step, bandwidth=bandwidth, initial=self.steps[0].theta)
                self.trace.append((step.objective, theta))
            self.steps[1:-1] = []  # keep the first and the latest
            self.steps.append(step)
        return self.steps[-1]

    def record(self, stage: str = "search", *, with_first: bool = False) -> Record:
        """For the diagnostics. `stage` names the last step, if there were several."""
        last, cache = self.steps[-1], self.cache
        record = Record(last, cache.objective(last.weight))
        if len(self.steps) == 1:
            return record
        first = FirstStep(self.steps[0], cache, lambda at: cache.objective(at.efficient_weight))
        return record._replace(stage=stage, first=first if with_first else None)

    def _point(self, theta: Array) -> Point:
        latest = self.steps[-1].point
        return latest if theta is latest.theta else Point(self.model, self.covariance, theta)
