"""The evaluations that the searches of one fit have made, so that none is made twice."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._covariance import Covariance
from pygmm._derivatives import Derivative, differentiate
from pygmm._derivatives.forward import ForwardDifferences
from pygmm._estimators import Point
from pygmm._linalg import Spectrum
from pygmm._models import FunctionModel, Model
from pygmm._models.simulated import means_at, term_sizes
from pygmm._optimizers import Objective
from pygmm._search.search import Search
from pygmm._typing import Array, Rows
from pygmm._weight import Weight

# Rounding may make the last iterate seem this many times higher than the one before.
_NO_HIGHER = 1 + 1e-13


class CachedModel:
    """A model whose means, variances and derivatives are remembered by θ, over all the steps."""

    def __init__(self, model: Model, search: Search) -> None:
        self.model, self.bounds = model, search.optimizer.bounds
        written = None if search.start is None else model.underlying(search.start)[0]
        self._may_miss_jumps = written is not None and written.may_miss_jumps
        # Other models have a shorter way to their mean than through their rows.
        uses_rows = self._may_miss_jumps or isinstance(written, FunctionModel)
        self._average = np.full(model.n, 1 / model.n) if uses_rows else None
        self._means: dict[bytes, Array] = {}
        self._variances: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}
        self._slopes = ForwardDifferences(self.bounds, len(model.parameter_names))
        # Rows take too much room to remember, but those of the latest point are often wanted,
        # and of the lowest under each of the last two objectives.
        self._lowest: deque[tuple[bytes, Array]] = deque(maxlen=2)
        self._latest: tuple[bytes, Array] | None = None
        if isinstance(model, FunctionModel):
            key, self._means[key], self._variances[key] = model.at_start

    def mean(self, theta: Array) -> Array:
        key = theta.tobytes()
        mean = self._means.get(key)
        if mean is None:
            if self._average is None:
                mean = self.model.mean(theta)
            else:
                self._latest = None
                self._latest = key, (rows := self.model.moments(theta))
                mean = self._average.dot(rows)
            self._means[key] = mean
        return mean

    def variance(self, theta: Array) -> Array:
        """Var(ḡ), were the rows independent with mean zero. It only sets a scale."""
        key = theta.tobytes()
        if key not in self._variances:
            own = None if self.model.has_rows else self.model.own_long_run(theta)
            if own is None:
                rows = self._rows(theta)
                self._variances[key] = rows.T.dot(rows) / len(rows) ** 2
            else:
                self._variances[key] = own / self.model.n
        return self._variances[key]

    def jacobian(self, theta: Array) -> Array:
        """G(θ): exact, or else by forward differences that are not yet verified."""
        key = theta.tobytes()
        if key not in self._jacobians:
            if self.model.has_exact_jacobian:
                self._jacobians[key] = self.model.jacobian(theta)
            elif not self.model.has_rows:
                mean = means_at(self.model, [theta, *self._slopes.first_points(theta)])[0]
                sizes = term_sizes(self.model, self.model.n * self.variance(theta))
                self._jacobians[key] = self._slopes.at(self.model.mean, theta, mean, sizes)
            else:
                mean, n = self.mean(theta), self.model.n
                sizes = [math.sqrt(n * each) for each in self.variance(theta).diagonal().tolist()]
                self._jacobians[key] = self._slopes.at(self.model.mean, theta, mean, sizes)
            self._latest = None  # those calls may have written to its buffer
        return self._jacobians[key]

    def jacobian_near(self, theta: Array) -> Array:
        """G(θ), or one already taken within a difference's increment of θ."""
        beside = self._jacobian_beside(theta)
        return self.jacobian(theta) if beside is None else beside

    def scaling_weight(self, theta: Array) -> Weight:
        """A weight under which the moments at θ are uncorrelated and alike in size."""
        variance = self.variance(theta)
        if not (np.isfinite(variance).all() and variance.diagonal().all()):
            return self.model.first_weight()
        return Weight(Spectrum.of(variance).whitening)

    def objective(self, weight: Weight) -> Objective:
        """ḡ(θ)′ W ḡ(θ), with its residuals L ḡ(θ) and their derivative, for an optimiser."""
        mean, root, is_exact = self.mean, weight.root, self.model.has_exact_jacobian
        means, mean_alone, lowest = self._means, self.model.mean, np.inf

        def residuals(theta: Array) -> Array:
            nonlocal lowest
            weighted: Array = root.dot(mean(theta))
            if self._latest is not None and (square := weighted.dot(weighted)) <= lowest:
                key, rows = self._latest
                if key == theta.tobytes():  # g may return the same buffer next time
                    if lowest < np.inf and self._lowest:
                        self._lowest.pop()
                    self._latest = key, rows.copy(order="K")
                    self._lowest.append(self._latest)
                    lowest = square * _NO_HIGHER
            return weighted

        def value(theta: Array) -> float:
            # Every trial of a simplex comes through here, and needs no rows.
            key = theta.tobytes()
            known = means.get(key)
            if known is None:
                self._latest = None
                known = means[key] = mean_alone(theta)
            weighted = root.dot(known)
            return float(weighted.dot(weighted))

        def residual_jacobian(theta: Array) -> Array:
            weighted: Array = root.dot(self.jacobian(theta))
            return weighted

        return Objective(
            value,
            (lambda theta: 2 * residuals(theta) @ residual_jacobian(theta)) if is_exact else None,
            residuals=residuals,
            residual_jacobian=residual_jacobian,
            is_rough=not is_exact,
            covariance=lambda theta: root.dot(self.variance(theta)).dot(root.T),
        )

    def point(self, covariance: Covariance, theta: Array) -> Point:
        """The model at θ, with the rows and the derivative that the searches have taken there."""
        if self._average is None:
            return Point(self.model, covariance, theta, bounds=self.bounds)
        rows = np.array(self._rows(theta))
        if self.model.has_exact_jacobian:
            rough = self.jacobian(theta) if self._may_miss_jumps else None
        else:
            rough = self._jacobian_beside(theta)
            if rough is not None:
                self._jacobians[theta.tobytes()] = rough
        self._latest = theta.tobytes(), rows
        return SearchedPoint(
            self.model, covariance, theta, rows, self._average.dot(rows), rough, bounds=self.bounds
        )

    def _rows(self, theta: Array) -> Array:
        key = theta.tobytes()
        for kept, rows in self._lowest:
            if kept == key:
                return rows
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self.model.moments(theta)
            if self._average is not None:
                self._means[key] = self._average.dot(self._latest[1])
        return self._latest[1]

    def _jacobian_beside(self, theta: Array) -> Array | None:
        """A search's last move is about as short as an increment, so G is the same at both ends."""
        if not self._jacobians or theta.tobytes() in self._jacobians:
            return self._jacobians.get(theta.tobytes())
        for key in reversed(self._jacobians):
            if self._slopes.is_beside(theta, np.frombuffer(key)):
                return self._jacobians[key]
        return None


@dataclass(frozen=True, eq=False)
class SearchedPoint(Point):
    """Where a search ended, with the moments there and any derivative that it had taken."""

    values: Array
    average: Array
    rough: Array | None

    @property
    def rows(self) -> Rows:
        return self.values

    @cached_property
    def mean(self) -> Array:
        return self.average

    @property
    def had_wrong_jacobian(self) -> bool:
        """Whether the search's own derivative failed its verification."""
        return self.rough is not None and self.jacobian is not self.rough

    @cached_property
    def derivative(self) -> Derivative:
        if self.model.has_exact_jacobian and self.rough is None:
            return Derivative(self.model.jacobian(self.theta))
        moments = self.model.moments
        return differentiate(moments, self.theta, self.values, self.bounds, rough=self.rough)
