"""All the simulations of one fit: each is run once, on any number of workers, and may be kept."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pygmm._analysis.resampling.replication import in_parallel
from pygmm._errors import collecting_warnings
from pygmm._families.distance.model import Distance, reason_of
from pygmm._families.distance.simulator import Observed, Sample
from pygmm._linalg import is_finite
from pygmm._models.simulated import SimulatedModel
from pygmm._typing import Array, Names
from pygmm._vcov.progress import progress_bar

T = TypeVar("T")
Job = tuple[bytes, int]  # θ, and the number of a stream
Run = Callable[[Array, int], Sample]
Task = Callable[[Job, bool], Sample]  # with true, any rows are not averaged

_BATCHES_PER_WORKER = 4  # each carries a copy of the simulator; several even out the load
_is_worker = ContextVar("is_worker", default=False)


class Simulations:
    """Runs a simulator, and remembers the statistics of each data set."""

    def __init__(self, simulator: Run, n_jobs: int | None) -> None:
        self._run: Task = partial(_simulated, simulator)
        self._n_jobs = n_jobs
        self._done: dict[Job, Sample | str] = {}
        self._bar: Any = None

    def wrap(self, wrapper: Callable[[Task], Task]) -> None:
        """From now on, run each simulation through a cache."""
        self._run = wrapper(self._run)

    def statistics(self, thetas: Sequence[Array], streams: range) -> list[Sample | str]:
        """For each θ and then each stream, a result or the reason why there is none."""
        jobs = [(theta.tobytes(), stream) for theta in thetas for stream in streams]
        if new := [job for job in dict.fromkeys(jobs) if job not in self._done]:
            results = self._map(partial(_attempt, self._run, False), new)
            self._done.update(zip(new, results, strict=True))
        return [self._done[job] for job in jobs]

    def rows(self, theta: Array, streams: range) -> list[Sample | str]:
        """The same without averaging. They take too much room to remember."""
        return self._map(
            partial(_attempt, self._run, True), [(theta.tobytes(), j) for j in streams]
        )

    def failures(self) -> list[str]:
        """A reason for each θ at which some simulation failed."""
        return list({t: why for (t, _), why in self._done.items() if isinstance(why, str)}.values())

    def run_searches(self, search: Callable[[Array], T], starts: list[Array]) -> list[T]:
        """A search on each worker if there are enough; otherwise each has all the workers."""
        workers = self._workers()
        if not 1 < workers <= len(starts):
            return [search(start) for start in starts]
        on_worker = partial(self._search_alone, search)
        found, known = [], len(self._done)
        done = dict(self._done)  # the tasks that are still being sent carry the old one
        for result, simulated in in_parallel(on_worker, starts, self._n_jobs, len(starts)):
            found.append(result)
            done |= simulated
            self._advance(len(done) - known)
            known = len(done)
        self._done = done
        return found

    @contextmanager
    def showing_progress(self, wanted: bool) -> Iterator[None]:
        """A count of the simulations, for nobody knows how many a search will need."""
        with progress_bar(None, wanted, " simulations") as self._bar:
            try:
                yield
            finally:
                self._bar = None

    def _search_alone(
        self, search: Callable[[Array], T], start: Array
    ) -> tuple[T, dict[Job, Sample | str]]:
        """On a worker, which starts no others, and sends back what it has simulated."""
        token = _is_worker.set(True)
        try:
            return search(start), dict(self._done)
        finally:
            _is_worker.reset(token)

    def _map(self, task: Callable[[Job], T], jobs: list[Job]) -> list[T]:
        workers, results = self._workers() if len(jobs) > 1 else 1, []
        stream: Iterator[T] = map(task, jobs)
        if workers > 1:
            stream = in_parallel(
                partial(_on_worker, task), jobs, self._n_jobs, _BATCHES_PER_WORKER * workers
            )
        with _quietly():
            for result in stream:
                results.append(result)
                self._advance(1)
        return results

    def _workers(self) -> int:
        import joblib

        return 1 if _is_worker.get() else int(joblib.effective_n_jobs(self._n_jobs))

    def _advance(self, simulations: int) -> None:
        if self._bar is not None and not _is_worker.get():
            self._bar.update(simulations)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bar": None}


def _simulated(simulator: Run, job: Job, whole: bool) -> Sample:
    sample = simulator(np.frombuffer(job[0]), job[1])
    return sample.copy() if whole else sample.statistics()


@contextmanager
def _quietly() -> Iterator[None]:
    """An auxiliary fit has given its warnings on the data, and does not repeat them."""
    with np.errstate(all="ignore"), collecting_warnings():
        yield


def _on_worker(task: Callable[[Job], T], job: Job) -> T:
    with _quietly():
        return task(job)


def _attempt(run: Task, whole: bool, job: Job) -> Sample | str:
    try:
        sample = run(job, whole)
    except Exception as error:  # the user never asked for this θ
        return reason_of(error)
    return sample if is_finite(sample.values) else "The moments are NaN or infinite."


class SimulatedDistance(Distance, SimulatedModel):
    """h(θ) = (1 / nsim) Σ_s m(x_s(θ)), the mean of the simulated data sets' statistics."""

    def __init__(
        self, observed: Observed, simulations: Simulations, nsim: int, parameter_names: Names
    ) -> None:
        values, size = observed.sample.statistics()
        super().__init__(values, observed.names, size, parameter_names)
        self.simulations, self.streams = simulations, range(nsim)

    def implied(self, theta: Array) -> Array:
        samples = self.samples(theta)
        if len(samples) < len(self.streams):
            return np.full(len(self.statistics), np.nan)
        mean: Array = np.add.reduce([sample.values for sample in samples]) / len(samples)
        return mean

    def samples(self, theta: Array) -> list[Sample]:
        """Those that did not fail."""
        results = self.simulations.statistics([theta], self.streams)
        return [result for result in results if isinstance(result, Sample)]

    def prepare(self, thetas: Sequence[Array]) -> None:
        self.simulations.statistics(thetas, self.streams)

    def run_searches(self, search: Callable[[Array], T], starts: list[Array]) -> list[T]:
        return self.simulations.run_searches(search, starts)

    def is_unchanged(self, theta: Array, implied: Array) -> bool:
        (again,) = self.simulations.rows(theta, self.streams[:1])
        before = self.samples(theta)[0].values
        return isinstance(again, Sample) and self.agree(again.statistics().values, before)

    def failures(self) -> list[str]:
        return self.simulations.failures()
