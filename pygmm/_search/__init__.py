"""The numerical side of an estimator: starts, restarts, and never evaluating a point twice."""

from pygmm._search.estimator import Estimator
from pygmm._search.record import Record
from pygmm._search.search import PROFILE_TOLERANCE, Search
from pygmm._search.solver import Solver

__all__ = ["PROFILE_TOLERANCE", "Estimator", "Record", "Search", "Solver"]
