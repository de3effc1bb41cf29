"""A script's values as arguments of the package's functions, and their results as R's values."""

import dataclasses
import functools
import keyword
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import suggestion
from pygmm._fit.base import Fit
from pygmm._fit.results import HypothesisTest
from pygmm._rlang.interpreter.exchange import to_r
from pygmm._rlang.objects.arrays import block_of, from_block, is_array
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import (
    NA_REAL,
    Factor,
    List,
    Numbers,
    boxed,
    cells_of,
    text,
    unboxed,
)
from pygmm._rlang.userdata.data import read
from pygmm._rtext import Call, Printable, named_vector
from pygmm._scripts.attributes import has_class
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.objects import Object, Printed
from pygmm._typing import Names

# A DataFrame of numbers is R's matrix, unless it comes from one of these functions or fields.
_TABLES = ("tidy", "glance", "table", "model", "path", "minima", "instruments")
# These fits hold them as a matrix of one column.
_OF_GMM, _BY_ROW = (
    ("GmmFit", "TslsFit", "GelFit"),
    ("residuals", "resid", "fitted", "fitted_values"),
)
_OF_A_TEST = ("ntest", "test")  # the parts of what specTest() gives
# R's names for fields that have Python's.
_ALSO = {"pvalue": "p.value", "df": "parameter"}
_CLASSES = {"LmFit": "lm", "GelFit": "gel", "LmSummary": "summary.lm"}


class _Fields(Sequence[Any]):
    """The public fields of a result, each converted when it is first used."""

    def __init__(self, source: Any, names: Names) -> None:
        self._source, self._names = source, names

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, place: Any) -> Any:
        name = self._names[place]
        return boxed(from_python(getattr(self._source, name, None), name, self._source))


@dataclass(slots=True)
class Result(Object):
    """Once a script has changed a field, it is only a list: the result knows nothing of that."""

    def __post_init__(self) -> None:
        if not isinstance(self.items, _Fields):
            self.source = None


def in_rs_order(value: Any) -> Any:
    """`value`, for value[[2]], if its fields are in R's order."""
    if type(value) is Result and (value.names or ())[:2] != _OF_A_TEST:
        raise Unsupported("Taking a part of this result by position is not supported: name it.")
    return value


@functools.cache
def _field_names(kind: type) -> tuple[Names, Names]:
    """In R and in Python."""
    own = [item.name for item in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own += [name for name in dir(kind) if not callable(getattr(kind, name, len))]
    names = {
        name.rstrip("_")
        if name.startswith(("conv_", "vcov_", "lambda"))
        else name.replace("_", "."): name
        for name in own
        if not name.startswith("_")
    }
    if {*_OF_A_TEST, "statistic"} <= names.keys():
        names = {name: name for name in _OF_A_TEST} | names
    if "statistic" in names:
        names |= {other: name for name, other in _ALSO.items() if name in names}
    return tuple(names), tuple(names.values())


def member_of(value: Any, name: str) -> Any:
    """`value$name` where that would be NULL: a result must not seem to lack what R's has."""
    if not (isinstance(value, Object) and isinstance(value.source, Printable)):
        return None
    own = python_name(name)
    if not (own.startswith("_") or callable(found := getattr(value.source, own, len))):
        return from_python(found, name)
    known = value.names or ()
    if sum(full.startswith(name) for full in known) == 1:
        return None
    raise Unsupported(f"${name} of this result is not supported.{suggestion(name, known)}")


def python_name(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name.replace(".", "_")


def from_python(value: Any, name: str = "", owner: Any = None) -> Any:
    """`name` is that of the function or field that gave `value`, and `owner` its fit or result."""
    shaped = _in_rs_shape(value, name, owner)
    return _converted(value, name) if shaped is None else shaped


def _in_rs_shape(value: Any, name: str, owner: Any) -> Any:
    """The few results that R holds in another form than the package does."""
    if name in _BY_ROW and isinstance(value, pd.Series) and type(owner).__name__ in _OF_GMM:
        return Numbers(value.to_numpy(float, copy=True)[:, None], rownames=_labels(value.index))
    if name == "objective" and type(owner).__name__ in _OF_GMM[:2] and owner._regression:
        return Numbers(np.array([[value]]))
    if name == "predict" and isinstance(value, pd.DataFrame):
        return _matrix(value.set_axis(_labels(value.index)))
    if name == "fixef":  # plm prints five digits.
        effects = Printed(value.to_numpy(float), rownames=_labels(value.index))
        effects.source = named_vector(value.set_axis(effects.rownames), 5).text()
        return effects
    if name == "predict" and isinstance(value, Mapping) and "se_fit" in value:
        return _converted({key.replace("_", "."): item for key, item in value.items()}, name)
    if name == "counts" and isinstance(value, Mapping):
        return _converted(pd.Series(value, dtype=float), name)
    if name in ("statistic", "pvalue", "df") and isinstance(owner, HypothesisTest) and value:
        label = "df" if name == "df" else "normal" if owner.df is None else "chisq"
        return _converted(pd.Series({label: value}), name)
    return None


def _converted(value: Any, name: str) -> Any:
    if type(value) is np.ndarray and value.dtype.kind in "fi" and 1 <= value.ndim <= 2:
        kind: Any = "double" if value.dtype.kind == "f" else "integer"
        return unboxed(Numbers(value.astype(float, copy=False), kind))
    if value is None or isinstance(value, (Numbers, Factor, List)):
        return unboxed(value)
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, (int, float, np.number)):
        return int(value) if isinstance(value, (int, np.integer)) else float(value)
    if isinstance(value, str):
        return text([value])
    if isinstance(value, pd.Series):
        vector = _column(value)
        vector.rownames = _labels(value.index)
        return unboxed(vector)
    if isinstance(value, pd.DataFrame):
        is_matrix = name not in _TABLES and value.to_numpy().dtype.kind in "fi"
        return _matrix(value) if is_matrix else data_frame(value)
    if isinstance(value, Mapping):
        items = [boxed(from_python(item, key)) for key, item in value.items()]
        return List(items, tuple(map(str, value)))
    if isinstance(value, (list, tuple)) and not all(map(np.isscalar, value)):
        return List([boxed(from_python(item, name)) for item in value])
    if isinstance(value, (list, tuple, np.ndarray, pd.Categorical)):
        return to_r(value, name)
    if not isinstance(value, Printable) and hasattr(value, "r_value"):
        return value.r_value
    if isinstance(value, Call):
        return Object([], classes=("call",), source=value)
    return None if callable(value) else _result(value)  # A script gets no function of Python's.


def from_user(value: Any, name: str) -> Any:
    """A variable of the caller's, whose DataFrame is a data frame."""
    if isinstance(value, pd.DataFrame):
        return _matrix(value) if value.attrs.get("is_matrix") else data_frame(value)
    if isinstance(value, (Printable, Call)) or hasattr(value, "r_value"):
        return from_python(value, name)
    if isinstance(value, Mapping):
        items = [boxed(from_user(item, f"{name}${key}")) for key, item in value.items()]
        return List(items, tuple(map(str, value)))
    if isinstance(value, (list, tuple)) and any(isinstance(item, Printable) for item in value):
        return List([boxed(from_user(item, name)) for item in value])
    if isinstance(value, np.ndarray) and value.ndim > 2:
        cells = boxed(to_r(value.ravel("F"), name))
        return from_block(cells, cells_of(cells).reshape(value.shape, order="F"), ())
    return to_r(value, name)


def _result(source: Any) -> Any:
    kind: Any = type(source)
    if (numbers := _MATRICES.get(kind.__name__)) is not None:
        plain = _matrix(getattr(source, numbers))
        matrix = Printed(plain.array, "double", plain.names, plain.rownames)
        matrix.source = source
        return matrix
    if kind.__name__ in _DATA_FRAMES:
        table = data_frame(source.table)
        return Object(
            table.items, table.names, True, ("data.frame",), source, rownames=table.rownames
        )
    names, own = _field_names(kind)
    name = source.call.function if isinstance(source, Fit) else kind.__name__
    return Result(
        _Fields(source, own), names, classes=(_CLASSES.get(kind.__name__, name),), source=source
    )


# The results that in R are matrices, with the field that holds it, and those that are data frames.
_MATRICES = {"CoefficientTests": "coefficients", "LmIntervals": "test"}
_DATA_FRAMES = ("LinearHypothesisTest", "DeltaMethod", "ModelComparison")


def _column(series: Any) -> Any:
    if series.dtype == float:
        return Numbers(_with_na(series.to_numpy()))
    vector = read(series, str(series.name), {})
    return Numbers(_with_na(vector.floats), vector.kind) if isinstance(vector, Numbers) else vector


def _with_na(array: Any) -> Any:
    """A copy in which pandas' mark for a missing value is R's."""
    return np.where(np.isnan(array), NA_REAL, array)


@functools.lru_cache(maxsize=8)
def _row_numbers(rows: range) -> Names:
    return tuple(str(row + 1) for row in rows)


def _labels(index: "pd.Index[Any]") -> Names:
    """Rows are numbered from 0 in pandas. Other labels, such as a panel's units, are names."""
    if isinstance(index, pd.RangeIndex):
        return _row_numbers(range(index.start, index.stop, index.step))
    if isinstance(index, pd.MultiIndex):
        return tuple("-".join(map(str, row)) for row in index)
    if index.dtype.kind == "i" and index.name is None:
        return tuple(map(str, (index + 1).tolist()))
    return tuple(map(str, (index if index.dtype.kind == "O" else index.astype(str)).tolist()))


def _own_labels(index: "pd.Index[Any]") -> Names | None:
    is_default = index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))
    return None if is_default else _labels(index)


def _matrix(frame: pd.DataFrame) -> Numbers:
    array = _with_na(frame.to_numpy(float))
    return Numbers(array, "double", _own_labels(frame.columns), _own_labels(frame.index))


def data_frame(frame: pd.DataFrame) -> List:
    names = _own_labels(frame.columns) or tuple(f"V{k + 1}" for k in range(frame.shape[1]))
    columns = [_column(column) for _, column in frame.items()]
    return List(columns, names, True, rownames=_own_labels(frame.index))


def to_python(value: Any, *, by_position: bool = False) -> Any:
    """A single value is a scalar. Names become labels, but not those of rows `by_position`."""
    if type(value) in (int, bool):
        return value
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    value = boxed(value)
    if not isinstance(getattr(value, "source", None), (str, type(None))):
        return value.source.in_python if has_class(value, "formula") else value.source
    if isinstance(value, List):
        if value.is_frame:
            return _pandas_frame(value)
        items = [to_python(unboxed(item)) for item in value.items]
        return (
            dict(zip(value.names, items, strict=True))
            if value.names and all(value.names)
            else items
        )
    if not isinstance(value, (Numbers, Factor)):
        from pygmm._scripts.callbacks import as_callable

        return None if value is None else as_callable(value)
    if is_array(value):
        return _array(value).reshape(block_of(value)[0].shape, order="F")
    array, rows = _array(value), None if by_position else value.rownames
    if array.ndim == 2 and (getattr(value, "names", None) or rows):
        frame = pd.DataFrame(array, rows, getattr(value, "names", None))
        frame.attrs["is_matrix"] = True
        return frame
    if rows and array.ndim == 1:
        return pd.Series(array, list(rows))
    if array.shape == (1,):
        return to_python(float(array[0])) if array.dtype.kind == "f" else array.tolist()[0]
    return array.tolist() if array.dtype == object else array


def _array(vector: Numbers | Factor) -> Any:
    """A copy, since the script may later change its own in place."""
    if isinstance(vector, Numbers):
        if vector.kind == "logical" and not vector.missing().any():
            return vector.array.astype(bool)
        return vector.floats.copy("K")
    if vector.kind in ("factor", "ordered"):
        return pd.Categorical.from_codes(
            vector.codes, pd.Index(vector.levels), vector.kind == "ordered"
        )
    if vector.kind == "dates":
        return pd.to_datetime(np.array(strings(vector), dtype=object))
    return np.array([*vector.levels, None], dtype=object)[vector.codes]


def plain_columns(frame: List) -> dict[str, Any]:
    """The columns of a data frame as arrays, which cost much less than a DataFrame."""
    columns = {}
    for name, column in zip(frame.names or (), frame.items, strict=True):
        if not isinstance(column, (Numbers, Factor)) or getattr(column, "width", 1) > 1:
            columns[name] = to_python(column, by_position=True)
        elif column.kind == "integer" and not column.missing().any():
            columns[name] = column.floats.ravel().astype(np.int64)
        else:
            columns[name] = _array(column).ravel()
    return columns


def _pandas_frame(frame: List) -> Any:
    columns = plain_columns(frame)
    if any(getattr(column, "ndim", 0) != 1 for column in columns.values()):
        return columns
    result = pd.DataFrame(columns, copy=False)
    if rows := frame.rownames:
        are_numbers = all(row.isdecimal() and row[0] != "0" for row in rows)
        result.index = pd.Index(np.array(rows, np.int64) - 1 if are_numbers else rows)
    return result
