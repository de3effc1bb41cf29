"""Which moments hold: the C and Sargan statistics, and the part of each moment that J tests."""

from dataclasses import dataclass, replace

import numpy as np

from pygmm._conditioning import (
    basis_of,
    preconditioned,
    preconditioned_estimate,
)
from pygmm._conditioning.numerical import precondition_numerically
from pygmm._diagnostics.rank import DIFFERENCED_RANK_TOLERANCE
from pygmm._errors import GmmError, listing
from pygmm._estimators import Estimate, Point
from pygmm._estimators.equations import equations_at, error_covariance, instrument_products
from pygmm._linalg import RANK_TOLERANCE, redundant_columns
from pygmm._models import Restricted, Selected
from pygmm._problem import OneStep, Problem, TwoStep
from pygmm._problem.identification import require_identified
from pygmm._problem.refit import solve_for, with_fixed_weight
from pygmm._typing import Array, Indices
from pygmm._weight import Weight


class Unidentified(GmmError):
    """A subset of the moments that does not identify the parameters."""


def with_moments(problem: Problem, estimate: Estimate, kept: Indices) -> Problem:
    """The problem in its free parameters, with only these moments."""
    free = problem.reduced()
    model = Selected(free.model, kept)
    names = model.parameter_names
    if len(kept) < len(names):
        raise Unidentified(
            f"That leaves fewer moments ({len(kept)}) than there are parameters ({len(names)})."
        )
    try:
        require_identified(model)
    except GmmError as error:
        raise Unidentified(str(error)) from None
    if model.linear_form is None:
        point = estimate.point
        spread = np.sqrt(point.long_run.matrix.diagonal())[kept, np.newaxis]
        tolerance = RANK_TOLERANCE if model.has_exact_jacobian else DIFFERENCED_RANK_TOLERANCE
        cause = redundant_columns(point.jacobian[kept] / spread, names, tolerance)
        if cause and not precondition_numerically(model, estimate.theta):  # or it is the basis
            raise Unidentified(f"The rank condition fails, for in the moments' derivative {cause}.")
    return replace(free, model=model)


def j_statistics(problem: Problem, estimate: Estimate, suspects: Indices) -> tuple[float, float]:
    """J with and without the suspects, whose difference is C (Hayashi 2000, proposition 3.7).

    The second is weighted by a block of the first one's S, so it is never the larger.
    """
    names = problem.model.moment_names
    kept = np.setdiff1d(np.arange(len(names)), suspects)
    free = problem.reduced()
    fixed = with_fixed_weight(problem, estimate, np.zeros(estimate.theta.size, bool))
    whole = solve_for("the model with all its moments", fixed)
    try:
        trusted = with_moments(problem, estimate, kept)
    except Unidentified as error:
        raise GmmError(
            f"The model is not identified without {listing(names[j] for j in suspects)}, so the "
            f"C test does not exist. {error}"
        ) from None
    part = solve_for(
        "the model without the suspects",
        replace(
            trusted,
            estimator=OneStep(whole.weight.for_moments(kept), "known"),
            search=free.search.precisely_from(whole.theta),
        ),
    )
    return whole.distance, part.distance if part.df or not part.converged else 0.0


def sargan_statistic(problem: Problem, estimate: Estimate) -> float:
    """J under homoskedasticity, with the errors' covariance from the 2SLS residuals."""
    form = problem.model.linear_form
    if form is not None and form.shift.any():
        raise GmmError("Sargan's test is for moments of mean zero, so it cannot allow for mustar.")
    if basis_of(estimate.point):
        return sargan_statistic(problem.preconditioned(estimate), preconditioned_estimate(estimate))
    free = problem.reduced()
    free = replace(free, search=free.search.precisely_from(estimate.theta))
    equations, _ = equations_at(estimate.point)
    weight = free.model.first_weight() if form is None else form.instrument_weight
    # The residuals are those that the fit's own weight came from.
    unrestricted = isinstance(problem.estimator, TwoStep) and problem.estimator.starts_unrestricted
    pilot = free
    if unrestricted and isinstance(free.model, Restricted):
        pilot = replace(free, model=free.model.base)
    first = solve_for("two-stage least squares", replace(pilot, estimator=OneStep(weight)))
    if equations:
        errors = error_covariance(*equations_at(first.point))
        matrix = instrument_products(equations, errors)
    elif (given := first.point.model.own_long_run(first.theta)) is not None:
        matrix = given
    else:
        raise GmmError(
            "Sargan's test needs residuals and instruments, which a moment function does not tell "
            "apart. specTest() gives Hansen's J."
        )
    efficient = OneStep(Weight.inverse_of(matrix, free.model.moment_names), "known")
    return solve_for("the homoskedastic model", replace(free, estimator=efficient)).distance


@dataclass(frozen=True, eq=False)
class Split:
    """The mean moments as the sum of two parts (Sowell 1996), and the errors of the second.

    `projection` is F(F'F)⁻¹F' for F = W^½ G, where the root is the symmetric one.
    """

    identifying: Array
    overidentifying: Array
    errors: Array
    projection: Array


def split(estimate: Estimate) -> Split:
    point, weight = preconditioned(estimate.point, estimate.weight)
    influence = Point.influence(point, weight)  # a projection, which the k-class's own is not
    if influence is None:
        raise GmmError("The moments cannot be split: they do not identify the estimates.")
    change = basis_of(estimate.point)
    written = change.moments.inverse.T if change else np.eye(len(point.mean))
    rest = written - written @ point.jacobian @ influence
    if estimate.uses_sandwich:
        covariance = point.long_run.matrix
    else:  # the S behind J, so that with one degree of freedom every t² is J
        covariance = weight.inverse_factor.T @ weight.inverse_factor
    variances, whole = (((rows @ covariance) * rows).sum(axis=1) for rows in (rest, written))
    # The estimates may set a moment to zero whatever the data. What is left of it is rounding.
    tested = (variances > RANK_TOLERANCE**2 * whole) & (estimate.df > 0)
    # The symmetric root differs from the one we hold by a rotation.
    left, _, right = np.linalg.svd(estimate.weight.root)
    basis = (left @ right).T @ np.linalg.qr(weight.root @ point.jacobian)[0]
    overidentifying = np.where(tested, rest @ point.mean, 0.0)
    return Split(
        estimate.point.mean - overidentifying,
        overidentifying,
        np.sqrt(np.where(tested, variances, 0.0) / point.model.n),
        basis @ basis.T,
    )
