"""The mean response of a fit, as a function of the data and of the coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pygmm._derivatives import central_jacobian
from pygmm._fit.base import Fit
from pygmm._formula import Design
from pygmm._typing import Array


@dataclass(frozen=True, eq=False)
class Predictor:
    """Without `newdata`, of the fit's own rows."""

    fit: Fit

    @property
    def designs(self) -> tuple[Design, ...]:
        """Those of its equations as they were written; none if it has no such."""
        written = getattr(getattr(self.fit, "_levels", None), "equation", self.fit._regression)
        equations: Any = getattr(written, "equations", {"": written})
        return tuple(each.design for each in equations.values() if hasattr(each, "design"))

    def __call__(self, newdata: Any = None) -> Array:
        """A column for each response."""
        predicted = np.asarray(self.fit._predicted(newdata))
        return predicted.reshape(len(predicted), -1)

    def jacobian(self, newdata: Any, weights: Array) -> Array:
        """The derivative of `weights` @ the predictions by the coefficients."""
        fit, theta = self.fit, self.fit._theta
        if np.ndim(fit.y) == 1 and fit._units is None:
            gradient = fit._from_formula("predictions").gradient(fit._written_theta, newdata)
            written = central_jacobian(lambda at: fit._problem.model.underlying(at)[1], theta)
            return (weights @ gradient @ written)[np.newaxis]
        # A system's or a panel's are linear in the coefficients, so any increment is exact.
        centre, lengths = self(newdata), np.abs(theta) + np.sqrt(np.abs(fit._vcov.diagonal()))
        lengths[lengths == 0] = 1.0
        moved = (Predictor(fit._placed_at(theta + step))(newdata) for step in np.diag(lengths))
        return np.asarray(np.column_stack([weights @ (each - centre) for each in moved]) / lengths)
