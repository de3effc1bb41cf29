"""Checks on a simulator before the search, which would take any fault in it for a bad θ."""

import numpy as np

from pygmm._errors import GmmError
from pygmm._families.distance.model import REPEATED
from pygmm._families.distance.simulations import Simulations
from pygmm._families.distance.simulator import Sample, Simulator
from pygmm._families.distance.values import require_finite
from pygmm._typing import Array, Bounds, Names

_MOST_ALIKE = 10  # streams: a few discrete statistics may agree by chance, but not in so many
_ROUNDING = 1e-12  # relative: threads may sum in another order each time
_ADVICE = (
    "It must take every random number from its argument rng (in R, from rnorm and the like, "
    "without set.seed), not from np.random or a generator of its own"
)


@np.errstate(all="ignore")
def first_simulation(simulator: Simulator, start: Array, names: Names) -> Sample:
    """At t0, where an error is the user's to see."""
    sample = simulator(start, 0)
    advice = "Start where the model is defined."
    require_finite("At t0, the simulated moments are", sample.values, names, advice)
    return sample.statistics()


def require_own_streams(simulations: Simulations, start: Array, bounds: Bounds) -> None:
    """A stream must give the same data every time, and other data than the other streams do.

    A model may have no randomness at t0, as when a variance is zero, so other θ are tried too.
    """
    for theta in (start, start + 0.37 * np.maximum(np.abs(start), 1), 0.1 * start):
        if _is_random(simulations, np.clip(theta, *bounds)):
            return
    raise GmmError(
        f"simulate gives the same moments on every stream of random numbers. {_ADVICE}. If the "
        "model needs none, use minimum_distance()."
    )


def _is_random(simulations: Simulations, theta: Array) -> bool:
    seen: list[Array] = []
    for number in range(0, _MOST_ALIKE, 2):
        streams = range(number, number + 2)
        results = *simulations.statistics([theta], streams), *simulations.rows(theta, streams)
        values = [each.statistics().values for each in results if isinstance(each, Sample)]
        if len(values) < len(results):
            return True  # it fails here, on which the search will report
        once, again = np.reshape(values, (2, 2, -1))
        seen += [*once]
        spread, rounding = np.ptp(seen, axis=0), _ROUNDING * np.abs(once)
        if (np.abs(again - once) > REPEATED * spread + rounding).any():
            raise GmmError(
                "simulate gave two results for the same theta and the same stream of random "
                f"numbers, so it draws from elsewhere. {_ADVICE}; and moments must draw none."
            )
        if (spread > rounding).any():
            return True
    return False
