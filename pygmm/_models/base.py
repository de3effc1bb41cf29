"""What every estimator and test may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pygmm._covariance import Periods
from pygmm._derivatives import central_jacobian, differentiate
from pygmm._errors import GmmError
from pygmm._formula.effects import FixedEffects
from pygmm._models.basis import Basis
from pygmm._models.weighted import RowWeights
from pygmm._typing import Array, Bounds, Indices, Names, Rows
from pygmm._weight import Weight

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class LinearForm:
    """The mean moments of a linear model: ḡ(θ) = Z′y / n − (Z′X / n) θ − shift.

    They are kept in factors, so that no product squares a condition number. With Z = QU, where Q is
    orthonormal: `mixing` = U′ / √n, `design` = Q′X / √n and `target` = Q′y / √n. `shift` is zero
    but for R's `mustar` and in a bootstrap. `lengths` has each regressor's root mean square.
    """

    mixing: Array
    design: Array
    target: Array
    shift: Array
    lengths: Array

    def mean(self, theta: Array) -> Array:
        return self.mixing @ (self.target - self.design @ theta) - self.shift

    @cached_property
    def jacobian(self) -> Array:
        return -self.mixing @ self.design

    @cached_property
    def instrument_weight(self) -> Weight:
        """(Z'Z / n)⁻¹, the weight of two-stage least squares."""
        return Weight.inverse_of_gram(self.mixing.T)

    def increments(self, theta: Array) -> Array:
        """Increments for differencing, on the scale of the residuals, where rounding is least."""
        increments: Array = np.abs(theta) + (np.linalg.norm(self.target) or 1.0) / self.lengths
        return increments

    @property
    def is_just_identified(self) -> bool:
        return len(self.shift) == len(self.lengths)

    def weighted_by(self, weight: Weight) -> tuple[Array, Array]:
        """L Z′X / n and L (Z′y / n − shift), where W = L′L."""
        weighted = weight.root @ self.mixing
        return weighted @ self.design, weighted @ self.target - weight.root @ self.shift


@dataclass(frozen=True, eq=False)
class Equation:
    """A linear equation within a model, whose residual times each instrument is a moment.

    `name` is empty if it is the only one. `parameters` and `moments` are the places of its
    regressors and instruments in the model's. `instrument_terms` has the formula's term behind
    each instrument. `absorbed` counts effects swept out beforehand, at a degree of freedom each.
    """

    name: str
    response: Array
    regressors: Array
    instruments: Array
    regressor_names: Names
    instrument_names: Names
    instrument_terms: Names
    parameters: Indices
    moments: Indices
    absorbed: int = 0

    def residuals(self, theta: Array) -> Array:
        return self.response - self.regressors @ theta[self.parameters]


class Model(ABC):
    """n rows of q moments that depend on k parameters. A new model need only give `moments`."""

    n: int
    parameter_names: Names
    moment_names: Names
    linear_form: LinearForm | None = None
    has_exact_jacobian = False
    may_miss_jumps = False  # its own Jacobian is accurate, but is made of differences
    has_rows = True  # see `MeanModel`
    basis: Basis | None = None  # set on a preconditioned model: the change from the user's basis
    row_index: Any = None  # the pandas index of a function's data
    row_weights: RowWeights | None = None  # already in the moments
    effects: FixedEffects | None = None  # swept out of the data by `absorb`
    periods: Periods | None = None  # of the rows, if an index gave them

    @property
    def is_just_identified(self) -> bool:
        """q = k."""
        return len(self.moment_names) == len(self.parameter_names)

    @abstractmethod
    def moments(self, theta: Array) -> Array:
        """The n × q moments g(v_t, θ)."""

    def rows(self, theta: Array) -> Rows:
        """The moments, in a form that need not hold them all at once."""
        return np.array(self.moments(theta))  # a user's function may reuse its buffer

    def mean(self, theta: Array) -> Array:
        """ḡ(θ)."""
        if self.linear_form is not None:
            return self.linear_form.mean(theta)
        mean: Array = self._average.dot(self.moments(theta))
        return mean

    def jacobian(self, theta: Array) -> Array:
        """G(θ), the q × k derivative of the mean."""
        if self.linear_form is not None:
            return self.linear_form.jacobian
        return self.numerical_jacobian(theta)

    def numerical_jacobian(self, theta: Array, bounds: Bounds | None = None) -> Array:
        if not self.has_rows:
            return central_jacobian(self.mean, theta, bounds)
        return differentiate(self.moments, theta, self.rows_array(theta), bounds).matrix

    def derivatives(self, theta: Array) -> Iterator[Array]:
        """The n × q derivative of the moments by each parameter in turn."""
        if self.linear_form is None:
            yield from np.moveaxis(central_jacobian(self.rows_array, theta), -1, 0)
            return
        increments, origin = self.linear_form.increments(theta), self.moments(theta)
        for increment, moved in zip(increments, theta + np.diag(increments), strict=True):
            yield (self.moments(moved) - origin) / increment

    def rows_array(self, theta: Array) -> Array:
        """The moments as an array that the caller may keep."""
        return self.rows(theta)[0 : self.n]

    def first_weight(self) -> Weight:
        """The weight of a first step: that of 2SLS where there are instruments."""
        if self.linear_form is not None:
            return self.linear_form.instrument_weight
        return Weight.identity(len(self.moment_names))

    def own_long_run(self, theta: Array) -> Array | None:
        """Ŝ(θ) from the model's structure: for homoskedastic errors, or where it has no rows.

        None for moments that are not errors times instruments.
        """
        return None

    def long_run_derivative(self, theta: Array, vector: Array) -> Array | None:
        """∂(Ŝv) / ∂θ′ for the uncentred Ŝ of independent rows, if a formula for it is known."""
        return None

    def rounding(self) -> Array:
        """For each moment, the size below which its values are mere rounding error."""
        return np.zeros(len(self.moment_names))

    def redundant_regressors(self) -> str | None:
        """A sentence naming collinear regressors, to explain a failure of identification."""
        return None

    def linear_equations(self) -> tuple[Equation, ...]:
        """The equations behind the moments of a model as written, if it is so made."""
        return ()

    def moment_terms(self) -> tuple[Names, ...]:
        """For each moment of a model as written: its term, and other groups that it belongs to."""
        terms: list[Names] = [()] * len(self.moment_names)
        for each in self.linear_equations():
            columns = each.moments.tolist(), each.instrument_terms, each.instrument_names
            for place, term, name in zip(*columns, strict=True):
                terms[place] = term, name, f"{each.name}_{term}" if each.name else term
        return tuple(terms)

    def underlying(self, theta: Array) -> "tuple[Model, Array]":
        """The model that the user wrote, and its parameters at this theta."""
        return self, theta

    def take(self, rows: Indices) -> "Model":
        """The same model on these rows, which may repeat."""
        return Resampled(self, rows)

    @cached_property
    def _average(self) -> Array:
        return np.full(self.n, 1 / self.n)


class MeanModel(Model):
    """A model that supplies ḡ(θ) and Ŝ(θ) but has no rows, as in minimum distance.

    Ŝ / n is the covariance of ḡ. All that needs the rows refuses, with `why_no_rows`.
    """

    has_rows = False
    why_no_rows = "This needs the moments of each observation, and this fit has only their means."

    @abstractmethod
    def mean(self, theta: Array) -> Array: ...

    @abstractmethod
    def own_long_run(self, theta: Array) -> Array: ...

    def moments(self, theta: Array) -> Array:
        raise GmmError(self.why_no_rows)

    def take(self, rows: Indices) -> Model:
        raise GmmError(self.why_no_rows)


def require_rows(model: Model, theta: Array) -> None:
    """Refuse a model that has none, before any work is done."""
    if isinstance(written := model.underlying(theta)[0], MeanModel):
        raise GmmError(written.why_no_rows)


class Derived(Model):
    """A model that is its `base` in every respect that a subclass does not override."""

    def __init__(self, base: Model) -> None:
        self.base = base
        self.n = base.n
        self.parameter_names = base.parameter_names
        self.moment_names = base.moment_names
        self.has_exact_jacobian = base.has_exact_jacobian
        self.has_rows, self.row_weights = base.has_rows, base.row_weights
        self.periods, self.effects = base.periods, base.effects

    def first_weight(self) -> Weight:
        return self.base.first_weight()

    def own_long_run(self, theta: Array) -> Array | None:
        return self.base.own_long_run(theta)

    def rounding(self) -> Array:
        return self.base.rounding()

    def redundant_regressors(self) -> str | None:
        return self.base.redundant_regressors()

    def underlying(self, theta: Array) -> tuple[Model, Array]:
        return self.base.underlying(theta)


class Resampled(Derived):
    """Some rows of a model whose data we cannot index, so we index its moments."""

    def __init__(self, base: Model, taken: Indices) -> None:
        super().__init__(base)
        self.taken = taken
        self.n = len(taken)
        self.row_weights = base.row_weights and base.row_weights.take(taken)
        self.has_exact_jacobian, self.periods = False, None

    def moments(self, theta: Array) -> Array:
        return self.base.moments(theta)[self.taken]

    def own_long_run(self, theta: Array) -> Array | None:
        return None


class Weighted(Resampled):
    """A function's moments, each row times its weight."""

    def __init__(self, base: Model, weights: RowWeights) -> None:
        super().__init__(base, weights.counted)
        self.row_weights, self._factors = weights, weights.values[:, np.newaxis]

    def moments(self, theta: Array) -> Array:
        return super().moments(theta) * self._factors
