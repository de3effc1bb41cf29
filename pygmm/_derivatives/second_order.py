"""Hessians by finite differences."""

import math
from collections.abc import Callable
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from pygmm._derivatives.central import USABLE, central_jacobian, expand, moved
from pygmm._linalg import Spectrum, unit_diagonal
from pygmm._typing import Array

Function: TypeAlias = Callable[[Array], float]

_NEARLY_DIAGONAL = 0.1  # with a larger least eigenvalue, the inverse loses at most one digit
_LEAST_EIGENVALUE = 1e-8  # a smaller one is the error of the differences
_REFINEMENT = 0.01  # a larger correction means that an increment left where f is quadratic


def hessian(f: Function, x: Array) -> Array:
    """The symmetric matrix of second derivatives, at increments found from f."""
    f0 = f(x.copy())
    axes = [expand(f, x, f0, axis, order=2) for axis in range(len(x))]
    matrix = np.diag([float(along.curvature) for along in axes])
    for i, j in combinations(range(len(x)), 2):
        matrix[i, j] = matrix[j, i] = _mixed(f, x, i, j, axes[i].increment, axes[j].increment)
    return matrix


def hessian_with_increments(f: Function, x: Array, increments: Array) -> Array:
    """The Hessian to fourth order, for a function too noisy or too flat to suggest increments.

    With D(d) = f(x + d) + f(x − d) − 2f(x), Richardson's extrapolation gives
    d′Hd = (16 D(d) − D(2d)) / 12. It is taken along the axes and the sums of two.
    """
    centre, moves = f(x.copy()), np.diag(increments)

    def form(move: Array) -> float:
        near, far = (f(x + times * move) + f(x - times * move) - 2 * centre for times in (1, 2))
        return (16 * near - far) / 12

    forms = np.diag([form(move) for move in moves])
    for i, j in combinations(range(len(x)), 2):
        forms[i, j] = forms[j, i] = (form(moves[i] + moves[j]) - forms[i, i] - forms[j, j]) / 2
    return forms / np.outer(increments, increments)


def refined_hessian(f: Function, x: Array) -> Array:
    """A Hessian whose inverse is accurate too.

    Differences along the axes lose the small eigenvalues, so they are repeated along the
    eigenvectors.
    """
    rough = hessian(f, x)
    if not np.isfinite(rough).all():
        return rough
    values, vectors, scale = Spectrum.of(rough)
    if abs(values[0]) > _NEARLY_DIAGONAL:
        return rough
    roots = np.sqrt(np.maximum(np.abs(values), _LEAST_EIGENVALUE))
    basis = vectors / roots / scale[:, np.newaxis]
    inverse = roots[:, np.newaxis] * vectors.T * scale
    fine = hessian(lambda z: f(x + basis @ z), np.zeros(len(x)))
    return _if_near(inverse.T @ fine @ inverse, rough, _REFINEMENT)


@np.errstate(all="ignore")
def hessian_over_long_increments(f: Function, x: Array, rough: Array, increments: Array) -> Array:
    """That at the given increments, which average out noise, if it agrees with `rough`."""
    return _if_near(hessian_with_increments(f, x, increments), rough, USABLE)


@np.errstate(all="ignore")
def with_second_order_term(known: Array, gradient: Callable[[Array], Array], x: Array) -> Array:
    """A Hessian's `known` part plus the derivative of `gradient`, the chain rule's other term.

    They are differenced together, since no increment can be found for a term that is zero.
    """
    total = central_jacobian(lambda at: gradient(at) + known @ (at - x), x)
    return (total + total.T) / 2


def _if_near(fine: Array, rough: Array, tolerance: float) -> Array:
    scale = unit_diagonal(rough)[1]
    return fine if (np.abs(fine - rough) <= tolerance * np.outer(scale, scale)).all() else rough


@np.errstate(all="ignore")
def _mixed(f: Function, x: Array, i: int, j: int, h_i: float, h_j: float) -> float:
    """∂²f/∂xᵢ∂xⱼ from the corners of a rectangle around x, or beside it at the domain's edge."""
    spans = ((-1, 1), (0, 1), (-1, 0))
    for (left, right), (low, high) in product(spans, spans):
        a, b, c, d = (
            f(moved(moved(x, i, across * h_i), j, up * h_j))
            for across, up in ((right, high), (right, low), (left, high), (left, low))
        )
        derivative = ((a - b) - (c - d)) / ((right - left) * h_i) / ((high - low) * h_j)
        if math.isfinite(derivative):
            return derivative
    return math.nan
