"""What can be wrong with a system's errors, said in terms of its equations."""

import numpy as np

from pygmm._errors import GmmError, count, listing, warn
from pygmm._families.systems.model import SystemModel
from pygmm._linalg import RANK_TOLERANCE, Spectrum, dependencies
from pygmm._models.base import EPSILON
from pygmm._typing import Array, Names

# Shares that were rounded to four decimals sum to one only this closely, as a part of
# their residuals' size.
_NEARLY_DEPENDENT = 5e-3
_ADVICE = "If the responses are shares that sum to one, drop one of the equations."


def check_error_covariance(system: SystemModel) -> None:
    """Refuse a singular Sigma, and warn of one that is singular but for rounding in the data.

    It is judged equation by equation, because restrictions would mask an exact dependence.
    """
    names, parts = tuple(system.equations), system.equations.values()
    if system.n - system.centered < len(names):
        raise GmmError(
            f"The covariance of the equations' errors is singular: {count(system.n, 'row')} are "
            f"too few for {len(names)} equations."
        )
    theta = system.separate_estimates
    spare_rows = system.n - max(len(part.parameter_names) for part in parts)
    if theta is None or spare_rows < len(names):
        return  # only restrictions can make such a system estimable
    with np.errstate(over="ignore", invalid="ignore"):
        sigma = system.error_covariance(theta)
    if not np.isfinite(sigma).all():
        name = names[np.nan_to_num(sigma.diagonal(), nan=np.inf).argmax()]
        raise GmmError(f"The residuals of '{name}' are too large to be squared. Rescale them.")
    _require_errors(system, sigma, theta)
    root = Spectrum.of(sigma).correlation_root
    if cause := _dependence(root, names, RANK_TOLERANCE):
        raise GmmError(f"The covariance of the equations' errors is singular: {cause}. {_ADVICE}")
    if cause := _dependence(root, names, _NEARLY_DEPENDENT):
        warn(
            f"The covariance of the equations' errors is nearly singular: but for a trace, "
            f"{cause}. The weights may rest on rounding in the data. {_ADVICE}"
        )


def _require_errors(system: SystemModel, sigma: Array, theta: Array) -> None:
    sizes, spreads = np.abs(theta) * system.linear_form.lengths, np.sqrt(sigma.diagonal())
    for name, span, spread in zip(system.equations, system.parameter_spans, spreads, strict=True):
        if spread <= 1e3 * EPSILON * sizes[span].sum():
            raise GmmError(
                f"The covariance of the equations' errors is singular: equation '{name}' fits "
                "exactly. An identity has no error, and is left out of the system."
            )


def _dependence(root: Array, names: Names, tolerance: float) -> str | None:
    for place, others in dependencies(root, tolerance):
        return (
            f"the residuals of '{names[place]}' are a linear combination of those of "
            f"{listing(names[other] for other in others)}"
        )
    return None
