"""The bootstrap for GMM (Hall and Horowitz 1996).

The moments are recentred, so that they hold in the sample that is drawn from. Under each scheme
every row is drawn equally often on average, which makes the sample's mean moment the right centre.
That is why blocks wrap around the end (Politis and Romano 1992).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pygmm._analysis.resampling.replication import Failure, attempt
from pygmm._errors import count
from pygmm._estimators import Estimate
from pygmm._fit.chained import Chained
from pygmm._models import Shifted
from pygmm._problem import Problem
from pygmm._typing import Array, Indices


class Scheme(Protocol):
    """It chooses among groups of rows, with replacement."""

    def choose(self, generator: np.random.Generator) -> Indices:
        """The groups of one draw, numbered from 0."""

    def rows_of(self, chosen: Indices) -> Indices: ...

    def describe(self) -> str: ...


@dataclass(frozen=True)
class Blocks:
    """Runs of consecutive rows. Runs of one are the ordinary bootstrap."""

    n: int
    length: int = 1

    def choose(self, generator: np.random.Generator) -> Indices:
        if self.length == 1:
            return generator.integers(self.n, size=self.n)
        starts = generator.integers(self.n, size=(-(-self.n // self.length), 1))
        rows: Indices = (starts + np.arange(self.length)).ravel()[: self.n] % self.n
        return rows

    def rows_of(self, chosen: Indices) -> Indices:
        return chosen

    def describe(self) -> str:
        return "rows" if self.length == 1 else f"circular blocks of {self.length} rows"


@dataclass(frozen=True, eq=False)
class Clusters:
    """Whole clusters, as many as there are."""

    codes: Indices

    @cached_property
    def _layout(self) -> tuple[Indices, Indices, Indices]:
        sizes = np.unique(self.codes, return_counts=True)[1]
        return np.argsort(self.codes, kind="stable"), sizes, np.cumsum(sizes) - sizes

    def choose(self, generator: np.random.Generator) -> Indices:
        number = len(self._layout[1])
        return generator.integers(number, size=number)

    def rows_of(self, chosen: Indices) -> Indices:
        order, sizes, starts = self._layout
        lengths = sizes[chosen]
        offsets = starts[chosen] - (np.cumsum(lengths) - lengths)
        rows: Indices = order[np.repeat(offsets, lengths) + np.arange(lengths.sum())]
        return rows

    def describe(self) -> str:
        return count(len(self._layout[1]), "cluster")


@dataclass(frozen=True, eq=False)
class PeriodBlocks(Clusters):
    """Runs of consecutive periods, each with all its rows. `codes` number them in time order."""

    length: int

    def choose(self, generator: np.random.Generator) -> Indices:
        return Blocks(len(self._layout[1]), self.length).choose(generator)

    def describe(self) -> str:
        return f"circular blocks of {count(self.length, 'period')}"


@dataclass(frozen=True, eq=False)
class Draw:
    """What is kept of an estimate: all the parameters, their standard errors, and J."""

    theta: Array
    errors: Array
    j_statistic: float

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate) -> "Draw":
        variances = problem.expand_vcov(estimate.theta, estimate.vcov).diagonal()
        j_statistic = estimate.j_statistic if _is_recentred(estimate) else np.nan
        return cls(problem.expand(estimate.theta), np.sqrt(np.abs(variances)), j_statistic)


# A draw or the reason for its failure, and any warnings.
Outcome = tuple[Draw | Failure, tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Replication:
    """Solves the problem again on each draw's rows, with the moments less `centre`."""

    batch_size = None  # it gains nothing from taking several draws at once
    problem: Problem
    centre: Array | None
    scheme: Scheme

    @classmethod
    def around(cls, problem: Problem, estimate: Estimate, scheme: Scheme) -> "Replication":
        if problem.search.start is not None:
            start = problem.expand(estimate.theta)
            problem = replace(problem, search=replace(problem.search, start=start, further=None))
        return cls(problem, estimate.point.mean if _is_recentred(estimate) else None, scheme)

    def __call__(self, generators: list[np.random.Generator]) -> list[Outcome]:
        return [self.refit(self.scheme.choose(generator)) for generator in generators]

    def refit(self, chosen: Indices) -> Outcome:
        return attempt(lambda: self._refit(self.scheme.rows_of(chosen)))

    def solved(self, rows: Indices) -> tuple[Problem, Estimate]:
        model = self.problem.model.take(rows)
        if (centre := self.centre) is not None:
            if len(model.moment_names) < len(centre):  # these rows made some redundant
                centre = centre[np.isin(self.problem.model.moment_names, model.moment_names)]
            model = Shifted(model, centre)
        covariance = self.problem.covariance.resampled(rows)
        problem = replace(self.problem, model=model, covariance=covariance)
        return problem, problem.solve()

    def _refit(self, rows: Indices) -> Draw | Failure:
        problem, estimate = self.solved(rows)
        if not estimate.converged:
            return Failure("The search did not converge.")
        draw = Draw.of(problem, estimate)
        return draw if np.isfinite(draw.errors).all() else Failure("The errors were not finite.")


@dataclass(frozen=True, eq=False)
class ChainReplication(Replication):
    """Repeats every step of a fit that was made in several."""

    steps: Chained

    def solved(self, rows: Indices) -> tuple[Problem, Estimate]:
        return self.steps.on_rows(rows)


def _is_recentred(estimate: Estimate) -> bool:
    """Moments that need not hold are left as they are (Lee 2016), and so go untested."""
    return bool(estimate.df) and estimate.presumes_moments


def percentile_t(original: Draw, draws: list[Draw], level: float) -> Array:
    """Equal-tailed limits from the draws' t ratios. A fixed coefficient's are its value."""
    shifts = np.array([draw.theta for draw in draws]) - original.theta
    errors = np.array([draw.errors for draw in draws])
    ratios = np.divide(shifts, errors, out=np.zeros_like(shifts), where=errors > 0)
    # The order statistic (reps + 1) p, which is exact for a pivot (Davison and Hinkley 1997).
    quantiles = np.quantile(ratios, [(1 + level) / 2, (1 - level) / 2], axis=0, method="weibull")
    limits: Array = (original.theta - quantiles * original.errors).T
    return limits


def j_pvalue(original: Draw, draws: list[Draw]) -> float:
    if np.isnan(original.j_statistic):
        return np.nan
    return (1 + sum(draw.j_statistic >= original.j_statistic for draw in draws)) / (1 + len(draws))
