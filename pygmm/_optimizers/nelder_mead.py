"""The simplex search of Nash, Compact Numerical Methods (1990), Algorithm 19.

It is R's default and stops early, so R's printed digits depend on its exact path. Vertices are
lists of floats: at the usual handful of parameters they are several times faster than arrays.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeAlias

import numpy as np

from pygmm._optimizers.contract import Minimum, Objective, Optimizer, limit_reached
from pygmm._typing import Array, Indices

Vertex: TypeAlias = list[float]

_NOT_FINITE = 1e35


@dataclass(frozen=True, eq=False)
class NelderMead(Optimizer):
    """R's `optim(method="Nelder-Mead")`, with the names of its `control` list."""

    name: ClassVar[str] = "optim"
    bounds: ClassVar[None] = None
    is_simplex = True

    maxit: int = 500
    reltol: float = 2.0**-26
    abstol: float = -math.inf
    alpha: float = 1.0
    beta: float = 0.5
    gamma: float = 2.0
    parscale: Array | None = None
    fnscale: float = 1.0

    def for_parameters(self, free: Indices) -> "NelderMead":
        return self if self.parscale is None else replace(self, parscale=self.parscale[free])

    @np.errstate(all="ignore")
    def minimize(self, objective: Objective, start: Array) -> Minimum:
        scale = np.ones(len(start)) if self.parscale is None else self.parscale
        simplex = _Simplex(self, self._scaled(objective.value), (start / scale).tolist())
        code, point, value = simplex.search()
        if simplex.evaluations > self.maxit:
            code = 1
        return Minimum(
            point=np.array(point) * scale,
            value=value * self.fnscale,
            code=code,
            evaluations=simplex.evaluations,
            failure={
                1: limit_reached(self.maxit, "evaluation", "maxit"),
                10: "its simplex collapsed before the objective had settled",
            }.get(code),
        )

    def _scaled(self, value: Callable[[Array], float]) -> Callable[[Array], float]:
        if self.parscale is None and self.fnscale == 1:
            return value
        parscale = 1.0 if self.parscale is None else self.parscale
        return lambda point: value(point * parscale) / self.fnscale


class _Simplex:
    def __init__(self, rules: NelderMead, value: Callable[[Array], float], start: Vertex) -> None:
        first = Objective(value).value_at_start(np.array(start))
        self.rules, self.value, self.evaluations = rules, value, 1
        step = 0.1 * max(map(abs, start)) or 0.1
        self.vertices = [start]
        for axis, coordinate in enumerate(start):
            self.vertices.append([*start[:axis], coordinate + step, *start[axis + 1 :]])
        self.values = [first] + [self.evaluate(vertex) for vertex in self.vertices[1:]]
        self.size = 10 * step * len(start)

    def evaluate(self, vertex: Vertex) -> float:
        self.evaluations += 1
        value = self.value(np.array(vertex))
        return value if math.isfinite(value) else _NOT_FINITE

    def search(self) -> tuple[int, Vertex, float]:
        """R's convergence code, the best vertex and its value."""
        rules, values, vertices = self.rules, self.values, self.vertices
        tolerance = rules.reltol * (abs(values[0]) + rules.reltol)
        best = 0
        while True:
            lowest, highest = min(values), max(values)
            # Ties go to the last round's best vertex, and after it to the first in order.
            worst = best if values[best] == highest else values.index(highest)
            if lowest < values[best]:
                best = values.index(lowest)
            if highest <= lowest + tolerance or lowest <= rules.abstol:
                return 0, vertices[best], lowest
            improved = self.improve(worst, lowest)
            if not (improved or self.shrink(best)):
                return 10, vertices[best], lowest
            if self.evaluations > rules.maxit:
                return 1, vertices[best], lowest
            if not improved:
                values[:] = [lowest if v is vertices[best] else self.evaluate(v) for v in vertices]

    def improve(self, worst: int, lowest: float) -> bool:
        """Move the worst vertex along its line through the centroid; False if that is no use."""
        rules, values, vertices = self.rules, self.values, self.vertices
        others, highest, centroid = len(vertices) - 1, values[worst], []
        for axis, coordinate in enumerate(vertices[worst]):
            total = -coordinate
            for vertex in vertices:
                total += vertex[axis]
            centroid.append(total / others)
        reflected = _blend(1 + rules.alpha, centroid, -rules.alpha, vertices[worst])
        at_reflected = self.evaluate(reflected)
        if at_reflected < highest:
            vertices[worst], values[worst] = reflected, at_reflected
        if at_reflected < lowest:
            trial = _blend(rules.gamma, reflected, 1 - rules.gamma, centroid)
        else:
            trial = _blend(1 - rules.beta, vertices[worst], rules.beta, centroid)
        at_trial = self.evaluate(trial)
        if at_trial < values[worst]:
            vertices[worst], values[worst] = trial, at_trial
        return values[worst] < highest

    def shrink(self, best: int) -> bool:
        """Draw every vertex towards the best; False if the simplex is no smaller for it."""
        beta, anchor, size = self.rules.beta, self.vertices[best], 0.0
        for place, vertex in enumerate(self.vertices):
            self.vertices[place] = [beta * (x - a) + a for x, a in zip(vertex, anchor, strict=True)]
            for x, a in zip(self.vertices[place], anchor, strict=True):
                size += abs(x - a)
        if size >= self.size:
            return False
        self.size = size
        return True


def _blend(a: float, first: Vertex, b: float, second: Vertex) -> Vertex:
    blended = []
    for axis, x in enumerate(first):
        blended.append(a * x + b * second[axis])
    return blended
