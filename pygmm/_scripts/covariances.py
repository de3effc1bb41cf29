"""Functions of sandwich, car and lmtest that restate the package's own, on Python's values."""

from typing import Any

import numpy as np
import pandas as pd

import pygmm
from pygmm._errors import GmmError
from pygmm._families.iv.least_squares.summary import LmIntervals
from pygmm._rargs import choice
from pygmm._scripts.errors import Unsupported
from pygmm._vcov.uncertainty import critical_value

NAMES = ("vcovCL", "hccm", "coefci", "vif")


def vcovCL(x: Any, cluster: Any = None, type: str | None = None) -> pd.DataFrame:
    """The sandwich of the clusters' sums times G / (G - 1), and for HC1 (n - 1) / (n - k) too."""
    if x.call.function not in ("lm", "ivreg") or np.ndim(cluster) > 1 or "+" in str(cluster)[:99]:
        raise Unsupported("vcovCL() is not supported but for lm() or ivreg(), clustered one way.")
    kind = choice("type", type or ("HC1" if x.call.function == "lm" else "HC0"), ("HC0", "HC1"))
    if cluster is None:
        matrix = pygmm.vcovHC(x, type="HC1")
    else:
        matrix = pygmm.vcov(pygmm.update(x, cluster=cluster), "small-sample")
    factor = 1 if kind == "HC1" else (x.n - x.k) / (x.n - 1)
    return pd.DataFrame(factor * matrix.to_numpy(), matrix.index, matrix.columns)


def hccm(model: Any, type: str = "hc3") -> pd.DataFrame:
    return pygmm.vcovHC(model, type=type.upper())


def coefci(x: Any, *, level: float = 0.95, vcov_: Any = None, **options: Any) -> LmIntervals:
    tests = pygmm.coeftest(x, vcov_, **options)
    estimates, errors = (tests.coefficients.iloc[:, column] for column in (0, 1))
    margin = critical_value(level, tests.df) * errors
    return LmIntervals.at(pd.DataFrame({0: estimates - margin, 1: estimates + margin}), level)


def vif(mod: Any) -> "pd.Series[float]":
    """1 / (1 - R²) of each regressor on the others, from the correlations of the slopes."""
    slopes, terms = mod.params.index[1:], mod._regression.design.terms
    if mod.params.index[0] != "(Intercept)" or len({*terms}) < len(terms):
        raise Unsupported("vif() is not supported without an intercept, or for terms of 2 columns.")
    if len(slopes) < 2:
        raise GmmError("vif() needs at least two regressors.")
    matrix = mod.vcov.to_numpy()[1:, 1:]
    errors = np.sqrt(np.diag(matrix))
    return pd.Series(np.diag(np.linalg.inv(matrix / np.outer(errors, errors))), slopes)
