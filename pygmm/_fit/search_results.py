"""What the optimiser did, as labelled objects."""

import numpy as np
import pandas as pd

from pygmm._estimators import Estimate
from pygmm._fit.components import Components
from pygmm._optimizers import Minimum
from pygmm._problem import Problem
from pygmm._search.step import MATERIAL


def algorithm_information(problem: Problem, estimate: Estimate) -> Components | None:
    if not (estimate.minima and estimate.theta.size) or problem.search.optimizer.name == "optimize":
        return None
    minimum = estimate.minima[0]
    counts = Components(function=minimum.evaluations, gradient=minimum.gradient_evaluations)
    return Components(convergence=minimum.code, counts=counts, message=minimum.message)


def path(problem: Problem, estimate: Estimate) -> pd.DataFrame | None:
    iterates = estimate.minima[0].path if estimate.minima else None
    if iterates is None:
        return None
    rows = [problem.expand(theta) for theta in iterates]
    index = pd.RangeIndex(len(rows), name="iteration")
    return pd.DataFrame(rows, index, list(problem.model.parameter_names))


def distinct_minima(problem: Problem, estimate: Estimate) -> pd.DataFrame | None:
    """Two minima are one if they differ immaterially in every parameter."""
    if problem.search.further is None or not estimate.minima:
        return None
    errors = np.sqrt(np.abs(estimate.vcov.diagonal()))
    reach = np.where(np.isfinite(errors), MATERIAL * errors, 1e-3 * (1 + np.abs(estimate.theta)))
    groups: list[list[Minimum]] = []
    for minimum in estimate.minima:
        near = (g for g in groups if (np.abs(g[0].point - minimum.point) <= reach).all())
        if (group := next(near, None)) is None:
            groups.append([minimum])
        else:
            group.append(minimum)
    rows = [[*problem.expand(g[0].point), g[0].value, len(g)] for g in groups]
    columns = [*problem.model.parameter_names, "objective", "starts"]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), columns)
