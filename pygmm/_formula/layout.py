"""Which columns a formula's terms make, under which names, and how they are filled."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygmm._errors import GmmError, count, listing, warn
from pygmm._formula.rows import CACHED_ROWS, is_strided, refuse_infinite
from pygmm._formula.terms import Terms
from pygmm._rlang.limits import MAX_CELLS, MAX_COLUMNS
from pygmm._rlang.objects.contrasts import Coding, coding
from pygmm._rlang.objects.labels import doubt_spellings
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import Factor, Numbers, Vector, how_to_convert, not_numbers
from pygmm._rlang.userdata.data import column_suffixes
from pygmm._typing import Array, Mask, Names

_ABSORB = " For fixed effects, lm, tsls, liml and gmm take any number of levels in absorb=."
_TRUTH = ("FALSE", "TRUE")
_NUMBER_LIKE = re.compile(r"[-+\u2212(]?[$€£]?\s*[.,]?\d[\d.,' \u00a0]*([eE][-+]?\d+)?\s*[%€)]?")
_MISSING_MARKS = frozenset({"", ".", "..", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
# Up to so many whole numbers held as text may well be the codes of categories.
_MOST_CODES = 20
# So much of a row-major matrix stays in cache while it is turned into columns.
_BLOCK_CELLS = 32_768


class _Part(NamedTuple):
    """One variable within a term; numbers have no coding."""

    label: str
    suffixes: Names
    coding: Coding | None = None


@dataclass(frozen=True, slots=True)
class Layout:
    """The columns of a design, apart from any rows."""

    intercept: bool
    parts: tuple[tuple[_Part, ...], ...]
    levels: Mapping[str, Names]
    names: Names
    term_labels: Names

    @classmethod
    def of(cls, terms: Terms, values: Mapping[str, Vector], rows: int) -> Self:
        """For `values` whose factors went through `as_predictor`."""
        factors = {
            label: value
            for label, _ in terms.predictors
            if isinstance(value := values[label], Factor)
        }
        contrasted = _contrasted(terms, factors) if factors else set()
        _check_size(terms, values, contrasted, rows)
        parts = tuple(
            tuple(_part(label, values[label], (term, label) in contrasted) for label in term)
            for term in terms.terms
        )
        names = ["(Intercept)"] * terms.intercept
        term_labels = names.copy()
        for term, term_parts in zip(terms.terms, parts, strict=True):
            names += _column_names(term_parts)
            term_labels += [":".join(term)] * (len(names) - len(term_labels))
        if terms.response is not None:  # among instruments, one coding spans what another does
            _doubt_ordered({label: factors[label] for _, label in sorted(contrasted)})
        levels = {label: factor.levels for label, factor in factors.items()}
        return cls(terms.intercept, parts, levels, tuple(names), tuple(term_labels))

    def matrix(self, values: Mapping[str, Vector], rows: int, kept: Mask | None) -> Array:
        """The `rows` kept rows. Factors have lost the other rows already, numbers have not."""
        try:
            out = np.empty((rows, len(self.names)), order="F")
        except MemoryError:
            raise GmmError(
                f"A design of {count(rows, 'row')} and {len(self.names):,} columns needs more "
                "memory than there is."
            ) from None
        out[:, : self.intercept] = 1.0
        if rows <= CACHED_ROWS or not any(map(is_strided, values.values())):
            self._fill(values, kept, out)
        else:
            for block, block_kept, target in _row_blocks(values, kept, rows):
                self._fill(block, block_kept, out[target])
        if any(len(parts) > 1 for parts in self.parts) and not math.isfinite(out.sum()):
            for label, column in zip(self.term_labels, out.T, strict=True):
                refuse_infinite(label, _among_all_rows(~np.isfinite(column), kept))
        return out

    def _fill(self, values: Mapping[str, Vector], kept: Mask | None, out: Array) -> None:
        start = int(self.intercept)
        for first, *others in self.parts:
            filled = len(first.suffixes)
            _write(first, values[first.label], kept, out[:, start : start + filled])
            for part in others:
                filled = _multiply(out[:, start:], filled, _block(part, values[part.label], kept))
            start += filled

    def conformed(self, label: str, value: Vector, kept: Mask | None) -> Vector:
        """A variable of new data as the fit had it: the same levels, or as many columns."""
        if label in self.levels:
            if isinstance(value, Numbers) and value.kind != "logical":
                value = as_factor(value)
            try:
                return _kept_levels(value, kept).under(self.levels[label])
            except GmmError as error:
                raise GmmError(f"'{label}' has a new level. {error}") from None
        if isinstance(value, Factor):
            raise GmmError(f"'{label}' held numbers in the fit, but now {not_numbers(value)}")
        had = next(part.suffixes for term in self.parts for part in term if part.label == label)
        if value.width != len(had) or (value.names and column_suffixes(value) != had):
            raise GmmError(
                f"'{label}' had the columns {listing(had)} in the fit, "
                f"but now has {listing(column_suffixes(value))}."
            )
        return value


def as_predictor(label: str, value: Vector, kept: Mask | None) -> Vector:
    """Numbers as they are; all else as a factor of the kept rows, with the levels that occur."""
    if isinstance(value, Numbers):
        is_truth = value.kind == "logical" and value.width == 1
        return _kept_levels(value, kept) if is_truth else value
    if value.kind == "dates":
        raise GmmError(f"'{label}' {not_numbers(value)} For dummies, write factor({label}).")
    factor = _kept_levels(value, kept).without_unused()
    if factor.kind == "text":
        _doubt_numerals(label, factor.levels, len(factor.codes))
        doubt_spellings(label, factor.levels)
    if len(factor.levels) > MAX_COLUMNS:
        raise GmmError(
            f"'{label}' has {len(factor.levels):,} levels, and a design is limited to "
            f"{MAX_COLUMNS:,} columns. Is it an identifier?{_ABSORB}"
        )
    if len(factor.levels) < 2:
        raise GmmError(
            f"'{label}' has the single level {listing(factor.levels)} in the rows that are used; "
            "a factor needs two or more."
        )
    return as_factor(factor)


def copy_rows(source: NDArray[Any], kept: Mask | None, out: Array) -> None:
    """The kept rows of a matrix into column-major `out`, with no temporary of their size."""
    step = max(_BLOCK_CELLS // max(source.shape[1], 1), 64)
    if kept is None and (len(source) <= step or source.flags.f_contiguous):
        out[...] = source
        return
    filled = 0
    for start in range(0, len(source), step):
        block = source[start : start + step]
        if kept is not None:
            block = block[kept[start : start + step]]
        out[filled : filled + len(block)] = block
        filled += len(block)


def _row_blocks(
    values: Mapping[str, Vector], kept: Mask | None, rows: int
) -> Iterator[tuple[dict[str, Vector], Mask | None, slice]]:
    """Runs of rows: their values, their mask, and their place among the kept rows."""
    filled = 0
    for start in range(0, rows if kept is None else len(kept), CACHED_ROWS):
        source = slice(start, start + CACHED_ROWS)
        mask = None if kept is None else kept[source]
        target = source if mask is None else slice(filled, filled + int(mask.sum()))
        filled = target.stop
        block: dict[str, Vector] = {
            label: Numbers(value.array[source])
            if isinstance(value, Numbers)
            else Factor(value.codes[target], value.levels)
            for label, value in values.items()
        }
        yield block, mask, target


def _among_all_rows(marked: Mask, kept: Mask | None) -> Mask:
    if kept is None:
        return marked
    spread = np.zeros_like(kept)
    spread[kept] = marked
    return spread


def _kept_levels(value: Vector, kept: Mask | None) -> Factor:
    rows = slice(None) if kept is None else kept
    if isinstance(value, Factor):
        return Factor(value.codes[rows], value.levels, value.kind, value.contrasts)
    if value.width != 1:
        raise GmmError(f"A factor needs one column, but there are {value.width}.")
    return Factor(value.array.ravel()[rows].astype(np.intp), _TRUTH)


def _doubt_numerals(label: str, levels: Names, rows: int) -> None:
    sample = [level.strip() for level in levels[:1000]]
    filled = [level for level in sample if level.lower() not in _MISSING_MARKS]
    numerals = [level for level in filled if _NUMBER_LIKE.fullmatch(level)]
    if 2 * len(numerals) <= len(filled):
        # Whatever its units or currency, a measurement has digits and hardly ever repeats.
        with_digits = sum(any(map(str.isdigit, level)) for level in filled)
        if len(levels) > max(_MOST_CODES, rows / 2) and 2 * with_digits > len(filled):
            warn(
                f"'{label}' is text ({listing(filled[:3])}) with {count(len(levels), 'level')} in "
                f"{count(rows, 'row')}, and each becomes a dummy. Turn it into numbers, or write "
                f"factor({label}) if dummies are meant."
            )
        return
    others = [level for level in levels[:1000] if not _NUMBER_LIKE.fullmatch(level.strip())]
    message = (
        f"'{label}' is text that looks like numbers ({listing([*numerals[:3], *others[:2]])}), and "
        f"as text it is a factor with {count(len(levels), 'level')}. "
        f"{how_to_convert(levels)}. If dummies are meant, write factor({label})."
    )
    if len(levels) > _MOST_CODES or not all(numeral.isdigit() for numeral in numerals):
        raise GmmError(message)
    warn(message)


def _doubt_ordered(contrasted: Mapping[str, Factor]) -> None:
    for label, factor in contrasted.items():
        if factor.kind == "ordered" and factor.contrasts is None:
            warn(
                f"'{label}' is an ordered categorical, as read_stata, cut and qcut make them, so "
                "as in R it gets polynomial contrasts (.L, .Q) and no dummies. Write "
                f"C({label}, treatment) for dummies, or C({label}, poly) to keep these."
            )


def _contrasted(terms: Terms, factors: Mapping[str, Factor]) -> set[tuple[Names, str]]:
    """The factors, by term, that get contrasts and not an indicator for every level.

    They are those without which the term is part of an earlier one (Chambers and Hastie 1992,
    section 2.4.1). If there is no intercept, the first factor takes its place.
    """
    contrasted: list[tuple[Names, str]] = []
    earlier: dict[str, set[int]] = {}
    needs_constant = not terms.intercept
    for place, term in enumerate(terms.terms):
        for label in filter(factors.__contains__, term):
            holders = [earlier.get(other, set()) for other in term if other != label]
            if not needs_constant and (not holders or set.intersection(*holders)):
                contrasted.append((term, label))
            needs_constant = False
        for label in term:
            earlier.setdefault(label, set()).add(place)
    return set(contrasted)


def _check_size(
    terms: Terms, values: Mapping[str, Vector], contrasted: set[tuple[Names, str]], rows: int
) -> None:
    widths = dict.fromkeys(terms.terms, 1)
    for term in terms.terms:
        for label in term:
            value = values[label]
            full = len(value.levels) if isinstance(value, Factor) else value.width
            if not full:
                raise GmmError(f"'{label}' has no columns.")
            widths[term] *= full - ((term, label) in contrasted)
    columns = sum(widths.values()) + terms.intercept
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        is_factor = all(isinstance(values[label], Factor) for label in widest)
        raise GmmError(
            f"The design would have {count(rows, 'row')} and {columns:,} columns, "
            f"{widths[widest]:,} of them from '{':'.join(widest)}'. The limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} numbers.{_ABSORB * is_factor}"
        )


def _part(label: str, value: Vector, contrasted: bool) -> _Part:
    if isinstance(value, Numbers):
        return _Part(label, column_suffixes(value))
    contrasts = value.contrasts or ("poly" if value.kind == "ordered" else "treatment")
    try:
        chosen = coding(value.levels, contrasts if contrasted else None)
    except GmmError as error:
        raise GmmError(f"In {label}: {error}") from None
    return _Part(label, chosen.suffixes, chosen)


def _column_names(parts: tuple[_Part, ...]) -> list[str]:
    """The first variable's columns vary fastest."""
    pieces = [[part.label + suffix for suffix in part.suffixes] for part in reversed(parts)]
    if len(pieces) == 1:
        return pieces[0]
    return [":".join(reversed(names)) for names in itertools.product(*pieces)]


def _write(part: _Part, value: Vector, kept: Mask | None, out: Array) -> None:
    if isinstance(value, Numbers):
        copy_rows(value.matrix, kept, out)
    else:
        assert part.coding is not None
        part.coding.write(value.codes, out)


def _block(part: _Part, value: Vector, kept: Mask | None) -> NDArray[Any]:
    if isinstance(value, Numbers):
        return value.matrix if kept is None else value.matrix[kept]
    block = np.empty((len(value), len(part.suffixes)), order="F")
    _write(part, value, kept, block)
    return block


def _multiply(out: Array, filled: int, block: NDArray[Any]) -> int:
    """Turn the first `filled` columns into their products with each column of `block`."""
    # Backwards, so that the columns being read are the last to be overwritten.
    for column in reversed(range(block.shape[1])):
        target = out[:, column * filled : (column + 1) * filled]
        np.multiply(out[:, :filled], block[:, column, None], out=target)
    return filled * int(block.shape[1])
