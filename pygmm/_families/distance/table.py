"""Each moment in the data, with its interval, beside the model's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygmm._fit.canvas import GUIDE, canvas, plain
from pygmm._fit.results import DIGITS, banner
from pygmm._fit.sections import Blocks
from pygmm._rargs import flag
from pygmm._rtext import Printable, Table, numeric_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VISIBLE = 0.02  # of the axis: a shorter interval hides behind its point
_MOST_LABELS = 60


@dataclass(frozen=True, eq=False, repr=False)
class MomentTable(Printable):
    """`table` has a row per moment: data, std.error, conf.low, conf.high and model."""

    table: pd.DataFrame
    level: float

    def plot(self, ax: Any = None, *, standardize: bool | None = None) -> "Figure":
        """Draw the data with their intervals, and the model's values.

        With `standardize`, each is measured from the data's value, in its standard errors. That is
        the default if some interval would otherwise be too short to see.
        """
        shown = self.table[["data", "conf.low", "conf.high", "model"]].to_numpy().T
        errors, rows = self.table["std.error"].to_numpy(), np.arange(len(self.table))
        if standardize is None:
            standardize = bool((shown[2] - shown[1]).min() < _VISIBLE * np.ptp(shown))
        if flag("standardize", standardize):
            shown = (shown - shown[0]) / np.where(errors > 0, errors, np.nan)
        data, low, high, model = shown
        figure, (axes,) = canvas(ax, size=(6, min(1.6 + 0.28 * len(rows), 14)))
        label = f"Data, with {100 * self.level:g}% interval"
        bars = axes.errorbar(data, rows, xerr=[data - low, high - data], fmt="o", ms=4, label=label)
        (points,) = axes.plot(model, rows, "D", color="C3", mfc="none", zorder=3, label="Model")
        if standardize:
            axes.axvline(0, **GUIDE)
        step = 1 + (len(rows) - 1) // _MOST_LABELS
        axes.set_yticks(rows[::step], list(map(plain, self.table.index[::step])))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlabel("Standard errors from the data's value" if standardize else "Value")
        axes.legend(
            handles=[bars, points],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=2,
            frameon=False,
        )
        return figure

    def body(self) -> Table:
        return numeric_matrix(self.table, DIGITS - 1)

    def _blocks(self) -> Blocks:
        yield banner(f"Moments of the data, with {100 * self.level:g}% intervals, and of the model")
        yield from (self.body(), "")
