"""The rows below a table's coefficients: statistics of each fit, and the user's own."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pygmm._analysis.identification.first_stage import first_stage
from pygmm._errors import GmmError, collecting_warnings, count, listing, suggestion
from pygmm._fit.base import Fit
from pygmm._fit.solution import Solution
from pygmm._rargs import positions
from pygmm._vcov.types import REGRESSION_TYPES

FIRST_STAGE = "first.stage.F"
# By column of the statistics, in the order of a default table.
_LABELS = {
    "nobs": "n",
    "units": "Units",
    "instruments": "Instruments",
    FIRST_STAGE: "First-stage F",
    "ar1": "AR(1)",
    "ar1.p.value": "AR(1): p-value",
    "ar2": "AR(2)",
    "ar2.p.value": "AR(2): p-value",
    "statistic": "J",
    "df": "J: df",
    "p.value": "J: p-value",
    "r.squared": "R-squared",
    "adj.r.squared": "Adj. R-squared",
    "df.residual": "Residual df",
    "sigma": "Residual std. error",
    "logLik": "Log-likelihood",
}
_J_TEST = ("statistic", "df", "p.value")
_HANSEN = {key: f"Hansen {_LABELS[key]}" for key in _J_TEST}
_COUNTS = ("nobs", "units", "instruments", "df", "df.residual")
_CLASSICAL = ("classical", "const", "small-sample")


class Row(NamedTuple):
    label: str
    cells: tuple[str, ...]


def read_stats(stats: Any, fits: Mapping[str, Fit]) -> dict[str, str]:
    """The statistics to show, each with its label. By default, those that any fit reports."""
    usual = [Solution(fit).table_rows for fit in fits.values()]
    labels = _LABELS | _hansen_labels(fits)
    if stats is None:
        return {key: label for key, label in labels.items() if any(key in rows for rows in usual)}
    names = [] if stats is False else [stats] if isinstance(stats, str) else stats
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise GmmError(f"stats must be names such as ['nobs', 'r.squared'], not {stats!r:.80}.")
    known = {label: key for each in (_LABELS, _HANSEN) for key, label in each.items()}
    known = {name.casefold(): key for name, key in (known | {k: k for k in _LABELS}).items()}
    chosen = {}
    for name in names:
        if (key := known.get(name.casefold())) is None:
            raise GmmError(
                f"stats names '{name}', which is not among {listing(_LABELS, 20)}."
                f"{suggestion(name, _LABELS)}"
            )
        chosen[key] = str(stats[name]) if isinstance(stats, Mapping) else labels[key]
    return chosen


def _hansen_labels(fits: Mapping[str, Fit]) -> dict[str, str]:
    """Papers on dynamic panels call J Hansen's, to tell it from Sargan's."""
    tested = [Solution(fit).table_rows for fit in fits.values() if fit.df]
    return _HANSEN if tested and all("ar2" in rows for rows in tested) else {}


def statistics(
    fits: Mapping[str, Fit], vcovs: Mapping[str, Any], wanted: Mapping[str, str]
) -> pd.DataFrame:
    """`glance` and each kind of fit's own statistics, a row for each fit."""
    rows = []
    for name, fit in fits.items():
        own = Solution(fit).table_statistics(vcovs.get(name))
        if FIRST_STAGE in wanted:
            own[FIRST_STAGE] = _first_stage_f(fit, vcovs.get(name))
        rows.append(fit.glance().assign(**own))
    return pd.concat(rows).set_axis(pd.Index(list(fits), name="model"))


def _first_stage_f(fit: Fit, vcov: Any) -> float:
    """Kleibergen and Paap's F if the table's errors are robust, or else Cragg and Donald's.

    With one endogenous regressor, either is the F of the excluded instruments.
    """
    keeps_kind = vcov is None or (isinstance(vcov, str) and vcov in _CLASSICAL)
    name = vcov if isinstance(vcov, str) and vcov in REGRESSION_TYPES else None
    try:
        with collecting_warnings():  # an F that does not exist is an empty cell
            strength = first_stage(fit, vcov=name)
    except GmmError:
        return np.nan
    classical, robust = strength.cragg_donald, strength.kleibergen_paap
    if isinstance(classical, Mapping) or isinstance(robust, Mapping):  # one for each equation
        return np.nan
    is_classical = keeps_kind and Solution(fit).problem.covariance.dependence.homoskedastic
    return classical if is_classical or name == "Classical" else robust


def statistic_rows(
    table: pd.DataFrame, wanted: Mapping[str, str], digits: int, are_asked_for: bool
) -> list[Row]:
    """A row that would be empty is left out, or refused if the user asked for it."""
    rows = []
    for key, label in wanted.items():
        values = table.get(key, pd.Series(np.nan, table.index))
        if key in _J_TEST:
            values = values.where(table["statistic"].notna())
        if values.notna().any() or (key in _J_TEST and table["statistic"].notna().any()):
            decimals = 0 if key in _COUNTS else digits
            show = _pvalue if key.endswith("p.value") else _text
            rows.append(Row(label, tuple(show(float(value), decimals) for value in values)))
        elif are_asked_for:
            raise GmmError(f"stats names '{key}', which none of these fits has.")
    if not table["converged"].all():
        rows.append(Row("Converged", tuple(_text(done, 0) for done in table["converged"])))
    return rows


def effect_rows(fits: Mapping[str, Fit]) -> list[Row]:
    """For each factor that some fit absorbs, which fits have its effects in any way."""
    solutions = [Solution(fit) for fit in fits.values()]
    absorbed = [effects for each in solutions if (effects := each.problem.model.effects)]
    return [
        Row(f"Effects: {name}", tuple(_text(each.has_effects(name), 0) for each in solutions))
        for name in dict.fromkeys(way.groups.name for effects in absorbed for way in effects.ways)
    ]


def added_rows(add_rows: Any, fits: Mapping[str, Fit], digits: int) -> list[Row]:
    if add_rows is None:
        return []
    if not isinstance(add_rows, Mapping):
        raise GmmError(
            "add_rows must be a dict of rows by label, such as {'Year effects': ['no', 'yes']}, "
            f"not {add_rows!r:.80}."
        )
    return [
        Row(str(label), tuple(_text(v, digits) for v in _by_column(str(label), values, fits)))
        for label, values in add_rows.items()
    ]


def _by_column(label: str, values: Any, fits: Mapping[str, Fit]) -> list[Any]:
    argument = f"The row '{label}' of add_rows"
    if callable(values):
        return [values(fit) for fit in fits.values()]
    if isinstance(values, pd.Series) and values.index.dtype.kind == "O":
        values = values.to_dict()
    if isinstance(values, Mapping):
        by_name = {str(name): value for name, value in values.items()}
        positions(argument, list(by_name), tuple(fits))
        return [by_name.get(name) for name in fits]
    if isinstance(values, str) or not np.iterable(values):
        return [values] * len(fits)
    if len(cells := list(values)) != len(fits):
        raise GmmError(
            f"{argument} has {count(len(cells), 'value')} for {count(len(fits), 'fit')}."
        )
    return cells


def _text(value: Any, decimals: int) -> str:
    if value is None or (np.ndim(value) == 0 and pd.isna(value)):
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):z.{decimals}f}"
    return " ".join(str(value).splitlines())


def _pvalue(value: float, decimals: int) -> str:
    """It is never shown as zero."""
    text = _text(value, decimals)
    return f"<{10**-decimals:.{decimals}f}" if text and not float(text) else text
