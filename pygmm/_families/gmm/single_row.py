"""`gmm` for a function that returns one row, the sample moments themselves, which R fits too."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygmm._arguments.specification import Specification
from pygmm._diagnostics import sentences
from pygmm._diagnostics.convergence import optimizer_findings
from pygmm._diagnostics.findings import FailedStep
from pygmm._errors import ConvergenceWarning, GmmError, warn
from pygmm._families.gmm.fit import GmmFit
from pygmm._fit.finish import GMM_ADVICE
from pygmm._fit.results import ChiSquaredTest
from pygmm._models import MeanModel, Model
from pygmm._typing import Array
from pygmm._vcov.supplied import supplied_weight

NO_ERRORS = (
    "g returns a single row, the sample moments, whose variance is unknown. So this fit has no "
    "standard errors and no tests. Return a row per observation, or use minimum_distance() with "
    "the moments' covariance, or smm() if they are simulated."
)
NO_WEIGHT = (
    "g returns a single row, which looks like the column means. They cannot show the covariance "
    "that the optimal weight needs. Return the rows themselves, or use minimum_distance() or smm()."
)
_NOMINAL_ERROR = 1e-2  # of the terms of a moment: it sets a search's scale, and is never reported


class OneRow(MeanModel):
    """A function's only row as the mean, with the `variance` that is known or stands in."""

    why_no_rows = "This needs the moments of each observation, but g returns a single row."

    def __init__(self, base: Model, variance: Array) -> None:
        self._base, self._variance, self.n = base, variance, 1
        self.parameter_names, self.moment_names = base.parameter_names, base.moment_names
        self.has_exact_jacobian = base.has_exact_jacobian

    def mean(self, theta: Array) -> Array:
        return self._base.moments(theta).flatten()

    def jacobian(self, theta: Array) -> Array:
        is_exact = self.has_exact_jacobian
        return self._base.jacobian(theta) if is_exact else self.numerical_jacobian(theta)

    def own_long_run(self, theta: Array) -> Array:
        return self._variance


@np.errstate(all="ignore")
def without_rows(spec: Specification, known_weight: Any) -> Specification:
    """Under vcov="TrueFixed" the `known_weight` is the inverse of the row's variance."""
    model, start = OneRow(spec.model, np.empty(0)), spec.start
    assert start is not None
    if known_weight is not None:
        factor = supplied_weight(known_weight, model.moment_names).inverse_factor
        return replace(spec, model=OneRow(spec.model, factor.T @ factor))
    terms = np.abs(model.mean(start)) + np.abs(model.jacobian(start)) @ np.abs(start)
    errors = _NOMINAL_ERROR * np.where(np.isfinite(terms) & (terms > 0), terms, 1.0)
    return replace(spec, model=OneRow(spec.model, np.diag(errors**2)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SingleRowFit(GmmFit):
    """Estimates alone, where R reports standard errors of zero."""

    @property
    def v(self) -> pd.DataFrame:
        return pd.DataFrame(np.nan, self._moment_index, self._moment_index)

    @cached_property
    def _vcov(self) -> Array:
        return np.full((len(self._names),) * 2, np.nan)

    def _spec_test(self) -> ChiSquaredTest:
        return ChiSquaredTest("J", np.nan, self.df)

    def _asked_spec_test(self, robust: bool) -> Any:
        raise GmmError(NO_ERRORS)

    def _require_same_data(self) -> None:
        raise GmmError(NO_ERRORS)


def without_errors(fit: GmmFit) -> SingleRowFit:
    """Only the optimiser's own verdict stands, for the other checks measure in standard errors."""
    estimate = fit._estimate
    causes = tuple(optimizer_findings(estimate.minima[0], estimate.point.model.parameter_names))
    findings = (FailedStep("search", causes),) if causes else ()
    estimate.point.keep_moments()
    warn(NO_ERRORS)
    if findings:
        warn(f"The estimates are in doubt. {sentences(findings)} {GMM_ADVICE}", ConvergenceWarning)
    fields = {name: getattr(fit, name) for name in fit.__dataclass_fields__}
    return replace(SingleRowFit(**fields), _estimate=replace(estimate, findings=findings))
