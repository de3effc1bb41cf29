"""Restrictions h(theta) = 0, and the parametrisation in which they hold by construction."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pygmm._errors import GmmError, listing
from pygmm._linalg import congruent, dependencies, left_inverse
from pygmm._models.parametrisation import Affine, Parametrisation
from pygmm._typing import Array, Indices, Mask, Names

_NEWTON_STEPS = 60
_RANDOM_STARTS = 4


class Restriction(ABC):
    """r equations in k parameters; `labels` has the text of each."""

    labels: Names

    @abstractmethod
    def value(self, theta: Array) -> Array:
        """h(theta), which is zero where the restrictions hold."""

    @abstractmethod
    def jacobian(self, theta: Array) -> Array:
        """The r × k derivative of h."""

    def rough_jacobian(self, theta: Array) -> Array:
        """A derivative that is good enough to steer Newton's method, if such is cheaper."""
        return self.jacobian(theta)

    def jacobian_for(self, theta: Array, vcov: Array) -> Array:
        """A derivative that is accurate even along the narrowest axis of this covariance."""
        return self.jacobian(theta)

    def as_linear(self, size: int) -> "LinearRestriction | None":
        """The same restrictions as a matrix, if they are linear."""
        probes = np.random.default_rng(0).uniform(0.5, 1.5, (4, size)) * [[1e-3], [1], [7], [1e6]]
        probes[2, ::2] *= -1
        try:
            with np.errstate(all="ignore"):
                origin, matrix = self.value(np.zeros(size)), self._slopes(size)
                for theta in (*probes, *-probes):
                    room = 1e-10 * (np.abs(matrix) @ np.abs(theta) + np.abs(origin))
                    if not (np.abs(self.value(theta) - origin - matrix @ theta) <= room).all():
                        return None
        except (ArithmeticError, ValueError):  # not defined everywhere, so not linear
            return None
        finite = np.isfinite(matrix).all() and np.isfinite(origin).all()
        return LinearRestriction(matrix, -origin, self.labels) if finite else None

    def _slopes(self, size: int) -> Array:
        return self.jacobian(np.zeros(size))

    def require_independent(self, theta: Array, scale: Array) -> None:
        """Refuse equations that repeat or contradict one another near theta."""
        values, jacobian = self.value(theta), self.jacobian(theta)
        spoilt = ~(np.isfinite(values) & np.isfinite(jacobian).all(axis=1))
        if spoilt.any():
            raise GmmError(
                f"The restriction '{self.labels[spoilt.argmax()]}' or its derivative is not finite "
                "at the estimates."
            )
        gradients = (jacobian * scale).T
        for row, others in dependencies(gradients):
            shares = np.linalg.lstsq(gradients[:, others], gradients[:, row])[0]
            sizes = np.abs(values) + np.abs(jacobian) @ np.abs(theta)
            agree = abs(values[row] - shares @ values[others]) <= 1e-9 * sizes[row]
            label, earlier = self.labels[row], listing(self.labels[j] for j in others)
            if not others:
                raise GmmError(
                    f"The restriction '{label}' does not vary with any free coefficient."
                )
            if agree:
                raise GmmError(
                    f"The restriction '{label}' is redundant: it follows from {earlier}."
                )
            raise GmmError(f"The restrictions are contradictory: '{label}' contradicts {earlier}.")

    def solutions(self, theta: Array, scale: Array) -> Iterator[Array]:
        """Points where the restrictions hold, from near theta and from across any pole."""
        self.require_independent(theta, scale)
        involved = np.flatnonzero(self.jacobian(theta).any(axis=0))
        starts = np.tile(theta, (2 + len(involved) + _RANDOM_STARTS, 1))
        starts[1, involved] *= -1
        starts[2 + np.arange(len(involved)), involved] *= -1
        jumps = np.random.default_rng(0).normal(0, 2, (_RANDOM_STARTS, len(involved)))
        starts[-_RANDOM_STARTS:, involved] += jumps * scale[involved]
        found = (point for start in starts if (point := _solve(self, start, scale)) is not None)
        if (first := next(found, None)) is None:
            raise GmmError(
                f"No coefficients near the estimates satisfy {listing(self.labels)}. The "
                "restrictions may be contradictory, or redundant, or have no real solution."
            )
        self.require_independent(first, scale)
        yield first
        yield from found

    @np.errstate(all="ignore")
    def nearest_solution(self, theta: Array, root: Array) -> Array:
        """The solution nearest to theta in units of `root`'s columns, of those to be found."""
        scale = np.linalg.norm(root, axis=1)
        candidates = [
            candidate
            for solution in self.solutions(theta, scale)
            for candidate in (solution, _solve(self, self._slide(solution, theta, root), scale))
            if candidate is not None
        ]
        return min(candidates, key=lambda point: np.sum(np.linalg.solve(root, point - theta) ** 2))

    def _slide(self, solution: Array, theta: Array, root: Array) -> Array:
        """Along the restrictions towards theta, in coordinates in which distance is Euclidean."""
        units = np.linalg.norm(self.rough_jacobian(solution) @ root, axis=1)
        constraint: Any = {
            "type": "eq",
            "fun": lambda z: _defined_value(self, theta + root @ z) / units,
        }
        start = np.linalg.solve(root, solution - theta)
        options: Any = {"maxiter": 15, "ftol": 1e-3}
        found = scipy.optimize.minimize(
            _squared_length,
            start,
            jac=True,
            method="SLSQP",
            constraints=constraint,
            options=options,
        )
        moved: Array = theta + root @ found.x
        return moved


@dataclass(eq=False)
class LinearRestriction(Restriction):
    """matrix @ theta = right."""

    matrix: Array
    right: Array
    labels: Names

    def value(self, theta: Array) -> Array:
        return self.matrix @ theta - self.right

    def jacobian(self, theta: Array) -> Array:
        return self.matrix

    def as_linear(self, size: int) -> "LinearRestriction":
        return self

    def require_independent(self, theta: Array, scale: Array) -> None:
        # A matrix that the user wrote is judged as written, wherever and in whatever units.
        largest = np.abs(self.matrix).max(axis=0)
        super().require_independent(np.zeros_like(theta), 1 / np.where(largest > 0, largest, 1.0))

    def eliminate(self, scale: Array, bounded: Mask) -> Affine:
        self.require_independent(np.zeros(len(scale)), scale)
        free, dependent = _split(self.matrix, scale, bounded)
        solved = np.linalg.solve(
            self.matrix[:, dependent], np.column_stack([-self.matrix[:, free], self.right])
        )
        # A coefficient that the restrictions pin down must not seem to vary by rounding.
        sizes = np.abs(np.linalg.inv(self.matrix[:, dependent])) @ np.abs(self.matrix[:, free])
        solved[:, :-1][np.abs(solved[:, :-1]) < 1e-13 * sizes] = 0.0
        matrix, offset = np.eye(len(scale))[:, free], np.zeros(len(scale))
        matrix[dependent], offset[dependent] = solved[:, :-1], solved[:, -1]
        return Affine(matrix, offset, free)


class Composed(Restriction):
    """A restriction on all the parameters, as one on those that earlier restrictions left free."""

    def __init__(self, outer: Restriction, inner: Parametrisation) -> None:
        self.outer, self.inner, self.labels = outer, inner, outer.labels

    def value(self, theta: Array) -> Array:
        return self.outer.value(self.inner.expand(theta))

    def jacobian(self, theta: Array) -> Array:
        return self._chained(
            self.outer.jacobian(self.inner.expand(theta)), self.inner.jacobian(theta)
        )

    def jacobian_for(self, theta: Array, vcov: Array) -> Array:
        inner = self.inner.jacobian(theta)
        outer = self.outer.jacobian_for(self.inner.expand(theta), congruent(inner, vcov))
        return self._chained(outer, inner)

    @staticmethod
    def _chained(outer: Array, inner: Array) -> Array:
        product = outer @ inner
        # What the earlier restrictions hold constant must not seem to vary by rounding.
        product[np.abs(product) < 1e-8 * (np.abs(outer) @ np.abs(inner))] = 0.0
        return product


@dataclass(frozen=True, eq=False)
class Implicit(Parametrisation):
    """Some parameters solved from the others by Newton's method, from the tangent at `anchor`.

    `scale` is zero for the free parameters, which that solution must leave alone.
    """

    restriction: Restriction
    anchor: Array
    scale: Array

    @classmethod
    def at(cls, restriction: Restriction, anchor: Array, scale: Array, bounded: Mask) -> "Implicit":
        free, _ = _split(restriction.jacobian(anchor), scale, bounded)
        moving = scale.copy()
        moving[free] = 0.0
        return cls(restriction, anchor, moving)

    @property
    def free(self) -> Indices:
        return np.flatnonzero(self.scale == 0)

    def expand(self, free: Array) -> Array:
        for theta in (
            self.anchor + self._tangent @ (free - self.anchor[self.free]),
            self.anchor.copy(),
        ):
            theta[self.free] = free
            if (solution := _solve(self.restriction, theta, self.scale)) is not None:
                return solution
        return np.full_like(self.anchor, np.nan)

    def jacobian(self, free: Array) -> Array:
        return self._slopes_at(self.expand(free))

    @cached_property
    def _tangent(self) -> Array:
        return self._slopes_at(self.anchor)

    def _slopes_at(self, theta: Array) -> Array:
        """By the implicit function theorem."""
        slopes, solved = self.restriction.jacobian(theta), self.scale != 0
        inverse = left_inverse(slopes[:, solved])
        matrix = np.eye(len(solved))[:, ~solved]
        matrix[solved] = np.nan if inverse is None else -inverse @ slopes[:, ~solved]
        return matrix


def _split(jacobian: Array, scale: Array, bounded: Mask) -> tuple[Indices, Indices]:
    """Free and dependent parameters. An optimiser can keep only free ones within their bounds."""
    scaled = jacobian * scale * np.where(bounded, 1e-6, 1.0)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
    order = scipy.linalg.qr(scaled, mode="r", pivoting=True)[1].astype(np.intp)
    return np.sort(order[len(jacobian) :]), np.sort(order[: len(jacobian)])


@np.errstate(all="ignore")
def _solve(restriction: Restriction, theta: Array, scale: Array) -> Array | None:
    """Damped Newton steps of least length in units of `scale`; None if they find no root."""
    values = _defined_value(restriction, theta)
    for _ in range(_NEWTON_STEPS):
        if not np.isfinite(values).all():
            return None
        inverse = left_inverse((restriction.rough_jacobian(theta) * scale).T)
        if inverse is None:
            return None
        step = values @ inverse
        if (np.abs(step * scale) <= 1e-10 * (np.abs(theta) + 1e-3 * scale)).all():
            return theta - step * scale
        for share in 0.5 ** np.arange(30):
            trial = theta - share * step * scale
            values = _defined_value(restriction, trial)
            if np.linalg.norm(values @ inverse) < np.linalg.norm(step):
                break
        else:
            return None
        theta = trial
    return None


def _defined_value(restriction: Restriction, theta: Array) -> Array:
    """NaN where we have led a user's function, such as math.log, out of its domain."""
    try:
        return restriction.value(theta)
    except (ArithmeticError, ValueError):
        return np.full(len(restriction.labels), np.nan)


def _squared_length(z: Array) -> tuple[float, Array]:
    return float(z @ z), 2 * z
