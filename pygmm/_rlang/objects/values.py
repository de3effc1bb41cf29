"""R's kinds of value: numbers, which may be a matrix, factors and text, and lists.

Compiled code holds a single number as a Python float, int, bool or `NamedNumber`, for speed;
`boxed` and `unboxed` convert. Everything else sees only the classes.

A value is `owned` while one variable alone holds it, directly or in an owned list. Only then may an
assignment change it in place; `shared` ends that.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygmm._errors import GmmError, listing
from pygmm._rlang.objects.names import made_unique
from pygmm._typing import Array, Indices, Mask, Names

NumberKind: TypeAlias = Literal["double", "integer", "logical", "complex"]
FactorKind: TypeAlias = Literal["factor", "ordered", "text", "dates"]

# R's attributes other than names and dimensions, such as "class". Those of a matrix's "margins"
# are the names of its dimnames.
Attributes: TypeAlias = Mapping[str, Any] | None

# R's NA is the NaN whose low word is 1954 (?NA), and arithmetic passes that payload on.
_NA_WORD = 1954
NA_REAL: float = np.array(0x7FF8 << 48 | _NA_WORD).view(np.float64).item()
EXACT_INTEGERS = 2**53  # Up to this size a float holds every whole number.
REAL = (float, int)  # the types of a single number without a name
FLOAT = np.dtype(np.float64)
_WIDEST_FIRST: tuple[NumberKind, ...] = ("complex", "double", "integer")


@dataclass(slots=True)
class Numbers:
    """A vector or matrix in which NaN is missing. A scalar is a vector of one.

    `array` may be the user's own, in any real dtype: never write to it, unless it is `owned`.
    `names` are those of the columns, and `rownames` those of the rows or of a vector's elements.
    """

    array: NDArray[Any]
    kind: NumberKind = "double"
    names: Names | None = None
    rownames: Names | None = None
    attributes: Attributes = None
    owned: bool = field(default=False, init=False)
    # Whole numbers with gaps, too long for the floats of `array` to tell apart.
    exact: Any = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.array)

    @property
    def floats(self) -> Array:
        """The values to compute with; complex ones stay so."""
        array = self.array
        return array if array.dtype is FLOAT or self.kind == "complex" else array.astype(FLOAT)

    @property
    def matrix(self) -> NDArray[Any]:
        return self.array if self.array.ndim == 2 else self.array[:, None]

    @property
    def width(self) -> int:
        return 1 if self.array.ndim == 1 else int(self.array.shape[1])

    def missing(self) -> Mask:
        missing: Mask = np.isnan(self.array)
        return missing

    def flattened(self) -> "Numbers":
        rownames = self.rownames if self.array.ndim == 1 else None
        return Numbers(self.array.ravel(order="F"), self.kind, None, rownames)

    def with_array(self, array: NDArray[Any]) -> "Numbers":
        """Other values of the same shape, under the same names and attributes."""
        kind = kind_of(array)
        return Numbers(array, kind, self.names, self.rownames, attributes_for(kind, self))


@dataclass(slots=True)
class Factor:
    """Codes into `levels`, with -1 for missing.

    Text and dates are held the same way. The levels of text are in no order until `as_factor`.
    Only text may be a matrix, with `names` for its columns.
    """

    codes: Indices
    levels: Names
    kind: FactorKind = "factor"
    contrasts: str | None = None
    rownames: Names | None = None
    names: Names | None = None
    attributes: Attributes = None
    # While it is owned, the code of each level; the levels of text are then a list that grows.
    owned: dict[str, int] | None = field(default=None, init=False)

    @classmethod
    def of_labels(cls, codes: Indices, labels: Sequence[str], kind: FactorKind) -> Self:
        """From labels that may repeat, as those of 0.3 and 0.1 + 0.2 do."""
        levels = tuple(dict.fromkeys(labels))
        factor = cls(codes, tuple(labels), kind)
        return factor if len(levels) == len(labels) else factor.with_levels(levels)

    def __len__(self) -> int:
        return len(self.codes)

    def missing(self) -> Mask:
        return self.codes < 0

    @property
    def width(self) -> int:
        return 1 if self.codes.ndim == 1 else int(self.codes.shape[1])

    def flattened(self) -> "Factor":
        rownames = self.rownames if self.codes.ndim == 1 else None
        return Factor(self.codes.ravel("F"), self.levels, self.kind, self.contrasts, rownames)

    def spread(self, per_level: Any, missing: float = NA_REAL) -> NDArray[Any]:
        """Each row's entry of `per_level`."""
        return np.append(per_level, missing)[self.codes]

    def with_levels(self, levels: Sequence[str]) -> Self:
        """The same labels under other levels; a label that is not among them goes missing."""
        places = {level: place for place, level in enumerate(levels)}
        new = np.array([places.get(level, -1) for level in self.levels], dtype=np.intp)
        return replace(self, codes=self.spread(new, -1), levels=tuple(levels))

    def used_levels(self) -> Names:
        used = np.zeros(len(self.levels) + 1, dtype=bool)
        used[self.codes] = True
        return tuple(self.levels[code] for code in np.flatnonzero(used[:-1]).tolist())

    def without_unused(self) -> Self:
        used = self.used_levels()
        return self if len(used) == len(self.levels) else self.with_levels(used)

    def under(self, levels: Names) -> Self:
        """New data under the levels that a fit had."""
        known = set(levels)
        if new := [level for level in self.used_levels() if level not in known]:
            raise GmmError(f"The fit had no level {listing(new)}; it had {listing(levels)}.")
        return self.with_levels(levels)


@dataclass(slots=True)
class List:
    """A list, or a data frame, whose items are then its columns."""

    items: Sequence[Any]
    names: Names | None = None
    is_frame: bool = False
    rownames: Names | None = field(default=None, kw_only=True)  # None for 1, 2, ...
    attributes: Attributes = field(default=None, kw_only=True)
    owned: bool = field(default=False, init=False, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.items)

    @property
    def height(self) -> int:
        return len(self.items[0]) if self.items else len(self.rownames or ())


@dataclass(slots=True)
class NamedNumber:
    """A single number with a name, as theta[1] is under a named t0. An int is R's integer."""

    value: float
    name: str


Vector: TypeAlias = Numbers | Factor
# A function takes the `Site` of its call, then the arguments.
RFunction: TypeAlias = Callable[..., Any]


def boxed(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return Numbers(np.array([value]))
    if kind is bool:
        return Numbers(np.array([value]), "logical")
    if kind is int:
        return Numbers(np.array([float(value)]), "integer")
    if kind is NamedNumber:
        single = boxed(value.value)
        single.rownames = (value.name,)
        return single
    return value


def unboxed(value: Any) -> Any:
    if type(value) is not Numbers or value.array.shape != (1,):
        return value
    item, kind = value.array.item(), value.kind
    if kind == "complex" or value.attributes:
        return value
    if kind == "logical":
        return bool(item) if item == item and value.rownames is None else value
    if kind == "integer" and not abs(item) < EXACT_INTEGERS:
        return value if item != item else unboxed(Numbers(value.array, rownames=value.rownames))
    item = int(item) if kind == "integer" else float(item)
    return item if value.rownames is None else NamedNumber(item, value.rownames[0])


def shared(value: Any) -> Any:
    """`value`, now that more than one variable may hold it."""
    kind = type(value)
    if kind is Numbers:
        value.owned = False
    elif kind is List and value.owned:
        value.owned = False
        for item in value.items:
            shared(item)
    elif kind is Factor and value.owned is not None:
        value.owned, value.levels = None, tuple(value.levels)
    return value


def attributes_for(kind: NumberKind, operand: Numbers) -> Attributes:
    """What an elementwise result keeps: all, but as truth values only margins and time (?Logic)."""
    attributes = operand.attributes
    if not attributes or kind != "logical":
        return attributes
    kept = ("margins", "tsp", "class") if "tsp" in attributes else ("margins", "dim", "dimnames")
    return {name: attributes[name] for name in kept if name in attributes} or None


def is_nan(array: NDArray[Any]) -> Mask:
    """R's is.nan: NaN, but not NA."""
    words = np.ascontiguousarray(array.real, FLOAT).view(np.int64) & 0xFFFFFFFF
    found: Mask = np.isnan(array) & (words != _NA_WORD)
    return found


def kind_of(array: NDArray[Any]) -> NumberKind:
    code = array.dtype.kind
    return "logical" if code == "b" else "complex" if code == "c" else "double"


def common_kind(*parts: Numbers) -> NumberKind:
    kinds = {part.kind for part in parts}
    return next((kind for kind in _WIDEST_FIRST if kind in kinds), "logical")


def numbers(values: Any, names: Names | None = None, rownames: Names | None = None) -> Numbers:
    """From an array or a NumPy scalar, whose dtype gives the kind."""
    array = np.atleast_1d(values)
    array = array.astype(FLOAT) if array.dtype.kind in "iu" else array
    return Numbers(array, kind_of(array), names, rownames)


def length(value: Any) -> int:
    """R's length, in which a matrix counts its cells and a data frame its columns."""
    if isinstance(value, Numbers):
        return int(value.array.size)
    if isinstance(value, Factor):
        return int(value.codes.size)
    return len(value) if isinstance(value, List) else int(value is not None)


def names_of(value: Any) -> Names | None:
    """R's names, of which a matrix has none."""
    if isinstance(value, List):
        return value.names
    return value.rownames if isinstance(value, (Numbers, Factor)) and not is_matrix(value) else None


def is_frame(value: Any) -> bool:
    return isinstance(value, List) and value.is_frame


def is_matrix(value: Any) -> bool:
    return isinstance(value, (Numbers, Factor)) and cells_of(value).ndim == 2


def cells_of(vector: Vector) -> NDArray[Any]:
    """The array of numbers, or that of a factor's codes."""
    return vector.codes if isinstance(vector, Factor) else vector.array


def with_cells(vector: Any, cells: NDArray[Any], names: Any = None, rownames: Any = None) -> Any:
    """Cells taken from `cells_of(vector)`, as a value of the same kind without attributes."""
    if isinstance(vector, Factor):
        return Factor(cells, vector.levels, vector.kind, vector.contrasts, rownames, names)
    return Numbers(cells, vector.kind, names, rownames)


def shape_of(value: Any) -> tuple[int, ...] | None:
    """R's dim."""
    if is_frame(value):
        return value.height, len(value)
    if dim := (getattr(value, "attributes", None) or {}).get("dim"):
        return tuple(dim.array.astype(int).tolist())
    return cells_of(value).shape if is_matrix(value) else None


def described(value: Any) -> str:
    """What a value is, for a message."""
    value = boxed(value)
    if len(shape := shape_of(value) or ()) > 2:
        return f"an array of {len(shape)} dimensions"
    if isinstance(value, Numbers):
        return "a matrix" if value.array.ndim == 2 else f"a vector of length {len(value):,}"
    if isinstance(value, Factor):
        return {"text": "text", "dates": "dates"}.get(value.kind, "a factor")
    if isinstance(value, List):
        return "a data frame" if value.is_frame else "a list"
    return "NULL" if value is None else "a function"


def matrix_of(frame: List) -> Numbers:
    """The columns of a data frame, side by side."""
    names: list[str] = []
    for name, column in zip(frame.names or (), frame.items, strict=True):
        if not isinstance(column, Numbers):
            reason = not_numbers(column) if isinstance(column, Factor) else "is not a vector."
            raise GmmError(f"The column '{name}' {reason}")
        own = column.names or range(1, column.width + 1)
        names += [name] if column.width == 1 else [f"{name}.{suffix}" for suffix in own]
    array = np.array([row for column in frame.items for row in column.matrix.T]).T
    array = array.reshape(frame.height, len(names))
    return Numbers(array, common_kind(*frame.items), tuple(names), frame.rownames)


def frame_of(matrix: Vector) -> List:
    given = matrix.names or ("",) * matrix.width
    names = tuple(name or f"V{place}" for place, name in enumerate(given, 1))
    columns = cells_of(matrix).reshape(len(matrix), matrix.width).T
    items = [with_cells(matrix, column) for column in columns]
    return List(items, names, True, rownames=matrix.rownames and made_unique(matrix.rownames))


def scalar(value: float, kind: NumberKind = "double") -> Numbers:
    return Numbers(np.array([value], dtype=np.float64), kind)


NA = scalar(NA_REAL, "logical")
CONSTANTS: dict[str, Vector | None] = {
    "TRUE": scalar(1, "logical"),
    "FALSE": scalar(0, "logical"),
    "NA": NA,
    "NA_integer_": scalar(NA_REAL, "integer"),
    "NA_real_": scalar(NA_REAL),
    "NA_character_": Factor(np.array([-1]), (), "text"),
    "NaN": scalar(np.nan),
    "Inf": scalar(np.inf),
    "NULL": None,
}


def logical(truth: Mask, missing: Mask) -> Numbers:
    """TRUE and FALSE, but NA where `missing`."""
    return Numbers(np.where(missing, NA_REAL, truth) if missing.any() else truth, "logical")


def text(strings: Sequence[str]) -> Factor:
    return Factor.of_labels(np.arange(len(strings)), strings, "text")


def not_numbers(factor: Factor) -> str:
    """The end of a sentence saying why `factor` cannot be computed with, and what to do."""
    sample = listing(factor.levels[:3])
    if factor.kind == "dates":
        return f"holds dates ({sample}). Turn them into numbers in the unit that you mean."
    if factor.kind == "text":
        if 2 * sum(map(_has_digit, factor.levels)) > len(factor.levels):
            return f"is text ({sample}). {how_to_convert(factor.levels)}."
        return f"is text ({sample}). Compare it with one of these, or turn it into numbers first."
    return f"is a factor ({sample}). Compare it with a level, or turn it into numbers first."


def how_to_convert(texts: Names) -> str:
    """Advice that works: `to_numeric` stops at a mark, and with "coerce" would lose 1,5 too."""
    read = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    unread = [text for text, is_unread in zip(texts, read.isna(), strict=True) if is_unread]
    if not unread:
        return "Turn it into numbers with pandas.to_numeric"
    if not (numerals := [text for text in unread if _has_digit(text)]):
        return f"pandas.to_numeric(..., errors='coerce') makes {listing(unread, 3)} missing"
    return (
        f"pandas.to_numeric cannot read {listing(numerals, 2)}: mend that, or "
        "read the file with its own decimal= and thousands="
    )


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
