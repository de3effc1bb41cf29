"""Residuals that are nonlinear in the parameters: from R expressions, or from a function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from pygmm._derivatives import central_jacobian
from pygmm._typing import Array, Indices, Names


class Residual(Protocol):
    """n rows of residuals, in a column for each equation."""

    @property
    def n(self) -> int: ...

    @property
    def parameter_names(self) -> Names: ...

    @property
    def is_symbolic(self) -> bool:
        """Whether the derivative is exact, and not by differences that may miss a step."""

    def values(self, theta: Array) -> Array:
        """n × equations."""

    def derivative(self, theta: Array) -> Array:
        """n × equations × k."""

    def take(self, rows: Indices) -> "Residual": ...


class Differentiable(Protocol):
    """Arithmetic on named values, as the formula package provides it."""

    is_symbolic: bool

    def evaluate(self, values: Mapping[str, Array | float]) -> Array: ...

    def gradient(self, values: Mapping[str, Array | float], wrt: Names) -> Array: ...


@dataclass(frozen=True, eq=False)
class ExpressionResidual:
    """An expression for each equation, in the parameters and the `columns` of data."""

    expressions: tuple[Differentiable, ...]
    columns: Mapping[str, Array]
    parameter_names: Names
    n: int

    @property
    def is_symbolic(self) -> bool:
        return all(expression.is_symbolic for expression in self.expressions)

    def values(self, theta: Array) -> Array:
        known = self._known(theta)
        values = np.empty((self.n, len(self.expressions)), order="F")
        for j, expression in enumerate(self.expressions):
            values[:, j] = expression.evaluate(known)
        return values

    def derivative(self, theta: Array) -> Array:
        known = self._known(theta)
        derivative = np.empty((self.n, len(self.expressions), len(theta)), order="F")
        for j, expression in enumerate(self.expressions):
            derivative[:, j] = expression.gradient(known, self.parameter_names)
        # NaN is no formula, or one such as 0 * Inf at a dose of zero. Inf is a true cliff.
        if (unknown := np.isnan(derivative)).any():
            derivative[unknown] = central_jacobian(self.values, theta)[unknown]
        return derivative

    def take(self, rows: Indices) -> "ExpressionResidual":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, n=len(rows))

    def _known(self, theta: Array) -> dict[str, Any]:
        return {**self.columns, **dict(zip(self.parameter_names, theta, strict=True))}


@dataclass(frozen=True, eq=False)
class FunctionResidual:
    """Some rows of what a function of theta returns: a vector, or a column per equation."""

    function: Callable[[Array], Array]
    parameter_names: Names
    rows: Indices
    is_symbolic = False

    @property
    def n(self) -> int:
        return len(self.rows)

    def values(self, theta: Array) -> Array:
        values = self.function(theta)
        return values.reshape(len(values), -1).take(self.rows, axis=0)

    def derivative(self, theta: Array) -> Array:
        return central_jacobian(self.values, theta)

    def take(self, rows: Indices) -> "FunctionResidual":
        return replace(self, rows=self.rows[rows])


@dataclass(frozen=True, eq=False)
class Reparametrised:
    """A residual as a function of the coordinates along `axes`."""

    written: Residual
    axes: Array

    @property
    def n(self) -> int:
        return self.written.n

    @property
    def parameter_names(self) -> Names:
        return self.written.parameter_names

    @property
    def is_symbolic(self) -> bool:
        return self.written.is_symbolic

    def values(self, theta: Array) -> Array:
        return self.written.values(self.axes @ theta)

    def derivative(self, theta: Array) -> Array:
        if not self.is_symbolic:  # its differences' errors would not cancel
            return central_jacobian(self.values, theta)
        return self.written.derivative(self.axes @ theta) @ self.axes

    def take(self, rows: Indices) -> "Reparametrised":
        return replace(self, written=self.written.take(rows))
