"""E[Z'u] = 0, where a row of moments is a unit and u holds the errors of all its equations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._families.dynamic.equations import Stack
from pygmm._families.dynamic.instruments import Instruments
from pygmm._families.dynamic.options import Options
from pygmm._linalg import null_space, redundant_in_gram, upper_inverse
from pygmm._models import Model
from pygmm._models.base import LinearForm
from pygmm._typing import Array, Indices, Mask, Names, Rows


@dataclass(frozen=True, eq=False)
class _UnitMoments:
    """The rows Z'u, made only when a slice of them is asked for."""

    instruments: Instruments
    residuals: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.residuals.shape[1], len(self.instruments)

    def __getitem__(self, units: slice) -> Array:
        return self.instruments.times(self.residuals, units)


class DynamicModel(Model):
    """`data` has the response and then each regressor in levels, by period and unit.

    The first step's weight is the inverse of Z'HZ, with the H that `options.fsm` names.
    """

    has_exact_jacobian = True

    def __init__(
        self, data: Array, names: Names, stack: Stack, instruments: Instruments, options: Options
    ) -> None:
        self.data, self.stack, self.instruments, self.options = data, stack, instruments, options
        self.n = data.shape[2]
        self.parameter_names = names
        self.moment_names = tuple(label.name for label in instruments.labels)

    def errors(self, theta: Array) -> Array:
        """The residuals in levels, effects included."""
        return np.tensordot(np.append(1.0, -theta), self.data, axes=1)

    def rows(self, theta: Array) -> Rows:
        return _UnitMoments(self.instruments, self.stack(self.errors(theta)))

    def moments(self, theta: Array) -> Array:
        return self.rows(theta)[0 : self.n]

    @cached_property
    def gram(self) -> Array:
        return self.instruments.gram(self.stack.error_covariance(self.options.fsm)) / self.n

    @cached_property
    def linear_form(self) -> LinearForm:  # type: ignore[override]
        if null_space(self.gram).size:
            raise GmmError("Some instruments are linear combinations of the others.")
        upper = scipy.linalg.lapack.dpotrf(self.gram)[0]
        products, lengths = [], []
        for variable in map(self.stack, self.data):
            products.append(self.instruments.total(variable) / self.n)
            lengths.append(np.sqrt(np.vdot(variable, variable) / self.n))
        projected = (np.array(products) @ upper_inverse(upper)).T
        shift = np.zeros(len(upper))
        return LinearForm(upper.T, projected[:, 1:], projected[:, 0], shift, np.array(lengths[1:]))

    def own_long_run(self, theta: Array) -> Array:
        """S = σ² Z'HZ / n."""
        fsm, gram = self.options.classical_fsm, self.gram
        if fsm != self.options.fsm:
            gram = self.instruments.gram(self.stack.error_covariance(fsm)) / self.n
        return gram * self.error_variance(theta)

    def error_variance(self, theta: Array) -> float:
        """σ², from the transformed residuals, which are free of the effects.

        If H = I is taken to be true, it is the mean square of the last kind of equation.
        """
        part, variance = self.stack.transformed, self.stack.transformed.variance
        if self.options.classical_fsm == "I":
            part, variance = self.stack.parts[-1], 1.0
        residuals = part(self.errors(theta))
        return float(np.vdot(residuals, residuals) / (variance * part.used.sum()))

    def rounding(self) -> Array:
        return 1e-13 * float(np.abs(self.data[0]).max()) * np.sqrt(self.gram.diagonal())

    def long_run_derivative(self, theta: Array, vector: Array) -> Array:
        """Windmeijer's (2005) derivative of Ŝv, in which each unit has the term Z′u u′Z v."""
        combined, residuals = self.instruments.combined(vector), self.stack(self.errors(theta))

        def along(values: Array) -> Array:
            return np.asarray(np.einsum("ij,ij->j", combined, values))

        own = along(residuals)
        terms = (x * own + residuals * along(x) for x in map(self.stack, self.data[1:]))
        return np.array([*map(self.instruments.total, terms)]).T / -self.n

    def moment_terms(self) -> tuple[Names, ...]:
        return tuple((label.term, *label.aliases) for label in self.instruments.labels)

    def take(self, rows: Indices) -> "DynamicModel":
        """A period may be left with fewer units than instruments, some of which must then go."""
        parts = self.stack.among(rows), self.instruments.among(rows)
        taken = DynamicModel(self.data[:, :, rows], self.parameter_names, *parts, self.options)
        return taken.without(
            redundant_in_gram(taken.gram, np.linspace(2, 1, len(self.instruments)))
        )

    def without(self, instruments: Mask) -> "DynamicModel":
        if not instruments.any():
            return self
        kept = self.instruments.only(~instruments)
        return DynamicModel(self.data, self.parameter_names, self.stack, kept, self.options)
