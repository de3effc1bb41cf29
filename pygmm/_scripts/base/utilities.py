"""Sets, functions of functions, and the progress bar."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Given, Site, call, matched
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import List, Numbers, RFunction, Vector, boxed, is_matrix, length
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.indexing import taken
from pygmm._rlang.operations.operators import unary
from pygmm._scripts.attributes import flat, has_class, with_attributes, words
from pygmm._scripts.base.arguments import builtin, classed, typed
from pygmm._scripts.console import write
from pygmm._scripts.printing import printed
from pygmm._scripts.printing.cells import default_style
from pygmm._scripts.printing.layout import parameters


def union(site: Site, x: Vector, y: Vector) -> Any:
    return builtin("unique", builtin("c", x, y))


def intersect(site: Site, x: Vector, y: Vector) -> Any:
    return builtin("unique", builtin("[", flat(x), builtin("%in%", x, y)))


def combn(site: Site, x: Vector, m: int, *, simplify: bool = True) -> Any:
    x = builtin("seq_len", x) if isinstance(x, Numbers) and length(x) == 1 else x
    check_size("The combinations", math.comb(length(x), m), m)
    chosen = [
        taken(flat(x), np.array(own, np.intp))
        for own in itertools.combinations(range(length(x)), m)
    ]
    return builtin("cbind", *chosen) if simplify else List(chosen)


def vectorize(
    site: Site,
    FUN: RFunction,
    vectorize_args: Vector | None = None,
    SIMPLIFY: bool = True,
    USE_NAMES: bool = True,
) -> Any:
    own = parameters(FUN)
    wanted = words(vectorize_args) or [name for name in own if name != DOTS]
    if strays := set(wanted) - set(own):
        raise GmmError(f"vectorize.args names {listing(strays)}, which FUN does not take.")

    def vectorized(site: Site, *values: Any) -> Any:
        places, rest = matched("FUN", own, site.tags)
        fixed = [(name, place) for name, place in places.items() if name not in wanted]
        fixed += [(site.tags[place] or "", place) for place in rest]
        more = List([boxed(values[place]) for _, place in fixed], tuple(name for name, _ in fixed))
        each = [Given(name, values[place]) for name, place in places.items() if name in wanted]
        options = {"MoreArgs": more, "SIMPLIFY": SIMPLIFY, "USE.NAMES": USE_NAMES}
        return call(BUILTINS["mapply"], FUN, more=[*each, *map(Given, options, options.values())])

    return vectorized


def filter_(site: Site, f: RFunction, x: Any) -> Any:
    kept = [boxed(call(f, item)).floats.tolist() == [1] for item in as_list(x).items]
    return builtin("[", x, np.array(kept, bool))


def negate(site: Site, f: RFunction) -> Any:
    return lambda site, *values: unary("!", boxed(f(site, *values)))


def lengths(site: Site, x: List) -> Numbers:
    return Numbers(np.array([*map(length, x.items)], float), "integer", None, x.names)


def by(site: Site, data: Any, INDICES: Any, FUN: RFunction, *more: Given) -> Any:
    """For one factor."""
    name = (getattr(INDICES, "names", None) or [typed(site, "INDICES", 1)])[0]
    if is_matrix(data) or (isinstance(INDICES, List) and len(INDICES) != 1):
        raise GmmError("by() of a matrix, or by several factors, is not supported.")
    groups = builtin("split", data, INDICES)
    results = List([boxed(call(FUN, part, more=more)) for part in groups.items], groups.names)

    def shown() -> str:
        parts = (
            f"{name}: {k}\n{printed(x)}" for k, x in zip(groups.names, results.items, strict=True)
        )
        return f"{'-' * (3 * default_style().width // 4)} \n".join(parts)

    return classed(results, "by", shown)


def progress_bar(site: Site, min: float = 0, max: float = 1, *, style: int = 1) -> Any:
    """R's third style, with the percentage."""
    if style != 3:
        raise GmmError("A progress bar of another style than 3 is not supported.")
    width, last = default_style().width - 10, [""]

    def update(site: Site, value: float) -> None:
        share = (value - min) / (max - min)
        line = f"\r  |{'=' * round(width * share):{width}}| {round(100 * share):3}%"
        if 0 <= share <= 1 and line != last[0]:
            write("\r  |" + " " * (width + 6) + line)
            last[0] = line

    update(site, 0)
    return with_attributes(List([update], ("up",)), class_=("txtProgressBar",))


def set_progress_bar(site: Site, pb: List, value: float) -> None:
    pb.items[0](site, value)


def close(site: Site, con: Any) -> None:
    if not has_class(con, "txtProgressBar"):
        raise GmmError("close() of anything but a progress bar is not supported.")
    write("\n")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "union": union,
    "combn": combn,
    "intersect": intersect,
    "Vectorize": vectorize,
    "Filter": filter_,
    "Negate": negate,
    "lengths": lengths,
    "by": by,
    "txtProgressBar": progress_bar,
    "setTxtProgressBar": set_progress_bar,
    "close": close,
}
