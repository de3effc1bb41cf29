"""Fisher scoring, or iteratively reweighted least squares, stopped by the rule of R's `glm`."""

from dataclasses import dataclass, replace

import numpy as np

from pygmm._errors import GmmError
from pygmm._families.extremum.criterion import Criterion
from pygmm._families.extremum.estimator import Extremum
from pygmm._families.extremum.glm.model import Glm
from pygmm._linalg import column_lengths, triangular_factor
from pygmm._optimizers import Minimum
from pygmm._optimizers.contract import limit_reached
from pygmm._search import Search
from pygmm._typing import Array

EPSILON, MAXIT = 1e-8, 25  # R's defaults
SCORING = "Fisher scoring"  # the message of a search that it finished
# Under separation the deviance settles, but each step still divides some rows' weights by e.
_STEADY = 0.2


@dataclass(frozen=True, kw_only=True)
class FisherScoring(Extremum):
    """θ ← θ + I(θ)⁻¹ ḡ(θ), until the deviance changes by less than `epsilon` of itself plus 0.1.

    Where that fails, Newton-Raphson goes on from the best iterate, unless `maxit` `is_chosen`.
    """

    epsilon: float
    maxit: int
    is_chosen: bool

    def _minimize(self, criterion: Criterion, search: Search) -> tuple[Minimum, ...]:
        model = criterion.scores
        assert isinstance(model, Glm) and search.start is not None
        path, values, is_settled = self._iterate(model, search.start)
        counts = len(path), len(path) - 1
        last = Minimum(path[-1], values[-1], 0, *counts, SCORING, path=np.array(path))
        if is_settled:
            return (last,)
        if self.is_chosen and len(path) > self.maxit:
            failure = limit_reached(self.maxit, "iteration", "maxit")
            return (replace(last, code=1, failure=failure),)
        best = int(np.argmin(values))
        (found,) = super()._minimize(criterion, replace(search, start=path[best]))
        assert found.path is not None
        return (replace(found, path=np.vstack([*path[:best], found.path])),)

    def _iterate(self, model: Glm, start: Array) -> tuple[list[Array], list[float], bool]:
        path, values, weights = [start], [model.mean_loss(start)], model.working_weights(start)
        # R's 0.1 ends the search too soon if the response's units make every deviance small.
        constant = model.weighted(model.response.losses(model.constant_predictor())).mean()
        floor = np.fmin(0.1 / (2 * model.n), constant)
        for _ in range(self.maxit):
            try:
                theta = path[-1] + np.linalg.solve(model.gram(weights), model.mean(path[-1]))
            except np.linalg.LinAlgError:
                break
            if not np.isfinite(value := model.mean_loss(theta)):
                break
            path.append(theta)
            values.append(value)
            before, weights = weights, model.working_weights(theta)
            if abs(value - values[-2]) <= self.epsilon * (abs(value) + floor):
                return path, values, bool((np.abs(weights - before) <= _STEADY * before).all())
        return path, values, False


def first_iterate(model: Glm, means: Array) -> Array:
    """One step from a mean for each row; or if that is out of range, a fit with a constant mean."""
    response = model.response
    with np.errstate(all="ignore"):
        eta = response.link.predictor(means)
        working = eta + (response.y - means) / response.link.slope(eta)
        theta = _regressed(model, working, model.weighted(response.information(eta)))
        if not np.isfinite(model.mean_loss(theta)):
            theta = _regressed(model, model.constant_predictor(), np.ones(model.n))
        if np.isfinite(model.mean_loss(theta)):
            return theta
    raise GmmError("No coefficients were found that keep every mean in its range. Give start.")


def _regressed(model: Glm, eta: Array, weights: Array) -> Array:
    roots = np.sqrt(weights)[:, np.newaxis]
    target = (eta - model.offset)[:, np.newaxis] * roots
    if not np.isfinite(target).all():
        return np.full(model.regressors.shape[1], np.nan)
    upper = triangular_factor(model.regressors * roots, target)
    lengths = np.maximum(column_lengths(upper[:, :-1]), np.finfo(float).tiny)
    return np.asarray(np.linalg.lstsq(upper[:, :-1] / lengths, upper[:, -1])[0] / lengths)
