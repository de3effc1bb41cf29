"""The linear equations behind a model's moments, where it has any, as restrictions leave them."""

import numpy as np

from pygmm._derivatives import central_jacobian
from pygmm._estimators import Point
from pygmm._models import Equation
from pygmm._typing import Array

Equations = tuple[Equation, ...]


def equations_at(point: Point) -> tuple[Equations, Array]:
    """The equations that the user wrote, and all their coefficients at this point."""
    written, coefficients = point.model.underlying(point.theta)
    return written.linear_equations(), coefficients


def coefficient_slopes(point: Point) -> Array:
    """The derivative of the equations' coefficients by the free parameters."""
    written, coefficients = point.model.underlying(point.theta)
    if written.parameter_names == point.model.parameter_names or not point.theta.size:
        return np.eye(len(coefficients), point.theta.size)
    return central_jacobian(lambda theta: point.model.underlying(theta)[1], point.theta)


def residual_matrix(equations: Equations, coefficients: Array) -> Array:
    """n × the number of equations."""
    return np.column_stack([equation.residuals(coefficients) for equation in equations])


def error_covariance(equations: Equations, coefficients: Array) -> Array:
    """The mean product of each two equations' residuals, allowing for effects taken out."""
    residuals = residual_matrix(equations, coefficients)
    return residuals.T @ residuals / (len(residuals) - equations[0].absorbed)


def instrument_products(equations: Equations, errors: Array) -> Array:
    """S under homoskedasticity: for equations i and j, the block errors[i, j] Zi'Zj / n."""
    matrix = np.empty((sum(len(equation.moments) for equation in equations),) * 2)
    for one, row in zip(equations, errors, strict=True):
        for other, covariance in zip(equations, row, strict=True):
            products = one.instruments.T @ other.instruments / len(one.response)
            matrix[np.ix_(one.moments, other.moments)] = covariance * products
    return matrix
