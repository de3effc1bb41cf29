"""From a formula and its instruments to a linear model."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from pygmm._arguments.absorb import absorbing
from pygmm._arguments.aliased import warn_of_dropped
from pygmm._arguments.index import read_periods
from pygmm._arguments.rows import ALL_ROWS, RowOptions
from pygmm._errors import GmmError
from pygmm._fit.absorbed import AbsorbedRegression
from pygmm._fit.regression import LinearRegression
from pygmm._formula import Columns, Design, Frame, Scope
from pygmm._linalg import aliased, redundant_columns, vanished
from pygmm._models import LinearModel
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Names

_SQUARABLE = 1e150  # larger values are refused by the model, which names them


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
    formulas, matrices = ({"g": g, "x": x}, {}) if isinstance(x, str) else ({"g": g}, {"x": x})
    return rows.frame(
        scope, formulas, matrices, cluster, weights, weighed_levels=weights is not None
    )


def linear_equation(
    frame: Frame,
    equation: str = "g",
    instruments: str | Columns = "x",
    weights: RowWeights | None = None,
    *,
    drops_instruments: bool = False,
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
    y = y if offset is None else y - offset[:, np.newaxis]
    x: Columns = design
    if frame.absorbed:
        regression, y, x, z = absorbing(frame, regression, y, z, weights)
    elif weights:
        y, x = weights.scaled(y), replace(design, values=weights.scaled(design.values))
        z = x if z is design else replace(z, values=weights.scaled(z.values))
    try:
        model = _model(y, x, z, regression.response_names)
    except GmmError:
        if not drops_instruments or (fewer := _without_redundant(z, x)) is z:
            raise
        model = _model(y, x, fewer, regression.response_names)
    model.row_weights, model.periods = weights, read_periods(frame)
    if isinstance(regression, AbsorbedRegression):
        model.effects, model.absorbed = regression.effects, regression.effects.rank
    return model, regression


def _model(y: Array, x: Columns, z: Columns, responses: Names) -> LinearModel:
    terms = z.terms if isinstance(z, Design) else ()
    return LinearModel(y, x.values, z.values, x.names, z.names, responses, terms)


def _without_redundant(z: Columns, x: Columns) -> Columns:
    """The instruments less those that others make up. Those among the regressors are kept.

    None is dropped if the regressors are at fault, or if the columns only seem collinear because
    they lie far from zero.
    """
    order = np.argsort([name not in x.names for name in z.names], kind="stable")
    values, names = z.values[:, order], [z.names[j] for j in order]
    if len(values) < len(names) or np.abs(values).max() > _SQUARABLE or aliased(x.values).any():
        return z
    dropped = aliased(values)
    if "(Intercept)" in names:
        one = values[:, names.index("(Intercept)"), np.newaxis]
        centred = values - one * (one.T @ values / np.sum(one**2))
        dropped &= aliased(centred * ~vanished(values, centred))
    if not dropped.any() or dropped.all() or aliased(values[:, ~dropped]).any():
        return z
    cause = f"among the instruments, {redundant_columns(values, names)}"
    warn_of_dropped(tuple(compress(names, dropped)), cause)
    return z.without(dropped[np.argsort(order)])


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
