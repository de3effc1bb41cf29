"""Nonlinear residuals that are orthogonal to instruments."""

from functools import cached_property

import numpy as np

from pygmm._conditioning import (
    Preconditioned,
    precondition,
)
from pygmm._linalg import Axes, triangular_factor
from pygmm._models.base import Model
from pygmm._models.basis import Basis
from pygmm._models.linear import InstrumentedResiduals
from pygmm._models.residual import Reparametrised, Residual
from pygmm._typing import Array, Indices, Names
from pygmm._weight import Weight


class Instrumented(Model):
    """E[z ⊗ u(theta)] = 0, with the moments ordered by instrument and then by equation.

    With `owners`, each instrument serves only the equation that has its number there.
    """

    has_exact_jacobian = True

    def __init__(
        self,
        residual: Residual,
        instruments: Array,
        names: Names,
        equations: int,
        owners: Indices | None = None,
    ) -> None:
        self.residual, self.instruments, self.owners = residual, instruments, owners
        self.n, self.parameter_names = residual.n, residual.parameter_names
        self.may_miss_jumps = not residual.is_symbolic
        self.equations, self._names = equations, names
        pairs = np.arange(len(names) * equations).reshape(-1, equations)
        self._pairs = pairs.ravel() if owners is None else pairs[np.arange(len(names)), owners]
        products = [u + name for name in names for u in _prefixes(equations)]
        self.moment_names = tuple(products[pair] for pair in self._pairs)
        self.instrument_names = names if owners is None else self.moment_names

    def moments(self, theta: Array) -> Array:
        residuals = self.residual.values(theta)
        if self.owners is not None:
            return self.instruments * residuals[:, self.owners]
        return InstrumentedResiduals(self.instruments, residuals)[0 : self.n]

    def mean(self, theta: Array) -> Array:
        return (self.instruments.T @ self.residual.values(theta)).take(self._pairs) / self.n

    def jacobian(self, theta: Array) -> Array:
        products = np.tensordot(self.instruments, self.residual.derivative(theta), (0, 0))
        return products.reshape(-1, len(theta))[self._pairs] / self.n

    def first_weight(self) -> Weight:
        """That of nonlinear two-stage least squares (Amemiya 1974), equation by equation."""
        factor = np.kron(self._factor, np.eye(self.equations)).astype(float)
        return Weight.inverse_of_gram(factor[:, self._pairs])

    def own_long_run(self, theta: Array) -> Array:
        variance = np.cov(self.residual.values(theta), rowvar=False, bias=True)
        products = np.kron(self._factor.T @ self._factor, variance).astype(float)
        return products[np.ix_(self._pairs, self._pairs)]

    def take(self, rows: Indices) -> "Instrumented":
        residual, instruments = self.residual.take(rows), self.instruments[rows]
        return Instrumented(residual, instruments, self._names, self.equations, self.owners)

    @cached_property
    def _factor(self) -> Array:
        factor: Array = triangular_factor(self.instruments) / np.sqrt(self.n)
        return factor


class OptimallyInstrumented(Model):
    """E[A'u(theta)] = 0, where each row's A is equations × k: a moment for each parameter."""

    has_exact_jacobian = True

    def __init__(self, residual: Residual, instruments: Array) -> None:
        self.residual, self.instruments, self.n = residual, instruments, residual.n
        self.parameter_names = self.moment_names = names = residual.parameter_names
        prefixes = _prefixes(instruments.shape[1])
        self.instrument_names = tuple(u + name for u in prefixes for name in names)

    def moments(self, theta: Array) -> Array:
        moments: Array = np.einsum("nek,ne->nk", self.instruments, self.residual.values(theta))
        return moments

    def jacobian(self, theta: Array) -> Array:
        derivative = self.residual.derivative(theta)
        return np.tensordot(self.instruments, derivative, ((0, 1), (0, 1))) / self.n

    def first_weight(self) -> Weight:
        """Any weight gives the same root; with this one the search is free of units."""
        stacked = self.instruments.reshape(-1, len(self.moment_names))
        return Weight.inverse_of(stacked.T @ stacked / self.n, self.moment_names)

    def take(self, rows: Indices) -> "OptimallyInstrumented":
        return OptimallyInstrumented(self.residual.take(rows), self.instruments[rows])


def _reparametrised(residual: Residual, theta: Array | None) -> tuple[Residual, Axes]:
    """The residual along better axes, if its derivative at theta calls for them."""
    size = len(residual.parameter_names)
    axes = None if theta is None else Axes.for_data(residual.derivative(theta).reshape(-1, size))
    return (
        (Reparametrised(residual, axes.matrix), axes) if axes else (residual, Axes.identity(size))
    )


def _prefixes(equations: int) -> Names:
    return ("",) if equations == 1 else tuple(f"u{j + 1}_" for j in range(equations))


@precondition.register
def _(model: Instrumented, theta: Array | None) -> Preconditioned | None:
    owners = np.zeros(len(model._names)) if model.owners is None else model.owners
    matrix, inverse = np.eye(len(owners)), np.eye(len(owners))
    for owner in np.unique(owners):
        own = np.flatnonzero(owners == owner)
        if axes := Axes.if_needed(model._factor[:, own]):
            matrix[np.ix_(own, own)], inverse[np.ix_(own, own)] = axes
    residual, parameters = _reparametrised(model.residual, theta)
    if residual is model.residual and np.array_equal(matrix, np.eye(len(owners))):
        return None
    z_axes = Axes(matrix, inverse)
    instruments = z_axes.applied(model.instruments)
    better = Instrumented(residual, instruments, model._names, model.equations, model.owners)
    moments = z_axes.repeated(model.equations if model.owners is None else 1)
    return Preconditioned.of(better, Basis(moments, parameters))


@precondition.register
def _(model: OptimallyInstrumented, theta: Array | None) -> Preconditioned | None:
    axes = Axes.for_data(model.instruments.reshape(-1, len(model.moment_names)))
    if axes is None:
        return None
    residual = Reparametrised(
        model.residual, axes.matrix
    )  # the instruments stand for its derivative
    better = OptimallyInstrumented(residual, model.instruments @ axes.matrix)
    return Preconditioned.of(better, Basis(axes, axes))
