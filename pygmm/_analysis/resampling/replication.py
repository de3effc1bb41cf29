"""Run seeded replications, on any number of workers, with the same results."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from pygmm._errors import ConvergenceWarning, GmmError, collecting_warnings, count, warn
from pygmm._vcov.progress import progress_bar

T = TypeVar("T")
Item = TypeVar("Item")

_MOST_BATCHES = 200


@dataclass(frozen=True)
class Failure:
    """Why a replication gave no result."""

    reason: str


def replicate(
    task: Callable[[np.random.Generator], T],
    reps: int,
    seed: int,
    n_jobs: int | None,
    progress: bool,
) -> list[T]:
    """Each replication has its own stream, which depends on the seed and its number alone."""
    return replicate_batches(partial(_each, task), reps, seed, n_jobs, progress)


def replicate_batches(
    task: Callable[[list[np.random.Generator]], list[T]],
    reps: int,
    seed: int,
    n_jobs: int | None,
    progress: bool,
    size: int | None = None,
) -> list[T]:
    """The same for a task that takes `size` replications at once."""
    size = size or -(-reps // _MOST_BATCHES)
    batches = [range(first, min(first + size, reps)) for first in range(0, reps, size)]
    results: list[T] = []
    with progress_bar(reps, progress) as bar:
        for batch in in_parallel(partial(_run, task, seed), batches, n_jobs, len(batches)):
            results += batch
            bar.update(len(batch))
    return results


def in_parallel(
    task: Callable[[Item], T], items: Sequence[Item], n_jobs: int | None, batches: int
) -> Iterator[T]:
    """The results in order, from joblib's active backend, to which the items go in `batches`."""
    import joblib

    places = np.array_split(np.arange(len(items)), min(batches, len(items)))  # the larger first
    parts = (items[part[0] : part[-1] + 1] for part in places)
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    for results in parallel(joblib.delayed(_each)(task, part) for part in parts):
        yield from results


def generator_of(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _run(
    task: Callable[[list[np.random.Generator]], list[T]], seed: int, numbers: range
) -> list[T]:
    return task([generator_of(seed, number) for number in numbers])


def _each(task: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    return [task(item) for item in items]


def attempt(work: Callable[[], T]) -> tuple[T | Failure, tuple[str, ...]]:
    """The result or a numerical failure, and any other warnings. Bugs are left to propagate."""
    with collecting_warnings() as caught:
        try:
            result: T | Failure = work()
        except (GmmError, np.linalg.LinAlgError, ArithmeticError) as error:
            result = Failure(str(error))
    return result, tuple(str(w) for w in caught if not isinstance(w, ConvergenceWarning))


def report(subject: str, results: Iterable[tuple[object, tuple[str, ...]]]) -> Counter[str]:
    """Warn once of the failures, and of each other warning once; return the failures' reasons."""
    results = list(results)
    reasons = Counter(result.reason for result, _ in results if isinstance(result, Failure))
    if failed := reasons.total():
        tally = f"{subject} failed in {failed} of {len(results)} replications"
        commonest = f"The commonest reason: {reasons.most_common(1)[0][0]}"
        if len(results) - failed < 2:
            raise GmmError(f"{tally}. {commonest}")
        warn(f"{tally}, which are left out. {commonest}")
    if warned := [messages[0] for _, messages in results if messages]:
        warn(f"{subject} warned in {count(len(warned), 'replication')}, first: {warned[0]}")
    return reasons
