"""E[Z'u] = 0, where a row of moments is a unit and u holds the errors of all its equations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from pygmm._errors import GmmError
from pygmm._families.dynamic.equations import Stack
from pygmm._families.dynamic.instruments import Instruments
from pygmm._linalg import (
    null_space,
    redundant_columns,
    redundant_in_gram,
    triangular_factor,
    upper_inverse,
)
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

    The first step's weight is the inverse of Z'HZ, with the H that `fsm` names.
    """

    has_exact_jacobian = True

    def __init__(
        self, data: Array, names: Names, stack: Stack, instruments: Instruments, fsm: str
    ) -> None:
        self.data, self.stack, self.instruments, self.fsm = data, stack, instruments, fsm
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
        return self.instruments.gram(self.stack.error_covariance(self.fsm)) / self.n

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

    def homoskedastic(self, theta: Array) -> Array:
        """The variance comes from the transformed residuals, which are free of the effects."""
        part, gram = self.stack.transformed, self.gram
        if self.fsm == "I":
            gram = self.instruments.gram(self.stack.error_covariance("G")) / self.n
        residuals = part(self.errors(theta))
        return gram * float(np.vdot(residuals, residuals) / (part.variance * part.used.sum()))

    def rounding(self) -> Array:
        return 1e-13 * float(np.abs(self.data[0]).max()) * np.sqrt(self.gram.diagonal())

    def product_slopes(self, theta: Array, pull: Array) -> Array:
        """Windmeijer's (2005) derivative of S, which we never form: each unit has Z'u u'Z pull."""
        pulled, residuals = self.instruments.combined(pull), self.stack(self.errors(theta))

        def along(values: Array) -> Array:
            return np.asarray(np.einsum("ij,ij->j", pulled, values))

        own = along(residuals)
        terms = (x * own + residuals * along(x) for x in map(self.stack, self.data[1:]))
        return np.array([*map(self.instruments.total, terms)]).T / -self.n

    def redundant_regressors(self) -> str | None:
        columns = np.array([self.stack(x)[self.stack.used] for x in self.data[1:]]).T
        return redundant_columns(triangular_factor(columns), self.parameter_names)

    def moment_terms(self) -> tuple[Names, ...]:
        return tuple((label.term, *label.aliases) for label in self.instruments.labels)

    def take(self, rows: Indices) -> "DynamicModel":
        """A period may be left with fewer units than instruments, some of which must then go."""
        parts = self.stack.among(rows), self.instruments.among(rows)
        taken = DynamicModel(self.data[:, :, rows], self.parameter_names, *parts, self.fsm)
        return taken.without(
            redundant_in_gram(taken.gram, np.linspace(2, 1, len(self.instruments)))
        )

    def without(self, instruments: Mask) -> "DynamicModel":
        if not instruments.any():
            return self
        kept = self.instruments.only(~instruments)
        return DynamicModel(self.data, self.parameter_names, self.stack, kept, self.fsm)
