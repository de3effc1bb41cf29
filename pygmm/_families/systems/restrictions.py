"""`commonCoef`, `crossEquConst` and `restrict`, as one restriction on a system."""

from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._arguments.restriction import read_restriction, restricted
from pygmm._errors import GmmError, listing, warn
from pygmm._families.systems.model import SystemModel
from pygmm._models.restriction import LinearRestriction, Restriction
from pygmm._problem import Problem
from pygmm._problem.restricted import impose
from pygmm._rargs import flag, no_effect, positions
from pygmm._typing import Array, Indices, Names


def read_common(
    system: SystemModel, commonCoef: object, crossEquConst: Any = None
) -> LinearRestriction | None:
    """That the coefficients in some positions are the same in every equation."""
    common = flag("commonCoef", commonCoef)
    if crossEquConst is None and not common:
        return None
    argument = "commonCoef" if crossEquConst is None else "crossEquConst"
    terms = {name: equation.parameter_names for name, equation in system.equations.items()}
    first = next(iter(terms.values()))
    if any(len(own) != len(first) for own in terms.values()):
        sizes = ", ".join(f"'{name}' has {len(own)}" for name, own in terms.items())
        raise GmmError(
            f"{argument} needs the same number of coefficients in every equation, but {sizes}. "
            "restrict= can equate any coefficients by name."
        )
    if crossEquConst is None:
        places = np.arange(len(first))
    else:
        no_effect(["commonCoef"] if common else [], "crossEquConst says which are common")
        places = positions(argument, crossEquConst, first)
        if not places.size:
            raise GmmError("crossEquConst lists no coefficient. For none, leave it out.")
    _warn_of_misplaced(argument, terms, places)
    return _equalities(system.parameter_names, len(first), places)


def _warn_of_misplaced(argument: str, terms: dict[str, Names], places: Indices) -> None:
    first, *others = terms
    for other in others:
        moved = [
            term
            for place in places
            if (term := terms[first][place]) in terms[other] and terms[other][place] != term
        ]
        if moved:
            warn(
                f"{argument} equates coefficients by position, and equation '{other}' has "
                f"{listing(moved)} in another position than '{first}' has. Reorder the terms, or "
                "name the pairs in restrict=."
            )
            return


def _equalities(names: Names, size: int, places: Indices) -> LinearRestriction:
    pairs = [(j, start + j) for start in range(size, len(names), size) for j in places]
    unit = np.eye(len(names))
    matrix = np.array([unit[first] - unit[other] for first, other in pairs])
    labels = tuple(f"{names[first]} = {names[other]}" for first, other in pairs)
    return LinearRestriction(matrix, np.zeros(len(pairs)), labels)


def restricted_system(
    problem: Problem, common: LinearRestriction | None, restrict: Any
) -> tuple[Problem, Names]:
    """The problem under both, and a line to print for each restriction in `restrict`."""
    if common is None:
        return restricted(problem, restrict)
    tied = impose(problem, common)
    if restrict is None:
        return tied, ()
    names = problem.model.parameter_names
    own = read_restriction("restrict", restrict, names, np.ones(len(names)))
    both = _Both(common, own)
    if both.as_linear(len(names)) is None:
        # It may take the common coefficients to identify the model, so the search starts there.
        start = tied.expand(tied.solve().theta)
        problem = replace(problem, search=problem.search.starting_at(start))
    return impose(problem, both), own.labels


class _Both(Restriction):
    def __init__(self, common: LinearRestriction, own: Restriction) -> None:
        self.common, self.own = common, own
        self.labels = common.labels + own.labels

    def value(self, theta: Array) -> Array:
        return np.concatenate([self.common.value(theta), self.own.value(theta)])

    def jacobian(self, theta: Array) -> Array:
        return np.vstack([self.common.matrix, self.own.jacobian(theta)])

    def _slopes(self, size: int) -> Array:
        return np.vstack([self.common.matrix, self.own._slopes(size)])
