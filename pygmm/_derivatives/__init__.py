"""Derivatives by finite differences. Nothing here knows about estimators."""

from pygmm._derivatives.differences import central_jacobian, forward_jacobian, hessian
from pygmm._derivatives.mean import Derivative, differentiate

__all__ = ["Derivative", "central_jacobian", "differentiate", "forward_jacobian", "hessian"]
