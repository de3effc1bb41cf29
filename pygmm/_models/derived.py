"""Models made from another: fewer parameters, fewer moments, shifted moments."""

from dataclasses import replace

import numpy as np

from pygmm._linalg import Axes, aliased, upper_factor
from pygmm._models.base import Derived, Model, Twin
from pygmm._models.basis import Basis
from pygmm._models.parametrisation import Affine, Parametrisation, transformed
from pygmm._models.restriction import Implicit
from pygmm._typing import Array, Indices, Names, Rows
from pygmm._weight import Weight


class Restricted(Derived):
    """The base model as a function of the parameters that restrictions leave free."""

    def __init__(self, base: Model, parametrisation: Parametrisation) -> None:
        super().__init__(base)
        self.parametrisation = parametrisation
        self.parameter_names = tuple(base.parameter_names[j] for j in parametrisation.free)
        form = base.linear_form
        if form is not None and isinstance(parametrisation, Affine):
            self.linear_form = replace(
                form,
                design=form.design @ parametrisation.matrix,
                target=form.target - form.design @ parametrisation.offset,
                lengths=np.linalg.norm(form.lengths[:, None] * parametrisation.matrix, axis=0),
            )

    def moments(self, theta: Array) -> Array:
        return self.base.moments(self.parametrisation.expand(theta))

    def rows(self, theta: Array) -> Rows:
        return self.base.rows(self.parametrisation.expand(theta))

    def mean(self, theta: Array) -> Array:
        return self.base.mean(self.parametrisation.expand(theta))

    def jacobian(self, theta: Array) -> Array:
        if not self.has_exact_jacobian:
            return self.numerical_jacobian(theta)
        expanded = self.parametrisation.expand(theta)
        return self.base.jacobian(expanded) @ self.parametrisation.jacobian(theta)

    def homoskedastic(self, theta: Array) -> Array | None:
        return self.base.homoskedastic(self.parametrisation.expand(theta))

    def underlying(self, theta: Array) -> tuple[Model, Array]:
        return self.base.underlying(self.parametrisation.expand(theta))

    def take(self, rows: Indices) -> Model:
        return Restricted(self.base.take(rows), self.parametrisation)

    def twin(self, theta: Array | None) -> Twin | None:
        inner = self.base.twin(None if theta is None else self.parametrisation.expand(theta))
        if inner is None:
            return None
        size, coordinates = len(self.parameter_names), inner.basis.parameters.inverse
        if theta is None and isinstance(self.parametrisation, Implicit):
            theta = self.parametrisation.anchor[self.parametrisation.free]
        slopes = self.parametrisation.jacobian(np.zeros(size) if theta is None else theta)
        axes, directions = Axes.identity(size), coordinates @ slopes
        if size and np.isfinite(directions).all() and not aliased(directions, 1e-12).any():
            axes = Axes.orthogonalising(upper_factor(directions))
        model = Restricted(inner.model, transformed(coordinates, self.parametrisation, axes.matrix))
        return Twin.of(model, Basis(inner.basis.moments, axes))


class Shifted(Derived):
    """The base model's moments less a constant: R's `mustar`, and the bootstrap's recentring."""

    def __init__(self, base: Model, shift: Array) -> None:
        super().__init__(base)
        self.shift = shift
        if base.linear_form is not None:
            self.linear_form = replace(base.linear_form, shift=base.linear_form.shift + shift)

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta) - self.shift

    def jacobian(self, theta: Array) -> Array:
        return (
            self.base.jacobian(theta) if self.has_exact_jacobian else self.numerical_jacobian(theta)
        )

    def take(self, rows: Indices) -> Model:
        return Shifted(self.base.take(rows), self.shift)

    def twin(self, theta: Array | None) -> Twin | None:
        inner = self.base.twin(theta)
        return inner and Twin.of(Shifted(inner.model, inner.basis.rows(self.shift)), inner.basis)


class Selected(Derived):
    """Some of the base model's moments."""

    def __init__(self, base: Model, kept: Indices) -> None:
        super().__init__(base)
        self.kept = kept
        self.moment_names = tuple(base.moment_names[j] for j in kept)
        form = base.linear_form
        if form is not None:
            self.linear_form = replace(form, mixing=form.mixing[kept], shift=form.shift[kept])

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta)[:, self.kept]

    def jacobian(self, theta: Array) -> Array:
        return self.base.jacobian(theta)[self.kept]

    def first_weight(self) -> Weight:
        return self.base.first_weight().for_moments(self.kept)

    def homoskedastic(self, theta: Array) -> Array | None:
        matrix = self.base.homoskedastic(theta)
        return None if matrix is None else matrix[np.ix_(self.kept, self.kept)]

    def rounding(self) -> Array:
        return self.base.rounding()[self.kept]

    def take(self, rows: Indices) -> Model:
        return Selected(self.base.take(rows), self.kept)

    def twin(self, theta: Array | None) -> Twin | None:
        inner = self.base.twin(theta)
        if inner is None:
            return None
        kept = inner.basis.moments.inverse[:, self.kept]
        axes = Axes.orthogonalising(upper_factor(kept))
        model = Combined(inner.model, kept @ axes.matrix, self.moment_names)
        return Twin.of(model, Basis(axes, inner.basis.parameters))


class Combined(Derived):
    """Linear combinations of the base model's moments, one for each column of `matrix`."""

    def __init__(self, base: Model, matrix: Array, names: Names) -> None:
        super().__init__(base)
        self.matrix, self.moment_names = matrix, names
        if form := base.linear_form:
            mixing, shift = matrix.T @ form.mixing, form.shift @ matrix
            self.linear_form = replace(form, mixing=mixing, shift=shift)

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta) @ self.matrix

    def jacobian(self, theta: Array) -> Array:
        return self.matrix.T @ self.base.jacobian(theta)

    def first_weight(self) -> Weight:
        factor = np.linalg.solve(self.base.first_weight().root.T, self.matrix)
        return Weight.inverse_of_gram(factor.astype(np.float64))

    def homoskedastic(self, theta: Array) -> Array | None:
        matrix = self.base.homoskedastic(theta)
        return None if matrix is None else self.matrix.T @ matrix @ self.matrix

    def rounding(self) -> Array:
        return self.base.rounding() @ np.abs(self.matrix)

    def take(self, rows: Indices) -> Model:
        return Combined(self.base.take(rows), self.matrix, self.moment_names)
