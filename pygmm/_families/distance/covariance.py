"""Var(π̂) for simulated moments: from the data's rows, from further simulations, or as given.

The simulated statistics are a mean over nsim data sets, each as noisy as the data and independent
of them. So Var(π̂ − h(θ)) = (1 + 1 / nsim) Var(π̂) (McFadden 1989; Duffie and Singleton 1993).
"""

import math
from dataclasses import dataclass

import numpy as np

from pygmm._covariance import Covariance, DegenerateMoments, Moments
from pygmm._errors import GmmError, count, warn
from pygmm._families.distance.model import StatisticsCovariance
from pygmm._families.distance.simulations import SimulatedDistance
from pygmm._families.distance.simulator import Sample
from pygmm._linalg import Spectrum
from pygmm._typing import Array

# So many simulations give a standard error to 3%, and so many for each moment inflate J by 2%.
_FURTHER, _FURTHER_PER_MOMENT = 500, 50
_PILOT_SHARE, _PILOT_PER_MOMENT = 10, 5  # a first step's weight need only be roughly right
_PAIRED = 8  # data sets, whose mean is nearly the part of a row that the regressors explain
_SHARED = 4.0  # a t ratio that chance exceeds once in 30,000 fits


@dataclass(frozen=True, eq=False)
class Given:
    """A covariance that is known before θ is."""

    model: SimulatedDistance
    matrix: Array
    source: str
    depends_on_theta = False

    def pilot(self, theta: Array) -> StatisticsCovariance:
        return StatisticsCovariance(self.matrix, self.source, 1 + 1 / len(self.model.streams))

    def final(self, theta: Array) -> StatisticsCovariance:
        return StatisticsCovariance(self.matrix, self.source, _factor(self.model, theta))


@dataclass(frozen=True, eq=False)
class FromRows(Given):
    """The covariance of the data's rows, or of what they do not share with the simulated ones.

    If every simulation takes its regressors from the data, the sampling error of those cancels in
    π̂ − h(θ). What remains is the variance given the regressors, which the difference between each
    row and its simulated counterparts shows. That estimate is valid also when nothing is shared.
    """

    rows: Array
    covariance: Covariance

    @classmethod
    def of(cls, model: SimulatedDistance, rows: Array, covariance: Covariance) -> "FromRows":
        return cls(model, *_of_mean(model, rows, covariance), rows, covariance)

    def final(self, theta: Array) -> StatisticsCovariance:
        first = len(self.model.streams)
        results = self.model.simulations.rows(theta, range(first, first + _PAIRED))
        simulated = [each.values for each in results if isinstance(each, Sample)]
        is_alike = len(simulated) > 1 and all(each.shape == self.rows.shape for each in simulated)
        if not (is_alike and self._share_regressors(simulated)):
            return super().final(theta)
        gaps = (self.rows - np.mean(simulated, axis=0)) / math.sqrt(1 + 1 / len(simulated))
        matrix, source = _of_mean(self.model, gaps, self.covariance)
        source += "; given the regressors, which the simulations share"
        return StatisticsCovariance(matrix, source, _factor(self.model, theta))

    def _share_regressors(self, simulated: list[Array]) -> bool:
        """Whether the same row of independent simulations is correlated."""
        one, other = (np.mean(simulated[half::2], axis=0) for half in (0, 1))
        one, other = one - one.mean(axis=0), other - other.mean(axis=0)
        spectrum = Spectrum.of(one.T @ one + other.T @ other)
        whitening = spectrum.whitening[spectrum.positive].T
        products = np.vecdot(one @ whitening, other @ whitening)[:, np.newaxis]
        try:
            variance = self.covariance.estimate(Moments(products, ("product",))).matrix.item()
        except DegenerateMoments:
            return False
        return bool(products.mean() > _SHARED * math.sqrt(abs(variance) / len(products)))


def _of_mean(model: SimulatedDistance, rows: Array, covariance: Covariance) -> tuple[Array, str]:
    long_run = covariance.estimate(Moments(rows - rows.mean(axis=0), model.moment_names))
    if long_run.caveat:
        warn(f"The standard errors are unreliable. {long_run.caveat}")
    source = f"the data's rows; {covariance.describe(long_run.bandwidth)}"
    return np.asarray(long_run.matrix) / len(rows), source


@dataclass(frozen=True, eq=False)
class FromSimulations:
    """The covariance of the statistics over further data sets, simulated at a consistent θ.

    An auxiliary model is wrong on purpose, so the errors that its own fit reports need not hold.
    """

    model: SimulatedDistance
    number: int
    depends_on_theta = True

    @classmethod
    def of(cls, model: SimulatedDistance, number: int | None) -> "FromSimulations":
        moments = len(model.moment_names)
        if number is not None and number <= moments + 1:
            raise GmmError(
                f"vcov_nsim={number} is too few for the covariance of {count(moments, 'moment')}."
            )
        return cls(model, number or max(_FURTHER, _FURTHER_PER_MOMENT * moments))

    def pilot(self, theta: Array) -> StatisticsCovariance:
        """It has an inverse even where the model is degenerate, as it may be at the start."""
        least = _PILOT_PER_MOMENT * len(self.model.moment_names)
        samples, _ = self._further(theta, min(max(self.number // _PILOT_SHARE, least), self.number))
        matrix = self._covariance(samples or self.model.samples(theta))
        constant = matrix.diagonal() <= self.model.rounding() ** 2
        if constant.any() or not Spectrum.of(matrix).positive.all():
            sizes = np.where(self.model.statistics, self.model.statistics**2, 1.0) / self.model.n
            matrix = np.diag(np.where(constant, sizes, matrix.diagonal()))
        return StatisticsCovariance(matrix, "a pilot", 1 + 1 / len(self.model.streams))

    def final(self, theta: Array) -> StatisticsCovariance:
        samples, reasons = self._further(theta, self.number)
        if reasons:
            tally = f"{len(reasons)} of the {self.number} simulations for the moments' covariance"
            if len(reasons) > len(samples):
                raise GmmError(f"{tally} failed, at theta = {theta.tolist()}. {reasons[0]}")
            warn(f"{tally} failed, and are left out. The first reason: {reasons[0]}")
        source = f"{len(samples):,} further simulations"
        return StatisticsCovariance(self._covariance(samples), source, _factor(self.model, theta))

    def _further(self, theta: Array, number: int) -> tuple[list[Sample], list[str]]:
        first = len(self.model.streams)
        results = self.model.simulations.statistics([theta], range(first, first + number))
        samples = [each for each in results if isinstance(each, Sample)]
        return samples, [each for each in results if isinstance(each, str)]

    def _covariance(self, samples: list[Sample]) -> Array:
        """For a sample of the data's size."""
        values = np.array([sample.values for sample in samples])
        values -= values[0].copy()  # so that a constant has no variance at all
        values -= values.mean(axis=0)
        variance: Array = values.T @ values / max(len(values) - 1, 1)
        return variance / _noise(self.model, samples)


def _factor(model: SimulatedDistance, theta: Array) -> float:
    """1 + 1 / nsim, if the simulated data sets are as large as the data."""
    return 1 + _noise(model, model.samples(theta)) / len(model.streams)


def _noise(model: SimulatedDistance, samples: list[Sample]) -> float:
    """The variance of a simulated data set's statistics, over that of the data's."""
    sizes = [sample.size for sample in samples if sample.size]
    return model.nobs * len(sizes) / sum(sizes) if model.nobs and sizes else 1.0
