"""Python's containers, read as R's vectors, matrices and data frames, without copying."""

import numbers
from collections.abc import Collection, Hashable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygmm._errors import GmmError, count, listing, suggestion
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.labels import EXACT_BELOW
from pygmm._rlang.objects.levels import label
from pygmm._rlang.objects.values import Factor, FactorKind, NumberKind, Numbers, Vector, not_numbers
from pygmm._typing import Names

# The indexes of the pandas objects that were read, by name, to be checked against one another.
Indexes: TypeAlias = dict[str, "pd.Index[Any]"]

_KINDS: dict[str, NumberKind] = {"f": "double", "i": "integer", "u": "integer", "b": "logical"}
_INFERRED: dict[str, NumberKind] = {
    "floating": "double",
    "mixed-integer-float": "double",
    "decimal": "double",
    "empty": "double",
    "integer": "integer",
    "integer-na": "integer",
    "boolean": "logical",
}


class Table:
    """Named columns, each read only when it is asked for: R's data frame or list."""

    def __init__(self, source: Any, keys: Collection[Hashable], name: str) -> None:
        self.source = source
        self.name = name
        self._keys = list(keys)
        self.names: Names = tuple(map(str, self._keys))
        self._places = {name: place for place, name in enumerate(self.names)}

    @classmethod
    def of(cls, source: Any, name: str) -> "Table | None":
        """`source` as a table, if it is one."""
        if isinstance(source, pd.DataFrame):
            return cls(source, source.columns.tolist(), name)
        if isinstance(source, Mapping):
            return cls(source, source.keys(), name)
        if isinstance(source, np.ndarray):
            return cls(source, source.dtype.names, name) if source.dtype.names else None
        if type(source).__name__ == "LazyFrame":
            raise GmmError(f"'{name}' is a polars LazyFrame, which holds no data: .collect() it.")
        for attribute in ("column_names", "columns"):  # pyarrow, polars
            if hasattr(type(source), attribute) and hasattr(source, "__len__"):
                return cls(source, getattr(source, attribute), name)
        return None

    def __contains__(self, name: str) -> bool:
        return name in self._places

    @property
    def column_names(self) -> Names | None:
        """The names, unless they are only the 0, 1, ... that pandas gives to unnamed columns."""
        return None if self._keys == list(range(len(self._keys))) else self.names

    def place(self, name: str) -> int:
        if name not in self._places:
            raise GmmError(f"'{self.name}' has no column '{name}'.{suggestion(name, self.names)}")
        if len(self._places) < len(self.names) and self.names.count(name) > 1:
            raise GmmError(f"'{self.name}' has more than one column named '{name}'.")
        return self._places[name]

    def raw(self, place: int) -> Any:
        """A column as its container gives it."""
        if isinstance(self.source, pd.DataFrame) and len(self._places) < len(self.names):
            return self.source.iloc[:, place]
        return self.source[self._keys[place]]

    def column(self, place: int, indexes: Indexes) -> "Value":
        name = self.names[place]
        if isinstance(self.source, pd.DataFrame):
            indexes[self.name] = self.source.index
            # Making a Series of each column would be half the cost of a small model's frame.
            array = getattr(self.source, "_get_column_array", self.raw)(place)
            return read(array, name, {})
        return read(
            self.raw(place), name if self.name == "data" else f"{self.name}${name}", indexes
        )

    def stacked(self, indexes: Indexes) -> Numbers:
        """All columns side by side, in a new column-major array: R's as.matrix."""
        parts: list[NDArray[Any]] = []
        names: list[str] = []
        for place, name in enumerate(self.names):
            part = self.column(place, indexes)
            if not isinstance(part, Numbers):
                reason = not_numbers(part) if isinstance(part, Factor) else "is not a vector."
                raise GmmError(f"The column '{name}' of '{self.name}' {reason}")
            if parts and len(part) != len(parts[0]):
                raise GmmError(
                    f"The columns of '{self.name}' differ in length: '{names[0]}' has "
                    f"{count(len(parts[0]), 'row')} and '{name}' has {len(part):,}."
                )
            parts.append(part.matrix)
            names += [name + suffix for suffix in column_suffixes(part)]
        if not parts:
            raise GmmError(f"'{self.name}' has no columns.")
        array = np.empty((len(parts[0]), len(names)), order="F")
        np.concatenate(parts, axis=1, out=array, casting="unsafe")
        return Numbers(array, names=None if self.column_names is None else tuple(names))


Value: TypeAlias = Vector | Table | None


def column_suffixes(value: Numbers) -> Names:
    """What R adds to a variable's name to name each of its columns."""
    if value.width == 1:
        return ("",)
    return value.names or tuple(str(column + 1) for column in range(value.width))


def read(source: Any, name: str, indexes: Indexes) -> Value:
    """Any container as an R value. A pandas object leaves its index in `indexes`."""
    if type(source) is np.ndarray and source.dtype.names is None:
        return _from_array(source, name)
    if source is None or isinstance(source, (Numbers, Factor, Table)):
        return source
    if isinstance(source, pd.Series):
        indexes[name] = source.index
    if isinstance(source, (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
        return _from_pandas(source, name)
    if (table := Table.of(source, name)) is not None:
        return table
    if (categorical := foreign_categorical(source)) is not None:
        return _from_pandas(categorical, name)
    return _from_array(as_array(source, name), name)


def foreign_categorical(source: Any) -> "pd.Categorical | None":
    """A polars Enum or an Arrow dictionary, whose levels have an order to keep."""
    dtype = getattr(source, "dtype", None)
    if type(dtype).__name__ == "Enum":
        return pd.Categorical(source.to_list(), source.dtype.categories.to_list())
    if isinstance(dtype, pd.ArrowDtype):
        source = getattr(source, "array", source).__arrow_array__()
    if type(getattr(source, "type", None)).__name__ == "DictionaryType":
        return pd.Categorical(source.to_pandas())
    return None


def as_array(source: Any, name: str) -> NDArray[Any]:
    """A plain array, in which masked entries are missing and lists keep their items' types."""
    if isinstance(source, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(source), np.array(None), source.data)
    if isinstance(source, range):
        check_size(f"'{name}'", abs((source.stop - source.start) / source.step))
    if type(getattr(source, "dtype", None)).__name__ in ("Int128", "UInt128"):  # of polars
        return np.array(source.to_list(), dtype=object)
    try:
        array = np.asarray(source)
    except (TypeError, ValueError) as error:
        raise GmmError(f"'{name}' is not a vector or a matrix: {error}") from None
    if array.dtype.kind in "US" and isinstance(source, (list, tuple)):
        return np.array(source, dtype=object)  # or NaN would become the text "nan"
    if array.dtype.kind == "f" and _has_lost_digits(source, array):
        items = getattr(source, "to_pylist", None) or getattr(source, "to_list", lambda: source)
        return np.array(items(), dtype=object)
    if array.dtype.kind == "O" and array.ndim == 0 and not pd.api.types.is_scalar(source):
        raise GmmError(f"'{name}' is a {type(source).__name__}, not a vector or a matrix.")
    return array


def _has_lost_digits(source: Any, floats: NDArray[Any]) -> bool:
    """NumPy makes floats of integers among which one is missing."""
    declared = str(getattr(source, "dtype", None) or getattr(source, "type", "int"))
    return "int" in declared.lower() and _are_long(floats)


def _are_long(floats: NDArray[Any]) -> bool:
    return bool((np.abs(floats) >= EXACT_BELOW).any())


def _from_pandas(source: Any, name: str) -> Vector:
    dtype = source.dtype
    if isinstance(dtype, np.dtype):
        return _from_array(source.to_numpy(), name)
    if isinstance(dtype, pd.CategoricalDtype):
        categorical = getattr(source, "array", source)
        kind: FactorKind = "ordered" if dtype.ordered else "factor"
        return Factor.of_labels(categorical.codes.astype(np.intp), _labels(dtype.categories), kind)
    if dtype.kind in _KINDS:
        floats = source.to_numpy(dtype=np.float64, na_value=np.nan)
        if dtype.kind in "iu" and _are_long(floats):
            return _from_objects(np.array(source.tolist(), dtype=object), name)
        narrow = dtype.kind == "f" and dtype.itemsize == 4  # whose levels are named as written
        return Numbers(floats.astype(np.float32) if narrow else floats, _KINDS[dtype.kind])
    if (categorical := foreign_categorical(source)) is not None:
        return _from_pandas(categorical, name)
    if isinstance(dtype, pd.StringDtype):
        codes, distinct = pd.factorize(source)
        return Factor(codes, tuple(distinct.tolist()), "text")
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return _from_dates(source)
    return _from_objects(np.asarray(source, dtype=object), name)


def _from_array(array: NDArray[Any], name: str) -> Vector:
    if array.ndim > 2:
        raise GmmError(f"'{name}' has {array.ndim} dimensions; a variable has one or two.")
    if array.ndim == 0:
        array = array.reshape(1)
    kind = array.dtype.kind
    if kind in _KINDS:
        return Numbers(array, _KINDS[kind])
    if kind in "mM" and array.size == len(array):
        return _from_dates(array.ravel())
    if kind in "OUST":
        return _from_objects((array.astype(str) if kind == "S" else array).astype(object), name)
    raise GmmError(f"'{name}' must hold real numbers or text, not {array.dtype}.")


def _from_objects(array: NDArray[Any], name: str) -> Vector:
    present = ~pd.isna(array)
    items = array[present]
    inferred = pd.api.types.infer_dtype(items)
    if inferred in _INFERRED or all(isinstance(item, (numbers.Real, Decimal)) for item in items):
        floats = np.full(array.shape, np.nan)
        try:
            floats[present] = items
        except OverflowError:
            raise GmmError(f"'{name}' holds a number too large for a float.") from None
        result = Numbers(floats, _INFERRED.get(inferred, "double"))
        if _are_long(floats) and not any(isinstance(i, float) or i % 1 for i in items):
            result.kind, result.exact = "integer", np.where(present, array, np.array(None))
        return result
    if array.size == len(array):
        if inferred == "string":
            codes, distinct = pd.factorize(array.ravel())
            return Factor(codes, tuple(map(str, distinct)), "text")
        if inferred in ("date", "datetime", "period", "timedelta", "time"):
            return _from_dates(array.ravel())
    odd = [item for item in items if not isinstance(item, (numbers.Real, Decimal))]
    sample = listing(dict.fromkeys(f"{item!s:.30}" for item in odd[:100]), most=3)
    raise GmmError(
        f"'{name}' is neither all numbers nor one column of text: it holds {sample}. "
        "Mark missing values with NaN or None."
    )


def _from_dates(source: Any) -> Factor:
    codes, distinct = pd.factorize(source, sort=True)
    return Factor.of_labels(codes, _labels(pd.Index(distinct)), "dates")


def _labels(distinct: "pd.Index[Any]") -> list[str]:
    if isinstance(distinct, pd.DatetimeIndex):
        return list(distinct.astype(str))  # leaves out a time that is always midnight
    return [label(value) for value in distinct.tolist()]


def to_python(value: Value) -> Any:
    """An R value as an argument for Python code: a copy, so that the data stay as they are."""
    if value is None:
        return None
    if isinstance(value, Table):
        source = value.source
        if isinstance(source, Mapping):
            return {
                key: to_python(item) if _is_read(item) else item for key, item in source.items()
            }
        return source.copy() if hasattr(source, "copy") else source
    if isinstance(value, Factor):
        if value.kind in ("factor", "ordered"):
            levels = pd.Index(value.levels)
            return pd.Categorical.from_codes(value.codes, levels, value.kind == "ordered")
        labels = np.array([*value.levels, None], dtype=object)[value.codes]
        return labels[0] if len(labels) == 1 else labels
    complete_logical = value.kind == "logical" and not value.missing().any()
    array = value.array.astype(bool if complete_logical else np.float64)
    if value.kind == "integer" and _are_long(array):  # identifiers, which floats would merge
        array = (value.array if value.exact is None else value.exact).copy()
    if array.shape != (1,):
        return array
    # R writes 2 for both; Python code that counts or slices with it needs the int.
    item = array.item()
    return int(item) if isinstance(item, float) and item.is_integer() else item


def _is_read(item: object) -> bool:
    return isinstance(item, (Numbers, Factor, Table))
