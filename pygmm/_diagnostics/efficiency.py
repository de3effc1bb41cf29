"""Whether an estimate is efficient, as the J test and Hausman's test take it to be."""

import math

import numpy as np

from pygmm._covariance import DegenerateMoments
from pygmm._errors import GmmError
from pygmm._estimators import Estimate, Point, gmm
from pygmm._estimators.equations import equations_at
from pygmm._linalg import RANK_TOLERANCE, triangular_factor, unit_diagonal
from pygmm._typing import Array
from pygmm._weight import Weight

# Two statistics that agree to this share lead to the same p-value, for any practical purpose.
_SAME_STATISTIC = 1e-3
INEFFICIENT_J = (
    "The p-value of J is too small: J is chi-squared only after an efficient weight, and this "
    "fit's is not. specTest(fit, robust=True) is valid under any weight."
)


def robust_j(point: Point) -> float:
    """`gmm.robust_j_statistic` at this point, of a model with or without rows."""
    model, long_run = point.model, point.long_run.matrix
    if model.linear_form is not None:
        weight = model.linear_form.instrument_weight
    else:
        weight = Weight(np.diag(1 / unit_diagonal(np.asarray(long_run))[1]))
    if not model.is_just_identified and point.influence(weight) is None:
        raise GmmError("There is no robust J test: the moments' derivative is not of full rank.")
    return gmm.robust_j_statistic(point.mean, point.jacobian, long_run, weight, model.n)


def inefficient_j_caveat(estimate: Estimate) -> str:
    """Why `estimate.j_statistic` is not chi-squared, or nothing if it is."""
    if estimate.given or has_efficient_weight(estimate):
        return ""
    try:
        valid = robust_j(estimate.point)
    except GmmError:
        valid = math.nan
    if math.isclose(estimate.j_statistic, valid, rel_tol=_SAME_STATISTIC):
        return ""
    return INEFFICIENT_J


def has_efficient_weight(estimate: Estimate) -> bool:
    """A fixed weight is efficient too, if it is a multiple of the inverse of S."""
    if estimate.weighting != "arbitrary" or not estimate.df:
        return True
    try:
        ratio = np.linalg.solve(estimate.reestimated_weight.root.T, estimate.weight.root.T)
    except (DegenerateMoments, np.linalg.LinAlgError):
        return False
    return bool(np.linalg.cond(ratio) < 1.01)


def is_efficient_beside(estimate: Estimate, other: Estimate) -> bool:
    """Whether the estimate makes the best use of all that the other uses."""
    if not has_efficient_weight(estimate):
        return False
    ours, theirs = (equations_at(each.point)[0] for each in (estimate, other))
    if not ours or len(ours) != len(theirs):
        sizes = [len(each.point.model.moment_names) for each in (estimate, other)]
        return estimate.weighting == "known" or (estimate.df > 0 and sizes[0] >= sizes[1])
    for own, rival in zip(ours, theirs, strict=True):
        if estimate.point.covariance.dependence.homoskedastic and _spans(
            own.instruments, own.regressors
        ):
            continue  # least squares, by Gauss and Markov
        if np.array_equal(own.response, rival.response):
            nested = _spans(own.instruments, rival.instruments)
        else:  # the rows are in another order
            nested = set(rival.instrument_names) <= set(own.instrument_names)
        if not nested:
            return False
    return True


def _spans(basis: Array, columns: Array) -> bool:
    factor = triangular_factor(basis, columns)[:, basis.shape[1] :]
    outside = np.linalg.norm(factor[basis.shape[1] :], axis=0)
    return bool((outside <= RANK_TOLERANCE * np.linalg.norm(factor, axis=0)).all())
