"""What a value is: its class, type and attributes, and whether it equals another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    Vector,
    boxed,
    described,
    is_frame,
    length,
    names_of,
    text,
)
from pygmm._rtext import format_number
from pygmm._scripts.attributes import attribute, shape, with_attributes, words
from pygmm._scripts.base.arguments import about, builtin
from pygmm._scripts.objects import Object
from pygmm._scripts.printing.layout import MODES
from pygmm._typing import Names

# These attributes are the value's own fields, and have functions of their own.
_BUILT_IN = ("names", "dim", "dimnames", "levels")


def classes_of(x: Any) -> Names:
    if own := attribute(x, "class") or getattr(x, "classes", ()):
        return tuple(own)
    if isinstance(x, List):
        return ("data.frame" if x.is_frame else "list",)
    if not isinstance(x, (Numbers, Factor)):
        return ("NULL" if x is None else "function",)
    if len(shape(x)) == 2:
        return ("matrix", "array")
    if attribute(x, "dim"):
        return ("array",)
    return ("ordered", "factor") if x.kind == "ordered" else (MODES.get(x.kind, x.kind),)


def type_of(x: Any) -> str:
    if isinstance(x, (Numbers, Factor)):
        others = {"text": "character", "dates": "double", "factor": "integer", "ordered": "integer"}
        return others.get(x.kind, x.kind)
    return "NULL" if x is None else "list" if isinstance(x, List) else "closure"


def _mode(x: Any) -> str:
    return {"double": "numeric", "integer": "numeric", "closure": "function"}.get(
        type_of(x), type_of(x)
    )


def inherits(site: Site, x: Any, what: Vector) -> bool:
    return not set(classes_of(x)).isdisjoint(words(what))


def attr(site: Site, x: Any, which: str, exact: bool = False) -> Any:
    if which in _BUILT_IN:
        return builtin(which, x)
    value = (
        (getattr(x, "classes", None) or attribute(x, which))
        if which == "class"
        else attribute(x, which)
    )
    if type(value) is tuple:
        return text(value) if which == "class" else Numbers(np.array(value, float))
    return value


def set_attr(site: Site, x: Any, which: str, value: Any) -> Any:
    if which in _BUILT_IN:
        return builtin(f"{which}<-", x, value)
    if (
        isinstance(x, Object)
        or not isinstance(x, (Numbers, Factor, List))
        or which in ("tsp", "margins", "row.names")
    ):
        raise GmmError(f"The attribute '{which}' cannot be set for {described(x)} here.")
    if which == "class" and words(value) in (
        ["numeric"],
        ["integer"],
        ["character"],
        ["data.frame"],
    ):
        return builtin(f"as.{words(value)[0]}", x)
    return with_attributes(
        x, **{which: (tuple(words(value)) or None) if which == "class" else value}
    )


def set_class(site: Site, x: Any, value: Any) -> Any:
    return set_attr(site, x, "class", value)


def structure(site: Site, x: Any, *attributes: Given) -> Any:
    for name, value in attributes:
        x = set_attr(site, x, {".Names": "names", ".Dim": "dim"}.get(str(name), str(name)), value)
    return x


def unclass(site: Site, x: Any) -> Any:
    if isinstance(x, Factor) and x.kind in ("factor", "ordered"):
        return with_attributes(codes_of_factor(x), levels=text(x.levels))
    if isinstance(x, Object) or is_frame(x):
        return List(x.items, x.names)
    return with_attributes(x, class_=None) if attribute(x, "class") else x


def identical(site: Site, x: Any, y: Any) -> bool:
    if (classes_of(x), type_of(x), _layout(x)) != (classes_of(y), type_of(y), _layout(y)):
        return False
    if isinstance(x, List):
        return all(
            identical(site, boxed(a), boxed(b)) for a, b in zip(x.items, y.items, strict=True)
        )
    if isinstance(x, Numbers):
        return np.array_equal(x.floats, y.floats, equal_nan=True)
    return words(x, None) == words(y, None) if isinstance(x, Factor) else x is y


def _layout(x: Any) -> tuple[Any, ...]:
    extent = shape(x) if isinstance(x, (Numbers, Factor)) else length(x)
    levels = x.levels if getattr(x, "kind", None) in ("factor", "ordered") else None
    return extent, levels, getattr(x, "names", None), getattr(x, "rownames", None)


def all_equal(
    site: Site,
    target: Any,
    current: Any,
    tolerance: float = 2.0**-26,
    *,
    check_attributes: bool = True,
    check_names: bool = True,
) -> Any:
    found = _differences(
        target, current, tolerance, check_attributes, check_attributes and check_names
    )
    return text(found) if found else True


def _differences(x: Any, y: Any, tolerance: float, of_layout: bool, of_names: bool) -> list[str]:
    """The mean absolute difference of the numbers that differ, relative to their mean size."""
    if _mode(x) != _mode(y):
        return [f"Modes: {_mode(x)}, {_mode(y)}"]
    if length(x) != length(y):
        return [f"{_mode(x).capitalize()}: lengths ({length(x)}, {length(y)}) differ"]
    found = []
    if of_names and (ours := names_of(x)) != (theirs := names_of(y)):
        sides = "target but not for current" if ours else "current but not for target"
        unlike = sum(a != b for a, b in zip(ours or (), theirs or (), strict=False))
        found.append(
            f"Names: {unlike} string mismatch{'es' * (unlike > 1)}"
            if unlike
            else f"names for {sides}"
        )
    elif of_layout and "matrix" in classes_of(x) + classes_of(y) and _layout(x) != _layout(y):
        found.append("Attributes: < dim or dimnames differ >")
    if isinstance(x, List):
        for place, (a, b) in enumerate(zip(x.items, y.items, strict=True)):
            label = f"\u201c{x.names[place]}\u201d" if x.names else place + 1
            found += [
                f"Component {label}: {own}"
                for own in _differences(a, b, tolerance, of_layout, of_names)
            ]
    elif not (isinstance(x, Numbers) and isinstance(y, Numbers)):
        if unlike := sum(a != b for a, b in zip(words(x, None), words(y, None), strict=True)):
            found.append(f"{unlike} string mismatch{'es' * (unlike > 1)}")
    elif (x.missing().ravel("F") != y.missing().ravel("F")).any():
        found.append(
            f"'is.NA' value mismatch: {y.missing().sum()} in current {x.missing().sum()} in target"
        )
    elif (
        unequal := ((a := x.floats.ravel("F")) != (b := y.floats.ravel("F"))) & ~np.isnan(a)
    ).any():
        gap, size = np.abs(a - b)[unequal].mean(), np.abs(a[unequal]).mean()
        is_relative = tolerance < size < np.inf
        if (gap := gap / size if is_relative else gap) > tolerance:
            found.append(
                f"Mean {'relative' if is_relative else 'absolute'} difference: {format_number(gap)}"
            )
    return found


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "class": about(lambda x: text(classes_of(x))),
    "typeof": about(lambda x: text([type_of(x)])),
    "mode": about(lambda x: text([_mode(x)])),
    "is.atomic": about(lambda x: isinstance(x, (Numbers, Factor))),
    "is.ordered": about(lambda x: "ordered" in classes_of(x)),
    "class<-": set_class,
    "inherits": inherits,
    "attr": attr,
    "attr<-": set_attr,
    "structure": structure,
    "unclass": unclass,
    "identical": identical,
    "all.equal": all_equal,
}
