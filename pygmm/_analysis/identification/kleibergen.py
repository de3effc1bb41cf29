"""Kleibergen's (2005) split of the S statistic, valid however weak the identification."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from pygmm._conditioning import (
    PreconditionedPoint,
    accurate_point,
)
from pygmm._covariance import Hac, Mds, Moments
from pygmm._covariance.bandwidths import Wilhelm
from pygmm._covariance.rows import centered, kept, sum_blocks
from pygmm._errors import GmmError
from pygmm._estimators import Point
from pygmm._linalg import aliased, left_inverse, triangular_factor
from pygmm._models import Model
from pygmm._models.stacked import Stacked
from pygmm._typing import Array
from pygmm._weight import Weight


def k_and_s(written: Point, adjust: bool) -> tuple[float, float]:
    """S = n ḡ′Ŝ⁻¹ḡ and K = n ḡ′Ŝ⁻¹D (D′Ŝ⁻¹D)⁻¹ D′Ŝ⁻¹ḡ.

    Column j of D is G_j − Cov(G_j, ḡ) Ŝ⁻¹ḡ: the derivative, made uncorrelated with the moments.
    """
    point = accurate_point(written.model, written.covariance, written.theta)
    point = point.counterpart if isinstance(point, PreconditionedPoint) else point
    model, q = point.model, len(point.model.moment_names)
    stacked = Stacked.of(model, point.theta)
    means = sum_blocks(stacked, lambda block: block.sum(axis=0)) / model.n
    if not np.isfinite(means).all():
        raise GmmError("The moments or their derivatives are not finite at the values under test.")
    if point.covariance.dependence.serial:
        stacked = stacked.without_constants()
    joint, variance = _covariances(point, _as_moments(stacked, model), adjust)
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


def _as_moments(stacked: Stacked, model: Model) -> Moments:
    labels = [f"d {m} / d {p}" for p in model.parameter_names for m in model.moment_names]
    chosen = stacked.chosen.ravel()
    names = np.array([*(f"moment {name}" for name in model.moment_names), *labels])[chosen]
    written: Any = None
    if model.basis is not None:
        parts = scipy.linalg.block_diag(np.eye(1), model.basis.parameters.inverse)
        written = np.kron(parts, model.basis.moments.inverse)[np.ix_(chosen, chosen)]
    return Moments(kept(stacked), tuple(names.tolist()), written=written)


def _covariances(point: Point, stacked: Moments, adjust: bool) -> tuple[Array, Array]:
    """The covariance of the moments and derivatives together, and the one that weights S."""
    covariance, (n, width), q = point.covariance, stacked.rows.shape, len(point.mean)
    if covariance.dependence.homoskedastic:
        point = replace(point, covariance=Mds())  # as in R, which lets the variance vary here
    elif isinstance(covariance, Hac):  # R's procedure, which changes the kernel's own options
        if _can_be_joint(covariance, stacked):
            joint = replace(covariance, centered=True).estimate(stacked).matrix
            joint = joint * n / (n - width) if adjust else joint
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
