"""Symmetric matrices that users supply: a weight matrix, or a covariance of the estimates."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from pygmm._errors import GmmError, listing
from pygmm._linalg import WELL_CONDITIONED, Cholesky, is_indefinite, square_root, upper_factor
from pygmm._rargs import number_array
from pygmm._typing import Array, Names
from pygmm._weight import Weight


class _Factors(str):
    """A note for a DataFrame's `attrs`, which pandas copies, compares and saves as text."""

    matrix: Array

    def __deepcopy__(self, memo: object) -> "_Factors":
        return self


def labelled_vcov(matrix: Array, names: "pd.Index[str] | list[str]") -> pd.DataFrame:
    """If its entries alone would cost digits, the frame carries the factors for when it returns."""
    frame = pd.DataFrame(np.array(matrix), names, names, copy=False)
    if getattr(matrix, "factors", None) and Cholesky(matrix).condition() > WELL_CONDITIONED:
        frame.attrs["factors"] = note = _Factors("kept by pygmm")
        note.matrix = matrix
    return frame


def supplied_vcov(value: Any, names: Names, own: Array | None = None) -> Array:
    matrix = _with_factors(_symmetric("vcov", value, names), value, own)
    if is_indefinite(matrix):
        raise GmmError("vcov is not a covariance matrix: it has a negative eigenvalue.")
    return matrix


def supplied_weight(value: Any, names: Names) -> Weight:
    matrix = _with_factors(_symmetric("weightsMatrix", value, names), value)
    if getattr(matrix, "factors", None) and (root := square_root(matrix)).shape == matrix.shape:
        return Weight(upper_factor(root.T))
    try:
        return Weight(scipy.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        fault = "indefinite" if is_indefinite(matrix) else "singular"
        raise GmmError(f"weightsMatrix must be positive definite, but it is {fault}.") from None


def _with_factors(matrix: Array, given: object, own: Array | None = None) -> Array:
    """A multiple of a frame that we handed out, or of the fit's `own` matrix, regains them."""
    note = given.attrs.get("factors") if isinstance(given, pd.DataFrame) else None
    for known in (getattr(note, "matrix", None), own):
        if known is not None and getattr(known, "factors", None) and known.shape == matrix.shape:
            with np.errstate(all="ignore"):
                multiple: Array = known * float(np.trace(matrix) / np.trace(known))
            if np.allclose(matrix, multiple, rtol=1e-14, atol=0):
                return multiple
    return matrix


def _symmetric(argument: str, value: Any, names: Names) -> Array:
    labelled = isinstance(value, pd.DataFrame) and len(set(names)) == len(value)
    if labelled and set(value.index) == set(value.columns) == set(names):
        rows, columns = ([list(axis).index(name) for name in names] for axis in value.axes)
        value = value.to_numpy()[np.ix_(rows, columns)]
    matrix = number_array(argument, value)
    size = len(names)
    if matrix.shape != (size, size) and not matrix.size == size == 1:
        raise GmmError(
            f"{argument} must be {size} × {size}, with a row for each of {listing(names)}, but "
            f"its shape is {matrix.shape}."
        )
    matrix = matrix.reshape(size, size)
    scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    # An inverse computed in floating point is symmetric only to about its condition number.
    uneven = np.abs(matrix - matrix.T) > 1e-6 * scale
    if uneven.any():
        row, column = np.argwhere(uneven)[0]
        raise GmmError(
            f"{argument} must be symmetric, but for '{names[row]}' and '{names[column]}' it has "
            f"both {matrix[row, column]:g} and {matrix[column, row]:g}."
        )
    return (matrix + matrix.T) / 2
