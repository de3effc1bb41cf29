"""Estimators, each written once for any model. They neither print nor warn: they record doubts."""

from pygmm._estimators.estimate import Estimate, Point
from pygmm._estimators.gmm import ContinuouslyUpdated, Iterated, OneStep, TwoStep
from pygmm._estimators.problem import Estimator, Problem
from pygmm._estimators.search import Search

__all__ = [
    "ContinuouslyUpdated",
    "Estimate",
    "Estimator",
    "Iterated",
    "OneStep",
    "Point",
    "Problem",
    "Search",
    "TwoStep",
]
