"""Functions that build data frames: from columns, side by side, and one above another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._rlang.functions.calling import DOTS, Given, Refused, Site, single_number
from pygmm._rlang.functions.vectors import combine, items_of
from pygmm._rlang.objects.levels import as_factor, as_text, strings
from pygmm._rlang.objects.names import made_unique, repaired, row_numbers
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Vector,
    frame_of,
    is_frame,
    is_matrix,
    length,
)
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.indexing import is_text, places, taken
from pygmm._rlang.operations.operators import as_vector
from pygmm._rlang.parsing.syntax import Name, deparse
from pygmm._typing import Names


def labelled_arguments(site: Site, parts: Sequence[Given], level: int) -> list[Given]:
    """The arguments that are not NULL, labelled as under R's deparse.level.

    One without a name gets that of its variable at level 1, and any text at level 2.
    """
    typed = [argument.value for argument in site.call.arguments if not argument.name]
    if Name(DOTS) in typed or len(typed) != sum(not part.name for part in parts):
        typed = []
    nodes, given = iter(typed), []
    for name, value in parts:
        node = None if name else next(nodes, None)
        if isinstance(node, Name) and level:
            name = node.name
        elif node and level == 2:
            name = deparse(node)
        given.append(Given(name, value))
    return [part for part in given if part.value is not None]


def data_frame(
    site: Site,
    *parts: Given,
    row_names: Any = ...,
    check_rows: Refused = None,
    check_names: bool = True,
    fix_empty_names: Refused = None,
    stringsAsFactors: bool = False,
) -> List:
    tags = [part.name for part in parts if part.value is not None]
    given = labelled_arguments(site, parts, 2)
    columns: list[Given] = []
    for tag, (label, value) in zip(tags, given, strict=True):
        columns += _columns(tag, label or f"V{len(columns) + 1}", value, stringsAsFactors)
    rows = max((len(column) for _, column in columns), default=0)
    if any(len(c) != rows and (not len(c) or rows % len(c)) for _, c in columns):
        raise GmmError(f"The lengths differ: {listing(len(column) for _, column in columns)}.")
    items = [c if len(c) == rows else taken(c, np.arange(rows) % len(c)) for _, c in columns]
    names = tuple(str(name) for name, _ in columns)
    frame = List([replace(item, rownames=None) for item in items], names, True)
    if row_names is ...:
        frame.rownames = _first_row_names([value for _, value in given], rows)
    elif row_names is not None:
        frame = _with_row_names(frame, as_vector(row_names))
    return replace(frame, names=repaired(frame.names or ())) if check_names else frame


def _columns(tag: str | None, label: str, value: Any, as_factors: bool) -> list[Given]:
    """The columns that one argument brings."""
    if is_matrix(value) or isinstance(value, List):
        items = frame_of(value).items if is_matrix(value) else value.items
        own = value.names or [""] * len(items)
        labels = [
            (f"{tag}.{name or place}" if tag else name or str(place))
            if len(items) > 1
            else name or label
            for place, name in enumerate(own, 1)
        ]
    else:
        items, labels = [value], [label]
    as_factors = as_factors and not is_frame(value)
    vectors = [as_factor(x) if as_factors and is_text(x) else as_vector(x) for x in items]
    return [*map(Given, labels, vectors)]


def _first_row_names(values: Sequence[Any], rows: int) -> Names | None:
    """Those of the first argument that has a name for each row, and none twice."""
    for value in values:
        if isinstance(value, List) and not value.is_frame:
            names = _first_row_names(value.items, rows)
        else:
            names = value.rownames
        if (
            names
            and any(names)
            and len(names) == rows == len(names if is_matrix(value) else {*names})
        ):
            return made_unique(names)
    return None


def _with_row_names(frame: List, given: Vector) -> List:
    """`given` holds the names, or says which column does."""
    if length(given) == 1 != frame.height and frame.items:
        (place,) = places(given, len(frame), frame.names).tolist()
        others = taken(frame, np.delete(np.arange(len(frame)), place))
        frame, given = List(others.items, others.names, True), frame.items[place]
    names = strings(given)
    if (frame.items and len(names) != frame.height) or len({*names, None}) <= len(names):
        raise GmmError("row.names needs one name for each row, none missing and none twice.")
    return replace(frame, rownames=tuple(map(str, names)) or None)


def as_data_frame(
    site: Site, x: Any, row_names: Vector | None = None, *, stringsAsFactors: bool = False
) -> List:
    if is_frame(x):
        frame: List = x
    elif is_matrix(x):
        frame = frame_of(x)
        frame.items = [as_factor(c) if stringsAsFactors and is_text(c) else c for c in frame.items]
    else:
        is_list = isinstance(x, List)
        parts = items_of(x) if is_list else [Given(None, x)]
        frame = data_frame(site, *parts, check_names=is_list, stringsAsFactors=stringsAsFactors)
    return frame if row_names is None else _with_row_names(frame, row_names)


def _without_options(parts: Sequence[Given], *names: str) -> tuple[list[Given], dict[str, Any]]:
    """What cbind and rbind pass on to their methods for data frames, apart from the rest."""
    options = {name: value for name, value in parts if name in names}
    return [part for part in parts if part.name not in names], options


def side_by_side(site: Site, parts: Sequence[Given]) -> List:
    """cbind of data frames, which leaves names as they are."""
    parts, options = _without_options(parts, "stringsAsFactors", "row.names")
    as_factors = "stringsAsFactors" in options and bool(single_number(options["stringsAsFactors"]))
    row_names = options.get("row.names", ...)
    return data_frame(
        site, *parts, row_names=row_names, check_names=False, stringsAsFactors=as_factors
    )


def stacked(site: Site, parts: Sequence[Given]) -> List:
    """rbind of data frames, matched by their columns' names, and of lists and vectors as rows."""
    parts, options = _without_options(parts, "make.row.names", "stringsAsFactors", "factor.exclude")
    keeps_names = "make.row.names" not in options or single_number(options.pop("make.row.names"))
    if options.keys() - {"stringsAsFactors"} or any(map(single_number, options.values())):
        raise GmmError(f"rbind() cannot take {listing(options)} here.")
    frames = [value for _, value in parts if is_frame(value) and value.items]
    given = [part for part in parts if length(part.value)]
    if not frames:
        if given:
            raise GmmError(
                "rbind() cannot tell the columns: begin with NULL, or with named columns."
            )
        return List([], (), True)
    names = frames[0].names
    blocks = [_as_rows(value, names) for _, value in given]
    columns = [_joined(site, column) for column in zip(*(b.items for b in blocks), strict=True)]
    rownames = _stacked_names([tag for tag, _ in given], blocks) if keeps_names else None
    return List(columns, names, True, rownames=rownames)


def _as_rows(value: Any, names: Names) -> List:
    """The columns `names` of `value`, in this order."""
    if is_matrix(value):
        value = frame_of(value)
    own = value.names if isinstance(value, List) else None
    items = [as_vector(item) for item in as_list(value).items]
    if length(value) == 1 and not isinstance(value, List):
        items *= len(names)
    if len(items) != len(names) or (own and set(own) != set(names)):
        raise GmmError("rbind() joins a data frame only to rows with the same columns.")
    items = [items[own.index(name)] for name in names] if own and own != names else items
    if len({len(item) for item in items}) > 1:
        raise GmmError("The items of a list that rbind() adds must be equally long.")
    return List(items, names, is_frame(value), rownames=value.rownames if is_frame(value) else None)


def _joined(site: Site, parts: Sequence[Vector]) -> Any:
    """One column. It stays a factor if it begins as one, and gains the levels that it needs."""
    parts = [part for part in parts if len(part)] or parts[:1]
    first = parts[0]
    if any(is_matrix(part) for part in parts):
        raise GmmError("rbind() cannot join data frames in which a column is a matrix.")
    texts = [as_text(part) if isinstance(part, Factor) else part for part in parts]
    joined = combine(site, *(Given(None, part) for part in texts), use_names=False)
    return replace(joined, kind=first.kind) if isinstance(first, Factor) else joined


def _stacked_names(tags: Sequence[str | None], blocks: Sequence[List]) -> Names | None:
    """Numbered rows are numbered on, until the first that has another name."""
    if not any(tags) and not any(block.rownames for block in blocks):
        return None
    names: list[str] = []
    is_numbered = True
    for tag, block in zip(tags, blocks, strict=True):
        own = block.rownames or row_numbers(block.height)
        is_numbered = is_numbered and not tag and own == row_numbers(block.height)
        if is_numbered or not (tag or block.is_frame):
            own = tuple(str(len(names) + k) for k in range(1, block.height + 1))
        names += [tag] if tag and block.height == 1 else [f"{tag}.{n}" if tag else n for n in own]
    return None if is_numbered else made_unique(names, "")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "data.frame": data_frame,
    "as.data.frame": as_data_frame,
}
