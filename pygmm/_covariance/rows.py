"""Passes over a tall matrix in blocks, so that memory does not grow with its length."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pygmm._covariance.scratch import scratch
from pygmm._typing import Array, Indices, Mask, Rows

# In numbers held: a block fits a core's cache, and a matrix is kept whole up to 32 MB.
BLOCK_SIZE = 2**16
KEPT_SIZE = 4_000_000

# A column is constant when it strays less than this from its mean, relatively: the rest is
# rounding, which scaling to unit variance would later pass off as signal.
_ROUNDING = 2e-14


def block_length(rows: Rows) -> int:
    """The number of rows to read at once."""
    return max(BLOCK_SIZE // rows.shape[1], 2048)


def read(rows: Rows, start: int, stop: int) -> Array:
    """These rows with each column contiguous, which sums and transforms along time need."""
    block = rows[start:stop]
    if block.strides[0] == block.itemsize:
        return block
    copy = scratch(*block.shape)
    copy[...] = block
    return copy


def product(block: Array, matrix: Array) -> Array:
    """block @ matrix, column-major."""
    result = scratch(len(block), matrix.shape[1])
    np.matmul(matrix.T, block.T, out=result.T)
    return result


def sum_blocks(rows: Rows, term: Callable[[Array], Array], lags: int = 0) -> Array:
    """The sum of `term` over blocks of the rows after the first `lags`.

    Each block begins with the `lags` rows that precede it.
    """
    step = block_length(rows)
    total = term(read(rows, 0, lags + step))
    for start in range(step, rows.shape[0] - lags, step):
        total += term(read(rows, start, start + lags + step))
    return total


def group_totals(rows: Rows, codes: Indices) -> Array:
    """Each group's sum of rows, column-major. `codes` number the groups from 0."""
    groups = int(codes.max()) + 1
    totals = np.zeros((rows.shape[1], groups))
    step = max(block_length(rows), groups)
    for start in range(0, len(codes), step):
        labels = codes[start : start + step]
        for total, column in zip(totals, read(rows, start, start + step).T, strict=True):
            total += np.bincount(labels, column, groups)
    return totals.T


def gram(block: Array) -> Array:
    """B'B, symmetric up to rounding."""
    lines = block.T
    if len(block) < 4000 or not 2 < len(lines) <= 14:
        return np.asarray(lines.dot(block))
    # That is BLAS's symmetric product, which for few columns can take twice as long as the general
    # one. A copy would steer NumPy away too, but on some processors costs more than either.
    return np.concatenate([lines[:-1] @ block, lines[-1:] @ block])


def lagged_products(rows: Rows, lag: int) -> Array:
    """The sum over t of x(t) x(t - lag)'."""
    return sum_blocks(rows, lambda block: block[lag:].T @ block[: max(len(block) - lag, 0)], lag)


def kept(rows: Rows) -> Rows:
    """Rows that will be read again: computed once if they are few, else left lazy."""
    n, q = rows.shape
    return rows if n * q > KEPT_SIZE else whole(rows)


def whole(rows: Rows) -> Array:
    """All the rows, column-major."""
    return read(rows, 0, rows.shape[0])


def combined(rows: Rows, matrix: Array | None) -> Rows:
    """rows @ matrix, if there is one."""
    return rows if matrix is None else kept(_Combined(rows, matrix))


@dataclass(frozen=True, eq=False)
class _Combined:
    rows: Rows
    matrix: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape[0], self.matrix.shape[1]

    def __getitem__(self, rows: slice, /) -> Array:
        return product(self.rows[rows], self.matrix)


def centered(rows: Rows) -> Rows:
    """The rows less their mean, with constant columns exactly zero."""
    mean = sum_blocks(rows, lambda block: block.sum(axis=0)) / rows.shape[0]
    first = zip(rows[:1].tolist()[0], mean.tolist(), strict=True)
    if not any(abs(value - level) < _ROUNDING * abs(level) for value, level in first):
        return Centered(rows, mean, None)
    noise = _ROUNDING * np.abs(mean)
    strays = sum_blocks(rows, lambda block: (~(np.abs(block - mean) < noise)).sum(axis=0))
    return Centered(rows, mean, strays == 0)


@dataclass(frozen=True, eq=False)
class Centered:
    rows: Rows
    mean: Array
    constant: Mask | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    def __getitem__(self, rows: slice, /) -> Array:
        given = self.rows[rows]
        block = np.subtract(given, self.mean, out=scratch(*given.shape))
        if self.constant is not None:
            block[:, self.constant] = 0.0
        return block
