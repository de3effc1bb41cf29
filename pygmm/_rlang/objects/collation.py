"""The order in which R sorts text in an English locale, whatever the locale is here."""

import functools
import unicodedata

_SIGNS = "\t\n\r _-\u2013\u2014,;:!?.'\u2018\u2019\"\u201c\u201d()[]{}§@*/\\&#%`^°+±÷×<=>|~≤≥¢$£¥€"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
# Letters that sort as accented ones although Unicode does not decompose them.
_VARIANTS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d"}


def collation_key(text: str) -> tuple[list[int], list[int], list[bool]]:
    """Letters decide first, then accents, then case: Unicode Technical Standard 10."""
    letters: list[int] = []
    accents: list[int] = []
    capitals = []
    for character in unicodedata.normalize("NFKD", text):
        weights, accent = _weights(character)
        letters += weights
        accents += accent
        capitals.append(character.isupper())
    return letters, accents, capitals


@functools.cache
def _weights(character: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if unicodedata.combining(character):
        return (), (_ACCENTS.find(character) + 1 or ord(character),)
    if character in _SIGNS:
        return (_SIGNS.index(character),), (0,)
    lower = character.lower()
    if lower in _VARIANTS:
        weights = tuple(_weights(letter)[0][0] for letter in _VARIANTS[lower])
        return weights, (0, _ACCENTS.index("\u0338") + 1)
    after_signs = len(_SIGNS) + (0x110000 if character.isalnum() else 0)
    return (after_signs + ord(lower[0]),), (0,)
