"""Reading and setting what a value holds beside its elements: its class, margins and times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, Numbers, Vector, boxed, text
from pygmm._typing import Names


def attribute(x: Any, name: str) -> Any:
    return (getattr(x, "attributes", None) or {}).get(name)


def with_attributes(x: Any, **attributes: Any) -> Any:
    """`class_` is R's class. An attribute of None is removed."""
    merged = {**(x.attributes or {}), **{k.rstrip("_"): v for k, v in attributes.items()}}
    return replace(x, attributes={k: v for k, v in merged.items() if v is not None} or None)


def has_class(x: Any, name: str) -> bool:
    return name in (attribute(x, "class") or getattr(x, "classes", ()))


def shape(x: Vector) -> tuple[int, ...]:
    return x.array.shape if isinstance(x, Numbers) else x.codes.shape


def flat(x: Vector) -> Vector:
    """The elements down the columns, with no attributes."""
    if isinstance(x, Numbers):
        return x.flattened()
    return Factor(
        x.codes.ravel("F"), x.levels, x.kind, None, x.rownames if x.codes.ndim == 1 else None
    )


def words(x: Any, na: Any = "NA") -> list[Any]:
    """The elements as text; those of a list must be single values."""
    if isinstance(x, List):
        return [", ".join(words(item)) for item in x.items]
    return [] if x is None else [na if word is None else word for word in strings(flat(boxed(x)))]


def text_like(x: Any, cells: Sequence[str | None]) -> Factor:
    """Text in the shape of `x` and under its names. None is NA."""
    made = text([cell or "" for cell in cells])
    codes = np.where([cell is None for cell in cells], -1, made.codes).astype(np.intp)
    if not isinstance(x, (Numbers, Factor)):
        return replace(made, codes=codes, rownames=getattr(x, "names", None))
    return replace(
        made, codes=codes.reshape(shape(x), order="F"), rownames=x.rownames, names=x.names
    )


def row_names(frame: List) -> Names:
    return frame.rownames or tuple(map(str, range(1, frame.height + 1)))


def named_list(**items: Any) -> List:
    """An underscore in a name is R's dot. Python's strings, numbers and arrays become R's."""
    names = tuple(name.rstrip("_").replace("_", ".") for name in items)
    return List([r_value(item) for item in items.values()], names)


def r_value(item: Any) -> Any:
    if isinstance(item, str):
        return text([item])
    if not isinstance(item, (int, float, np.generic, np.ndarray)):
        return item
    array = np.atleast_1d(item)
    kind: Any = {"b": "logical", "i": "integer", "c": "complex"}.get(array.dtype.kind, "double")
    return Numbers(array.astype(float) if kind == "integer" else array, kind)
