"""R's ways of building a matrix: `cbind`, `rbind`, `matrix` and `embed`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygmm._errors import GmmError, count, warn
from pygmm._rargs import flag, r_keywords, whole_number
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import Given, call
from pygmm._rlang.interpreter.exchange import MATRIX, from_r, is_named_matrix, to_r
from pygmm._rlang.objects.values import List, Numbers, is_frame, matrix_of, text

_LABELLED = (pd.Series, pd.DataFrame)


def cbind(*columns: Any, **named: Any) -> Any:
    """Put vectors and matrices side by side, as R's `cbind`.

    Rows are matched by position, never by index. Numbers and shorter vectors are recycled, and
    None is skipped, so that a matrix can be grown in a loop.

    Parameters
    ----------
    *columns : float, array_like, Series or DataFrame
        Series and DataFrames bring their names.
    **named : float, array_like, Series or DataFrame
        Columns named by their keyword. Those of a matrix `z` become z1, z2, ..., or z.a, z.b, ...
        if they had names.

    Returns
    -------
    ndarray or DataFrame
        An array if no column has a name. Otherwise a DataFrame, with the index of the first pandas
        argument of full length, in which a column without a name is called "". Unless an argument
        was a data frame, R code that is given it sees a matrix.

    Examples
    --------
    >>> from pygmm.r import cbind
    >>> cbind(1, [2, 3])
    array([[1, 2],
           [1, 3]])
    >>> cbind(one=1, x=[2.5, 3.5])
       one    x
    0    1  2.5
    1    1  3.5
    """
    arguments = [(None, value) for value in columns] + list(named.items())
    given = [
        (repr(key) if key else f"argument {place}", key, value)
        for place, (key, value) in enumerate(arguments, start=1)
        if value is not None
    ]
    if not given:
        raise GmmError("cbind needs at least one column.")
    arrays = [_as_array(label, value) for label, _, value in given]
    n = next((len(array) for array in arrays if array.ndim == 2), max(map(len, arrays)))
    blocks = [_as_block(item[0], array, n) for item, array in zip(given, arrays, strict=True)]
    if any(key or _has_names(value) for _, key, value in given):
        frame = _frame([item[1:] for item in given], blocks)
        if not any(_is_data_frame(value) for _, _, value in given):
            frame.attrs.update(MATRIX)
        return frame
    return np.concatenate(blocks, axis=1)


def _is_data_frame(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) and not is_named_matrix(value)


def _as_array(label: str, value: Any) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise GmmError(f"cbind: {label} has rows of different lengths.") from None
    if array.ndim > 2:
        raise GmmError(f"cbind takes vectors and matrices, but {label} has shape {array.shape}.")
    if array.ndim == 0 and array.dtype == object:
        raise GmmError(f"cbind takes vectors and matrices, but {label} is {value!r:.80}.")
    # Beside text, NumPy would turn the numbers into text too.
    array = array.astype(object) if array.dtype.kind in "US" else array
    return array if array.ndim else array[None]


def _as_block(label: str, array: NDArray[Any], n: int) -> NDArray[Any]:
    """`array` as a matrix of `n` rows."""
    if len(array) == n:
        return array if array.ndim == 2 else array[:, None]
    if array.ndim == 2 or len(array) == 0 or n % len(array):
        raise GmmError(f"cbind: {label} has {count(len(array), 'row')}, but {n:,} are needed.")
    return np.tile(array, n // len(array))[:, None]


def _has_names(value: Any) -> bool:
    return isinstance(value, _LABELLED) and any(_own_names(value, 1))


def _own_names(value: Any, width: int) -> list[str]:
    """Integer labels are only pandas' numbering, and so are no names."""
    if not isinstance(value, _LABELLED):
        return [""] * width
    labels = [value.name] if isinstance(value, pd.Series) else list(value.columns)
    return [
        "" if label is None or pd.api.types.is_integer(label) else str(label) for label in labels
    ]


def _names(key: str | None, value: Any, width: int) -> list[str]:
    own = _own_names(value, width)
    if key is None:
        return own
    if width == 1:
        return [key]
    return [f"{key}.{name}" if name else f"{key}{j}" for j, name in enumerate(own, start=1)]


def _frame(arguments: list[tuple[str | None, Any]], blocks: list[NDArray[Any]]) -> pd.DataFrame:
    names: list[str] = []
    columns: list[Any] = []
    indexes: list[pd.Index[Any]] = []
    for (key, value), block in zip(arguments, blocks, strict=True):
        names += _names(key, value, block.shape[1])
        if isinstance(value, _LABELLED) and len(value) == len(block):
            indexes.append(value.index)
            parts = [value] if isinstance(value, pd.Series) else [c for _, c in value.items()]
            columns += [part.array for part in parts]  # Each keeps its type: a factor stays one.
        else:
            columns += list(block.T)
    if any(_reordered(indexes[0], index) for index in indexes[1:]):
        warn("cbind matches rows by position, but its arguments have theirs in different orders.")
    frame = pd.DataFrame(dict(enumerate(columns)), index=indexes[0] if indexes else None)
    frame.columns = pd.Index(names)
    return frame


def _reordered(first: "pd.Index[Any]", other: "pd.Index[Any]") -> bool:
    """The same rows in another order. Shifted rows, as in lags, do not count."""
    return not first.equals(other) and set(first) == set(other)


def rbind(*rows: Any, **named: Any) -> Any:
    """Stack vectors and matrices, as R's `rbind`.

    Numbers and shorter vectors are recycled, and None is skipped, so that a matrix can be grown in
    a loop. DataFrames are joined by the names of their columns.

    Parameters
    ----------
    *rows : float, array_like, Series or DataFrame
        A Series labelled by strings names the columns.
    **named : float, array_like or Series
        Rows named by their keyword.

    Returns
    -------
    ndarray or DataFrame
        An array if no row or column has a name.

    Examples
    --------
    >>> from pygmm.r import rbind
    >>> rbind([1, 2], 0, [[3, 4], [5, 6]])
    array([[1., 2.],
           [0., 0.],
           [3., 4.],
           [5., 6.]])
    """
    arguments = [*((None, row) for row in rows), *named.items()]
    given = [(key, value) for key, value in arguments if value is not None]
    if not given:
        raise GmmError("rbind needs at least one row.")
    frames = [value for _, value in given if isinstance(value, pd.DataFrame)]
    if len(frames) == len(given):
        if any(set(frame.columns) != set(frames[0].columns) for frame in frames):
            raise GmmError("rbind: the DataFrames must have the same columns.")
        stacked = pd.concat(frames)
        return stacked if stacked.index.is_unique else stacked.reset_index(drop=True)
    parts = [Given(key, to_r(value, key or "an argument of rbind")) for key, value in given]
    parts = [Given(key, matrix_of(part) if is_frame(part) else part) for key, part in parts]
    return _labelled(call(BUILTINS["rbind"], more=parts))


@r_keywords
def matrix(
    data: Any = np.nan,
    nrow: int | None = None,
    ncol: int | None = None,
    byrow: bool = False,
    dimnames: Any = None,
) -> Any:
    """A matrix filled column by column, as R's `matrix`.

    Parameters
    ----------
    data : float or array_like
        The values, repeated if they are too few. A matrix is read by column.
    nrow, ncol : int, optional
        One follows from the other. Without either, the result is a single column.
    byrow : bool
        Fill row by row instead.
    dimnames : pair of lists, optional
        The names of the rows and of the columns; either may be None.

    Returns
    -------
    ndarray or DataFrame
        An array unless `dimnames` are given.

    Examples
    --------
    >>> from pygmm.r import matrix
    >>> matrix([1, 2, 3, 4, 5, 6], nrow=2)
    array([[1., 3., 5.],
           [2., 4., 6.]])
    """
    sizes = [
        None if size is None else float(whole_number(name, size, least=0))
        for name, size in [("nrow", nrow), ("ncol", ncol)]
    ]
    if dimnames is not None and (not isinstance(dimnames, (list, tuple)) or len(dimnames) != 2):
        raise GmmError("dimnames must be a pair: the names of the rows, and those of the columns.")
    names = List([None if own is None else text([*map(str, own)]) for own in dimnames or ()])
    values = to_r(data.to_numpy() if isinstance(data, pd.DataFrame) else data, "data")
    return _labelled(call(BUILTINS["matrix"], values, *sizes, flag("byrow", byrow), names))


def _labelled(result: Numbers) -> Any:
    array = from_r(result, lambda _: None)
    if result.names is None and result.rownames is None:
        return array
    index, columns = (pd.Index(own) if own else None for own in (result.rownames, result.names))
    frame = pd.DataFrame(array, index, columns)
    frame.attrs.update(MATRIX)
    return frame


@r_keywords
def embed(x: Any, dimension: int = 1) -> NDArray[Any]:
    """A series beside its lags, as R's `embed`.

    Parameters
    ----------
    x : array_like
        A vector of length n, or an n × k matrix.
    dimension : int
        One more than the number of lags.

    Returns
    -------
    ndarray
        n - dimension + 1 rows, each holding x[t], x[t - 1], ..., x[t - dimension + 1].

    Examples
    --------
    >>> from pygmm.r import embed
    >>> embed([1, 2, 3, 4], 3)
    array([[3, 2, 1],
           [4, 3, 2]])
    """
    series = np.asarray(x)
    if series.ndim not in (1, 2):
        raise GmmError(f"x must be a vector or a matrix, but its shape is {series.shape}.")
    dimension, n = whole_number("dimension", dimension, least=1), len(series)
    if dimension > n:
        raise GmmError(f"dimension is {dimension}, but x has only {count(n, 'row')}.")
    return np.column_stack([series[dimension - 1 - lag : n - lag] for lag in range(dimension)])
