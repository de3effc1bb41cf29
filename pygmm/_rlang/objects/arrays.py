"""Arrays of three or more dimensions: as in R, vectors with the attributes dim and dimnames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import List, Numbers, Vector, cells_of, is_matrix, text, with_cells
from pygmm._typing import Names


def is_array(x: Any) -> bool:
    return "dim" in (getattr(x, "attributes", None) or ())


def block_of(x: Vector) -> tuple[Any, list[Names | None]]:
    """The cells of an array or matrix in its shape, and the names along each axis."""
    if is_matrix(x):
        return cells_of(x), [x.rownames, x.names]
    attributes = x.attributes or {}
    shape = attributes["dim"].array.astype(int)
    given = attributes["dimnames"].items if "dimnames" in attributes else [None] * len(shape)
    names = [own and tuple(map(str, strings(own))) for own in given]
    return cells_of(x).reshape(shape, order="F"), names


def from_block(
    like: Vector, block: Any, names: Sequence[Names | None], margins: Names | None = None
) -> Any:
    """The vector, matrix or array of cells of the same kind as those of `like`."""
    if block.ndim < 3:
        down, across, *_ = *names, None, None
        result = with_cells(like, np.atleast_1d(block), across, down)
        result.attributes = {"margins": margins} if margins and block.ndim == 2 else None
        return result
    result = with_cells(like, block.ravel("F"))
    result.attributes = {"dim": Numbers(np.array(block.shape, float), "integer")}
    if any(names):
        result.attributes["dimnames"] = List([own and text(own) for own in names], margins)
    return result


def margins_of(x: Vector, axes: Sequence[int]) -> Names | None:
    """The names of the dimnames along `axes`."""
    attributes = x.attributes or {}
    margins = (
        attributes["dimnames"].names if "dimnames" in attributes else attributes.get("margins")
    )
    return margins and tuple(margins[axis] for axis in axes)
