"""Each row's share in the matrix that a weight inverts, times a `vector`, which is Wḡ.

Row i of a result is the derivative of that product by the weight of observation i, up to a
multiple of the product itself, which only rescales the criterion.
"""

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._estimators import Point
from pygmm._estimators.equations import Equations, equations_at, residual_matrix
from pygmm._models.weighted import about_mean
from pygmm._typing import Array


def first_shares(point: Point, vector: Array) -> Array | float:
    """For the first step's weight: the identity, which no row affects, or that of 2SLS."""
    if np.array_equal(point.model.first_weight().root, np.eye(len(vector))):
        return 0.0
    equations = _require_equations(point)[0]
    return _times_instruments(equations, _instruments_times(equations, vector))


def efficient_shares(point: Point, vector: Array) -> Array:
    """For S at this point, which is not from a kernel."""
    covariance = point.covariance
    if covariance.dependence.homoskedastic and point.model.own_long_run(point.theta) is not None:
        return _homoskedastic_shares(point, vector)
    rows = point.rows[0 : point.model.n]
    if covariance.centered:
        rows = rows - rows.mean(axis=0)
    combined = (rows @ vector)[:, np.newaxis]
    if (clusters := covariance.dependence.clusters) is None:
        return rows * combined
    if len(clusters.groups) > 1:
        raise GmmError(
            "type='misspecification' is derived for a weight with one-way clusters, but this one "
            f"is clustered by {listing(clusters.names)}."
        )
    labels = np.unique(clusters.groups[0], return_inverse=True)[1]
    shares: Array = rows * np.bincount(labels, combined[:, 0])[labels, np.newaxis]
    if covariance.centered:
        # A row moves the mean too, and that moves the totals of large clusters most.
        tilt = np.bincount(labels)[labels] @ rows / len(rows)
        shares -= rows * (tilt @ vector) + combined * tilt
    return shares


def _homoskedastic_shares(point: Point, vector: Array) -> Array:
    """S has the blocks errors[i, j] Zi'Zj / n, and a row has a share in both factors."""
    equations, coefficients = _require_equations(point)
    residuals, combined = (
        residual_matrix(equations, coefficients),
        _instruments_times(equations, vector),
    )
    if point.covariance.centered or point.covariance.name != "CondHom":
        residuals = about_mean(residuals, point.model.row_weights)  # R always does for one equation
    n = len(residuals)
    shares = _times_instruments(equations, combined @ (residuals.T @ residuals / n))
    for equation, own in zip(equations, residuals.T, strict=True):
        products = combined.T @ equation.instruments / n
        shares[:, equation.moments] += own[:, np.newaxis] * (residuals @ products)
    return shares


def _instruments_times(equations: Equations, vector: Array) -> Array:
    return np.column_stack([each.instruments @ vector[each.moments] for each in equations])


def _times_instruments(equations: Equations, factors: Array) -> Array:
    """Each equation's instruments times its column of `factors`, in the order of the moments."""
    rows = np.empty((len(factors), sum(len(equation.moments) for equation in equations)))
    for equation, factor in zip(equations, factors.T, strict=True):
        rows[:, equation.moments] = equation.instruments * factor[:, np.newaxis]
    return rows


def _require_equations(point: Point) -> tuple[Equations, Array]:
    equations, coefficients = equations_at(point)
    if not equations:
        raise GmmError(
            "type='misspecification' must know each row's share in the weight, which it does for "
            "linear equations and moment functions, but not for this model."
        )
    return equations, coefficients
