"""A `Problem` joins an estimator to its search, its conditioning and its diagnostics."""

from pygmm._problem.estimators import ContinuouslyUpdated, Gmm, Iterated, OneStep, TwoStep
from pygmm._problem.problem import Problem

__all__ = ["ContinuouslyUpdated", "Gmm", "Iterated", "OneStep", "Problem", "TwoStep"]
