"""The names of elements, rows and columns: found, taken, numbered and repaired."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from pygmm._typing import Indices, Names

NOWHERE = -1
_FEW = 8  # So many names are found sooner by searching than by building a table.
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|next|break|in|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA(_integer_|_real_|_character_|_complex_)?"
)


def first_places(wanted: Sequence[str], names: Names) -> list[int]:
    """Where each of `wanted` first is among `names`, or `NOWHERE`. No name is ""."""
    if len(wanted) <= _FEW:
        return [names.index(name) if name and name in names else NOWHERE for name in wanted]
    first = dict(zip(reversed(names), range(len(names) - 1, -1, -1), strict=True)) | {"": NOWHERE}
    return [first.get(name, NOWHERE) for name in wanted]


def as_slice(places: Indices) -> slice | None:
    """The places as a slice, if they are a run."""
    is_run = len(places) and places[0] >= 0 and places[-1] - places[0] == len(places) - 1
    if is_run and (len(places) == 1 or (places[1:] > places[:-1]).all()):
        return slice(int(places[0]), int(places[-1]) + 1)
    return None


def names_at(names: Names, places: Indices, absent: str = "<NA>") -> Names:
    if (run := as_slice(places)) is not None:
        return names[run]
    return tuple([names[place] if place >= 0 else absent for place in places.tolist()])


@functools.lru_cache(maxsize=4)
def row_numbers(rows: int) -> Names:
    """The names of a data frame's rows, if it has no others."""
    return tuple(map(str, range(1, rows + 1)))


def rows_at(names: Names | None, rows: int, places: Indices) -> Names | None:
    """The names of the rows taken from a data frame. These never repeat."""
    taken = names_at(names or row_numbers(rows), places, "NA")
    is_rising = len(places) and places[0] >= 0 and (np.diff(places) > 0).all()
    return (taken if is_rising else made_unique(taken)) or None


def made_unique(names: Sequence[str], separator: str = ".") -> Names:
    """R's make.unique: a repeated name gets the first of .1, .2, ... that is free."""
    used = set(names)
    if len(used) == len(names):
        return tuple(names)
    counts: dict[str, int] = {}
    unique = []
    for name in names:
        new = name
        while name in counts and new in used:
            counts[name] += 1
            new = f"{name}{separator}{counts[name]}"
        counts.setdefault(name, 0)
        used.add(new)
        unique.append(new)
    return tuple(unique)


def repaired(names: Sequence[str]) -> Names:
    """R's make.names(unique = TRUE), under which a valid name is the last to get a suffix."""
    valid = [syntactic(name) for name in names]
    order = sorted(range(len(names)), key=lambda place: valid[place] != names[place])
    unique = dict(zip(order, made_unique([valid[place] for place in order]), strict=True))
    return tuple(unique[place] for place in range(len(names)))


def syntactic(name: str) -> str:
    """R's make.names: letters, digits, dots and underscores, from a letter or a dot."""
    start = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
    name = start + re.sub(r"[^\w.]", ".", name)
    return f"{name}." if _RESERVED.fullmatch(name) else name
