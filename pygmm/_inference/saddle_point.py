"""The covariance of GEL estimates that stays valid when the model is misspecified (Lee 2016)."""

import numpy as np

from pygmm._errors import GmmError
from pygmm._estimators.tilted import GelEstimate
from pygmm._optimizers import hessian
from pygmm._typing import Array


def saddle_point_vcov(estimate: GelEstimate) -> Array:
    """The sandwich for theta and lambda together, from their first-order conditions.

    These say that the mass-weighted mean of each tilt's derivative is zero.
    """
    model, theta, multipliers = estimate.point.model, estimate.theta, estimate.multipliers.values
    if estimate.divergence.outer is not None:
        raise GmmError(
            "Standard errors that are robust to misspecification are not offered for ETEL and "
            "ETHD, whose estimates are not a saddle point."
        )
    if not estimate.solved:
        raise GmmError("Robust standard errors need the multipliers, which this fit lacks.")
    k, (_, mass, curvature) = theta.size, estimate.terms
    slopes = np.column_stack([np.empty((model.n, k)), estimate.moments])
    second = np.zeros((slopes.shape[1],) * 2)
    for j, derivative in enumerate(model.derivatives(theta)):
        slopes[:, j] = derivative @ multipliers
        second[j, k:] = second[k:, j] = mass @ derivative
    if model.linear_form is None:
        second[:k, :k] = hessian(lambda at: float(mass @ model.moments(at) @ multipliers), theta)
    jacobian = slopes.T @ (slopes * curvature[:, np.newaxis]) + second
    influence = np.linalg.solve(jacobian, slopes.T * mass)
    covariance: Array = estimate.span * (influence @ influence.T)
    return covariance
