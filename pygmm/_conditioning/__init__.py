"""A change of basis around a problem, so that variables far from zero cost no digits.

A *preconditioned* model has linear combinations of the original's moments and parameters, chosen
to be nearly orthogonal. GMM is invariant to such a change, so the estimator runs on that model,
unaware of it, and the results are changed back.
"""

from pygmm._conditioning.estimation import accurate_estimate, for_search_near
from pygmm._conditioning.models import Preconditioned, precondition
from pygmm._conditioning.results import (
    PreconditionedPoint,
    accurate_point,
    basis_of,
    in_basis,
    original_vcov,
    preconditioned,
    preconditioned_estimate,
)

__all__ = [
    "Preconditioned",
    "PreconditionedPoint",
    "accurate_estimate",
    "accurate_point",
    "basis_of",
    "for_search_near",
    "in_basis",
    "original_vcov",
    "precondition",
    "preconditioned",
    "preconditioned_estimate",
]
