"""Functions that find, set and remove variables by name."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.interpreter.runtime import Environment
from pygmm._rlang.interpreter.script import read_source
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, List, numbers, shared, text, unboxed
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rlang.userdata.scope import ABSENT
from pygmm._scripts.attributes import words
from pygmm._scripts.console import current
from pygmm._scripts.environment import Caller, builtins, environment_of, find, outermost
from pygmm._scripts.objects import Object
from pygmm._scripts.packages import names_in
from pygmm._scripts.promises import Promise


def ls(site: Caller, *, all_names: bool = False) -> Factor:
    env = environment_of(site)
    names = [name for name in env if name[:2] != ".." and (all_names or not name.startswith("."))]
    return text(sorted(names, key=lambda name: (name.casefold(), name.swapcase())))


def rm(site: Caller, *names: Promise, list_: Any = None) -> None:
    env = environment_of(site)
    listed = [name for promise in names for name in names_in(promise)]
    for name in listed + words(list_):
        if name not in getattr(env, "given", ()):
            env.pop(name, None)
            getattr(env, "stale", {}).pop(name, None)


def exists(site: Caller, x: str) -> bool:
    return find(environment_of(site), x) is not ABSENT or x in builtins()


def get(site: Caller, x: str) -> Any:
    return shared(environment_of(site)[x])


def assign(site: Caller, x: str, value: Any) -> Any:
    env = environment_of(site)
    if x not in getattr(env, "given", ()):
        env[x] = shared(unboxed(value))
    return value


def attach(site: Site, what: Promise, *, warn_conflicts: bool = True) -> None:
    table = what.value()
    if not isinstance(table, List) or not table.names:
        raise GmmError("attach() needs a data frame or a list with names.")
    columns = dict(zip(table.names, map(shared, map(unboxed, table.items)), strict=True))
    outermost(what.env).attached.append((deparse(what.node), columns))


def detach(site: Caller, name: Promise | None = None, unload: bool = False) -> None:
    attached = outermost(environment_of(site)).attached
    wanted = name and deparse(name.node).strip('"')
    if wanted and wanted.startswith("package:"):
        return
    if not (places := [k for k, (own, _) in enumerate(attached) if own and wanted in (own, None)]):
        raise GmmError(f"{wanted or 'Nothing'} is {'not ' * bool(wanted)}attached.")
    del attached[places[-1]]


def local(site: Site, expr: Promise) -> Any:
    env = Environment()
    env.parent, env.pending = expr.env, {}
    return expr.code(env)


def source(site: Caller, file: str) -> None:
    from pygmm._scripts.session import statements_of

    variables = outermost(environment_of(site))
    for _, code in statements_of(read_source(Path(file)), variables):
        code()(variables)


def parse(site: Site, *, text: Factor) -> Object:
    return Object(
        [], classes=("expression",), source=Source("\n".join(map(str, strings(text))), "the text")
    )


def eval_(site: Caller, expr: Any) -> Any:
    """Of what parse() or quote() gives."""
    from pygmm._scripts.session import statements_of

    if not isinstance(source := getattr(expr, "source", None), Source):
        raise GmmError("eval() of anything but quote() or parse(text = ...) is not supported.")
    env, value = environment_of(site), None
    for _, code in statements_of(source, outermost(env)):
        value = code()(env)
    return value


def capture_output(site: Site, *code: Promise) -> Factor:
    from pygmm._scripts.session import show

    console = current()
    parts: list[str] = []
    before, console.captured = console.captured, parts
    try:
        for promise in code:
            show(promise.code, promise.env)
    finally:
        console.captured = before
    return text("".join(parts).splitlines())


def _times() -> Any:
    return numbers(
        [time.process_time(), 0.0, time.perf_counter()], None, ("user.self", "sys.self", "elapsed")
    )


def proc_time(site: Site) -> Any:
    return _times()


def system_time(site: Site, expr: Promise) -> Any:
    before = _times()
    expr.value()
    return before.with_array((_times().array - before.array).round(3))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ls": ls,
    "rm": rm,
    "remove": rm,
    "exists": exists,
    "get": get,
    "assign": assign,
    "attach": attach,
    "detach": detach,
    "local": local,
    "source": source,
    "parse": parse,
    "eval": eval_,
    "gc": lambda site, verbose=False: None,
    "flush.console": lambda site: sys.stdout.flush(),
    "capture.output": capture_output,
    "proc.time": proc_time,
    "system.time": system_time,
}
