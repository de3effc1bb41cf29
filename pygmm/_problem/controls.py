"""An efficient weight where exogenous controls leave the moments' covariance singular.

A dummy for one row, or for one cluster, has a moment that is zero in every row or cluster at the
estimates. Ŝ then has no inverse, though nothing is lost for the other coefficients. With G_c the
controls' columns of G and any positive definite U, the weight

    W = (Ŝ + G_c U G_c′)⁻¹

gives the same J, and the same estimates and covariance of the other coefficients, as Ŝ⁻¹ does when
it exists (Rao 1971). It exists if Ŝ has an inverse once the controls are partialled out.
"""

import numpy as np

from pygmm._diagnostics.clusters import FEWEST_CLUSTERS
from pygmm._estimators import Point
from pygmm._linalg import column_lengths, congruent
from pygmm._typing import Array, Mask
from pygmm._weight import Weight

# With orthonormal instruments, an eigenvalue of Ŝ below this share of the largest is rounding.
_SINGULAR = 1e-12
# A regressor is a control if the instruments span all but this share of its length. To take a
# nearly exogenous one for a control is harmless: the weight is valid for any untested coefficient.
_SPANNED = 1e-9


def partialling_weight(point: Point, tested: Mask) -> Weight | None:
    """W, with all controls but the `tested`. None if it is not needed, or does not exist."""
    form = point.model.linear_form
    if form is None or not point.model.underlying(point.theta)[0].linear_equations():
        return None
    if (ways := point.covariance.dependence.clusters) and min(ways.counts) < FEWEST_CLUSTERS:
        return None  # the cause is then the clusters, and not the controls
    root = form.instrument_weight.root
    long_run = np.array(congruent(root, point.long_run.matrix))
    if not _is_singular(long_run):
        return None
    controls = ~tested & (column_lengths(form.design) >= (1 - _SPANNED) * form.lengths)
    basis = np.linalg.qr(root @ form.mixing @ form.design[:, controls])[0]
    completed = long_run + np.trace(long_run) / len(root) * basis @ basis.T
    if _is_singular(completed):
        return None
    return Weight(Weight.inverse_of(completed, point.model.moment_names).root @ root)


def _is_singular(matrix: Array) -> bool:
    """Indefinite counts too, as with two-way clusters and a dummy for each in one way."""
    values = np.linalg.eigvalsh(matrix)
    return bool(values[0] <= _SINGULAR * values[-1])
