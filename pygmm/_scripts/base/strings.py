"""Functions of text. R's regular expressions are, as scripts use them, Python's."""

import re
import string
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.names import repaired, syntactic
from pygmm._rlang.objects.values import NA_REAL, List, Numbers, Vector, text
from pygmm._scripts.attributes import flat, text_like, words
from pygmm._scripts.base.arguments import builtin

_CLASSES = {
    "alpha": "a-zA-ZÀ-ÖØ-öø-ɏ",
    "alnum": "0-9a-zA-ZÀ-ÖØ-öø-ɏ",
    "digit": "0-9",
    "upper": "A-ZÀ-ÖØ-Þ",
    "lower": "a-zß-öø-ÿ",
    "space": r"\s",
    "blank": r" \t",
    "punct": re.escape(string.punctuation),
}


def _each(x: Vector, change: Callable[[str], str]) -> Any:
    return text_like(x, [None if word is None else change(word) for word in words(x, None)])


def _in_step(*parts: list[Any]) -> list[tuple[Any, ...]]:
    size = max(map(len, parts)) if all(parts) else 0
    return [tuple(part[place % len(part)] for part in parts) for place in range(size)]


def _pattern(pattern: str, ignore_case: bool, fixed: bool) -> re.Pattern[str]:
    translated = re.sub(r"\[:(\w+):\]", lambda match: _CLASSES.get(match[1], match[0]), pattern)
    try:
        return re.compile(
            re.escape(pattern) if fixed else re.sub(r"\\[<>]", r"\\b", translated),
            re.I * ignore_case | re.S,
        )
    except re.error as error:
        raise GmmError(f"'{pattern}' is not a regular expression: {error}.") from None


def grepl(
    site: Site,
    pattern: str,
    x: Vector,
    ignore_case: bool = False,
    perl: bool = False,
    fixed: bool = False,
) -> Numbers:
    search = _pattern(pattern, ignore_case, fixed).search
    return Numbers(
        np.array([w is not None and bool(search(w)) for w in words(x, None)], bool), "logical"
    )


def grep(
    site: Site,
    pattern: str,
    x: Vector,
    ignore_case: bool = False,
    perl: bool = False,
    value: bool = False,
    fixed: bool = False,
    *,
    invert: bool = False,
) -> Any:
    found = (grepl(site, pattern, x, ignore_case, perl, fixed).array != invert) & ~flat(x).missing()
    places = Numbers(np.flatnonzero(found) + 1.0, "integer")
    return builtin("[", _each(flat(x), str), places) if value else places


def _substitution(times: int) -> Callable[..., Any]:
    def substitute(
        site: Site,
        pattern: str,
        replacement: str,
        x: Vector,
        ignore_case: bool = False,
        perl: bool = False,
        fixed: bool = False,
    ) -> Any:
        def expanded(match: re.Match[str]) -> str:
            def group(escape: re.Match[str]) -> str:
                if not escape[2].isdigit():
                    return escape[2]
                found = match[int(escape[2])] or ""
                return found.upper() if escape[1] == "U" else found.lower() if escape[1] else found

            return replacement if fixed else re.sub(r"(?:\\([UL]))?\\(.)", group, replacement)

        compiled = _pattern(pattern, ignore_case, fixed)
        return _each(x, lambda word: compiled.sub(expanded, word, times))

    return substitute


def strsplit(site: Site, x: Vector, split: str, fixed: bool = False, perl: bool = False) -> List:
    def pieces(word: str | None) -> list[str | None]:
        if word is None or not split:
            return [None] if word is None else [*word]
        compiled = _pattern(split, False, fixed)
        found: list[Any] = compiled.split(word)[:: compiled.groups + 1]
        return found if found[-1] else found[:-1]

    return List([text_like(None, pieces(word)) for word in words(x, None)], x.rownames)


def nchar(site: Site, x: Vector) -> Numbers:
    sizes = [
        NA_REAL if w is None else len(w) for w in words(x, "NA" if x.kind == "logical" else None)
    ]
    return Numbers(np.array(sizes, float), "integer", None, flat(x).rownames)


def substring(site: Site, text: Vector, first: Numbers, last: Numbers | None = None) -> Any:
    ends = [None] if last is None else np.maximum(last.floats, 0).astype(int).tolist()
    triples = _in_step(words(text, None), np.maximum(first.floats, 1).astype(int).tolist(), ends)
    like = text if len(triples) == len(words(text)) else None
    return text_like(like, [word and word[start - 1 : end] for word, start, end in triples])


def substr(site: Site, x: Vector, start: Numbers, stop: Numbers) -> Any:
    start, stop = (Numbers(np.resize(ends.floats, len(words(x)))) for ends in (start, stop))
    return substring(site, x, start, stop)


def trimws(site: Site, x: Vector, which: str = "both") -> Any:
    strips = {"both": str.strip, "left": str.lstrip, "right": str.rstrip}
    return _each(x, lambda word: strips[choice("which", which, tuple(strips))](word, " \t\r\n"))


def strrep(site: Site, x: Vector, times: Numbers) -> Any:
    pairs = _in_step(words(x, None), times.floats.astype(int).tolist())
    return text_like(None, [word and word * number for word, number in pairs])


def _of_each(change: Callable[[str], str]) -> Callable[..., Any]:
    def changed(site: Site, x: Vector) -> Any:
        return _each(x, change)

    return changed


def _at_end(test: Callable[[str, str], bool]) -> Callable[..., Numbers]:
    def tested(site: Site, x: Vector, affix: Vector) -> Numbers:
        pairs = _in_step(words(x, None), words(affix, None))
        return Numbers(
            np.array([NA_REAL if None in pair else test(*pair) for pair in pairs], float), "logical"
        )

    return tested


def to_string(site: Site, x: Any, *, collapse: str = ", ") -> Any:
    return text([collapse.join(words(x))])


def make_names(site: Site, names: Vector, unique: bool = False) -> Any:
    return text(repaired(words(names)) if unique else [*map(syntactic, words(names))])


def file_path(site: Site, *parts: Vector) -> Any:
    return builtin("paste", *parts, sep="/")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "grepl": grepl,
    "grep": grep,
    "sub": _substitution(1),
    "gsub": _substitution(0),
    "strsplit": strsplit,
    "nchar": nchar,
    "substr": substr,
    "substring": substring,
    "trimws": trimws,
    "strrep": strrep,
    "toupper": _of_each(str.upper),
    "tolower": _of_each(str.lower),
    "sQuote": _of_each("\u2018{}\u2019".format),
    "dQuote": _of_each("\u201c{}\u201d".format),
    "startsWith": _at_end(str.startswith),
    "endsWith": _at_end(str.endswith),
    "toString": to_string,
    "make.names": make_names,
    "file.path": file_path,
}
