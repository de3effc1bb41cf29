"""A bandwidth chosen by the user's own function."""

import functools
import inspect
import numbers
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygmm._covariance.bandwidths import Pilot, Rule
from pygmm._covariance.rows import whole
from pygmm._errors import GmmError
from pygmm._typing import Array, Names


class MomentMatrix(np.ndarray[Any, np.dtype[np.float64]]):
    """The array that the function receives.

    It carries what the package's own rules need, so that a function which hands it on to one of
    them gets that rule's usual answer. Arrays computed from it carry nothing.
    """

    columns: Names | None = None
    jacobian: Callable[[], Array] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if return_scalar else plain


@dataclass(frozen=True, eq=False)
class UserRule(Rule):
    """Calls `function(x, **keywords)`."""

    function: Callable[..., object]
    keywords: Mapping[str, object]

    name = "the function given as bw"

    @classmethod
    def offering(cls, function: Callable[..., object], **options: object) -> "UserRule":
        """Pass the function those of the options that it takes and has not had bound."""
        try:
            signature = inspect.signature(function)
        except ValueError as error:
            raise GmmError(f"bw is a function whose arguments cannot be read: {error}.") from None
        kinds = {name: parameter.kind for name, parameter in signature.parameters.items()}
        takes_all = inspect.Parameter.VAR_KEYWORD in kinds.values()
        bound = function.keywords if isinstance(function, functools.partial) else {}
        keywords = {
            name: value
            for name, value in options.items()
            if (takes_all or name in kinds) and name not in bound
        }
        try:
            signature.bind(None, **keywords)
        except TypeError as error:
            raise GmmError(
                f"bw must take the matrix of moments, and may take {', '.join(options)}; "
                f"but calling it so fails: {error}."
            ) from None
        return cls(function, keywords)

    @property
    def uses_approx(self) -> bool:
        return "approx" in self.keywords

    def describe(self, approx: str) -> str:
        return self.name

    def choose(self, pilot: Pilot) -> float:
        matrix = whole(pilot.moments.rows).copy(order="F").view(MomentMatrix)
        matrix.columns, matrix.jacobian = pilot.moments.names, pilot.moments.jacobian
        result = self.function(matrix, **self.keywords)
        number = result.item() if isinstance(result, np.ndarray) and result.size == 1 else result
        if number is not True and isinstance(number, numbers.Real) and 0 < float(number) < np.inf:
            return float(number)
        raise GmmError(f"The function bw must return one positive number, not {result!r:.80}.")

    def __reduce__(self) -> tuple[Callable[..., "UserRule"], tuple[object, ...]]:
        import cloudpickle  # plain pickle cannot store a lambda

        return _unpickled, (cloudpickle.dumps(self.function), dict(self.keywords))


def _unpickled(function: bytes, keywords: Mapping[str, object]) -> UserRule:
    return UserRule(pickle.loads(function), keywords)
