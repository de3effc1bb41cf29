"""Type aliases used across the package."""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = tuple[str, ...]


class Rows(Protocol):
    """An n × q matrix read in slices of rows, so that it need never exist whole. An array is one.

    A slice may be a view of someone else's data: never write to it.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


Bounds: TypeAlias = tuple[Array, Array]  # lower and upper
