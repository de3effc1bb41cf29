"""read.table and its kin, by the rules of R's help page."""

import functools
import gzip
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pygmm._errors import GmmError, count, listing
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.levels import as_factor
from pygmm._rlang.objects.names import repaired
from pygmm._rlang.objects.values import List, Numbers, Vector, text
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._scripts.attributes import words
from pygmm._scripts.base.fields import KINDS, column, records_of

_LINES_THAT_SET_THE_WIDTH = 5
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel or zip",
    b"\xd0\xcf\x11\xe0": "an Excel",
    b"<stata_dta>": "a Stata",
}


def _content(file: str, encoding: str) -> str:
    if re.match(r"\w{2,}://", file):
        raise GmmError(f"A script reads no address. Download '{file}', and give its path.")
    try:
        raw = Path(file).expanduser().read_bytes()
    except OSError as error:
        raise GmmError(
            f"The file '{file}' cannot be read from {Path.cwd()}: {error.strerror}."
        ) from None
    raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    for start, kind in _NOT_TEXT.items():
        if raw.startswith(start):
            raise GmmError(f"'{file}' is {kind} file. Save it as CSV, or read it with pandas.")
    try:
        content = raw.decode(
            encoding.upper().removesuffix("-BOM").replace("UCS-2", "UTF-16") or "UTF-8"
        )
    except LookupError:
        raise GmmError(f"The encoding '{encoding}' is not known.") from None
    except UnicodeDecodeError:
        content = "\0"
    if 0 < raw.count(0) < len(raw) / 4:
        raise GmmError(f"'{file}' holds NUL bytes: it is damaged, or not text.")
    if "\0" in content:
        likely = "UTF-16" if b"\0" in raw else "latin1"
        raise GmmError(
            f"'{file}' is not in {encoding or 'UTF-8'}. Try fileEncoding = \"{likely}\"."
        )
    return content.removeprefix("\ufeff")


def read_table(
    site: Site,
    file: str | None = None,
    header: bool | None = None,
    sep: str = "",
    quote: str = "\"'",
    dec: str = ".",
    *,
    row_names: Vector | None = None,
    col_names: Vector | None = None,
    as_is: bool | None = None,
    na_strings: Vector | None = None,
    colClasses: Vector | None = None,
    nrows: int = -1,
    skip: int = 0,
    check_names: bool = True,
    fill: bool = False,
    strip_white: bool = False,
    comment_char: str = "#",
    stringsAsFactors: bool = False,
    fileEncoding: str = "",
    encoding: str = "",
    text: Vector | None = None,
) -> List:
    if (file is None) == (text is None) or len(sep) > 1:
        raise GmmError("Give either a file or a text, and at most one character as sep.")
    content = (
        "\n".join(words(text))
        if file is None
        else _content(file, fileEncoding or encoding.replace("unknown", ""))
    )
    lines = enumerate(re.split("\r\n?|\n", content)[skip:], skip + 1)
    records = [*records_of(lines, sep, quote, comment_char)]
    names, rows = _rectangle(records, header, fill, nrows, sep)
    has_row_names = bool(rows) and len(rows[0]) > len(names)
    names = words(col_names) or names
    columns: list[Any] = [*zip(*rows, strict=True)] or [()] * len(names)
    labels = columns.pop(0) if has_row_names else None
    if len(names) != len(columns):
        raise GmmError(
            f"col.names has {count(len(names), 'name')} for {count(len(columns), 'column')}."
        )
    names = [*repaired(names)] if check_names else names
    missing = {"NA"} if na_strings is None else set(words(na_strings))
    read = [
        (
            name,
            column(
                name, [c.strip() for c in cells] if strip_white else cells, missing, dec, wanted
            ),
        )
        for name, cells, wanted in zip(names, columns, _classes(colClasses, names), strict=True)
        if wanted != "NULL"
    ]
    if row_names is not None:
        labels = words(row_names)
        if len(labels) == 1:
            by_name = {str(k + 1): k for k in range(len(read))} | {
                own: k for k, (own, _) in enumerate(read)
            }
            if labels[0] not in by_name:
                raise GmmError(f"There is no column '{labels[0]}' to take as row.names.")
            labels = words(read.pop(by_name[labels[0]])[1])
    if labels is not None and not len(set(labels)) == len(labels) == len(rows):
        cause = " The header has one field fewer than the rows, so the first column names them."
        raise GmmError(
            f"Each row needs a name of its own.{cause * has_row_names}"
            f"{_other_separator(records, sep)}"
        )
    as_factors = stringsAsFactors if as_is is None else not as_is
    items = [as_factor(item) if as_factors and item.kind == "text" else item for _, item in read]
    if len(items) == 1 and (hint := _other_separator(records, sep)):
        warn_at_line(f"The file was read as a single column.{hint}")
    return List(items, tuple(name for name, _ in read), True, rownames=labels and tuple(labels))


def _rectangle(
    records: list[tuple[int, list[str]]], header: bool | None, fill: bool, nrows: int, sep: str
) -> tuple[list[str], list[list[str]]]:
    """The names, and rows of one length."""
    if not records:
        raise GmmError("There are no lines to read.")
    first, width = (
        records[0][1],
        max(len(fields) for _, fields in records[:_LINES_THAT_SET_THE_WIDTH]),
    )
    header = len(first) == width - 1 if header is None else header
    if header and len(first) < width - 1:
        hint = _other_separator(records, sep) or " If a title stands above the header, give skip."
        raise GmmError(
            f"Line {records[0][0]} has {count(len(first), 'name')} for {width} columns.{hint}"
        )
    body = records[header:] if nrows < 0 else records[header:][:nrows]
    for number, fields in body:
        # R would carry the excess over into a new row.
        if any(fields[width:]) or (len(fields) < width and not fill):
            hint = _other_separator(records, sep) or " Give fill = TRUE, or sep." * (
                len(fields) < width
            )
            raise GmmError(
                f"Line {number} has {count(len(fields), 'field')}, but others have {width}.{hint}"
            )
    names = [name.strip() for name in first] if header else [f"V{k + 1}" for k in range(width)]
    return names, [(fields + [""] * (width - len(fields)))[:width] for _, fields in body]


def _other_separator(records: list[tuple[int, list[str]]], sep: str) -> str:
    for sign, advice in {
        ";": 'sep = ";", or use read.csv2',
        "\t": r'sep = "\t"',
        "|": 'sep = "|"',
        ",": 'sep = ","',
    }.items():
        if sign != sep and len(records[0][1]) == 1 and sign in records[0][1][0]:
            return f" Its first line holds {sign!r}: give {advice}."
    return ""


def _classes(given: Vector | None, names: list[str]) -> list[str]:
    classes = words(given, "") or [""]
    if strays := set(classes) - {"", "NULL", "character", "factor", *KINDS}:
        raise GmmError(f"colClasses cannot be {listing(strays)} here.")
    if given is None or given.rownames is None:
        return [classes[place % len(classes)] for place in range(len(names))]
    if absent := set(given.rownames) - set(names):
        raise GmmError(f"colClasses names {listing(absent)}, but the columns are {listing(names)}.")
    return [dict(zip(given.rownames, classes, strict=True)).get(name, "") for name in names]


def _delimited(sep: str, dec: str) -> Callable[..., List]:
    defaults = {
        "header": True,
        "sep": sep,
        "quote": '"',
        "dec": dec,
        "fill": True,
        "comment_char": "",
    }
    own = inspect.signature(read_table)
    reader = functools.partial(read_table, **defaults)  # type: ignore[arg-type]
    # A partial's own signature would no longer let these be given by position.
    reader.__signature__ = own.replace(  # type: ignore[attr-defined]
        parameters=[
            p.replace(default=defaults.get(p.name, p.default)) for p in own.parameters.values()
        ]
    )
    return reader


def file_exists(site: Site, file: Vector) -> Numbers:
    return Numbers(np.array([Path(name).expanduser().exists() for name in words(file)]), "logical")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "read.table": read_table,
    "read.csv": _delimited(",", "."),
    "read.csv2": _delimited(";", ","),
    "read.delim": _delimited("\t", "."),
    "read.delim2": _delimited("\t", ","),
    "file.exists": file_exists,
    "getwd": lambda site: text([str(Path.cwd())]),
}
