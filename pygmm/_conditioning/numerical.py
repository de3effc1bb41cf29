"""A preconditioned form for a model of which only the values can be seen, such as a function."""

import numpy as np

from pygmm._conditioning.models import Preconditioned
from pygmm._derivatives import central_jacobian, differentiate
from pygmm._estimators import Point
from pygmm._linalg import (
    WELL_CONDITIONED,
    Axes,
    Cholesky,
    aliased,
    condition_number,
    is_finite,
    upper_factor,
)
from pygmm._models.base import Derived, Model
from pygmm._models.basis import Basis
from pygmm._models.score import ScoreModel
from pygmm._optimizers import Bounds
from pygmm._typing import Array, Indices, Mask
from pygmm._weight import Weight

_ROUNDS = 4  # of improving the axes, each of which gains about five digits
# A parameter with less than this share of its effect its own is not identified.
_UNIDENTIFIED = 1e-8
# Past this condition number, the moments' cross-products keep fewer than six digits.
_COLLINEAR = 1e5
# A forward difference has eight digits, less those of the moments' and the parameters' condition
# numbers. Their product may reach the first limit, or the second if the parameters' own is small:
# many moments of one law are nearly collinear, and yet tell the parameters apart.
_MOST_CONDITION, _MOST_CONDITION_OF_MOMENTS, _SMALL_CONDITION = 3e4, 1e6, 100.0


class Transformed(Derived):
    """The base model, evaluated in its own basis and then changed to another.

    Its values have lost too many digits on the way for a forward difference. So if it is `smooth`,
    it takes its own derivative, by central differences with increments found by trial.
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

    def own_long_run(self, theta: Array) -> Array | None:
        matrix, axes = self.base.own_long_run(self.basis.back.theta(theta)), self.basis.moments
        return None if matrix is None else axes.matrix.T @ matrix @ axes.matrix

    def rounding(self) -> Array:
        return self.base.rounding() @ np.abs(self.basis.moments.matrix)

    def underlying(self, theta: Array) -> tuple[Model, Array]:
        return self.base.underlying(self.basis.back.theta(theta))

    def take(self, rows: Indices) -> Model:
        return Transformed(self.base.take(rows), self.basis, self.bounds, self.has_exact_jacobian)


def bounded(bounds: Bounds | None, size: int) -> Mask:
    return (
        np.zeros(size, bool) if bounds is None else np.isfinite(bounds[0]) | np.isfinite(bounds[1])
    )


@np.errstate(all="ignore")
def has_lost_digits(point: Point) -> bool:
    """Whether G is too ill-conditioned here for its differences to be accurate."""
    if not (point.theta.size and point.model.has_rows):
        return False
    rows, jacobian = point.rows[0 : point.model.n], point.jacobian
    moments = Cholesky(rows.T.dot(rows))
    whitened = moments.inverse.T.dot(jacobian)
    parameters = Cholesky(whitened.T.dot(whitened)).condition()
    limit = _MOST_CONDITION if parameters > _SMALL_CONDITION else _MOST_CONDITION_OF_MOMENTS
    if moments.condition() * parameters <= limit:
        return False
    return is_finite(moments.upper) and is_finite(jacobian)


def has_collinear_moments(model: Model, theta: Array) -> bool:
    """Whether Ŝ is too ill-conditioned at θ to be inverted accurately."""
    if not model.has_rows or isinstance(model.underlying(theta)[0], ScoreModel):
        return False
    axes = Axes.for_data(model.moments(theta))
    return axes is not None and condition_number(axes.inverse) > _COLLINEAR


@np.errstate(all="ignore")
def precondition_numerically(
    model: Model, theta: Array, bounds: Bounds | None = None
) -> Preconditioned | None:
    """None if it needs no other basis, or none helps. Bounded parameters stay as they are."""
    if not model.has_rows:
        return None
    rows = model.rows_array(theta)
    if isinstance(model.underlying(theta)[0], ScoreModel) or not np.isfinite(rows).all():
        return None
    sizes = np.sqrt((rows**2).mean(axis=0))
    if not sizes.all():
        return None
    collinear, kept = Axes.for_data(rows), bounded(bounds, theta.size)
    moments, axes = collinear or Axes(np.diag(1 / sizes), np.diag(sizes)), Axes.identity(theta.size)
    smooth = model.has_exact_jacobian or not differentiate(model.moments, theta, rows, bounds).jumps
    # A derivative along poor axes is rough, but good enough to find better ones.
    for round in range(_ROUNDS):
        trial = Transformed(model, Basis(moments, axes), bounds, smooth)
        jacobian = trial.jacobian(trial.basis.theta(theta))
        if not np.isfinite(jacobian).all() or aliased(jacobian @ axes.inverse, _UNIDENTIFIED).any():
            return None
        if kept.all() or condition_number(upper_factor(jacobian[:, ~kept])) <= WELL_CONDITIONED:
            return Preconditioned(trial, trial.basis) if collinear or round else None
        further = Axes.keeping(jacobian, kept)
        axes = Axes(axes.matrix @ further.matrix, further.inverse @ axes.inverse)
    return None
