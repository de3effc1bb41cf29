"""The bootstrap of one linear equation, from sums and for many draws at once.

A draw that takes group c m_c times has the cross-products Σ m_c D_c′D_c, where D = [Z X u]. So
its rows need never be copied. The formulas are those of `pygmm._estimators.gmm`, with a leading
axis for the draws. A draw in which any matrix is near singular goes the general way, which alone
decides whether it fails.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pygmm._analysis.resampling.draws import Clusters, Draw, Outcome, Replication, Scheme
from pygmm._covariance import Clustered, Iid, Mds
from pygmm._estimators import Estimate
from pygmm._formula.effects import FixedEffects
from pygmm._linalg import upper_factor, upper_inverse
from pygmm._models import LinearModel
from pygmm._problem import OneStep, TwoStep
from pygmm._typing import Array, Indices, Mask

# In the basis used here the matrices are near the identity. Up to this condition number their
# inverses keep ten digits.
_MOST_CONDITION = 1e6
# Errors below this share of the fit's own come of an exact fit, where Ŝ is only rounding.
_LEAST_ERROR = 1e-4
# Residuals below this share of the response have too few digits to be worked on by themselves.
_EXACT = 1e-9
# In numbers held: a block of rows' products, a batch of draws, and the clusters' cross-products.
_BLOCK, _BATCH, _MOST_SUMS = 2**15, 2**22, 2**24
# Beyond these many columns, a draw's own cross-products cost less than the rows' products.
_MOST_COLUMNS = 60


class _RowSums:
    """Sums over rows, each taken m_t times. `columns` is D′, and begins with the q instruments."""

    def __init__(self, columns: Array, q: int) -> None:
        self.columns, self.q, self.sizes = columns, q, np.ones(columns.shape[1])

    def products(self, counts: Array) -> Array:
        """Σ m_t d_t d_t′ for each draw."""
        return _weighted_products(self.columns, lambda rows: counts[:, rows])

    def squares(self, counts: Array, coefficients: Array) -> Array:
        """Σ m_t s_t s_t′ for each draw, where s_t = z_t [x_t′ u_t] b."""

        def weights(rows: slice) -> Array:
            residuals = coefficients @ self.columns[self.q : -1, rows]
            residuals *= residuals
            return np.multiply(residuals, counts[:, rows], out=residuals)

        return _weighted_products(self.columns[: self.q], weights)


def _weighted_products(columns: Array, weights: Callable[[slice], Array]) -> Array:
    """A block of rows' products is formed once for all the draws, and stays in the cache."""
    size = len(columns)
    (left, right), sums = np.triu_indices(size), np.zeros(1)
    length = max(_BLOCK // len(left), 64)
    for start in range(0, columns.shape[1], length):
        block = columns[:, start : start + length]
        sums = sums + weights(slice(start, start + length)) @ (block[left] * block[right]).T
    products = np.empty((len(sums), size, size))
    products[:, left, right] = products[:, right, left] = sums
    return products


class _ClusterSums:
    """The same over clusters, whose cross-products are formed once. s_c sums a cluster's s_t."""

    def __init__(self, columns: Array, q: int, codes: Indices) -> None:
        sizes, rows = np.bincount(codes), columns.T[np.argsort(codes, kind="stable")]
        self.grams = np.array([part.T @ part for part in np.split(rows, sizes.cumsum()[:-1])])
        self.crossed = np.ascontiguousarray(self.grams[:, :q, q:-1].T)
        self.sizes = sizes.astype(np.float64)

    def products(self, counts: Array) -> Array:
        return np.tensordot(counts, self.grams, 1)

    def squares(self, counts: Array, coefficients: Array) -> Array:
        totals = np.tensordot(coefficients, self.crossed, 1)
        totals *= np.sqrt(counts)[:, np.newaxis]
        return totals @ totals.mT


def _keeps_levels_whole(scheme: Scheme, effects: FixedEffects) -> bool:
    """Then a draw's rows need not be swept again."""
    return isinstance(scheme, Clusters) and all(effects.nested_in(scheme.codes))


@dataclass(frozen=True, eq=False)
class LinearReplication:
    """Gives what `general` gives. Z and the part of X that it explains are made orthonormal.

    The residuals are divided by `scale`, and `back` turns the coefficients of that X into changes
    of the estimates. `spread` has each row's cluster, if clusters are drawn while Ŝ takes the rows
    singly.
    """

    general: Replication
    model: LinearModel
    fitted: Draw
    sums: _RowSums | _ClusterSums
    spread: Indices | None
    scale: float
    back: Array
    centre: Array
    weight: Array | None

    @classmethod
    def of(cls, general: Replication, estimate: Estimate) -> "LinearReplication | None":
        """None unless this is one or two steps on one equation, with Ŝ from rows or clusters."""
        problem, scheme = general.problem, general.scheme
        model, estimator, dependence = (
            problem.model,
            problem.estimator,
            problem.covariance.dependence,
        )
        if not (
            isinstance(model, LinearModel)
            and type(model).take is LinearModel.take
            and (model.effects is None or _keeps_levels_whole(scheme, model.effects))
            and model.responses.shape[1] == 1
            and problem.restriction is None
            and type(estimator) in (OneStep, TwoStep)
            and estimate.weighting != "known"
            and type(problem.covariance) in (Mds, Iid, Clustered)
        ):
            return None
        form, q, n = model.linear_form, len(model.moment_names), model.n
        back = upper_inverse(upper_factor(form.design))
        z, u = model.instruments @ upper_inverse(form.mixing.T), model.residuals(estimate.theta)
        if not (scale := float(np.sqrt(np.mean(u**2)))) > _EXACT * np.abs(model.responses).max():
            return None
        u /= scale
        roots = model.row_weights.roots if model.row_weights else np.ones((n, 1))
        columns = np.vstack([z.T, (model.regressors @ back).T, u.T, roots.T])
        codes = (
            np.unique(scheme.codes, return_inverse=True)[1]
            if isinstance(scheme, Clusters)
            else None
        )
        sums: _RowSums | _ClusterSums = _RowSums(columns, q)
        if codes is not None and (dependence.clusters or dependence.homoskedastic):
            groups = int(codes.max()) + 1
            if dependence.clusters and dependence.clusters.counts != (groups,):
                return None  # the fit's own clusters are finer than those drawn
            if groups * len(columns) ** 2 > _MOST_SUMS:
                return None
            sums, codes = _ClusterSums(columns, q, codes), None
        elif len(columns) > _MOST_COLUMNS:
            return None
        given = estimator.weight if isinstance(estimator, OneStep) and estimate.df else None
        weight = None if given is None else (root := given.root @ form.mixing).T @ root
        centre = z.T @ u[:, 0] / n if estimate.df else np.zeros(q)
        fitted = Draw.of(problem, estimate)
        return cls(general, model, fitted, sums, codes, scale, scale * back, centre, weight)

    @property
    def batch_size(self) -> int:
        per_group = len(self.centre) if isinstance(self.sums, _ClusterSums) else 1
        held = len(self.sums.sizes) * per_group + (len(self.centre) + len(self.back)) ** 2
        return max(1, min(_BATCH // held, 128))

    @np.errstate(all="ignore")
    def __call__(self, generators: list[np.random.Generator]) -> list[Outcome]:
        chosen = [self.general.scheme.choose(generator) for generator in generators]
        counts = np.array([np.bincount(each, minlength=len(each)) for each in chosen], np.float64)
        batch = _Batch(self, counts if self.spread is None else counts[:, self.spread])
        theta, errors, j = batch.results()
        is_safe = batch.is_safe & (errors > _LEAST_ERROR * self.fitted.errors).all(axis=1)
        return [
            (Draw(theta[i], errors[i], float(j[i])), ()) if is_safe[i] else self.general.refit(each)
            for i, each in enumerate(chosen)
        ]


class _Batch:
    """Some draws, with how often each takes each group. `step` is θ* − θ̂ in the basis of X."""

    def __init__(self, task: LinearReplication, counts: Array) -> None:
        self.task, self.counts, self.q = task, counts, len(task.centre)
        self.n = counts @ task.sums.sizes
        sums = task.sums.products(counts)
        self.products = sums / self.n[:, None, None]
        self.zx, self.zu = self.products[:, : self.q, self.q : -2], self.products[:, : self.q, -2]
        sizes = task.sums.sizes
        by_size = task.sums.products(counts * sizes) if sizes.max() > 1 else sums
        self.by_size, self.size_squares = by_size[:, : self.q, self.q : -1], counts @ sizes**2
        self.is_safe: Mask = np.ones(len(counts), dtype=bool)

    def results(self) -> tuple[Array, Array, Array]:
        """The estimates, their standard errors, and J."""
        task, is_over_identified = self.task, self.q > len(self.task.back)
        weight = self._inverse(self.products[:, : self.q, : self.q])
        weight = weight if task.weight is None else task.weight / np.abs(task.weight).max()
        step, influence = self._minimize(weight)
        long_run = self._long_run(step)
        if is_over_identified:
            weight = self._inverse(long_run)
        if is_over_identified and isinstance(task.general.problem.estimator, TwoStep):
            step = self._minimize(weight)[0]
            vcov = self._inverse(self.zx.mT @ self._inverse(self._long_run(step)) @ self.zx)
        else:
            vcov = influence @ long_run @ influence.mT
        variances = np.vecdot(task.back @ vcov, task.back) / self.n[:, None]
        mean = self._mean(step) - task.centre
        j = self.n * np.vecdot(mean, _times(weight, mean))
        theta = task.fitted.theta + step @ task.back.T
        return theta, np.sqrt(variances), j if is_over_identified else j * np.nan

    def _minimize(self, weight: Array) -> tuple[Array, Array]:
        weighted = self.zx.mT @ weight
        influence = self._inverse(weighted @ self.zx) @ weighted
        return _times(influence, self.zu - self.task.centre), influence

    def _mean(self, step: Array) -> Array:
        """Before recentring."""
        return self.zu - _times(self.zx, step)

    def _long_run(self, step: Array) -> Array:
        task, q = self.task, self.q
        covariance = task.general.problem.covariance
        coefficients = np.column_stack([-step, np.ones(len(step))])
        if covariance.dependence.homoskedastic:
            squares = np.vecdot(coefficients, _times(self.products[:, q:-1, q:-1], coefficients))
            level = np.vecdot(coefficients, self.products[:, -1, q:-1])
            about_mean = squares - level**2 / self.products[:, -1, -1]
            variance = task.model.error_variance(
                task.scale**2 * squares, task.scale**2 * about_mean
            )
            scaled = np.reshape(variance, (-1, 1, 1)) / task.scale**2
            return np.asarray(scaled * self.products[:, :q, :q])
        # Σ m_c (s_c − n_c μ)(s_c − n_c μ)′ / n, multiplied out to spare a pass over the groups.
        mu = (
            self._mean(step) if covariance.centered else np.broadcast_to(task.centre, self.zu.shape)
        )
        crossed = _times(self.by_size, coefficients) - self.size_squares[:, None] * mu / 2
        correction = crossed[:, :, None] * mu[:, None]
        squares = task.sums.squares(self.counts, coefficients)
        long_run: Array = (squares - correction - correction.mT) / self.n[:, None, None]
        return long_run

    def _inverse(self, matrices: Array) -> Array:
        try:
            inverse = np.linalg.inv(matrices).astype(np.float64, copy=False)
        except np.linalg.LinAlgError:
            self.is_safe &= (regular := np.linalg.slogdet(matrices).sign != 0)
            return self._inverse(
                np.where(regular[:, None, None], matrices, np.eye(len(matrices.T)))
            )
        condition = np.abs(matrices).max(axis=(1, 2), initial=1.0) * np.abs(inverse).max(
            axis=(1, 2)
        )
        self.is_safe &= condition < _MOST_CONDITION
        return inverse


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]
