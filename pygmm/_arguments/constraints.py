"""The arguments that constrain the coefficients: `eqConst`, `eqConstFullVcov` and `restrict`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pygmm._arguments.estimator import IDENTITY
from pygmm._arguments.restriction import restricted
from pygmm._arguments.specification import Specification
from pygmm._covariance import Covariance
from pygmm._errors import GmmError, count
from pygmm._models import Affine, Restricted
from pygmm._problem import Problem
from pygmm._rargs import flag, names_of, number_array, number_vector, positions
from pygmm._rtext import format_number
from pygmm._search import Estimator, Search
from pygmm._typing import Array, Indices, Names

_NOTE = " (with equality constraints)"


@dataclass(frozen=True, eq=False)
class Constraints:
    """As in R, coefficients that `held` fixes leave the fit, unless `full_vcov` keeps them."""

    held: Affine | None
    lines: Names
    full_vcov: bool
    restrict: Any

    def free(self, spec: Specification) -> Specification:
        """The spec without the fixed coefficients, which is what bounds and starts refer to."""
        if self.held is None:
            return spec
        start = None if spec.start is None else spec.start[self.held.free]
        return replace(spec, model=Restricted(spec.model, self.held), start=start)

    def pose(
        self, spec: Specification, covariance: Covariance, estimator: Estimator, search: Search
    ) -> tuple[Problem, Names]:
        """The problem under every constraint, and a line to print for each."""
        if self.full_vcov and self.held is not None:
            search = search.among_all(self.held)
            return Problem(spec.model, covariance, estimator, search, self.held), self.lines
        problem = Problem(self.free(spec).model, covariance, estimator, search)
        problem, lines = restricted(problem, self.restrict)
        return problem, self.lines + lines


def noted(method: str, lines: Names) -> str:
    """R's name for a method under constraints. It omits the note for the identity weight."""
    as_it_is = not lines or method == IDENTITY or method.endswith(_NOTE)
    return method if as_it_is else method + _NOTE


def read_constraints(
    spec: Specification, t0: Any, eqConst: Any, eqConstFullVcov: object, restrict: Any
) -> Constraints:
    full_vcov = flag("eqConstFullVcov", eqConstFullVcov)
    if full_vcov and (eqConst is None or restrict is not None):
        raise GmmError("eqConstFullVcov needs eqConst, and cannot be combined with restrict.")
    held, lines = (None, ()) if eqConst is None else _read_equalities(eqConst, t0, spec)
    return Constraints(held, lines, full_vcov, restrict)


def _read_equalities(eqConst: Any, t0: Any, spec: Specification) -> tuple[Affine, Names]:
    names = spec.model.parameter_names
    if (given := names_of("eqConst", eqConst)) is not None:
        places, values = positions("eqConst", given, names), number_vector("eqConst", eqConst)
    elif (pairs := np.array(eqConst, dtype=object)).ndim == 2:
        if pairs.shape[1] != 2:
            raise GmmError(f"A matrix in eqConst has rows of (position, value), not {pairs.shape}.")
        places = positions("eqConst", pairs[:, 0], names)
        values = number_array("eqConst", pairs[:, 1])
    elif spec.start is None:
        raise GmmError(
            "Without t0 for every coefficient, eqConst must give the values too: a dict such as "
            "{'x': 0}, or a matrix with rows of (position, value)."
        )
    else:
        own_names = names_of("t0", t0) or names
        places = positions("eqConst", eqConst, names if set(own_names) & set(names) else own_names)
        values = spec.start[places]
    return fixing(names, places, values)


def fixing(names: Names, places: Indices, values: Array) -> tuple[Affine, Names]:
    """Some coefficients held at these values, and a line to print for each."""
    if not 0 < len(places) < len(names):
        raise GmmError(
            f"The constraints fix {len(places)} of {count(len(names), 'coefficient')}, but must "
            "fix some and leave some to estimate. evalGmm() takes a value for every one."
        )
    lines = (f"{names[j]}  =  {format_number(v, 15)}" for j, v in zip(places, values, strict=True))
    return Affine.fixing(len(names), places, values), tuple(lines)
