"""Models of M-estimation: a loss for each observation, whose scores are the moments."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._derivatives import central_jacobian
from pygmm._derivatives.second_order import hessian_over_long_increments, refined_hessian
from pygmm._errors import GmmError
from pygmm._linalg import Axes
from pygmm._models.base import Model
from pygmm._models.function import (
    index_of,
    require_finite_at_start,
    require_row_per_observation,
)
from pygmm._models.user_function import UserFunction
from pygmm._typing import Array, Indices, Names


class ScoreModel(Model):
    """The moments are minus the derivative of the losses: for a likelihood, its scores."""

    # A numerical one too is better than the differences of differences that would replace it.
    has_exact_jacobian = True
    is_known_to_be_smooth = True

    def __init__(self, n: int, names: Names) -> None:
        self.n, self.parameter_names, self.moment_names = n, names, names

    @abstractmethod
    def losses(self, theta: Array) -> Array:
        """Each observation's term of the objective."""

    @abstractmethod
    def hessian(self, theta: Array) -> Array:
        """The second derivative of the mean loss."""

    @abstractmethod
    def take(self, rows: Indices) -> "ScoreModel": ...

    @abstractmethod
    def along(self, axes: Axes) -> "ScoreModel":
        """The same losses, as a function of the coordinates along these axes."""

    def axes(self, theta: Array | None) -> Axes | None:
        """Better axes than the parameters' own, if they are needed near theta."""
        return None if theta is None else Axes.for_data(self.moments(theta))

    def mean_loss(self, theta: Array) -> float:
        return float(self.losses(theta).mean())

    def jacobian(self, theta: Array) -> Array:
        return -self.hessian(theta)

    def outer_product(self, theta: Array) -> Array:
        scores = self.moments(theta)
        return scores.T @ scores / self.n

    def information(self, theta: Array) -> Array:
        """The best stand-in for the Hessian that first derivatives give. It is never indefinite."""
        return self.outer_product(theta)

    def dispersion(self, theta: Array, estimated: int) -> float:
        """The scores' variance as a multiple of the Hessian, if the model is right."""
        return 1.0

    def fits_exactly(self, theta: Array) -> bool:
        """Whether the scores are mere rounding error."""
        return False

    def require_optimum(self, theta: Array, directions: Array, names: Names) -> None:
        """Refuse data on which the loss falls for ever in the span of these named directions."""


class FunctionScores(ScoreModel):
    """The loss is `sign` times the user's function, and its derivatives are numerical."""

    is_known_to_be_smooth = False

    def __init__(
        self,
        label: str,
        function: Callable[..., Any],
        data: Any,
        start: Array,
        names: Names,
        sign: int,
    ) -> None:
        self._function, self._sign = UserFunction(label, function, data, names), sign
        self.row_index = index_of(data)
        self._rows: Indices | slice = slice(None)
        self._axes: Array | None = None
        with np.errstate(all="ignore"):
            first = self._function(start)
        if first.size == 1 or (first.ndim > 1 and first.size != len(first)):
            raise GmmError(
                f"{label} must return one value for each observation, but it returned "
                + ("a single number. Do not sum." if first.size == 1 else f"shape {first.shape}.")
            )
        require_row_per_observation(label, first, data)
        require_finite_at_start(label, first.reshape(-1, 1), ("its value",), data)
        super().__init__(len(first), names)

    def losses(self, theta: Array) -> Array:
        theta = theta if self._axes is None else self._axes @ theta
        return self._sign * self._function(theta).reshape(-1)[self._rows]

    def moments(self, theta: Array) -> Array:
        return -central_jacobian(self.losses, theta)

    def hessian(self, theta: Array) -> Array:
        rough = refined_hessian(self.mean_loss, theta)
        if self._axes is None or not (rough.diagonal() > 0).all():
            return rough
        # The scores are of size one, so each step moves them by a small share of their spread.
        return hessian_over_long_increments(self.mean_loss, theta, rough, 0.015 / rough.diagonal())

    def along(self, axes: Axes) -> "FunctionScores":
        changed = copy.copy(self)
        changed._axes = axes.matrix if self._axes is None else self._axes @ axes.matrix
        return changed

    def take(self, rows: Indices) -> "FunctionScores":
        taken = copy.copy(self)
        vars(taken).pop("_average", None)
        taken.n, taken._rows = len(rows), rows_among(self._rows, rows)
        return taken


def rows_among(earlier: Indices | slice, rows: Indices) -> Indices:
    """The rows of a function's result that remain after two selections."""
    return rows if isinstance(earlier, slice) else earlier[rows]
