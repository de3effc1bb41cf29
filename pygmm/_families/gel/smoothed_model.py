"""A model whose rows are moving averages of another's (Kitamura 1997)."""

import numpy as np
import scipy

from pygmm._conditioning import (
    Preconditioned,
    precondition,
)
from pygmm._errors import GmmError, count
from pygmm._models.base import Derived, Model
from pygmm._models.derived import Restricted
from pygmm._typing import Array, Indices


def two_sided(lag_weights: Array) -> Array:
    """The weights of lags -m to m, which sum to one, from those of lags 0 to m."""
    window = np.concatenate([lag_weights[:0:-1], lag_weights])
    normalised: Array = window / window.sum()
    return normalised


def smooth(rows: Array, window: Array) -> Array:
    """Each column's moving average, where the whole window fits."""
    reach = len(window) // 2
    averages: Array = scipy.ndimage.correlate1d(rows.T, window)
    return averages[:, reach : len(rows) - reach].T


def require_room(window: Array, n: int, least: int) -> None:
    if n - len(window) + 1 < least:
        raise GmmError(
            f"Smoothing over {count(len(window), 'row')} leaves too few of the {n} that there "
            "are. Give a smaller bandwidth in bw."
        )


class Smoothed(Derived):
    """It lacks the rows at either end, and beside any gap, for which the window does not fit.

    Its rows are in time order, and `centres` has the base's row in the middle of each.
    """

    def __init__(self, base: Model, window: Array) -> None:
        super().__init__(base)
        least, reach = len(base.moment_names) + 1, len(window) // 2
        require_room(window, base.n, least)
        self.window, self.has_exact_jacobian = window, False
        self.centres = np.arange(reach, base.n - reach)
        if periods := base.periods:
            ends = periods.places[2 * reach :], periods.places[: base.n - 2 * reach]
            self._unbroken = np.flatnonzero(ends[0] - ends[1] == 2 * reach)
            if len(self._unbroken) < least:
                raise GmmError(
                    f"Smoothing needs runs of {len(window)} periods, and the gaps in "
                    f"'{periods.name}' leave too few. Give a smaller bandwidth in bw, or pass "
                    "consecutive=True if the periods follow each other."
                )
            self.centres = periods.order[self.centres[self._unbroken]]
            self.periods = periods.among(self.centres)
        self.n = len(self.centres)

    def moments(self, theta: Array) -> Array:
        rows = self.base.moments(theta)
        if periods := self.base.periods:
            return smooth(rows[periods.order], self.window)[self._unbroken]
        return smooth(rows, self.window)

    def own_long_run(self, theta: Array) -> Array | None:
        return None

    def take(self, rows: Indices) -> Model:
        """Raw rows are drawn and smoothed afresh, for smoothed ones depend on their neighbours."""
        return Smoothed(self.base.take(self.centres[rows]), self.window)


def window_of(model: Model) -> Array:
    if isinstance(model, Restricted):
        return window_of(model.base)
    return model.window if isinstance(model, Smoothed) else np.ones(1)


def centres_of(model: Model) -> Indices:
    """For each of the model's rows, the data's row that it is centred on."""
    if isinstance(model, Restricted):
        return centres_of(model.base)
    return model.centres if isinstance(model, Smoothed) else np.arange(model.n)


def unsmoothed(model: Model) -> Model:
    if isinstance(model, Restricted):
        return Restricted(unsmoothed(model.base), model.parametrisation)
    return model.base if isinstance(model, Smoothed) else model


@precondition.register
def _(model: Smoothed, theta: Array | None) -> Preconditioned | None:
    base = precondition(model.base, theta)
    if base is None:
        return None
    base.model.periods = model.base.periods
    return Preconditioned.of(Smoothed(base.model, model.window), base.basis)
