"""Lists and data frames, and the apply family as comprehensions."""

import json
from collections.abc import Sequence
from dataclasses import replace

from pygmm._rlang.functions.calling import Builtin
from pygmm._rlang.objects.values import List, Numbers, is_frame, matrix_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Node
from pygmm._rlang.translation import containers, loops
from pygmm._rlang.translation.calls import matrices, numeric
from pygmm._rlang.translation.calls.context import Context, Rules, flag, keeping
from pygmm._rlang.translation.code import (
    Code,
    Draft,
    Given,
    Untranslatable,
    Written,
    dtype_of,
    listed,
)
from pygmm._rlang.translation.layout import Line

_BY_MARGIN = {
    "sum": "",
    "mean": "",
    "min": "",
    "max": "",
    "prod": "",
    "sd": ", ddof=1",
    "var": ", ddof=1",
}


def list_(context: Context, *parts: Code) -> Written:
    kept = [context.writer.unshared(part) for part in parts]
    views = (
        frozenset().union(*(part.views for part in kept))
        if context.writer.variables.changes_deeply
        else frozenset()
    )
    if not any(context.tags):
        return Draft(listed(kept), None, "list", views)
    if not all(context.tags):
        raise Untranslatable("A list that is named in part")
    return Draft(containers.dictionary(context.tags, kept), None, "dict", views)


def data_frame(context: Context, *parts: Code) -> Written:
    if any(part.is_table for part in parts):
        return matrices.RULES["cbind"](context, *parts)
    return Draft(
        f"pd.DataFrame({containers.dictionary(context.result.last.names, parts)})", dtype="frame"
    )


def as_list(context: Context, x: Code) -> Written:
    # The items of a named vector are found by position, just as its elements are.
    is_listed = x.dtype in ("list", "dict", "frame") or context.result.last.names
    return x if is_listed else Draft(f"list({x.vector})", dtype="list")


def unlist(context: Context, x: Code, use_names: Code | None = None) -> Written:
    if x.dtype not in ("list", "dict"):
        return x.flat if is_frame(x.last) else x
    over, item = loops.each(x, "item")
    cells = f"[{item.flat} for item in {over}]" if item.ndim == 2 else over
    cells = cells if x.dtype == "list" else f"list({cells})"
    return Draft(f"np.hstack({cells}, dtype={dtype_of(context.seen)})", 1)


def _item_name(context: Context, function: Node, place: int = 0) -> tuple[str, bool]:
    """The name of a comprehension's variable, and whether it is better counted from 0."""
    literal = syntax.bare(function)
    if not isinstance(literal, syntax.Function) or place >= len(literal.names):
        return context.writer.variables.invented("item"), False
    name = literal.names[place]
    is_own = name not in syntax.assigned_names(literal.body)
    return context.writer.variables.name_within(name), is_own and loops.is_subscript(
        name, literal.body
    )


def _each_result(
    context: Context, function: Node, items: Given, names: Sequence[str], more: Sequence[Node]
) -> Code:
    """The call for one round. A short function that is written on the spot gives its body."""
    writer, literal = context.writer, syntax.bare(function)
    given = [
        *items,
        *zip(context.tags[len(context.tags) - len(more) :], map(writer.value, more), strict=True),
    ]
    if (
        not isinstance(literal, syntax.Function)
        or len(literal.names) != len(given)
        or more
        or any(tag for tag, _ in given)
    ):
        return context.writer.applied(writer.value(function), given)
    lines, result = writer.inlined(literal, [code for _, code in given], names)
    if len(lines) == 1:
        return replace(result, text=str(lines[0].text).removeprefix("return "))
    name = writer.variables.invented(f"for_{names[0].rstrip('_')}")
    writer.emit(f"def {name}({', '.join(names)}):", lines)
    writer.lines.append(Line(""))
    return replace(result, text=f"{name}({', '.join(names)})")


def _collected(context: Context, result: Code, clause: str) -> Written:
    """The results in the shape that R gave them."""
    whole = context.result
    if isinstance(whole.last, List):
        text = f"[{result} {clause}]"
        names = whole.last.names or ()
        if {*names} <= context.writer.module.assumptions.from_data:  # Other data have others.
            return Draft(text, None, "list", result.views)
        return Draft(f"dict(zip({json.dumps(names)}, {text}))", None, "dict", result.views)
    if not result.ndim:
        return keeping(result, f"np.array([{result.array} {clause}])", 1)
    return keeping(result, f"np.array([{result.flat} {clause}]).T", 2)


def lapply(context: Context, X: Node, FUN: Node, *more: Node, **options: Node) -> Written:
    name, shift = _item_name(context, FUN)
    over, item = loops.iteration(context.writer, X, name, shift)
    return _collected(
        context, _each_result(context, FUN, [(None, item)], [name], more), f"for {name} in {over}"
    )


def mapply(
    context: Context,
    *parts: Node,
    FUN: Node | None = None,
    f: Node | None = None,
    SIMPLIFY: Node | None = None,
) -> Written:
    function = FUN or f
    assert function is not None
    named = [_item_name(context, function, place) for place in range(len(parts))]
    runs = [
        loops.iteration(context.writer, part, *name)
        for part, name in zip(parts, named, strict=True)
    ]
    names = [name for name, _ in named]
    result = _each_result(
        context,
        function,
        [(tag, item) for tag, (_, item) in zip(context.tags, runs, strict=True)],
        names,
        [],
    )
    return _collected(
        context,
        result,
        f"for {', '.join(names)}, in zip({', '.join(over for over, _ in runs)}, strict=True)",
    )


def apply(context: Context, X: Node, MARGIN: Node, FUN: Node, *more: Node) -> Written:
    writer = context.writer
    x, margin = writer.value(X).array, writer.value(MARGIN).fixed
    function = writer.seen(FUN)[0]
    if (
        len(margin) == 1
        and isinstance(function, Builtin)
        and function.name in _BY_MARGIN
        and not more
    ):
        return numeric.by_margin(
            function.name.replace("sd", "std"), int(margin == [1]), _BY_MARGIN[function.name]
        )(context, x)
    name, _ = _item_name(context, FUN)
    if len(margin) == 2:
        result = _each_result(context, FUN, [(None, loops.each(x, name)[1])], [name], more)
        return keeping(result, f"np.reshape([{result} for {name} in {x}.flat], {x}.shape)", x.ndim)
    lines = x if margin == [1] else x.transposed
    tables = [matrix_of(value) if is_frame(value) else value for value in lines.values]
    item = Code(
        name, [Numbers(t.array[0], t.kind, None, t.names) for t in tables], x.dtype, x.views
    )
    over = lines.text if lines.has_rows else f"[{lines}]"
    return _collected(
        context, _each_result(context, FUN, [(None, item)], [name], more), f"for {name} in {over}"
    )


def do_call(context: Context, what: Code, args: Code) -> Written:
    over, item = loops.each(args, "item")
    over = over if args.dtype == "list" else f"list({over})"
    if what.text in ("c", "sum"):
        joined = unlist(context, args)
        assert isinstance(joined, Draft)
        return joined if what.text == "c" else f"np.sum({joined.text})"
    if what.text not in ("cbind", "rbind"):
        raise Untranslatable("do.call() of this function")
    if context.result.ndim < 2:
        return Draft(f"np.hstack({over}, dtype=float)", 1)
    stack = "np.column_stack" if what.text == "cbind" else "np.vstack"
    return Draft(f"{stack}({over})", 2, dtype_of(item.seen))


def reduce_(
    context: Context, f: Code, x: Code, init: Code | None = None, accumulate: Code | None = None
) -> Written:
    over, item = loops.each(x, "b")
    if f.text == "+" and not flag(accumulate):
        return f"sum({over}, {init or '0.0'})"
    so_far = Code(
        "a",
        item.seen if flag(accumulate) else context.seen,
        dtype_of(context.seen if not flag(accumulate) else item.seen),
    )
    step = context.writer.applied(f, [(None, so_far), (None, item)])
    function = f.text if step.text == f"{f.text}((a), (b))" else f"lambda a, b: {step}"
    if not flag(accumulate):
        return f"functools.reduce({function}, {over}{f', {init}' if init else ''})"
    steps = f"list(itertools.accumulate({over}, {function}{f', initial={init}' if init else ''}))"
    return (
        steps
        if isinstance(context.result.last, List)
        else Draft(f"np.array({steps}, dtype=float)", 1)
    )


def _grouped(x: Code, group: Code) -> str:
    return f"pd.Series({x.number}).groupby({group}, observed=False)"


def _group_function(function: Code | None) -> str:
    name = "mean" if function is None else function.text
    if name not in (*_BY_MARGIN, "median", "length", "cumsum"):
        raise Untranslatable("This function of each group")
    return json.dumps({"sd": "std", "length": "size"}.get(name, name))


def ave(context: Context, x: Code, *by: Code, FUN: Code | None = None) -> Written:
    if len(by) != 1:
        raise Untranslatable("ave() without groups")
    return f"{_grouped(x, by[0])}.transform({_group_function(FUN)}).to_numpy(float)"


def tapply(context: Context, X: Code, INDEX: Code, FUN: Code) -> Written:
    return Draft(f"{_grouped(X, INDEX)}.agg({_group_function(FUN)}).to_numpy(float)", 1)


def split(context: Context, x: Code, f: Code) -> Written:
    groups = f"{x}.groupby({f}, observed=False)" if x.dtype == "frame" else _grouped(x, f)
    return Draft(
        f"[part{'' if x.dtype == 'frame' else '.to_numpy()'} for _, part in {groups}]", dtype="list"
    )


def integrate(context: Context, f: Node, lower: Node, upper: Node, *more: Node) -> Written:
    name, _ = _item_name(context, f)
    point = Code(name, [Numbers(context.result.last.items[0].array)])
    result = _each_result(context, f, [(None, point)], [name], more)
    ends = f"{context.writer.value(lower)}, {context.writer.value(upper)}"
    # R's own tolerances, so that both take the same points.
    return Draft(
        f"integrate.quad(lambda {name}: {result}, {ends}, epsabs=2**-13, epsrel=2**-13)",
        dtype="list",
    )


LOOPS: Rules = {
    **dict.fromkeys(["lapply", "sapply", "vapply"], lapply),
    **dict.fromkeys(["mapply", "Map"], mapply),
    "apply": apply,
    "integrate": integrate,
}
RULES: Rules = {
    "list": list_,
    "data.frame": data_frame,
    "as.data.frame": lambda _, x: (
        Draft(f"pd.DataFrame({x})", dtype="frame") if x.dtype == "dict" else x
    ),
    "as.list": as_list,
    "unlist": unlist,
    "do.call": do_call,
    "Reduce": reduce_,
    "ave": ave,
    "tapply": tapply,
    "split": split,
}
