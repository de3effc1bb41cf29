"""A well-conditioned twin for a model of which only the moments can be seen."""

import numpy as np

from pygmm._derivatives import central_jacobian, differentiate
from pygmm._linalg import WELL_CONDITIONED, Axes, aliased, condition_number, upper_factor
from pygmm._models.base import Derived, Model, Twin
from pygmm._models.basis import Basis
from pygmm._models.score import ScoreModel
from pygmm._optimizers import Bounds
from pygmm._typing import Array, Indices, Mask
from pygmm._weight import Weight

_ROUNDS = 4
# A parameter with less than this share of its effect its own is not identified.
_UNIDENTIFIED = 1e-8


class Rebased(Derived):
    """The base model, evaluated as written and then turned.

    Its values have lost digits on the way, too many for a forward difference. So if it is `smooth`,
    it takes its own derivative, with steps that it finds by trial.
    """

    basis: Basis

    def __init__(self, base: Model, basis: Basis, bounds: Bounds | None, smooth: bool) -> None:
        super().__init__(base)
        self.basis, self.bounds, self.has_exact_jacobian = basis, bounds, smooth

    def moments(self, theta: Array) -> Array:
        return self.basis.rows(self.base.moments(self.basis.back.theta(theta)))

    def jacobian(self, theta: Array, shares: Array | None = None) -> Array:
        """With `shares`, that of a weighted mean."""
        if not self.has_exact_jacobian:
            return differentiate(self.moments, theta, self.moments(theta), self.bounds).matrix
        mean = self.mean if shares is None else lambda at: shares @ self.moments(at)
        return central_jacobian(mean, theta, self.bounds)

    def first_weight(self) -> Weight:
        if len(self.moment_names) == len(self.parameter_names):
            return Weight.identity(len(self.moment_names))  # any weight gives the same root
        return self.basis.weight(self.base.first_weight())

    def homoskedastic(self, theta: Array) -> Array | None:
        matrix, axes = self.base.homoskedastic(self.basis.back.theta(theta)), self.basis.moments
        return None if matrix is None else axes.matrix.T @ matrix @ axes.matrix

    def rounding(self) -> Array:
        return self.base.rounding() @ np.abs(self.basis.moments.matrix)

    def underlying(self, theta: Array) -> tuple[Model, Array]:
        return self.base.underlying(self.basis.back.theta(theta))

    def take(self, rows: Indices) -> Model:
        return Rebased(self.base.take(rows), self.basis, self.bounds, self.has_exact_jacobian)


def bounded(bounds: Bounds | None, size: int) -> Mask:
    return (
        np.zeros(size, bool) if bounds is None else np.isfinite(bounds[0]) | np.isfinite(bounds[1])
    )


def is_crowded(model: Model, theta: Array) -> bool:
    """Whether the products of such a model's moments keep fewer than six digits."""
    if isinstance(model.underlying(theta)[0], ScoreModel):
        return False
    axes = Axes.for_data(model.moments(theta))
    return axes is not None and condition_number(axes.inverse) > 1e5


@np.errstate(all="ignore")
def rebased(model: Model, theta: Array, bounds: Bounds | None = None) -> Twin | None:
    """None if there is no need, or the trouble is more than the basis. Bounds stay as they are."""
    rows = model.rows_array(theta)
    if isinstance(model.underlying(theta)[0], ScoreModel) or not np.isfinite(rows).all():
        return None
    sizes = np.sqrt((rows**2).mean(axis=0))
    if not sizes.all():
        return None
    crowded, held = Axes.for_data(rows), bounded(bounds, theta.size)
    moments, axes = crowded or Axes(np.diag(1 / sizes), np.diag(sizes)), Axes.identity(theta.size)
    smooth = model.has_exact_jacobian or not differentiate(model.moments, theta, rows, bounds).jumps
    # A derivative along poor axes is rough, but good enough to find better ones.
    for round in range(_ROUNDS):
        twin = Rebased(model, Basis(moments, axes), bounds, smooth)
        jacobian = twin.jacobian(twin.basis.theta(theta))
        if not np.isfinite(jacobian).all() or aliased(jacobian @ axes.inverse, _UNIDENTIFIED).any():
            return None
        if held.all() or condition_number(upper_factor(jacobian[:, ~held])) <= WELL_CONDITIONED:
            return Twin(twin, twin.basis) if crowded or round else None
        further = Axes.keeping(jacobian, held)
        axes = Axes(axes.matrix @ further.matrix, further.inverse @ axes.inverse)
    return None
