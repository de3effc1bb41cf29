"""The last thing that every estimating function does: say what is doubtful about its fit."""

from typing import TypeVar

import numpy as np

from pygmm._errors import ConvergenceWarning, listing, warn
from pygmm._estimators import Estimate
from pygmm._fit.base import Fit
from pygmm._fit.cluster_checks import cluster_trouble
from pygmm._linalg import is_finite, is_indefinite, redundant_columns
from pygmm._models import FunctionModel
from pygmm._models.checks import compare_with_differences, note_jumps, require_used
from pygmm._weight import INDEFINITE

AnyFit = TypeVar("AnyFit", bound=Fit)

SEARCH_ADVICE = (
    "Try other starting values, or several with starts=10; bounds go in lower and upper."
)
GMM_ADVICE = (
    "Try optfct='gauss-newton', other starting values, or several with starts=10; bounds go in "
    "lower and upper."
)


def finish(fit: AnyFit, advice: str = GMM_ADVICE) -> AnyFit:
    """Compute the covariance while the user's data are as they were, and warn of any trouble."""
    estimate = fit._estimate
    _check_functions(fit)
    with np.errstate(all="ignore"):
        variances = fit._vcov.diagonal()
        estimate.point.mean, estimate.point.rows  # noqa: B018
    trouble = list(estimate.doubts)
    if not is_finite(variances):
        trouble.append(_why_infinite(estimate))
    elif clusters := estimate.point.covariance.dependence.clusters:
        if sentences := list(cluster_trouble(estimate, clusters)):
            warn(" ".join(sentences))
    elif estimate.point.covariance.dependence.serial and (caveat := _too_wide(estimate)):
        warn(f"The standard errors are unreliable. {caveat}")
    elif estimate.uses_sandwich and is_indefinite(estimate.point.long_run.matrix):
        warn(f"The standard errors are unreliable. {INDEFINITE}")
    if trouble:
        warn(" ".join(["The estimates are in doubt.", *trouble, advice]), ConvergenceWarning)
    return fit


def _too_wide(estimate: Estimate) -> str | None:
    """Of the S behind the standard errors, or else of that behind the weight."""
    point, earlier = estimate.point, estimate.bandwidth
    return point.long_run.caveat or point.covariance.too_wide(earlier or 0.0, point.model.n)


def _check_functions(fit: Fit) -> None:
    point = fit._estimate.point
    if point.model.linear_form is not None or not point.theta.size:
        return
    search = fit._problem.reduced().search
    written = point.model.underlying(point.theta)[0]
    if isinstance(written, FunctionModel) and written.has_exact_jacobian:
        compare_with_differences(
            point.model,
            point.theta,
            point.rows[0 : point.model.n],
            point.jacobian,
            search.start,
            search.optimizer.bounds,
        )
    else:
        require_used(
            point.model, point.theta, point.jacobian, search.start, search.optimizer.bounds
        )
        note_jumps(point.model, point.derivative)


def _why_infinite(estimate: Estimate) -> str:
    jacobian, names = estimate.point.jacobian, estimate.point.model.parameter_names
    spoilt = np.flatnonzero(~np.isfinite(jacobian).all(axis=0))
    if estimate.point.derivative.jumps and spoilt.size:
        cause = "does not exist: many tied rows jump at once, as discrete data do at a quantile"
    elif spoilt.size:
        cause = f"is not finite for {listing(names[j] for j in spoilt)}"
    elif redundant := redundant_columns(estimate.weight.root @ jacobian, names):
        cause = f"fails the rank condition (by parameter: {redundant})"
    elif estimate.doubts:
        return "The standard errors are infinite."
    else:
        cause = "is nearly singular"
    return f"The standard errors are infinite, because the moments' derivative {cause}."
