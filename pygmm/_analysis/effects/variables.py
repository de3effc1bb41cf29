"""The variables behind a fit's regressors, on the rows that it used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._fit.predictor import Predictor
from pygmm._fit.solution import Solution
from pygmm._fit.tables import as_frame, rows_of_table
from pygmm._typing import Array, Names

_SAME = 1e-7  # of the predictions' size: rounding, even with a variable far from zero


@dataclass(frozen=True, eq=False)
class Variable:
    """A discrete one has `values` under their labels, the reference first. A number has none.

    One that `is_cut` makes a factor of fewer levels than it has values, as in I(x > 0).
    """

    name: str
    values: dict[str, Any]
    is_cut: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """`shares` are the rows' weights in an average."""

    table: pd.DataFrame
    shares: Array
    variables: tuple[Variable, ...]


def sample_of(solution: Solution) -> Sample:
    designs, origin = Predictor(solution.fit).designs, solution.origin.unpacked(())
    if not designs:
        raise GmmError(
            "Marginal effects need a fit that predicts each row from its own variables, by a "
            "formula. For any other function of the coefficients, use deltaMethod()."
        )
    levels: dict[str, list[Names]] = {}
    for name, own in (pair for design in designs for pair in design.variables()):
        levels.setdefault(name, []).extend([own] if own else [])
    table = _with_own_variables(as_frame(origin.arguments.get("data")), origin.variables)
    if absent := [name for name in levels if name not in table]:
        raise GmmError(
            f"'{absent[0]}' is no single column of the data, so it has no marginal effect. Write "
            "the formula in the names of columns."
        )
    if (rows := rows_of_table(solution.fit, table)) is not None:
        table = table.iloc[rows]
    weights = solution.problem.model.row_weights
    shares = (
        weights.values / weights.values.sum() if weights else np.full(len(table), 1 / len(table))
    )
    return Sample(table, shares, tuple(_variable(table[name], own) for name, own in levels.items()))


def require_same_predictions(solution: Solution, table: pd.DataFrame) -> None:
    """From all the rows, and from every other one, which would break a lag or a difference."""
    weights = solution.problem.model.row_weights
    own = Predictor(solution.fit)()[weights.counted if weights else ...]
    for step in (1, 2):
        again, wanted = Predictor(solution.fit)(table.iloc[::step]), own[::step]
        if again.shape != wanted.shape or not np.allclose(again, wanted, 0, _SAME * abs(own).max()):
            raise GmmError(
                "The fit's data do not give its predictions row by row: either they have changed "
                "since, or the model has lags, differences or group means. Refit in the first "
                "case, and use deltaMethod() in the second."
            )


def _with_own_variables(table: pd.DataFrame | None, variables: Any) -> pd.DataFrame:
    """With the caller's variables that the formula names."""
    own = as_frame(dict(variables))
    if table is None or own is None or len(own) != len(table):
        return next((frame for frame in (table, own) if frame is not None), pd.DataFrame())
    return table.assign(**{str(name): own[name].array for name in own if name not in table})


def _variable(column: "pd.Series[Any]", factors: list[Names]) -> Variable:
    """`factors` has the levels of each factor that the formula makes of it."""
    name = str(column.name)
    if not factors and column.dtype.kind in "iuf":
        return Variable(name, {})
    distinct = column.drop_duplicates().sort_values()
    levels = max(factors, key=len, default=())
    if len(distinct) > max(len(levels), 2) and column.dtype.kind in "iufM":
        return Variable(name, {}, is_cut=True)
    values = {_label(value): value for value in distinct}
    if values.keys() <= set(levels):
        values = {level: values[level] for level in levels if level in values}
    return Variable(name, values)


def _label(value: Any) -> str:
    if isinstance(value, (bool, np.bool_)):
        return str(value).upper()
    return f"{value:.15g}" if isinstance(value, float) else str(value)
