"""How the criterion rises as some parameters leave their estimates and the others adjust."""

from dataclasses import replace
from itertools import product

import numpy as np

from pygmm._errors import ConvergenceWarning, GmmError, count, warn
from pygmm._estimators import Estimate, Problem
from pygmm._estimators.restricted import impose
from pygmm._inference.restrictions import solve_for
from pygmm._models.restriction import Composed, LinearRestriction, Restriction
from pygmm._typing import Array, Indices


def criterion_profile(
    problem: Problem, estimate: Estimate, places: Indices, grids: list[Array]
) -> Array:
    """At each point of the grids' product, the distance statistic for fixing those parameters.

    It is NaN, with a warning, where the refit fails.
    """
    free = problem.reduced()
    held = replace(
        free,
        estimator=free.estimator.holding(estimate),
        search=free.search.precisely_from(estimate.theta),
    )
    best = solve_for("the unrestricted model", held)
    names = problem.model.parameter_names
    selection, labels = np.eye(len(names))[places], tuple(names[place] for place in places)
    rises, failures, doubtful = [], [], 0
    for values in product(*grids):
        fixed: Restriction = LinearRestriction(selection, np.array(values), labels)
        if problem.restriction is not None:
            fixed = Composed(fixed, problem.restriction)
        try:
            refit = impose(held, fixed, best).solve()
            rises.append(refit.distance - best.distance)
            doubtful += bool(refit.doubts)
        except GmmError as error:
            rises.append(np.nan)
            failures.append(error)
    if len(failures) == len(rises):
        raise GmmError(f"The criterion cannot be profiled. {failures[0]}")
    if failures:
        warn(f"The plot leaves out {count(len(failures), 'point')}. {failures[0]}")
    if doubtful:
        warn(
            f"At {count(doubtful, 'point')} of {len(rises)} the other parameters did not reach an "
            "interior minimum, so the criterion may be lower there than is shown.",
            ConvergenceWarning,
        )
    return np.reshape(rises, [len(grid) for grid in grids])
