"""Restrictions as users write them: equations in the coefficients' names, or a function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygmm._derivatives import central_jacobian, forward_jacobian
from pygmm._errors import GmmError
from pygmm._formula import parse_equation
from pygmm._linalg import WELL_CONDITIONED, left_inverse, square_root
from pygmm._models.named import Named
from pygmm._models.restriction import Restriction
from pygmm._models.user_function import UserFunction
from pygmm._problem import Problem
from pygmm._problem.restricted import impose
from pygmm._typing import Array, Names


def restricted(problem: Problem, restrict: Any) -> tuple[Problem, Names]:
    """The problem under the argument `restrict`, and a line to print for each restriction."""
    if restrict is None:
        return problem, ()
    names, start = problem.model.parameter_names, problem.search.start
    restriction = read_restriction(
        "restrict", restrict, names, np.ones(len(names)) if start is None else start
    )
    return impose(problem, restriction), restriction.labels


def read_restriction(argument: str, value: Any, names: Names, theta: Array) -> Restriction:
    """A function is tried at `theta`, to count its values."""
    if callable(value):
        return _Function(argument, value, names, theta)
    texts = [value] if isinstance(value, str) else list(value) if np.iterable(value) else []
    if not texts or isinstance(value, dict) or not all(isinstance(text, str) for text in texts):
        raise GmmError(
            f"{argument} must be an equation such as 'a*b = 1', a list of them, or a function of "
            f"the coefficients, not {value!r:.80}."
        )
    return _Equations(texts, names)


class _Equations(Restriction):
    def __init__(self, texts: Sequence[str], names: Names) -> None:
        self.labels = tuple(text.strip() for text in texts)
        self._expressions = [parse_equation(text, names) for text in texts]
        self._names = names

    def value(self, theta: Array) -> Array:
        values = dict(zip(self._names, theta, strict=True))
        return np.array([expression.evaluate(values) for expression in self._expressions])

    def jacobian(self, theta: Array) -> Array:
        values = dict(zip(self._names, theta, strict=True))
        return np.array([e.gradient(values, self._names) for e in self._expressions])


class _Function(Restriction):
    def __init__(
        self, argument: str, function: Callable[[Array], Any], names: Names, theta: Array
    ) -> None:
        self._function = UserFunction(
            argument, lambda t, _: function(Named.of(t, names)), None, names
        )
        with np.errstate(all="ignore"):
            size = self.value(theta).size
        if not size:
            raise GmmError(f"The function in {argument} returned no value.")
        name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "h")
        places = [""] if size == 1 else [f"[{j}]" for j in range(size)]
        self.labels = tuple(f"{name}(theta){place} = 0" for place in places)

    def value(self, theta: Array) -> Array:
        return self._function(theta).flatten()

    def jacobian(self, theta: Array) -> Array:
        return central_jacobian(self.value, theta)

    def jacobian_for(self, theta: Array, vcov: Array) -> Array:
        jacobian = self.jacobian(theta)
        if not (np.isfinite(jacobian).all() and np.isfinite(vcov).all()):
            return jacobian
        axes = square_root(vcov)
        terms = np.abs(jacobian) @ np.abs(axes)
        cancels = WELL_CONDITIONED * np.abs(jacobian @ axes).sum(axis=1) < terms.sum(axis=1)
        if not cancels.any() or (inverse := left_inverse(axes)) is None:
            return jacobian
        along = central_jacobian(
            lambda move: self.value(theta + axes @ move), np.zeros(len(inverse))
        )
        return np.asarray(jacobian + (along - jacobian @ axes) @ inverse)

    def rough_jacobian(self, theta: Array) -> Array:
        return forward_jacobian(self.value, theta)

    def _slopes(self, size: int) -> Array:
        # A whole step is exact for a linear function, and that is all that is asked here.
        origin = self.value(np.zeros(size))
        return np.column_stack([self.value(unit) - origin for unit in np.eye(size)])
