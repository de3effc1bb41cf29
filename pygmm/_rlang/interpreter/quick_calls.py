"""The commonest calls of compiled code, for plain real numbers. All else goes to `BUILTINS`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.limits import MAX_CELLS
from pygmm._rlang.objects.values import FLOAT, REAL, NamedNumber, Numbers, unboxed
from pygmm._rlang.operations.maths import MATHS
from pygmm._rlang.parsing.syntax import Name

_SHORT = 32  # Up to this length Python's own sum is quicker than NumPy's.


def _of_one(name: str, on_float: Callable[[float], float]) -> Callable[..., Any]:
    general, on_array = BUILTINS[name], MATHS[name].value

    def apply(site: Site, x: Any) -> Any:
        kind = type(x)
        if kind is Numbers and x.kind == "double" and x.array.dtype is FLOAT:
            return Numbers(on_array(x.array), "double", x.names, x.rownames, x.attributes)
        try:
            if kind in REAL or kind is NamedNumber:
                return on_float(x) if kind in REAL else NamedNumber(on_float(x.value), x.name)
        except (ArithmeticError, ValueError):
            pass
        return general(site, x)

    return apply


def _total(name: str) -> Callable[..., Any]:
    def apply(site: Site, x: Any) -> Any:
        if type(x) is not Numbers or x.array.dtype is not FLOAT or not (size := x.array.size):
            return BUILTINS[name](site, x)
        short = size < _SHORT and x.array.ndim == 1
        total = sum(x.array.tolist()) if short else float(np.add.reduce(x.array, None))
        if name == "mean":
            return total / size
        return total if x.kind == "double" else unboxed(Numbers(np.array([total]), "integer"))

    return apply


def _variance(values: Any) -> float:
    deviations = values - np.add.reduce(values) / len(values)
    return float(deviations.dot(deviations)) / (len(values) - 1)


def _median(values: Any) -> float:
    rising, middle = np.sort(values), len(values) // 2
    return math.nan if math.isnan(rising[-1]) else float(rising[middle] + rising[~middle]) / 2


def _of_sample(name: str, statistic: Callable[[Any], float]) -> Callable[..., Any]:
    def apply(site: Site, x: Any) -> Any:
        is_plain = _is_bare(x) and x.array.ndim == 1 and x.array.dtype is FLOAT
        return (
            value
            if is_plain and math.isfinite(value := statistic(x.array))
            else BUILTINS[name](site, x)
        )

    return apply


def _extreme(name: str, choose: Callable[[float, float], float]) -> Callable[..., Any]:
    def apply(site: Site, a: Any, b: Any) -> Any:
        x, y = (v.value if type(v) is NamedNumber else v for v in (a, b))
        if type(x) in REAL and type(y) in REAL and x == x and y == y:
            return choose(x, y) if type(x) is type(y) else float(choose(x, y))
        return BUILTINS[name](site, a, b)

    return apply


def _plain(name: str) -> Callable[..., Any]:
    def apply(site: Site, x: Any) -> Any:
        if type(x) is Numbers and x.kind == "double":
            return x.array.item() if x.array.size == 1 else Numbers(x.array.ravel("F"))
        return x if type(x) is float else BUILTINS[name](site, x)

    return apply


def _length(site: Site, x: Any) -> Any:
    return x.array.size if type(x) is Numbers else BUILTINS["length"](site, x)


def _extent(name: str, axis: int) -> Callable[..., Any]:
    def apply(site: Site, x: Any) -> Any:
        is_matrix = type(x) is Numbers and x.array.ndim == 2
        return x.array.shape[axis] if is_matrix else BUILTINS[name](site, x)

    return apply


def _is_bare(x: Any, kind: str = "double", other: str = "") -> bool:
    """More than one number of either kind, without names of rows or elements."""
    return type(x) is Numbers and x.kind in (kind, other) and not x.rownames and x.array.size > 1


def _combine(site: Site, *parts: Any) -> Any:
    if len(parts) == 1 and _is_bare(parts[0]):
        return Numbers(parts[0].array.ravel("F"))
    values: list[float] = []
    names: dict[int, str] = {}
    is_double = False
    for part in parts:
        kind = type(part)
        is_double = is_double or kind is not int
        if kind in REAL:
            values.append(part)
        elif kind is NamedNumber and type(part.value) is float:
            names[len(values)] = part.name
            values.append(part.value)
        elif kind is Numbers and part.kind == "double" and part.array.size < _SHORT:
            if part.rownames and part.array.ndim == 1:
                names.update(enumerate(part.rownames, len(values)))
            values += part.array.ravel("F").tolist()
        else:
            return BUILTINS["c"](site, *parts)
    if len(values) < 2:
        return BUILTINS["c"](site, *parts)
    labels = tuple([names.get(k, "") for k in range(len(values))]) if names else None
    return Numbers(np.array(values, FLOAT), "double" if is_double else "integer", None, labels)


def _repeat(site: Site, x: Any, times: Any) -> Any:
    if type(x) is float and type(times) in REAL and 2 <= times <= MAX_CELLS:
        return Numbers(np.full(int(times), x))
    if _is_bare(x) and type(times) in REAL and 1 <= times <= MAX_CELLS / x.array.size:
        return Numbers(x.array.ravel("F")[None].repeat(int(times), 0).ravel())
    return BUILTINS["rep"](site, x, times)


def _cbind(site: Site, *parts: Any) -> Any:
    rows = 0
    names: list[str] = []
    blocks: list[tuple[int | slice, Any]] = []
    for part, typed in zip(parts, site.call.arguments, strict=True):
        if type(part) is not float:
            is_plain = _is_bare(part, "double", "integer") and not part.attributes
            if not is_plain or rows not in (0, len(part.array)):
                return BUILTINS["cbind"](site, *parts)
            rows = len(part.array)
            if part.array.ndim == 2:
                blocks.append((slice(len(names), len(names) + part.width), part.array.T))
                names += part.names or [""] * part.width
                continue
        blocks.append((len(names), part if type(part) is float else part.array))
        names.append(typed.name or (typed.value.name if type(typed.value) is Name else ""))
    if not 0 < rows * len(names) <= MAX_CELLS:
        return BUILTINS["cbind"](site, *parts)
    matrix = np.empty((rows, len(names)), order="F")
    lines = matrix.T
    for place, block in blocks:
        lines[place] = block
    is_whole = all(type(part) is Numbers and part.kind == "integer" for part in parts)
    return Numbers(
        matrix, "integer" if is_whole else "double", tuple(names) if any(names) else None
    )


def _rbind(site: Site, above: Any, row: Any) -> Any:
    """The next row of a matrix that a loop grows."""
    if _is_bare(above) and type(row) is Numbers and row.kind == "double":
        is_unlabelled = type(site.call.arguments[1].value) is not Name
        if is_unlabelled and row.array.shape == above.array.shape[1:]:
            array = np.concatenate([above.array, row.array[None]])
            return Numbers(array, "double", above.names or row.rownames)
    return BUILTINS["rbind"](site, above, row)


# By name and number of arguments (None for any), for calls that name none but columns.
QUICK_CALLS: dict[tuple[str, int | None], Callable[..., Any]] = {
    **{
        (name, 1): _of_one(name, getattr(math, name))
        for name in ("exp", "log", "sqrt", "sin", "cos")
    },
    ("abs", 1): _of_one("abs", abs),
    ("pnorm", 1): _of_one("pnorm", lambda x: math.erfc(-x / math.sqrt(2)) / 2),
    ("dnorm", 1): _of_one("dnorm", lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi)),
    ("plogis", 1): _of_one("plogis", lambda x: 1 / (1 + math.exp(-x))),
    ("sum", 1): _total("sum"),
    ("mean", 1): _total("mean"),
    ("var", 1): _of_sample("var", _variance),
    ("sd", 1): _of_sample("sd", lambda values: math.sqrt(_variance(values))),
    ("median", 1): _of_sample("median", _median),
    ("max", 2): _extreme("max", max),
    ("min", 2): _extreme("min", min),
    **{(name, 1): _plain(name) for name in ("as.numeric", "as.vector")},
    ("length", 1): _length,
    ("nrow", 1): _extent("nrow", 0),
    ("ncol", 1): _extent("ncol", 1),
    ("rep", 2): _repeat,
    ("rbind", 2): _rbind,
    ("c", None): _combine,
    ("cbind", None): _cbind,
}
