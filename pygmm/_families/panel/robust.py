"""`vcovHC` for a panel, with the options of R's plm."""

import numpy as np

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._typing import Array, Indices
from pygmm._vcov.heteroskedastic import Working, inflation

_TYPES = ("HC0", "sss", "HC1", "HC2", "HC3", "HC4")


def panel_meat(rows: Working, groups: Indices, method: object, type: object) -> Array:
    """The variance of the scores, for `Sandwich.vcov`."""
    method = choice("method", method, ("arellano", "white1", "white2"))
    type, (n, k) = choice("type", type, _TYPES), rows.regressors.shape
    groups, residuals = np.unique(groups, return_inverse=True)[1], rows.residuals
    if type in ("HC2", "HC3", "HC4"):
        residuals = residuals * np.sqrt(inflation(type, rows.hat))
    if method == "white2":
        residuals = np.sqrt(np.bincount(groups, residuals**2) / np.bincount(groups))[groups]
    scores = rows.regressors * residuals[:, np.newaxis]
    if method == "arellano":  # Arellano (1987)
        scores = np.column_stack([np.bincount(groups, column) for column in scores.T])
    if len(scores) < 2:
        raise GmmError("method='arellano' needs more than one cluster.")
    factors = {"HC1": n / (n - k), "sss": (n - 1) / (n - k) * len(scores) / (len(scores) - 1)}
    meat: Array = factors.get(type, 1.0) * (scores.T @ scores) / n
    return meat
