"""The arguments that `minimum_distance` and `smm` share, as a `Problem`."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.constraints import Constraints, noted, read_constraints
from pygmm._arguments.estimator import read_search
from pygmm._arguments.specification import Specification
from pygmm._covariance import Mds
from pygmm._errors import GmmError, count, listing
from pygmm._estimators import Point
from pygmm._families.distance.model import Distance
from pygmm._families.distance.values import given_names, labels_in
from pygmm._models import Model
from pygmm._models.simulated import SimulatedModel
from pygmm._optimizers.bounds import limits, start_within
from pygmm._problem import OneStep, Problem
from pygmm._rargs import choice, no_effect
from pygmm._search import Search
from pygmm._typing import Array, Bounds, Names
from pygmm._vcov.supplied import supplied_vcov, supplied_weight
from pygmm._weight import Weight

# A search on simulations takes its last step from within a thousandth of a standard error.
_TOLERANCE = 1e-6
_WEIGHTS = {"optimal": "optimal", "diagonal": "diagonal", "ident": "identity"}


@dataclass(frozen=True)
class OwnCovariance(Mds):
    """In a `Problem`, the place of an Ŝ that the model supplies."""

    source: str = ""

    def describe(self, bandwidth: float | None) -> str:
        return self.source


@dataclass(frozen=True, eq=False)
class Settings:
    """`weight` is the user's matrix, or the value of `wmatrix`.

    `start` and `bounds` are of all the parameters, with any that `eqConst` fixes.
    """

    weight: Weight | str
    constraints: Constraints
    search: Search
    start: Array
    bounds: Bounds

    @classmethod
    def read(cls, model: Distance, start: Array, given: dict[str, Any]) -> "Settings":
        """`given` has the entry point's arguments."""
        weight: Weight | str = choice("wmatrix", given["wmatrix"], tuple(_WEIGHTS))
        if given["weightsMatrix"] is not None:
            if weight != "optimal":
                no_effect(["wmatrix"], "weightsMatrix is the weight")
            matrix = _by_name("weightsMatrix", given["weightsMatrix"], model.moment_names)
            weight = supplied_weight(matrix, model.moment_names)
        spec, starts = Specification(model, start), given["starts"]
        constraints = read_constraints(spec, given["t0"], given["eqConst"], 0, given["restrict"])
        if given["restrict"] is None:
            _require_enough_moments(constraints.free(spec).model)
        # A simulator has its own use for the seed.
        is_simulated, is_drawn = isinstance(model, SimulatedModel), isinstance(starts, numbers.Real)
        seed = 0 if is_simulated and not is_drawn else given["seed"]
        options = {name: given[name] for name in ("method", "lower", "upper", "control")}
        search = read_search(constraints.free(spec), given["optfct"], starts, seed, **options)
        if is_simulated:
            search = replace(search, optimizer=search.optimizer.with_default_tolerance(_TOLERANCE))
        held, bounds = constraints.held, search.optimizer.bounds
        free = np.arange(start.size) if held is None else held.free
        first = start_within(bounds, start[free])
        start = first if held is None else held.expand(first)
        ends = np.array([start, start])
        ends[:, free] = limits(bounds, len(free))
        return cls(weight, constraints, search.starting_at(first), start, (ends[0], ends[1]))

    @property
    def uses_covariance(self) -> bool:
        """Whether the weight does."""
        return self.weight in ("optimal", "diagonal")

    def method(self, name: str, lines: Names) -> str:
        weight = _WEIGHTS[self.weight] if isinstance(self.weight, str) else "given"
        return noted(f"{name}, {weight} weight", lines)

    def pose(self, model: Distance) -> tuple[Problem, Names]:
        """The problem, and a line to print for each constraint."""
        spec, covariance = Specification(model, self.start), OwnCovariance(source=_source(model))
        return self.constraints.pose(spec, covariance, self._estimator(model), self.search)

    def again(self, problem: Problem, model: Distance, theta: Array) -> Problem:
        """The same problem under this model's covariance, from an earlier estimate."""
        return replace(
            problem,
            model=self.free(model),
            covariance=OwnCovariance(source=_source(model)),
            estimator=self._estimator(model),
            search=problem.search.starting_at(problem.expand(theta)),
        )

    def free(self, model: Distance) -> Model:
        """The model without the parameters that `eqConst` fixes."""
        return self.constraints.free(Specification(model)).model

    def _estimator(self, model: Distance) -> OneStep:
        if isinstance(self.weight, Weight):
            return OneStep(self.weight)
        if self.weight == "ident":
            return OneStep(Weight.identity(len(model.moment_names)))
        point = Point(model, OwnCovariance(), self.start)
        variances = point.long_run.matrix.diagonal()
        if constant := [model.moment_names[j] for j in np.flatnonzero(variances <= 0)]:
            raise GmmError(
                f"wmatrix='{self.weight}' divides by the moments' variances, but that of "
                f"{listing(constant)} is zero. Leave out what has no sampling error."
            )
        if self.weight == "diagonal":
            return OneStep(Weight(np.diag(variances**-0.5)))
        return OneStep(point.efficient_weight, "efficient")


def _require_enough_moments(model: Model) -> None:
    moments, parameters = model.moment_names, model.parameter_names
    if len(moments) < len(parameters):
        raise GmmError(
            f"The order condition fails: there are too few moments, {len(moments)} "
            f"({listing(moments)}) for {count(len(parameters), 'parameter')} "
            f"({listing(parameters)})."
        )


def _source(model: Distance) -> str:
    covariance = model.covariance
    added = f"; times {covariance.factor:.4g} for the simulations' variance"
    return f"covariance from {covariance.source}{added * isinstance(model, SimulatedModel)}"


def read_statistics_vcov(vcov: Any, names: Names) -> Array:
    """A labelled matrix may be that of more estimates than these."""
    labels = given_names(labels_in(vcov))
    if isinstance(vcov, pd.DataFrame) and set(names) < set(labels or ()) & set(vcov.index):
        vcov = vcov.loc[list(names), list(names)]
    return supplied_vcov(_by_name("vcov", vcov, names), names)


def _by_name(argument: str, matrix: Any, names: Names) -> Any:
    """Labels that disagree with the moments' own are a mistake."""
    labels = given_names(labels_in(matrix)) if isinstance(matrix, pd.DataFrame) else None
    if labels is None or names[0] == "m1" or matrix.shape != (len(names),) * 2:
        return matrix
    if absent := [name for name in names if name not in labels]:
        raise GmmError(f"{argument} has no column {listing(absent)}, but {listing(labels)}.")
    rows = given_names(labels_in(matrix.T))
    return matrix.set_axis(labels, axis="columns").set_axis(rows or labels, axis="index")
