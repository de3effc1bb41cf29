"""The econometrics. `gmm.py` states the estimators; a `Point` and an `Estimate` hold the results.

Nothing here prints, warns or searches.
"""

from pygmm._estimators.estimate import Estimate, Finding, Weighting
from pygmm._estimators.point import Point

__all__ = ["Estimate", "Finding", "Point", "Weighting"]
