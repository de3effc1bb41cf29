"""str(): the structure of a value, a line for each of its parts."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pygmm._rlang.functions.calling import Site
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.values import Factor, List, Numbers, boxed, length, text
from pygmm._rlang.operations.indexing import taken
from pygmm._rtext.literals import literal
from pygmm._rtext.numbers import signif
from pygmm._scripts.attributes import attribute, flat, has_class, r_value, shape
from pygmm._scripts.console import write
from pygmm._scripts.printing.cells import cells, default_style, one_by_one, padded
from pygmm._scripts.printing.layout import parameters

_TYPES = {"double": "num", "integer": "int", "logical": "logi", "complex": "cplx", "text": "chr"}
_HOW_MANY = {"double": 5, "integer": 10, "logical": 6, "complex": 3, "text": 4, "dates": 4}
_DIGITS = 3


def structure(site: Site, object_: Any, *, give_attr: bool = True) -> None:
    shown = _lines(object_, " ", give_attr, is_top=True)
    write("".join(f"{line}\n" for line in shown))


def _lines(
    value: Any, indent: str, give_attr: bool, *, is_top: bool = False, is_column: bool = False
) -> Iterator[str]:
    x, more = boxed(value), {}

    def part(lead: str, item: Any, is_column: bool = False) -> Iterator[str]:
        first, *rest = _lines(item, f"{indent} ..", give_attr, is_column=is_column)
        yield from (f"{indent}{lead}{first}", *rest)

    if isinstance(x, List):
        plural = "s" * (len(x) != 1) + ":" * bool(len(x))
        if x.is_frame:
            yield f"'data.frame':\t{x.height} obs. of  {len(x)} variable{plural}"
        else:
            yield f"List of {len(x)}" if len(x) else " list()"
        for name, item in zip(padded([*(x.names or [""] * len(x))], False), x.items, strict=True):
            yield from part(f"$ {name}:", item, x.is_frame)
        more = {"class": classes} if (classes := getattr(x, "classes", ())) else {}
    elif isinstance(x, (Numbers, Factor)):
        yield _of_vector(x, is_top, is_column)
        margins = [x.rownames, x.names][: len(shape(x))]
        if any(margins) and (len(margins) == 2 or has_class(x, "table")):
            more = {
                "dimnames": List([text(m) if m else None for m in margins], attribute(x, "margins"))
            }
        elif x.rownames:
            more = {"names": x.rownames}
    else:
        yield " NULL" if x is None else f"function ({', '.join(parameters(x))})  "
    hidden = ("margins", "tsp", *(() if isinstance(x, List) else ("class",)))
    for name, item in (
        {**more, **(getattr(x, "attributes", None) or {})} if give_attr else {}
    ).items():
        if name not in hidden:
            yield from part(
                f'- attr(*, "{name}")=', text(item) if type(item) is tuple else r_value(item)
            )


def _of_vector(x: Any, is_top: bool, is_column: bool) -> str:
    size, extents = length(x), ", ".join(f"1:{n}" if n else "0 " for n in shape(x))
    if x.kind in ("factor", "ordered"):
        return f" {_levels(x)}: {_first(codes_of_factor(x), _HOW_MANY['integer'])}"
    kind, is_vector = _TYPES.get(x.kind, "Date"), len(shape(x)) == 1
    if not size and is_vector:
        return f" {kind} " if is_column else f" {kind}(0) "
    head = f" {kind} " + (
        "" if is_column and is_vector else "" if shape(x) == (1,) else f"[{extents}]"
    )
    head = head.rstrip() if shape(x) == (1,) and not is_column else head
    if has_class(x, "table"):
        head = f" 'table' {kind} [{extents}{'(1d)' * is_vector}]"
    elif times := attribute(x, "tsp"):
        ends = one_by_one(Numbers(np.array(times[:2])), default_style().but(digits=_DIGITS))
        head = f" Time-Series {'' if is_column else f'[{extents}]'} from {ends[0]} to {ends[1]}:"
    elif x.rownames and is_vector:
        head = f" Named{head}"
    x, most = flat(x), _HOW_MANY[x.kind]
    if x.kind == "double" and all(map(_is_short, x.floats[:10].tolist())):
        most *= 2
    if x.kind == "text" and is_top:
        widths = np.cumsum([len(cell) + 1 for cell in cells(x, default_style())[:80]])
        most = max(1, int((widths < default_style().width - len(head) - 4).sum()))
    return f"{head} {_first(x, most)}"


def _is_short(value: float) -> bool:
    return bool(
        not value
        or np.isnan(value)
        or (1e-10 < abs(value) < 1e10 and np.isclose(value, signif(value, _DIGITS), 1e-15, 0))
    )


def _first(x: Any, most: int) -> str:
    first, style = taken(x, np.arange(min(most, len(x)))), default_style().but(digits=_DIGITS)
    shown = cells(first, style)
    if x.kind == "double":
        shown = [_without_trailing_zeros(cell) for cell in shown]
    return " ".join(shown + ["..."] * (len(x) > most))


def _without_trailing_zeros(cell: str) -> str:
    return cell.rstrip("0").rstrip(".") if "." in cell and "e" not in cell else cell


def _levels(x: Factor) -> str:
    """As many levels as it takes to pass 13 characters, with their quotes."""
    total, between = len(x.levels), "<" if x.kind == "ordered" else ","
    widths = np.cumsum([3 + len(level) for level in x.levels])
    shown = [literal(level) for level in x.levels[: int((widths <= 13).sum()) + 1]]
    listed = between.join(shown + [".."] * (len(shown) < total))
    name = "Ord.factor" if x.kind == "ordered" else "Factor"
    return f"{name} w/ {total} level{'s' * (total != 1)} {listed}".rstrip()


FUNCTIONS: dict[str, Callable[..., Any]] = {"str": structure}
