"""Refits of a generalised linear model with some coefficients fixed."""

import numpy as np
import scipy

from pygmm._covariance import Mds
from pygmm._errors import GmmError
from pygmm._families.extremum.estimator import Extremum
from pygmm._families.extremum.glm.model import Glm
from pygmm._families.extremum.glm.scoring import first_iterate
from pygmm._optimizers import NewtonRaphson
from pygmm._problem import Problem
from pygmm._search import Search
from pygmm._typing import Array

_MOST_DOUBLINGS = 8  # an interval hundreds of times as wide as Wald's is as good as endless
_PRECISION = 1e-9  # in standard errors


def least_deviance(model: Glm, means: Array) -> float:
    """Searched for from these means. Infinite if no coefficients keep the means in their range."""
    if not model.parameter_names:
        with np.errstate(all="ignore"):
            return 2 * model.n * model.mean_loss(np.empty(0))
    try:
        search = Search(NewtonRaphson(), first_iterate(model, means))
    except GmmError:
        return np.inf
    estimator = Extremum("information", "", robust=False, dispersion=1.0)
    return 2 * model.n * Problem(model, Mds(), estimator, search).solve().objective


def profile_limit(model: Glm, theta: Array, j: int, reach: float, rise: float) -> float:
    """The θ_j, on the side of θ̂_j + `reach`, at which the least deviance has risen by `rise`."""
    means = model.response.link.mean(model.predictor(theta))
    least = 2 * model.n * model.mean_loss(theta)

    def excess(share: float) -> float:
        fixed = model.with_fixed(np.array([j]), theta[[j]] + share * reach)
        ratio = np.nan_to_num((least_deviance(fixed, means) - least) / rise, nan=np.inf)
        return float(np.sqrt(np.clip(ratio, 0, 100)) - 1)  # the root is nearly linear

    for doublings in range(_MOST_DOUBLINGS):
        if excess(far := 1.25 * 2**doublings) > 0:
            return float(theta[j] + reach * scipy.optimize.brentq(excess, 0, far, xtol=_PRECISION))
    return float(np.sign(reach) * np.inf)
