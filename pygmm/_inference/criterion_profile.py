"""How the criterion rises as some parameters leave their estimates and the others adjust."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pygmm._errors import ConvergenceWarning, GmmError, count, warn
from pygmm._estimators import Estimate, Problem
from pygmm._estimators.restricted import impose
from pygmm._inference.restrictions import solve_for
from pygmm._models.restriction import Composed, LinearRestriction, Restriction
from pygmm._typing import Array, Indices


class Profile(NamedTuple):
    """`rise` has an axis for each grid. It is the distance statistic, if that is `chi_squared`."""

    grids: list[Array]
    rise: Array
    chi_squared: bool


def criterion_profile(
    problem: Problem, estimate: Estimate, places: Indices, grids: list[Array]
) -> Profile:
    """With those parameters fixed at each point of the grids. NaN where the refit fails."""
    free = problem.reduced()
    held = replace(
        free,
        estimator=free.estimator.holding(estimate),
        search=free.search.precisely_from(estimate.theta),
    )
    best = solve_for("the unrestricted model", held)
    names = problem.model.parameter_names
    selection, labels = np.eye(len(names))[places], tuple(names[place] for place in places)
    chi_squared = _has_distance(best)
    rises, failures, doubtful = [], [], 0
    for values in product(*grids):
        fixed: Restriction = LinearRestriction(selection, np.array(values), labels)
        if problem.restriction is not None:
            fixed = Composed(fixed, problem.restriction)
        try:
            refit = impose(held, fixed, best).solve()
            if not np.isfinite(refit.objective):
                raise GmmError("The criterion is not finite there.")
        except GmmError as error:
            rises.append(np.nan)
            failures.append(error)
            continue
        rises.append(
            refit.distance - best.distance if chi_squared else refit.objective - best.objective
        )
        doubtful += bool(refit.doubts)
    _report_trouble(len(rises), failures, doubtful)
    return Profile(grids, np.reshape(rises, [len(grid) for grid in grids]), chi_squared)


def _has_distance(estimate: Estimate) -> bool:
    """A likelihood with robust errors, for one, has no scale on which its rise is chi-squared."""
    try:
        estimate.distance  # noqa: B018
    except GmmError:
        return False
    return True


def _report_trouble(points: int, failures: list[GmmError], doubtful: int) -> None:
    if len(failures) == points:
        raise GmmError(f"The criterion cannot be profiled. {failures[0]}")
    if failures:
        warn(f"The plot leaves out {count(len(failures), 'point')}. {failures[0]}")
    if doubtful:
        warn(
            f"At {count(doubtful, 'point')} of {points} the other parameters did not reach an "
            "interior minimum, so the criterion may be lower there than is shown.",
            ConvergenceWarning,
        )
