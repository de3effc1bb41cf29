"""The arguments `g`, `x`, `t0` and `data`, which several entry points share, as a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pygmm._api.arguments import names_of, number_array, number_vector, per_name, positions
from pygmm._api.clusters import cluster_codes, cluster_sources
from pygmm._api.linear import linear_equation, read_linear_frame
from pygmm._errors import GmmError, count, listing, warn
from pygmm._fits.regression import Regression
from pygmm._formula import Scope
from pygmm._models import Affine, FunctionModel, Model, Restricted, Shifted
from pygmm._rtext import format_number
from pygmm._typing import Array, Indices, Names


@dataclass(frozen=True, eq=False)
class Setup:
    """A model, its starting values if any were given, and what else its data brought."""

    model: Model
    start: Array | None = None
    regression: Regression | None = None
    clusters: Mapping[str, Indices] = field(default_factory=dict)
    interval: Array | None = None

    def shifted(self, mustar: Any) -> "Setup":
        if mustar is None:
            return self
        shift = per_name("mustar", mustar, self.model.moment_names)
        return replace(self, model=Shifted(self.model, shift))

    def fixed(self, fixing: Affine) -> "Setup":
        start = None if self.start is None else self.start[fixing.free]
        return replace(self, model=Restricted(self.model, fixing), start=start)


def read_setup(
    g: str | Callable[..., Any],
    x: Any,
    t0: Any,
    data: Any,
    *,
    gradv: Callable[..., Any] | None = None,
    cluster: Any = None,
    t0_is_interval: bool = False,
) -> Setup:
    """A linear model if `g` is a formula, else that of the moment function."""
    interval = number_vector("t0", t0) if t0_is_interval and t0 is not None else None
    if isinstance(g, str):
        if gradv is not None:
            no_effect(["gradv"], "a formula's derivative is known")
        frame = read_linear_frame(Scope.of_caller(data), g, x, cluster_sources(cluster))
        model, regression = linear_equation(frame)
        start = None if t0_is_interval else _linear_start(t0, model.parameter_names)
        clusters = {groups.name: groups.codes for groups in frame.groups.values()}
        return Setup(model, start, regression, clusters, interval)
    if not callable(g):
        raise GmmError(f"g must be a formula in a string or a function, not {g!r:.80}.")
    if data is not None and cluster is None:
        no_effect(["data"], "a moment function gets its data through x")
    start, names = read_start(t0) if interval is None else (interval.mean()[None], ("Theta1",))
    function = FunctionModel(g, x, start, names, gradv)
    clusters = cluster_codes(cluster, x if data is None else data, function.n)
    return Setup(function, start, None, clusters, interval)


def read_start(t0: Any, argument: str = "t0") -> tuple[Array, Names]:
    """Starting values, and the names that they give the parameters."""
    if t0 is None:
        raise GmmError(f"A function's parameters need starting values in {argument}.")
    start = number_vector(argument, t0)
    return start, names_of(argument, t0) or tuple(f"Theta[{j + 1}]" for j in range(start.size))


def _linear_start(t0: Any, names: Names) -> Array | None:
    """By position, as in R, unless its names are those of the coefficients."""
    if t0 is None:
        return None
    given = names_of("t0", t0) or ()
    by_name = set(given) == set(names) or len(given) != len(names)
    misplaced = [a for a, b in zip(given, names, strict=False) if a != b and a in names]
    return per_name("t0", t0 if by_name or misplaced else number_vector("t0", t0), names)


def read_equalities(eqConst: Any, t0: Any, setup: Setup) -> tuple[Affine, Names]:
    """R's `eqConst`: the parameters held fixed, and a line to print for each."""
    names = setup.model.parameter_names
    if (given := names_of("eqConst", eqConst)) is not None:
        places, values = positions("eqConst", given, names), number_vector("eqConst", eqConst)
    elif np.ndim(eqConst) == 2:
        pairs = np.array(eqConst, dtype=object)
        if pairs.shape[1] != 2:
            raise GmmError(f"A matrix in eqConst has rows of (position, value), not {pairs.shape}.")
        places = positions("eqConst", pairs[:, 0], names)
        values = number_array("eqConst", pairs[:, 1])
    elif setup.start is None:
        raise GmmError(
            "Without t0, eqConst must give the values too: a dict such as {'x': 0}, or a matrix "
            "with rows of (position, value)."
        )
    else:
        own_names = names_of("t0", t0) or names
        places = positions("eqConst", eqConst, names if set(own_names) & set(names) else own_names)
        values = setup.start[places]
    return fixing(names, places, values)


def fixing(names: Names, places: Indices, values: Array) -> tuple[Affine, Names]:
    if not 0 < len(places) < len(names):
        raise GmmError(
            f"The constraints fix {len(places)} of {count(len(names), 'coefficient')}, but must "
            "fix some and leave some to estimate. evalGmm() takes a value for every one."
        )
    lines = (f"{names[j]}  =  {format_number(v, 15)}" for j, v in zip(places, values, strict=True))
    return Affine.fixing(len(names), places, values), tuple(lines)


def no_effect(arguments: list[str], reason: str) -> None:
    """R passes over such arguments; we give its answer, and say so."""
    if arguments:
        warn(
            f"{listing(arguments)} {'has' if len(arguments) == 1 else 'have'} no effect: {reason}."
        )
