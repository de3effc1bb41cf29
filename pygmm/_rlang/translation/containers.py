"""Data frames as DataFrames, lists as lists or dicts, and the caller's own containers."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pygmm._rlang.objects.values import List, is_frame, names_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation.code import NUMERIC, Code, Draft, Written, dtype_of, finished
from pygmm._rlang.translation.layout import Line

if TYPE_CHECKING:
    from pygmm._rlang.translation.writer import Writer


def dictionary(names: Sequence[Any], items: Sequence[Code]) -> str:
    pairs = [f"{json.dumps(name)}: {item}" for name, item in zip(names, items, strict=True)]
    return f"{{{', '.join(pairs)}}}"


def from_caller(code: Code, given: Any) -> Code:
    """What the caller passes, like `given`, in the form that the translation works with."""
    value, dtype = code.seen[0], dtype_of(code.seen)
    if is_frame(value):
        text = code.text if isinstance(given, pd.DataFrame) else f"pd.DataFrame({code})"
        return replace(code, text=text, dtype="frame", given=given)
    if isinstance(value, List):
        return replace(code, dtype="dict" if hasattr(given, "keys") else "list", given=given)
    if dtype == "factor":
        return Code(f"pd.Categorical({code})", code.seen, dtype)
    if dtype not in (*NUMERIC, "text") or not np.ndim(given):
        return Code(code.text, code.seen, "int" if type(given) is int else dtype)
    text = code.text
    if type(given) is not np.ndarray or (dtype == "float" and given.dtype != float):
        text = f"np.asarray({code}{', dtype=float' if dtype == 'float' else ''})"
    if np.shape(given) == (1,):
        return Code(f"{text}[0]", code.seen, dtype)
    return finished(Draft(text, np.ndim(given), dtype, code.views), code.seen)


def member(writer: "Writer | None", x: Code, name: str, seen: Sequence[Any]) -> Written:
    """x$name. A name that is not there gives None."""
    names = names_of(x.last) or ()
    full = name if name in names else next((own for own in names if own.startswith(name)), None)
    if full is None or all(value is None for value in seen):
        return Draft("None", dtype="none")
    place = names.index(full)
    if x.dtype == "frame":
        is_unnamed = isinstance(x.given, pd.DataFrame) and place in x.given.columns
        whole = column(writer, x, str(place) if is_unnamed else json.dumps(full), seen, full)
        return whole if whole.ndim else replace(whole, text=f"{whole}[0]")
    if x.dtype in NUMERIC:  # a frame of numbers that arithmetic has made a matrix, or as.list(v)
        text = f"{x}[:, {place}]" if x.ndim == 2 else f"{x}[{place}]" if len(names) > 1 else x.text
        return Draft(text, None, x.dtype, x.views)
    return item(x, json.dumps(full) if x.dtype == "dict" else str(place), seen, place)


def item(x: Code, label: str, seen: Sequence[Any], place: int = 0) -> Code:
    code = Code(f"{x}[{label}]", seen, dtype_of(seen), x.views)
    if x.given is None:
        return code
    return from_caller(code, [*x.given.values()][place] if x.dtype == "dict" else x.given[place])


def column(
    writer: "Writer | None",
    frame: Code,
    label: str,
    seen: Sequence[Any],
    name: str | None = None,
    *,
    by_position: bool = False,
) -> Code:
    """One column as an array. With its `name`, it may be taken out once for the whole function."""
    dtype = dtype_of(seen)
    series = f"{frame}.iloc[:, {label}]" if by_position else f"{frame}[{label}]"
    text = series + {"float": ".to_numpy(float)", "factor": ".array"}.get(dtype, ".to_numpy()")
    if writer is not None and name is not None:
        text = _taken_out(writer, frame, text, name)
    return Code(text, seen, dtype, frame.views)


def _taken_out(writer: "Writer", frame: Code, text: str, name: str) -> str:
    match writer.statement:
        case syntax.Assign(_, syntax.Member() | syntax.Subscript()) if not writer.loop:
            return text  # The author has a name for it.
    owner: Writer | None = writer
    while owner is not None and frame.text not in owner.variables.names.values():
        owner = owner.outer
    if owner is None or owner.start is None or frame.given is None:
        return text
    if any(owner.variables.is_assigned(variable) for variable in frame.views):
        return text
    if text not in owner.columns:
        is_clear = name.isidentifier() and writer.variables.is_free(name)
        owner.columns[text] = owner.variables.invented(name if is_clear else f"{frame.text}_{name}")
        owner.start.body.append(Line(f"{owner.columns[text]} = {text}", writer.statement.line))
    return owner.columns[text]
