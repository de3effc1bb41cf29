"""Which rows may enter an equation, with their weights and clusters."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pygmm._arguments.weights import weighted_frame
from pygmm._covariance import Clustered, Clusters, Covariance, Mds
from pygmm._errors import GmmError, listing
from pygmm._families.dynamic.grid import Grid
from pygmm._families.dynamic.options import Options
from pygmm._formula import Frame, Scope
from pygmm._formula.evaluator import Evaluator
from pygmm._formula.frame import Subset
from pygmm._typing import Array, Mask


@dataclass(frozen=True, eq=False)
class Sample:
    """The `frame` holds the complete rows, which `complete` marks among all of the data's.

    An equation has the weight of its row, which is zero outside the subset. `weights` is None if
    all are one, and `given` has the user's.
    """

    frame: Frame
    complete: Mask
    weights: Array | None
    given: "pd.Series[float] | None"

    @classmethod
    def read(
        cls,
        formula: str,
        scope: Scope,
        groups: dict[str, Any],
        weights: Any,
        subset: Subset | None,
        options: Options,
    ) -> Self:
        selection = subset and _Selection(subset, with_previous=not options.orthogonal)
        frame, by_row = weighted_frame(
            scope,
            {"formula": formula},
            {},
            groups,
            weights,
            subset=selection,
            consecutive=options.consecutive,
        )
        complete = np.ones(frame.n, dtype=bool) if frame.kept is None else frame.kept
        scaled = selection.selected.astype(np.float64) if selection else None
        if by_row is None:
            return cls(frame, complete, scaled, None)
        scaled = complete.astype(np.float64) if scaled is None else scaled * complete
        scaled[complete] *= by_row.given / by_row.values.mean()
        return cls(frame, complete, scaled, pd.Series(by_row.given, frame.index))

    def padded(self, values: Array) -> Array:
        """Values of the frame's rows, with NaN for the data's other rows."""
        padded = np.full(len(self.complete), np.nan)
        padded[self.complete] = values
        return padded

    def covariance(self, grid: Grid) -> Covariance:
        """S sums over units, or over clusters of whole units."""
        ways = [way for label, way in self.frame.groups.items() if label not in ("unit", "time")]
        if not ways:
            return Mds(centered=False)
        if len(ways) > 1:
            raise GmmError(f"pgmm() clusters in one way, not by {listing(w.name for w in ways)}.")
        (way,), rows = ways, np.flatnonzero(self.complete)
        by_row = np.full(len(self.complete), np.nan)
        by_row[rows if self.given is None else rows[self.given.to_numpy() > 0]] = way.codes
        table = grid.lay_out(by_row)
        codes = np.fmin.reduce(table)
        if (split := codes < np.fmax.reduce(table)).any():
            raise GmmError(
                f"The clusters in '{way.name}' must not split a unit, for its equations share "
                f"their errors, but {grid.units.name} {grid.units[split][0]} is in several."
            )
        if len(np.unique(codes)) == len(codes):  # they are the units
            return Mds(centered=False)
        return Clustered(Clusters((codes.astype(np.intp),), (way.name,)), centered=False)


class _Selection:
    """Notes the rows of a subset, and keeps those too that their differences begin from."""

    selected: Mask

    def __init__(self, subset: Subset, with_previous: bool) -> None:
        self._subset, self._with_previous = subset, with_previous

    def __call__(self, evaluator: Evaluator, index: "pd.Index[Any]") -> Mask:
        self.selected = self._subset(evaluator, index)
        kept = self.selected.copy()
        if self._with_previous and evaluator.timeline:
            grid = Grid.of(evaluator.timeline)
            is_before = grid.lagged(grid.lay_out(kept.astype(np.float64)), -1) == 1
            kept[grid.rows[is_before & (grid.rows >= 0)]] = True
        return kept
