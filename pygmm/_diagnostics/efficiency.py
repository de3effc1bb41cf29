"""Whether an estimate is efficient, as the J test and Hausman's test take it to be."""

import numpy as np

from pygmm._covariance import DegenerateMoments
from pygmm._estimators import Estimate
from pygmm._estimators.equations import equations_at
from pygmm._linalg import RANK_TOLERANCE, triangular_factor
from pygmm._typing import Array


def has_efficient_weight(estimate: Estimate) -> bool:
    """A fixed weight is efficient too, if it is a multiple of the inverse of S."""
    if estimate.weighting != "arbitrary" or not estimate.df:
        return True
    try:
        ratio = np.linalg.solve(estimate.final_weight.root.T, estimate.weight.root.T)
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
