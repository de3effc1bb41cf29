"""Sets, functions of functions, and the clock."""

import datetime
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pygmm._errors import GmmError, listing
from pygmm._rargs import choice
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Given, Site, call, matched
from pygmm._rlang.limits import check_size
from pygmm._rlang.objects.values import List, Numbers, RFunction, Vector, boxed, length, text
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.indexing import taken
from pygmm._rlang.operations.operators import unary
from pygmm._scripts.attributes import flat, r_value, with_attributes, words
from pygmm._scripts.base.arguments import builtin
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


def sys_time(site: Site) -> Any:
    """Seconds, of which a difference prints as a span of time."""
    return with_attributes(
        r_value(datetime.datetime.now().timestamp()), class_=("POSIXct", "POSIXt")
    )


def difftime(site: Site, time1: Numbers, time2: Numbers, *, units: str = "secs") -> Any:
    seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400}
    unit = choice("units", units, tuple(seconds))
    span = Numbers((time1.floats - time2.floats) / seconds[unit])
    return with_attributes(span, class_=("difftime",), units=text([unit]))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "union": union,
    "combn": combn,
    "flush.console": lambda site: None,
    "intersect": intersect,
    "Vectorize": vectorize,
    "Filter": filter_,
    "Negate": negate,
    "lengths": lengths,
    "Sys.time": sys_time,
    "difftime": difftime,
}
