"""The preconditioned form of each kind of model whose structure shows a better basis."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from pygmm._linalg import Axes, aliased, upper_factor
from pygmm._models import Basis, LinearModel, Model, Restricted, Selected, Shifted
from pygmm._models.derived import Combined
from pygmm._models.parametrisation import transformed
from pygmm._models.restriction import Implicit
from pygmm._models.score import ScoreModel
from pygmm._typing import Array

# Directions of the free parameters that differ by a smaller share differ only by rounding.
_SAME_DIRECTION = 1e-12


class Preconditioned(NamedTuple):
    """A model whose moments and parameters are linear combinations of another's."""

    model: Model
    basis: Basis

    @classmethod
    def of(cls, model: Model, basis: Basis) -> "Preconditioned":
        """From a model that was made for the purpose, and is now marked with its basis."""
        model.basis = basis
        return cls(model, basis)


@singledispatch
def precondition(model: Model, theta: Array | None) -> Preconditioned | None:
    """The model in a well-conditioned basis; None if it needs none, or its kind shows none.

    Without `theta`, only the data are looked at. A family registers its own models.
    """
    return None


@precondition.register
def _(model: LinearModel, theta: Array | None) -> Preconditioned | None:
    width, form = model.responses.shape[1], model.linear_form
    mixing, design = form.mixing[::width, ::width], form.design[::width, ::width]
    z_axes = None if model.has_well_conditioned_instruments else Axes.if_needed(mixing.T)
    x_axes = Axes.if_needed(design)
    if z_axes is None and x_axes is None:
        return None
    z = model.instruments if z_axes is None else z_axes.applied(model.instruments)
    if model.regressors is model.instruments:
        x, x_axes = z, z_axes
    else:
        x = model.regressors if x_axes is None else x_axes.applied(model.regressors)
    axes = (
        (own or Axes.identity(matrix.shape[1])).repeated(width)
        for own, matrix in ((z_axes, z), (x_axes, x))
    )
    return Preconditioned.of(model.on(model.responses, x, z), Basis(*axes))


@precondition.register
def _(model: ScoreModel, theta: Array | None) -> Preconditioned | None:
    axes = model.axes(theta)
    return axes and Preconditioned.of(model.along(axes), Basis(axes, axes))


@precondition.register
def _(model: Restricted, theta: Array | None) -> Preconditioned | None:
    free = model.parametrisation
    base = precondition(model.base, None if theta is None else free.expand(theta))
    if base is None:
        return None
    size, coordinates = len(model.parameter_names), base.basis.parameters.inverse
    if theta is None and isinstance(free, Implicit):
        theta = free.anchor[free.free]
    directions = coordinates @ free.jacobian(np.zeros(size) if theta is None else theta)
    axes = Axes.identity(size)
    if size and np.isfinite(directions).all() and not aliased(directions, _SAME_DIRECTION).any():
        axes = Axes.orthogonalising(upper_factor(directions))
    restricted = Restricted(base.model, transformed(coordinates, free, axes.matrix))
    return Preconditioned.of(restricted, Basis(base.basis.moments, axes))


@precondition.register
def _(model: Shifted, theta: Array | None) -> Preconditioned | None:
    base = precondition(model.base, theta)
    return base and Preconditioned.of(Shifted(base.model, base.basis.rows(model.shift)), base.basis)


@precondition.register
def _(model: Selected, theta: Array | None) -> Preconditioned | None:
    base = precondition(model.base, theta)
    if base is None:
        return None
    kept = base.basis.moments.inverse[:, model.kept]
    axes = Axes.orthogonalising(upper_factor(kept))
    combined = Combined(base.model, kept @ axes.matrix, model.moment_names)
    return Preconditioned.of(combined, Basis(axes, base.basis.parameters))
