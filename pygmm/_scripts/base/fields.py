"""The lines of a text file as fields, and the fields of a column as an R vector."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pygmm._errors import GmmError, listing
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.values import NA_REAL, Factor, NumberKind, Numbers, Vector
from pygmm._rlang.parsing.source import warn_at_line

_TRUTH = {"T": 1.0, "TRUE": 1.0, "F": 0.0, "FALSE": 0.0}
_WHOLE = re.compile(r"[-+]?[0-9]{1,10}")
_NUMERAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?|nan)", re.I)
_LARGEST_INTEGER = 2**31 - 1
_FEW_STRAYS = 3  # So few words among numbers are more likely marks for missing values than codes.
KINDS: dict[str, NumberKind] = {
    "numeric": "double",
    "double": "double",
    "integer": "integer",
    "logical": "logical",
}


def records_of(
    lines: Iterator[tuple[int, str]], sep: str, quotes: str, comment: str
) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that is not blank. Quotes may span lines."""
    quoted = (
        "|".join(
            f"{q}(?:[^{q}]|{q}{q})*{q}" if sep else rf"{q}(?:[^{q}\\]|\\.)*{q}" for q in quotes
        )
        or "(?!)"
    )
    plain = (
        f"[^{re.escape(sep + quotes + comment)}]"
        if sep
        else rf"[^\s{re.escape(quotes + comment)}][^\s{re.escape(comment)}]*"
    )
    field = re.compile(
        f"((?:{quoted}|{plain})*)({re.escape(sep)})?" if sep else rf"\s*({quoted}|{plain})?(\s*)",
        re.S,
    )
    is_special = re.compile(f"[{re.escape(quotes + comment)}\n]").search

    simple = f'(?:"[^"{re.escape(sep)}]*+"|[^"{re.escape(sep)}]*+)'
    is_simply_quoted = re.compile(f"{simple}(?:{re.escape(sep)}{simple})*+").fullmatch

    def unquoted(match: re.Match[str]) -> str:
        q = match[0][0]
        return match[0][1:-1].replace(q + q if sep else "\\" + q, q)

    for number, line in lines:
        bare = line.replace('"', "") if sep and '"' in quotes and is_simply_quoted(line) else line
        fields, place = bare.split(sep or None), 0
        if is_special(bare):
            fields = []
            while match := field.match(line, place):
                after = line[match.end() : match.end() + 1]
                if after and after in quotes and not match[2]:
                    if (more := next(lines, None)) is None:
                        raise GmmError(
                            f"The quote {after} in line {number} is never closed. "
                            'If it is part of the text, give quote = "".'
                        )
                    line += "\n" + more[1]
                    continue
                if match[1] is not None:
                    fields.append(re.sub(quoted if sep else f"^(?:{quoted})", unquoted, match[1]))
                if not match[2]:
                    break
                place = match.end()
        if fields and fields != [""]:
            yield number, fields


def column(name: str, cells: Sequence[str], missing: set[str], dec: str, wanted: str) -> Vector:
    """Of the class `wanted`, or else the first of logical, integer, double and text that fits."""
    codes, distinct = pd.factorize(np.array(cells, object))
    labels = distinct.tolist()
    if wanted not in ("character", "factor"):
        is_known = np.array(
            [label not in missing and bool(label.strip()) for label in labels], bool
        )
        known = distinct[is_known].tolist()
        numerals = [
            word.strip() if dec == "." else word.strip().replace(".", "?").replace(dec, ".")
            for word in known
        ]
        odd = [
            word for word, own in zip(known, numerals, strict=True) if not _NUMERAL.fullmatch(own)
        ]
        values, is_truth = np.full(len(labels), NA_REAL), set(known) <= _TRUTH.keys()
        if is_truth or not odd:
            values[is_known] = [*map(_TRUTH.get, known)] if is_truth else [*map(float, numerals)]
            is_whole = (
                all(map(_WHOLE.fullmatch, numerals))
                and not (np.abs(values) > _LARGEST_INTEGER).any()
            )
            kind: NumberKind = "logical" if is_truth else "integer" if is_whole else "double"
            asked = KINDS.get(wanted, kind)
            if asked == kind or not known or (asked, kind) == ("double", "integer"):
                return Numbers(values[codes], asked)
        if wanted:
            raise GmmError(
                f"The column '{name}' is not {wanted}: it holds {listing(odd or known, 3)}."
            )
        if len(odd) <= _FEW_STRAYS and 2 * len(odd) < len(known):
            warn_at_line(
                f"The column '{name}' is read as text, for beside numbers it holds "
                f"{listing(odd)}. See na.strings and skip."
            )
    made = Factor(codes, tuple(labels), "text").with_levels([s for s in labels if s not in missing])
    return as_factor(made) if wanted == "factor" else made
