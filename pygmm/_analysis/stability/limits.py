"""The distributions of the tests for a break at an unknown date, in large samples.

At the share π of the sample, the Wald statistic tends to

    Q(π) = ‖B(π) − π B(1)‖² / (π (1 − π)),

for a Brownian motion B of as many dimensions as there are restrictions (Andrews 1993). In the time
s = log(π / (1 − π)), that is the squared length of a stationary Ornstein-Uhlenbeck process with the
correlation exp(−|s − s′| / 2). Hall and Sen's (1999) statistic adds ‖B(1)‖², the limit of the whole
sample's J, which is chi-squared and independent of Q.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from pygmm._fit.chi_squared_sums import weighted_chi_squared_pvalue
from pygmm._typing import Array

# The supremum is over no fewer dates than this, the grid of Andrews' tables.
_FEWEST_DATES = 3600
# Seen only at steps Δ, a barrier acts as one further off by this times √Δ (Siegmund 1985).
_OVERSHOOT = 0.5826
_CELLS = 800  # of the radius, which puts a p-value above 1e-20 within 0.1% of itself
_TALBOT_NODES = 16  # about nine digits; more would lose as many to rounding
_NEGLIGIBLE = 1e-250  # a smaller tail is reported as zero, as its terms would underflow
_POINTS = 100  # in time, for the average and the exponential form
_PATHS = 10_000  # which puts the exponential form's p-value within about 2% of itself


@dataclass(frozen=True)
class Limit:
    """Q on `df` dimensions between the shares `first` and `last` of n rows, plus χ²(`extra`)."""

    df: int
    first: float
    last: float
    n: int
    extra: int = 0

    def sup_pvalue(self, statistic: float) -> float:
        """P(sup Q + χ² > c)."""
        at_one_date = float(scipy.special.chdtrc(self.df + self.extra, max(statistic, 0.0)))
        if not _NEGLIGIBLE < at_one_date < 1:
            return round(at_one_date)
        shares = self._shares()
        span = float(np.diff(scipy.special.logit([self.first, self.last]))[0])
        speeds = 1 / (shares * (1 - shares))  # ds / dπ
        step = np.average(np.sqrt(speeds), weights=speeds) / np.sqrt(max(self.n, _FEWEST_DATES))
        radii = np.linspace(0, np.sqrt(statistic) + _OVERSHOOT * step, _CELLS + 1)
        reached = _reaching(radii, self.df, span)
        pvalue = reached[-1]
        if self.extra:
            levels = np.maximum((radii[1:] + radii[:-1]) / 2 - _OVERSHOOT * step, 0) ** 2
            pvalue -= np.diff(reached) @ scipy.special.chdtrc(
                self.extra, (statistic - levels).clip(0)
            )
        return float(np.clip(pvalue, at_one_date, 1))

    def average_pvalue(self, statistic: float) -> float:
        """The mean of Q is a sum of chi-squares, weighted by the eigenvalues of the correlation."""
        times = scipy.special.logit(self._shares())
        weights = np.linalg.eigvalsh(np.exp(-np.abs(times[:, None] - times) / 2) / _POINTS).clip(0)
        degrees = np.full(_POINTS, float(self.df))
        if self.extra:
            weights, degrees = np.append(weights, 1.0), np.append(degrees, self.extra)
        return weighted_chi_squared_pvalue(statistic, weights, degrees)

    def exponential_pvalue(self, statistic: float) -> float:
        """P(log mean exp(Q / 2) + χ² / 2 > c), by importance sampling with a fixed seed.

        Each path has Q scaled up at one date, taken at random, so that about half exceed c.
        """
        scale = max(2 * statistic / (self.df + self.extra), 1.0)
        paths = _tilted_paths(scipy.special.logit(self._shares()), self.df, scale)
        gap = statistic - log_mean_exp(paths / 2)
        exceeds = scipy.special.chdtrc(self.extra, 2 * gap.clip(0)) if self.extra else gap < 0
        log_ratios = log_mean_exp(paths * (1 - 1 / scale) / 2) - self.df / 2 * np.log(scale)
        return min(float(np.mean(exceeds * np.exp(-log_ratios))), 1.0)

    def sup_critical_value(self, alpha: float) -> float:
        """The supremum that has this p-value."""
        least = float(scipy.special.chdtri(self.df + self.extra, alpha))

        def excess(statistic: float) -> float:
            return self.sup_pvalue(statistic) / alpha - 1

        return float(scipy.optimize.brentq(excess, 0.9 * least, 2 * least + 30, rtol=1e-6))

    def _shares(self) -> Array:
        return self.first + (self.last - self.first) * (np.arange(_POINTS) + 0.5) / _POINTS


def log_mean_exp(values: Array) -> Array:
    """Along the first axis, without overflow."""
    largest = values.max(axis=0)
    result: Array = largest + np.log(np.mean(np.exp(values - largest), axis=0))
    return result


def _reaching(radii: Array, df: int, span: float) -> Array:
    """For each of evenly spaced radii b from 0, the chance that √Q reaches b within this time.

    √Q is a diffusion with the generator (ρ u′)′ / 2ρ, where ρ is the chi density. So the chance of
    starting below b and reaching it has the Laplace transform ρ u′ / (2 u λ²) at b, where
    (ρ u′)′ = 2λρu. That is solved outwards by finite volumes, and inverted on Talbot's contour as
    in Abate and Valkó (2004).
    """
    angles = np.pi * np.arange(1, _TALBOT_NODES) / _TALBOT_NODES
    cot, reach = 1 / np.tan(angles), 0.4 * _TALBOT_NODES / span
    nodes = reach * np.append(1, angles * (cot + 1j))
    tangents = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot))
    inversion = reach / _TALBOT_NODES * np.exp(span * nodes) * tangents / nodes**2

    width, middles = radii[1], (radii[1:] + radii[:-1]) / 2
    logs = (df - 1) * np.log(middles) - middles**2 / 2 - (df / 2 - 1) * np.log(2)
    densities = np.exp(logs - scipy.special.gammaln(df / 2)).clip(1e-300)
    fluxes = np.zeros((len(radii), _TALBOT_NODES), complex)  # ρ u′ / 2u
    for cell, density in enumerate(densities):
        # Half a cell's resistance, then its mass, and then the other half.
        flux = fluxes[cell] / (1 + fluxes[cell] * (width / density)) + nodes * (width * density)
        fluxes[cell + 1] = flux / (1 + flux * (width / density))
    chances: Array = scipy.special.chdtrc(df, radii**2) + (fluxes @ inversion).real
    return chances


def _tilted_paths(times: Array, df: int, scale: float) -> Array:
    """Q at these times, a path in each column. At one time in each, Q is `scale` times χ²."""
    generator, size = np.random.default_rng(0), len(times)
    each = _PATHS // size
    paths = np.empty((size, size, each))  # by time, by the time that is scaled, and by draw
    paths[range(size), range(size)] = scale * generator.chisquare(df, (size, each))

    def moved(values: Array, step: float) -> Array:
        renewed = -np.expm1(-step)
        return np.asarray(renewed * generator.noncentral_chisquare(df, values * (1 / renewed - 1)))

    # The process is reversible, so it runs from the scaled time in both directions.
    for t, step in enumerate(np.diff(times)):
        paths[t + 1, : t + 1] = moved(paths[t, : t + 1], step)
    for t, step in reversed(list(enumerate(np.diff(times)))):
        paths[t, t + 1 :] = moved(paths[t + 1, t + 1 :], step)
    return paths.reshape(size, -1)
