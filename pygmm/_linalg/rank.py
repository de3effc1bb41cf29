"""Which columns are redundant. Columns are scaled first, so their units do not matter."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from pygmm._errors import listing
from pygmm._linalg.spectrum import Spectrum, null_space
from pygmm._linalg.triangular import (
    BLOCK,
    column_lengths,
    independence,
    safe_cholesky,
    triangular_factor,
    unit_scale,
    upper_factor,
    upper_inverse,
)
from pygmm._typing import Array, Mask

# A column is redundant when less than this share of its length lies outside the span of the
# columns before it. R's lm draws the line at the same place.
RANK_TOLERANCE = 1e-7


def dependent_columns(gram: Array, names: Sequence[str]) -> str | None:
    """A sentence naming the redundant columns of A, given A'A; None if there are none."""
    return redundant_columns(Spectrum.of(gram).correlation_root, names)


def redundant_in_gram(gram: Array, preference: Array) -> Mask:
    """The fewest columns of A to drop, given A'A. Those of high `preference` go first."""
    null, marks = null_space(gram), np.zeros(len(gram), dtype=bool)
    if null.size:
        order = scipy.linalg.qr(null.T * preference, mode="r", pivoting=True)[1]
        marks[order[: null.shape[1]]] = True
    return marks


def redundant_columns(
    matrix: Array, names: Sequence[str], tolerance: float = RANK_TOLERANCE
) -> str | None:
    """A sentence naming the columns that add nothing to those before them; None if none does."""
    return _described(list(dependencies(matrix, tolerance)), names) or None


def _described(found: list[tuple[int, list[int]]], names: Sequence[str]) -> str:
    clauses = [
        f"'{names[column]}' is {_made_of([names[part] for part in parts])}"
        for column, parts in found[:5]
    ]
    more = [f"and {len(found) - 5} more are redundant"] if len(found) > 5 else []
    return "; ".join(clauses + more)


def collinear_variables(
    matrix: Array, names: Sequence[str], tolerance: float = RANK_TOLERANCE
) -> str | None:
    """`redundant_columns` for data, with the remedy if some are only very nearly so."""
    found = list(dependencies(matrix, tolerance))
    if not found:
        return None
    cause, leading = _described(found, names), matrix[:, : found[0][0] + 1]
    left = independence(leading)[-1] if len(leading) >= leading.shape[1] else 0.0
    # Rounding is in proportion to the terms of the combination, which may far exceed their sum.
    earlier = leading[:, :-1] / unit_scale(column_lengths(leading[:, :-1]))
    terms = np.abs(np.linalg.lstsq(earlier, leading[:, -1])[0]).sum()
    if left > 2e-14 * terms:
        digits = "seven" if tolerance == RANK_TOLERANCE else round(-math.log10(tolerance))
        return f"{cause} (to {digits} digits; if a variable lies far from zero, centre it)"
    return cause


def is_rounding(left: Array, columns: Array) -> Mask:
    """Whether these sums of squares, left of the columns by some fit, are only rounding error.

    That is a negligible share of a column's variation, or the last digits of its level.
    """
    squares = np.vecdot(columns.T, columns.T)
    variation = squares - columns.sum(axis=0) ** 2 / len(columns)
    return np.asarray(left <= RANK_TOLERANCE**2 * variation + 1e-22 * squares)


def vanished(before: Array, after: Array) -> Mask:
    """The columns of which a transformation left only rounding error."""
    return is_rounding(np.vecdot(after.T, after.T), before)


def dependencies(
    matrix: Array, tolerance: float = RANK_TOLERANCE
) -> Iterator[tuple[int, list[int]]]:
    """Each redundant column, with the earlier columns that make it up."""
    redundant = aliased(matrix, tolerance)
    if not redundant.any():
        return
    kept, others = np.flatnonzero(~redundant), np.flatnonzero(redundant)
    shares = np.empty((0, others.size))
    if kept.size:
        unit = _without_zero_rows(matrix) / unit_scale(column_lengths(matrix))
        upper = upper_factor(unit[:, np.r_[kept, others]])[: kept.size]
        earlier = upper[:, kept.size :] * (kept[:, np.newaxis] < others)
        shares = np.abs(upper_inverse(upper[:, : kept.size]) @ earlier)
    for column, own in zip(others.tolist(), shares.T, strict=True):
        yield column, kept[own > 10 * tolerance].tolist()


def aliased(matrix: Array, tolerance: float = RANK_TOLERANCE) -> Mask:
    """The columns that add nothing to those before them, and that R's lm would drop."""
    rows, columns = matrix.shape
    if rows >= columns > 0 and safe_cholesky(matrix) is not None:
        return np.zeros(columns, dtype=bool)
    if rows > 2 * columns > 0:
        matrix = triangular_factor(matrix)
    matrix, lengths = _without_zero_rows(matrix), column_lengths(matrix)
    if len(matrix) >= columns > 0 and (independence(matrix) > tolerance * lengths).all():
        return np.zeros(columns, dtype=bool)
    return _gram_schmidt(matrix / unit_scale(lengths), tolerance)


def _without_zero_rows(matrix: Array) -> Array:
    """The triangular factor of a wide matrix has many."""
    return matrix if (used := matrix.any(axis=1)).all() else matrix[used]


def _gram_schmidt(unit: Array, tolerance: float) -> Mask:
    """Which columns leave nothing. Unlike LAPACK's QR, it does not let those disturb the rest."""
    basis = np.empty((min(unit.shape), len(unit)))
    skipped, rank = np.ones(unit.shape[1], dtype=bool), 0
    for start in range(0, len(skipped), BLOCK):
        block, before = _outside(unit[:, start : start + BLOCK].T, basis[:rank]), rank
        for position, column in enumerate(block, start):
            rest = _outside(column, basis[before:rank])
            length = math.sqrt(rest @ rest)
            if length > tolerance and rank < len(basis):
                # Scaling up a short remainder scales up its rounding along earlier blocks too.
                rest = _outside(rest, basis[:before]) if length < 1e-3 else rest
                basis[rank], skipped[position] = rest / length, False
                rank += 1
    return skipped


def _outside(vectors: Array, basis: Array) -> Array:
    """Rows less their projection on orthonormal rows. It takes a second pass to be orthogonal."""
    for _ in range(2):
        vectors = vectors - (vectors @ basis.T) @ basis
    return vectors


def _made_of(parts: list[str]) -> str:
    if not parts:
        return "zero throughout"
    return f"a {'multiple' if len(parts) == 1 else 'linear combination'} of {listing(parts)}"
