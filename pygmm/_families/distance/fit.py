"""The fit that `minimum_distance` and `smm` return, and its summary."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from pygmm._diagnostics.efficiency import robust_j
from pygmm._errors import GmmError, count, listing
from pygmm._estimators import Point
from pygmm._families.distance.model import Distance
from pygmm._families.distance.table import MomentTable
from pygmm._fit import sections
from pygmm._fit.base import Fit
from pygmm._fit.components import Components
from pygmm._fit.finish import SEARCH_ADVICE, finish
from pygmm._fit.results import ChiSquaredTest
from pygmm._fit.solution import require_fit
from pygmm._linalg import Spectrum, unit_diagonal
from pygmm._rargs import probability, r_keywords
from pygmm._rtext import Call, Printable
from pygmm._typing import Names
from pygmm._vcov.types import SMALL_SAMPLE, read_vcov_type
from pygmm._vcov.uncertainty import Uncertainty, critical_value, standard_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_VARIANCE = 1e-10  # of a correlation: the square of the error in a derivative of five digits
_WIDTH = 80  # of a printed note


@dataclass(frozen=True, eq=False, repr=False)
class DistanceSummary(Printable):
    """`coefficients` has the estimates and their tests, `stest` J, and `moments` their table."""

    call: Call
    met: str
    coefficients: pd.DataFrame
    stest: ChiSquaredTest
    moments: MomentTable
    algoInfo: Components | None
    minima: pd.DataFrame | None
    notes: Names
    _constraints: Names

    def _blocks(self) -> sections.Blocks:
        yield from (*sections.call_and_method(self.call, self.met), "")
        yield from (*(textwrap.fill(note, _WIDTH) for note in self.notes), "")
        yield from sections.coefficient_matrix(self.coefficients)
        yield from sections.test_section(self.stest)
        yield from ("Moments, with 95% intervals:", self.moments.body(), "")
        yield from sections.constraints(self._constraints)
        yield from sections.optimization(self.algoInfo)
        yield from sections.distinct_minima(self.minima)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceFit(Fit):
    """`failures` has a reason for each θ of the search at which the user's function failed."""

    failures: Names = ()

    @r_keywords
    def summary(self, vcov: Any = None) -> DistanceSummary:
        return DistanceSummary(
            self.call,
            self.met,
            self._coefficient_table(vcov),
            self._spec_test(),
            moment_table(self),
            self.algoInfo,
            self.minima,
            self._notes(),
            self._constraints,
        )

    def plot(self, ax: Any = None, *, standardize: bool | None = None) -> "Figure":
        """The plot of `moment_table`."""
        return moment_table(self).plot(ax, standardize=standardize)

    def recipe(self) -> str:
        form = "sandwich" if self._estimate.uses_sandwich else "(G'S^-1 G)^-1 / n"
        return f"{self.met}; {form}; {self._problem.covariance.describe(None)}"

    def glance(self) -> pd.DataFrame:
        row = super().glance().assign(df=self._spec_test().df)
        return row if self._model.nobs else row.assign(nobs=np.nan)

    @property
    def _model(self) -> Distance:
        written = self._problem.model.underlying(self._theta)[0]
        assert isinstance(written, Distance)
        return written

    def _spec_test(self) -> ChiSquaredTest:
        """Under a weight that is not efficient, the form of J that is still chi-squared."""
        estimate = self._estimate
        if estimate.weighting == "efficient":
            return ChiSquaredTest("J", estimate.j_statistic, self.df)
        if not np.isfinite(self._vcov).all():
            return ChiSquaredTest("J", np.nan, self.df)
        if not Spectrum.of(estimate.point.long_run.matrix).positive.all():
            return ChiSquaredTest("J", *_singular_j(estimate.point))
        return ChiSquaredTest("J", robust_j(estimate.point), self.df)

    def _asked_spec_test(self, robust: bool) -> ChiSquaredTest:
        return self._spec_test()

    def _named_vcov(self, type: str) -> Uncertainty:
        if read_vcov_type(type) in SMALL_SAMPLE:
            raise GmmError(self._model.why_no_rows)
        return super()._named_vcov(type)

    def _notes(self) -> Names:
        notes = [f"Moments:  {self._problem.covariance.describe(None)}"]
        if rough := [self._model.moment_names[j] for j in self._estimate.point.derivative.jumps]:
            notes.append(f"Slopes:  over windows, for there are steps or kinks in {listing(rough)}")
        if self.failures:
            notes.append(f"Failures:  {self._failure_note()}")
        return tuple(notes)

    def _failure_note(self) -> str:
        where = count(len(self.failures), "trial value")
        return f"The model failed at {where} of theta, first with: {self.failures[0]}"

    def _blocks(self) -> sections.Blocks:
        yield from sections.method_and_objective(self.met, self.objective)
        yield from sections.coefficient_vector(self.params)
        yield from sections.convergence_code(self.algoInfo)
        yield from sections.constraints(self._constraints)

    def _require_same_data(self) -> None:
        implied = self._model.statistics - self._estimate.point.mean
        with np.errstate(all="ignore"):
            is_unchanged = self._model.is_unchanged(self._written_theta, implied)
        if not is_unchanged:
            raise GmmError(
                "The model no longer gives what it did at these estimates. Either a variable that "
                "it reads has changed, or it draws random numbers afresh at each call, which a "
                "simulator must take from the stream that smm() gives it."
            )


def _singular_j(point: Point) -> tuple[float, int]:
    """`robust_j` and its degrees of freedom, without restrictions that have no sampling error.

    Shares that sum to one, in the data and in the model, bring such a restriction.
    """
    correlations, scale = unit_diagonal(point.long_run.matrix)
    spare = scipy.linalg.null_space((point.jacobian / scale[:, np.newaxis]).T)
    variances, axes = np.linalg.eigh(spare.T @ correlations @ spare)
    gaps, varies = (point.mean / scale) @ spare @ axes, variances > _NO_VARIANCE
    return point.model.n * float((gaps[varies] ** 2 / variances[varies]).sum()), int(varies.sum())


def finished(fit: DistanceFit) -> DistanceFit:
    fit._require_same_data()
    return finish(fit, f"{SEARCH_ADVICE} {fit._failure_note()}" if fit.failures else SEARCH_ADVICE)


@r_keywords
def moment_table(fit: Fit, level: float = 0.95) -> MomentTable:
    """Each moment in the data, with its interval, beside its value in the estimated model.

    Parameters
    ----------
    fit : Fit
        From `minimum_distance` or `smm`.
    level : float
        Of the intervals, which show the sampling error of the data alone.

    Returns
    -------
    object
        An object with the frame `table`, and ``plot(ax=None, standardize=None)``.

    Examples
    --------
    >>> from pygmm import minimum_distance, moment_table
    >>> twice = {"first": 1.0, "second": 2.0}
    >>> fit = minimum_distance(lambda t: [t[0], t[0]], twice, [0], vcov=[[1, 0], [0, 4]])
    >>> moment_table(fit).table.round(2)
            data  std.error  conf.low  conf.high  model
    first    1.0        1.0     -0.96       2.96    1.2
    second   2.0        2.0     -1.92       5.92    1.2
    """
    fit, level = require_fit(fit, "moment_table"), probability("level", level)
    if not isinstance(fit, DistanceFit):
        raise GmmError(
            "moment_table() takes a fit from minimum_distance() or smm(). For the moments of "
            "another fit, see split_moments()."
        )
    data, errors = fit._model.statistics, standard_errors(fit._model.covariance.matrix)
    margin = critical_value(level, None) * errors
    columns = {
        "data": data,
        "std.error": errors,
        "conf.low": data - margin,
        "conf.high": data + margin,
        "model": data - fit._estimate.point.mean,
    }
    return MomentTable(pd.DataFrame(columns, fit._moment_index), level)
