"""Models made from another: fewer parameters, fewer moments, shifted moments."""

from dataclasses import replace

import numpy as np

from pygmm._models.base import Derived, Model
from pygmm._models.parametrisation import Affine, Parametrisation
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

    def own_long_run(self, theta: Array) -> Array | None:
        return self.base.own_long_run(self.parametrisation.expand(theta))

    def long_run_derivative(self, theta: Array, vector: Array) -> Array | None:
        found = self.base.long_run_derivative(self.parametrisation.expand(theta), vector)
        return None if found is None else found @ self.parametrisation.jacobian(theta)

    def underlying(self, theta: Array) -> tuple[Model, Array]:
        return self.base.underlying(self.parametrisation.expand(theta))

    def take(self, rows: Indices) -> Model:
        return Restricted(self.base.take(rows), self.parametrisation)


class Shifted(Derived):
    """The base model's moments less a constant: R's `mustar`, and the bootstrap's recentring."""

    def __init__(self, base: Model, shift: Array) -> None:
        super().__init__(base)
        self.shift = shift
        if base.linear_form is not None:
            self.linear_form = replace(base.linear_form, shift=base.linear_form.shift + shift)

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta) - self.shift

    def mean(self, theta: Array) -> Array:
        return self.base.mean(theta) - self.shift

    def jacobian(self, theta: Array) -> Array:
        return (
            self.base.jacobian(theta) if self.has_exact_jacobian else self.numerical_jacobian(theta)
        )

    def long_run_derivative(self, theta: Array, vector: Array) -> Array | None:
        """Taking c from each row takes c ḡ′ + ḡ c′ − c c′ from the uncentred Ŝ."""
        found = self.base.long_run_derivative(theta, vector)
        if found is None:
            return None
        jacobian = self.jacobian(theta)
        return found - np.outer(self.shift, vector @ jacobian) - jacobian * (self.shift @ vector)

    def take(self, rows: Indices) -> Model:
        return Shifted(self.base.take(rows), self.shift)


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

    def mean(self, theta: Array) -> Array:
        return self.base.mean(theta)[self.kept]

    def jacobian(self, theta: Array) -> Array:
        return self.base.jacobian(theta)[self.kept]

    def first_weight(self) -> Weight:
        return self.base.first_weight().for_moments(self.kept)

    def own_long_run(self, theta: Array) -> Array | None:
        matrix = self.base.own_long_run(theta)
        return None if matrix is None else matrix[np.ix_(self.kept, self.kept)]

    def rounding(self) -> Array:
        return self.base.rounding()[self.kept]

    def take(self, rows: Indices) -> Model:
        return Selected(self.base.take(rows), self.kept)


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

    def own_long_run(self, theta: Array) -> Array | None:
        matrix = self.base.own_long_run(theta)
        return None if matrix is None else self.matrix.T @ matrix @ self.matrix

    def rounding(self) -> Array:
        return self.base.rounding() @ np.abs(self.matrix)

    def take(self, rows: Indices) -> Model:
        return Combined(self.base.take(rows), self.matrix, self.moment_names)
