"""R's operators, with NA passed on as R passes it.

Where `strict`, as in formulas, only a single value is recycled.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygmm._errors import GmmError, listing, warn
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.collation import collation_key
from pygmm._rlang.objects.levels import as_text, labelled
from pygmm._rlang.objects.values import (
    Factor,
    NumberKind,
    Numbers,
    Vector,
    attributes_for,
    cells_of,
    described,
    frame_of,
    is_frame,
    is_matrix,
    kind_of,
    logical,
    matrix_of,
    not_numbers,
    text,
)
from pygmm._rlang.operations.indexing import cells_of_frame
from pygmm._rlang.operations.times import aligned, is_series
from pygmm._rlang.parsing.source import warn_at_line


def power(base: Any, exponent: Any) -> Any:
    # NumPy's general power is some fifty times slower than a product, and moments are full of both.
    only = exponent if isinstance(exponent, float) else exponent.shape == (1,) and exponent.item()
    if only in (2, 3, 4):
        square = base * base
        return square if only == 2 else square * (base if only == 3 else square)
    return np.power(base, exponent)


ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": power,
    "%%": np.mod,
    # NumPy makes NaN of Inf // 2, which would pass for a missing value.
    "%/%": lambda a, b: np.where(np.isinf(a), a / b, a // b),
}
COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
}
_CONNECTIVES = ("&", "|", "&&", "||")
OPERATORS = (*ARITHMETIC, *COMPARISONS, "&", "|", ":", "%in%", "%*%")


def as_vector(value: Any) -> Vector:
    """Numbers or a factor as they are, a data frame as a matrix, and NULL as an empty vector."""
    if isinstance(value, (Numbers, Factor)):
        return value
    if value is None:
        return Numbers(np.empty(0), "logical")
    if is_frame(value):
        return matrix_of(value)
    raise GmmError(f"A vector or matrix is needed, not {described(value)}.")


def as_complex(value: Any) -> Numbers:
    """Numbers that may be complex."""
    vector = value if type(value) is Numbers else as_vector(value)
    if isinstance(vector, Factor):
        raise GmmError(f"Numbers are needed, but the variable {not_numbers(vector)}")
    return vector


def as_numbers(value: Any) -> Numbers:
    real = value if type(value) is Numbers else as_complex(value)
    if real.kind == "complex":
        raise GmmError("Real numbers are needed here, not complex ones: take Re(), Im() or Mod().")
    return real


def conformed(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """The arrays in shapes that broadcast as R recycles: a scalar, or a vector down columns.

    R would also repeat a shorter vector, which on data is nearly always a mistake.
    """
    sized = [array for array in arrays if array.size != 1]
    rows = {len(array) for array in sized}
    widths = {array.shape[1] for array in sized if array.ndim == 2} - {1}
    if len(rows) > 1 or len(widths) > 1:
        sizes = " and ".join(" × ".join(map(str, array.shape)) for array in sized)
        raise GmmError(f"The lengths differ: {sizes}. To repeat a vector, use rep().")
    if all(array.ndim == 1 for array in arrays):
        return list(arrays)
    return [array if array.ndim == 2 else array[:, None] for array in arrays]


def recycled(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """The arrays in shapes that broadcast as R recycles: shorter ones repeat, down the columns."""
    sizes = [array.size for array in arrays]
    size = max(sizes) if all(sizes) else 0
    shapes = {array.shape for array in arrays if array.ndim == 2}
    if len(shapes) > 1:
        shown = " and ".join(" × ".join(map(str, a.shape)) for a in arrays if a.ndim == 2)
        raise GmmError(f"The matrices are not conformable: {shown}.")
    shape = shapes.pop() if shapes else (size,)
    if math.prod(shape) != size:
        if size and shape != (1, 1):
            raise GmmError(f"A vector of {size:,} is longer than the {shape} matrix beside it.")
        shape, arrays = (size,), tuple(array.ravel() for array in arrays)
    if size and any(size % own for own in sizes):
        warn_at_line(f"The longer length is not a multiple of the shorter: {listing(sizes)}.")
    return [_stretched(array, shape) for array in arrays]


def _stretched(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if array.shape == shape or array.shape == (1,):
        return array
    if array.shape == shape[:1]:
        return array[:, None]
    return np.resize(array, shape[::-1]).T


def named_like(result: Numbers, *operands: Any) -> Numbers:
    """`result`, new and elementwise, with the names and attributes of operands of its shape."""
    for operand in reversed(operands):
        if cells_of(operand).shape == result.array.shape:
            if operand.names or operand.rownames:
                result.names, result.rownames = operand.names, operand.rownames
            if kept := attributes_for(result.kind, operand):
                result.attributes = {**(result.attributes or {}), **kept}
    return result


def unary(operator: str, operand: Any) -> Any:
    x = as_complex(operand)
    if operator == "!":
        return named_like(logical(x.array == 0, x.missing()), x)
    kind: NumberKind = "integer" if x.kind == "logical" else x.kind
    result = named_like(Numbers(-x.floats if operator == "-" else x.floats, kind), x)
    return frame_of(result) if is_frame(operand) else result


def binary(operator: str, left: Any, right: Any, *, strict: bool = True) -> Any:
    fitted = conformed if strict else recycled
    if is_series(left) and is_series(right) and operator not in ("%in%", "%*%"):
        left, right = aligned([left, right], is_union=False)
    if operator in ARITHMETIC:
        x, y = as_complex(left), as_complex(right)
        array = ARITHMETIC[operator](*fitted(x.floats, y.floats))
        whole = operator not in ("/", "^") and {x.kind, y.kind} <= {"integer", "logical"}
        result = named_like(Numbers(array, "integer" if whole else kind_of(array)), x, y)
        if operator == "-" and "POSIXct" in (y.attributes or {}).get("class", ()):
            result.attributes = {"class": ("difftime",), "units": text(["secs"])}
        return frame_of(result) if is_frame(left) or is_frame(right) else result
    if operator in COMPARISONS:
        left, right = (cells_of_frame(x) if is_frame(x) else x for x in (left, right))
    left, right = as_vector(left), as_vector(right)
    if operator == "%in%":
        return _among(left, right)
    if operator == "%*%":
        return matrix_product(as_complex(left), as_complex(right))
    if operator in COMPARISONS and (isinstance(left, Factor) or isinstance(right, Factor)):
        return _compare_labels(operator, left, right, strict)
    x, y = map(as_complex if operator in ("==", "!=") else as_numbers, (left, right))
    if operator == ":":
        return _range(x, y)
    if operator in COMPARISONS:
        a, b = fitted(*_comparable(x, y))
        return named_like(logical(COMPARISONS[operator](a, b), np.isnan(a) | np.isnan(b)), x, y)
    if operator in _CONNECTIVES:
        return named_like(_connective(operator, *fitted(x.array, y.array)), x, y)
    raise GmmError(f"The operator {operator} is not known.")


def _comparable(x: Numbers, y: Numbers) -> tuple[NDArray[Any], NDArray[Any]]:
    """A typed 0.1 is rounded as the float32 data were, so that x == 0.1 finds its rows."""
    a, b = x.array, y.array
    if a.dtype == np.float32 and b.size == 1:
        return a, b.astype(np.float32)
    if b.dtype == np.float32 and a.size == 1:
        return a.astype(np.float32), b
    return a, b


def _connective(operator: str, a: NDArray[Any], b: NDArray[Any]) -> Numbers:
    if len(operator) == 2 and max(a.size, b.size) != 1:
        raise GmmError(f"{operator} takes single values; between vectors, write {operator[0]}.")
    unknown = np.isnan(a) | np.isnan(b)
    if operator[0] == "&":
        false = (a == 0) | (b == 0)
        return logical(~false, unknown & ~false)
    true = (np.abs(a) > 0) | (np.abs(b) > 0)
    return logical(true, unknown & ~true)


def _compare_labels(operator: str, left: Vector, right: Vector, strict: bool) -> Any:
    x, y = (as_text(side) if is_matrix(side) else labelled(side) for side in (left, right))
    if "dates" in (x.kind, y.kind):
        return binary(operator, _instants(x), _instants(y), strict=strict)
    levels = list(dict.fromkeys(x.levels + y.levels))
    if operator not in ("==", "!="):
        levels = _ranked(
            operator, levels, [side for side in (left, right) if isinstance(side, Factor)]
        )
    fitted = conformed if strict else recycled
    a, b = fitted(x.with_levels(levels).codes, y.with_levels(levels).codes)
    result = logical(COMPARISONS[operator](a, b), (a < 0) | (b < 0))
    return named_like(result, *(side for side in (left, right) if side.kind != "factor"))


def _instants(dates: Factor) -> Numbers:
    """Microseconds since 1970, which a float holds exactly for some centuries."""
    times = pd.to_datetime(list(dates.levels), format="ISO8601", utc=True, errors="coerce")
    if dates.kind not in ("dates", "text") or times.hasnans:
        raise GmmError(
            "Dates are compared with dates written as '2020-12-31', "
            f"not {listing(dates.levels, 3)}."
        )
    # The clock time as written, so that a bare date means that day in the data's own time zone.
    local = [np.datetime64(pd.Timestamp(level).tz_localize(None), "us") for level in dates.levels]
    return Numbers(dates.spread(np.array(local, "datetime64[us]").astype(np.float64)))


def _ranked(operator: str, levels: list[str], factors: list[Factor]) -> list[str]:
    if any(factor.kind == "factor" for factor in factors):
        raise GmmError(f"The levels of a factor have no order for {operator}; see ordered().")
    for factor in factors:
        if factor.kind == "ordered":
            if strangers := [level for level in levels if level not in factor.levels]:
                raise GmmError(f"{listing(strangers)} is not among {listing(factor.levels)}.")
            return list(factor.levels)
    if len(factors) == 1:
        warn(f"{operator} compares text with a number alphabetically, so that '10' is below '9'.")
    return sorted(levels, key=collation_key)


def _among(left: Vector, right: Vector) -> Numbers:
    if isinstance(left, Numbers) and isinstance(right, Numbers):
        narrow = left.array.dtype == np.float32
        found = np.isin(left.array, right.array.astype(np.float32) if narrow else right.array)
        return Numbers((found | (left.missing() & right.missing().any())).ravel("F"), "logical")
    x, table = labelled(left.flattened()), labelled(right.flattened())
    present = set(table.used_levels())
    per_level = np.array([level in present for level in x.levels], dtype=bool)
    return Numbers(x.spread(per_level, bool(table.missing().any())), "logical")


def _range(start: Numbers, stop: Numbers) -> Numbers:
    if start.array.size != 1 or stop.array.size != 1:
        raise GmmError("Inside a function, a:b is a range and needs single numbers.")
    first, last = start.floats.item(), stop.floats.item()
    if not math.isfinite(last - first):
        raise GmmError("The ends of a range must be finite.")
    length = int(abs(last - first) + 1e-10) + 1
    check_size("The range", length)
    steps = np.arange(length, dtype=np.float64)
    values = first + steps if last >= first else first - steps
    return Numbers(values, "integer" if first.is_integer() else "double")


def matrix_product(x: Numbers, y: Numbers) -> Numbers:
    a, b = x.floats, y.floats
    # A vector is a row or a column, whichever fits.
    if a.ndim == 1:
        a = a[None, :] if len(a) == len(b) else a[:, None]
    if b.ndim == 1:
        is_row = a.shape[1] == 1 and (x.array.ndim == 2 or len(a) == 1)
        b = b[None, :] if is_row else b[:, None]
    if a.shape[1] != len(b):
        raise GmmError(f"%*% cannot multiply the shapes {x.array.shape} and {y.array.shape}.")
    check_size("The matrix product", len(a), b.shape[1])
    product = a.dot(b)
    names = y.names if y.array.ndim == 2 else None
    return Numbers(product, kind_of(product), names, x.rownames if x.array.ndim == 2 else None)
