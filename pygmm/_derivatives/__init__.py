"""Derivatives by finite differences. Nothing here knows about estimators.

`forward` costs one evaluation per parameter, and `central` more for more digits. `second_order`
builds Hessians on `central`. `mean` differentiates a sample mean, which may have `jumps`.
"""

from pygmm._derivatives.central import central_jacobian, jacobian_with_increments
from pygmm._derivatives.forward import forward_jacobian
from pygmm._derivatives.mean import Derivative, differentiate
from pygmm._derivatives.second_order import hessian, hessian_with_increments

__all__ = [
    "Derivative",
    "central_jacobian",
    "differentiate",
    "forward_jacobian",
    "hessian",
    "hessian_with_increments",
    "jacobian_with_increments",
]
