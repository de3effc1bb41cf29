"""The contract between fits and analyses: all that an analysis may know beyond public fields."""

from typing import Any

import pandas as pd

from pygmm._covariance import Periods
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._fit.chained import Chained
from pygmm._fit.regression import LinearRegression
from pygmm._typing import Array, Indices, Names
from pygmm._vcov.heteroskedastic import Working
from pygmm._vcov.sandwich import Sandwich
from pygmm._vcov.uncertainty import Uncertainty


class Solution:
    """A fit as a solved problem. `names`, `theta` and `vcov` speak of all its parameters."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.problem, self.estimate = fit._problem, fit._estimate
        self.names, self.theta, self.vcov = fit._names, fit._theta, fit._vcov
        self.moment_names = fit._problem.model.moment_names
        self.regression, self.constraints = fit._regression, fit._constraints

    @property
    def row_index(self) -> "pd.Index[Any] | None":
        """The labels of the moments' rows, where the data had any."""
        return self.fit._row_index

    @property
    def periods(self) -> Periods | None:
        """The period of each of the moments' rows, with its label, if the fit has an index."""
        return self.problem.model.periods

    @property
    def units(self) -> Indices | None:
        """For a panel, each row's unit: rows of one unit are never taken as independent."""
        return self.fit._units

    @property
    def sandwich(self) -> Sandwich:
        """The first-order conditions, row by row."""
        return self.fit._sandwich

    @property
    def origin(self) -> Any:
        """The function that made the fit, and its arguments."""
        return self.fit._origin

    @property
    def test_df(self) -> int | None:
        """The degrees of freedom of `coeftest`."""
        return self.fit._test_df

    @property
    def residual_squares(self) -> float | None:
        """For `lm`, the residual sum of squares."""
        return self.fit._residual_squares

    @property
    def table_rows(self) -> Names:
        """The statistics that `compare` shows unless told otherwise."""
        return self.fit._table_rows

    def has_effects(self, factor: str) -> bool:
        """Whether the factor's levels have effects: swept out, differenced away, or as dummies."""
        regression = self.fit._regression
        if isinstance(regression, LinearRegression):
            columns = zip(regression.design.terms, regression.design.names, strict=True)
            terms = {term for term, name in columns if term != name}
            if terms & {factor, f"factor({factor})", f"as.factor({factor})"}:
                return True
        return factor in self.fit._effect_names

    def table_statistics(self, vcov: Any) -> dict[str, float]:
        """Any statistics for `compare` beyond `glance`."""
        return self.fit._table_statistics(vcov)

    def from_meat(self, long_run: Array, sandwich: bool) -> pd.DataFrame:
        """The sandwich, or its meat, from the variance of `sandwich.as_moments`."""
        return self.fit._from_meat(long_run, sandwich)

    @property
    def working(self) -> Working | None:
        """For a single regression, what its hat values come from."""
        return self.fit._working()

    def as_gmm(self) -> Fit | None:
        """The unrestricted fit of `gmm` that R takes this one for, if there is one."""
        return None if self.problem.restriction or self.estimate.given else self.fit._as_gmm()

    def uncertainty(self, vcov: Any) -> Uncertainty:
        """`vcov`, or the covariance that the user supplied or named."""
        return self.fit._uncertainty(vcov)

    @property
    def reference_df(self) -> int | None:
        """The degrees of freedom of the fit's own t ratios; None for the normal."""
        return self.fit._reference_df

    @property
    def influence(self) -> Array:
        """The estimates' error is about the mean of its rows."""
        return self.fit._influence

    @property
    def chained(self) -> Chained | None:
        """The steps, if it was made in several."""
        return self.fit._chained

    def wald_limits(self, level: float, vcov: Any = None) -> Array:
        return self.fit._wald_limits(vcov, level)


def require_fit(value: object, function: str) -> Fit:
    if not isinstance(value, Fit):
        raise GmmError(
            f"{function}() takes a fit, such as gmm() returns, not a {type(value).__name__}."
        )
    return value


def solution_of(value: object, function: str) -> Solution:
    return Solution(require_fit(value, function))


def refittable(value: object, function: str) -> Solution:
    """That of a fit whose model can be evaluated again."""
    solution = solution_of(value, function)
    solution.fit._require_same_data()
    return solution
