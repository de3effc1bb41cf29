"""Sizes far beyond real use, past which a formula is refused before it takes time or memory."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from pygmm._errors import GmmError

MAX_CHARACTERS = 100_000
MAX_NESTING = 64
MAX_TERMS = 5_000
MAX_ORDER = 100
MAX_COLUMNS = 10_000
MAX_LEVELS = 100_000
MAX_ROUNDS = 10_000_000  # of a while loop
MAX_CELLS = 1_000_000_000
# So many numbers may be built beside data of any size: 2 GB.
_FREE_CELLS = 250_000_000


@dataclass(slots=True)
class Allowance:
    """What one variable of a formula may build, which grows with the `rows` of its data."""

    rows: int = 0
    spent: float = 0

    def spend(self, what: str, rows: float, columns: int) -> None:
        self.spent += rows * columns
        too_long = rows > max(_FREE_CELLS, 10 * self.rows)
        if too_long or self.spent > max(_FREE_CELLS, self.rows * MAX_COLUMNS):
            raise GmmError(
                f"{what} would bring the term to {self.spent:,.0f} numbers, out of all proportion "
                f"to the {self.rows:,} rows of the data."
            )


_allowance: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


@contextlib.contextmanager
def allowing(allowance: Allowance | None) -> Iterator[None]:
    token = _allowance.set(allowance)
    try:
        yield
    finally:
        _allowance.reset(token)


def check_size(what: str, rows: float, columns: int = 1) -> None:
    """Refuse a vector or matrix that is about to be made, if it is too large."""
    if rows * columns > MAX_CELLS:
        raise GmmError(
            f"{what} would hold {rows * columns:,.0f} numbers; the limit is {MAX_CELLS:,}."
        )
    if (current := _allowance.get()) is not None:
        current.spend(what, rows, columns)
