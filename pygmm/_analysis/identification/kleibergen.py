"""Kleibergen's (2005) split of the S statistic, valid however weak the identification."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from pygmm._conditioning import (
    PreconditionedPoint,
    accurate_point,
)
from pygmm._covariance import Hac, Mds, Moments
from pygmm._covariance.bandwidths import Wilhelm
from pygmm._covariance.rows import block_length, centered, kept, sum_blocks
from pygmm._covariance.scratch import scratch
from pygmm._errors import GmmError
from pygmm._estimators import Point
from pygmm._linalg import RANK_TOLERANCE, aliased, left_inverse, triangular_factor
from pygmm._models import Model
from pygmm._typing import Array, Mask, Rows
from pygmm._weight import Weight


@dataclass(frozen=True, eq=False)
class _Stacked:
    """The `chosen` columns of the moments and then of their derivative by each parameter.

    With `increments`, the parts after the first are moments at moved points, differenced as read.
    """

    parts: list[Rows]
    increments: Array | None
    chosen: Mask

    @classmethod
    def of(cls, model: Model, theta: Array) -> "_Stacked":
        chosen, form = np.ones((1 + theta.size, len(model.moment_names)), bool), model.linear_form
        if form is None:
            return cls([model.rows(theta), *model.derivatives(theta)], None, chosen)
        increments = form.increments(theta)
        return cls(
            [model.rows(at) for at in (theta, *theta + np.diag(increments))], increments, chosen
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape[0], int(self.chosen.sum())

    def __getitem__(self, rows: slice, /) -> Array:
        origin = self.parts[0][rows]
        block = scratch(len(origin), self.chosen.size)
        own, *derivatives = np.split(block, len(self.parts), axis=1)
        own[:] = origin
        for j, (derivative, part) in enumerate(zip(derivatives, self.parts[1:], strict=True)):
            derivative[:] = part[rows]
            if self.increments is not None:
                derivative -= origin
                derivative /= self.increments[j]
        return block if self.chosen.all() else block.T[self.chosen.ravel()].T

    def without_constants(self) -> "_Stacked":
        """A constant derivative, as an intercept's may be, has no autoregression or bandwidth."""
        step = block_length(self)
        blocks = (self[start : start + step] for start in range(0, self.shape[0], step))
        ends = np.concatenate([[block.min(axis=0), block.max(axis=0)] for block in blocks])
        varying = np.ptp(ends, axis=0) > RANK_TOLERANCE * np.abs(ends).max(axis=0)
        varying[: self.chosen.shape[1]] = True
        return replace(self, chosen=varying.reshape(self.chosen.shape))


def k_and_s(written: Point) -> tuple[float, float]:
    """S is n times the weighted distance; K is its part along D.

    D is the moments' derivative, less what the moments themselves predict of it.
    """
    point = accurate_point(written.model, written.covariance, written.theta)
    point = point.counterpart if isinstance(point, PreconditionedPoint) else point
    model, q = point.model, len(point.model.moment_names)
    stacked = _Stacked.of(model, point.theta)
    means = sum_blocks(stacked, lambda block: block.sum(axis=0)) / model.n
    if not np.isfinite(means).all():
        raise GmmError("The moments or their derivatives are not finite at the values under test.")
    if point.covariance.dependence.serial:
        stacked = stacked.without_constants()
    joint, variance = _covariances(point, _as_moments(stacked, model))
    own_root = Weight.inverse_of(joint[:q, :q], model.moment_names).root
    purged = means[q:]
    purged[stacked.chosen[1:].ravel()] -= joint[q:, :q] @ own_root.T @ own_root @ point.mean

    root = Weight.inverse_of(variance, model.moment_names).root
    weighted, directions = root @ point.mean, root @ purged.reshape(-1, q).T
    inverse = left_inverse(directions)
    if inverse is None:
        raise GmmError(
            "The K statistic does not exist at the values under test: there, the moments' "
            "derivative is not of full rank."
        )
    along = directions @ inverse @ weighted
    return model.n * float(along @ along), model.n * float(weighted @ weighted)


def _as_moments(stacked: _Stacked, model: Model) -> Moments:
    labels = [f"d {m} / d {p}" for p in model.parameter_names for m in model.moment_names]
    chosen = stacked.chosen.ravel()
    names = np.array([*(f"moment {name}" for name in model.moment_names), *labels])[chosen]
    written: Any = None
    if model.basis is not None:
        parts = scipy.linalg.block_diag(np.eye(1), model.basis.parameters.inverse)
        written = np.kron(parts, model.basis.moments.inverse)[np.ix_(chosen, chosen)]
    return Moments(kept(stacked), tuple(names.tolist()), written=written)


def _covariances(point: Point, stacked: Moments) -> tuple[Array, Array]:
    """The covariance of the moments and derivatives together, and the one that weights S."""
    covariance, (n, width), q = point.covariance, stacked.rows.shape, len(point.mean)
    if covariance.dependence.homoskedastic:
        point = replace(point, covariance=Mds())  # as in R, which lets the variance vary here
    elif isinstance(covariance, Hac):  # R's procedure, which changes the kernel's own options
        if _can_be_joint(covariance, stacked):
            joint = replace(covariance, centered=True).estimate(stacked).matrix * n / (n - width)
            return joint, joint[:q, :q]
        given = replace(covariance, **vars(Hac())) if callable(covariance.bandwidth) else covariance
        unwhitened = replace(given, prewhite=0, centered=True)
        return unwhitened.estimate(stacked).matrix, point.long_run.matrix
    return point.covariance.estimate(stacked).matrix, point.long_run.matrix


def _can_be_joint(hac: Hac, stacked: Moments) -> bool:
    """Whether R's way exists: one HAC estimate, with the fit's options, of all the columns.

    A regressor that is also an instrument repeats a column, which no autoregression can take.
    """
    n, width = stacked.rows.shape
    n = periods.size if (periods := hac.dependence.periods) else n
    if n <= (width + 1) * max(hac.prewhite, 1) or isinstance(hac.bandwidth, Wilhelm):
        return False
    return not (hac.prewhite and aliased(triangular_factor(centered(stacked.rows))).any())
