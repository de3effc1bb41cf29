"""From a formula and its instruments to a linear model."""

from typing import Any

import numpy as np

from pygmm._arguments.index import read_periods
from pygmm._arguments.rows import ALL_ROWS, RowOptions
from pygmm._errors import GmmError
from pygmm._fit.regression import LinearRegression
from pygmm._formula import Columns, Design, Frame, Scope
from pygmm._models import LinearModel
from pygmm._models.weighted import RowWeights


def read_linear_frame(
    scope: Scope,
    g: str,
    x: Any,
    cluster: Any = None,
    weights: Any = None,
    rows: RowOptions = ALL_ROWS,
) -> tuple[Frame, RowWeights | None]:
    """The equation under the label "g" and its instruments under "x", on the same rows."""
    if x is None and "|" in g:
        raise GmmError("A formula here has no second part: pass what follows '|' as x='~ z1 + z2'.")
    if x is None:
        raise GmmError(
            "A formula needs instruments in x: a matrix, or a formula such as '~ z1 + z2'."
        )
    if isinstance(x, str):
        return rows.frame(scope, {"g": g, "x": x}, {}, cluster, weights)
    return rows.frame(scope, {"g": g}, {"x": x}, cluster, weights)


def linear_equation(
    frame: Frame,
    equation: str = "g",
    instruments: str | Columns = "x",
    weights: RowWeights | None = None,
) -> tuple[LinearModel, LinearRegression]:
    """The model of one labelled equation of a frame, and what its fit shows of the data."""
    if equation not in frame.responses:
        raise GmmError(f"The formula in {equation} needs a response on its left, as in 'y ~ x'.")
    design, offset = frame.designs[equation], frame.offsets.get(equation)
    if not design.names:
        raise GmmError(f"The formula '{design.formula}' has no coefficient to estimate.")
    regression = LinearRegression(
        frame.responses[equation], design, frame.index, offset, kept=frame.kept
    )
    y = regression.responses.values
    z = instruments
    if isinstance(z, str):
        z = design if z == equation else read_instruments(frame, z, design.intercept)
    y, x, z_values = y if offset is None else y - offset[:, np.newaxis], design.values, z.values
    if weights:
        y, x = weights.scaled(y), weights.scaled(x)
        z_values = x if z is design else weights.scaled(z_values)
    model = LinearModel(
        y,
        x,
        z_values,
        design.names,
        z.names,
        regression.response_names,
        z.terms if isinstance(z, Design) else (),
    )
    model.row_weights, model.periods = weights, read_periods(frame)
    return model, regression


def read_instruments(frame: Frame, label: str, intercept: bool) -> Columns:
    if label in frame.matrices:
        return _with_intercept_first(frame.matrices[label], intercept)
    design = frame.designs[label]
    if label in frame.responses:
        raise GmmError(f"The instruments '{design.formula}' must have nothing left of the '~'.")
    if label in frame.offsets:
        raise GmmError(f"An offset has no meaning among the instruments '{design.formula}'.")
    if not design.names:
        raise GmmError(f"The formula '{design.formula}' lists no instrument.")
    return design


def _with_intercept_first(matrix: Columns, intercept: bool) -> Columns:
    """R's rule: a constant column becomes the intercept, and a model with one always gets one."""
    values = matrix.values
    suspects = np.flatnonzero((values[0] == values[-1]) & (values[0] != 0))
    constant = next((j for j in suspects if (values[:, j] == values[0, j]).all()), None)
    kept = [j for j in range(values.shape[1]) if j != constant]
    numbers = iter(range(1, len(kept) + 1))
    names = tuple(matrix.names[j] or f"h{next(numbers)}" for j in kept)
    if constant is None and not intercept:
        return Columns(values, names)
    extended = np.empty((len(values), len(kept) + 1), order="F")
    extended[:, 0] = 1.0
    for place, j in enumerate(kept, 1):
        extended[:, place] = values[:, j]
    return Columns(extended, ("(Intercept)", *names))
