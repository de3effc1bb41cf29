"""R's stream of random numbers: the Mersenne Twister, seeded and read as R does."""

import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pygmm._errors import GmmError, warn
from pygmm._rargs import choice, r_keywords
from pygmm._typing import Array

_STATE_WORDS = 624
_LARGEST_SEED = 2**31 - 1
# R never returns 0: a zero word gives this instead, about half the spacing of the others.
_SMALLEST_UNIFORM = 1.1641532185403984e-10


class Stream:
    """Uniforms in (0, 1), the same sequence whether read singly or in arrays."""

    def __init__(self, seed: int | None = None) -> None:
        self.restart(seed)

    def restart(self, seed: int | None) -> None:
        """Start again from `seed`, or from the system's entropy."""
        self.seeded, self.inherited = seed is not None, False
        self._seed = seed
        for made_on_use in ("_seeds", "_twister"):  # a simulator in NumPy never needs them
            vars(self).pop(made_on_use, None)
        # Drawn but not yet used, the next one last: single draws from NumPy are slow.
        self._ahead: list[float] = []

    def checkpoint(self) -> Callable[[], None]:
        """What puts the stream back to where it is now."""
        state, ahead = self._twister.state, [*self._ahead]

        def restore() -> None:
            self._twister.state, self._ahead = state, ahead

        return restore

    @cached_property
    def _seeds(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(None if self._seed is None else self._seed % 2**32)

    @cached_property
    def _twister(self) -> np.random.MT19937:
        twister = np.random.MT19937(self._seeds)
        if self._seed is not None:
            twister.state = {
                "bit_generator": "MT19937",
                "state": {"key": _initial_state(self._seed), "pos": _STATE_WORDS},
            }
        return twister

    def next_seed(self) -> int:
        """A seed for another generator. It takes no uniform, so the stream keeps in step with R."""
        return int(self._seeds.spawn(1)[0].generate_state(1)[0])

    def uniform(self) -> float:
        """The next uniform."""
        if not self._ahead:
            self._ahead = self._draw(256)[::-1].tolist()
        return self._ahead.pop()

    def uniforms(self, n: int) -> Array:
        """The next `n` uniforms."""
        if not self._ahead:
            return self._draw(n)
        waiting = [self._ahead.pop() for _ in range(min(n, len(self._ahead)))]
        return np.concatenate([waiting, self._draw(n - len(waiting))])

    def _draw(self, n: int) -> Array:
        uniforms: Array = self._twister.random_raw(n).view(np.int64).astype(np.float64)
        uniforms *= 2.0**-32
        uniforms[uniforms == 0] = _SMALLEST_UNIFORM
        return uniforms


def _initial_state(seed: int) -> NDArray[np.uint32]:
    """Terms 52 to 675 of x -> 69069 x + 1 (mod 2^32), which is what `.Random.seed` shows."""
    powers = np.cumprod(np.r_[1, np.full(51 + _STATE_WORDS, 69069)], dtype=np.uint32)
    terms = powers[1:] * np.uint32(seed % 2**32) + np.cumsum(powers[:-1], dtype=np.uint32)
    return np.asarray(terms[-_STATE_WORDS:], dtype=np.uint32)


_shared = Stream()
_override: ContextVar[Stream] = ContextVar("stream")


def current() -> Stream:
    """The stream of the innermost `seeded` block in this thread, or else the shared one."""
    stream = _override.get(_shared)
    if stream.inherited:
        stream.inherited = False
        warn(
            "This process was forked after set_seed, so it draws the same numbers as its parent "
            "and every other worker. Call set_seed in each task, with a seed of its own."
        )
    return stream


def _after_fork() -> None:
    if _shared.seeded:
        _shared.inherited = True
    else:
        _shared.restart(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Draw as after `set_seed(seed)`, leaving the outer stream and other threads untouched."""
    token = _override.set(Stream(_checked_seed(seed)))
    try:
        yield
    finally:
        _override.reset(token)


@r_keywords
def set_seed(
    seed: int | None,
    kind: str | None = None,
    normal_kind: str | None = None,
    sample_kind: str | None = None,
) -> None:
    """Start the random numbers where R's `set.seed` starts them.

    It also makes `bootstrap` and `monte_carlo` repeatable. NumPy's and Python's own generators, and
    other processes, are not affected.

    Parameters
    ----------
    seed : int or None
        A whole number within R's integers, or None to start from the system's entropy.
    kind, normal_kind, sample_kind : str, optional
        Only R's defaults exist here: "Mersenne-Twister", "Inversion" and "Rejection".

    Examples
    --------
    >>> from pygmm.r import runif, set_seed
    >>> set_seed(1)
    >>> runif(3)
    array([0.26550866, 0.3721239 , 0.57285336])
    """
    for argument, value, default in [
        ("kind", kind, "Mersenne-Twister"),
        ("normal_kind", normal_kind, "Inversion"),
        ("sample_kind", sample_kind, "Rejection"),
    ]:
        if value is not None:
            choice(argument, value, [default, "default"])
    _override.get(_shared).restart(None if seed is None else _checked_seed(seed))


def _checked_seed(seed: object) -> int:
    if isinstance(seed, numbers.Real):
        number = float(seed)
        if number.is_integer() and abs(number) <= _LARGEST_SEED:
            return int(number)
    raise GmmError(
        f"seed must be a whole number from -{_LARGEST_SEED} to {_LARGEST_SEED}, not {seed!r}."
    )
