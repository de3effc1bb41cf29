"""The arguments that choose an estimator and steer its search."""

import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.optimizer import read_optimizer
from pygmm._arguments.specification import Specification
from pygmm._errors import GmmError
from pygmm._estimators import gmm
from pygmm._optimizers import Optimizer
from pygmm._problem import ContinuouslyUpdated, Iterated, OneStep, TwoStep
from pygmm._rargs import choice, no_effect, per_name, positive_number, whole_number
from pygmm._search import Estimator, Search
from pygmm._typing import Array, Names
from pygmm._vcov.supplied import supplied_weight
from pygmm._weight import Weight

TYPES = ("twoStep", "cue", "iterative")
IDENTITY = "One step GMM with W = identity"
_MOST_STARTS = 100_000
_LIMITS = ("lower", "upper", "ui", "ci")
_SETTINGS = ("method", "control", *_LIMITS, "mu", "outer_iterations", "outer_eps")


def read_vcov(vcov: object, options: tuple[str, ...], clustered: bool) -> str:
    """The kind of covariance. Clusters take the place of the default, "HAC", and of "MDS"."""
    if isinstance(vcov, str) and re.fullmatch(r"HC\d?|robust", vcov) and "MDS" in options:
        raise GmmError(f"There is no vcov='{vcov}'. 'MDS' is robust to heteroskedasticity.")
    kind = choice("vcov", vcov, (*options, "cluster"))
    if kind == "cluster" and not clustered:
        raise GmmError(
            "vcov='cluster' needs the clusters: pass cluster=, a column's name or labels."
        )
    if clustered and kind not in ("HAC", "MDS", "cluster"):
        raise GmmError(f"cluster contradicts vcov='{kind}'. Leave one of them out.")
    return "cluster" if clustered else kind


def read_fixed_weight(
    wmatrix: object, weightsMatrix: Any, vcov: str, moment_names: Names
) -> tuple[OneStep, str] | None:
    """The one-step estimator and R's name for it, if the weight is not to be estimated."""
    identity = choice("wmatrix", wmatrix, ("optimal", "ident")) == "ident"
    if weightsMatrix is not None:
        if identity:
            no_effect(["wmatrix"], "weightsMatrix is the weight")
        weight = supplied_weight(weightsMatrix, moment_names)
        estimator = OneStep(weight, "known" if vcov == "TrueFixed" else "arbitrary")
        return estimator, "One step GMM with fixed W"
    if vcov == "TrueFixed":
        raise GmmError("vcov='TrueFixed' says that weightsMatrix is optimal, but none was given.")
    if identity:
        return OneStep(Weight.identity(len(moment_names))), IDENTITY
    return None


def read_efficient_estimator(type: str, crit: object, itermax: object, trace: bool) -> Estimator:
    iterated = Iterated(positive_number("crit", crit), whole_number("itermax", itermax, least=1))
    if type == "iterative":
        return iterated
    changed = {
        "crit": iterated.tolerance != Iterated.tolerance,
        "itermax": iterated.limit != Iterated.limit,
        "traceIter": trace,
    }
    no_effect([name for name in changed if changed[name]], "only type='iterative' iterates")
    return TwoStep() if type == "twoStep" else ContinuouslyUpdated()


def optimizer_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an entry point's `locals()` that R passes on to the optimiser through `...`."""
    idle = [name for name in ("hessian", "trace") if arguments.get(name)]
    no_effect(idle, "the optimiser neither returns a Hessian nor prints its progress")
    return {name: arguments[name] for name in _SETTINGS}


def read_search(
    spec: Specification, optfct: object, starts: Any = None, seed: object = 0, **settings: Any
) -> Search:
    if whole_number("seed", seed) and not isinstance(starts, numbers.Real):
        no_effect(["seed"], "it only draws a number of starts")
    names = spec.model.parameter_names
    optimizer = read_optimizer(optfct, names, interval=spec.interval, **settings)
    chosen = optfct != "optim" or any(value is not None for value in settings.values())
    if starts is None:
        return Search(optimizer, spec.start, None, chosen)
    if optimizer.name == "optimize" or settings.get("method") == "Brent":
        raise GmmError("starts cannot help a search over an interval, which has no start.")
    if isinstance(starts, numbers.Real):
        number = whole_number("starts", starts, least=1)
        if number > _MOST_STARTS:
            raise GmmError(f"starts is limited to {_MOST_STARTS:,}, not {number:,}.")
        further = _random_starts(spec, optimizer, number, whole_number("seed", seed))
    else:
        further = _listed_starts(starts, names)
    return Search(optimizer, spec.start, further, chosen)


def refuse_search(optfct: object, **settings: Any) -> None:
    """A closed form has no optimiser to steer. Limits would change the answer, so are refused."""
    given = [name for name, value in settings.items() if value is not None]
    if limits := [name for name in given if name in _LIMITS]:
        raise GmmError(
            f"{limits[0]} cannot be honoured: this linear model is solved in closed form. Use "
            "type='cue' or a moment function, or fix the coefficient with eqConst."
        )
    if not (isinstance(optfct, str) and optfct == "optim"):
        read_optimizer(optfct, ("",), interval=[0, 1] if str(optfct) == "optimize" else None)
        given.insert(0, "optfct")
    no_effect(given, "this linear model is solved in closed form")


def _listed_starts(starts: Any, names: Names) -> Array:
    if isinstance(starts, pd.DataFrame):
        starts = [row for _, row in starts.iterrows()]
    points = list(starts) if np.iterable(starts) and not isinstance(starts, (str, Mapping)) else []
    if not points:
        raise GmmError(f"starts must be a number or a list of starting points, not {starts!r:.80}.")
    return np.array([per_name("Each of starts", start, names) for start in points])


def _random_starts(spec: Specification, optimizer: Optimizer, number: int, seed: int) -> Array:
    """Uniform between two bounds; otherwise around the start, from near it to far away."""
    centre, form = spec.start, spec.model.linear_form
    if centre is None and form is not None:
        with suppress(GmmError):  # it may take restrictions to identify the model
            centre = gmm.closed_form(form, form.instrument_weight)
    if centre is None:
        raise GmmError("A number of starts needs t0, around which they are drawn.")
    generator, shape = np.random.default_rng(seed), (number, centre.size)
    spread = np.maximum(np.abs(centre), 1.0) * 2.0 ** generator.uniform(-2, 2, (number, 1))
    points: Array = centre + spread * generator.standard_normal(shape)
    if optimizer.bounds is None:
        return points
    lower, upper = optimizer.bounds
    boxed = np.isfinite(lower) & np.isfinite(upper)
    points[:, boxed] = generator.uniform(lower[boxed], upper[boxed], (number, int(boxed.sum())))
    points = np.where(points < lower, 2 * lower - points, points)
    return np.where(points > upper, 2 * upper - points, points)
