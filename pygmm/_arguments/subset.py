"""The argument `subset`: an R expression, or a truth value for each row."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, MissingDataWarning, count, warn
from pygmm._formula import Formula, deparse, parse
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.frame import Subset
from pygmm._formula.rows import common_index
from pygmm._formula.terms import Variable
from pygmm._rargs import aligned
from pygmm._rlang.objects.values import Numbers
from pygmm._rlang.userdata.data import read
from pygmm._typing import Array, Mask


def read_subset(subset: Any) -> Subset | None:
    """For `model_frame`, which applies it after the variables and their lags are computed."""
    return None if subset is None else partial(_selected, subset)


def _selected(subset: Any, evaluator: Evaluator, index: "pd.Index[Any]") -> Mask:
    """As in R, a row for which the condition is NA is left out."""
    rows, is_code = len(index), isinstance(subset, str)
    if is_code:
        value: object = _evaluated(subset, evaluator)
        common_index(evaluator.indexes, rows)
    else:
        value = read(aligned("subset", subset, index), "subset", {})
    if not isinstance(value, Numbers) or value.width != 1:
        raise GmmError(
            "subset must be a condition such as 'year > 1980', or True or False for each row."
        )
    values = value.floats.ravel()
    missing = np.isnan(values)
    is_mask = value.kind == "logical" or bool(np.isin(values[~missing], (0, 1)).all())
    if not is_mask and is_code:
        return _at_positions(values, rows)
    if not is_mask:
        raise GmmError(
            "subset must be True or False for each row. Positions go in an R expression, such as "
            "'1:50', where they count from 1."
        )
    if len(values) != rows:
        raise GmmError(f"subset has {count(len(values), 'value')} for {count(rows, 'row')}.")
    if not (selected := values == 1).any():
        raise GmmError("subset is true in no row, which leaves nothing to estimate from.")
    if evaluator.timeline:  # a lag from before a unit's first period is no missing value
        missing &= ~evaluator.timeline.unreachable
    if missing.any():
        left_out = count(int(missing.sum()), "row")
        warn(f"Left out {left_out} of {rows:,} for missing values in subset.", MissingDataWarning)
    return np.asarray(selected)


def _evaluated(text: str, evaluator: Evaluator) -> object:
    scope = evaluator.scope
    try:
        node = parse(f"`{text}`" if scope.in_data(text) else text)
        if isinstance(node, Formula) and node.left is None:
            node = node.right
        return evaluator.variable(Variable(deparse(node), node))
    except GmmError as error:
        raise GmmError(f"subset='{text:.80}' cannot be computed. {error}") from None


def _at_positions(positions: Array, rows: int) -> Mask:
    """R's positions: from 1, and negative ones for the rows to leave out."""
    places = np.abs(positions)
    are_valid = np.isin(places, np.arange(1, rows + 1)).all() and np.ptp(np.sign(positions)) == 0
    if not are_valid or len(np.unique(places)) < len(places):
        raise GmmError(
            f"subset must give a condition, or distinct positions from 1 to {rows:,}, or their "
            "negatives."
        )
    selected: Mask = np.isin(np.arange(1, rows + 1), places) == (positions[0] > 0)
    if not selected.any():
        raise GmmError("subset leaves out every row.")
    return selected
