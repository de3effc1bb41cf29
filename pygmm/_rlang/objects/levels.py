"""Values as text, and as the levels of a factor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.limits import MAX_LEVELS
from pygmm._rlang.objects.collation import collation_key
from pygmm._rlang.objects.values import Factor, Numbers, Vector, cells_of
from pygmm._rtext.numbers import format_number


def strings(vector: Vector) -> list[str | None]:
    """Each element as R's as.character gives it."""
    factor = labelled(vector.flattened())
    return [factor.levels[code] if code >= 0 else None for code in factor.codes.tolist()]


def label(value: object) -> str:
    """A value as the name of a level."""
    if isinstance(value, (bool, np.bool_)):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, (float, np.floating)):
        return str(value)
    # Years and codes, of which there may be very many, need no choice of notation.
    number = float(value)
    if number.is_integer() and abs(number) < 1e5:
        return str(int(number))
    text = format_number(number, 15)
    # R's fifteen digits would make one level of 1e15 and 1e15 + 1.
    return str(int(number)) if 1e15 <= abs(number) < 2**53 and float(text) != number else text


def labelled(vector: Vector, *, is_limited: bool = False) -> Factor:
    """Numbers as a factor with its levels in rising order; anything else as it is."""
    if isinstance(vector, Factor):
        return vector
    if vector.width != 1:
        raise GmmError(f"A factor needs one column, but there are {vector.width}.")
    if vector.kind == "complex":
        raise GmmError("Complex numbers cannot be turned into text or levels.")
    array = (vector.array if vector.exact is None else vector.exact).ravel()
    codes, distinct = pd.factorize(array.astype(array.dtype.newbyteorder("="), copy=False))
    _check_levels(len(distinct) if is_limited else 0)
    order = np.argsort(distinct)
    if distinct.dtype == np.float32:
        # Widening 0.1 would name its level 0.100000001490116.
        distinct = distinct.astype(str)
    as_kind = {"double": float, "integer": int, "logical": bool}[vector.kind]
    labels = [label(as_kind(float(v) if isinstance(v, str) else v)) for v in distinct.tolist()]
    rising = dict.fromkeys(labels[place] for place in order.tolist())
    return Factor(codes, tuple(labels)).with_levels(list(rising))


def under_common_levels(*parts: Vector) -> list[Factor]:
    factors = [labelled(part.flattened()) for part in parts]
    levels = list(dict.fromkeys(level for factor in factors for level in factor.levels))
    return [factor.with_levels(levels) for factor in factors]


def as_text(vector: Vector) -> Factor:
    """Each element as text, in the same shape and under the same names."""
    flat = labelled(vector.flattened())
    codes = flat.codes.reshape(cells_of(vector).shape, order="F")
    return Factor(codes, flat.levels, "text", None, vector.rownames, vector.names)


def rearranged_text(arrange: Callable[..., Numbers], *parts: Vector) -> Factor:
    """Text arranged by a function that arranges numbers, and that is given its codes."""
    texts = [as_text(part) for part in parts]
    levels = tuple(dict.fromkeys(level for own in texts for level in own.levels))
    codes = [
        Numbers(own.with_levels(levels).codes.astype(float), "double", own.names, own.rownames)
        for own in texts
    ]
    result = arrange(*codes)
    arranged = np.nan_to_num(result.floats, nan=-1).astype(np.intp)
    return Factor(arranged, levels, "text", None, result.rownames, result.names, result.attributes)


def as_factor(vector: Vector) -> Factor:
    """R's as.factor: a factor stays as it is, and all else gets its values as sorted levels."""
    factor = labelled(vector, is_limited=True)
    if factor.kind in ("factor", "ordered"):
        return factor
    _check_levels(len(factor.levels))
    levels = factor.used_levels()
    if factor.kind == "text":
        levels = tuple(sorted(levels, key=collation_key))
    return replace(factor.flattened().with_levels(levels), kind="factor")


def _check_levels(levels: int) -> None:
    if levels > MAX_LEVELS:
        raise GmmError(
            f"The factor would have {levels:,} levels; the limit is {MAX_LEVELS:,}. "
            "Is it an identifier, or a continuous variable?"
        )
