"""A model as the searches of one fit see it, all steps together: no point is evaluated twice."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygmm._covariance import Covariance
from pygmm._derivatives import Derivative, differentiate
from pygmm._derivatives.forward import ForwardDifferences
from pygmm._estimators.estimate import Point
from pygmm._estimators.search import Search
from pygmm._models import FunctionModel, Model
from pygmm._optimizers import Objective
from pygmm._typing import Array, Rows
from pygmm._weight import Weight


class Surface:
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
        """That of the mean, were the rows independent with mean zero. It only sets a scale."""
        key = theta.tobytes()
        if key not in self._variances:
            rows = self._rows(theta)
            self._variances[key] = rows.T.dot(rows) / len(rows) ** 2
        return self._variances[key]

    def jacobian(self, theta: Array) -> Array:
        """Exact, or else by forward differences that nothing has verified."""
        key = theta.tobytes()
        if key not in self._jacobians:
            if self.model.has_exact_jacobian:
                self._jacobians[key] = self.model.jacobian(theta)
            else:
                mean, n = self.mean(theta), self.model.n
                sizes = [math.sqrt(n * each) for each in self.variance(theta).diagonal().tolist()]
                self._jacobians[key] = self._slopes.at(self.model.mean, theta, mean, sizes)
            self._latest = None  # those calls may have written to its buffer
        return self._jacobians[key]

    def jacobian_near(self, theta: Array) -> Array:
        beside = self._jacobian_beside(theta)
        return self.jacobian(theta) if beside is None else beside

    def natural_weight(self, theta: Array) -> Weight:
        """One under which the moments here are uncorrelated and alike in size."""
        variance = self.variance(theta)
        sizes = np.sqrt(variance.diagonal())
        if not (np.isfinite(variance).all() and sizes.all()):
            return self.model.first_weight()
        variances, axes = np.linalg.eigh(variance / sizes / sizes[:, np.newaxis])
        return Weight((axes / np.sqrt(np.maximum(variances, 1e-14))).T / sizes)

    def objective(self, weight: Weight) -> Objective:
        """mean' W mean."""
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
                    lowest = square * (1 + 1e-13)  # a last step may seem no lower
            return weighted

        def value(theta: Array) -> float:
            # Each step of a simplex comes through here, and wants no rows.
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
        """With all that the searches have learnt of it. Its covariance will want the rows."""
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
        return Reached(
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
        """A search's last step is about as short as those of its differences."""
        if not self._jacobians or theta.tobytes() in self._jacobians:
            return self._jacobians.get(theta.tobytes())
        for key in reversed(self._jacobians):
            if self._slopes.is_beside(theta, np.frombuffer(key)):
                return self._jacobians[key]
        return None


@dataclass(frozen=True, eq=False)
class Reached(Point):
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
    def was_misread(self) -> bool:
        return self.rough is not None and self.jacobian is not self.rough

    @cached_property
    def derivative(self) -> Derivative:
        if self.model.has_exact_jacobian and self.rough is None:
            return Derivative(self.model.jacobian(self.theta))
        moments = self.model.moments
        return differentiate(moments, self.theta, self.values, self.bounds, rough=self.rough)
