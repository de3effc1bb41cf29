"""The public bandwidth rules."""

import numpy as np

from pygmm._covariance import KERNELS, Moments
from pygmm._covariance.bandwidths import Andrews, NeweyWest, Pilot, default_weights
from pygmm._covariance.prewhitening import prewhiten


def _apply(rule, x, kernel, prewhite):
    rows = np.asfortranarray(x, dtype=float)
    names = tuple(map(str, getattr(x, "columns", range(rows.shape[1]))))
    whitened = prewhiten(rows, names, prewhite, "ols")
    return rule(Pilot(Moments(rows, names), whitened, KERNELS[kernel], "AR(1)", default_weights(names)))


def bwAndrews(x, *, kernel="Quadratic Spectral", prewhite=1):
    return _apply(Andrews(), x, kernel, prewhite)


def bwNeweyWest(x, *, kernel="Bartlett", prewhite=1):
    return _apply(NeweyWest(), x, kernel, prewhite)


RULES = {bwAndrews: Andrews(), bwNeweyWest: NeweyWest()}
