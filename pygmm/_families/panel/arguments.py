"""The arguments of `panel`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.clusters import cluster_sources
from pygmm._arguments.index import index_sources
from pygmm._arguments.linear import read_instruments
from pygmm._arguments.subset import read_subset
from pygmm._arguments.weights import weighted_frame
from pygmm._errors import GmmError
from pygmm._families.panel.methods import Method
from pygmm._families.panel.variables import Variables
from pygmm._fit.regression import LinearRegression
from pygmm._formula import Formula, Frame, Groups, Scope, deparse, parse
from pygmm._formula.panel import PanelIndex, Way
from pygmm._models.weighted import RowWeights
from pygmm._rargs import choice, flag, no_effect
from pygmm._rlang.parsing.syntax import Call, Chain, walk


def read_method(model: object, effect: object, random_method: object) -> Method:
    method = Method(
        choice("model", model, ("within", "pooling", "fd", "between", "random")),
        choice("effect", effect, ("individual", "time", "twoways")),
        choice("random_method", random_method, ("swar", "unrestricted")),
    )
    unrestricted = method.random_method == "unrestricted"
    if unrestricted and method.model != "random":
        raise GmmError(f"random_method belongs to model='random', not to model='{method.model}'.")
    if method.effect != "individual" and (unrestricted or method.model in ("pooling", "fd")):
        which = "random_method='unrestricted'" if unrestricted else f"model='{method.model}'"
        raise GmmError(
            f"{which} has no effect='{method.effect}'. For effects of the periods, put their "
            "dummies in the formula."
        )
    if (method.model, method.effect) == ("between", "twoways"):
        raise GmmError("model='between' averages by unit or by period, not by effect='twoways'.")
    return method


def read_frame(
    formula: object,
    instruments: Any,
    data: Any,
    index: Any,
    cluster: Any,
    weights: Any,
    subset: Any,
    spacing: dict[str, bool],
) -> tuple[Frame, RowWeights | None]:
    if not isinstance(formula, str):
        raise GmmError(f"formula must be a string such as 'y ~ x', not {formula!r:.80}.")
    match parse(formula) if "|" in formula else None:
        case Formula(right=Chain(rest=(("|", second), *_))):
            raise GmmError(
                f"A formula here has no second part. Pass instruments='~ {deparse(second)}'."
            )
    formulas = {"formula": formula}
    matrices: dict[str, Any] = {}
    if instruments is not None:
        (formulas if isinstance(instruments, str) else matrices)["instruments"] = instruments
    groups = index_sources(index, data)
    consecutive = [name for name, value in spacing.items() if flag(name, value)]
    no_effect(consecutive * ("time" not in groups), "index has no time")
    groups |= cluster_sources(cluster)
    scope = Scope.of_caller(data)
    if "time" not in groups:
        _refuse_shifts(formulas.values(), scope)
    options = {"consecutive": bool(consecutive), "subset": read_subset(subset)}
    return weighted_frame(scope, formulas, matrices, groups, weights, **options)


def _refuse_shifts(formulas: Iterable[str], scope: Scope) -> None:
    for node in (node for text in formulas for node in walk(parse(text))):
        name = node.function if isinstance(node, Call) else ""
        if name in ("lag", "lead", "diff") and not scope.function(name):
            raise GmmError(f"{deparse(node)} needs the time too, as in index=('firm', 'year').")


def read_index(frame: Frame, method: Method, weights: RowWeights | None) -> PanelIndex:
    units, periods, times = frame.groups["unit"], frame.groups.get("time"), None
    if periods is None:
        if need := method.need_for_time():
            raise GmmError(f"{need} needs the time too, as in index=('{units.name}', 'year').")
        places = np.asarray(pd.Series(units.codes).groupby(units.codes).cumcount(), np.intp)
        periods = Groups(places, pd.RangeIndex(1, places.max() + 2), "row")
    if frame.timeline and method.model == "fd":
        times = frame.timeline.times if frame.kept is None else frame.timeline.times[frame.kept]
        times = times[weights.counted] if weights else times
    masses = weights.values if weights else None
    caveat = frame.timeline.caveat if frame.timeline and times is not None else ""
    ways = Way(units, masses), Way(periods, masses)
    return PanelIndex(*ways, times, "time" in frame.groups, caveat)


def read_variables(frame: Frame, weights: RowWeights | None) -> tuple[Variables, LinearRegression]:
    """The variables have only the rows whose weight is not zero."""
    design, offset = frame.designs["formula"], frame.offsets.get("formula")
    response = frame.responses.get("formula")
    if response is None or len(response.names) > 1 or not design.names:
        raise GmmError(f"panel() needs one response and some regressor, not '{design.formula}'.")
    instrumented = "instruments" in frame.designs or "instruments" in frame.matrices
    variables = Variables(
        response.values if offset is None else response.values - offset[:, np.newaxis],
        design,
        read_instruments(frame, "instruments", design.intercept) if instrumented else None,
    )
    if weights:
        variables = replace(variables.among(weights.given > 0), weights=RowWeights(weights.values))
    return variables, LinearRegression(response, design, frame.index, offset)
