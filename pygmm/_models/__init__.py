"""Models: the moments, their mean and its derivative at theta. A model never chooses weights."""

from pygmm._models.base import Equation, LinearForm, MeanModel, Model, Resampled
from pygmm._models.basis import Basis
from pygmm._models.derived import Restricted, Selected, Shifted
from pygmm._models.function import FunctionModel
from pygmm._models.linear import LinearModel
from pygmm._models.parametrisation import Affine, Parametrisation

__all__ = [
    "Affine",
    "Basis",
    "Equation",
    "FunctionModel",
    "LinearForm",
    "LinearModel",
    "MeanModel",
    "Model",
    "Parametrisation",
    "Resampled",
    "Restricted",
    "Selected",
    "Shifted",
]
