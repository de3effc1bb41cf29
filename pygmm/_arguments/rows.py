"""The arguments that say which rows a formula is fitted on, and how these rows are related."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pygmm._arguments.absorb import absorb_sources
from pygmm._arguments.clusters import cluster_sources
from pygmm._arguments.index import time_sources
from pygmm._arguments.subset import read_subset
from pygmm._arguments.weights import weighted_frame
from pygmm._errors import GmmError, listing
from pygmm._formula import Frame, Scope
from pygmm._models.weighted import RowWeights
from pygmm._rargs import flag, no_effect


@dataclass(frozen=True, eq=False, kw_only=True)
class RowOptions:
    """Each as the user gave it."""

    absorb: Any = None
    subset: Any = None
    index: Any = None
    consecutive: Any = False

    def frame(
        self,
        scope: Scope,
        formulas: Mapping[str, str],
        matrices: Mapping[str, Any],
        cluster: Any = None,
        weights: Any = None,
        **options: Any,
    ) -> tuple[Frame, RowWeights | None]:
        """`weighted_frame` under these arguments."""
        consecutive = flag("consecutive", self.consecutive)
        no_effect(["consecutive"] * (consecutive and self.index is None), "there is no index")
        groups = time_sources(self.index) | cluster_sources(cluster)
        groups |= absorb_sources(self.absorb, scope)
        options |= {"consecutive": consecutive, "subset": read_subset(self.subset)}
        return weighted_frame(scope, formulas, matrices, groups, weights, **options)

    def refuse_for_function(self) -> None:
        given = [item.name for item in fields(self) if getattr(self, item.name) is not item.default]
        if given:
            raise GmmError(
                f"{listing(given)} can be used only with a formula. A moment function gets x as it "
                "is, so select, sort or transform its rows before the call."
            )


ALL_ROWS = RowOptions()
