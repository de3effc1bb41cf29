"""Minimise a function and report truthfully. Nothing here knows about moments."""

from pygmm._optimizers.contract import Bounds, Minimum, Objective, Optimizer
from pygmm._optimizers.differences import central_jacobian, forward_jacobian, hessian
from pygmm._optimizers.nelder_mead import NelderMead

__all__ = [
    "Bounds",
    "Minimum",
    "NelderMead",
    "Objective",
    "Optimizer",
    "central_jacobian",
    "forward_jacobian",
    "hessian",
]
