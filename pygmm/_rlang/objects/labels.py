"""What a label stands for, whichever way a file or a type has spelt it."""

import datetime
import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import listing, warn
from pygmm._rlang.objects.values import Factor

EXACT_BELOW = 2.0**53
_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")
_TRUTH = {"true": Decimal(1), "false": Decimal(0)}


def meaning(label: str) -> Hashable:
    """A number or an instant, if the label spells one, and otherwise the label."""
    text = label.strip()
    if _NUMERAL.fullmatch(text):
        return Decimal(text)
    if _DATE.fullmatch(text):
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            return label
    return _TRUTH.get(text.lower(), label)


def respelt(factor: Factor, known: Sequence[str]) -> Factor:
    """With each level spelt as the one `known` level that means the same, if there is just one."""
    exact = set(known)
    if exact.issuperset(factor.levels):
        return factor
    spellings: dict[Hashable, str | None] = {}
    for level in known:
        key = meaning(level)
        spellings[key] = None if key in spellings else level
    labels = [
        level if level in exact else spellings.get(meaning(level)) or level
        for level in factor.levels
    ]
    made = Factor.of_labels(factor.codes, labels, factor.kind)
    return replace(factor, codes=made.codes, levels=made.levels)


def chronological(labels: "pd.Index[Any]") -> list[Any] | None:
    """The labels sorted, if they are numbers or dates, or text such as "wave 3" or "2001Q4"."""
    items = labels.tolist()
    if not all(isinstance(item, str) for item in items):
        return None if labels.dtype == object and len(set(map(type, items))) > 1 else sorted(items)
    pieces = {item: re.split(r"(\d+)", item) for item in items}
    if len({tuple(piece[::2]) for piece in pieces.values()}) > 1 or not all(
        len(piece) == 3 or (len(piece) > 3 and len(piece[1]) == 4) for piece in pieces.values()
    ):
        return None
    return sorted(items, key=lambda item: [int(digits) for digits in pieces[item][1::2]])


def doubt_merged(what: str, identifiers: Any) -> None:
    """Floats too large to hold every whole number may have merged before they came here."""
    dtype = getattr(identifiers.dtype, "numpy_dtype", identifiers.dtype)
    if dtype.kind != "f":
        return
    bound = 2 ** (np.finfo(dtype).nmant + 1)
    values = np.abs(np.asarray(identifiers))
    if ((values >= bound) & np.isfinite(values)).any():
        warn(
            f"The labels of {what} are {dtype}, which above {bound:,} cannot tell neighbouring "
            "whole numbers apart, so some may have merged. Read them as text, or as 'Int64'."
        )


def doubt_spellings(name: str, levels: Sequence[str]) -> None:
    """Text that is blank, as Stata's missing text is, or that is one word spelt in two ways."""
    by_word: dict[str, list[str]] = {}
    for level in levels:
        word = " ".join(unicodedata.normalize("NFKC", level).split())
        # Case tells apart short codes, such as the ratings Aa and AA, but not words.
        by_word.setdefault(word.casefold() if len(word) > 3 else word, []).append(level)
    advice = f"Mend the column, or write factor({name}) if that is meant."
    if "" in by_word:
        warn(f"'{name}' is blank in some rows, which become a level and are not missing. {advice}")
    elif alike := next((same for same in by_word.values() if len(same) > 1), None):
        warn(f"'{name}' has {listing(alike)} as separate levels. {advice}")
