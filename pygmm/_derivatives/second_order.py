"""A Hessian whose inverse is accurate too."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pygmm._derivatives.differences import central_jacobian, hessian
from pygmm._typing import Array

_NEARLY_DIAGONAL = 0.1


def unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    """A symmetric matrix freed of units, and the scale that was taken from each side."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    return matrix / scale / scale[:, np.newaxis], scale


def refined_hessian(f: Callable[[Array], float], x: Array) -> Array:
    """Differences along the axes lose the small eigenvalues, so go again along the eigenvectors."""
    rough = hessian(f, x)
    if not np.isfinite(rough).all():
        return rough
    scaled, scale = unit_diagonal(rough)
    values, vectors = np.linalg.eigh(scaled)
    if abs(values[0]) > _NEARLY_DIAGONAL:
        return rough
    roots = np.sqrt(np.maximum(np.abs(values), 1e-8))
    basis = vectors / roots / scale[:, np.newaxis]
    inverse = roots[:, np.newaxis] * vectors.T * scale
    fine = hessian(lambda z: f(x + basis @ z), np.zeros(len(x)))
    refined = inverse.T @ fine @ inverse
    # More than a refinement means that some long step left the region where f is quadratic.
    agrees = (np.abs(refined - rough) <= 0.01 * np.outer(scale, scale)).all()
    return refined if agrees else rough


@np.errstate(all="ignore")
def hessian_over_long_increments(
    f: Callable[[Array], float], x: Array, rough: Array, increments: Array
) -> Array:
    """The Hessian of a noisy function, by differences of fourth order; `rough` if it is far off."""
    centre, moves = f(x.copy()), np.diag(increments)

    def rise(move: Array) -> float:
        near, far = (f(x + times * move) + f(x - times * move) - 2 * centre for times in (1, 2))
        return (16 * near - far) / 12

    rises = np.diag([rise(move) for move in moves])
    for i, j in combinations(range(len(x)), 2):
        rises[i, j] = rises[j, i] = (rise(moves[i] + moves[j]) - rises[i, i] - rises[j, j]) / 2
    fine, scale = rises / np.outer(increments, increments), unit_diagonal(rough)[1]
    return fine if (np.abs(fine - rough) <= 1e-3 * np.outer(scale, scale)).all() else rough


@np.errstate(all="ignore")
def with_second_order_term(known: Array, gradient: Callable[[Array], Array], x: Array) -> Array:
    """A Hessian's `known` part plus the derivative of `gradient`, the chain rule's other term.

    They are differenced together, as no step would seem sound for a term that is zero.
    """
    total = central_jacobian(lambda moved: gradient(moved) + known @ (moved - x), x)
    return (total + total.T) / 2
