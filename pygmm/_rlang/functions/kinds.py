"""Functions that make, convert and ask about a value's kind and shape."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing, warn
from pygmm._rlang.functions.calling import Complex, Given, Site
from pygmm._rlang.functions.vectors import codes_of_factor, combine
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.levels import as_factor, as_text, labelled
from pygmm._rlang.objects.values import (
    NA_REAL,
    Factor,
    List,
    Numbers,
    Vector,
    cells_of,
    described,
    is_frame,
    is_matrix,
    is_nan,
    length,
    logical,
    matrix_of,
    numbers,
    scalar,
    shape_of,
    with_cells,
)
from pygmm._rlang.operations.indexing import cells_of_frame, is_text
from pygmm._rlang.operations.operators import as_complex, as_numbers, as_vector
from pygmm._rlang.parsing.syntax import deparse

_NUMERAL = re.compile(r"\s*[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf)\s*", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"\s*[-+]?0x[0-9a-f]+\s*", re.IGNORECASE)
_ZEROS = {"numeric": 0.0, "double": 0.0, "integer": 0.0, "logical": False, "complex": 0j}
_MODES = (*_ZEROS, "character", "list")
_TRUTHS = dict.fromkeys(["TRUE", "true", "True", "T"], 1) | dict.fromkeys(
    ["FALSE", "false", "False", "F"], 0
)


def identity(site: Site, x: Any) -> Any:
    return x


def vector(site: Site, mode: str = "logical", length: int = 0) -> Any:
    if length < 0 or mode not in _MODES:
        raise GmmError(f"A vector needs a length, and a mode among {listing(_MODES, 8)}.")
    check_size("The vector", length)
    if mode == "list":
        return List([None] * length)
    if mode == "character":
        return Factor(np.zeros(length, np.intp), ("",), "text")
    zeros = np.full(length, _ZEROS[mode])
    return Numbers(zeros, "integer") if mode == "integer" else numbers(zeros)


def _maker(mode: str) -> Callable[..., Any]:
    def make(site: Site, length: int = 0) -> Any:
        return vector(site, mode, length)

    return make


def as_numeric(site: Site, x: Any) -> Numbers:
    if isinstance(x, List):
        if any(length(item) != 1 for item in x.items):
            raise GmmError(f"{described(x).capitalize()} is not a vector: unlist() it first.")
        x = combine(site, *(Given(None, item) for item in x.items))
    x = as_vector(x)
    x = x.flattened() if isinstance(x, Factor) else x
    if isinstance(x, Numbers):
        if x.kind == "complex" and x.array.imag.any():
            raise GmmError("The numbers are complex: take Re() to drop their imaginary parts.")
        return Numbers(x.array.real.ravel("F") if site.strict else x.floats.real.ravel("F"))
    if x.kind == "dates":
        return as_numbers(x)
    if x.kind != "text":
        return Numbers(codes_of_factor(x.under(site.learn(lambda: x.levels))).array)
    read = {level: _number_in(level) for level in x.used_levels()}
    if unread := [level for level, number in read.items() if number is None]:
        warn(f"{deparse(site.call)} cannot read {listing(unread, 3)} as numbers; they become NA.")
    found = (read.get(level) for level in x.levels)
    return Numbers(x.spread([NA_REAL if number is None else number for number in found]))


def _number_in(word: str) -> float | None:
    if _HEXADECIMAL.fullmatch(word):
        return float.fromhex(word)
    return float(word) if _NUMERAL.fullmatch(word) else None


def as_integer(site: Site, x: Any) -> Numbers:
    values = np.trunc(as_numeric(site, x).floats)
    if np.isinf(values).any():
        raise GmmError("An infinite value is not an integer.")
    return Numbers(values + 0.0, "integer")


def as_logical(site: Site, x: Vector) -> Numbers:
    if isinstance(x, Factor) and not site.strict:
        x = Numbers(x.spread([_TRUTHS.get(level, NA_REAL) for level in x.levels]))
    x = as_numbers(x)
    return logical(x.array.ravel("F") != 0, x.missing().ravel("F"))


def as_complex_(site: Site, x: Complex) -> Numbers:
    return numbers(x.array.ravel("F").astype(complex))


def as_character(site: Site, x: Vector) -> Factor:
    return replace(
        labelled(x if site.strict else x.flattened()),
        kind="text",
        contrasts=None,
        rownames=None,
        attributes=None,
    )


def as_vector_(site: Site, x: Any, mode: str = "any") -> Any:
    if mode in ("numeric", "double"):
        return as_numeric(site, x)
    if mode != "any":
        raise GmmError(f"as.vector() cannot take the mode '{mode}' here.")
    if isinstance(x, List):
        return List(x.items, x.names)
    if isinstance(x, Numbers):
        return Numbers(x.array.ravel("F"), x.kind)
    return None if x is None else as_character(site, as_vector(x))


def as_matrix(site: Site, x: Any) -> Any:
    x = cells_of_frame(x) if is_frame(x) else as_complex(x) if site.strict else as_vector(x)
    x = as_text(x) if isinstance(x, Factor) else x
    return x if is_matrix(x) else with_cells(x, cells_of(x)[:, None], None, x.rownames)


def data_matrix(site: Site, frame: Any) -> Any:
    if is_frame(frame):
        coded = [
            codes_of_factor(as_factor(c)) if is_text(c) else codes_of_factor(c) for c in frame.items
        ]
        matrix = matrix_of(replace(frame, items=coded))
        return replace(
            matrix, array=matrix.floats, kind="double" if matrix.kind == "double" else "integer"
        )
    return as_matrix(site, as_complex(frame))


def _test_of_each(test: Callable[[Any], Any]) -> Callable[..., Numbers]:
    def apply(site: Site, x: Complex) -> Numbers:
        return x.with_array(test(x.array))

    return apply


def is_na(site: Site, x: Any) -> Numbers:
    if is_frame(x):
        return numbers(
            np.column_stack([as_vector(c).missing() for c in x.items]), x.names, x.rownames
        )
    if isinstance(x, List):
        single = [
            isinstance(v, (Numbers, Factor)) and v.missing().tolist() == [True] for v in x.items
        ]
        return numbers(np.array(single, dtype=bool), None, x.names)
    x = as_vector(x)
    return numbers(x.missing(), x.names, x.rownames)


def _is_of(*kinds: str) -> Callable[[Any], bool]:
    return lambda x: getattr(x, "kind", None) in kinds


def _is_exactly(truth: bool) -> Callable[[Any], bool]:
    return lambda x: _is_of("logical")(x) and x.array.ravel().tolist() == [truth]


# What depends on the kind of a value alone, and not on its numbers.
QUESTIONS: dict[str, Callable[[Any], bool]] = {
    "is.null": lambda x: x is None,
    "is.matrix": is_matrix,
    "is.data.frame": is_frame,
    "is.list": lambda x: isinstance(x, List),
    "is.function": callable,
    "is.numeric": _is_of("double", "integer"),
    "is.integer": _is_of("integer"),
    "is.double": _is_of("double"),
    "is.logical": _is_of("logical"),
    "is.complex": _is_of("complex"),
    "is.character": _is_of("text"),
    "is.factor": _is_of("factor", "ordered"),
    "is.vector": lambda x: (isinstance(x, (Numbers, List)) or is_text(x)) and shape_of(x) is None,
}


def question(answer: Callable[[Any], Any]) -> Callable[..., Any]:
    def ask(site: Site, x: Any) -> Any:
        return answer(x)

    return ask


def _extent(axis: int, of_vectors: bool) -> Callable[..., Any]:
    def extent(site: Site, x: Any) -> Any:
        if (shape := shape_of(x)) is None:
            if not (of_vectors or site.strict):
                return None
            shape = length(x), int(x is not None)
        return scalar(shape[axis], "integer") if site.strict else int(shape[axis])

    return extent


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["I", "offset", "identity"], identity),
    **{mode: _maker(mode) for mode in ("numeric", "double", "integer", "logical", "character")},
    **{name: question(answer) for name, answer in QUESTIONS.items()},
    "vector": vector,
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": as_integer,
    "as.logical": as_logical,
    "as.complex": as_complex_,
    "as.character": as_character,
    "as.vector": as_vector_,
    "as.matrix": as_matrix,
    "data.matrix": data_matrix,
    "is.na": is_na,
    "is.nan": _test_of_each(is_nan),
    "is.finite": _test_of_each(np.isfinite),
    "is.infinite": _test_of_each(np.isinf),
    "anyNA": question(lambda x: bool(is_na(None, x).array.any())),  # type: ignore[arg-type]
    "isTRUE": question(_is_exactly(True)),
    "isFALSE": question(_is_exactly(False)),
    "length": question(lambda x: scalar(length(x), "integer")),
    "dim": question(
        lambda x: None if shape_of(x) is None else Numbers(np.array(shape_of(x), float), "integer")
    ),
    "nrow": _extent(0, of_vectors=False),
    "ncol": _extent(1, of_vectors=False),
    "NROW": _extent(0, of_vectors=True),
    "NCOL": _extent(1, of_vectors=True),
}
