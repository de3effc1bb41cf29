"""Building, searching and converting vectors, and questions about any value."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace

from pygmm._rlang.functions.kinds import QUESTIONS
from pygmm._rlang.objects.values import is_frame, numbers
from pygmm._rlang.parsing import syntax
from pygmm._rlang.translation import operators
from pygmm._rlang.translation.calls.context import Context, Rules, flag, keeping
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Untranslatable,
    Written,
    dtype_of,
    either,
    listed,
    plus,
    widest,
)

_ONE = Code("1", [], "int")


def concatenated(parts: Sequence[Code]) -> str:
    cells = [part.flat for part in parts]
    if not any(part.ndim for part in cells):
        return f"np.array({listed(cells)})"
    if len(cells) == 2 and not cells[1].ndim:
        return f"np.append({cells[0]}, {cells[1]})"
    steady = all(part.size.startswith("len") for part in cells)
    return f"np.{'concatenate' if steady else 'hstack'}({listed(cells)})"


def combine(context: Context, *parts: Code, use_names: Code | None = None) -> Written:
    given = [part for part in parts if part.dtype != "none"]
    if not given:
        return "None"
    if any(part.dtype in ("list", "dict", "frame") for part in given):
        if context.result.last.names:
            raise Untranslatable("c() of named lists")
        lists = [f"{part}" if part.dtype == "list" else f"list({part.vector})" for part in given]
        return Draft(" + ".join(lists), None, "list", frozenset().union(*(p.views for p in given)))
    if len(given) == 1 and not given[0].may_be_null:
        return given[0].flat
    if all(part.dtype == "text" and not part.ndim for part in given):
        return Draft(f"np.array({listed(given)})", dtype="text")
    given = [
        part if not part.may_be_null or part.ndim else replace(part, seen=[numbers([])])
        for part in given
    ]
    return Draft(concatenated(given), 1, widest(given))


def append(context: Context, x: Code, values: Code, after: Code | None = None) -> Written:
    if after is None:
        return combine(context, x, values)
    return Draft(f"np.insert({x.flat.floats}, {after.integer}, {values.flat})", 1)


def filled(shape: str, value: Code, ndim: int) -> Draft:
    if value.literal in (0, 1) and not value.is_logical:
        return Draft(f"np.{'ones' if value.literal else 'zeros'}({shape})", ndim, "float")
    return Draft(f"np.full({shape}, {value.array})", ndim, value.array.dtype)


def rep(
    context: Context,
    x: Code,
    times: Code | None = None,
    length_out: Code | None = None,
    each: Code | None = None,
) -> Written:
    if not x.ndim and (length_out or not (times and each)):
        return filled((length_out or times or each or _ONE).integer.text, x, 1)
    text = x.vector if each is None else f"np.repeat({x.flat}, {each.integer})"
    if length_out is not None:
        text = f"np.resize({text}, {length_out.integer})"
    elif times is not None:
        text = f"np.{'repeat' if times.ndim else 'tile'}({text}, {times.integer})"
    return keeping(x, text, 1, is_view=text == x.vector)


def seq(
    context: Context,
    from_: Code | None = None,
    to: Code | None = None,
    by: Code | None = None,
    length_out: Code | None = None,
    along_with: Code | None = None,
) -> Written:
    size = (
        along_with.size
        if along_with
        else length_out
        and (
            length_out.integer.text
            if operators.is_whole(length_out)
            else f"int(np.ceil({length_out}))"
        )
    )
    start = from_ or Code("1", [numbers(1)] * len(context.seen), "int")
    if size is None and by is None:
        if to is None and start.ndim:
            return seq_along(context, start)
        return operators.sequence(
            *(start, to) if to else (Code("1", [numbers(1)] * len(start.seen), "int"), start)
        )
    if size is None:
        assert to is not None and by is not None
        if widest([start, to, by]) == "int" and by.literal:
            return Draft(
                f"np.arange({start}, {plus(to.text, 1 if by.literal > 0 else -1)}, {by})", 1, "int"
            )
        size = f"int(({to} - {start}) / {by} + 1e-10) + 1"
    elif to is not None and from_ is not None:
        return Draft(f"np.linspace({from_}, {to}, {size})", 1)
    elif to is not None:
        raise Untranslatable("seq() without from")
    return Draft(
        f"{start} + {f'{by} * ' if by else ''}np.arange({size})", 1, widest([start, by or _ONE])
    )


def seq_along(context: Context, along_with: Code) -> Written:
    return Draft(f"np.arange(1, {plus(length(context, along_with).text, 1)})", 1, "int")


def length(context: Context, x: Code) -> Draft:
    return Draft(x.width if is_frame(x.last) else x.size if x.values else "0", dtype="int")


def _rows(x: Code, part: str) -> Written:
    if x.dtype in ("frame", "list"):
        return Draft(f"{x}{'.iloc' * (x.dtype == 'frame')}[{part}]", None, x.dtype, x.views)
    return keeping(
        x,
        f"{x if x.has_rows else x.matrix}[{part}]",
        max(x.ndim, 1) if x.has_rows else 2,
        is_view=True,
    )


def head(context: Context, x: Code, n: Code | None = None) -> Written:
    return _rows(x, f":{n.integer if n else 6}")


def tail(context: Context, x: Code, n: Code | None = None) -> Written:
    if n is None or (type(n.literal) is int and n.literal):
        return _rows(x, f"{-6 if n is None else -n.literal}:")
    return _rows(x, f"(-{n.integer} or {x.height}):")  # [-0:] would be all


def rev(context: Context, x: Code) -> Written:
    return _rows(x if x.dtype == "list" else x.flat, "::-1") if x.ndim else x


def diff(
    context: Context, x: Code, lag: Code | None = None, differences: Code | None = None
) -> Written:
    x = x.number
    if lag is None or lag.literal == 1:
        options = (f", n={differences.integer}" if differences else "") + ", axis=0" * (x.ndim == 2)
        return keeping(x, f"np.diff({x}{options})", x.ndim)
    if differences is not None and differences.literal != 1:
        raise Untranslatable("diff() with both lag and differences")
    return keeping(x, f"{x}[{lag.integer}:] - {x}[:-{lag.integer}]", x.ndim)


def filter_(context: Context, x: Code, filter: Code, method: Code | None = None) -> Written:
    if method is None or not "recursive".startswith(method.fixed[0]):
        raise Untranslatable("filter() by convolution")
    weights = f"np.append(1, -{filter})" if filter.ndim else f"[1, -{filter}]"
    return f"signal.lfilter([1], {weights}, {x.number})"


def ifelse(context: Context, test: Code, yes: Code, no: Code) -> Written:
    test, yes, no = test.array, yes.array, no.array
    _, a, b = operators.broadcast(test, yes, no, shape_of=test)
    text = f"np.where({test}, {a}, {b})" if test.ndim else f"{a} if {test} else {b}"
    return Draft(text, dtype=widest([yes, no]) if test.ndim else either(yes.dtype, no.dtype))


def replace_(context: Context, x: Code, list_: Code, values: Code) -> Written:
    if values.ndim or (x.ndim != list_.ndim and list_.is_logical):
        raise Untranslatable("replace() by several values")
    chosen = (
        f"{list_}" if list_.is_logical else f"np.isin(np.arange({x.size}), {plus(list_.text, -1)})"
    )
    return Draft(f"np.where({chosen}, {values}, {x.array})", dtype=widest([x, values]))


def order(context: Context, *keys: Code, decreasing: Code | None = None) -> Written:
    signed = [f"-{key.flat.number}" if flag(decreasing) else f"{key.flat}" for key in keys]
    text = (
        f'np.argsort({signed[0]}, kind="stable")'
        if len(keys) == 1
        else f"np.lexsort({listed(signed[::-1])})"
    )
    return Draft(f"{text} + 1", 1, "int")


def sort(context: Context, x: Code, decreasing: Code | None = None) -> Written:
    return keeping(x, f"np.sort({x.vector}){'[::-1]' * flag(decreasing)}", 1)


def is_na(context: Context, x: Code) -> Written:
    return f"pd.isna({x})" if x.dtype in ("text", "factor") else f"np.isnan({x.array})"


def complete_cases(context: Context, *parts: Code) -> str:
    def complete(x: Code) -> str:
        if x.dtype == "frame":
            return f"{x}.notna().all(axis=1).to_numpy()"
        return f"~{is_na(context, x)}{'.any(axis=1)' * (x.ndim == 2)}"

    return " & ".join(map(complete, parts))


def _zeros(context: Context, length: Code | None = None, mode: Code | None = None) -> Written:
    size = length.integer.text if length else "0"
    if mode is not None and mode.fixed == ["list"]:
        return Draft(f"[None] * ({size})", dtype="list")
    dtype = dtype_of(context.seen)
    return Draft(f"np.zeros({size}{'' if dtype == 'float' else f', {dtype}'})", 1)


def as_numeric(context: Context, x: Code) -> Written:
    if x.dtype in ("list", "dict"):
        return Draft(
            f"np.array({x if x.dtype == 'list' else f'list({x}.values())'}, dtype=float)", 1
        )
    return x.flat.cast("float") if x.dtype in ("bool", "text") else x.flat


def as_vector(context: Context, x: Code, mode: Code | None = None) -> Written:
    if mode is not None and mode.fixed != ["any"]:
        return as_numeric(context, x)
    return x if x.dtype in ("list", "dict", "text") else x.flat


def as_matrix(context: Context, x: Code | None = None, frame: Code | None = None) -> Written:
    given = x or frame
    assert given is not None
    names = given.last.names if given.dtype == "frame" else ()
    if any(syntax.String(name) in context.writer.variables.parts for name in names):
        # Names are about to become positions, so the order of the columns is made sure of.
        given = given if given.given is None else given.becoming(f"{given}[{json.dumps(names)}]")
    return given.array


def _extent(which: str) -> Callable[..., Written]:
    def rule(context: Context, x: Code) -> Written:
        return Draft(getattr(x, which), dtype="int") if context.result.values else "None"

    return rule


def dim(context: Context, x: Code) -> Written:
    shape = f"{x}.shape" if x.ndim == 2 else f"[{x.height}, {x.width}]"
    return Draft(f"np.array({shape})", dtype="int") if x.is_table else "None"


def _settled(context: Context, x: Code) -> Written:
    """What the kind of a value settles is written out."""
    found = context.result.fixed if context.result.values else [None]
    return f"np.array({json.dumps(found)})" if len(found) > 1 else repr(found[0])


def _same(context: Context, **given: Code) -> Written:
    return next(given[name] for name in ("x", "obj", "object_") if name in given)


RULES: Rules = {
    **dict.fromkeys(["I", "identity", "invisible", "force", "drop", "unname", "setNames"], _same),
    **dict.fromkeys([*QUESTIONS, "names", "colnames", "rownames"], _settled),
    **dict.fromkeys(["numeric", "double", "integer", "logical", "vector"], _zeros),
    **dict.fromkeys(["as.numeric", "as.double"], as_numeric),
    **dict.fromkeys(["as.matrix", "data.matrix"], as_matrix),
    **dict.fromkeys(["rep", "rep.int", "rep_len"], rep),
    **dict.fromkeys(["seq", "seq.int"], seq),
    **dict.fromkeys(["nrow", "NROW"], _extent("height")),
    **dict.fromkeys(["ncol", "NCOL"], _extent("width")),
    "is.null": lambda context, x: (
        f"{x} is None" if x.may_be_null and x.values else _settled(context, x)
    ),
    "c": combine,
    "append": append,
    "seq_len": lambda _, length_out: Draft(
        f"np.arange(1, {plus(length_out.integer.text, 1)})", 1, "int"
    ),
    "seq_along": seq_along,
    "length": length,
    "dim": dim,
    "rev": rev,
    "head": head,
    "tail": tail,
    "diff": diff,
    "embed": lambda _, x, dimension=_ONE: keeping(
        x, f"pygmm.r.embed({x.array}, {dimension.integer})", 2
    ),
    "filter": filter_,
    "ifelse": ifelse,
    "replace": replace_,
    "which": lambda _, x: Draft(f"np.flatnonzero({x.flat}) + 1", 1, "int"),
    "which.min": lambda _, x: Draft(f"np.nanargmin({x.flat}) + 1", 0, "int"),
    "which.max": lambda _, x: Draft(f"np.nanargmax({x.flat}) + 1", 0, "int"),
    "order": order,
    "sort": sort,
    "rank": lambda _, x: f"stats.rankdata({x.flat})",
    "unique": lambda _, x: keeping(x, f"pd.unique({x})", 1),
    "duplicated": lambda _, x: Draft(f"pd.Series({x}).duplicated().to_numpy()", 1),
    "match": lambda _, x, table: Draft(
        f"pd.Index({table.vector}).get_indexer({x.vector}) + 1", 1, "int"
    ),
    "setdiff": lambda _, x, y: keeping(x, f"pd.unique({x.vector}[~np.isin({x.flat}, {y})])", 1),
    "complete.cases": complete_cases,
    "na.omit": lambda context, object_: _rows(object_, complete_cases(context, object_)),
    "is.na": is_na,
    "anyNA": lambda context, x: f"np.any({is_na(context, x)})",
    "isTRUE": lambda _, x: f"bool({x})",
    "isFALSE": lambda _, x: f"not {x}",
    "as.vector": as_vector,
    "as.integer": lambda _, x: x.flat.integer,
    "as.logical": lambda _, x: x.flat.mask,
    "as.complex": lambda _, x: x.flat.cast("complex"),
    **dict.fromkeys(
        ["factor", "as.factor"], lambda _, x: Draft(f"pd.Categorical({x})", dtype="factor")
    ),
}
