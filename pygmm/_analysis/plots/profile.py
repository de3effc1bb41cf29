"""How the criterion rises as some parameters leave their estimates and the others adjust."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pygmm._errors import ConvergenceWarning, GmmError, count, warn
from pygmm._estimators import Estimate
from pygmm._models.restriction import Composed, LinearRestriction, Restriction
from pygmm._problem import Problem
from pygmm._problem.refit import solve_for, with_fixed_weight
from pygmm._problem.restricted import impose
from pygmm._typing import Array, Indices


class Profile(NamedTuple):
    """`rise` has an axis for each grid. It is the distance statistic, if that is `chi_squared`."""

    grids: list[Array]
    rise: Array
    chi_squared: bool


def criterion_profile(
    problem: Problem, estimate: Estimate, places: Indices, grids: list[Array]
) -> Profile:
    """With those parameters fixed at each point of the grids. NaN where the refit fails.

    The refits work outwards from the estimate, each starting where its inner neighbour ended.
    """
    free = with_fixed_weight(problem, estimate)
    best = solve_for("the unrestricted model", free)
    chi_squared = best.has_distance and best.presumes_moments
    theta = problem.expand(best.theta)[places]
    centre = np.array([np.abs(grid - at).argmin() for grid, at in zip(grids, theta, strict=True)])
    rise = np.full([len(grid) for grid in grids], np.nan)
    ends: dict[tuple[int, ...], Array] = {}
    failures, doubtful = [], 0
    for point in sorted(np.ndindex(rise.shape), key=lambda point: np.abs(point - centre).max()):
        start = ends.get(tuple(point + np.sign(centre - point)), best.theta)
        fixed = _fixing(problem, places, [grid[j] for grid, j in zip(grids, point, strict=True)])
        try:
            ends[point], refit = _refit(free, fixed, best, start)
        except GmmError as error:
            failures.append(error)
            continue
        rise[point] = (
            refit.distance - best.distance if chi_squared else refit.objective - best.objective
        )
        doubtful += not refit.converged
    _report_trouble(rise.size, failures, doubtful)
    return Profile(grids, rise, chi_squared)


def _fixing(problem: Problem, places: Indices, values: list[float]) -> Restriction:
    names = problem.model.parameter_names
    labels = tuple(names[place] for place in places)
    fixed = LinearRestriction(np.eye(len(names))[places], np.array(values), labels)
    return fixed if problem.restriction is None else Composed(fixed, problem.restriction)


def _refit(
    free: Problem, fixed: Restriction, best: Estimate, start: Array
) -> tuple[Array, Estimate]:
    """The restricted estimate, after its parameters as `free` counts them."""
    restricted = impose(replace(free, search=free.search.starting_at(start)), fixed, best)
    refit = restricted.solve()
    if not np.isfinite(refit.objective):
        raise GmmError("The criterion is not finite there.")
    return restricted.expand(refit.theta), refit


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
