"""An argument as R would echo it: from the source, or failing that from the value."""

import ast
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rtext import call_text, literal

Sketch: TypeAlias = "str | float | list[Sketch] | dict[str, Sketch] | None"

# Names that have a dot in R: arguments, then entries of nlminb's control.
_DOTTED = {
    name.replace(".", "_"): name
    for name in (
        *("ar.method", "outer.iterations", "outer.eps", "order.by", "hypothesis.matrix"),
        *("singular.ok", "eval.max", "iter.max", "abs.tol", "rel.tol", "x.tol", "xf.tol"),
        *("step.min", "step.max", "sing.tol", "scale.init", "diff.g"),
    )
}
# Where a list or dict stands for R's vector. Elsewhere a dict is R's list.
_VECTORS = frozenset(
    {"t0", "tet0", "tetw", "theta0", "eqConst", "lower", "upper", "popMom", "ci", "rhs"}
)
_LIBRARIES = ("np", "numpy", "math")
_SCALARS = (str, int, float, bool, type(None))
_LONGEST_SKETCH = 8


def r_name(name: str) -> str:
    return _DOTTED.get(name, name)


def echoed(argument: str, node: ast.expr, source: str) -> str:
    """The text of `argument`: its literals in R's spelling, and anything else as typed."""
    return described(argument, _sketch_of_source(node, source, argument in _VECTORS))


def described(argument: str, value: Sketch) -> str:
    """The text of `argument`, from a sketch of its value."""
    if isinstance(value, _Verbatim):
        return str(value)
    if isinstance(value, list):
        return _collection(argument, [("", item) for item in value])
    if isinstance(value, dict):
        return _collection(argument, list(value.items()))
    return _formula(value) or literal(value)


class _Verbatim(str):
    """Text to show as it is, not as a string in quotes."""

    __slots__ = ()


def _collection(argument: str, items: list[tuple[str, Sketch]]) -> str:
    named = any(name for name, _ in items)
    nested = any(isinstance(item, (list, dict)) or _formula(item) for _, item in items)
    vector = items and not nested and (argument in _VECTORS or not named)
    if argument.endswith("control"):
        items = [(r_name(name), item) for name, item in items]
    return call_text("c" if vector else "list", [(n, described("", item)) for n, item in items])


def _formula(value: Sketch) -> str | None:
    if type(value) is not str or "~" not in value:
        return None
    from pygmm._formula import deparse, parse

    try:
        return deparse(parse(value))
    except GmmError:
        return None


def sketch(value: Any, depth: int = 2) -> Sketch:
    """A small copy of `value`, or a few words about it, that keeps no data alive."""
    if type(value) in _SCALARS:
        return value  # type: ignore[no-any-return]
    if isinstance(value, (list, tuple, dict)):
        if not depth or len(value) > _LONGEST_SKETCH:
            return _Verbatim(f"<{type(value).__name__} of {len(value)}>")
        if isinstance(value, dict):
            return {str(name): sketch(item, depth - 1) for name, item in value.items()}
        return [sketch(item, depth - 1) for item in value]
    if callable(value):
        return _Verbatim(getattr(value, "__name__", f"<{type(value).__name__}>"))
    shape = getattr(value, "shape", None)
    if not isinstance(shape, tuple):
        return _Verbatim(f"<{type(value).__name__}>")
    if len(shape) <= 1 and math.prod(shape) <= _LONGEST_SKETCH:
        if isinstance(value, pd.Series) and all(isinstance(name, str) for name in value.index):
            return sketch(value.to_dict(), depth)
        if isinstance(value, (np.ndarray, np.generic, pd.Series)) and value.dtype.kind in "biufU":
            plain = value.astype(float) if value.dtype.kind == "f" else value
            return sketch(plain.tolist(), depth)
    size = " x ".join(map(str, shape))
    if isinstance(value, np.ndarray):
        return _Verbatim(f"<{size} array>" if len(shape) > 1 else f"<array of {size}>")
    return _Verbatim(f"<{type(value).__name__} {size}>")


def _sketch_of_source(node: ast.expr, source: str, vector: bool = False) -> Sketch:
    def each(nodes: Iterable[ast.expr]) -> list[Sketch]:
        return [_sketch_of_source(item, source) for item in nodes]

    match node:
        case ast.Constant(value=str() | int() | float() | None as value):
            return value
        case ast.Attribute(ast.Name(library), "inf" | "nan" as word) if library in _LIBRARIES:
            return float(word)
        case ast.Call(ast.Name("float"), [ast.Constant("inf" | "-inf" | "nan" as word)], []):
            return float(word)
        case ast.UnaryOp(ast.USub(), operand):
            number = _sketch_of_source(operand, source)
            if isinstance(number, (int, float)) and not isinstance(number, bool):
                return -number
        case ast.List(elements) | ast.Tuple(elements):
            items = each(elements)
            # A list of variables alone may be R's vector or R's list.
            if vector or not items or not all(isinstance(item, _Verbatim) for item in items):
                return items
        case ast.Call(ast.Attribute(ast.Name("np" | "numpy"), "array"), [listed], []):
            array = _sketch_of_source(listed, source, vector)
            if isinstance(array, list) and not any(isinstance(item, list) for item in array):
                return array
        case ast.Call(ast.Name("range"), [ast.Constant(int(first)), ast.Constant(int(end))], []):
            return _Verbatim(f"{first}:{end - 1}")
        case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
            names = [str(key.value) for key in keys if isinstance(key, ast.Constant)]
            return dict(zip(names, each(values), strict=True))
        case ast.Call(ast.Name("dict"), [], keywords) if all(word.arg for word in keywords):
            return {str(word.arg): _sketch_of_source(word.value, source) for word in keywords}
    on_one_line = node.lineno == node.end_lineno
    return _Verbatim((on_one_line and ast.get_source_segment(source, node)) or ast.unparse(node))
