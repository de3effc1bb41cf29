"""The argument `weights`: a column's name, an R expression, or a number for each row."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._arguments.clusters import column_of
from pygmm._errors import GmmError, count
from pygmm._formula import Frame, Scope, model_frame
from pygmm._models.function import index_of
from pygmm._models.weighted import RowWeights
from pygmm._rargs import aligned, number_vector
from pygmm._typing import Array


def weighted_frame(
    scope: Scope,
    formulas: Mapping[str, str],
    matrices: Mapping[str, Any],
    groups: Mapping[str, Any],
    weights: Any,
    **options: Any,
) -> tuple[Frame, RowWeights | None]:
    """`model_frame`, where a missing weight drops its row too.

    Rows of weight zero stay in the frame, for they have residuals, but they leave its groups.
    """
    if isinstance(weights, str) and not (scope.in_data(weights) or weights.isidentifier()):
        formulas = {**formulas, "weights": f"~ 0 + I(1 * ({weights.lstrip(' ~')}))"}
    elif weights is not None:
        column = scope.lookup(weights) if isinstance(weights, str) else weights
        matrices = {**matrices, "weights": column}
    frame = model_frame(scope, formulas, matrices, groups, **options)
    if weights is None:
        return frame, None
    values = (frame.matrices if "weights" in matrices else frame.designs)["weights"].values
    if values.shape[1] != 1:
        raise GmmError(f"weights must be one column, not {values.shape[1]}.")
    read = _checked(values[:, 0], frame.index)
    counted = {label: each.among(read.given > 0) for label, each in frame.groups.items()}
    return replace(frame, groups=counted), read


def function_weights(weights: Any, data: Any, n: int, index: Any) -> RowWeights:
    """The weights of a function's n rows. None may be missing, as its data are not ours."""
    if isinstance(weights, str):
        weights = column_of(data, weights, "weights")
    index = index if index is not None else index_of(data)
    values = number_vector("weights", aligned("weights", weights, index))
    if len(values) != n:
        raise GmmError(f"weights has {count(len(values), 'value')} for {count(n, 'row')}.")
    return _checked(values, index if index is not None and len(index) == n else range(n))


def _checked(values: Array, labels: Any) -> RowWeights:
    if (negative := np.flatnonzero(values < 0)).size:
        raise GmmError(
            f"weights must not be negative, but it is in {count(negative.size, 'row')}, first in "
            f"the one labelled {labels[negative[0]]}."
        )
    if not values.any():
        raise GmmError("weights is zero in every row, which leaves nothing to estimate from.")
    return RowWeights(values)
