"""How the estimates move when each group of rows in turn is left out."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pygmm._diagnostics import sentences
from pygmm._errors import GmmError, collecting_warnings, listing, warn
from pygmm._estimators import Estimate
from pygmm._linalg import column_lengths, upper_factor, upper_inverse
from pygmm._models import Equation, Model
from pygmm._problem import ContinuouslyUpdated, Iterated, OneStep, Problem, TwoStep
from pygmm._typing import Array, Indices
from pygmm._vcov.progress import progress_bar

# A direction is lost with a group if less than this share of its sum of squares lies outside it.
_LOST = 1e-10
_BATCH_SIZE = 2**20  # in numbers held


def leave_out_shifts(
    problem: Problem,
    estimate: Estimate,
    codes: Indices,
    group: str,
    remake: Callable[[Indices], Model] | None = None,
) -> Array:
    """A row for each of the groups that `codes` number from 0, and a column for every parameter."""
    if remake is None and _is_two_stage(problem, estimate):
        return _by_downdating(problem, estimate, codes, group)
    take = remake or problem.model.take
    # The shifts are far below a standard error, so a search that stops early would swamp them.
    search = problem.search.precisely_from(problem.expand(estimate.theta))

    def refitted(rows: Indices, where: str) -> Array:
        try:
            with collecting_warnings():  # the fit itself has given them
                covariance = problem.covariance.resampled(rows)
                part = replace(problem, model=take(rows), covariance=covariance, search=search)
                found = part.solve()
            if not found.converged:
                raise GmmError(sentences(found.findings))
        except GmmError as cause:
            raise GmmError(f"The jackknife cannot refit the model {where}. {cause}") from None
        return problem.expand(found.theta)

    centre = refitted(np.arange(len(codes)), "to full precision")
    shifts = np.empty((codes.max() + 1, centre.size))
    with progress_bar(len(shifts)) as bar:
        for code, first in enumerate(np.unique(codes, return_index=True)[1]):
            where = f"without the {group} at position {first + 1}"
            shifts[code] = refitted(np.flatnonzero(codes != code), where) - centre
            bar.update()
    return shifts


def _is_two_stage(problem: Problem, estimate: Estimate) -> bool:
    """Whether this is least squares or 2SLS on one equation, under whatever name."""
    form, estimator = estimate.point.model.linear_form, problem.estimator
    if form is None or form.shift.any() or len(problem.model.linear_equations()) != 1:
        return False
    if type(estimator) is OneStep:  # the k-class derives from it
        return estimator.weight is None or not estimate.df
    if not estimate.df:
        return isinstance(estimator, (TwoStep, Iterated, ContinuouslyUpdated))
    return (
        isinstance(estimator, (TwoStep, Iterated)) and problem.covariance.dependence.homoskedastic
    )


def _by_downdating(problem: Problem, estimate: Estimate, codes: Indices, group: str) -> Array:
    """Each group's cross-products are taken off the whole sample's, so the data are read once."""
    (equation,) = problem.model.linear_equations()
    size, restriction = len(equation.parameters), problem.restriction
    free = np.eye(size) if restriction is None else restriction.jacobian(estimate.theta)
    basis, columns, back = _orthonormal(equation, free, problem.expand(estimate.theta))
    q, lost = basis.shape[1], np.zeros(size, dtype=bool)
    lengths = column_lengths(back.T)
    shifts = np.empty((codes.max() + 1, size))
    whole = basis.T @ columns
    for groups, rows in _batches(codes, q * columns.shape[1]):
        rest = whole - basis[rows].mT @ columns[rows]
        projected = _inverse_root(rest[..., :q])[0] @ rest[..., q:]
        design, target = projected[..., :-1], projected[..., -1:]
        root, unidentified = _inverse_root(design.mT @ design)
        shifts[groups] = (root.mT @ (root @ (design.mT @ target)))[..., 0] @ back.T
        lost |= (np.abs(unidentified @ back.T) > 1e-7 * lengths).any(axis=0)
    if lost.any():
        names = listing(np.array(problem.model.parameter_names)[lost].tolist())
        warn(
            f"The jackknife gives no standard error for {names}, which cannot be estimated when "
            f"some {group} is left out, as happens with a dummy for it."
        )
        shifts[:, lost] = np.nan
    return shifts


def _orthonormal(equation: Equation, free: Array, theta: Array) -> tuple[Array, Array, Array]:
    """The instruments Z, the matrix [Z X u], and what turns X's coefficients into the parameters.

    Z and the part of X that it explains are made orthonormal, so that neither units nor origins
    bear on the accuracy, or on what counts as lost.
    """
    basis = np.linalg.qr(equation.instruments)[0]
    explained = basis.T @ equation.regressors @ free
    back = free @ upper_inverse(upper_factor(explained)) if free.size else free
    columns = np.column_stack([basis, equation.regressors @ back, equation.residuals(theta)])
    return basis, columns, back


def _batches(codes: Indices, cost: int) -> Iterator[tuple[Indices, Indices]]:
    """Groups of one size, and their rows as a matrix. Each group takes `cost` numbers to handle."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for groups in np.array_split(alike, min(1 + alike.size * cost // _BATCH_SIZE, alike.size)):
            yield groups, order[starts[groups, np.newaxis] + np.arange(size)]


def _inverse_root(grams: Array) -> tuple[Array, Array]:
    """For each A, an R with R'R = A⁺; and as rows, the directions that any A has lost."""
    values, vectors = np.linalg.eigh(grams)
    scales = np.where(values > _LOST, values, np.inf) ** -0.5
    return scales[..., np.newaxis] * vectors.mT, vectors.mT[scales == 0]
