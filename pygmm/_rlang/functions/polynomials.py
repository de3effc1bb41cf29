"""R's `poly`: raw and orthogonal polynomials of one variable or several."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Refused, Site
from pygmm._rlang.limits import MAX_COLUMNS, check_size
from pygmm._rlang.objects.values import Numbers
from pygmm._typing import Array

_Recurrence: TypeAlias = tuple[float, list[float], list[float]]


def poly(
    site: Site,
    x: Numbers,
    degree: Numbers | None = None,
    *more: Numbers,
    coefs: Refused = None,
    raw: bool = False,
    simple: bool = False,
) -> Numbers:
    """As in R, a lone number after `x` is the degree, and anything else another variable.

    The result is a plain matrix, and so the same whether or not it is `simple`.
    """
    if degree is None:
        return polym(site, x, *more, raw=raw)
    # In a single row of new data a second variable is a lone number too, so the fit decides.
    variables = len((site.learnt or {}).get(site.call, ()))
    is_named = any(tag and "degree".startswith(tag) for tag in site.tags)
    if not is_named and (more or degree.array.size != 1 or variables > x.width):
        return polym(site, x, degree, *more, raw=raw)
    if degree.array.size != 1 or not degree.floats.item().is_integer():
        raise GmmError("The degree must be one whole number.")
    return polym(site, x, *more, degree=int(degree.floats.item()), raw=raw)


def polym(
    site: Site, *parts: Numbers, degree: int = 1, coefs: Refused = None, raw: bool = False
) -> Numbers:
    """Each product of the variables' own polynomials whose degrees sum to at most `degree`."""
    columns = [column for part in parts for column in Numbers(part.matrix).floats.T]
    if not columns or len({len(column) for column in columns}) > 1:
        raise GmmError(
            "poly() needs variables of one length. After several, name the degree, as in "
            "poly(x, z, degree = 2)."
        )
    if not 1 <= degree <= MAX_COLUMNS:
        raise GmmError(f"The degree must be from 1 to {MAX_COLUMNS:,}.")
    if (width := math.comb(degree + len(columns), degree) - 1) > MAX_COLUMNS:
        raise GmmError(f"The polynomial would have more than {MAX_COLUMNS:,} columns.")
    check_size("The polynomial", len(columns[0]), width)
    recurrences = site.learn(
        lambda: [None if raw else _recurrence(x[~np.isnan(x)], degree) for x in columns]
    )
    if len(recurrences) != len(columns):
        raise GmmError(f"The fit had {len(recurrences)} variables here, not {len(columns)}.")
    bases = [_basis(x, degree, each) for x, each in zip(columns, recurrences, strict=True)]
    if len(bases) == 1:
        return Numbers(bases[0])
    powers: list[tuple[int, ...]] = [()]
    for _ in bases:  # the first variable's degree varies fastest
        powers = [
            (*old, new) for new in range(degree + 1) for old in powers if sum(old) + new <= degree
        ]
    products = np.ones((len(columns[0]), width), order="F")
    for product, degrees in zip(products.T, powers[1:], strict=True):
        for basis, own in zip(bases, degrees, strict=True):
            if own:
                product *= basis[:, own - 1]
    return Numbers(products, names=tuple(".".join(map(str, degrees)) for degrees in powers[1:]))


def _basis(x: Array, degree: int, recurrence: _Recurrence | None) -> Array:
    if recurrence is None:
        return x[:, None] ** np.arange(1, degree + 1)
    centre, shifts, norms = recurrence
    basis = np.empty((len(x), degree), order="F")
    centred, previous, current = x - centre, np.zeros(1), np.full(1, 1 / norms[0])
    for j in range(degree):
        basis[:, j] = ((centred - shifts[j]) * current - norms[j] * previous) / norms[j + 1]
        previous, current = current, basis[:, j]
    return basis


def _recurrence(x: Array, degree: int) -> _Recurrence:
    """Constants of the three-term recurrence of polynomials orthonormal on `x` (Forsythe 1957)."""
    if np.isinf(x).any():
        raise GmmError("poly() cannot take an infinite value.")
    if degree >= (distinct := len(np.unique(x))):
        raise GmmError(f"The degree must be below the number of distinct values, {distinct}.")
    centre = float(x.mean())
    centred, shifts, norms = x - centre, [], [len(x) ** 0.5]
    previous, current = np.zeros(len(x)), np.full(len(x), 1 / norms[0])
    for _ in range(degree):
        shifts.append(float(centred @ current**2))
        following = (centred - shifts[-1]) * current - norms[-1] * previous
        norms.append(float(np.linalg.norm(following)))
        previous, current = current, following / norms[-1]
    return centre, shifts, norms


FUNCTIONS: dict[str, Callable[..., Any]] = {"poly": poly, "polym": polym}
