"""The instruments of seemingly unrelated regressions: the regressors of all the equations."""

from collections.abc import Iterable

import numpy as np
import scipy

from pygmm._linalg import Cholesky, condition_number, dependencies, triangular_factor, upper_factor
from pygmm._typing import Array, Names

# S is made of cross-products, which past this condition number keep fewer than eight digits.
_WELL_CONDITIONED = 1e4


def union_of(matrices: Iterable[tuple[Array, Names]]) -> tuple[Array, Names]:
    """Independent columns that span all of these, with the intercept first.

    The estimates depend only on that span, and the user never asked for these columns to stand
    side by side. So redundant ones are left out, and nearly redundant ones are orthogonalised.
    """
    columns: dict[str, Array] = {}
    for values, names in matrices:
        for name, column in zip(names, values.T, strict=True):
            # The variable 'fb' and the level 'b' of a factor 'f' have one name.
            while name in columns and not np.array_equal(columns[name], column):
                name += "'"
            columns[name] = column
    names = tuple(sorted(columns, key=lambda name: name != "(Intercept)"))
    values = np.array([columns[name] for name in names]).T
    if _can_stay(values):
        return values, names
    upper = triangular_factor(values)
    kept = np.setdiff1d(np.arange(len(names)), [place for place, _ in dependencies(upper)])
    if not kept.size:
        return values, names
    values = np.asfortranarray(values[:, kept])
    if condition_number(upper_factor(upper[:, kept])) > _WELL_CONDITIONED:
        values = scipy.linalg.qr(values, mode="economic")[0] * np.sqrt(len(values))
    return values, tuple(names[place] for place in kept)


def _can_stay(values: Array) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        gram = values.T @ values
    if not np.isfinite(gram).all():
        return True  # for the model to refuse, by name
    return Cholesky(gram).condition() <= _WELL_CONDITIONED
