"""The last thing that every estimating function does: warn of what was found against its fit."""

from typing import TypeVar

import numpy as np

from pygmm._diagnostics import sentences
from pygmm._diagnostics.functions import function_findings
from pygmm._diagnostics.standard_errors import covariance_findings, why_infinite
from pygmm._errors import ConvergenceWarning, warn
from pygmm._fit.base import Fit
from pygmm._linalg import is_finite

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
    estimate, point = fit._estimate, fit._estimate.point
    if point.model.linear_form is None and point.theta.size:
        for finding in function_findings(point, fit._problem.reduced().search):
            warn(str(finding))
    with np.errstate(all="ignore"):
        variances = fit._vcov.diagonal()
        point.keep_moments()
    failures = estimate.findings
    if not is_finite(variances):
        failures += (why_infinite(estimate),)
    elif unreliable := sentences(covariance_findings(estimate)):
        warn(unreliable)
    if failures:
        warn(f"The estimates are in doubt. {sentences(failures)} {advice}", ConvergenceWarning)
    return fit
