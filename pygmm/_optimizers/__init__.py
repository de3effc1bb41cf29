"""Minimise a function and report truthfully. Nothing here knows about moments."""

from pygmm._optimizers.barrier import AdaptiveBarrier
from pygmm._optimizers.brent import Brent
from pygmm._optimizers.contract import Minimum, Objective, Optimizer
from pygmm._optimizers.gauss_newton import GaussNewton
from pygmm._optimizers.nelder_mead import NelderMead
from pygmm._optimizers.newton_raphson import NewtonRaphson
from pygmm._typing import Bounds

__all__ = [
    "AdaptiveBarrier",
    "Bounds",
    "Brent",
    "GaussNewton",
    "Minimum",
    "NelderMead",
    "NewtonRaphson",
    "Objective",
    "Optimizer",
]
