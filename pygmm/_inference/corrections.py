"""Covariances of the estimates that allow for what the usual formula leaves out."""

from collections.abc import Callable

from pygmm._estimators import Estimate, Problem
from pygmm._typing import Array

CORRECTIONS: dict[str, Callable[[Problem, Estimate], Array]] = {}
