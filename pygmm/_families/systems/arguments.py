"""The arguments `g`, `h` and `data` of a system, as a model."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygmm._arguments.clusters import cluster_sources
from pygmm._arguments.linear import linear_equation
from pygmm._arguments.subset import read_subset
from pygmm._errors import GmmError, count, listing, suggestion
from pygmm._families.systems.fit import SystemRegression
from pygmm._families.systems.model import SystemModel
from pygmm._families.systems.union import union_of
from pygmm._formula import Columns, Frame, Scope, model_frame
from pygmm._linalg import redundant_columns, triangular_factor
from pygmm._typing import Indices, Names


@dataclass(frozen=True, eq=False)
class SystemSpec:
    """A system, and what else its data brought."""

    model: SystemModel
    regression: SystemRegression
    clusters: Mapping[str, Indices]
    row_labels: Any


def read_system(
    g: Any, h: Any, data: Any, cluster: Any, subset: Any, centered: bool = True
) -> SystemSpec:
    """Without `h`, the regressors of all the equations are the instruments of each."""
    formulas = _read_equations(g)
    instruments = {} if h is None else _read_instruments(h, tuple(formulas))
    labels = {name: f"equation '{name}'" for name in formulas}
    # A formula that several equations name is computed and held once.
    sources = {
        text: "h" if is_shared(h) else f"the instruments of '{name}'"
        for name, text in reversed(instruments.items())
    }
    frame = model_frame(
        Scope.of_caller(data),
        {labels[name]: text for name, text in formulas.items()}
        | {label: text for text, label in reversed(sources.items())},
        groups=cluster_sources(cluster),
        subset=read_subset(subset),
    )
    union = _all_regressors(frame) if h is None else None
    models, regressions = {}, {}
    for name, label in labels.items():
        _require_one_response(frame, label)
        with in_equation(name):
            own = union or sources[instruments[name]]
            models[name], regressions[name] = linear_equation(frame, label, own)
    model = SystemModel(models, centered)
    _require_distinct(model.parameter_names, model.moment_names)
    return SystemSpec(model, SystemRegression(regressions), frame.clusters, frame.index)


def is_shared(h: Any) -> bool:
    """Whether `h` is one formula for all the equations."""
    return isinstance(h, str) or (isinstance(h, (Mapping, list, tuple)) and len(h) == 1)


@contextmanager
def in_equation(name: str) -> Iterator[None]:
    """Say in which equation an error arose."""
    try:
        yield
    except GmmError as error:
        if f"equation '{name}'" in str(error):
            raise
        raise GmmError(f"In equation '{name}': {error}") from None


def _read_equations(g: Any) -> dict[str, str]:
    if isinstance(g, Mapping):
        formulas = dict(g)
    elif isinstance(g, (list, tuple)):
        formulas = {f"System_{number}": text for number, text in enumerate(g, 1)}
    elif isinstance(g, str):
        formulas = {"System_1": g}
    else:
        raise GmmError(f"g must be a dict or a list of formulas, not a {type(g).__name__}.")
    if len(formulas) < 2:
        raise GmmError(
            f"A system needs two or more formulas in g, not {len(formulas)}. For a single "
            "equation, use gmm() or tsls()."
        )
    if unfit := [repr(name) for name in formulas if not (isinstance(name, str) and name)]:
        raise GmmError(f"The equations in g must be named by non-empty strings, not {unfit[0]}.")
    return formulas


def _read_instruments(h: Any, names: Names) -> dict[str, str]:
    if isinstance(h, Mapping) and not h.keys().isdisjoint(names):
        return _in_strings(_by_name(h, names))
    texts = [h] if isinstance(h, str) else list(h.values()) if isinstance(h, Mapping) else h
    if not isinstance(texts, (list, tuple)):
        raise GmmError(
            "h must be a formula such as '~ z1 + z2', or a list or dict with one for each "
            f"equation, not a {type(h).__name__}. A matrix z can be named in one: '~ z'."
        )
    if len(texts) not in (1, len(names)):
        raise GmmError(
            f"h has {count(len(texts), 'formula')} for {len(names)} equations. Give one for all, "
            "or one for each."
        )
    return _in_strings(dict(zip(names, texts * (len(names) // len(texts)), strict=True)))


def _by_name(h: Mapping[Any, Any], names: Names) -> dict[str, Any]:
    for key in h:
        if key not in names:
            raise GmmError(
                f"h names {key!r}, which is not among the equations {listing(names)}."
                f"{suggestion(str(key), names)}"
            )
    if absent := [name for name in names if name not in h]:
        raise GmmError(f"h has no instruments for {listing(absent)}.")
    return {name: h[name] for name in names}


def _in_strings(instruments: dict[str, Any]) -> dict[str, str]:
    for name, text in instruments.items():
        if not isinstance(text, str):
            raise GmmError(
                f"The instruments of '{name}' must be a formula such as '~ z1 + z2', not a "
                f"{type(text).__name__}."
            )
    return instruments


def _all_regressors(frame: Frame) -> Columns:
    for label, design in frame.designs.items():
        if not design.names:
            raise GmmError(f"The formula '{design.formula}' in {label} has no coefficient.")
        upper = triangular_factor(design.values)
        can_be_squared = np.abs(upper).max() < 1e150  # if not, the model says so by name
        if can_be_squared and (cause := redundant_columns(upper, design.names)):
            raise GmmError(f"The regressors of {label} are collinear: {cause}.")
    return Columns(*union_of((design.values, design.names) for design in frame.designs.values()))


def _require_one_response(frame: Frame, label: str) -> None:
    response = frame.responses.get(label)
    if response is not None and len(response.names) > 1:
        raise GmmError(
            f"The response of {label} has {len(response.names)} columns. Write an equation for "
            "each, or pass the formula to gmm()."
        )


def _require_distinct(*lists: Names) -> None:
    for names in lists:
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise GmmError(
                f"Joining the names of equations and of terms gives {listing(repeated)} more than "
                "once. Rename an equation or a variable."
            )
