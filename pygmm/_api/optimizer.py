"""R's optimiser arguments, checked and turned into one frozen optimiser."""

from typing import Any

from pygmm._errors import GmmError
from pygmm._optimizers import NelderMead, Optimizer
from pygmm._typing import Names


def read_optimizer(
    optfct: object,
    names: Names,
    *,
    interval: Any = None,
    method: object = None,
    lower: Any = None,
    upper: Any = None,
    control: Any = None,
    ui: Any = None,
    ci: Any = None,
    mu: object = None,
    outer_iterations: object = None,
    outer_eps: object = None,
) -> Optimizer:
    others = (interval, method, lower, upper, ui, ci, mu, outer_iterations, outer_eps)
    if optfct != "optim" or any(other is not None for other in others):
        raise GmmError("Only optim's Nelder-Mead is available.")
    return NelderMead(**(control or {}))
