"""Linear algebra in which units do not matter: columns are scaled before they are judged."""

from collections.abc import Iterator, Sequence

import numpy as np

from pygmm._errors import listing
from pygmm._typing import Array

# A column is redundant when less than this share of its length lies outside the span of the
# columns before it. R's lm draws the line at the same place.
RANK_TOLERANCE = 1e-7


def dependent_columns(gram: Array, names: Sequence[str]) -> str | None:
    """A sentence naming the redundant columns of A, given A'A; None if there are none."""
    scale = _unit_scale(np.sqrt(np.abs(np.diag(gram))))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    # Eigenvalues at rounding level are zeros; their square roots would pass for signal.
    values[values < 4 * np.finfo(float).eps * values[-1]] = 0.0
    return redundant_columns(np.sqrt(values)[:, None] * vectors.T, names)


def redundant_columns(matrix: Array, names: Sequence[str]) -> str | None:
    """A sentence naming the columns that add nothing to those before them; None if none does."""
    clauses = [
        f"'{names[column]}' is {_made_of([names[part] for part in parts])}"
        for column, parts in dependencies(matrix)
    ]
    more = [f"and {len(clauses) - 5} more are redundant"] if len(clauses) > 5 else []
    return "; ".join(clauses[:5] + more) or None


def dependencies(matrix: Array) -> Iterator[tuple[int, list[int]]]:
    """Each redundant column, with the earlier columns that make it up."""
    unit = matrix / _unit_scale(np.linalg.norm(matrix, axis=0))
    basis = np.empty((len(unit), 0))
    kept: list[int] = []
    for position, column in enumerate(unit.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # Gram-Schmidt needs a second pass to stay orthogonal
        length = np.linalg.norm(rest)
        if length > RANK_TOLERANCE:
            basis = np.column_stack([basis, rest / length])
            kept.append(position)
        else:
            shares = np.abs(np.linalg.lstsq(unit[:, kept], column)[0])
            yield position, [kept[i] for i in np.flatnonzero(shares > 1e-6)]


def _made_of(parts: list[str]) -> str:
    if not parts:
        return "zero throughout"
    return f"a {'multiple' if len(parts) == 1 else 'linear combination'} of {listing(parts)}"


def _unit_scale(lengths: Array) -> Array:
    return np.where(lengths > 0, lengths, 1.0)
