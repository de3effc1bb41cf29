"""From nonlinear formulas, or a function, to residuals on the complete rows of the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.index import read_periods, time_sources
from pygmm._arguments.rows import ALL_ROWS, RowOptions
from pygmm._arguments.specification import Specification, read_start
from pygmm._errors import GmmError, collecting_warnings, count, listing
from pygmm._fit.nonlinear import NonlinearRegression
from pygmm._fit.regression import Regression
from pygmm._formula import Frame, Groups, Scope
from pygmm._formula.nonlinear import Equations
from pygmm._formula.rows import common_index
from pygmm._formula.timeline import Timeline
from pygmm._models import Model
from pygmm._models.function import require_row_per_observation
from pygmm._models.porting_hints import advice_on_missing
from pygmm._models.residual import ExpressionResidual, FunctionResidual, Residual
from pygmm._models.user_function import UserFunction
from pygmm._models.weighted import RowWeights
from pygmm._rargs import names_of
from pygmm._rlang.userdata.data import Table
from pygmm._typing import Array, Names


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """Residuals, their starting values, and the frame of all that was read along with them."""

    residual: Residual
    start: Array
    frame: Frame
    regression: Regression | None = None
    weights: RowWeights | None = None

    def specification(self, model: Model, data: Any = None) -> Specification:
        frame = self.frame
        model.periods = read_periods(frame)
        return Specification(
            model, self.start, self.regression, frame.clusters, None, data, frame.index
        )


def read_equations(
    texts: Sequence[str],
    start: Any,
    argument: str,
    data: Any,
    cluster: Any,
    others: Mapping[str, Any],
    weights: Any = None,
    rows: RowOptions = ALL_ROWS,
) -> Nonlinear:
    """`argument` is the name of `start`. `others` are formulas or matrices on the same rows."""
    if start is None or not names_of(argument, start):
        raise GmmError(
            f"{argument} must name each parameter of the formula and give its starting value, as "
            f"in {argument}={{'a': 1, 'b': 0.5}}."
        )
    values, names = read_start(start, argument)
    scope = Scope.of_caller(data)
    with collecting_warnings():  # reading the frame gives them again
        ways = {k: Groups.read(way, k, scope, {}) for k, way in time_sources(rows.index).items()}
        timeline = Timeline(ways.get("unit"), ways["time"], rows.consecutive) if ways else None
        equations = Equations(texts, names, scope, argument, timeline)
    first = equations.each[0]
    rest = tuple(name for name in equations.variables if name not in first.predictors)
    parts = {"predictors": first.predictors, "other variables": rest}
    formulas = {label: " + ".join(("~ 0", *terms)) for label, terms in parts.items()}
    frame, by_row = _read_frame(
        scope, {**formulas, **others}, cluster, weights, rows, equations.responses
    )
    columns = {
        name: column
        for label, terms in parts.items()
        for name, column in zip(terms, frame.designs[label].values.T, strict=True)
    }
    expressions = tuple(equation.residual for equation in equations.each)
    residual = ExpressionResidual(expressions, columns, names, frame.n)
    _require_finite(residual, values, argument, frame)
    if len(texts) > 1 or first.sides is None:
        return Nonlinear(residual, values, frame, None, by_row)
    regression = NonlinearRegression(
        first.text,
        *first.sides,
        first.predictors,
        residual,
        frame.designs["predictors"],
        frame.index,
    )
    return Nonlinear(residual, values, frame, regression, by_row)


def read_residual_function(
    function: Callable[..., Any],
    t0: Any,
    data: Any,
    cluster: Any,
    others: Mapping[str, Any],
    rows: RowOptions,
) -> Nonlinear:
    """The function sees `data` whole; rows where `others` are missing leave its result."""
    start, names = read_start(t0)
    scope = Scope.of_caller(data if Table.of(data, "data") is not None else None)
    frame = _read_frame(scope, others, cluster, None, rows)[0]
    bound = UserFunction("residual", function, data, names)
    with np.errstate(all="ignore"):
        first = bound(start)
    require_row_per_observation("residual", first, data)
    kept = np.ones(frame.n, dtype=bool) if frame.kept is None else frame.kept
    if len(first) != len(kept):
        raise GmmError(
            f"residual returns {count(len(first), 'row')}, but the instruments have {len(kept):,}."
        )
    _require_aligned(data, others, len(kept))
    residual = FunctionResidual(bound, names, np.flatnonzero(kept))
    _require_finite(residual, start, "t0", frame, data)
    return Nonlinear(residual, start, frame)


def _read_frame(
    scope: Scope,
    sources: Mapping[str, Any],
    cluster: Any,
    weights: Any,
    rows: RowOptions,
    responses: Names = (),
) -> tuple[Frame, RowWeights | None]:
    formulas = {label: source for label, source in sources.items() if isinstance(source, str)}
    matrices = {label: source for label, source in sources.items() if label not in formulas}
    return rows.frame(scope, formulas, matrices, cluster, weights, responses=responses)


def _require_aligned(data: Any, others: Mapping[str, Any], rows: int) -> None:
    sources = {"data": data, **others}.items()
    common_index(
        {name: s.index for name, s in sources if isinstance(s, (pd.Series, pd.DataFrame))}, rows
    )


@np.errstate(all="ignore")
def _require_finite(
    residual: Residual, start: Array, argument: str, frame: Frame, data: Any = None
) -> None:
    """`data` are those of a function, which may have gone wrong in its own ways."""
    advice = "Start where it is defined, or leave out those rows."
    spoilt = ~np.isfinite(residual.values(start)).all(axis=1)
    if spoilt.any():
        advice = advice if data is None else advice_on_missing(spoilt, data)
        raise GmmError(
            f"The residual is NaN or infinite at {argument}, in {_rows(spoilt, frame)}. {advice}"
        )
    steep: Any = ~np.isfinite(residual.derivative(start)).all(axis=1)
    if steep.any():
        by = listing(residual.parameter_names[j] for j in np.flatnonzero(steep.any(axis=0)))
        raise GmmError(
            f"The residual's derivative by {by} is NaN or infinite at {argument}, in "
            f"{_rows(steep.any(axis=1), frame)}. {advice}"
        )


def _rows(which: Any, frame: Frame) -> str:
    return f"{count(int(which.sum()), 'row')} (labelled {listing(frame.index[which].tolist(), 5)})"
