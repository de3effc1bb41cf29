"""The arguments `g`, `x`, `t0` and `data`, which several entry points share, as a model."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pygmm._arguments.absorb import point_to_absorb
from pygmm._arguments.clusters import cluster_codes
from pygmm._arguments.linear import linear_equation, read_linear_frame
from pygmm._arguments.rows import ALL_ROWS, RowOptions
from pygmm._arguments.weights import function_weights
from pygmm._covariance import Covariance
from pygmm._diagnostics.disorder import warn_of_disorder
from pygmm._errors import GmmError
from pygmm._fit.regression import Regression
from pygmm._formula import Scope
from pygmm._models import FunctionModel, Model, Shifted
from pygmm._models.base import Weighted
from pygmm._rargs import names_of, no_effect, number_vector, per_name
from pygmm._typing import Array, Indices, Names


@dataclass(frozen=True, eq=False)
class Specification:
    """A model, its starting values if any were given, and what else its data brought."""

    model: Model
    start: Array | None = None
    regression: Regression | None = None
    clusters: Mapping[str, Indices] = field(default_factory=dict)
    interval: Array | None = None
    data: Any = None
    row_labels: "pd.Index[Any] | None" = None

    def check_order(self, covariance: Covariance) -> None:
        """Without an index, serial correlation is taken along the rows as they come."""
        if covariance.dependence.serial and self.model.periods is None:
            warn_of_disorder(self.data, self.row_labels, "give a formula's time in index=")

    def shifted(self, mustar: Any) -> "Specification":
        if mustar is None:
            return self
        shift = per_name("mustar", mustar, self.model.moment_names)
        return replace(self, model=Shifted(self.model, shift))


def read_specification(
    g: str | Callable[..., Any],
    x: Any,
    t0: Any,
    data: Any,
    *,
    gradv: Callable[..., Any] | None = None,
    cluster: Any = None,
    weights: Any = None,
    rows: RowOptions = ALL_ROWS,
    optfct: object = None,
    may_ignore_t0: bool = False,
    may_be_one_row: bool = False,
) -> Specification:
    """A linear model if `g` is a formula, else that of the moment function.

    With `may_ignore_t0`, a `t0` that does not suit the formula leaves no start.
    """
    if isinstance(t0, pd.DataFrame) and min(t0.shape) > 1:
        raise GmmError("The third argument is t0, the starting values. Pass the table as data=.")
    t0_is_interval = isinstance(optfct, str) and optfct.startswith("optimi")
    interval = number_vector("t0", t0) if t0_is_interval and t0 is not None else None
    if isinstance(g, str):
        if gradv is not None:
            no_effect(["gradv"], "a formula's derivative is known")
        frame, by_row = read_linear_frame(Scope.of_caller(data), g, x, cluster, weights, rows)
        point_to_absorb(frame.designs["g"])
        by_row = by_row and by_row.relative()
        model, regression = linear_equation(frame, weights=by_row, drops_instruments=True)
        start = None
        with contextlib.suppress(*[GmmError] * may_ignore_t0):
            start = None if t0_is_interval else linear_start(t0, model.parameter_names)
        return Specification(model, start, regression, frame.clusters, interval, data, frame.index)
    if not callable(g):
        raise GmmError(f"g must be a formula in a string or a function, not {g!r:.80}.")
    rows.refuse_for_function()
    if data is not None and cluster is None and weights is None:
        no_effect(["data"], "a moment function gets its data through x")
    start, names = read_start(t0) if interval is None else (interval.mean()[None], ("Theta1",))
    if gradv is not None and weights is not None:
        no_effect(["gradv"], "it is the derivative of the mean without weights")
    function = FunctionModel(g, x, start, names, gradv if weights is None else None, may_be_one_row)
    table = x if data is None else data, function.n, function.row_index
    clusters = cluster_codes(cluster, *table)
    if weights is None:
        return Specification(function, start, None, clusters, interval, x, function.row_index)
    by_row = function_weights(weights, *table).relative()
    clusters = {name: pd.factorize(codes[by_row.counted])[0] for name, codes in clusters.items()}
    return Specification(Weighted(function, by_row), start, None, clusters, interval)


def read_start(t0: Any, argument: str = "t0") -> tuple[Array, Names]:
    """Starting values, and the names that they give the parameters."""
    if t0 is None:
        raise GmmError(f"A function's parameters need starting values in {argument}.")
    start = number_vector(argument, t0)
    return start, names_of(argument, t0) or tuple(f"Theta[{j + 1}]" for j in range(start.size))


def linear_start(t0: Any, names: Names) -> Array | None:
    """By position, as in R, unless its names are those of the coefficients."""
    if t0 is None:
        return None
    given = names_of("t0", t0) or ()
    by_name = set(given) == set(names) or len(given) != len(names)
    misplaced = [a for a, b in zip(given, names, strict=False) if a != b and a in names]
    return per_name("t0", t0 if by_name or misplaced else number_vector("t0", t0), names)
