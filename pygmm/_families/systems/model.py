"""Linear equations on the same rows, each with its own regressors and instruments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import scipy

from pygmm._conditioning import (
    Preconditioned,
    precondition,
)
from pygmm._covariance.scratch import scratch
from pygmm._errors import GmmError
from pygmm._estimators import gmm
from pygmm._linalg import Axes
from pygmm._models import Basis
from pygmm._models.base import Equation, LinearForm, Model
from pygmm._models.linear import LinearModel
from pygmm._typing import Array, Indices, Names, Rows


@dataclass(frozen=True, eq=False)
class SystemRows:
    """Each equation's instruments times its residual, made only when a slice is asked for."""

    instruments: Sequence[Array]
    residuals: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.residuals), sum(z.shape[1] for z in self.instruments)

    def __getitem__(self, rows: slice) -> Array:
        residuals = self.residuals[rows]
        block = scratch(len(residuals), self.shape[1])
        places = spans([z.shape[1] for z in self.instruments])
        for z, u, place in zip(self.instruments, residuals.T, places, strict=True):
            np.multiply(z[rows], u[:, np.newaxis], out=block[:, place])
        return block


class SystemModel(Model):
    """Hayashi (2000), chapter 4. Parameters and moments are ordered by equation.

    Only the equations' small cross-products are set on a block diagonal, never their data.
    `centered` says whether `homoskedastic` takes the residuals about their means.
    """

    has_exact_jacobian = True
    linear_form: LinearForm

    def __init__(self, equations: Mapping[str, LinearModel], centered: bool = True) -> None:
        self.equations, self.centered = dict(equations), centered
        self._parts = parts = tuple(equations.values())
        self.n = parts[0].n
        self.parameter_names = prefixed({name: e.parameter_names for name, e in equations.items()})
        self.moment_names = prefixed({name: e.moment_names for name, e in equations.items()})
        self.parameter_spans = spans([len(part.parameter_names) for part in parts])
        forms = [part.linear_form for part in parts]
        self.linear_form = LinearForm(
            mixing=scipy.linalg.block_diag(*(form.mixing for form in forms)),
            design=scipy.linalg.block_diag(*(form.design for form in forms)),
            target=np.concatenate([form.target for form in forms]),
            shift=np.concatenate([form.shift for form in forms]),
            lengths=np.concatenate([form.lengths for form in forms]),
        )

    @cached_property
    def separate_estimates(self) -> Array | None:
        """Two-stage least squares equation by equation, if that identifies them all."""
        if any(len(part.moment_names) < len(part.parameter_names) for part in self._parts):
            return None
        try:
            return np.concatenate(
                [gmm.closed_form(part.linear_form, part.first_weight()) for part in self._parts]
            )
        except GmmError:
            return None

    @property
    def is_exactly_identified(self) -> bool:
        square = len(self.moment_names) == len(self.parameter_names)
        return square and self.separate_estimates is not None

    def residuals(self, theta: Array) -> Array:
        """n × the number of equations."""
        residuals = np.empty((self.n, len(self._parts)), order="F")
        for column, part, span in zip(residuals.T, self._parts, self.parameter_spans, strict=True):
            column[:] = part.residuals(theta[span])[:, 0]
        return residuals

    def rows(self, theta: Array) -> Rows:
        return SystemRows([part.instruments for part in self._parts], self.residuals(theta))

    def moments(self, theta: Array) -> Array:
        return self.rows(theta)[0 : self.n]

    def error_covariance(self, theta: Array) -> Array:
        """Sigma, the residuals' covariance across equations, with the divisor n."""
        residuals = self.residuals(theta)
        if self.centered:
            residuals -= residuals.mean(axis=0)
        return residuals.T @ residuals / self.n

    def own_long_run(self, theta: Array) -> Array:
        """Block (m, h) is sigma_mh Z_m'Z_h / n."""
        sizes = [len(part.moment_names) for part in self._parts]
        sigma = self.error_covariance(theta).repeat(sizes, axis=0).repeat(sizes, axis=1)
        return sigma * self._instrument_products

    def rounding(self) -> Array:
        return np.concatenate([part.rounding() for part in self._parts])

    def redundant_regressors(self) -> str | None:
        causes = ((name, part.redundant_regressors()) for name, part in self.equations.items())
        return "; ".join(f"in equation '{name}', {why}" for name, why in causes if why) or None

    def linear_equations(self) -> tuple[Equation, ...]:
        moment_spans = spans([len(part.moment_names) for part in self._parts])
        places = zip(self.equations.items(), self.parameter_spans, moment_spans, strict=True)
        return tuple(
            replace(
                part.linear_equations()[0], name=name, parameters=np.r_[own], moments=np.r_[its]
            )
            for (name, part), own, its in places
        )

    def take(self, rows: Indices) -> "SystemModel":
        # Instruments that are shared stay shared, which spares their copies and cross-products.
        matrices = {id(m): m for e in self._parts for m in _data(e)}
        taken = {key: matrix.T.take(rows, axis=1).T for key, matrix in matrices.items()}
        equations = {
            name: part.on(*(taken[id(matrix)] for matrix in _data(part)))
            for name, part in self.equations.items()
        }
        return SystemModel(equations, self.centered)

    @cached_property
    def _instrument_products(self) -> Array:
        known: dict[tuple[int, int], Array] = {}
        for part in self._parts:
            mixing = part.linear_form.mixing
            known[id(part.instruments), id(part.instruments)] = mixing @ mixing.T

        def product(left: Array, right: Array) -> Array:
            if (id(left), id(right)) not in known:
                known[id(left), id(right)] = left.T @ right / self.n
                known[id(right), id(left)] = known[id(left), id(right)].T
            return known[id(left), id(right)]

        instruments = [part.instruments for part in self._parts]
        return np.block([[product(left, right) for right in instruments] for left in instruments])


def _data(equation: LinearModel) -> Iterator[Array]:
    yield from (equation.responses, equation.regressors, equation.instruments)


def prefixed(names: Mapping[str, Names]) -> Names:
    """Each equation's names as `equation_name`."""
    return tuple(f"{equation}_{name}" for equation, own in names.items() for name in own)


def spans(sizes: Sequence[int]) -> list[slice]:
    """Consecutive slices of these lengths."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


@precondition.register
def _(model: SystemModel, theta: Array | None) -> Preconditioned | None:
    found = [precondition(part, None) for part in model._parts]
    if not any(found):
        return None
    shared: dict[int, Array] = {}
    equations, bases = {}, []
    for (name, part), better in zip(model.equations.items(), found, strict=True):
        sizes = len(part.moment_names), len(part.parameter_names)
        linear, basis = better or (part, Basis(*map(Axes.identity, sizes)))
        assert isinstance(linear, LinearModel)
        linear.instruments = shared.setdefault(id(part.instruments), linear.instruments)
        equations[name] = linear
        bases.append(basis)
    basis = Basis(*(Axes.side_by_side(list(axes)) for axes in zip(*bases, strict=True)))
    return Preconditioned.of(SystemModel(equations, model.centered), basis)
